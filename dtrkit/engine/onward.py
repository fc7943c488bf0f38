"""Discounted sums over each patient's later rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Onward:
    """How much of its patient's next row each row takes in."""

    shares: Floats
    """(rows,): the discount to the power of the visits between; 0 at a patient's last row."""

    @classmethod
    def of(cls, discount: float, visits: Ints, follows: Bools) -> Self:
        """`visits` numbers the rows' visits, and `follows` is that of their `Clusters`."""
        return cls(np.append(discount ** np.diff(visits) * follows, 0))

    def later(self, values: Floats) -> Floats:
        """Σ_{s > t} δ^(s - t) v_s within each patient; (k, rows) in and out.

        The recursion S_t = share_t (v_{t+1} + S_{t+1}) is a bidiagonal system, so it takes one
        pass however long a course is, and no power of δ that could underflow is divided by.
        """
        from scipy.linalg.lapack import dtbtrs

        band = np.ones((2, len(self.shares)), order="F")
        band[0, 1:] = -self.shares[:-1]
        following = np.zeros(values.shape)
        np.multiply(values[:, 1:], self.shares[:-1], out=following[:, :-1])
        return np.asarray(dtbtrs(band, following.T, diag="U", overwrite_b=True)[0].T)
