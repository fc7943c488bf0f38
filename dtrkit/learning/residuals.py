"""The R-loss, Σ w (y - m(x) - Σ_a (1[A = a] - π_a) γ_a(x))², by which blips are compared."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from dtrkit.arrays import Bools, Floats, Ints, spans


def contrasts(shares: Floats) -> Floats:
    """(rows, arms) in, (rows, arms - 1) out, in orthonormal contrasts that favour no arm."""
    found: Floats = shares @ helmert(shares.shape[1]).T
    return found


@dataclass(frozen=True, eq=False)
class Residuals:
    """The rows that a blip is chosen on. An `effect` is γ in `contrasts`: (rows, arms - 1)."""

    outcome: Floats
    """y - m(x)."""
    exposure: Floats
    """The contrasts of 1[A = a] - π_a."""
    weights: Floats
    arm: Ints
    patient: Ints

    def __len__(self) -> int:
        return len(self.outcome)

    def take(self, rows: Ints | Bools) -> "Residuals":
        parts = (self.outcome, self.exposure, self.weights, self.arm, self.patient)
        return Residuals(*(part[rows] for part in parts))  # type: ignore[arg-type]

    def losses(self, effect: Floats) -> Floats:
        losses: Floats = self.weights * (self.outcome - (self.exposure * effect).sum(axis=-1)) ** 2
        return losses

    def gain(self, effect: Floats, sign: int) -> float:
        """What the rule that `effect` implies gains over usual care, under overlap weights."""
        basis = helmert(self.exposure.shape[1] + 1)
        chances = np.eye(basis.shape[1])[self.arm] - self.exposure @ basis
        inverse = 1 / chances.clip(1e-12)
        weights = self.weights * inverse[np.arange(len(self)), self.arm] / inverse.sum(axis=1)
        follows = (sign * effect @ basis).argmax(axis=1) == self.arm
        return float(sign * (weights * self.outcome)[follows].sum())

    @cached_property
    def negligible(self) -> float:
        """A change in the total loss that is only rounding error."""
        return 1e-9 * float(self.weights @ self.outcome**2)

    def products(self, columns: Floats, beside: Floats | None = None) -> Floats:
        """The cross-products of each column times each exposure, and last of the outcome.

        What the columns `beside` explain is first taken out of them all.
        """
        beside = np.empty((len(self), 0)) if beside is None else beside
        width, start = columns.shape[1] * self.exposure.shape[1], beside.shape[1]
        total = np.zeros((start + width + 1,) * 2)
        for span in spans(len(self), min(len(total), 32)):
            design = (columns[span, :, None] * self.exposure[span, None]).reshape(-1, width)
            both = np.c_[beside[span], design, self.outcome[span]]
            both *= np.sqrt(self.weights[span, None])
            total += both.T @ both
        explained = whitening(total[:start, :start] / len(self)).T @ total[:start, start:]
        return total[start:, start:] - explained.T @ explained / len(self)

    def steady_products(self, columns: Floats, beside: Floats | None = None) -> Floats:
        """`products` for a blip that is used where the arm was all but fixed, and it is not known.

        It could take any size there at no loss, so a slight penalty holds it near 0.
        """
        received = contrasts(np.eye(self.exposure.shape[1] + 1)[self.arm])
        foreseen = received - received.mean(axis=0) - self.exposure
        penalty = replace(self, outcome=np.zeros(len(self)), exposure=foreseen).products(columns)
        return self.products(columns, beside) + 0.02 * penalty


def whitening(gram: Floats) -> Floats:
    """W for which W' gram W is the identity, without the directions in which it is all but 0."""
    sizes, directions = np.linalg.eigh(gram)
    found: Floats = directions[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
    return found


def least_squares(products: Floats, columns: Ints, exposures: int) -> Floats:
    """(columns, exposures): the blip on some of the columns, from `Residuals.products`."""
    at = places(columns, exposures)
    gram = products[np.ix_(at, at)]
    ridge = 1e-10 * np.trace(gram) / len(at) * np.eye(len(at))
    found: Floats = np.linalg.solve(gram + ridge, products[at, -1]).reshape(-1, exposures)
    return found


def places(columns: Ints, exposures: int) -> Ints:
    return (columns[:, None] * exposures + np.arange(exposures)).ravel()
