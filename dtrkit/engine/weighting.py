"""From the treatment and censoring models to what multiplies each row's equation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtrkit.arrays import Floats
from dtrkit.engine.problem import Decision
from dtrkit.engine.treatments.base import Propensity


@dataclass(frozen=True, eq=False)
class Weighting:
    """The fitted treatment and censoring models, and the weights that follow from them."""

    decision: Decision
    counts: Floats
    treatment_parameters: Floats
    censoring_parameters: list[Floats]
    propensity: Propensity
    balancing: Floats
    """(batch, rows): w at the treatment received; 1 for a method that takes no weights."""
    censoring: Floats | None
    """(batch, rows): 1 / P(seen) where the outcome was seen, and 0 elsewhere."""

    @property
    def weights(self) -> Floats:
        return self.balancing if self.censoring is None else self.balancing * self.censoring

    @cached_property
    def loadings(self) -> list[Floats]:
        # A rate is an outcome per unit of exposure, and weighs as much as its exposure.
        exposure = self.decision.time_at_risk
        weights = self.weights if exposure is None else self.weights * exposure
        return self.decision.method.loadings(self.decision, weights, self.propensity)

    def complete(self, outcome: Floats) -> Floats:
        return self.decision.unseen.complete(outcome, self.censoring_parameters, self.counts)

    @property
    def chances(self) -> Floats | None:
        """(rows, arms): the first replicate's propensities; None for a dose."""
        return self.decision.treatment.chances(self.propensity)


def weigh(
    decision: Decision,
    treatment: Floats,
    censoring: list[Floats],
    counts: Floats,
    later: Floats | None = None,
) -> Weighting:
    """The weights under these parameters. `later` is 1 / P(staying) through the later decisions."""
    kind, data, scheme = decision.treatment, decision.assignment, decision.weight_scheme
    propensity = kind.predict(decision.treatment_model, data, treatment)
    balancing = np.ones(counts.shape) if scheme is None else kind.weights(scheme, data, propensity)
    seen = decision.unseen.weights(censoring, counts)
    seen = seen if seen is None or later is None else seen * later
    return Weighting(decision, counts, treatment, censoring, propensity, balancing, seen)
