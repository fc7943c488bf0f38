"""The CSV writer against pandas' own."""

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from dtrkit.output import csv_text

# What a spreadsheet would run is changed on purpose, and is tested with the other outputs.
TEXT = st.text('ab ,"\né中', max_size=4).map(lambda text: text and f"x{text}")
NUMBERS = st.floats() | st.floats(-1e10, 1e10) | st.floats(-1e-3, 1e-3)
KINDS = [
    ("float64", NUMBERS),
    ("float32", st.floats(width=32)),
    ("Float64", st.none() | st.floats(-1e6, 1e6)),
    ("int64", st.integers(-(2**63), 2**63 - 1)),
    ("Int64", st.none() | st.integers(-9, 9)),
    ("bool", st.booleans()),
    ("boolean", st.none() | st.booleans()),
    ("datetime64[ns]", st.sampled_from([None, "2020-01-01 00:00", "2021-02-03 04:05"])),
    ("category", st.none() | TEXT),
    ("string", st.none() | TEXT),
    ("object", st.sampled_from([None, 1, 1.0, True]) | TEXT),
]


@st.composite
def frames(draw):
    rows = draw(st.integers(0, 6))
    columns = [
        pd.Series(draw(st.lists(cells, min_size=rows, max_size=rows)), dtype=kind, name=draw(TEXT))
        for kind, cells in draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4))
    ]
    return pd.concat(columns, axis=1)


@given(frames())
def test_it_writes_what_pandas_would(frame):
    assert csv_text(frame) == frame.to_csv(index=False, lineterminator="\n")
