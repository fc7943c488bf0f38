"""What an outcome's mean is: an amount, a rate or a probability. Each has its units and words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from dtrkit.arrays import Floats
from dtrkit.engine.support import NOTABLE_SHARE
from dtrkit.errors import Notice
from dtrkit.wording import number

Name = Literal["mean", "risk", "survival", "rate"]


@dataclass(frozen=True)
class Units:
    of_values: str = ""
    of_gaps: str = ""
    """Of a difference between two values."""

    name, factor, most = "plain", 1, np.inf
    # What follows the heading of a column of values, and of differences.
    value_mark = gap_mark = in_points = ""

    def stated(self, value: float, precision: float | None = None) -> str:
        return number(value, precision)


class Percent(Units):
    name, factor, most = "percent", 100, 1
    value_mark, gap_mark, in_points = " (%)", " (points)", ", in percentage points"

    def stated(self, value: float, precision: float | None = None) -> str:
        return f"{value:.1%}"


class Measure:
    """An amount, which the others depart from."""

    name: Name = "mean"
    change, ratio, expectation = "Change in the outcome", "Ratio of means", "Expected mean"
    modelled = "mean"
    """What stands before a patient's modelled value."""
    extremes: ClassVar[dict[float, str]] = {}
    """How many events a group has, if it has only this value."""

    def units(self, unit: str) -> Units:
        return Units(unit, unit)

    def events(self, seen: Floats) -> int | None:
        """How many of these values are an event; None if they are not of that sort."""
        return None

    def scarce(self, events: int, rows: int) -> tuple[int, str]:
        """The rows that limit what can be fitted: those `with` an event, or `without`."""
        return events, "with"

    def if_no_goal(self, outcome: str) -> Iterator[Notice]:
        return iter(())

    def if_impossible(self, fitted: Callable[[], Floats], cure: str) -> Iterator[Notice]:
        """`fitted` gives the model's means, (arms, rows)."""
        return iter(())


class Events(Measure):
    extremes: ClassVar = {0: "no events", 1: "only events"}

    def events(self, seen: Floats) -> int | None:
        return int((seen != 0).sum())

    def if_no_goal(self, outcome: str) -> Iterator[Notice]:
        yield Notice(
            "goal_assumed",
            f"The rule seeks to raise {outcome}, since the spec has no `goal`. If the event is a "
            "bad one, write `goal: minimize`; if a good one, `goal: maximize`.",
        )


class Rate(Events):
    name, modelled, ratio, expectation = "rate", "rate", "Rate ratio", "Expected rate"


class Risk(Events):
    name: Name = "risk"
    modelled, ratio, expectation = "risk", "Risk ratio", "Expected risk"
    change = "Change in the risk"

    def units(self, unit: str) -> Units:
        return Percent("percent", "percentage points")

    def scarce(self, events: int, rows: int) -> tuple[int, str]:
        return (rows - events, "without") if events > rows / 2 else (events, "with")

    def if_impossible(self, fitted: Callable[[], Floats], cure: str) -> Iterator[Notice]:
        means = fitted()
        if (share := (np.abs(means - 0.5) > 0.5 + 1e-6).any(axis=0).mean()) >= NOTABLE_SHARE:
            yield Notice(
                "risk_out_of_range",
                f"For {share:.0%} of the rows, the model puts a probability outside 0 to 1 (from "
                f"{means.min():.2f} to {means.max():.2f}). The treatment-free model or the blip "
                f"is wrong there, and a wrong blip makes the effects wrong. {cure}, or change the "
                "terms.",
            )


class Survival(Risk):
    """The probability of having had no event, of which more is plainly better."""

    name, modelled, ratio = "survival", "without the event:", "Survival ratio"
    change, expectation = Measure.change, "Without the event"
    if_no_goal = Measure.if_no_goal


MEASURES = {each.name: each for each in (Measure(), Rate(), Risk(), Survival())}
