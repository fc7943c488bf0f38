"""The scales on which an effect is measured."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dtrkit.arrays import Floats

if TYPE_CHECKING:
    from dtrkit.engine.problem import Decision


class Scale:
    """A difference in the outcome's mean, which the others depart from."""

    ratios: tuple[str, ...] = ()
    """The column that holds exp() of an effect, where effects are shown so."""
    effect, against = "Change in the outcome", "from"
    unit = ""
    """Follows a number on the scale of the equations, where that is not the outcome's own."""
    note = value_note = ""
    """What a reader must know of the effects, and of the values."""

    def shown(self, effect: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(effect) if self.ratios else effect

    def gap(self, *difference: float) -> tuple[str, Floats]:
        """A difference between two values, with its interval: its words and its numbers."""
        return f"expected outcome differs by {'+' * bool(difference[0] > 0)}", np.array(difference)

    def response(self, decision: "Decision", carried: Floats) -> Floats:
        """What a decision is fitted to, given what the later ones passed back."""
        return carried

    def carried(self, response: Floats) -> Floats:
        return response


class LogTime(Scale):
    """DWSurv's. With durations, what is carried is the time left after the decision's own."""

    ratios, effect, against, unit = ("time_ratio",), "Time ratio", "against", " in log time"
    note = (
        "The outcome is a log time, so effects are also given as time ratios: 1.2 means a time 20% "
        "longer."
    )
    value_note = "Values are mean log times; exp() of a difference is a time ratio."

    def gap(self, *difference: float) -> tuple[str, Floats]:
        return "time ratio is ", self.shown(difference)

    def response(self, decision: "Decision", carried: Floats) -> Floats:
        time = carried if decision.duration is None else carried + decision.duration
        return np.log(np.where(decision.has_outcome, time, 1))

    def carried(self, response: Floats) -> Floats:
        return np.exp(response)
