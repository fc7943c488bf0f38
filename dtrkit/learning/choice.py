"""Choosing among no tailoring, sparse scores and trees, by their held-out R-loss."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from dtrkit.arrays import Floats, Ints
from dtrkit.learning.folds import assign_folds, splits
from dtrkit.learning.residuals import Residuals, whitening
from dtrkit.learning.selection import Score, Terms, select
from dtrkit.learning.trees import Binned, Grower, Node

Form = Literal["none", "sparse", "tree"]
FOLDS = 5
# In standard errors of a difference in loss: how far tailoring must beat none, and how near a
# simpler form of it must come to the best.
CLEAR, CLOSE = 1.3, 0.5
EVIDENT = 0.01  # the p-value at which any held-out gain over no tailoring is enough


@dataclass(frozen=True)
class Candidate:
    form: Form
    size: int
    """A score's terms, or a tree's leaves."""
    loss: float
    """The mean R-loss of rows that took no part in finding it."""
    se: float
    """Of the difference between that and the least loss, clustered by patient."""


@dataclass(frozen=True, eq=False)
class Search:
    """What a blip is chosen from. A form that is not wanted has no terms, or no variables."""

    data: Residuals
    terms: Terms
    binned: Binned
    depth: int
    least: int
    seed: int
    sign: int
    """1 to maximize, -1 to minimize."""

    def take(self, rows: Ints) -> "Search":
        terms = replace(self.terms, columns=self.terms.columns[rows])
        return replace(self, data=self.data.take(rows), terms=terms, binned=self.binned.take(rows))

    def scores(self) -> list[Score]:
        products = self.data.products(self.terms.columns)
        return list(select(products, self.terms, self.data.exposure.shape[1]))

    def trees(self, most: int | None = None) -> list[Node]:
        if not self.binned.codes.shape[1]:
            return []
        return list(islice(Grower(self.data, self.binned, self.depth, self.least).grow(), most))


@dataclass(frozen=True, eq=False)
class Choice:
    candidates: tuple[Candidate, ...]
    chosen: Candidate
    blip: Score | Node
    gain: float
    """Of its rule, on rows that took no part in finding it."""


def choose(search: Search) -> Choice:
    """A term that the spec did not write must also make a better rule.

    A square can fit the size of an effect better, and yet misplace where its sign changes.
    """
    found, terms = _by_loss(search), search.terms
    if not (isinstance(found.blip, Score) and {*found.blip.terms} & {*terms.unasked}):
        return found
    groups = [each[:0] if at in terms.unasked else each for at, each in enumerate(terms.groups)]
    plain = _by_loss(replace(search, terms=replace(terms, groups=groups)))
    return found if found.gain > plain.gain + abs(plain.gain) * 1e-9 else plain


def _by_loss(search: Search) -> Choice:
    data, scores, trees = search.data, search.scores(), search.trees()
    forms: list[tuple[Form, int]] = [("sparse" if n else "none", n) for n in range(len(scores))]
    forms += [("tree", n + 2) for n in range(len(trees))]
    losses, gains = _held_out(search, len(scores), len(trees))
    patient = np.unique(data.patient, return_inverse=True)[1]
    by_patient = np.array([np.bincount(patient, each) for each in losses]) / data.weights.sum()
    means = by_patient.sum(axis=1)
    best = int(np.argmax(means <= means.min() * (1 + 1e-9)))
    errors = (by_patient - by_patient[best]).std(axis=1) * np.sqrt(by_patient.shape[1])
    candidates = tuple(
        Candidate(*form, float(mean), float(se))
        for form, mean, se in zip(forms, means, errors, strict=True)
    )
    margins = np.r_[CLEAR, np.full(len(forms) - 1, CLOSE)] * errors + 1e-9 * means[0]
    if best and _p_of_no_tailoring(search, scores[0], patient) < EVIDENT:
        margins[0] = -1
    # A split costs a threshold as well as a coefficient.
    costs = [len(s.columns) for s in scores] + [2 * n + 3 for n in range(len(trees))]
    close = np.flatnonzero(means - means[best] <= margins)
    chosen = int(min(close, key=lambda at: (costs[at], means[at])))
    blips: list[Score | Node] = [*scores, *trees]
    return Choice(candidates, candidates[chosen], blips[chosen], float(gains[chosen]))


def _p_of_no_tailoring(search: Search, level: Score, patient: Ints) -> float:
    """A score test of the written terms at once, which sees many weak ones that a search misses."""
    data, terms = search.data, search.terms
    written = [group for at, group in enumerate(terms.groups) if at not in terms.unasked]
    if not written:
        return 1
    columns = terms.columns[:, np.unique(np.concatenate(written))]
    design = (columns[:, :, None] * data.exposure[:, None]).reshape(len(data), -1)
    root = np.sqrt(data.weights)[:, None]
    design -= data.exposure @ np.linalg.lstsq(data.exposure * root, design * root)[0]
    left = data.weights * (data.outcome - data.exposure @ level.coefficients[0])
    scores = np.zeros((patient.max() + 1, design.shape[1]))
    np.add.at(scores, patient, design * left[:, None])
    scores /= np.linalg.norm(scores) or 1
    totals = scores.sum(axis=0) @ whitening(scores.T @ scores)
    return float(chdtrc(len(totals), totals @ totals))


def _held_out(search: Search, n_scores: int, n_trees: int) -> tuple[Floats, Floats]:
    """Each candidate's loss by row, and its gain, as the same search finds it in other folds."""
    data = search.data
    losses = np.empty((n_scores + n_trees, len(data)))
    gains = np.zeros(len(losses))
    for fitted, held in splits(assign_folds(data.patient, data.arm, FOLDS, search.seed)):
        rest, own = search.take(fitted), search.take(held)
        # The leaves of a fold's tree may be smaller in step with its share of the patients.
        rest = replace(rest, least=max(search.least * (FOLDS - 1) // FOLDS, 1))
        scores = [score.effect(own.terms.columns) for score in rest.scores()]
        trees = [
            tree.effects(own.binned.codes, np.arange(len(held))) for tree in rest.trees(n_trees)
        ]
        effects = [*_padded(scores, n_scores), *_padded(trees or scores[:1], n_trees)]
        losses[:, held] = [own.data.losses(effect) for effect in effects]
        gains += [own.data.gain(effect, search.sign) for effect in effects]
    return losses, gains


def _padded(effects: list[Floats], count: int) -> list[Floats]:
    """A search that ends early stands for the larger sizes too."""
    return (effects + effects[-1:] * count)[:count]
