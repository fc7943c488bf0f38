"""The spec's table: read, joined to the baseline, subset, prepared and extended."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dtrkit.analysis.codes import column_codings, refuse_wrong_codes
from dtrkit.analysis.expression_cautions import expression_cautions
from dtrkit.analysis.headers import names_written, new_names
from dtrkit.analysis.toolkit import Toolkit
from dtrkit.data.read import read_table
from dtrkit.data.renaming import matched_options, renamed
from dtrkit.data.table import Table
from dtrkit.errors import DataError, DtrkitError, Notice, SpecError
from dtrkit.formulas.derived import add_derived, ancestry, needed_by
from dtrkit.formulas.evaluate import checked_numbers
from dtrkit.formulas.expression import (
    Expression,
    parse_expression,
    refuse_comparing_na,
    written_columns,
)
from dtrkit.formulas.gaps import gaps
from dtrkit.plugin.guard import calling, fault
from dtrkit.plugin.sources import Prepared, Preparer
from dtrkit.spec.files import FileOptions
from dtrkit.spec.models import Spec, locate
from dtrkit.spec.problems import Problems, Source
from dtrkit.wording import counted

if TYPE_CHECKING:
    from dtrkit.analysis.plan import Plan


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
    before: "Records | None" = None
    """The records as they were before anything was derived."""

    @property
    def underived(self) -> Table:
        """The table after the joins, `where` and `prepare`. A `where` on derived columns waits."""
        return (self.before or self).table

    @property
    def baseline_columns(self) -> tuple[str, ...]:
        return () if self.baseline is None else self.baseline.columns


def read_records(spec: Spec, toolkit: Toolkit, data: Any, problems: Problems) -> Records | None:
    """The table after `prepare`, or None with the reason among the problems."""
    options, count = spec.data, len(problems.found)
    # The columns would be wrong too, and complaints about them would only mislead.
    if any(key[:1] in (("data",), ("prepare",), ("derive",)) for key, _ in problems.found):
        return None
    records = _read_tables(spec, toolkit, data, problems)
    if records is None:
        return None
    named: dict[tuple[str, ...], str | None] = {("data", "id"): options.id}
    named["data", "time"] = options.time
    records = _renamed(records, new_names(records.table.columns, named.values(), (), spec))
    if not _has_columns(records.table, named, problems):
        return None
    if (baseline := records.baseline) is not None and options.id is not None:
        with problems.at("data", "baseline"):
            baseline = renamed(baseline, new_names(baseline.columns, [options.id], (), spec))
            table = records.table.join(baseline, options.id)
            records = replace(records, table=table, baseline=baseline)
    if toolkit.preparer is not None and len(problems.found) == count:
        named |= {("prepare", key): name for key, name in toolkit.preparer.columns().items()}
        records = _renamed(records, new_names(records.table.columns, named.values(), (), spec))
        if _has_columns(records.table, named, problems):
            with problems.at("data", "where"):
                records = _subset_records(records, toolkit.preparer, spec)
            with problems.at("prepare"):
                records = _prepare(records, toolkit.preparer, options.id)
    if len(problems.found) > count:
        return None
    table = records.table
    table = replace(table, options=matched_options(table.options, [*table.columns, *spec.derive]))
    written = names_written(spec, toolkit, table.columns)
    names = new_names(table.columns, [options.id, records.time], written, spec)
    return _renamed(replace(records, table=table), names)


def subset_and_derive(
    records: Records, where: Expression | None, derived: Mapping[str, Expression], source: Source
) -> Records:
    """The analysis table. Rows leave first, so that one left out cannot spoil a derived column."""
    if where is not None and not needed_by(where.columns, derived):
        records = replace(_filtered(records, where, derived, source), where=None)
    return _derived(records, records.table, where, derived, source)


def derive_and_keep(plan: "Plan", records: Records, table: Table) -> Records:
    """The records made from `table`: any version of `records.underived`, or some of its rows."""
    return _derived(records.before or records, table, plan.where, plan.derived, plan.source)


def _derived(
    before: Records,
    table: Table,
    where: Expression | None,
    derived: Mapping[str, Expression],
    source: Source,
) -> Records:
    records = replace(before, table=table, before=replace(before, table=table))
    if where is not None and before.where is not None:
        records = _extended(records, needed_by(where.columns, derived), derived, source)
        records = _filtered(records, where, derived, source)
    return _extended(records, [n for n in derived if n not in records.table], derived, source)


def _extended(
    records: Records, names: list[str], derived: Mapping[str, Expression], source: Source
) -> Records:
    table, notices = records.table, list(records.notices)
    for name in names:
        with source.at("derive", name):
            notices += expression_cautions(derived[name], table, as_number=False)
            table = add_derived(table, name, derived[name])
    return replace(records, table=table, notices=tuple(notices))


def _filtered(
    records: Records, where: Expression, derived: Mapping[str, Expression], source: Source
) -> Records:
    table, notices = records.table, list(records.notices)
    with source.at("data", "where"):
        notices += table.notices(sorted(ancestry(where.columns, derived)))
        notices += expression_cautions(where, table, as_number=True)
        kept, undecided = _test(where, table, derived)
    unknown = {name: int(rows.sum()) for name, rows in gaps(where, table, undecided).items()}
    return replace(
        records,
        table=table.take(kept),
        notices=tuple(notices),
        unknown=unknown,
        n_unknown=int(undecided.sum()),
    )


def _read_tables(spec: Spec, toolkit: Toolkit, data: Any, problems: Problems) -> Records | None:
    """The data and the baseline, not yet joined."""
    options, tables = spec.data, list[Table]()
    key = () if data is not None else ("data", "path" if options.path else "dataset")
    with problems.at(*key):
        data, name, notices = _source(spec, toolkit, data)
        if not len(table := read_table(data, options, name=name)):
            raise DataError(f"There are no rows in {table.source}.")
        tables.append(table)
    readings: list[tuple[Any, FileOptions, str | None]] = [(data, options, name)] if tables else []
    if tables and options.baseline is not None:
        codes = options.missing_by_column | options.baseline.missing_by_column
        reading = options.baseline.model_copy(update={"missing_by_column": codes})
        readings.append((locate(spec, options.baseline.path), reading, None))
        with problems.at("data", "baseline"):
            tables.append(read_table(readings[1][0], reading))
    if not tables or len(tables) < len(readings):
        return None
    # Missing codes apply on reading, and their columns' letter case is known only after it.
    known = {*(name for table in tables for name in table.columns), *spec.derive}
    for at, (source, given, name) in enumerate(readings):
        if (matched := matched_options(given, known)) != given:
            tables[at] = read_table(source, matched, name=name)
    files = tuple(Path(source) for source, *_ in readings if isinstance(source, str | PathLike))
    baseline = tables[1] if len(tables) > 1 else None
    return Records(
        tables[0], tables[0], options.time, files, baseline, notices, where=options.where
    )


def _source(spec: Spec, toolkit: Toolkit, data: Any) -> tuple[Any, str | None, tuple[Notice, ...]]:
    """What to read, what to call it, and what its dataset has to say."""
    if data is not None or spec.data.path is not None:
        return locate(spec, spec.data.path or "") if data is None else data, None, ()
    if (dataset := toolkit.dataset) is None:
        raise SpecError(
            "The spec has no data. Give `data.path` or `data.dataset`, or pass data in."
        )
    with calling(dataset):
        frame, notices = dataset.load(), tuple(dataset.notices())
    if not isinstance(frame, pd.DataFrame):
        raise fault(dataset, f"returned {type(frame).__name__}, not a pandas DataFrame")
    return frame, f"the dataset {dataset.name}", notices


def _renamed(records: Records, names: Mapping[str, str]) -> Records:
    if not names:
        return records
    # A column of one decision, such as x_2, takes its missing codes from the column x.
    sources = {
        old.rpartition("_")[0]: new.rpartition("_")[0]
        for old, new in names.items()
        if old in records.known_at
    }
    own = {old: new for old, new in (sources | dict(names)).items() if old not in records.raw}
    return replace(
        records,
        table=renamed(records.table, names, sources.items()),
        baseline=None if records.baseline is None else renamed(records.baseline, own),
        known_at={names.get(name, name): number for name, number in records.known_at.items()},
    )


def _has_columns(
    table: Table, named: Mapping[tuple[str, ...], str | None], problems: Problems
) -> bool:
    count = len(problems.found)
    for key, name in named.items():
        if name is not None and name not in table:
            with problems.at(*key):
                table.missing(name)
    return len(problems.found) == count


def _subset_records(records: Records, preparer: Preparer, spec: Spec) -> Records:
    """Apply `data.where` ahead of the preparer, if it is about the records' own columns."""
    table = records.table
    if records.where is None:
        return records
    where = parse_expression(records.where, [*table.columns, *spec.derive])
    if not all(name in table for name in where.columns):
        return records
    # A name that only matches a header in another case may be that of a column still to be made.
    if inexact := set(written_columns(records.where, table.columns)) - set(table.columns):
        with suppress(DtrkitError):
            if inexact & set(_prepare(records, preparer, spec.data.id).table.columns):
                return records
    refuse_comparing_na(where)
    kept, undecided = _test(where, table, {})
    if undecided.any():
        raise DataError(
            f"This cannot be decided for {counted(int(undecided.sum()), 'record')} with missing "
            f"values, such as {table.place(int(undecided.argmax()))}. Say what to do with them, "
            f"as in `is_missing({where.columns[0] if where.columns else 'x'}) or {where.text}`."
        )
    cautions = expression_cautions(where, table, as_number=True)
    notices = (*records.notices, *table.notices(where.columns), *cautions)
    return replace(records, table=table.take(kept), where=None, notices=notices)


def _test(where: Expression, table: Table, derived: Mapping[str, Expression]) -> tuple[Any, Any]:
    """The rows for which it is true, and those for which it cannot be decided."""
    refuse_wrong_codes(where, "truth", table, derived)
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
    codings = column_codings((name for name in consumed if name != id), table)
    notices = (*records.notices, *table.notices(consumed), *codings, *prepared.notices)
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
