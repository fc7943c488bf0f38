"""Columns from pandas, numpy and Arrow arrays of any type."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dtrkit.data.columns.precision import as_typed
from dtrkit.data.columns.text import TextColumn
from dtrkit.data.columns.typed import Column, DateColumn, NumberColumn
from dtrkit.data.columns.vocabulary import Dialect, Vocabulary
from dtrkit.labels import EXACT_INTEGERS, label, natural_order

_NULLABLE = {
    "boolean": "boolean",
    "integer": "Int64",
    "floating": "Float64",
    "empty": "Float64",
    "timedelta": "timedelta64[us]",
}


def column_from(name: str, values: Any, dialect: Dialect) -> Column:
    """The column for a Series or a one-dimensional array, which is never changed."""
    series = values if isinstance(values, pd.Series) else pd.Series(values, copy=False)
    if isinstance(series.dtype, pd.ArrowDtype):
        series = from_arrow(pa.array(series))
    elif isinstance(series.dtype, pd.SparseDtype):
        series = pd.Series(np.asarray(series))
    if series.dtype == object:
        series = _narrowed(series)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return _categories(name, series, dialect)
    if series.dtype.kind == "M":
        moments = series if series.dt.tz is None else series.dt.tz_convert(None)
        dates = DateColumn(moments.to_numpy(), moments.isna().to_numpy())
        return dates.without(dialect.missing_codes(name))
    if series.dtype.kind == "m":
        series = pd.Series(series.to_numpy() / np.timedelta64(1, "D"))
    if series.dtype.kind in "biuf":
        return _numbers(name, series, dialect)
    return TextColumn.of(Vocabulary(name, _words(series), dialect))


def from_arrow(array: pa.Array | pa.ChunkedArray, written: Any = None) -> "pd.Series[Any]":
    """A Series in which integers with gaps stay exact, and no order depends on that of the rows.

    `written` is the type of categories that a file gave back as another.
    """
    kind = written or array.type
    if pa.types.is_dictionary(kind):
        # pandas and R declare their categories, and index them with the fewest bits. polars and
        # Arrow list them as the rows bring them, and allow for any number.
        is_declared = kind.ordered or kind.index_type.bit_width < 32
        if not pa.types.is_dictionary(array.type):
            return _in_natural_order(from_arrow(array).astype("category"))
        # pyarrow 18 cannot convert polars' unsigned indices.
        coded = array.cast(pa.dictionary(pa.int32(), array.type.value_type)).to_pandas()
        return pd.Series(coded) if is_declared else _in_natural_order(coded)
    if pa.types.is_integer(array.type) and array.null_count:
        integers = array.fill_null(0).to_numpy()
        gaps = array.is_null().to_numpy(zero_copy_only=False)
        return pd.Series(pd.arrays.IntegerArray(integers, gaps))
    series: pd.Series[Any] = array.to_pandas(date_as_object=False)
    return series


def _in_natural_order(coded: "pd.Series[Any]") -> "pd.Series[Any]":
    texts = _spell_categories(coded)
    place = {text: i for i, text in enumerate(natural_order(texts))}
    order = np.argsort([place[text] for text in texts], kind="stable")
    return coded.cat.reorder_categories(coded.cat.categories[order])


def _narrowed(series: "pd.Series[Any]") -> "pd.Series[Any]":
    """Python objects in a proper type, where they are all of one."""
    dtype = _NULLABLE.get(pd.api.types.infer_dtype(series, skipna=True))
    try:
        return series if dtype is None else series.astype(pd.api.types.pandas_dtype(dtype))
    except (OverflowError, TypeError, ValueError):  # such as 25-digit ids, which text keeps exact
        return series


def _numbers(name: str, series: "pd.Series[Any]", dialect: Dialect) -> Column:
    if isinstance(series.dtype, np.dtype):
        values = series.to_numpy()
        missing = np.zeros(len(values), bool)
    else:
        dtype = series.dtype.numpy_dtype  # type: ignore[attr-defined]
        values, missing = series.to_numpy(dtype, na_value=dtype.type(0)), series.isna().to_numpy()
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    exact = EXACT_INTEGERS
    if values.dtype.kind == "f":
        exact = min(exact, 2 ** (np.finfo(values.dtype).nmant + 1))
        values, missing = as_typed(values), missing | np.isnan(values)
    if values.dtype.kind != "b":
        for code in dialect.missing_numbers(name):
            missing = missing | (values == code)
    column = NumberColumn(values, missing, exact=exact)
    if dialect.options.date_format and values.dtype.kind != "b":
        return _dates_if_written_as_numbers(name, column, dialect)
    return column


def _dates_if_written_as_numbers(name: str, column: NumberColumn, dialect: Dialect) -> Column:
    present = column.values[~column.missing]
    if not len(present) or present.min() < 10_000 or (present != present.round()).any():
        return column
    text = TextColumn.of(Vocabulary(name, _words(pd.Series(column.labels())), dialect))
    return text if text.is_date() else column


def _categories(name: str, series: "pd.Series[Any]", dialect: Dialect) -> Column:
    # The empty word at the end is the one that code -1 picks.
    words = pa.array([*_spell_categories(series), ""], pa.large_string())
    categories = TextColumn.of(Vocabulary(name, words, dialect))
    return replace(categories, in_order=True).take(series.cat.codes.to_numpy().astype(np.intp))


def _spell_categories(series: "pd.Series[Any]") -> list[str]:
    categories = series.cat.categories
    are_floats = categories.dtype.kind == "f"
    return list(map(spell, as_typed(np.asarray(categories)) if are_floats else categories))


def _words(series: "pd.Series[Any]") -> pa.Array:
    if isinstance(series.dtype, pd.StringDtype) and series.dtype.storage == "pyarrow":
        return pa.array(series)
    cells = zip(series.to_numpy(object), series.isna().to_numpy(), strict=True)
    return pa.array(["" if gap else spell(value) for value, gap in cells], pa.large_string())


def spell(value: object) -> str:
    """Any value as the text of a cell."""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    text = value if isinstance(value, str) else label(value)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
