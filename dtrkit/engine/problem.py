"""What the engine is asked to fit."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.engine.basis import Basis
from dtrkit.engine.failures import Unidentified as Unidentified
from dtrkit.engine.unseen import Unseen
from dtrkit.plugin.clusters import Clusters
from dtrkit.plugin.correlation import Correlation
from dtrkit.plugin.treatment import Assignment, TreatmentModel, WeightScheme

Method = Literal["dwols", "g_estimation", "q_learning"]


@dataclass(frozen=True, eq=False)
class Decision:
    """One decision's arrays, over the rows that are eligible for it."""

    index: int
    rows: Ints
    """Where these rows stand among the problem's."""
    clusters: Clusters
    assignment: Assignment
    treatment_free: Basis
    blips: tuple[Basis, ...]
    """One for each arm but the reference; for a dose, the linear and the quadratic one."""
    method: Method
    treatment_model: TreatmentModel
    weight_scheme: WeightScheme | None
    correlation: Correlation
    unseen: Unseen
    dose_range: tuple[float, float] | None = None
    duration: Floats | None = None
    """The part of a survival time that is spent before the next decision."""

    @property
    def seen(self) -> Bools | None:
        return self.unseen.seen

    @cached_property
    def dose_unit(self) -> float:
        """Doses are divided by this, so that a dose and its square are of like size."""
        return float(np.abs(self.assignment.treatment).mean()) if self.dose_range else 1.0

    @cached_property
    def exposures(self) -> Floats:
        """(blips, rows): what multiplies each blip, 1[A = a] or the dose and its square."""
        if self.dose_range is None:
            return self.assignment.indicators[1:]
        dose = self.assignment.treatment / self.dose_unit
        return np.stack([dose, dose**2])

    @cached_property
    def blocks(self) -> list[slice]:
        """Where β and then each ψ stand in θ."""
        ends = np.cumsum([0, len(self.treatment_free), *map(len, self.blips)]).tolist()
        return [slice(start, end) for start, end in pairwise(ends)]

    @cached_property
    def design(self) -> Floats:
        """(θ, rows): z = (x_tf, 1[A = 1] x_blip, ..., 1[A = m - 1] x_blip)."""
        design = np.empty((self.blocks[-1].stop, len(self.rows)))
        design[self.blocks[0]] = self.treatment_free.columns
        for block, blip, exposure in zip(self.blocks[1:], self.blips, self.exposures, strict=True):
            np.multiply(blip.columns, exposure, out=design[block])
        return design

    @cached_property
    def has_outcome(self) -> Bools:
        """`seen`, as a mask even where everyone's was."""
        return np.ones(len(self.rows), bool) if self.seen is None else self.seen

    @cached_property
    def seen_clusters(self) -> Clusters:
        return self.clusters if self.seen is None else self.clusters.take(self.seen)

    @cached_property
    def to_blip(self) -> Floats:
        """(ψ, θ): takes θ to the blip coefficients of the user's own columns."""
        first, size = self.blocks[0].stop, self.blocks[-1].stop
        matrix = np.zeros((size, size))
        for power, (block, blip) in enumerate(zip(self.blocks[1:], self.blips, strict=True), 1):
            matrix[block, block] = blip.to_original / self.dose_unit**power
        return matrix[first:]

    def gains(self, theta: Floats) -> Floats:
        """x_blip ψ for each blip, in the dose's units: (..., θ) in, (blips, ..., rows) out."""
        pairs = enumerate(zip(self.blocks[1:], self.blips, strict=True), 1)
        return np.stack(
            [theta[..., at] / self.dose_unit**power @ blip.columns for power, (at, blip) in pairs]
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Decisions in time order, and the outcome that they serve."""

    decisions: tuple[Decision, ...]
    outcome: Floats
    """(components, rows). Components share one design, so that they share one solve."""
    patients: int
    sign: Literal[1, -1] = 1
    """1 to maximize, -1 to minimize."""
    is_survival_time: bool = False
    """The outcome is then the time left after the last decision's `duration`: zero."""
