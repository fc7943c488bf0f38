"""The scales on which an effect is measured. Each is a link, an equation and some words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from scipy.special import expit, logit

from dtrkit.arrays import Floats
from dtrkit.engine import equations, nonlinear
from dtrkit.engine.equations import Terms
from dtrkit.engine.failures import Failure
from dtrkit.engine.influence import Influence, RatioInfluence
from dtrkit.engine.measures import MEASURES, Measure, Units
from dtrkit.errors import Notice

if TYPE_CHECKING:
    from dtrkit.engine.problem import Decision


@dataclass(frozen=True)
class Scale:
    """A difference in the outcome's mean, which the others depart from."""

    measure: Measure = MEASURES["mean"]
    gain: str | None = None
    """What a difference is called, in the user's terms."""
    unit: str | None = None

    solve, influence = staticmethod(equations.solve), Influence
    is_linear: ClassVar[bool] = True
    """Whether θ is linear in the outcome, so that effects can be blended and averaged."""
    ratios: ClassVar[tuple[str, ...]] = ()
    """The column that holds exp() of an effect, where effects are shown so."""
    limits: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    """Of the outcomes that it takes."""
    if_outside: ClassVar[tuple[str, str]] = ("", "")
    """Those limits in words, and the `effect` that takes more."""
    if_risk_outside: ClassVar[str] = (
        "Use `effect: ratio` for a rare outcome, or else `effect: odds_ratio`"
    )
    poles: ClassVar[tuple[str, ...]] = ()
    """The ends of the outcome's range at which an effect is infinite."""
    runs_off: ClassVar[tuple[Failure, ...]] = ()
    """The failures in which that shows."""
    against: ClassVar[str] = "from"
    axis: ClassVar[Literal["linear", "log"]] = "linear"
    column: ClassVar[str] = "effect"
    value_note: ClassVar[str] = ""
    method: ClassVar[str] = ""
    caveats: ClassVar[tuple[Notice, ...]] = ()
    """What must be said wherever its effects are shown."""
    notes: ClassVar[tuple[str, ...]] = ()
    """The same for each recommendation; and `caption`, for a figure."""
    caption: ClassVar[str] = ""

    @property
    def units(self) -> Units:
        """Of the outcome's own values."""
        return self.measure.units(self.unit or "")

    @property
    def effect_units(self) -> Units:
        return self.units

    @property
    def percent(self) -> int:
        """What the outcome's own values are multiplied by, to be shown."""
        return self.units.factor

    @property
    def points(self) -> int:
        """The same for a coefficient."""
        return self.effect_units.factor

    @property
    def effect(self) -> str:
        return self.gain or self.measure.change + self.units.in_points

    @property
    def effect_in_unit(self) -> str:
        return self.effect + f", in {self.unit}" * bool(self.unit and not self.gain)

    @property
    def effect_against(self) -> str:
        return f"{self.effect}{',' * (self.effect != 'Change in the outcome')} from"

    @property
    def coefficient(self) -> str:
        return f"the {self.effect[0].lower()}{self.effect[1:]}"

    @property
    def note(self) -> str:
        return ""

    def averaged(self, is_common: bool) -> str:
        """How effects that vary are averaged, if not plainly. `is_common`: by a fit of one."""
        return ""

    def heading(self, difference: str) -> str:
        """Of a column of effects, given what it is called if they are differences."""
        return difference

    def shown(self, effect: Any) -> Any:
        return np.multiply(effect, self.points)

    def plotted(self, coefficients: Floats) -> Floats:
        """Their places on `axis`, once they are multiplied by `points`."""
        return coefficients

    def lead(self, margin: list[float], sign: int) -> Any:
        """The best arm's margin and its interval, as they are read."""
        return self.shown(margin)

    def beside(self, mean: float, se: float) -> str:
        """A mean, as it is printed beside an effect with this standard error."""
        return self.units.stated(mean, 4 * se)

    def gap(self, *difference: float) -> tuple[str, Floats, str]:
        """A difference between two values, with its interval: words, numbers, and their unit."""
        words = f"expected outcome differs by {'+' * bool(difference[0] > 0)}"
        return words, np.multiply(difference, self.percent), f" {self.units.of_gaps}".rstrip()

    def crude(self, means: Floats) -> Floats:
        """Unadjusted means of the response, as means of the outcome; NaN if they are not."""
        return means

    def link(self, mean: Any) -> Any:
        return mean

    def mean(self, linear: Floats) -> Floats:
        return linear

    def expected(self, gains: Floats, base: Floats | None) -> tuple[Floats, bool]:
        """What gains over `base` lead one to expect, and whether that is in the outcome's unit."""
        return gains, True

    def moved(self, outcome: Floats, regret: Floats) -> Floats:
        """The outcome, had the linear predictor been higher by `regret`."""
        return outcome + regret

    def terms(self, outcome: Floats, linear: Floats, pilot: Floats) -> Terms:
        """`pilot` is the mean fitted from the treatment-free columns alone."""
        return Terms(np.ones(linear.shape), np.ones(linear.shape), outcome - linear)

    def response(self, decision: "Decision", carried: Floats) -> Floats:
        """What a decision is fitted to, given what the later ones passed back."""
        return carried

    def carried(self, response: Floats) -> Floats:
        return response

    def spent(self, decision: "Decision") -> Floats | float:
        """The part of the outcome that accrues before the next decision."""
        return 0

    def after(self, spent: Floats, response: Floats) -> Floats:
        """A later decision's response on an earlier one's scale, given the durations between."""
        return response


class Logged(Scale):
    """Effects are logarithms, which are read as ratios."""

    against, axis, column, effect_units = "against", "log", "ratio", Units()

    @property
    def effect_in_unit(self) -> str:
        return self.effect

    @property
    def effect_against(self) -> str:
        return f"{self.effect} against"

    @property
    def coefficient(self) -> str:
        return f"the log {self.effect.lower()}"

    @property
    def note(self) -> str:
        ratio = self.effect.lower()
        return f"Estimates are logarithms, and the {ratio} is exp() of that sum: 1.2 is 20% higher."

    def heading(self, difference: str) -> str:
        return self.effect

    def shown(self, effect: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(effect)

    def plotted(self, coefficients: Floats) -> Floats:
        return np.exp(np.clip(coefficients, -100, 100))

    def lead(self, margin: list[float], sign: int) -> Any:
        """As its ratio to the next best, which is below 1 if less is better."""
        return self.shown(np.multiply([margin[0], *margin[1:][::sign]], sign))

    def beside(self, mean: float, se: float) -> str:
        return self.units.stated(mean)


class LogTime(Logged):
    """DWSurv's. With durations, what is carried is the time left after the decision's own."""

    ratios, effect, units = ("time_ratio",), "Time ratio", Units("log time", "log time")
    note = (
        "The outcome is a log time, so effects are also given as time ratios: 1.2 means a time 20% "
        "longer."
    )
    value_note = "Values are mean log times; exp() of a difference is a time ratio."

    def gap(self, *difference: float) -> tuple[str, Floats, str]:
        return "time ratio is ", self.shown(difference), ""

    def crude(self, means: Floats) -> Floats:
        return np.full(len(means), np.nan)

    def response(self, decision: "Decision", carried: Floats) -> Floats:
        return np.log(np.where(decision.has_outcome, carried + self.spent(decision), 1))

    def spent(self, decision: "Decision") -> Floats | float:
        return 0 if decision.duration is None else decision.duration

    def carried(self, response: Floats) -> Floats:
        return np.exp(response)

    def after(self, spent: Floats, response: Floats) -> Floats:
        return np.asarray(np.log(spent + np.exp(response))) if spent.any() else response


class Ratio(Logged):
    """Σ w m z (y exp(-zθ) - 1) = 0, where m is the pilot.

    Poisson regression has exp(zθ) in place of m. That depends on the treatment, so it undoes the
    weights' balance, and with it double robustness.
    """

    solve, influence = staticmethod(nonlinear.solve), RatioInfluence
    is_linear, ratios = False, ("ratio",)
    limits, if_outside = (0, np.inf), ("0 or more", "difference")
    if_risk_outside = "Use `effect: odds_ratio` or `difference`"
    poles: ClassVar[tuple[str, ...]] = ("lowest",)
    runs_off = (Failure.NO_EVENTS, Failure.SINGULAR_DESIGN)
    method = (
        "Effects were ratios of means, from doubly robust estimating equations for a "
        "multiplicative blip; values are on the outcome's own scale."
    )

    @property
    def effect(self) -> str:
        return self.measure.ratio

    def averaged(self, is_common: bool) -> str:
        """Neither of these is the ratio of two arms' mean outcomes."""
        return ", taken to share one ratio" if is_common else ", as a geometric mean of ratios"

    def link(self, mean: Any) -> Any:
        return np.log(mean)

    def mean(self, linear: Floats) -> Floats:
        return np.exp(np.minimum(linear, 300))

    def moved(self, outcome: Floats, regret: Floats) -> Floats:
        return outcome * self.mean(regret)

    def expected(self, gains: Floats, base: Floats | None) -> tuple[Floats, bool]:
        if base is None or np.isnan(base).any():
            return gains, False
        return self.mean(base + gains), True

    def terms(self, outcome: Floats, linear: Floats, pilot: Floats) -> Terms:
        # m is split between the two sides, so that a working correlation meets even residuals.
        root = np.sqrt(pilot)
        slope = root * outcome * np.exp(-linear)
        return Terms(root, slope, slope - root)


class OddsRatio(Ratio):
    """Weighted logistic regression."""

    effect, poles = "Odds ratio", ("lowest", "highest")
    limits, if_outside = (0, 1), ("0 to 1", "ratio")
    method = (
        "Effects were odds ratios, from weighted logistic regression, which is not doubly robust: "
        "it needs the treatment-free model to be right."
    )
    caveats = (
        Notice(
            "odds_ratio_not_doubly_robust",
            "An odds ratio is not doubly robust: it is right only if the treatment-free model is, "
            "even in a randomized trial. `effect: ratio` needs only one of the two models.",
        ),
    )
    notes = ("an odds ratio is right only if the treatment-free model is",)
    caption = ". It is not doubly robust"

    def link(self, mean: Any) -> Any:
        return logit(mean)

    def mean(self, linear: Floats) -> Floats:
        return np.asarray(expit(linear))

    def terms(self, outcome: Floats, linear: Floats, pilot: Floats) -> Terms:
        mean = self.mean(linear)
        spread = np.sqrt(mean * self.mean(-linear))
        return Terms(spread, spread, (outcome - mean) / spread)


SCALES = {"difference": Scale, "ratio": Ratio, "odds_ratio": OddsRatio}
