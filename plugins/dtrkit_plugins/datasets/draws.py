"""Random draws that the simulators share."""

import numpy as np

from dtrkit import Floats, Ints


def truncated_normal(
    random: np.random.Generator, mean: float, sd: float, bounds: tuple[float, float], size: int
) -> Floats:
    """Normal draws, each drawn again until it lies within `bounds`."""
    values = np.empty(size)
    pending = np.arange(size)
    while len(pending):
        values[pending] = drawn = random.normal(mean, sd, len(pending))
        pending = pending[(drawn < bounds[0]) | (drawn > bounds[1])]
    return values


def bernoulli(random: np.random.Generator, log_odds: Floats) -> Ints:
    """A 0 or 1 for each log odds."""
    return (random.logistic(size=log_odds.shape) < log_odds).astype(np.intp)


def multinomial(random: np.random.Generator, log_odds: Floats) -> Ints:
    """An arm for each row, from the (arms - 1, rows) log odds of the other arms against arm 0."""
    odds = np.exp(log_odds)
    remaining = random.random(odds.shape[1]) * (1 + odds.sum(axis=0)) - 1
    arm = np.zeros(odds.shape[1], np.intp)
    for share in odds:
        arm += remaining >= 0
        remaining -= share
    return arm
