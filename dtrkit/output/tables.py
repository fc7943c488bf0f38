"""CSV with every digit, in which text stays text. It is pandas' own CSV, a column at a time."""

import re
from typing import TYPE_CHECKING, Any

from dtrkit.labels import FORMULA_START, NUMBER

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(FORMULA_START)
_NEEDS_QUOTES = re.compile('[",\n]')


def csv_text(frame: "pd.DataFrame") -> str:
    """Without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    import pyarrow as pa
    import pyarrow.compute as pc

    comma, newline, nothing = (pa.scalar(each, pa.large_binary()) for each in (b",", b"\n", b""))
    # A blank line would not be read as a row.
    empty = '""' if frame.shape[1] == 1 else ""
    header = ",".join(_cell(heading) or empty for heading in frame.columns) + "\n"
    if frame.empty:
        return header
    columns = [_cells(column, empty) for _, column in frame.items()]
    lines = pc.binary_join_element_wise(*columns, comma)
    lines = pc.binary_join_element_wise(lines, newline, nothing)
    size = pc.sum(pc.binary_length(lines)).as_py()
    return header + str(memoryview(lines.buffers()[2])[:size], "utf-8", "surrogatepass")


def _cells(column: "pd.Series[Any]", empty: str) -> Any:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc

    def spelt(cells: Any) -> Any:
        encoded = [(cell or empty).encode("utf-8", "surrogatepass") for cell in cells]
        return pa.array(encoded, pa.large_binary())

    if column.dtype == np.float64:
        # Arrow has the same digits as Python, but no ".0", and turns to exponents elsewhere.
        values = column.to_numpy()
        size = np.abs(values)
        odd = ~((size >= 1e-4) & (size < 1e9) & (values != np.floor(values)))
        bits, codes = np.unique(values[odd].view(np.int64), return_inverse=True)
        others = spelt("" if np.isnan(x) else repr(x) for x in bits.view(np.float64).tolist())
        usual = pa.array(values).cast(pa.large_string()).cast(pa.large_binary())
        return pc.replace_with_mask(usual, pa.array(odd), others.take(codes))
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        return pa.array(column.to_numpy()).cast(pa.large_string()).cast(pa.large_binary())
    if column.dtype.kind in "biufmM":
        written = column.to_csv(index=False, header=False)
        return spelt(line.strip('"') for line in written.splitlines())
    if column.dtype == object:  # 1, 1.0 and True would be taken for one value
        column = column.map(str, na_action="ignore")
    codes, distinct = pd.factorize(column)
    return spelt(["", *map(_cell, distinct)]).take(codes + 1)


def _cell(value: object) -> str:
    # A lone carriage return would start a new row.
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    text = f"'{text}" if _FORMULA.match(text) and not NUMBER.fullmatch(text) else text
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
