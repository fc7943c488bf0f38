"""The record of a finished fit."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from dtrkit.analysis.run import Analysis, analyse
from dtrkit.arrays import Ints
from dtrkit.blas import one_thread
from dtrkit.data.table import Table
from dtrkit.engine.estimate import Estimate
from dtrkit.errors import DataError, FitError, Notice
from dtrkit.fitting.discounts import choices_by_discount
from dtrkit.fitting.joint_tests import JointTests
from dtrkit.fitting.lag import LagTest, lag_test
from dtrkit.fitting.rule_cautions import rule_notices
from dtrkit.fitting.rule_making import make_rule
from dtrkit.fitting.solving import Solution, is_blended, solve
from dtrkit.imputation.record import Imputed
from dtrkit.learning.record import Learnt
from dtrkit.plugin.guard import calling
from dtrkit.rule.saved import SavedRule
from dtrkit.spec.models import Spec
from dtrkit.workers import Workers

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Fitted:
    """Everything that is shown or stored is read from here, and worked out when first asked for.

    The blip is that of `analysis.designs`, however it was chosen, and an estimate need have no
    covariance. The solution may pool several data sets, of which `analysis` is the first.
    """

    solution: Solution
    imputed: Imputed | None = None
    _answers: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, analyses: list[Analysis], workers: Workers, imputed: Imputed | None = None) -> Self:
        return cls(solve(analyses, workers, swept=is_blended(analyses[0])), imputed)

    def once(self, answer: Callable[..., T], *arguments: Hashable) -> T:
        """`answer(self, *arguments)`, kept for the next output that needs it. Do not change it."""
        if (key := (answer, *arguments)) not in self._answers:
            self._answers[key] = answer(self, *arguments)
        kept: T = self._answers[key]
        return kept

    @property
    def analysis(self) -> Analysis:
        return self.solution.parts[0].analysis

    @property
    def spec(self) -> Spec:
        return self.analysis.plan.spec

    @property
    def workers(self) -> Workers:
        return self.solution.parts[0].fit.workers

    @property
    def learnt(self) -> tuple[Learnt, ...]:
        """For each decision."""
        return self.solution.parts[0].adapted.decisions

    @property
    def is_chosen(self) -> bool:
        """Whether the data chose the blip, which then has no intervals and no tests."""
        return self.solution.parts[0].adapted.withholds_intervals

    @cached_property
    def is_blended(self) -> bool:
        return is_blended(self.analysis)

    @cached_property
    def shares_chosen(self) -> list[dict[str, float]]:
        """For each decision, how often each candidate variable is chosen over resamples."""
        with one_thread():
            chosen = (each.tailored for each in self.learnt)
            return [each.shares_chosen(self.workers) if each else {} for each in chosen]

    @cached_property
    def estimate(self) -> Estimate:
        """Every decision's blip coefficients, at the headline preference."""
        if self.is_blended and self.analysis.preference is not None:
            return self.estimate_at(self.analysis.preference[1].headline)
        return self.solution.estimate()

    @cached_property
    def estimates(self) -> list[Estimate]:
        """The same, a decision at a time."""
        return [self.estimate.take(span) for span in self.analysis.spans]

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        of_rule = rule_notices(self.analysis, self.solution.parts[0].fit.stages, self.estimates)
        return tuple(
            dict.fromkeys([*self._imputation_notices(), *self.solution.notices(), *of_rule])
        )

    @cached_property
    def common_effect(self) -> Estimate | None:
        return self.solution.common_effect()

    @cached_property
    def complete_rows(self) -> Estimate | str:
        """The estimate without imputation, or why there is none."""
        if self.imputed is None or self.imputed.original is None:
            return "The file has no data set 0, so the complete rows are not known."
        try:
            own = analyse(self.analysis.plan, self.imputed.original)
            if own.labels == self.analysis.labels:
                return solve([own], self.workers, self.solution.variance.seed).estimate()
        except (DataError, FitError):
            pass
        return "The complete rows are too few to fit the same blip."

    def _imputation_notices(self) -> Iterator[Notice]:
        if self.imputed is None:
            return
        yield from self.imputed.notices
        # With so many, a standard error changes by 5% from one seed to the next (von Hippel, 2020).
        shares = self.estimate.missing_share(np.eye(len(self.estimate.value)))
        share, count = np.nanmax(shares, initial=0), len(self.solution.parts)
        if count < (needed := int(np.ceil(1 + (share / 0.05) ** 2 / 2))):
            cure = f"Set `data.missing: {{name: impute, datasets: {-(-needed // 10) * 10}}}`"
            yield Notice(
                "few_imputations",
                f"Missing values make up to {share:.0%} of a coefficient's variance, and {count} "
                "data sets are too few for that: other draws would give other intervals. "
                f"{cure if self.imputed.made_by == 'dtrkit' else f'Impute {needed} or more'}.",
            )

    @cached_property
    def tests(self) -> JointTests:
        return JointTests(self.solution, self.estimate)

    @cached_property
    def lag_test(self) -> LagTest:
        return lag_test(self.solution)

    @cached_property
    def choices_by_discount(self) -> dict[float, Ints | None]:
        return choices_by_discount(self.analysis)

    @cached_property
    def rule(self) -> SavedRule:
        return make_rule(self.analysis, self.knots, self.solution)

    @cached_property
    def knots(self) -> dict[float, Estimate]:
        """The estimate at each preference that was fitted."""
        analysis = self.analysis
        if analysis.preference is None:
            return {0.0: self.estimate}
        if self.is_blended:
            return {end: self.solution.estimate(end) for end in (0.0, 1.0)}
        name, preference = analysis.preference
        return {
            point: self.estimate if point == preference.headline else self._refitted(name, point)
            for point in preference.points()
        }

    def _refitted(self, name: str, point: float) -> Estimate:
        with at_preference(name, point):
            return self.solution.again(lambda each: each.at(point)).estimate()

    def estimate_at(self, preference: float) -> Estimate:
        if self.is_blended:
            return self.knots[0].blend(self.knots[1], preference)
        return self.knots[preference]

    def rows_of(self, index: int) -> Table:
        """A decision's rows, in the data's order. What was imputed is missing here, as it was."""
        analysis = self.analysis
        design = analysis.designs[index]
        table = analysis.records.table if self.imputed is None else self.imputed.with_gaps
        return table.take(np.sort(analysis.rows.places[design.arrays.rows]))

    def correlation(self, index: int) -> dict[str, float]:
        stage = self.solution.parts[0].fit.stages[index]
        parameters, clusters = stage.system.correlation, stage.decision.seen_clusters
        with calling(plugin := stage.decision.correlation):
            return dict(
                plugin.describe(parameters, clusters.schedule if len(parameters) else parameters)
            )

    @cached_property
    def nonregularity(self) -> list[float | None]:
        """For each decision, the share of rows whose best arm is not distinct."""
        if self.is_chosen:
            return [None] * len(self.estimates)
        sign, level = self.analysis.sign, self.spec.level
        pairs = zip(self.analysis.designs, self.estimates, strict=True)
        return [each.kind.indistinct_share(own, each.matrices, sign, level) for each, own in pairs]


@contextmanager
def at_preference(name: str, point: float) -> Iterator[None]:
    """Say at which value of a sweep a fit failed."""
    try:
        yield
    except FitError as error:
        raise FitError(f"{error} That is at {name} = {point:g}, which can be left out.") from None
