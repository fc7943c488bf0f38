"""Which cells may be imputed: those that an analysed row needs, unless they must be known."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtrkit.analysis.eligibility import eligibility
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.records import Records, derive_and_keep, holds_before_keep
from dtrkit.analysis.rows import time_ranks
from dtrkit.arrays import Bools, Ints
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.formulas.derived import ancestry
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import Expression, column
from dtrkit.formulas.functions import SCALINGS
from dtrkit.formulas.gaps import gaps
from dtrkit.imputation.visits import Visits

_ROW = "underived row"


@dataclass(frozen=True, eq=False)
class Scope:
    """The rows of the patients who are analysed, in order of patient and time."""

    plan: Plan
    records: Records
    rows: Ints
    """Where each stands in `records.underived`."""
    visits: Visits
    facing: Bools
    """(decisions, rows): who is analysed at each."""
    kept: Ints
    """Where each analysed row stands in `records.table`."""
    incomplete: Bools
    """Which rows of `records.table` lack a value that may be imputed, their own or another's."""
    wanted: dict[str, Bools]
    """By column of the data, the cells to fill."""
    shared: frozenset[str]
    """The columns whose values reach a patient's other rows, as through `lag`."""
    withheld: dict[str, str]
    """The columns that are never imputed, each with its reason."""

    @cached_property
    def analysed(self) -> Bools:
        return np.asarray(self.facing.any(axis=0))

    def chosen_by(self, name: str) -> frozenset[str]:
        """The imputed columns that a row needs or not as an ifelse finds this one."""
        choices = (node for node in _nodes(self.plan) if node.op == "ifelse")
        own = (node for node in choices if name in self.plan.sources(node.arguments[0].columns))
        branches = (each for node in own for part in node.arguments[1:] for each in part.columns)
        return self.plan.sources(branches).intersection(self.wanted)

    def picked(self, name: str) -> list[Bools]:
        """The rows that meet each condition by which a per-patient function picks this column's."""
        found: dict[str, Expression] = {}
        for call in self._calls(name):
            tests = (node.arguments[0] for node in call.arguments[0].walk() if node.op == "ifelse")
            found |= {each.text: each for each in (*call.arguments[1:], *tests)}
        known = (e for e in found.values() if self.plan.sources(e.columns).isdisjoint(self.wanted))
        return [holds_before_keep(self.plan, self.records, each)[self.rows] for each in known]

    def lagged(self, name: str) -> list[Bools]:
        """For each `lag` or `lead` of this column, the rows from which an analysed row takes it."""
        calls = (call for call in self._calls(name) if call.op in ("lag", "lead"))
        steps = {dict(call.options)["n"] * (1 if call.op == "lead" else -1) for call in calls}
        patient = self.visits.patient
        return [np.roll(np.where(self.analysed, patient, -1), n) == patient for n in sorted(steps)]

    def _calls(self, name: str) -> Iterator[Expression]:
        calls = (node for node in _nodes(self.plan) if node.is_call)
        return (call for call in calls if name in self.plan.sources(call.arguments[0].columns))


def derived_rows(plan: Plan, records: Records, data: Table) -> tuple[Table, Ints]:
    """The analysis table made from `data`, and where each of its rows stands there."""
    table = derive_and_keep(plan, records, data.with_marks({_ROW: np.arange(len(data))})).table
    return table, table.marks[_ROW]


def find_scope(plan: Plan, records: Records, times: list[Expression]) -> Scope:
    data, withheld = records.underived, _withheld(plan, records, times)
    table, places = derived_rows(plan, records, data)
    found = eligibility(plan, table)
    facing, anyone = np.array(found.eligible), np.logical_or.reduce(found.eligible)
    timed = records.time if plan.toolkit.correlation.time != "unused" else None
    needs = [(column(name), anyone) for name in (plan.id, timed) if name]
    needs += [(each, anyone & ~found.unseen) for each in plan.outcome.values()]
    for decision, own in zip(plan.decisions, facing, strict=True):
        needs += [(each, own) for _, each in (*decision.terms, *decision.amounts)]
        needs.append((column(decision.treatment.column), own))

    lacking, lost = list[tuple[str, Bools, bool]](), np.logical_or.reduce(found.undecided)
    for expression, among in needs:
        for name, rows, elsewhere in _lacking(plan, table, expression, among):
            if name in data and name not in withheld:
                lacking.append((name, rows, elsewhere))
            elif not elsewhere:
                lost = lost | rows
    facing &= ~lost
    if not facing.any():
        raise DataError(
            "Every row lacks a value that is never imputed, such as its treatment, or is eligible "
            "for no decision. `data.missing: drop` shows which."
        )

    def spread(rows: Bools) -> Bools:
        mask = np.zeros((*rows.shape[:-1], len(data)), bool)
        mask[..., places] = rows
        return mask

    order, visits = _in_order(plan, records, spread(np.logical_or.reduce(facing)))
    dropout = plan.sources(plan.outcome_columns) if found.unseen.any() else ()
    wanted: dict[str, Bools] = {}
    for name, rows, elsewhere in lacking:
        cells = spread(rows & ~lost)[order]
        if elsewhere:
            cells = visits.having(cells)[visits.patient] & (name not in dropout)
        if (cells := cells & data.missing(name)[order]).any():
            wanted[name] = cells | wanted.get(name, False)
    facing = spread(facing)[:, order]
    kept = np.searchsorted(places, order[facing.any(axis=0)])
    across = (node for node in _nodes(plan) if node.is_call)
    shared = plan.sources(name for node in across for name in node.columns)
    incomplete = np.any([rows for _, rows, _ in lacking], axis=0)
    return Scope(plan, records, order, visits, facing, kept, incomplete, wanted, shared, withheld)


def _withheld(plan: Plan, records: Records, times: list[Expression]) -> dict[str, str]:
    def columns(expressions: Iterable[Expression | None]) -> list[str]:
        return [name for each in expressions if each is not None for name in each.columns]

    decisions, lag = plan.decisions, plan.spec.lag_test
    times = [*times, *filter(None, [plan.outcome.get("exposure")])]
    asked = (node for node in _nodes(plan) if node.op in ("is_missing", "%in%", "patient_count"))
    waiting = plan.where if (records.before or records).where else None
    reasons: dict[str, list[str | None] | list[str]] = {
        "it is an id": [plan.id, *plan.id_columns],
        "it is a treatment": [*plan.treatment_columns, lag.previous if lag else None],
        "it is a time, or an event": [
            records.time,
            *columns([*times, *(each.duration for each in decisions)]),
        ],
        "the treatment model takes it as known": columns(
            each for decision in decisions for each in decision.inputs.values()
        ),
        "it chooses the rows": columns(
            [waiting, plan.keep, *(each.eligible for each in decisions)]
        ),
        "the spec asks whether it is missing": columns(
            node for node in asked if node.op != "%in%" or dict(node.options)["missing"]
        ),
    }
    return {
        name: reason
        for reason, names in reversed(reasons.items())
        for name in plan.sources(filter(None, names))
    }


def _nodes(plan: Plan) -> Iterator[Expression]:
    """Every part of the expressions that the analysis uses, through the derived columns."""
    used = [each for each, _ in plan.expressions()]
    names = ancestry((name for each in used for name in each.columns), plan.derived)
    used += [plan.derived[name] for name in names & plan.derived.keys()]
    return (node for each in used for node in each.walk())


def _lacking(
    plan: Plan, table: Table, expression: Expression, among: Bools
) -> Iterator[tuple[str, Bools, bool]]:
    """Each column that leaves the expression missing, where, and whether in another row.

    The rows that the expression makes missing with its own NA are under its text.
    """
    calls, expression = {each.text: each for each in expression.calls}, expression.row_wise
    found = gaps(expression, table, among)
    # An ifelse whose test is imputed may take either branch.
    for node in expression.walk():
        if found and node.op == "ifelse" and not node.arguments[0].uses(*SCALINGS):
            rows = np.logical_or.reduce(list(found.values()))
            rows[rows] = np.isnan(Evaluator(table.take(rows)).numbers(node.arguments[0]))
            for name in node.columns:
                found[name] = (rows & table.missing(name)) | found.get(name, False)
    for name, rows in found.items():
        if name in calls:
            yield from ((each, rows, True) for each in plan.sources(calls[name].columns))
        elif name in plan.derived:
            yield from _lacking(plan, table, plan.derived[name], rows)
        else:
            yield name, rows, False


def _in_order(plan: Plan, records: Records, analysed: Bools) -> tuple[Ints, Visits]:
    """The rows of the patients who are analysed, in an order that does not depend on the data's."""
    if plan.id is None:
        rows = np.flatnonzero(analysed)
        return rows, Visits(np.arange(len(rows)), is_timed=False)
    patient = records.underived.ids(plan.id)
    rows = np.flatnonzero(np.isin(patient, patient[analysed]))
    table, keys = records.underived.take(rows), [patient[rows]]
    if records.time is not None:
        keys.append(time_ranks(table, records.time, timed=False))
    order = np.lexsort(keys[::-1])
    if not np.diff(np.array(keys)[:, order]).any(axis=0).all():
        used = sorted(plan.sources(plan.used))
        keys += [table.labels(name).codes.astype(np.intp) for name in used]
        order = np.lexsort(keys[::-1])
    numbers = np.unique(keys[0][order], return_inverse=True)[1]
    return rows[order], Visits(numbers, is_timed=records.time is not None)
