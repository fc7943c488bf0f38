"""Recommending a dose."""

from typing import Any

import numpy as np

from dtrkit.arrays import Floats, spans
from dtrkit.engine.choice import best_dose
from dtrkit.rule.estimate import Estimate, quantiles

POINTS = 2000


def slopes(value: Floats, blips: list[Floats]) -> Floats:
    """The linear and quadratic gain: (..., coefficients) in, (2, ..., rows) out."""
    split = len(blips[0])
    return np.stack([value[..., :split] @ blips[0], value[..., split:] @ blips[1]])


def gain_contrast(blips: list[Floats], dose: Floats | float, base: float) -> Floats:
    """(rows, coefficients): the gain from `dose` over the dose `base`."""
    return np.concatenate([blips[0] * (dose - base), blips[1] * (dose**2 - base**2)]).T


def dose_columns(
    limits: tuple[float, float], estimate: Estimate, blips: list[Floats], sign: int, level: float
) -> dict[str, Any]:
    """The best dose with its interval, and its gain over the lowest dose allowed."""
    best = best_dose(sign * slopes(estimate.value, blips), limits)
    bounds = np.empty((2, len(best)))
    for span in spans(len(best), POINTS):
        sample = _plausible_slopes(estimate, [blip[:, span] for blip in blips])
        bounds[:, span] = quantiles(best_dose(sign * sample, limits).T, (1 - level) / 2)
        bounds[:, span][:, np.isnan(sample).any(axis=(0, 1))] = np.nan
    gain = estimate.infer(gain_contrast(blips, best, limits[0]), level)
    return {
        "recommended": best,
        "dose_low": bounds[0],
        "dose_high": bounds[1],
        "gain": gain.estimate,
        "gain_low": gain.ci_low,
        "gain_high": gain.ci_high,
    }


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
    x, y = _spiral(estimate.df)[:, :, None]
    return np.asarray(centre + np.stack([x * first, x * shared + y * own]))


def _spiral(df: float | None) -> Floats:
    """Evenly spread points of the bivariate normal or t, so that no seed is involved."""
    index = np.arange(POINTS)
    beyond = (index + 0.5) / POINTS
    radius = np.sqrt(-2 * np.log(beyond) if df is None else df * (beyond ** (-2 / df) - 1))
    angle = index * np.pi * (3 - np.sqrt(5))
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)])
