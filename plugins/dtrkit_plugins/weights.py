"""Weight schemes: w(x, a) = h(x) / π(a | x), for a choice of h."""

import numpy as np
from pydantic import Field

from dtrkit import FittedDose, Floats, WeightScheme


class InverseProbability(WeightScheme):
    """Inverse probability of treatment: h = 1. For a dose, the inverse of its density."""

    name = "ipt"

    cap: float | None = Field(default=None, gt=0)
    """The largest weight allowed. A cap that is reached gives up exact balance."""

    def weights(self, propensity: Floats) -> Floats:
        return self._capped(1 / propensity)

    def dose_weights(self, fitted: FittedDose) -> Floats:
        return self._capped(1 / _density(fitted))

    def balances(self) -> bool:
        return self.cap is None

    def ceiling(self) -> float | None:
        return self.cap

    def _capped(self, weights: Floats) -> Floats:
        return weights if self.cap is None else np.minimum(weights, self.cap)


class Overlap(WeightScheme):
    """Overlap weights: h = 1 / Σ 1/π, which favours patients who could have had any arm.

    For a dose, h is that of the dose cut into bins.
    """

    name = "overlap"

    bins: int | None = Field(default=None, ge=2, le=50)
    """For a dose: how many bins, each with an equal share of the doses (3 if left out)."""

    def weights(self, propensity: Floats) -> Floats:
        inverse = 1 / propensity
        inverse /= inverse.sum(axis=-1, keepdims=True)
        return inverse

    def dose_weights(self, fitted: FittedDose) -> Floats:
        edges = np.unique(np.quantile(fitted.dose, np.linspace(0, 1, (self.bins or 3) + 1)[1:-1]))
        below = np.stack([fitted.distribution.cdf(edge) for edge in edges])
        in_bin = np.maximum(np.diff(below, axis=0, prepend=0, append=1), 1e-300)
        # Dividing by the bin's probability would leave the doses within a bin confounded. So h is
        # divided by the density, and the average patient's density, a function of the dose alone,
        # keeps the tails of the quotient short without harming the balance.
        steadied: Floats = fitted.average.pdf(fitted.dose) / _density(fitted)
        weights: Floats = steadied / (1 / in_bin).sum(axis=0)
        return weights


class Matching(WeightScheme):
    """Matching weights: h is the smallest propensity."""

    name = "matching"

    def weights(self, propensity: Floats) -> Floats:
        smallest: Floats = propensity.min(axis=-1, keepdims=True)
        return smallest / propensity


class Trimmed(WeightScheme):
    """Inverse probability weights for the rows whose every propensity is above a threshold."""

    name = "trimmed"

    threshold: float = Field(default=0.05, gt=0, lt=0.5)
    """A row with a propensity of this or less, for any arm, gets no weight."""

    def weights(self, propensity: Floats) -> Floats:
        kept: Floats = propensity.min(axis=-1, keepdims=True) > self.threshold
        return kept / propensity


class Unweighted(WeightScheme):
    """No weights: an ordinary regression, right only if the treatment-free model is."""

    name = "none"

    def weights(self, propensity: Floats) -> Floats:
        return np.ones_like(propensity)

    def dose_weights(self, fitted: FittedDose) -> Floats:
        return np.ones_like(_density(fitted))

    def balances(self) -> bool:
        return False


def _density(fitted: FittedDose) -> Floats:
    density: Floats = np.maximum(fitted.distribution.pdf(fitted.dose), 1e-100)
    return density


SCHEMES = (InverseProbability, Overlap, Matching, Trimmed, Unweighted)
