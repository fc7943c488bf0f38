"""Working correlations, estimated by moments from the unweighted residuals."""

from collections.abc import Mapping
from itertools import combinations
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dtrkit import Clusters, Correlation, DataError, Floats, Ints, SpecError

# An estimate stays this far from the values at which R is singular.
MARGIN = 0.001
MAX_TIMES = 50


class Independence(Correlation):
    """No working correlation. Intervals still allow for any correlation within a patient."""

    name = "independence"
    is_identity = True

    def is_estimated(self) -> bool:
        return False

    def estimate(self, residuals: Floats, clusters: Clusters, counts: Floats) -> Floats:
        return np.empty(0)

    def matrix(self, parameters: Floats, times: Floats, schedule: Floats) -> Floats:
        return np.tile(np.eye(times.shape[1]), (len(times), 1, 1))


class _OneCorrelation(Correlation):
    rho: float | None

    def is_estimated(self) -> bool:
        return self.rho is None

    def is_at_limit(self, parameters: Floats) -> bool:
        return bool(abs(parameters[0]) >= 1 - 1.01 * MARGIN)


class Exchangeable(_OneCorrelation):
    """One correlation between any two of a patient's rows."""

    name = "exchangeable"

    rho: float | None = Field(default=None, gt=-1, lt=1)
    """The correlation. Left out, it is estimated."""

    def estimate(self, residuals: Floats, clusters: Clusters, counts: Floats) -> Floats:
        largest = int(clusters.sizes.max())
        floor = -1 / max(largest - 1, 1)
        if self.rho is not None:
            if self.rho <= floor:
                raise SpecError(
                    f"A patient has {largest} rows, which cannot all be correlated by {self.rho}. "
                    f"Give `correlation.rho` above {floor:.3g}."
                )
            return np.array([self.rho])
        times_counted = counts[clusters.starts]
        pairs = times_counted @ (clusters.sizes * (clusters.sizes - 1.0))
        squares = counts @ residuals**2
        products = times_counted @ clusters.sum(residuals) ** 2 - squares
        rho = products / pairs / (squares / counts.sum()) if pairs and squares else 0.0
        # Near the floor, the largest patient's mean would outweigh everything else.
        return np.array([np.clip(rho, 0.9 * floor, 1 - MARGIN)])

    def matrix(self, parameters: Floats, times: Floats, schedule: Floats) -> Floats:
        rho = float(parameters[0])
        return np.tile(rho + (1 - rho) * np.eye(times.shape[1]), (len(times), 1, 1))

    def solve(self, parameters: Floats, clusters: Clusters, values: Floats) -> Floats:
        rho = float(parameters[0])
        solved = clusters.spread(clusters.sum(values) * (rho / (1 + (clusters.sizes - 1) * rho)))
        np.subtract(values, solved, out=solved)
        solved /= 1 - rho
        return solved


class Autoregressive(_OneCorrelation):
    """A correlation of rho^gap, the gap in the units of `data.time` (or in rows, without one)."""

    name = "ar1"
    time = "optional"

    rho: float | None = Field(default=None, gt=-1, lt=1)
    """The correlation one unit of time apart. Left out, it is estimated."""

    # The parameters are a gap and the correlation at it. For an estimate that is the median gap,
    # which keeps the arithmetic the same whether time is in years or in seconds.
    def estimate(self, residuals: Floats, clusters: Clusters, counts: Floats) -> Floats:
        gaps = np.diff(clusters.times)[clusters.follows]
        whole = bool((gaps == np.round(gaps)).all())
        if self.rho is not None:
            if self.rho < 0 and not whole:
                raise SpecError(
                    "A negative `correlation.rho` needs whole-number gaps in `data.time`. "
                    "Give a positive one, or number the visits."
                )
            return np.array([self.rho, 1.0])
        unit = float(np.median(gaps)) if len(gaps) else 1.0
        pairs, squares = counts[1:][clusters.follows], counts @ residuals**2
        if not pairs.any() or not squares:
            return np.array([0.0, unit])
        products = (residuals[1:] * residuals[:-1])[clusters.follows]
        observed = pairs @ products / pairs.sum() / (squares / counts.sum())
        if observed <= 0:
            even = bool((gaps == 1).all())
            return np.array([max(observed, MARGIN - 1) if even else 0.0, unit])
        return np.array([_rho_with_mean(observed, gaps / unit, pairs / pairs.sum()), unit])

    def matrix(self, parameters: Floats, times: Floats, schedule: Floats) -> Floats:
        rho, unit = parameters
        matrix: Floats = rho ** (np.abs(times[:, :, None] - times[:, None]) / unit)
        return matrix

    def solve(self, parameters: Floats, clusters: Clusters, values: Floats) -> Floats:
        # R⁻¹ = D' S⁻¹ D, where D takes each row's innovation and S holds their variances.
        rho, unit = parameters
        link = np.zeros(len(clusters.follows))
        link[clusters.follows] = rho ** (np.diff(clusters.times)[clusters.follows] / unit)
        solved = values.copy()
        solved[:, 1:] -= link * values[:, :-1]
        solved[:, 1:] /= 1 - link**2
        solved[:, :-1] -= link * solved[:, 1:]
        return solved

    def describe(self, parameters: Floats, schedule: Floats) -> Mapping[str, float]:
        rho, unit = parameters.tolist()
        if unit == 1:
            return {"rho": rho}
        return {"rho": rho ** (1 / unit), f"rho at the median gap of {unit:g}": rho}


def _rho_with_mean(observed: float, gaps: Floats, shares: Floats) -> float:
    """The rho at which neighbours' mean correlation, Σ share rho^gap, is the one observed."""
    from scipy.optimize import brentq

    distinct, which = np.unique(gaps, return_inverse=True)
    totals = np.bincount(which, shares)

    def excess(rho: float) -> float:
        return float(totals @ rho**distinct) - observed

    return 1 - MARGIN if excess(1 - MARGIN) <= 0 else brentq(excess, 0, 1 - MARGIN, xtol=1e-14)


class _OnSchedule(Correlation):
    """The parameters are the whole matrix, one row and column for each distinct time."""

    time = "required"

    def matrix(self, parameters: Floats, times: Floats, schedule: Floats) -> Floats:
        at = np.searchsorted(schedule, times)
        return parameters.reshape(len(schedule), -1)[at[:, :, None], at[:, None]]

    def describe(self, parameters: Floats, schedule: Floats) -> Mapping[str, float]:
        matrix = parameters.reshape(len(schedule), -1)
        pairs = combinations(range(len(schedule)), 2)
        return {f"rho({schedule[j]:g}, {schedule[k]:g})": float(matrix[j, k]) for j, k in pairs}


class Unstructured(_OnSchedule):
    """A correlation for each pair of times. Patients must share a schedule of visits."""

    name = "unstructured"

    def estimate(self, residuals: Floats, clusters: Clusters, counts: Floats) -> Floats:
        size = len(clusters.schedule)
        if size > MAX_TIMES:
            raise DataError(
                f"`correlation: unstructured` takes at most {MAX_TIMES} distinct times, and the "
                f"data has {size:,}. Give a visit number as `data.time`, or use `ar1`."
            )
        patient = np.repeat(np.arange(len(clusters)), clusters.sizes)
        wide, present = np.zeros((2, size, len(clusters)))
        at = np.searchsorted(clusters.schedule, clusters.times)
        wide[at, patient], present[at, patient] = residuals, 1
        times_counted = counts[clusters.starts]
        # Each pair of times uses the patients seen at both, for its variances too.
        products = (wide * times_counted) @ wide.T
        squares = (wide**2 * times_counted) @ present.T
        scale = np.sqrt(squares * squares.T)
        matrix = np.divide(products, scale, where=scale > 0, out=np.zeros((size, size)))
        np.fill_diagonal(matrix, 1)
        # Pairs from different patients need not fit together: shrink until they do.
        shortfall = max(10 * MARGIN - np.linalg.eigvalsh(matrix)[0], 0)
        shrunk: Floats = (matrix + shortfall * np.eye(size)) / (1 + shortfall)
        return shrunk.ravel()


class Fixed(_OnSchedule):
    """A given correlation matrix, with a row for each time."""

    name = "fixed"

    values: tuple[tuple[float, ...], ...] = Field(
        alias="matrix", min_length=1, examples=[[[1, 0.5, 0.2], [0.5, 1, 0.5], [0.2, 0.5, 1]]]
    )
    """The matrix, as a list of rows."""
    times: tuple[float, ...] | None = None
    """The time of each row. Left out, the data's distinct times in order."""

    @model_validator(mode="after")
    def _is_a_correlation_matrix(self) -> Self:
        size = len(self.values)
        if any(len(row) != size for row in self.values):
            raise ValueError("`matrix` must be square.")
        matrix = np.array(self.values)
        if not np.allclose(matrix, matrix.T, rtol=0) or not np.allclose(np.diag(matrix), 1):
            raise ValueError("`matrix` must be symmetric, with ones on its diagonal.")
        if np.linalg.eigvalsh(matrix)[0] <= 1e-8:
            raise ValueError("`matrix` must be positive definite.")
        if self.times is not None and not len(self.times) == len(set(self.times)) == size:
            raise ValueError("`times` must give a different time for each row of `matrix`.")
        return self

    def is_estimated(self) -> bool:
        return False

    def estimate(self, residuals: Floats, clusters: Clusters, counts: Floats) -> Floats:
        at = self._rows_for(clusters.schedule)
        return np.array(self.values)[np.ix_(at, at)].ravel()

    def _rows_for(self, schedule: Floats) -> Ints:
        if self.times is None and len(schedule) == len(self.values):
            return np.arange(len(schedule))
        if self.times is not None and set(schedule.tolist()) <= set(self.times):
            return np.array([self.times.index(time) for time in schedule])
        shown = ", ".join(f"{time:g}" for time in schedule[:12])
        raise DataError(
            f"`correlation.matrix` has {len(self.values)} rows, which do not match the data's "
            f"{len(schedule)} times ({shown}). Give a row for each, and name them in `times`."
        )


CORRELATIONS = (Independence, Exchangeable, Autoregressive, Unstructured, Fixed)
