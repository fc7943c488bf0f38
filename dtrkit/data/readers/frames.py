"""Tables over pandas and polars frames. Each column is converted only when it is used."""

from functools import partial
from typing import Any

import pandas as pd

from dtrkit.data.columns.series import column_from, from_arrow
from dtrkit.data.columns.typed import Column
from dtrkit.data.columns.vocabulary import Dialect
from dtrkit.data.slots import Origin, column_name, named_slots
from dtrkit.data.table import Table
from dtrkit.spec.files import FileOptions


def from_pandas(frame: pd.DataFrame, options: FileOptions, source: str) -> Table:
    """A named index serves as a column, unless a column has its name."""
    # Later edits of the user's frame must stay out, which pandas 3 sees to by copying on write.
    frame = frame.copy(deep=pd.__version__.startswith("2."))
    dialect, origin = Dialect(options), Origin(source)
    names = [column_name(heading, i) for i, heading in enumerate(frame.columns.tolist())]
    makers = [
        (name, partial(_index_level, name, frame.index, level, dialect))
        for level, heading in enumerate(frame.index.names)
        if heading is not None and (name := column_name(heading, level)) not in names
    ]
    makers += [(n, partial(_pandas_column, n, frame, i, dialect)) for i, n in enumerate(names)]
    return Table(named_slots(makers, origin), len(frame), origin, options, _index=frame.index)


def from_polars(frame: Any, options: FileOptions, source: str) -> Table:
    dialect, origin = Dialect(options), Origin(source)
    named = ((column_name(each.name, i), each) for i, each in enumerate(frame.clone()))
    makers = [(name, partial(_polars_column, name, series, dialect)) for name, series in named]
    return Table(named_slots(makers, origin), len(frame), origin, options)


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
