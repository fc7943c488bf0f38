"""Outcomes that are amounts."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from dtrkit import (
    Floats,
    Ints,
    LinearBlend,
    OutcomeBuilder,
    Preference,
)


class Column(OutcomeBuilder):
    """A column or an expression. `outcome: y` is short for `{name: column, column: y}`."""

    name = "column"

    column: str
    """The column, or an expression such as `cd420 - cd40`."""

    def inputs(self) -> Mapping[str, str]:
        return {"column": self.column}

    def build(self, inputs: Mapping[str, Floats]) -> Floats:
        return inputs["column"]

    def label(self) -> str:
        return self.column


class WeightedSum(OutcomeBuilder):
    """A sum of columns or expressions, each with its weight."""

    name = "weighted_sum"

    terms: dict[str, float] = Field(min_length=1, examples=[{"relief": 1, "pain": -0.5}])
    """The weight of each column or expression: `{relief: 1, side_effects: -0.5}`."""

    def inputs(self) -> Mapping[str, str]:
        return {term: term for term in self.terms}

    def build(self, inputs: Mapping[str, Floats]) -> Floats:
        return np.asarray(sum(weight * inputs[term] for term, weight in self.terms.items()))

    def label(self) -> str:
        return " + ".join(f"{weight:g} × ({term})" for term, weight in self.terms.items())


class Utility(LinearBlend):
    """A benefit traded against a cost: U(η) = η benefit - (1 - η) cost."""

    name = "utility"
    higher_is_better = True
    inputs_follow_treatment = True

    benefit: str
    """A column or expression: more is better."""
    cost: str
    """A column or expression, such as the number of doses: more is worse."""
    eta: Preference = Field(examples=[0.9])
    """η, the weight on the benefit: a number, a list (the headline first) or a grid."""

    def inputs(self) -> Mapping[str, str]:
        return {"benefit": self.benefit, "cost": self.cost}

    def preference(self) -> tuple[str, Preference]:
        return "eta", self.eta

    def blend(self, inputs: Mapping[str, Floats], preference: float) -> Floats:
        return preference * inputs["benefit"] - (1 - preference) * inputs["cost"]

    def bounds(self, inputs: Mapping[str, Floats], arm: Ints) -> Floats | None:
        """A benefit within [0, 1] cannot repay k more units of cost unless η > k / (k + 1)."""
        benefit, cost = inputs["benefit"], inputs["cost"]
        by_arm = np.zeros(arm.max() + 1)
        by_arm[arm] = cost
        if benefit.min() < 0 or benefit.max() > 1 or (by_arm[arm] != cost).any():
            return None
        extra: Floats = by_arm - by_arm.min()
        return extra / (extra + 1)

    def label(self) -> str:
        return f"U(η) = η × {factor(self.benefit)} - (1 - η) × {factor(self.cost)}"


def factor(expression: str) -> str:
    return expression if expression.isidentifier() else f"({expression})"
