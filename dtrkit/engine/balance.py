"""How far groups differ in a covariate."""

from itertools import combinations

import numpy as np

from dtrkit.arrays import Floats, Ints


def is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def moments(group: Ints, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each group's count, mean and variance."""
    counts = np.bincount(group).astype(np.float64)
    means = np.bincount(group, values) / counts
    squares = np.bincount(group, (values - means[group]) ** 2)
    return counts, means, squares / (counts if is_binary(values) else np.maximum(counts - 1, 1))


def smd(means: Floats, variances: Floats) -> float:
    first, second = np.array(list(combinations(range(len(means)), 2)), np.intp).reshape(-1, 2).T
    gaps = np.abs(means[first] - means[second])
    spreads = np.sqrt((variances[first] + variances[second]) / 2)
    each = np.divide(gaps, spreads, where=spreads > 0, out=np.where(gaps > 1e-12, np.inf, 0.0))
    return float(each.mean()) if len(each) else np.nan
