"""Predictive mean matching: each gap takes the value of an observed row that is predicted alike."""

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.imputation.regression import principal_axes

NEAREST = 5
DIRECTIONS = 4  # a search in more is slow, and the later ones are hardly predicted


def draw_donors(
    response: Floats, predictors: Floats, observed: Bools, rng: np.random.Generator
) -> Ints:
    """For each row that is not `observed`, the position of one that is.

    Both matrices are (columns, rows). A number is one column of `response`, and its transforms or
    a category's indicators are several. The regression's parameters are drawn from their posterior,
    and a gap's prediction under that draw is matched to the donors' fitted values.
    """
    count = int(observed.sum())
    known = principal_axes(response[:, observed])[0]
    scores, sizes = principal_axes(predictors, observed)
    own = scores[:, observed]
    # Where the donors are too few for least squares, a ridge counts as one more of them.
    shrink = sizes / (sizes + 1 / count) if 2 * len(sizes) >= count else np.ones(len(sizes))
    slopes = known @ own.T * shrink
    if len(known) > DIRECTIONS:
        best = np.linalg.eigh(slopes @ slopes.T)[1][:, -DIRECTIONS:].T
        known, slopes = best @ known, best @ slopes
    fitted = slopes @ own

    variances, axes = np.linalg.eigh((known - fitted) @ (known - fitted).T)
    spread = axes * np.sqrt(variances.clip(0) / rng.chisquare(max(count - 1 - shrink.sum(), 1)))
    drawn = slopes + spread @ rng.standard_normal(slopes.shape) * np.sqrt(shrink)
    level = spread @ rng.standard_normal((len(known), 1)) / np.sqrt(count)
    chosen = _nearby(fitted, level + drawn @ scores[:, ~observed], rng)
    return np.flatnonzero(observed)[chosen]


def _nearby(donors: Floats, wanted: Floats, rng: np.random.Generator) -> Ints:
    """For each wanted point, one of the nearest donors, or of those that tie with it."""
    from scipy.spatial import KDTree

    count, gaps = donors.shape[1], wanted.shape[1]
    if not len(donors):
        donors, wanted = np.zeros((1, count)), np.zeros((1, gaps))
    donors = donors.round(12)
    order = np.lexsort(donors)
    donors = donors[:, order]
    changes = np.flatnonzero((donors[:, 1:] != donors[:, :-1]).any(axis=0)) + 1
    bounds = np.concatenate([[0], changes, [count]])
    starts, ties = bounds[:-1], bounds[1:] - bounds[:-1]
    nearest = min(max(count // 4, 1), NEAREST)
    ranks = np.arange(min(nearest, len(starts))) + 1
    tree = KDTree(donors[:, starts].T, balanced_tree=False)
    near = np.asarray(tree.query(wanted.T, ranks)[1])
    reached = ties[near].cumsum(axis=1) > rng.integers(nearest, size=(gaps, 1))
    tie = near[np.arange(gaps), reached.argmax(axis=1)]
    # The draw of the parameters cannot move a gap within a tie, so the Bayesian bootstrap does.
    edges = rng.standard_exponential(count + 1).cumsum()
    first, end = starts[tie], starts[tie] + ties[tie]
    places = (
        np.searchsorted(
            edges, edges[first] + rng.random(gaps) * (edges[end] - edges[first]), "right"
        )
        - 1
    )
    return np.asarray(order[places.clip(first, end - 1)])
