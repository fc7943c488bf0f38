"""Everything that a fit can tell, as tables. Most of it is worked out only when asked for."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Floats
from dtrkit.data.table import Table
from dtrkit.engine.fit import Fit
from dtrkit.errors import DtrkitError, DtrkitWarning, Notice
from dtrkit.plugin.guard import calling
from dtrkit.plugin.outcome import LinearBlend
from dtrkit.plugin.variance import seeded
from dtrkit.results import tallies
from dtrkit.results.coefficients import Coefficients
from dtrkit.results.diagnostics import Diagnostics
from dtrkit.results.inference import Solved, solve
from dtrkit.results.lag import LagTest, lag_test
from dtrkit.results.profiles import recommend_profiles
from dtrkit.results.rule_making import dates_in_knots, decision_spans, make_rule
from dtrkit.results.sweep import Sweep
from dtrkit.results.value import Value, policy_values
from dtrkit.rule.estimate import Estimate
from dtrkit.rule.lookup import decision_index
from dtrkit.rule.rule import Rule
from dtrkit.spec.models import Spec
from dtrkit.workers import Workers


class Findings(Coefficients):
    def __init__(self, analysis: Analysis, workers: Workers) -> None:
        outcomes, builder = analysis.rows.outcomes, analysis.plan.toolkit.outcome
        self._preference = builder.preference() if isinstance(builder, LinearBlend) else None
        linear = analysis.is_linear and outcomes.ends is not None
        solved = solve(analysis, outcomes.ends if linear else outcomes.values[None], workers)  # type: ignore[arg-type]
        blips = solved.blips
        super().__init__(solved, blips[0].blend(blips[1], self._headline) if linear else blips[0])
        self.warnings: tuple[Notice, ...] = tuple(self._solved.notices())
        """What to know before trusting the numbers."""
        self.warnings += tuple(
            n for each in analysis.designs for n in dates_in_knots(analysis, each)
        )
        self.warnings += tuple(tallies.support_notices(solved, self._estimate))
        if self._preference is not None:
            self.warnings += tuple(
                tallies.bound_notices(analysis, self._estimate, *self._preference)
            )

    @property
    def spec(self) -> Spec:
        return self._analysis.plan.spec

    @property
    def n_rows(self) -> int:
        return len(self._analysis.rows.table)

    @property
    def n_dropped(self) -> int:
        return self._analysis.rows.n_dropped

    @property
    def n_clusters(self) -> int:
        return len(self._analysis.rows.clusters)

    @cached_property
    def rule(self) -> Rule:
        return Rule(make_rule(self._analysis, *self._knots))

    def correlation(self, decision: int | None = None) -> dict[str, float]:
        """The working correlation's parameters, estimated or fixed."""
        stage = self._solved.fit.stages[decision_index(decision, len(self._analysis.designs))]
        schedule = (
            stage.decision.seen_clusters.schedule if len(stage.system.correlation) else np.empty(0)
        )
        with calling(plugin := stage.decision.correlation):
            return dict(plugin.describe(stage.system.correlation, schedule))

    def recommended(self) -> pd.DataFrame:
        """How many of the fitted rows get each recommendation."""
        return pd.DataFrame(tallies.counts(self._analysis, self._blip_matrices, self._estimate))

    def recommendations(self, decision: int | None = None) -> pd.DataFrame:
        """`rule.recommend` for the fitted rows. Left out, `decision` stacks them all."""
        if decision is None:
            return self._by_decision(self.recommendations)
        table = self._fitted_rows(decision)
        frame, notices = self.rule._recommend(
            table, table.to_frame(), self.rule._adviser(decision), None
        )
        for notice in notices:
            warnings.warn(str(notice), DtrkitWarning, stacklevel=2)
        return frame

    def nonregularity(self, decision: int | None = None) -> float:
        """The share of rows whose best arm is not distinct: its margin's interval reaches 0."""
        index = decision_index(decision, len(self._analysis.designs))
        if not self._analysis.designs[index].arms:
            raise DtrkitError("Non-regularity is about arms, and this treatment is a dose.")
        estimate = self._decision_estimate(index)
        return tallies.indistinct_share(self._analysis, self._blip_matrices[index][0], estimate)

    def profiles(self) -> pd.DataFrame:
        """The recommendation for each of the spec's `profiles`."""
        return recommend_profiles(self.spec, self.rule._saved)

    @cached_property
    def sweep(self) -> Sweep:
        """The results over the preference, for an outcome that is a linear blend."""
        if self._preference is None:
            raise DtrkitError("There is nothing to sweep. Use the outcome `utility` or `q_twist`.")
        return Sweep(self, *self._preference)

    def lag_test(self) -> LagTest:
        """Test whether the previous treatment still matters, which a myopic rule assumes not."""
        return self._lag_test

    def diagnostics(self, decision: int | None = None) -> Diagnostics:
        """Balance, weights, residuals and influence."""
        index = decision_index(decision, len(self._analysis.designs))
        estimate = self._decision_estimate(index)
        return Diagnostics(self._analysis, self._plain_fit.influences[index], estimate)

    def value(
        self,
        policies: Mapping[str, Any] | None = None,
        *,
        decision: int = 1,
        folds: int = 5,
        splits: int | None = None,
        seed: int = 0,
    ) -> Value:
        """The expected outcome under the rule and under other policies, cross-fitted by patient.

        Each of `policies` is an expression that gives an arm, a `Rule`, or a function from the
        rows (a DataFrame) to their arms. Left out, they are the spec's, at the first decision.
        """
        index = decision_index(decision, len(self._analysis.designs))
        if policies is None:
            policies = {} if index else self.spec.policies
        return policy_values(self._analysis, self._plain_fit, index, policies, folds, splits, seed)

    def _decision_estimate(self, index: int) -> Estimate:
        return self._estimate.take(decision_spans(self._analysis)[index])

    def _fitted_rows(self, decision: int | None) -> Table:
        """A decision's rows, in the data's order."""
        design = self._analysis.designs[decision_index(decision, len(self._analysis.designs))]
        return design.table.take(self._analysis.data_order(design))

    def _by_decision(self, table_of: Callable[[int], pd.DataFrame]) -> pd.DataFrame:
        """Each decision's table, stacked under a column `decision` if there are several."""
        tables = {design.number: table_of(design.number) for design in self._analysis.designs}
        if len(tables) == 1:
            return tables[1]
        name = "decision_number" if "decision" in tables[1] else "decision"
        return pd.concat(tables, names=[name]).reset_index(0)

    @property
    def _headline(self) -> float:
        return self._preference[1].headline if self._preference else 0.0

    @cached_property
    def _blip_matrices(self) -> list[list[Floats]]:
        return [tallies.blip_matrices(design) for design in self._analysis.designs]

    @cached_property
    def _plain_fit(self) -> Fit:
        """The fit to the headline outcome alone."""
        fit = self._solved.fit
        return fit if len(fit.problem.outcome) == 1 else self._analysis.plain_fit()

    @cached_property
    def _knots(self) -> tuple[list[float], list[Estimate]]:
        """The preferences that were fitted, and the estimate at each."""
        ends = self._analysis.rows.outcomes.ends
        if self._preference is None or ends is None or self._analysis.is_linear:
            return [0.0, 1.0][: len(self._solved.blips)], self._solved.blips
        points = self._preference[1].points()
        return points, [
            self._estimate
            if point == self._headline
            else self._refit(self._analysis, ((1 - point) * ends[0] + point * ends[1])).blips[0]
            for point in points
        ]

    def _estimate_at(self, preference: float) -> Estimate:
        points, estimates = self._knots
        if self._analysis.is_linear:
            return estimates[0].blend(estimates[1], preference)
        return estimates[points.index(preference)]

    @cached_property
    def _lag_test(self) -> LagTest:
        return lag_test(self._analysis, self._refit)

    def _refit(self, analysis: Analysis, outcome: Floats) -> Solved:
        """Another fit under the same seed, so that the one recorded reproduces everything."""
        estimator = seeded(self._analysis.plan.toolkit.variance, self._solved.variance.seed)
        return solve(analysis, outcome[None], self._solved.fit.workers, estimator)
