"""The best treatment, given the gains."""

import numpy as np

from dtrkit.arrays import Floats, Ints


def with_reference(gains: Floats) -> Floats:
    """Put the reference arm's gain, 0, before the others: (arms - 1, ...) in, (arms, ...) out."""
    return np.concatenate([np.zeros((1, *gains.shape[1:])), gains])


def best_arm(benefits: Floats) -> Ints:
    """The arm with the largest benefit; (arms, ...) in. The earlier arm wins a tie."""
    best, highest = np.zeros(benefits.shape[1:], np.intp), benefits[0]
    for arm in range(1, len(benefits)):
        best = np.where(benefits[arm] > highest, arm, best)
        highest = np.maximum(highest, benefits[arm])
    return best


def best_two(benefits: Floats) -> tuple[Ints, Ints]:
    """The best arm and the runner-up; (arms, rows) in."""
    best = best_arm(benefits)
    return best, best_arm(np.where(np.arange(len(benefits))[:, None] == best, -np.inf, benefits))


def dose_gain(gains: Floats, dose: Floats | float) -> Floats:
    """a x ψ_1 + a² x_q ψ_2, from the linear and the quadratic gain."""
    gain: Floats = dose * (gains[0] + dose * gains[1])
    return gain


def best_dose(benefits: Floats, limits: tuple[float, float]) -> Floats:
    """The vertex, held within the limits, where the curve is concave; elsewhere the better end."""
    low, high = limits
    concave = benefits[1] < 0
    with np.errstate(over="ignore"):
        vertex = -benefits[0] / (2 * np.where(concave, benefits[1], -1))
    end = np.where(dose_gain(benefits, high) > dose_gain(benefits, low), high, low)
    return np.where(concave, np.clip(vertex, low, high), end)
