"""A continuous dose a, whose blip is a x ψ_1 + a² x_q ψ_2."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints, read_only, spans
from dtrkit.engine.estimate import Estimate, quantiles
from dtrkit.engine.support import unsupported
from dtrkit.engine.treatments.base import Choices, Chooser, Option, Treatment
from dtrkit.errors import DtrkitError, Notice
from dtrkit.plugin.guard import calling, checked, fault
from dtrkit.plugin.treatment import Assignment, DoseModel, FittedDose, WeightScheme
from dtrkit.wording import interval, number

POINTS = 2000


class Dose(Treatment):
    name, default_model = "dose", "normal"
    formulas: ClassVar = {"blip": "Blip", "blip_quadratic": "Quadratic blip"}
    phrases: ClassVar = {"blip": "{} for the dose", "blip_quadratic": "{} for its square"}
    choices = ("lowest dose", "in between", "highest dose")
    against, any_rival = "per unit of dose, and of its square", "the best single dose"
    offered, if_uncompared = "a dose", "this is a dose"
    value_note = (
        " Nobody receives exactly a recommended dose, so it also assumes that each patient's "
        "expected outcome is quadratic in the dose."
    )
    limits: tuple[float, float]

    def __init__(self, limits: tuple[float, float]) -> None:
        self.limits, self.blips = limits, {"dose": "blip", "dose^2": "blip_quadratic"}

    def units(self, data: Assignment) -> list[float]:
        unit = float(np.abs(data.treatment).mean())
        return [unit, unit**2]

    def exposures(self, data: Assignment) -> Floats:
        dose = data.treatment / self.units(data)[0]
        return np.stack([dose, dose**2])

    def expected_exposures(self, data: Assignment, propensity: FittedDose) -> Floats:
        dose, units = propensity.distribution, self.units(data)
        return np.stack([dose.mean() / units[0], (dose.var() + dose.mean() ** 2) / units[1]])

    def predict(self, model: DoseModel, data: Assignment, parameters: Floats) -> FittedDose:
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

    def weights(self, scheme: WeightScheme, data: Assignment, propensity: FittedDose) -> Floats:
        with calling(scheme):
            returned = scheme.dose_weights(propensity)
        shape = (len(propensity.average.mean()), len(data.treatment))
        return checked(scheme, "weights", returned, shape, "non-negative")

    def unbalanced(self, scheme: WeightScheme, propensity: FittedDose, weights: Floats) -> int:
        capped = int((weights >= (scheme.ceiling() or np.inf)).sum())
        return capped if scheme.balances() or scheme.ceiling() else weights.size

    def gain(self, gains: Floats, choices: Any) -> Floats:
        return dose_gain(gains, choices)

    def best_gain(self, gains: Floats, sign: int) -> Floats:
        return dose_gain(gains, self.best(sign * gains))

    def best(self, benefits: Floats) -> Floats:
        """The vertex, held within the limits, where the curve is concave; else the better end."""
        (low, high), concave = self.limits, benefits[1] < 0
        with np.errstate(over="ignore"):
            vertex = -benefits[0] / (2 * np.where(concave, benefits[1], -1))
        end = np.where(dose_gain(benefits, high) > dose_gain(benefits, low), high, low)
        return np.where(concave, np.clip(vertex, low, high), end)

    def compared(self, gains: Floats, data: Assignment) -> Floats:
        return dose_gain(gains, data.treatment)[None]

    def untailored(self, rows: int) -> dict[str, Chooser]:
        return {"best single dose": lambda gains: np.full(rows, self.best(gains.mean(axis=1)))}

    def policy_weights(self, data: Assignment, propensity: FittedDose, choices: Choices) -> Floats:
        """Nobody receives exactly a chosen dose, so these hold for an f that is quadratic in it.

        w = b(choice)' E[b b']⁻¹ b(a), with b = (1, z, z²) of the standardized dose, whose moments
        are taken to be the same in all rows.
        """
        own, chosen = (np.vander(_standard(propensity, a), 3).T for a in (data.treatment, choices))
        return np.asarray((chosen * np.linalg.solve(own @ own.T / len(choices), own)).sum(axis=0))

    def follows(self, data: Assignment, choices: Choices) -> Bools:
        return np.ones(len(choices), bool)

    def doubt(
        self, data: Assignment, propensity: FittedDose, choices: Choices, among: Bools
    ) -> str:
        low, high = np.quantile(_standard(propensity, data.treatment), [0.005, 0.995])
        chosen = _standard(propensity, choices)
        return unsupported((chosen < low) | (chosen > high), among, "a dose")

    def rarely_given(self, propensity: FittedDose) -> Bools:
        return np.zeros((len(propensity.dose), 0), bool)

    def choose(self, benefit: Floats, matrices: list[Floats]) -> Ints:
        dose = self.best(slopes(benefit, matrices))
        return (dose > self.limits[0]).astype(np.intp) + (dose >= self.limits[1])

    def advice(
        self, estimate: Estimate, matrices: list[Floats], sign: int, level: float
    ) -> dict[str, Any]:
        """The best dose with its interval, and its gain over the lowest dose allowed."""
        best = self.best(sign * slopes(estimate.value, matrices))
        bounds = np.empty((2, len(best)))
        for span in spans(len(best), POINTS):
            sample = _plausible_slopes(estimate, [blip[:, span] for blip in matrices])
            bounds[:, span] = quantiles(self.best(sign * sample).T, (1 - level) / 2)
            bounds[:, span][:, np.isnan(sample).any(axis=(0, 1))] = np.nan
        gain = estimate.infer(gain_contrast(matrices, best, self.limits[0]), level)
        columns = {"recommended": best, "dose_low": bounds[0], "dose_high": bounds[1]}
        return columns | {"gain": gain.estimate, "gain_low": gain.ci_low, "gain_high": gain.ci_high}

    def options(self, value: Floats, matrices: list[Floats], advice: Any) -> dict[str, Option]:
        blip = dose_gain(slopes(value, matrices), advice["recommended"])
        return {"": Option(blip, ("gain", "gain_low", "gain_high"))}

    def headline(self, advice: Any) -> tuple[str, float, float, float]:
        dose = (
            f"{number(advice['recommended'])} {interval(advice['dose_low'], advice['dose_high'])}"
        )
        return dose, advice["gain"], advice["gain_low"], advice["gain_high"]

    def strata(self, data: Assignment) -> tuple[Ints, list[str]]:
        dose, step = data.treatment, float(np.ptp(data.treatment))
        inner = np.unique(np.quantile(dose, [1 / 3, 2 / 3]))
        group = np.unique(np.searchsorted(inner, dose), return_inverse=True)[1]
        thirds = (dose[group == index] for index in range(group.max() + 1))
        return group, [f"{number(own.min(), step)} to {number(own.max(), step)}" for own in thirds]

    def imbalance(self, data: Assignment, values: Floats, weights: Floats) -> float:
        spread = np.cov(values, data.treatment, aweights=weights)
        return float(abs(spread[0, 1]) / np.sqrt(spread[0, 0] * spread[1, 1]))

    def propensity_columns(self, propensity: FittedDose) -> dict[str, Floats]:
        return {"dose": propensity.dose, "density": propensity.distribution.pdf(propensity.dose)[0]}

    def tests(self) -> list[tuple[str, Sequence[str], str]]:
        curvature = ("dose^2", ["dose^2"], "Any curvature in the dose")
        return [("dose", list(self.blips), "Any effect of dose"), curvature]

    def describe(self, data: Assignment, is_chosen: bool, shown: Callable[[str], str]) -> str:
        return "a dose, recommended from {:g} to {:g}".format(*self.limits)

    def require_arms(self, otherwise: str) -> tuple[str, ...]:
        raise DtrkitError(otherwise)

    def notices(self, data: Assignment) -> Iterator[Notice]:
        (low, high), dose = self.limits, data.treatment
        if low < dose.min() or high > dose.max():
            yield Notice(
                "dose_range_extrapolates",
                f"The range {low:g} to {high:g} reaches past the doses observed, {dose.min():g} to "
                f"{dose.max():g}. A recommendation out there rests on the quadratic alone; narrow "
                "`treatment.range`.",
            )


def dose_gain(gains: Floats, dose: Floats | float) -> Floats:
    gain: Floats = dose * (gains[0] + dose * gains[1])
    return gain


def slopes(value: Floats, blips: list[Floats]) -> Floats:
    """The linear and quadratic gain: (..., coefficients) in, (2, ..., rows) out."""
    split = len(blips[0])
    return np.stack([value[..., :split] @ blips[0], value[..., split:] @ blips[1]])


def gain_contrast(blips: list[Floats], dose: Floats | float, base: float) -> Floats:
    """(rows, coefficients): the gain from `dose` over the dose `base`."""
    return np.concatenate([blips[0] * (dose - base), blips[1] * (dose**2 - base**2)]).T


def _standard(propensity: FittedDose, doses: Floats) -> Floats:
    """How many standard deviations each dose is from what rows like its own received."""
    usual = propensity.distribution
    return np.asarray((doses - usual.mean()[0]) / np.sqrt(usual.var()[0]))


def _plausible_slopes(estimate: Estimate, blips: list[Floats]) -> Floats:
    """(2, sample, rows). The best dose is a ratio held within a range, and far from normal."""
    linear = estimate.root_of(np.concatenate([blips[0], 0 * blips[1]]).T)
    quadratic = estimate.root_of(np.concatenate([0 * blips[0], blips[1]]).T)
    first = np.linalg.norm(linear, axis=1)
    shared = (linear * quadratic).sum(axis=1) / np.where(first > 0, first, 1)
    own = np.sqrt(np.maximum((quadratic**2).sum(axis=1) - shared**2, 0))
    centre = slopes(estimate.value, blips)[:, None]
    if estimate.draws is not None and estimate.interval != "normal":
        sample = np.where(np.isnan(own), np.nan, slopes(estimate.draws, blips))
        return np.asarray(2 * centre - sample if estimate.interval == "basic" else sample)
    x, y = _spiral(least_df(estimate))[:, :, None]
    return np.asarray(centre + np.stack([x * first, x * shared + y * own]))


def least_df(estimate: Estimate) -> float | None:
    df = float(np.nanmin(estimate.degrees(np.eye(len(estimate.value))), initial=np.inf))
    return df if np.isfinite(df) else None


def _spiral(df: float | None) -> Floats:
    """Evenly spread points of the bivariate normal or t, so that no seed is involved."""
    index = np.arange(POINTS)
    beyond = (index + 0.5) / POINTS
    radius = np.sqrt(-2 * np.log(beyond) if df is None else df * (beyond ** (-2 / df) - 1))
    angle = index * np.pi * (3 - np.sqrt(5))
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)])
