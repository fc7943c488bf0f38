"""Choosing the complete rows, once and before any formula, and putting them in order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dtrkit.analysis.eligibility import eligibility
from dtrkit.analysis.outcomes import Outcomes, build_outcomes
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.records import Records
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.table import Table
from dtrkit.errors import DataError, Notice
from dtrkit.plugin.clusters import Clusters
from dtrkit.wording import counted, listed


@dataclass(frozen=True)
class Rows:
    """The analysis rows, in order of patient and time."""

    table: Table
    places: Ints
    """Where each row stands in the records' table."""
    clusters: Clusters
    outcomes: Outcomes
    eligible: tuple[Ints, ...]
    """Each decision's rows."""
    n_dropped: int
    missing: Mapping[str, int]
    """How many of the dropped rows lack each column."""
    notices: tuple[Notice, ...]


def choose_rows(plan: Plan, records: Records) -> Rows:
    table, id = records.table, plan.spec.data.id
    gaps, found = _Gaps(table), eligibility(plan, table)
    eligible, unseen, notices = found.eligible, found.unseen, list(found.notices)
    for decision, facing, undecided in zip(plan.decisions, eligible, found.undecided, strict=True):
        gaps.note(decision.eligible.columns if decision.eligible else (), undecided)
        gaps.note(decision.columns, facing)
    wanted = np.logical_or.reduce(eligible) | gaps.rows
    gaps.note(plan.outcome_columns, wanted & ~unseen)
    timed = records.time if plan.toolkit.correlation.time != "unused" else None
    gaps.note([name for name in (id, timed) if name], wanted)
    missing = {name: int(rows.sum()) for name, rows in gaps.by_column.items()}
    missing |= {
        name: missing.get(name, 0) + count for name, count in records.unknown.items() if count
    }
    n_dropped, kept = int(gaps.rows.sum()) + records.n_unknown, wanted & ~gaps.rows
    notices += _dropped(plan, table, n_dropped, missing, gaps.rows, kept)
    if idle := int((~wanted).sum()):
        message = f"{counted(idle, 'row')} are eligible for no decision, and take no part."
        notices.append(Notice("rows_not_eligible", message))

    places, clusters, repeated = _order(table, kept, id, records.time, timed is not None)
    if len(places) < len(table) or (np.diff(places) < 0).any():
        table = table.take(places)
    if repeated is not None:
        notices.append(_repeated_times(plan, table, records.time or "", repeated))
    outcomes = build_outcomes(plan, table, unseen[places])
    rows = tuple(np.flatnonzero(mask[places]) for mask in eligible)
    return Rows(table, places, clusters, outcomes, rows, n_dropped, missing, tuple(notices))


class _Gaps:
    """The rows that lack a value which they need."""

    def __init__(self, table: Table) -> None:
        self.table, self.rows = table, np.zeros(len(table), bool)
        self.by_column: dict[str, Bools] = {}

    def note(self, columns: tuple[str, ...] | list[str], among: Bools) -> None:
        for name in columns:
            if (lacking := self.table.missing(name) & among).any():
                self.by_column[name] = lacking | self.by_column.get(name, False)
                self.rows |= lacking


def _dropped(
    plan: Plan, table: Table, count: int, missing: Mapping[str, int], dropped: Bools, kept: Bools
) -> list[Notice]:
    if not count:
        return []
    by_column = listed(f"{name} in {rows:,}" for name, rows in missing.items())
    if plan.spec.data.missing == "error":
        first = f", first at {table.place(int(dropped.argmax()))}" if dropped.any() else ""
        raise DataError(
            f"Values are missing in {counted(count, 'row')} ({by_column}){first}. Fill them in, "
            "or set `data.missing: drop`."
        )
    if not kept.any():
        raise DataError(f"No row is complete. Values are missing: {by_column}. Use other columns.")
    message = (
        f"Dropped {counted(count, 'row')} of {count + int(kept.sum()):,} for missing values: "
        f"{by_column}. This can bias the estimates"
    )
    cure = "impute them, or use columns that are more complete"
    if missing.keys() & set(plan.outcome_columns):
        cure = "`models.censoring` weights for missing outcomes"
    notices = [Notice("rows_dropped", f"{message}; {cure}.")]
    for decision in [each for each in plan.decisions if each.treatment.type == "arms"]:
        labels = table.labels(decision.treatment.column)
        if lost := sorted(set(labels[dropped].dropna()) - set(labels[kept].dropna().unique())):
            message = (
                f"Every row of arm {listed(lost)} was dropped, so the rule knows nothing of it."
            )
            notices.append(Notice("arm_dropped", f"{message} Use columns that it has."))
    return notices


def _order(
    table: Table, kept: Bools, id: str | None, time: str | None, timed: bool
) -> tuple[Ints, Clusters, int | None]:
    """The kept rows in order, their clusters, and the first of them that repeats a time."""
    if id is None:
        places = np.flatnonzero(kept)
        return places, Clusters(np.arange(len(places)), np.ones(len(places))), None
    patient = table.ids(id)
    rank = np.arange(len(table)) if time is None else time_ranks(table, time, timed)
    key = patient * (rank.max() + 2) + rank + 1
    order = np.arange(len(key)) if (np.diff(key) >= 0).all() else np.argsort(key, kind="stable")
    if time is not None and timed:
        times: Floats = table.days(time)[order]
    else:
        # Positions are counted before rows are dropped, so that a dropped row leaves a gap.
        everyone = Clusters(patient[order] + 1, np.empty(0))
        times = np.arange(1.0, len(order) + 1) - np.repeat(everyone.starts, everyone.sizes)
    places, times = order[kept[order]], times[kept[order]]
    numbers = np.cumsum(np.diff(patient[places], prepend=-1) != 0) - 1
    repeats = np.flatnonzero((np.diff(key[places]) == 0) & (rank[places[1:]] >= 0))
    return places, Clusters(numbers, times), int(repeats[0]) if len(repeats) else None


def time_ranks(table: Table, time: str, timed: bool) -> Ints:
    """Each row's place among the distinct times. Labels such as V1 do, unless gaps matter."""
    if not timed and not table.is_date(time):
        return table.ids(time)
    return table.with_columns({time: table.days(time)}).ids(time)


def _repeated_times(plan: Plan, table: Table, time: str, row: int) -> Notice:
    message = (
        f"Patient {table.cell(plan.spec.data.id or '', row)} has two rows with {time} "
        f"{table.cell(time, row)}: {table.place(row)} and {table.place(row + 1)}. Remove duplicate "
        "rows, or name a column in `data.time` that tells a patient's rows apart."
    )
    if not plan.toolkit.correlation.is_identity:
        raise DataError(message)
    return Notice("repeated_times", message)
