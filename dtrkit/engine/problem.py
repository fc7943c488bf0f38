"""What the engine is asked to fit."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.engine.basis import Basis
from dtrkit.engine.methods import Method
from dtrkit.engine.onward import Onward
from dtrkit.engine.scales import Scale
from dtrkit.engine.treatments import Treatment
from dtrkit.engine.unseen import Unseen
from dtrkit.plugin.clusters import Clusters
from dtrkit.plugin.correlation import Correlation
from dtrkit.plugin.treatment import Assignment, TreatmentModel, WeightScheme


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
    treatment: Treatment
    method: Method
    scale: Scale
    unseen: Unseen
    treatment_model: TreatmentModel
    weight_scheme: WeightScheme | None
    correlation: Correlation
    duration: Floats | None = None
    """The part of a survival time that is spent before the next decision."""
    time_at_risk: Floats | None = None
    """The exposure, for a rate."""
    onward: Onward | None = None
    """For a rule that looks ahead, whose outcome is then the discounted sum over the course."""

    @property
    def seen(self) -> Bools | None:
        return self.unseen.seen

    @cached_property
    def has_outcome(self) -> Bools:
        """`seen`, as a mask even where everyone's was."""
        return np.ones(len(self.rows), bool) if self.seen is None else self.seen

    @cached_property
    def seen_clusters(self) -> Clusters:
        return self.clusters if self.seen is None else self.clusters.take(self.seen)

    @cached_property
    def exposures(self) -> Floats:
        return self.treatment.exposures(self.assignment)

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
    def to_blip(self) -> Floats:
        """(ψ, θ): takes θ to the blip coefficients of the user's own columns."""
        matrix = np.zeros((self.blocks[-1].stop,) * 2)
        for block, blip, unit in self._parts:
            matrix[block, block] = blip.to_original / unit
        return matrix[self.blocks[0].stop :]

    def baseline(self, theta: Floats) -> Floats:
        """x_tf β: (..., θ) in, (..., rows) out."""
        return theta[..., self.blocks[0]] @ self.treatment_free.columns

    def gains(self, theta: Floats) -> Floats:
        """x_blip ψ for each blip, in the dose's units: (..., θ) in, (blips, ..., rows) out."""
        return np.stack([theta[..., at] / unit @ blip.columns for at, blip, unit in self._parts])

    @cached_property
    def _parts(self) -> list[tuple[slice, Basis, float]]:
        units = self.treatment.units(self.assignment)
        return list(zip(self.blocks[1:], self.blips, units, strict=True))


@dataclass(frozen=True, eq=False)
class Problem:
    """Decisions in time order, and the outcome that they serve."""

    decisions: tuple[Decision, ...]
    outcome: Floats
    """(components, rows). Components share one design, so that they share one solve."""
    patients: int
    sign: Literal[1, -1] = 1
    """1 to maximize, -1 to minimize."""
