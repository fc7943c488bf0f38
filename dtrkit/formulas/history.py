"""The per-patient functions: their values, and how far along the patient's rows each one reads."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.table import Table
from dtrkit.errors import DataError, SpecError
from dtrkit.formulas.derived import add_derived
from dtrkit.formulas.evaluate import condition
from dtrkit.formulas.expression import Expression
from dtrkit.formulas.functions import IN_TIME_ORDER
from dtrkit.formulas.timeline import Timeline
from dtrkit.wording import counted

Reach = dict[str, Ints]
"""For each of the data's columns, the place of the last row from which a value takes it, or -1."""

PLACE = "place"
"""The mark that holds `Timeline.place`."""
_ARGUMENT = "the argument"
_SUMS = ("running_sum", "patient_sum", "patient_mean", "patient_count")


@dataclass(frozen=True)
class WithCalls:
    table: Table
    tied: Mapping[str, Bools]
    """For a call's text, the rows whose value depends on the order of rows that share a time."""


def add_calls(
    table: Table, expression: Expression, timeline: Timeline, derived: Mapping[str, Expression]
) -> WithCalls:
    """Add each per-patient function as a hidden column, for `Expression.row_wise` to read."""
    table, tied = table.with_marks({PLACE: timeline.place}), dict[str, Bools]()
    for call in nested_calls(expression):
        if call.text in table.columns:
            raise SpecError(f"The data has a column named {call.text!r}. Rename it.")
        inputs = _Inputs.of(call, table, timeline)
        reach = reach_of(
            [n for each in call.arguments for n in each.row_wise.columns], table, derived
        )
        mirrored = timeline.mirrored if call.op in IN_TIME_ORDER else None
        if call.op in _SUMS:
            values = inputs.summed(timeline)
            other = values if mirrored is None else inputs.summed(mirrored)
            unsure = ~np.isclose(values, other, rtol=1e-12, atol=0, equal_nan=True)
            table = table.with_columns({call.text: values})
            reach = {name: inputs.furthest(timeline, places) for name, places in reach.items()}
        else:
            rows, unsure = inputs.chosen(timeline), np.zeros(len(table), bool)
            if mirrored is not None:
                unsure = inputs.table.differs(inputs.name, rows, inputs.chosen(mirrored))
            table = table.with_rows_of(inputs.table, {call.text: (inputs.name, rows)})
            reach = {name: np.append(places, -1)[rows] for name, places in reach.items()}
        table = with_reach(table.hide(call.text), call.text, reach)
        tied |= {call.text: unsure} if unsure.any() else {}
    return WithCalls(table, tied)


def nested_calls(expression: Expression) -> list[Expression]:
    """All its per-patient functions, each after those in its arguments."""
    nodes = reversed(list(expression.walk()))
    return list({node.text: node for node in nodes if node.is_call}.values())


def with_reach(table: Table, name: str, reach: Reach) -> Table:
    return table.with_marks({("reach", name, source): each for source, each in reach.items()})


def reach_of(names: Iterable[str], table: Table, derived: Mapping[str, Expression]) -> Reach:
    """The reach of some columns together, in a table that `add_calls` has been given."""
    found: Reach = {}
    pending, seen = list(names), set[str]()
    while pending:
        if (name := pending.pop()) in seen:
            continue
        seen.add(name)
        keys = (key for key in table.marks if isinstance(key, tuple) and key[:2] == ("reach", name))
        own = {key[2]: table.marks[key] for key in keys}
        if not own and name in derived:
            pending += derived[name].row_wise.columns
            continue
        for source, places in (own or {name: table.marks[PLACE]}).items():
            found[source] = np.maximum(found.get(source, -1), places)
    return found


def furthest(reach: Reach, rows: int) -> Ints:
    return reduce(np.maximum, reach.values(), np.full(rows, -1))


@dataclass(frozen=True)
class _Inputs:
    """A call, with its first argument as the column `name` of `table`."""

    call: Expression
    table: Table
    name: str
    usable: Bools
    """The rows that have a value, and meet any condition."""

    @classmethod
    def of(cls, call: Expression, table: Table, timeline: Timeline) -> "_Inputs":
        argument, *conditions = (each.row_wise for each in call.arguments)
        name = argument.value if argument.op == "column" else _ARGUMENT
        own = table if argument.op == "column" else add_derived(table, name, argument)
        usable = ~own.missing(name) & (timeline.patient >= 0)
        for each in conditions:
            usable &= condition(each, table) == 1
        if call.op in IN_TIME_ORDER:
            if timeline.fault is not None:
                raise DataError(timeline.fault)
            if (untimed := usable & (timeline.moment < 0)).any():
                raise DataError(
                    f"{call.text} needs the rows in order, and {timeline.time!r} is missing in "
                    f"{counted(int(untimed.sum()), 'row')} with a value, such as "
                    f"{table.place(int(untimed.argmax()))}. Fill it in, or leave them out with "
                    f"`where: not is_missing({timeline.time})`."
                )
        return cls(call, own, name, usable)

    def chosen(self, timeline: Timeline) -> Ints:
        """The row whose value each row takes, or -1."""
        op = self.call.op
        if op in ("first", "last"):
            return timeline.first(self.usable) if op == "first" else timeline.last(self.usable)
        if op in ("patient_min", "patient_max"):
            read = self.table.days if self.table.is_date(self.name) else self.table.numbers
            values = read(self.name)
            best = timeline.overall(np.fmin if op == "patient_min" else np.fmax, values)
            return timeline.first(values == best)
        if op == "carry_forward":
            rows = timeline.latest(self.usable)
        else:
            rows = timeline.shifted(dict(self.call.options)["n"] * (1 if op == "lead" else -1))
        return np.where(timeline.moment >= 0, rows, -1)

    def summed(self, timeline: Timeline) -> Floats:
        op, count = self.call.op, timeline.overall(np.add, self.usable.astype(np.float64))
        if op == "patient_count":
            return np.where(timeline.patient >= 0, count, np.nan)
        values = np.where(self.usable, self.table.numbers(self.name), 0)
        if op == "running_sum":
            known = (timeline.latest(self.usable) >= 0) & (timeline.moment >= 0)
            return np.where(known, timeline.running_sum(values), np.nan)
        divisor = np.where(count > 0, count if op == "patient_mean" else 1, np.nan)
        return np.asarray(timeline.overall(np.add, values) / divisor)

    def furthest(self, timeline: Timeline, places: Ints) -> Ints:
        """The reach of a sum, from that of its terms."""
        if self.call.op == "running_sum":
            return timeline.running_max(np.where(self.usable, places, -1))
        # ifelse(day <= 0, dose, 0) keeps the later rows out of a sum.
        adds = self.table.numbers(self.name) != 0 if self.call.op == "patient_sum" else True
        return timeline.overall(np.maximum, np.where(self.usable & adds, places, -1))
