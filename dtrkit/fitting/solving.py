"""A fit with its variance, carried back to the user's coefficients."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
from scipy.linalg import block_diag

from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Bools, Floats
from dtrkit.blas import one_thread
from dtrkit.diagnosis.cautions import cautions
from dtrkit.diagnosis.events import FlatCell, flat_cell_notice, flat_cells
from dtrkit.diagnosis.failures import explained
from dtrkit.engine.estimate import Estimate
from dtrkit.engine.failures import Unidentified
from dtrkit.engine.fit import Fit
from dtrkit.engine.pooling import pool
from dtrkit.errors import Notice
from dtrkit.imputation.agreement import in_dataset
from dtrkit.learning.adapt import Adapted, adapt, untailored
from dtrkit.plugin.guard import calling, checked, fault
from dtrkit.plugin.variance import Interval, Variance, VarianceEstimator, seeded
from dtrkit.wording import listed
from dtrkit.workers import Workers

Transforms = Callable[[Analysis], list[Floats]]
"""For each decision, the matrix that takes its θ to the coefficients that are wanted."""


def to_blips(analysis: Analysis) -> list[Floats]:
    return [design.arrays.to_blip for design in analysis.designs]


def to_coefficients(analysis: Analysis) -> list[Floats]:
    """The treatment-free coefficients, and then the blip's."""
    arrays = (design.arrays for design in analysis.designs)
    return [
        block_diag(a.treatment_free.to_original, a.to_blip[:, a.blocks[0].stop :]) for a in arrays
    ]


def is_blended(analysis: Analysis) -> bool:
    """Whether θ is linear in a blended outcome, so that one fit serves every preference."""
    plain = len(analysis.designs) == 1 and not analysis.plan.toolkit.correlation.is_estimated()
    plain = plain and analysis.course is None
    return plain and analysis.scale.is_linear and analysis.preference is not None


@dataclass(frozen=True, eq=False)
class Solved:
    """One data set's fit."""

    written: Analysis
    adapted: Adapted
    """What `learners` and `tailoring` made of it."""
    fit: Fit
    variance: Variance
    root: Floats

    @property
    def analysis(self) -> Analysis:
        return self.adapted.analysis

    @cached_property
    def plain_fit(self) -> Fit:
        """The fit to the headline outcome alone."""
        return self.fit if len(self.fit.problem.outcome) == 1 else point_fit(self.analysis)

    def mixture(self, preference: float | None = None) -> Floats:
        """How much of each of the outcome's components a preference takes."""
        if len(self.fit.problem.outcome) == 1 or self.analysis.preference is None:
            return np.ones(1)
        share = self.analysis.preference[1].headline if preference is None else preference
        return np.array([1 - share, share])

    def estimate(self, preference: float | None, transforms: list[Floats]) -> Estimate:
        theta, exact = self._settled()
        root = np.where(exact[:, None], 0, self.root)
        draws = self.variance.draws
        draws = None if draws is None else np.where(exact, theta, draws)
        transform = block_diag(*(np.kron(self.mixture(preference), each) for each in transforms))
        draws = None if draws is None else draws @ transform.T
        # Rounding error must not pass for an effect, or break a tie.
        value, noise = transform @ theta, np.linalg.norm(transform, axis=1) * np.abs(theta).max()
        value[np.abs(value) < 1e-13 * noise] = 0
        if self.adapted.withholds_intervals:
            return Estimate(value)
        lone = [list(each.lone_patients.values()) for each in self.fit.influences]
        flat = [[c.direction[:, None] * c.spread for c in cells] for cells in self.flat_cells]
        root, untestable = transform @ root, _directions(transforms, flat)
        if untestable is not None and self._widens:
            root = np.hstack([root, untestable])
        else:
            lone, untestable = [a + b for a, b in zip(lone, flat, strict=True)], None
        df, interval = self.variance.df, self.variance.interval
        return Estimate(value, root, df, interval, draws, _directions(transforms, lone), untestable)

    @cached_property
    def flat_cells(self) -> list[list[FlatCell]]:
        return [flat_cells(self.analysis, design) for design in self.analysis.designs]

    @property
    def _widens(self) -> bool:
        is_normal = self.variance.interval == "normal" and not self.adapted.withholds_intervals
        return self.analysis.scale.is_linear and is_normal

    def notices(self) -> Iterator[Notice]:
        analysis = self.analysis
        yield from cautions(analysis, self.fit.stages)
        yield from self.variance.notices
        for design, influence in zip(analysis.designs, self.fit.influences, strict=True):
            found = []
            for cluster, free in influence.lone_patients.items():
                resting = np.flatnonzero(_loads(design.arrays.to_blip, free).any(axis=1))
                row, id = int(design.arrays.clusters.starts[cluster]), analysis.plan.id
                who = f"patient {design.table.cell(id, row)}" if id else design.table.place(row)
                terms = listed("{1} of arm {0!r}".format(*design.labels[at]) for at in resting)
                found += [f"{terms} on {who}"] if terms else []
            if found:
                message = (
                    f"Some coefficients rest on one patient alone, and so have no interval: "
                    f"{'; '.join(found[:5])}. Do not act on them: take the term out of the blip, "
                    "or merge categories or arms."
                )
                yield from analysis.about(design, [Notice("single_patient_coefficient", message)])
            if cells := self.flat_cells[design.arrays.index]:
                yield from analysis.about(design, [flat_cell_notice(cells, self._widens)])
            if not influence.residuals.any():
                message = (
                    "The models fit the outcome exactly, so the intervals have no width. Check "
                    "that no covariate is the outcome in another form."
                )
                yield from analysis.about(design, [Notice("exact_fit", message)])

    def _settled(self) -> tuple[Floats, Bools]:
        """θ, and which of it fits its outcome exactly, as the cost of an arm does.

        There the variance is 0 and so are most coefficients; rounding error must not pass for
        evidence, or break a tie.
        """
        theta, exact = [], []
        for influence in self.fit.influences:
            pairs = zip(influence.stage.solution.theta[0], influence.residuals, strict=True)
            for values, left in pairs:
                is_exact = not left.any()
                noise = is_exact & (np.abs(values) < 1e-11 * np.abs(values).max())
                theta.append(np.where(noise, 0, values))
                exact.append(np.full(len(values), is_exact))
        return np.concatenate(theta), np.concatenate(exact)


@dataclass(frozen=True, eq=False)
class Solution:
    """The fits to one or more versions of the data, which answer as one."""

    parts: tuple[Solved, ...]

    @property
    def variance(self) -> Variance:
        first = self.parts[0].variance
        return first if len(self.parts) == 1 else replace(first, interval="normal")

    def estimate(self, preference: float | None = None, to: Transforms = to_blips) -> Estimate:
        return pool([part.estimate(preference, to(part.analysis)) for part in self.parts])

    def notices(self) -> Iterator[Notice]:
        """The first data set's, and any of another kind that a later one gives."""
        known = set[str]()
        for part in self.parts:
            yield from (found := [each for each in part.notices() if each.code not in known])
            known |= {each.code for each in found}

    def common_effect(self) -> Estimate | None:
        """A fit of one effect for all, where the blip's mean will not serve.

        Ratios do not average, and a chosen blip has no intervals. With several decisions it would
        change the later rules, so there is none.
        """
        first = self.parts[0]
        averages = first.analysis.scale.is_linear and not first.adapted.withholds_intervals
        if averages or len(first.analysis.designs) > 1:
            return None
        analyses = [untailored(part.analysis) for part in self.parts]
        return solve(analyses, first.fit.workers, self.variance.seed).estimate()

    def baseline(self, index: int) -> Floats:
        """A decision's treatment-free coefficients. A difference in amounts needs none."""
        analysis = self.parts[0].analysis
        scale, stages = analysis.scale, [part.fit.stages[index] for part in self.parts]
        if analysis.preference or (scale.is_linear and scale.measure.name == "mean"):
            return np.empty(0)
        beta = [
            s.decision.treatment_free.to_original @ s.solution.theta[0, 0, s.decision.blocks[0]]
            for s in stages
        ]
        return np.asarray(np.mean(beta, axis=0))

    def again(self, change: Callable[[Analysis], Analysis]) -> "Solution":
        """Another fit under the same seed, so that the one recorded reproduces everything."""
        analyses = [change(part.written) for part in self.parts]
        return solve(analyses, self.parts[0].fit.workers, self.variance.seed)


def solve(
    analyses: list[Analysis], workers: Workers, seed: int | None = None, swept: bool = False
) -> Solution:
    """With `swept`, both ends of a linear blend are fitted at once."""
    parts = []
    for number, written in enumerate(analyses, 1):
        estimator = seeded(written.plan.toolkit.variance, seed)
        with one_thread(), in_dataset(number) if len(analyses) > 1 else nullcontext():
            adapted = adapt(written, workers)
            fit = point_fit(adapted.analysis, workers, swept)
            variance = Variance(np.zeros((len(fit.estimate),) * 2))
            if not adapted.withholds_intervals:
                with written.plan.source.at("variance"), calling(estimator):
                    variance = estimator.estimate(fit)
            root = covariance_root(estimator, variance, len(fit.estimate))
        parts.append(Solved(written, adapted, fit, variance, root))
        seed = variance.seed if seed is None else seed
    return Solution(tuple(parts))


def point_fit(analysis: Analysis, workers: Workers | None = None, swept: bool = False) -> Fit:
    try:
        return Fit.of(analysis.problem(swept), workers or Workers())
    except Unidentified as failed:
        raise explained(analysis, failed) from None


def _directions(transforms: list[Floats], of_theta: list[list[Floats]]) -> Floats | None:
    """(coefficients, k), from each decision's blocks of directions of θ."""
    pairs = zip(transforms, of_theta, strict=True)
    loads = block_diag(
        *(_loads(t, np.hstack([np.empty((t.shape[1], 0)), *own])) for t, own in pairs)
    )
    return loads[:, loads.any(axis=0)] if loads.any() else None


def _loads(transform: Floats, free: Floats) -> Floats:
    """How each coefficient moves along each direction, with rounding error set to 0."""
    moved = transform @ free
    size = np.outer(np.linalg.norm(transform, axis=1), np.linalg.norm(free, axis=0))
    return np.where(np.abs(moved) > 1e-7 * size, moved, 0)


def covariance_root(estimator: VarianceEstimator, variance: object, size: int) -> Floats:
    if not isinstance(variance, Variance):
        raise fault(estimator, f"returned {type(variance).__name__}, not a dtrkit.Variance")
    covariance = checked(estimator, "a covariance", variance.covariance, (size, size))
    if variance.interval not in get_args(Interval):
        raise fault(estimator, f"returned the unknown interval {variance.interval!r}")
    if variance.draws is not None or variance.interval != "normal":
        checked(estimator, "draws", variance.draws, (None, size))
    if variance.df is not None and not variance.df > 0:
        raise fault(estimator, f"returned {variance.df} degrees of freedom")
    spread = np.sqrt(np.abs(np.diag(covariance)))
    unit = np.where(spread > 0, spread, 1)
    correlation = covariance / np.outer(unit, unit)
    sizes, directions = np.linalg.eigh(correlation)
    if np.abs(correlation - correlation.T).max() > 1e-6 or sizes[0] < -1e-6:
        raise fault(
            estimator, "returned a covariance that is not symmetric and positive semi-definite"
        )
    root: Floats = spread[:, None] * directions * np.sqrt(np.where(sizes > 1e-14, sizes, 0))
    return root
