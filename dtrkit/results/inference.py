"""A fit with its variance, carried back to the user's coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
from scipy.linalg import block_diag

from dtrkit.analysis.cautions import FEW_PATIENTS, sparse_arms
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Bools, Floats
from dtrkit.engine.fit import Fit
from dtrkit.engine.small_samples import SmallSample
from dtrkit.errors import Notice
from dtrkit.plugin.guard import calling, checked, fault
from dtrkit.plugin.outcome import LinearBlend
from dtrkit.plugin.variance import Interval, Variance, VarianceEstimator
from dtrkit.rule.estimate import Estimate, WaldTest
from dtrkit.wording import listed
from dtrkit.workers import Workers, one_thread


@dataclass(frozen=True)
class Solved:
    analysis: Analysis
    fit: Fit
    variance: Variance
    root: Floats

    @cached_property
    def blips(self) -> list[Estimate]:
        """Every decision's blip coefficients, for each component of the outcome."""
        return self.estimates([design.arrays.to_blip for design in self.analysis.designs])

    def estimates(self, transforms: list[Floats]) -> list[Estimate]:
        """For each component, the coefficients that each decision's transform makes of its θ."""
        components = len(self.fit.problem.outcome)
        theta, exact = self._settled()
        root = np.where(exact[:, None], 0, self.root)
        draws = self.variance.draws
        draws = None if draws is None else np.where(exact, theta, draws)
        unreliable = self._unreliable(transforms)
        estimates = []
        for pick in np.eye(components):
            transform = block_diag(*(np.kron(pick, each) for each in transforms))
            estimates.append(
                Estimate(
                    transform @ theta,
                    transform @ root,
                    self.variance.df,
                    self.variance.interval,
                    None if draws is None else draws @ transform.T,
                    unreliable,
                )
            )
        return estimates

    def joint_test(self, estimate: Estimate, contrasts: Floats, to_theta: list[Floats]) -> WaldTest:
        """Are these contrasts of the estimate all 0? `to_theta` is each decision's transform.

        A variance that is not the jackknife keeps its own test, unless the data is sparse. It is
        then far too ready to reject, and the small-sample test stands in if that is more cautious.
        """
        test, is_jackknife = estimate.wald(contrasts), self.variance.is_jackknife
        parts = np.split(contrasts, np.cumsum([len(each) for each in to_theta[:-1]]), axis=1)
        used = [index for index, part in enumerate(parts) if part.any()]
        if np.isnan(test.pvalue) or len(used) > 1 or (is_jackknife and len(contrasts) == 1):
            return test
        index, design = used[0], self.analysis.designs[used[0]]
        if not (is_jackknife or sparse_arms(design) or self.fit.patients < FEW_PATIENTS):
            return test
        of_theta = parts[index] @ to_theta[index]
        if (calibration := self._small_samples[index].calibrate(of_theta)) is None:
            return test
        if is_jackknife:
            return estimate.small_sample_test(contrasts, calibration)
        effects = self.mixture @ self.fit.influences[index].deletion_effects
        own = Estimate(contrasts @ estimate.value, of_theta @ effects.T)
        cautious = own.small_sample_test(np.eye(len(contrasts)), calibration)
        return cautious if cautious.pvalue > test.pvalue else test

    @cached_property
    def mixture(self) -> Floats:
        """How much of each of the outcome's components the headline has."""
        builder = self.analysis.plan.toolkit.outcome
        if len(self.fit.problem.outcome) == 1 or not isinstance(builder, LinearBlend):
            return np.ones(1)
        share = builder.preference()[1].headline
        return np.array([1 - share, share])

    @cached_property
    def _small_samples(self) -> list[SmallSample]:
        return [SmallSample(each) for each in self.fit.influences]

    def notices(self) -> Iterator[Notice]:
        analysis = self.analysis
        yield from analysis.notices(self.fit)
        yield from self.variance.notices
        for design, influence in zip(analysis.designs, self.fit.influences, strict=True):
            found = []
            for cluster, free in influence.lone_patients.items():
                resting = np.flatnonzero(_loads(design.arrays.to_blip, free).any(axis=1))
                row, id = int(design.arrays.clusters.starts[cluster]), analysis.plan.spec.data.id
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

    def _unreliable(self, transforms: list[Floats]) -> Floats | None:
        blocks = []
        for transform, influence in zip(transforms, self.fit.influences, strict=True):
            free = np.hstack([np.empty((transform.shape[1], 0)), *influence.lone_patients.values()])
            loads = _loads(transform, free)
            blocks.append(loads[:, loads.any(axis=0)])
        directions: Floats = block_diag(*blocks)
        return directions if directions.size else None


def solve(
    analysis: Analysis,
    outcome: Floats,
    workers: Workers,
    estimator: VarianceEstimator | None = None,
) -> Solved:
    estimator = estimator or analysis.plan.toolkit.variance
    with one_thread():
        fit = analysis.fit(outcome, workers)
        with analysis.plan.spec._source.at("variance"), calling(estimator):
            variance = estimator.estimate(fit)
        root = covariance_root(estimator, variance, len(fit.estimate))
        return Solved(analysis, fit, variance, root)


def _loads(transform: Floats, free: Floats) -> Floats:
    """How each coefficient moves along each free direction, with rounding error set to 0."""
    moved = transform @ free
    return np.where(np.abs(moved) > 1e-7 * np.linalg.norm(transform, axis=1)[:, None], moved, 0)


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
