"""The steps from a spec to a fit, in order."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dtrkit.analysis.compatibility import refusals
from dtrkit.analysis.course import Course, follow_course
from dtrkit.analysis.design import Design, make_design
from dtrkit.analysis.expression_cautions import expression_cautions
from dtrkit.analysis.plan import Plan, make_plan
from dtrkit.analysis.reading import read_records
from dtrkit.analysis.records import Records, subset_and_derive
from dtrkit.analysis.roles import check_roles
from dtrkit.analysis.rows import Rows, choose_rows
from dtrkit.analysis.toolkit import choose_plugins
from dtrkit.analysis.visits import discount_of
from dtrkit.arrays import Ints
from dtrkit.data.stacks import not_pooled
from dtrkit.engine.problem import Problem
from dtrkit.engine.scales import Scale
from dtrkit.errors import Notice
from dtrkit.formulas.derived import ancestry
from dtrkit.plugin.outcome import LinearBlend, Preference
from dtrkit.plugin.registry import Registry
from dtrkit.spec.load import SpecLike, draft
from dtrkit.spec.models import LookAhead, Spec
from dtrkit.spec.problems import Problems


@dataclass(frozen=True)
class Analysis:
    """A spec and its data, checked and ready for the engine."""

    plan: Plan
    records: Records
    rows: Rows
    designs: tuple[Design, ...]
    course: Course | None = None
    """For a rule that looks ahead. `rows` still has each visit's own outcome."""

    @property
    def n_rows(self) -> int:
        return len(self.rows.table)

    @property
    def n_clusters(self) -> int:
        return len(self.rows.clusters)

    @property
    def scale(self) -> Scale:
        return self.designs[0].arrays.scale

    @cached_property
    def labels(self) -> tuple[tuple[int, str, str], ...]:
        """Each blip coefficient's decision, arm and term."""
        return tuple((design.number, *each) for design in self.designs for each in design.labels)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each decision's stand among those."""
        ends = accumulate((len(design.labels) for design in self.designs), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @property
    def preference(self) -> tuple[str, Preference] | None:
        builder = self.plan.toolkit.outcome
        if not isinstance(builder, LinearBlend):
            return None
        name, preference = builder.preference()
        return None if getattr(builder, name, preference) is None else (name, preference)

    @property
    def shown_preference(self) -> tuple[str, Preference] | None:
        """The preference, unless what it weighs is always 0."""
        ends = self.rows.outcomes.ends
        return self.preference if ends is not None and (ends[0] != ends[1]).any() else None

    @property
    def sign(self) -> Literal[1, -1]:
        return 1 if self.plan.spec.goal == "maximize" else -1

    @property
    def input_files(self) -> list[Path]:
        return [*filter(None, [self.plan.source.file]), *self.records.files]

    def data_order(self, design: Design) -> Ints:
        """The positions that put a decision's rows back in the data's order."""
        return np.argsort(self.rows.places[design.arrays.rows])

    @property
    def row_names(self) -> list[str]:
        """The columns that say whose row it is, and when."""
        return [name for name in (*self.plan.id_columns, self.records.time) if name]

    def at(self, preference: float) -> "Analysis":
        """The same analysis of a blended outcome at another preference."""
        values = np.array([1 - preference, preference]) @ np.asarray(self.rows.outcomes.ends)
        rows = replace(self.rows, outcomes=replace(self.rows.outcomes, values=values))
        return replace(self, rows=rows, course=self.course and self.course.at(preference))

    def discounted(self, discount: float) -> "Analysis":
        """An analysis that looks ahead, at another discount. At 0 it is the myopic one."""
        assert self.course is not None
        spec = self.plan.spec.model_copy(update={"look_ahead": LookAhead(discount=discount)})
        plan = replace(self.plan, spec=spec)
        if not discount:
            design = make_design(plan, self.rows, 0, {})
            return Analysis(plan, self.records, self.rows, (design,))
        course = replace(self.course, discount=discount)
        design = course.looking_ahead(self.designs[0])
        return replace(self, plan=plan, designs=(design,), course=course)

    def problem(self, swept: bool = False) -> Problem:
        outcomes, arrays = self.rows.outcomes, tuple(design.arrays for design in self.designs)
        outcome = np.asarray(outcomes.ends) if swept else outcomes.values[None]
        outcome = outcome if self.course is None else self.course.totals[None]
        return Problem(arrays, outcome, self.n_clusters, self.sign)

    @cached_property
    def notices(self) -> list[Notice]:
        """What the data gives cause for."""
        plan, table = self.plan, self.rows.table
        used = plan.used | ancestry(filter(None, [plan.id]), plan.derived)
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
    for key, message in refusals(spec, toolkit):
        problems.add(key, message)
    check_roles(plan, records.known_at if records else {}, problems.add)
    with records.table.explaining() if records else nullcontext():
        problems.stop()
        assert records is not None
        return plan, subset_and_derive(records, plan.where, plan.derived, plan.source)


def analyse(plan: Plan, records: Records) -> Analysis:
    with records.table.explaining():
        rows = choose_rows(plan, records)
        copies = rows.outcomes.times.notices(plan, records, rows)
        copies += [] if plan.spec.data.imputation else not_pooled(rows.table)
        rows = replace(rows, notices=(*rows.notices, *copies))
        designs = tuple(
            make_design(plan, rows, index, records.encoders.get(index, {}))
            for index in range(len(plan.decisions))
        )
    plan.endpoint.check_varies(rows)
    if not discount_of(plan.spec):
        return Analysis(plan, records, rows, designs)
    with records.table.explaining():
        course = follow_course(plan, records, rows)
    return Analysis(plan, records, rows, (course.looking_ahead(designs[0]),), course)
