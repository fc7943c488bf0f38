"""Tables over pandas, polars and Parquet columns. Each is converted only when it is used."""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from dtrkit.data.columns import Column
from dtrkit.data.formats import unreadable
from dtrkit.data.series import column_from, from_arrow, in_natural_order
from dtrkit.data.slots import Origin, column_name, named_slots
from dtrkit.data.table import Table
from dtrkit.data.vocabulary import Dialect
from dtrkit.spec.files import FileOptions

Makers = list[tuple[str, Callable[[], Column]]]


def from_pandas(frame: pd.DataFrame, options: FileOptions, source: str) -> Table:
    """A named index serves as a column, unless a column has its name."""
    # Later edits of the user's frame must stay out, which pandas 3 sees to by copying on write.
    frame = frame.copy(deep=pd.__version__.startswith("2."))
    dialect, origin = Dialect(options), Origin(source)
    names = [column_name(heading, i) for i, heading in enumerate(frame.columns.tolist())]
    makers: Makers = [
        (name, partial(_index_level, name, frame.index, level, dialect))
        for level, heading in enumerate(frame.index.names)
        if heading is not None and (name := column_name(heading, level)) not in names
    ]
    makers += [(n, partial(_pandas_column, n, frame, i, dialect)) for i, n in enumerate(names)]
    return Table(named_slots(makers, origin), len(frame), origin, options, _index=frame.index)


def from_polars(frame: Any, options: FileOptions, source: str) -> Table:
    dialect, origin = Dialect(options), Origin(source)
    makers: Makers = []
    for position, series in enumerate(frame.clone().get_columns()):
        name = column_name(series.name, position)
        makers.append((name, partial(_polars_column, name, series, dialect)))
    return Table(named_slots(makers, origin), len(frame), origin, options)


def read_parquet(content: bytes, options: FileOptions, source: str) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        stored = file.read()
        categories = _categories(file)
        stored.validate(full=True)
        # pandas keeps an index such as 1, 2, 3 in the metadata alone.
        for index in (stored.schema.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] not in (None, *stored.column_names):
                ids = range(index["start"], index["stop"], index["step"])
                if len(ids) == len(stored):
                    stored = stored.add_column(0, str(index["name"]), pa.array(ids))
        headings = stored.column_names
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise unreadable(source, "Parquet", error) from None
    dialect, origin = Dialect(options), Origin(source)
    makers: Makers = []
    for position, heading in enumerate(headings):
        if not heading.startswith("__index_level_"):  # pandas' unnamed index
            name = column_name(heading, position)
            values, is_category = stored.column(position), heading in categories
            makers.append((name, partial(_parquet_column, name, values, is_category, dialect)))
    return Table(named_slots(makers, origin), len(stored), origin, options)


def _categories(file: Any) -> set[str]:
    """The columns that were written as categories. Only those of text are read back as such."""
    by_pandas = (file.schema_arrow.pandas_metadata or {}).get("columns", ())
    names = {each.get("field_name") for each in by_pandas if each["pandas_type"] == "categorical"}
    if written := (file.metadata.metadata or {}).get(b"ARROW:schema"):
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(written)))
        names |= {field.name for field in schema if pa.types.is_dictionary(field.type)}
    return names


def _parquet_column(name: str, values: Any, is_category: bool, dialect: Dialect) -> Column:
    series = from_arrow(values)
    if is_category and not pa.types.is_dictionary(values.type):
        series = in_natural_order(series)
    return column_from(name, series, dialect)


def _index_level(name: str, index: "pd.Index[Any]", level: int, dialect: Dialect) -> Column:
    # By position, which `get_level_values` is not when the levels are named by numbers.
    values = index.set_names([None] * index.nlevels).get_level_values(level)
    return column_from(name, values, dialect)


def _pandas_column(name: str, frame: pd.DataFrame, position: int, dialect: Dialect) -> Column:
    return column_from(name, frame.iloc[:, position], dialect)


def _polars_column(name: str, series: Any, dialect: Dialect) -> Column:
    kind = type(series.dtype).__name__
    if kind == "Enum":
        values: Any = pd.Categorical(series.to_list(), series.dtype.categories.to_list())
    elif kind in ("Object", "Int128", "UInt128"):  # Arrow has no such types
        values = pd.Series(series.to_list(), dtype=object)
    else:
        values = from_arrow(series.to_arrow())
    return column_from(name, values, dialect)
