"""Beta weights and a responder outcome for dtrkit."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

import dtrkit
from dtrkit import Floats


class Beta(dtrkit.WeightScheme):
    """Beta weights: h = (Π m π)^(ν - 1) over the m arms, which is 1 where they are equally likely.

    ν = 1 gives inverse probability weights. With two arms, ν = 2 gives overlap weights.
    """

    name = "beta"

    nu: float = Field(default=2, ge=1, le=20)
    """ν: the larger it is, the more the patients who could have had any arm count."""

    def weights(self, propensity: Floats) -> Floats:
        arms = propensity.shape[-1]
        tilt: Floats = np.prod(arms * propensity, axis=-1, keepdims=True) ** (self.nu - 1)
        return tilt / propensity


class Responder(dtrkit.OutcomeBuilder):
    """1 where a measurement reaches a threshold, so that the blip is a difference in chances."""

    name = "responder"

    column: str
    """The measurement: a column or an expression."""
    threshold: float = Field(examples=[1])
    """The least value that counts as a response."""

    def inputs(self) -> Mapping[str, str]:
        return {"column": self.column}

    def build(self, inputs: Mapping[str, Floats]) -> Floats:
        return (inputs["column"] >= self.threshold).astype(np.float64)

    def label(self) -> str:
        return f"response ({self.column} ≥ {self.threshold:g})"


@dtrkit.hookimpl
def dtrkit_weight_schemes() -> list[type[dtrkit.WeightScheme]]:
    return [Beta]


@dtrkit.hookimpl
def dtrkit_outcome_builders() -> list[type[dtrkit.OutcomeBuilder]]:
    return [Responder]
