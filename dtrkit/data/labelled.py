"""Stata, SPSS and SAS files, with their value labels."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.data.columns import Column, LabelledColumn, NumberColumn
from dtrkit.data.readstat import parse
from dtrkit.data.series import column_from
from dtrkit.data.slots import Origin, column_name, named_slots
from dtrkit.data.table import Table
from dtrkit.data.vocabulary import Dialect
from dtrkit.errors import DataError
from dtrkit.labels import label
from dtrkit.spec.files import FileOptions

_READERS = {
    "stata": ("a Stata file", "read_dta"),
    "spss": ("an SPSS file", "read_sav"),
    "sas": ("a SAS file", "read_sas7bdat"),
    "xpt": ("a SAS transport file", "read_xport"),
}

# Stata and SAS count time from 1960. The library converts only the commonest display formats,
# and a date left as a number would be ten years away from the others.
_TICKS_A_DAY = {
    r"%-?t[cC]": 86_400_000,
    r"DATETIME|DATEAMPM|[BE]8601DT|IS8601DT": 86_400,
    r"%-?t?d|DATE|DDMMYY|MMDDYY|YYMMDD|[BE]8601DA|IS8601DA|WORDDAT|WEEKDAT|MONYY": 1,
}

ValueLabels = Mapping[Any, str]


def read_labelled(
    content: bytes, package: str, path: Path, options: FileOptions, source: str
) -> Table:
    """The file's own missing codes (.a to .z, SPSS's user-missing values) are missing."""
    kind, reader = _READERS[package]
    if package == "xpt":
        _check_transport(content, source)
    parsed = parse(reader, content, options.encoding, kind, source)
    labels: dict[str, ValueLabels] = {}
    if options.value_labels:
        labels = dict(parsed.labels_by_column)
        if package in ("sas", "xpt"):
            labels |= _catalog_labels(path, parsed.formats, options.encoding)
    dialect, origin, makers = Dialect(options), Origin(source), []
    frame = pd.DataFrame(parsed.columns)
    for position, heading in enumerate(frame.columns):
        name, series = column_name(heading, position), frame.iloc[:, position]
        series = _dated(series, parsed.formats.get(heading) or "")
        if parsed.storage.get(heading) == "float" and series.dtype == float:
            series = series.astype(np.float32)  # so that a dose of 0.1 is not 0.10000000149
        makers.append((name, partial(_column, name, series, labels.get(heading, {}), dialect)))
    return Table(named_slots(makers, origin), len(frame), origin, options)


def _check_transport(content: bytes, source: str) -> None:
    """The format has no row count, so the library reads these faults as more or fewer rows."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError(f"{source} holds several data sets. Export the one to use by itself.")
    if len(content) % 80:
        raise DataError(f"{source} is cut short or damaged. Copy or export it again.")


def _dated(series: "pd.Series[Any]", display: str) -> "pd.Series[Any]":
    for pattern, ticks in _TICKS_A_DAY.items():
        if series.dtype.kind in "iuf" and re.match(pattern, display):
            milliseconds = series.to_numpy(float) * (86_400_000 / ticks)
            if not (np.abs(milliseconds) > 1e14).any():  # thousands of years away: not dates
                return pd.Series(np.datetime64("1960-01-01") + milliseconds.astype("m8[ms]"))
    return series


def _catalog_labels(
    path: Path, formats: Mapping[str, str | None], encoding: str | None
) -> dict[str, ValueLabels]:
    """SAS keeps labels in a catalog: the one named as the data, or else formats.sas7bcat."""
    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalog.is_file():
            try:
                content = catalog.read_bytes()
                parsed = parse("read_sas7bcat", content, encoding, "a SAS catalog", catalog.name)
            except (DataError, OSError) as error:
                raise DataError(
                    f"{error} To read the codes without labels, set data.value_labels: false."
                ) from None
            known = {name.upper(): labels for name, labels in parsed.labels_by_format.items()}
            return {
                column: known.get((name or "").upper().rstrip("0123456789."), {})
                for column, name in formats.items()
            }
    return {}


def _column(name: str, series: "pd.Series[Any]", labels: ValueLabels, dialect: Dialect) -> Column:
    column = column_from(name, series, dialect)
    if not labels or column.is_date():
        return column
    if not isinstance(column, NumberColumn):
        return _labelled_text(name, column, labels, dialect)
    present = np.unique(column.values[~column.missing]).astype(float).tolist()
    names = _distinct_names({code: labels.get(code, "") for code in present})
    named = {code: text for code, text in names.items() if code in labels}
    if not named:
        return column
    return LabelledColumn(column.values, column.missing, named, len(named) == len(present))


def _labelled_text(name: str, column: Column, labels: ValueLabels, dialect: Dialect) -> Column:
    coded = column.labels()
    names = _distinct_names({code: labels.get(code, "") for code in coded.categories})
    renamed = coded.rename_categories(names)
    return column_from(name, renamed, replace(dialect, options=FileOptions()))


def _distinct_names(labels: ValueLabels) -> dict[Any, str]:
    """Each code's label, or else the code. Codes that share a label must not become one."""
    texts = {code: label(text) or label(code) for code, text in labels.items()}
    uses = Counter(texts.values())
    return {
        code: text if uses[text] == 1 or text == label(code) else f"{text} ({label(code)})"
        for code, text in texts.items()
    }
