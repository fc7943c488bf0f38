"""Rubin's rules, for estimates from several imputed data sets."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from dtrkit.arrays import Floats
from dtrkit.engine.estimate import Estimate, WaldTest


def pool(estimates: Sequence[Estimate]) -> Estimate:
    """The mean, whose root ends in a column for each data set. Intervals are then Student's."""
    first, count = estimates[0], len(estimates)
    if count == 1:
        return first

    def joined(name: str, axis: int = 1) -> Floats | None:
        parts = [part for each in estimates if (part := getattr(each, name)) is not None]
        return np.concatenate(parts, axis) if parts else None

    values = np.column_stack([each.value for each in estimates])
    mean, within = values.mean(axis=1), joined("root")
    between = (values - mean[:, None]) * np.sqrt((1 + 1 / count) / (count - 1))
    root = None if within is None else np.hstack([within / np.sqrt(count), between])
    withheld = joined("unreliable"), joined("untestable")
    return Estimate(mean, root, first.df, "normal", joined("draws", 0), *withheld, count)


def pooled_test(complete: WaldTest, estimate: Estimate, contrasts: Floats) -> WaldTest:
    """Li, Raghunathan and Rubin's test (1991), from that of `estimate.within`.

    Its degrees of freedom are joined to the complete data's as Barnard and Rubin's are.
    """
    if estimate.datasets == 1 or np.isnan(complete.pvalue):
        return complete
    root, size, count = estimate.root_of(contrasts), len(contrasts), estimate.datasets
    spread = np.linalg.lstsq(root[:, :-count], root[:, -count:], rcond=None)[0]
    increase, terms = max(float((spread**2).sum()) / size, 1e-12), size * (count - 1)
    df = terms * (1 + 1 / size) * (1 + 1 / increase) ** 2 / 2
    if terms > 4:
        df = 4 + (terms - 4) * (1 + (1 - 2 / terms) / increase) ** 2
    if (whole := complete.df_denom) is not None:
        df = 1 / (1 / df + (whole + 3) * (1 + increase) / ((whole + 1) * whole))
    if size == 1:
        df = float(estimate.degrees(contrasts)[0])
    ratio = complete.statistic / (1 + increase) / (size if whole is None else 1)
    p = special.fdtrc(complete.df_num or size, df, ratio)
    return WaldTest(ratio, size, df, float(p), complete.df_num)
