"""Outcome builders."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dtrkit import (
    Bools,
    Floats,
    Ints,
    InvalidRows,
    LinearBlend,
    Outcome,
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
        return f"U(η) = η × {_factor(self.benefit)} - (1 - η) × {_factor(self.cost)}"


class QTwist(LinearBlend):
    """Quality-adjusted time: u_tox TOX + TWiST + u_rel REL. Either utility may be swept."""

    name = "q_twist"
    higher_is_better = True
    inputs_follow_treatment = True

    tox: str
    """The time spent with toxicity."""
    twist: str
    """The time without symptoms or toxicity."""
    rel: str
    """The time after relapse."""
    u_tox: Preference = Field(examples=[0.5])
    """The worth of time with toxicity, from 0 to 1: a number, a list or a grid."""
    u_rel: Preference = Field(examples=[0.5])
    """The worth of time after relapse, likewise."""
    horizon: float | None = Field(default=None, gt=0)
    """Count time only up to here. The states are taken to follow in the order above."""
    event: str | None = None
    """For censored follow-up: 1 if it ended in death, 0 if it was censored. Needs `horizon`."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.u_tox.is_swept() and self.u_rel.is_swept():
            raise ValueError("Sweep `u_tox` or `u_rel`, and give the other one number.")
        if self.event is not None and self.horizon is None:
            raise ValueError("Censored follow-up needs a `horizon` that some patients reach.")
        return self

    def inputs(self) -> Mapping[str, str]:
        states = {"tox": self.tox, "twist": self.twist, "rel": self.rel}
        return states if self.event is None else {**states, "event": self.event}

    def preference(self) -> tuple[str, Preference]:
        return ("u_rel", self.u_rel) if self.u_rel.is_swept() else ("u_tox", self.u_tox)

    def blend(self, inputs: Mapping[str, Floats], preference: float) -> Floats | Outcome:
        states = ("tox", "twist", "rel")
        for state in states:
            if (negative := inputs[state] < 0).any():
                raise InvalidRows(state, negative, "a time in a state cannot be negative")
        worth = {"u_tox": self.u_tox.headline, "u_rel": self.u_rel.headline}
        worth[self.preference()[0]] = preference
        ends = np.minimum(np.cumsum([inputs[state] for state in states], 0), self.horizon or np.inf)
        values: Floats = [worth["u_tox"], 1, worth["u_rel"]] @ np.diff(ends, axis=0, prepend=0)
        if self.event is None or self.horizon is None:
            return values
        # Three times that were cut at the horizon may add up to a hair less than it.
        reached = ends[-1] >= self.horizon * (1 - 1e-9)
        return Outcome(values, _events(inputs) | reached, follow_up=ends[-1])

    def label(self) -> str:
        worth = {"u_tox": f"{self.u_tox.headline:g}", "u_rel": f"{self.u_rel.headline:g}"}
        worth[self.preference()[0]] = self.preference()[0]
        return (
            f"Q-TWiST = {worth['u_tox']} × {_factor(self.tox)} + {_factor(self.twist)} + "
            f"{worth['u_rel']} × {_factor(self.rel)}"
            + (f", up to {self.horizon:g}" if self.horizon else "")
        )


class Survival(OutcomeBuilder):
    """A censored time to an event (DWSurv). Its logarithm is modelled."""

    name = "survival"
    inputs_follow_treatment = True
    is_survival_time = True

    time: str | None = Field(default=None, examples=["days"])
    """The time to the event or to censoring. With several decisions, give each a `duration`."""
    event: str
    """1 where the event was seen, 0 where the time is censored."""

    def inputs(self) -> Mapping[str, str]:
        return {"event": self.event} | ({} if self.time is None else {"time": self.time})

    def build(self, inputs: Mapping[str, Floats]) -> Outcome:
        if self.time is None:
            return Outcome(np.zeros(len(inputs["event"])), _events(inputs))
        if (invalid := inputs["time"] <= 0).any():
            raise InvalidRows("time", invalid, "a survival time must be above 0")
        return Outcome(inputs["time"], _events(inputs))

    def label(self) -> str:
        return f"log survival time ({self.time})" if self.time else "log survival time"


def _events(inputs: Mapping[str, Floats]) -> Bools:
    event = inputs["event"]
    if (invalid := (event != 0) & (event != 1)).any():
        reason = "an event must be coded 1 (seen) or 0 (censored), as `status == 2` would be"
        raise InvalidRows("event", invalid, reason)
    seen: Bools = event == 1
    return seen


def _factor(expression: str) -> str:
    return expression if expression.isidentifier() else f"({expression})"


OUTCOMES = (Column, WeightedSum, Utility, QTwist, Survival)
