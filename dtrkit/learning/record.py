"""What was learnt and chosen at a decision."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from dtrkit.formulas.formula import Formula
from dtrkit.learning.choice import Candidate, Choice, Search, choose
from dtrkit.learning.crossfit import Accuracy
from dtrkit.learning.selection import Score
from dtrkit.learning.subgroups import Tree
from dtrkit.progress import progress_bar
from dtrkit.workers import Workers

RESAMPLES = 50


@dataclass(frozen=True, eq=False)
class Offered:
    """The blip as written, as the search sees it."""

    search: Search
    formula: Formula
    splittable: list[tuple[str, ...]]
    """The columns that each of a tree's variables is made from."""

    def columns_in(self, choice: Choice) -> tuple[str, ...]:
        if isinstance(choice.blip, Score):
            terms = [term for term in self.formula.terms if term]
            factors = [self.formula.factors[f] for at in choice.blip.terms for f in terms[at]]
            used = {name for factor in factors for name in factor.columns}
        else:
            used = {name for at in choice.blip.variables for name in self.splittable[at]}
        return tuple(name for name in self.formula.columns if name in used)


@dataclass(frozen=True, eq=False)
class Tailored:
    """A blip that the data chose."""

    candidates: tuple[Candidate, ...]
    """The first is no tailoring."""
    chosen: Candidate
    variables: tuple[str, ...]
    """The columns that it uses."""
    tree: Tree | None
    offered: Offered = field(repr=False)

    WHY_WITHHELD: ClassVar[str] = (
        "The same patients chose the blip and estimated it, so its usual intervals and tests would "
        "be too hopeful, and none is given. The cross-fitted value allows for the choice."
    )

    def shares_chosen(self, workers: Workers, resamples: int = RESAMPLES) -> dict[str, float]:
        """For each column of the blip as written, the share of resamples whose choice uses it.

        Patients are drawn with replacement, and keep their predicted arm and outcome.
        """
        counts = Counter[str]()
        with progress_bar("Choosing again", resamples, shown=workers.progress) as advance:
            for used in workers.map(partial(_choose_again, self.offered), range(resamples)):
                counts.update(used)
                advance(1)
        return {name: counts[name] / resamples for name in self.offered.formula.columns}


@dataclass(frozen=True)
class Learnt:
    treatment: Accuracy | None = None
    """None where the spec's own propensity model was kept."""
    treatment_free: Accuracy | None = None
    """Of the outcome, from the covariates alone. None with no learner of it."""
    tailored: Tailored | None = None
    """None for the blip as written."""


def _choose_again(offered: Offered, resample: int) -> tuple[str, ...]:
    search = offered.search
    patient = np.unique(search.data.patient, return_inverse=True)[1]
    random, size = np.random.default_rng([search.seed, resample]), patient.max() + 1
    counts = np.bincount(random.integers(size, size=size), minlength=size)[patient]
    # Copies are weights, so that a patient's stay in one fold and count once towards a leaf.
    data = replace(search.data, weights=search.data.weights * counts)
    again = replace(search, data=data, least=max(round(0.632 * search.least), 1))
    return offered.columns_in(choose(again.take(np.flatnonzero(counts))))
