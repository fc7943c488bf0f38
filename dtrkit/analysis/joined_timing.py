"""When a joined column was measured, as far as that can be set against the main table's rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from dtrkit.analysis.deriving import Deriving
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.joining import Match
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.formulas.derived import ancestry, needed_by
from dtrkit.formulas.expression import CONDITIONS, Expression
from dtrkit.formulas.history import furthest, nested_calls, reach_of
from dtrkit.spec.models import Join


@dataclass(frozen=True)
class Timing:
    mark: Hashable | None
    """The main table's mark of the rows for which it takes in a later row, if that can be told."""
    is_summary: bool = False
    ends: bool = False
    """Whether its own expression sets a last time."""
    rows_end: bool = False
    """Whether the table's `where` does."""
    takes_all: bool = False
    """Whether it goes on to the patient's last row, under no condition of its own."""
    spans_time: bool = False
    """Whether some patient is known to have rows at several times."""


def timings(
    table: Table,
    time: str | None,
    done: Deriving,
    where: Expression | None,
    options: Join,
    found: Match,
    rows: Mapping[str, Ints],
) -> tuple[dict[str, Timing], dict[Hashable, Bools]]:
    """Those of the joined columns in `rows`, and the marks that they name."""
    other, derived, timed, marks = done.table, done.derived, {}, dict[Hashable, Bools]()
    clocks = _clocks(table, time, other, done.time)
    for name, own in rows.items():
        parts = [derived[each] for each in needed_by([name], derived)]
        calls = [call for part in parts for call in nested_calls(part)]
        mark = (done.under, name)
        if not calls or (line := done.timeline) is None:
            if clocks is not None and options.time is not None:
                marks[mark] = np.append(clocks[1], -np.inf)[own] > clocks[0]
                timed[name] = Timing(mark)
            continue
        reach = np.append(furthest(reach_of([name], other, derived), len(other)), -1)[own]
        if clocks is not None:
            # A row with no time may be from any time. Place -1 is that of no row.
            when = np.full(max(line.place.max(), reach.max()) + 2, np.inf)
            when[line.place], when[-1] = np.nan_to_num(clocks[1], nan=np.inf), -np.inf
            marks[mark] = when[reach] > clocks[0]
        elif options.by:
            last = np.full(found.size + 1, -1)
            np.maximum.at(last, found.theirs, line.place)
            marks[mark] = reach > last[found.ours]
        nodes = [node for part in parts for node in part.walk()]
        span = line.overall(np.maximum, line.moment) > line.overall(np.minimum, line.moment)
        timed[name] = Timing(
            mark if mark in marks else None,
            is_summary=True,
            ends=any(_sets_an_end(node, done) for node in nodes),
            rows_end=where is not None and any(_sets_an_end(node, done) for node in where.walk()),
            takes_all=any(_takes_all(call, done) for call in calls),
            spans_time=done.time is not None and bool(span.any()),
        )
    return timed, marks


def _clocks(
    table: Table, time: str | None, other: Table, own: str | None
) -> tuple[Floats, Floats] | None:
    """Both tables' times, if they are on one scale: both dates, or columns of one name."""
    if time is None or own is None or table.is_date(time) != other.is_date(own):
        return None
    try:
        if table.is_date(time):
            # A date with no time of day says nothing of the order within its day.
            ours, theirs = table.days(time), other.days(own)
            return ours, theirs if (ours % 1 > 0).any() else np.floor(theirs)
        return (table.days(time), other.days(own)) if time.lower() == own.lower() else None
    except DataError:
        return None


def _takes_all(call: Expression, done: Deriving) -> bool:
    parts = [call, *(done.derived[name] for name in needed_by(call.columns, done.derived))]
    has_condition = len(call.arguments) > 1 or any(part.uses(*CONDITIONS) for part in parts)
    return call.op != "first" and not has_condition


def _sets_an_end(node: Expression, done: Deriving) -> bool:
    sides = {"<": [0], "<=": [0], ">": [1], ">=": [1], "==": [0, 1]}.get(node.op, [])
    return any(done.time in ancestry(node.arguments[at].columns, done.derived) for at in sides)
