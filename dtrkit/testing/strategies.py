"""Hypothesis strategies for what plugins are given. The arrays are read-only, as in a fit."""

from collections.abc import Iterable, Sequence

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dtrkit.arrays import Floats, read_only
from dtrkit.engine.basis import orthogonalize
from dtrkit.plugin.clusters import Clusters
from dtrkit.plugin.treatment import Assignment, FittedDose

# The simplest value comes first, since that is where a failing example shrinks to.
SEEDS = st.integers(0, 15)
_ODDS = st.sampled_from([1.0, 3.0, 2.0, 9.0, 0.5, 0.05, 99.0, 1e-4, 1e-9])
_VALUES = st.sampled_from([1.0, 0.0]) | st.sampled_from([2.0, 0.5, -1.0, 0.1, 7.0, -2.5, 365.0])


@st.composite
def propensities(draw: st.DrawFn, *, batched: bool = True) -> Floats:
    """(batch, rows, arms), or (rows, arms): 2 to 5 arms, from even odds to nearly certain."""
    shape = (draw(st.integers(1, 3)), draw(st.integers(1, 4)), draw(st.integers(2, 5)))
    odds = draw(
        arrays(np.float64, shape if batched else shape[1:], elements=_ODDS, fill=st.nothing())
    )
    return read_only(odds / odds.sum(axis=-1, keepdims=True))


@st.composite
def fitted_doses(draw: st.DrawFn) -> FittedDose:
    """Normal doses, with a row for every pairing of a few patients with the same few doses."""
    shape = (draw(st.integers(1, 3)), draw(st.integers(2, 3)))
    means = draw(arrays(np.float64, shape, elements=st.sampled_from([5.0, 6.0, 4.5, 7.0])))
    doses = draw(st.sets(st.sampled_from([5.0, 6.0, 4.0, 7.5, 2.0]), min_size=2))
    spread = draw(st.sampled_from([1.0, 3.0]))
    return normal_doses(np.tile(sorted(doses), shape[1]), means.repeat(len(doses), axis=1), spread)


def normal_doses(dose: Floats, means: Floats, spread: float) -> FittedDose:
    from scipy.stats import norm

    average = means.mean(axis=1, keepdims=True)
    return FittedDose(read_only(dose), norm(means, spread), norm(average, spread))


@st.composite
def assignments(
    draw: st.DrawFn,
    *,
    arms: Sequence[str] | None = None,
    inputs: Iterable[str] = (),
    rows: int = 100,
) -> Assignment:
    """Confounded arms of unequal size: `arms`, or else 2 to 4 that are labelled from "0".

    The `inputs` are shares, which sum to 1 if there is one for each arm.
    """
    labels = tuple(arms or map(str, range(draw(st.integers(2, 4)))))
    random = np.random.default_rng(draw(SEEDS))
    design = _design(random, rows, draw(st.integers(1, 2)))
    leaning = design[:, 1] + random.logistic(size=rows)
    ends = np.cumsum(np.arange(2, len(labels) + 2))
    arm = np.searchsorted(np.quantile(leaning, ends[:-1] / ends[-1]), leaning)
    return Assignment(design, read_only(arm), labels, _shares(random, inputs, rows, len(labels)))


@st.composite
def dose_assignments(draw: st.DrawFn, *, inputs: Iterable[str] = (), rows: int = 100) -> Assignment:
    """Confounded positive doses, near enough to normal for any usual family to fit them."""
    random = np.random.default_rng(draw(SEEDS))
    design = _design(random, rows, draw(st.integers(1, 2)))
    dose = 20 + design[:, 1] + random.normal(0, 2, rows)
    return Assignment(design, read_only(dose), (), _shares(random, inputs, rows, 2))


def _design(random: np.random.Generator, rows: int, covariates: int) -> Floats:
    columns = np.vstack([np.ones(rows), random.uniform(-1, 1, (covariates, rows))])
    return read_only(orthogonalize(columns).columns.T)


def _shares(
    random: np.random.Generator, names: Iterable[str], rows: int, parts: int
) -> dict[str, Floats]:
    shares = read_only(random.dirichlet(np.full(parts, 5), rows).T)
    return {name: shares[index % parts] for index, name in enumerate(names)}


@st.composite
def clusters(draw: st.DrawFn, *, uneven: bool = True) -> Clusters:
    """Up to 5 patients at up to 5 times. The first is seen at every time, and the others at some.

    The times are 1, 2, ..., or with `uneven` sometimes not.
    """
    size = draw(st.integers(1, 5))
    spaced = uneven and draw(st.booleans())
    schedule = np.array([0, 0.5, 2, 5, 6])[:size] if spaced else np.arange(1.0, size + 1)
    others = draw(st.lists(st.sets(st.integers(0, size - 1), min_size=1), max_size=4))
    visits = [list(range(size)), *map(sorted, others)]
    patient = np.repeat(np.arange(len(visits)), [len(each) for each in visits])
    return Clusters(patient, schedule[np.concatenate(visits)])


@st.composite
def outcome_inputs(draw: st.DrawFn, names: Iterable[str]) -> dict[str, Floats]:
    """A few rows of each named input: flags, shares, counts and negative numbers."""
    rows = draw(st.integers(1, 6))
    column = st.lists(_VALUES, min_size=rows, max_size=rows)
    return {name: read_only(np.array(draw(column))) for name in names}
