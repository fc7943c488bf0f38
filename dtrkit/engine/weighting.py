"""From the treatment and censoring models to what multiplies each row's equation."""

from dataclasses import dataclass

import numpy as np

from dtrkit.arrays import Floats, read_only
from dtrkit.engine.assignment import probabilities
from dtrkit.engine.problem import Decision
from dtrkit.plugin.guard import calling, checked, fault
from dtrkit.plugin.treatment import (
    Assignment,
    DoseModel,
    FittedDose,
    PropensityModel,
    TreatmentModel,
    WeightScheme,
)


@dataclass(frozen=True, eq=False)
class Weighting:
    """The fitted treatment and censoring models, and the weights that follow from them."""

    treatment_parameters: Floats
    censoring_parameters: list[Floats]
    propensity: Floats | FittedDose
    """(batch, rows, arms), or the dose's distribution."""
    balancing: Floats
    """(batch, rows): w at the treatment received; 1 for a method that takes no weights."""
    censoring: Floats | None
    """(batch, rows): 1 / P(seen) where the outcome was seen, and 0 elsewhere."""

    @property
    def weights(self) -> Floats:
        return self.balancing if self.censoring is None else self.balancing * self.censoring


def weigh(
    decision: Decision,
    treatment: Floats,
    censoring: list[Floats],
    counts: Floats,
    later: Floats | None = None,
) -> Weighting:
    """The weights under these parameters of the treatment and censoring models.

    `later` is 1 / P(staying) through the later decisions.
    """
    propensity = predict(decision.treatment_model, decision.assignment, treatment)
    scheme = decision.weight_scheme
    if scheme is None:
        balancing = np.ones(counts.shape)
    elif isinstance(propensity, FittedDose):
        with calling(scheme):
            returned = scheme.dose_weights(propensity)
        balancing = checked(scheme, "weights", returned, counts.shape, "non-negative")
    else:
        balancing = received(weights_by_arm(scheme, propensity), decision.assignment)
    seen = decision.unseen.weights(censoring, counts)
    seen = seen if seen is None or later is None else seen * later
    return Weighting(treatment, censoring, propensity, balancing, seen)


def predict(model: TreatmentModel, data: Assignment, parameters: Floats) -> Floats | FittedDose:
    if isinstance(model, DoseModel):
        with calling(model):
            each, average = (
                model.distribution(design, read_only(parameters))
                for design in (data.design, data.design.mean(axis=0, keepdims=True))
            )
            if not hasattr(each, "mean"):
                raise fault(model, f"returned {type(each).__name__}, not a distribution")
            # Left unchecked, a fault here would be blamed on the weight scheme.
            checked(model, "means", each.mean(), (len(parameters), len(data.treatment)))
        return FittedDose(data.treatment, each, average)
    assert isinstance(model, PropensityModel)
    return probabilities(model, data, parameters)


def weights_by_arm(scheme: WeightScheme, propensity: Floats) -> Floats:
    with calling(scheme):
        returned = scheme.weights(read_only(propensity))
    return checked(scheme, "weights", returned, propensity.shape, "non-negative")


def received(by_arm: Floats, data: Assignment) -> Floats:
    """Each row's value under its own arm: (batch, rows, arms) in, (batch, rows) out."""
    values: Floats = np.einsum("bra,ar->br", by_arm, data.indicators)
    return values


def loadings(decision: Decision, weighting: Weighting) -> list[Floats]:
    """What multiplies each of `instruments(decision)` in L; each is (batch, rows)."""
    weights = weighting.weights
    if decision.method != "g_estimation":
        return [weights]
    if isinstance(weighting.propensity, FittedDose):
        dose, unit = weighting.propensity.distribution, decision.dose_unit
        expected = np.stack([dose.mean() / unit, (dose.var() + dose.mean() ** 2) / unit**2])
    else:
        expected = np.moveaxis(weighting.propensity, -1, 0)[1:]
    return [weights, *(weights * (decision.exposures[:, None] - expected))]


def instruments(decision: Decision) -> list[Floats]:
    """The columns of L before weighting: z itself, or for G-estimation x_tf and each x_blip."""
    if decision.method != "g_estimation":
        return [decision.design]
    return [decision.treatment_free.columns, *(blip.columns for blip in decision.blips)]
