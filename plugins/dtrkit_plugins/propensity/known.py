"""Randomization probabilities."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from dtrkit import Assignment, DataError, Floats, Label, PropensityModel
from dtrkit_plugins.propensity.arms import arm_indices

ROUNDING = 0.011  # lets thirds be written 0.33


class Known(PropensityModel):
    """Probabilities that the design fixed, as in a randomized trial. Nothing is estimated."""

    name = "known"
    uses_formula = False

    probabilities: dict[Label, Annotated[float | str, Field(union_mode="left_to_right")]] | None = (
        None
    )
    """For each arm, a number, or a column or expression. Left out, the arms are equally likely."""

    def inputs(self) -> Mapping[str, str]:
        given = self.probabilities or {}
        return {arm: value for arm, value in given.items() if isinstance(value, str)}

    def estimate(self, data: Assignment, counts: Floats, start: Floats | None) -> Floats:
        return np.empty((len(counts), 0))

    def propensity(self, data: Assignment, parameters: Floats) -> Floats:
        table = np.full(data.indicators.shape, 1 / len(data.arms))
        if given := self.probabilities:
            indices = arm_indices(given, data.arms, "propensity.probabilities")
            for index, (arm, value) in zip(indices, given.items(), strict=True):
                table[index] = data.inputs[arm] if isinstance(value, str) else value
        if (lowest := table.min(axis=1)).min() <= 0:
            raise DataError(
                f"The known probability of arm {data.arms[lowest.argmin()]!r} is {lowest.min():g} "
                "for some rows. Every row needs a chance of every arm: correct it, or leave those "
                "rows out with `data.where`."
            )
        totals = table.sum(axis=0)
        if abs((worst := totals[np.abs(totals - 1).argmax()]) - 1) > ROUNDING:
            raise DataError(
                f"The known probabilities sum to {worst:g} over the arms, and must sum to 1. "
                "Correct `propensity.probabilities`."
            )
        return np.broadcast_to((table / totals).T, (len(parameters), *table.T.shape))

    def scores(self, data: Assignment, parameters: Floats) -> Floats:
        return np.empty((len(data.treatment), 0))
