"""A simulator's true blip: one table gives both its outcomes and the truth that it reports."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dtrkit import Floats, Ints

Columns = pd.DataFrame | Mapping[str, Floats | Ints]
Truth = dict[tuple[int, str, str], float]


@dataclass(frozen=True)
class LinearBlip:
    """Each arm's gain over `reference`: an intercept, then a slope for each covariate."""

    covariates: tuple[str, ...]
    reference: str
    coefficients: Mapping[str, tuple[float, ...]]

    @property
    def arms(self) -> list[str]:
        return [self.reference, *self.coefficients]

    def null(self) -> Self:
        """The same arms and terms, with no effect."""
        zeros = (0.0,) * (1 + len(self.covariates))
        return replace(self, coefficients=dict.fromkeys(self.coefficients, zeros))

    def gains(self, rows: Columns) -> Floats:
        """(arms, rows): each row's gain under each arm."""
        psi = self._matrix()
        covariates = np.array([rows[name] for name in self.covariates], dtype=float)
        gains: Floats = psi[:, :1] + psi[:, 1:] @ covariates
        return gains

    def gain(self, rows: Columns, arm: Ints) -> Floats:
        """Each row's gain under its own arm."""
        intercept, *slopes = self._matrix().T
        total: Floats = intercept[arm]
        for name, slope in zip(self.covariates, slopes, strict=True):
            total += slope[arm] * np.asarray(rows[name])
        return total

    def outcomes(self, rows: pd.DataFrame, treatment_free: Floats) -> pd.DataFrame:
        """The mean outcome under each arm, given the mean under the reference."""
        means = treatment_free + self.gains(rows)
        return pd.DataFrame(means.T, index=rows.index, columns=self.arms)

    def truth(self, decision: int = 1) -> Truth:
        """The coefficients by (decision, arm, term)."""
        return {
            (decision, arm, term): float(value)
            for arm, values in self.coefficients.items()
            for term, value in zip(("Intercept", *self.covariates), values, strict=True)
        }

    def _matrix(self) -> Floats:
        return np.array([(0.0,) * (1 + len(self.covariates)), *self.coefficients.values()])
