"""A fast way through delimited text that holds nothing to judge: a row a line, plainly quoted."""

import csv

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dtrkit.labels import BLANKS


def regular_columns(body: str, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """The cells of each column; None if any line needs the careful reader, and its messages."""
    from pyarrow import csv as arrow_csv

    if width < 2 or delimiter == " " or not delimiter.isascii():
        return None
    mark = f"\\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"\n\x00]|"")*"|[^"\n\x00 {mark}][^"\n\x00{mark}]*|)'
    line = rf"{cell}(?:{mark}{cell})+"
    text = pa.array([body.rstrip("\n")], pa.large_string())
    if not pc.match_substring_regex(text, rf"\A{line}(?:\n{line})*\z")[0].as_py():
        return None
    names = list(map(str, range(width)))
    try:
        columns: list[pa.ChunkedArray] = arrow_csv.read_csv(
            pa.BufferReader(text[0].as_buffer()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).columns
    except pa.ArrowInvalid:
        return None
    empty = np.arange(len(columns[0]))
    for column in columns:
        if pc.max(pc.binary_length(column)).as_py() > csv.field_size_limit():
            return None
        cells = column if len(empty) == len(column) else column.take(empty)
        empty = empty[pc.equal(pc.utf8_trim(cells, BLANKS), "").to_numpy()]
    return None if len(empty) else columns
