"""The spec's table: read, joined to the baseline, subset, prepared and extended."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.toolkit import Toolkit
from dtrkit.data.read import read_table
from dtrkit.data.table import Table
from dtrkit.errors import DataError, Notice, SpecError
from dtrkit.formulas.derived import add_derived, ancestry, needed_by
from dtrkit.formulas.evaluate import checked_numbers
from dtrkit.formulas.expression import Expression, parse_expression
from dtrkit.labels import find_label
from dtrkit.plugin.guard import calling, fault
from dtrkit.plugin.sources import Prepared, Preparer
from dtrkit.spec.models import Spec, locate
from dtrkit.spec.problems import Problems, Source
from dtrkit.wording import counted, did_you_mean, quoted


@dataclass(frozen=True)
class Records:
    raw: Table
    """The data as it was read."""
    table: Table
    time: str | None
    files: tuple[Path, ...] = ()
    baseline: Table | None = None
    notices: tuple[Notice, ...] = ()
    known_at: Mapping[str, int] = field(default_factory=dict)
    where: str | None = None
    """The part of `data.where` that is still to be applied."""
    unknown: Mapping[str, int] = field(default_factory=dict)
    """For each column of `data.where`, the rows left out because it was missing."""
    n_unknown: int = 0

    @property
    def baseline_columns(self) -> tuple[str, ...]:
        return () if self.baseline is None else self.baseline.columns


def read_records(spec: Spec, toolkit: Toolkit, data: Any, problems: Problems) -> Records | None:
    """The table after `prepare`, or None with the reason among the problems."""
    options, count = spec.data, len(problems.found)
    # The columns would be wrong too, and complaints about them would only mislead.
    if any(key[:1] in (("data",), ("prepare",), ("derive",)) for key, _ in problems.found):
        return None
    records = None
    with problems.at(
        *(() if data is not None else ("data", "path" if options.path else "dataset"))
    ):
        records = _read(spec, toolkit, data)
    if records is None:
        return None
    named: dict[tuple[str, ...], str | None] = {("data", "id"): options.id}
    named["data", "time"] = options.time
    if not _has_columns(records.table, named, problems):
        return None
    if options.baseline is not None and options.id is not None:
        with problems.at("data", "baseline"):
            path = locate(spec, options.baseline.path)
            codes = options.missing_by_column | options.baseline.missing_by_column
            reading = options.baseline.model_copy(update={"missing_by_column": codes})
            baseline = read_table(path, reading)
            table, files = records.table.join(baseline, options.id), (*records.files, path)
            records = replace(records, table=table, files=files, baseline=baseline)
    if toolkit.preparer is not None and len(problems.found) == count:
        named = {("prepare", key): name for key, name in toolkit.preparer.columns().items()}
        if _has_columns(records.table, named, problems):
            with problems.at("data", "where"):
                records = _subset_records(records)
            with problems.at("prepare"):
                records = _prepare(records, toolkit.preparer, options.id)
    return records if len(problems.found) == count else None


def subset_and_derive(
    records: Records, where: Expression | None, derived: Mapping[str, Expression], source: Source
) -> Records:
    """The analysis table. Rows leave first, so that one left out cannot spoil a derived column."""
    table, unknown, notices = records.table, {}, list(records.notices)
    n_unknown = 0
    if where is not None:
        for name in needed_by(where.columns, derived):
            with source.at("derive", name):
                table = add_derived(table, name, derived[name])
        with source.at("data", "where"):
            notices += table.notices(sorted(ancestry(where.columns, derived)))
            notices += absent_labels(where, table)
            kept, undecided = _test(where, table)
        unknown = {name: int((table.missing(name) & undecided).sum()) for name in where.columns}
        table, n_unknown = table.take(kept), int(undecided.sum())
    for name in [name for name in derived if name not in table]:
        with source.at("derive", name):
            notices += absent_labels(derived[name], table)
            table = add_derived(table, name, derived[name])
    return replace(
        records, table=table, notices=tuple(notices), unknown=unknown, n_unknown=n_unknown
    )


def absent_labels(expression: Expression, table: Table) -> list[Notice]:
    """A comparison with a label that no row has is false throughout, and most likely a slip."""
    return [
        Notice(
            "label_not_found",
            f"No row has {name} equal to {text!r}, which {expression.text} looks for."
            + (did_you_mean(text, labels) or f" Its labels are {quoted(labels)}."),
        )
        for name, text in expression.compared_labels()
        if find_label(text, labels := list(table.labels(name).categories)) is None
    ]


def _read(spec: Spec, toolkit: Toolkit, data: Any) -> Records:
    options, notices, name = spec.data, tuple[Notice, ...](), None
    if data is None and options.path is not None:
        data = locate(spec, options.path)
    elif data is None and (dataset := toolkit.dataset) is not None:
        with calling(dataset):
            data, notices = dataset.load(), tuple(dataset.notices())
        name = f"the dataset {dataset.name}"
        if not isinstance(data, pd.DataFrame):
            raise fault(dataset, f"returned {type(data).__name__}, not a pandas DataFrame")
    elif data is None:
        raise SpecError(
            "The spec has no data. Give `data.path` or `data.dataset`, or pass data in."
        )
    table = read_table(data, options, name=name)
    if not len(table):
        raise DataError(f"There are no rows in {table.source}.")
    files = (Path(data),) if isinstance(data, str | PathLike) else ()
    return Records(table, table, options.time, files, notices=notices, where=options.where)


def _has_columns(
    table: Table, named: Mapping[tuple[str, ...], str | None], problems: Problems
) -> bool:
    count = len(problems.found)
    for key, name in named.items():
        if name is not None and name not in table:
            with problems.at(*key):
                table.missing(name)
    return len(problems.found) == count


def _subset_records(records: Records) -> Records:
    """Apply `data.where` ahead of the preparer, if it is about the records' own columns."""
    table = records.table
    if records.where is None:
        return records
    where = parse_expression(records.where, table)
    if not all(name in table for name in where.columns):
        return records
    kept, undecided = _test(where, table)
    if undecided.any():
        raise DataError(
            f"This cannot be decided for {counted(int(undecided.sum()), 'record')} with missing "
            f"values, such as {table.place(int(undecided.argmax()))}. Say what to do with them, "
            f"as in `is_missing({where.columns[0] if where.columns else 'x'}) or {where.text}`."
        )
    notices = (*records.notices, *table.notices(where.columns), *absent_labels(where, table))
    return replace(records, table=table.take(kept), where=None, notices=notices)


def _test(where: Expression, table: Table) -> tuple[Any, Any]:
    """The rows for which it is true, and those for which it cannot be decided."""
    truth = condition(where, table)
    if not (truth == 1).any():
        raise DataError(f"{where.text} is true for no row of {table.source}.")
    return truth == 1, np.isnan(truth)


def condition(expression: Expression, table: Table) -> Any:
    """1, 0 or NaN for each row."""
    truth = checked_numbers(expression, table)
    if (odd := (truth != 0) & (truth != 1) & ~np.isnan(truth)).any():
        row = int(odd.argmax())
        raise DataError(
            f"{expression.text} must be true or false, and is {truth[row]:g} at "
            f"{table.place(row)}. Compare it with something, as in `x == 1`."
        )
    return truth


def _prepare(records: Records, preparer: Preparer, id: str | None) -> Records:
    table = records.table
    consumed = [name for name in (id, records.time, *preparer.columns().values()) if name]
    with calling(preparer):
        prepared = preparer.prepare(table, id, records.time)
    rows = prepared_rows(preparer, prepared, table, id)
    notices = (*records.notices, *table.notices(consumed), *prepared.notices)
    return replace(
        records, table=rows, time=prepared.time, notices=notices, known_at=prepared.known_at
    )


def prepared_rows(preparer: Preparer, prepared: object, table: Table, id: str | None) -> Table:
    """The rows that a preparer made of `table`, or an error that names it."""
    if not isinstance(prepared, Prepared) or not isinstance(prepared.rows, Table | pd.DataFrame):
        raise fault(preparer, "did not return a dtrkit.Prepared that holds a table")
    rows = prepared.rows
    if isinstance(rows, pd.DataFrame):
        options = table.options.model_copy(update={"missing_by_column": {}, "missing_values": ()})
        rows = read_table(rows, options, name="the prepared rows")
    for name in (id, prepared.time):
        if name is not None and name not in rows:
            raise fault(preparer, f"returned rows without the column {name!r}")
    return rows
