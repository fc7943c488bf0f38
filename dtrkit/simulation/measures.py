"""Measures of an estimator's performance, each with its Monte Carlo standard error."""

import math

import numpy as np

from dtrkit.arrays import Floats

Measure = tuple[float, float]


def mean(values: Floats) -> Measure:
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def spread(values: Floats) -> Measure:
    """The SD. Its error is from the fourth moment, since weighted estimates have heavy tails."""
    if (n := len(values)) < 2:
        return math.nan, math.nan
    variance, fourth = float(values.var(ddof=1)), float(((values - values.mean()) ** 4).mean())
    error = math.sqrt(max(fourth - variance**2 * (n - 3) / (n - 1), 0) / n)
    return math.sqrt(variance), error / (2 * math.sqrt(variance)) if variance else 0.0


def coverage(low: Floats, high: Floats, truth: float) -> Measure:
    if not len(low) or math.isnan(truth):
        return math.nan, math.nan
    share = float(np.mean((low <= truth) & (truth <= high)))
    return share, math.sqrt(share * (1 - share) / len(low))
