"""The steps from a spec to a fit, in order."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dtrkit.analysis.cautions import design_cautions, fit_cautions
from dtrkit.analysis.compatibility import check_compatibility
from dtrkit.analysis.design import Design, make_design
from dtrkit.analysis.explain import explain
from dtrkit.analysis.expression_cautions import expression_cautions
from dtrkit.analysis.plan import Plan, make_plan
from dtrkit.analysis.records import Records, read_records, subset_and_derive
from dtrkit.analysis.roles import check_roles
from dtrkit.analysis.rows import Rows, choose_rows
from dtrkit.analysis.toolkit import choose_plugins
from dtrkit.arrays import Floats, Ints
from dtrkit.engine.fit import Fit
from dtrkit.engine.problem import Problem, Unidentified
from dtrkit.errors import DataError, FitError, Notice
from dtrkit.formulas.derived import ancestry
from dtrkit.plugin.registry import Registry
from dtrkit.spec.load import SpecLike, draft
from dtrkit.spec.models import Spec
from dtrkit.spec.problems import Problems
from dtrkit.workers import Workers


@dataclass(frozen=True)
class Analysis:
    """A spec and its data, checked and ready for the engine."""

    plan: Plan
    records: Records
    rows: Rows
    designs: tuple[Design, ...]

    @cached_property
    def is_linear(self) -> bool:
        """Whether θ is linear in a blended outcome, so that one fit serves every preference."""
        plain = len(self.designs) == 1 and not self.plan.toolkit.correlation.is_estimated()
        return plain and self.rows.outcomes.ends is not None

    @property
    def sign(self) -> Literal[1, -1]:
        return 1 if self.plan.spec.goal == "maximize" else -1

    @property
    def input_files(self) -> list[Path]:
        return [*filter(None, [self.plan.spec._source.file]), *self.records.files]

    def data_order(self, design: Design) -> Ints:
        """The positions that put a decision's rows back in the data's order."""
        return np.argsort(self.rows.places[design.arrays.rows])

    def plain_fit(self) -> Fit:
        """The fit to the headline outcome alone, with no variance."""
        return self.fit(self.rows.outcomes.values[None], Workers())

    def fit(self, outcome: Floats, workers: Workers) -> Fit:
        """Solve the equations for `outcome`, which is (components, rows)."""
        problem = Problem(
            decisions=tuple(design.arrays for design in self.designs),
            outcome=outcome,
            patients=len(self.rows.clusters),
            sign=self.sign,
            is_survival_time=self.plan.decisions[0].duration is not None,
        )
        try:
            return Fit.of(problem, workers)
        except Unidentified as failed:
            design = self.designs[failed.decision]
            key, message = explain(design, failed.failure)
            # One misspelt label is an arm or a category of one row, and a likely cause.
            slips = (each for each in self._data_notices() if each.code == "similar_labels")
            message += "".join(f" Note: {slip.message}" for slip in slips)
            raise FitError(self.plan.spec._source.say((*design.plan.key, *key), message)) from None

    def notices(self, fit: Fit) -> list[Notice]:
        """What the data, the designs and the fit give cause for."""
        plan, notices = self.plan, self._data_notices()
        for design in self.designs:
            notices += self.about(design, design_cautions(plan, self.rows, design))
            notices += self.about(design, fit_cautions(design, fit.stages[design.arrays.index]))
        return list(dict.fromkeys(notices))

    def _data_notices(self) -> list[Notice]:
        plan, table = self.plan, self.rows.table
        named = [name for each, _ in plan.expressions() for name in each.columns]
        named += [decision.treatment.column for decision in plan.decisions]
        used = ancestry([*named, *filter(None, [plan.spec.data.id])], plan.derived)
        notices = [*self.records.notices, *table.notices(n for n in table.columns if n in used)]
        for expression, as_number in plan.expressions():
            notices += expression_cautions(expression, table, as_number)
        return [*notices, *self.rows.notices]

    def about(self, design: Design, notices: Iterable[Notice]) -> list[Notice]:
        """Say which decision the notices concern, where there are several."""
        prefix = f"Decision {design.number}: " if len(self.designs) > 1 else ""
        return [replace(notice, message=prefix + notice.message) for notice in notices]


def tabulate(source: SpecLike, data: Any, registry: Registry) -> tuple[Plan, Records]:
    """Check everything that the spec names, and make the analysis table."""
    spec, problems = draft(source)
    return tabulate_draft(spec, data, registry, problems)


def tabulate_draft(
    spec: Spec, data: Any, registry: Registry, problems: Problems
) -> tuple[Plan, Records]:
    """`tabulate` for a spec that has been read, with the problems found so far."""
    toolkit = choose_plugins(spec, registry, problems)
    records = read_records(spec, toolkit, data, problems)
    plan = make_plan(spec, toolkit, records, problems)
    check_compatibility(spec, toolkit, problems.add)
    check_roles(plan, records.known_at if records else {}, problems.add)
    problems.stop()
    assert records is not None
    return plan, subset_and_derive(records, plan.where, plan.derived, spec._source)


def analyse(plan: Plan, records: Records) -> Analysis:
    rows = choose_rows(plan, records)
    designs = tuple(make_design(plan, rows, index) for index in range(len(plan.decisions)))
    outcomes = rows.outcomes
    varied = outcomes.values[outcomes.seen] if outcomes.ends is None else outcomes.ends
    if plan.decisions[0].duration is None and not np.ptp(varied, axis=-1).any():
        raise DataError(
            "The outcome is the same in every row, so no treatment is better. Check it."
        )
    return Analysis(plan, records, rows, designs)
