"""The per-patient functions, against pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtrkit import DataError, SpecError
from dtrkit.data.read import read_table
from dtrkit.formulas.derived import add_derived
from dtrkit.formulas.expression import parse_expression
from dtrkit.formulas.formula import parse_formula
from dtrkit.formulas.functions import PER_PATIENT
from dtrkit.formulas.history import add_calls, furthest, reach_of
from dtrkit.formulas.timeline import Timeline


def within(frame, values):
    return values.groupby([frame["centre"], frame["id"]])


BY_PANDAS = {
    "lag(x)": lambda f: within(f, f.x).shift(),
    "lag(x, 2)": lambda f: within(f, f.x).shift(2),
    "lead(x)": lambda f: within(f, f.x).shift(-1),
    "lead(x, n=3)": lambda f: within(f, f.x).shift(-3),
    "first(x)": lambda f: within(f, f.x).transform("first"),
    "last(x)": lambda f: within(f, f.x).transform("last"),
    "first(x, z > 0)": lambda f: within(f, f.x.where(f.z > 0)).transform("first"),
    "last(2 * x, z > 0)": lambda f: within(f, 2 * f.x.where(f.z > 0)).transform("last"),
    "carry_forward(x)": lambda f: within(f, f.x).ffill(),
    "running_sum(x)": lambda f: within(f, within(f, f.x).cumsum()).ffill(),
    "patient_sum(x)": lambda f: within(f, f.x).transform("sum", min_count=1),
    "patient_mean(x)": lambda f: within(f, f.x).transform("mean"),
    "patient_min(x)": lambda f: within(f, f.x).transform("min"),
    "patient_max(x)": lambda f: within(f, f.x).transform("max"),
    "patient_count(x)": lambda f: within(f, f.x).transform("count"),
    "x - lag(carry_forward(x))": lambda f: f.x - within(f, within(f, f.x).ffill()).shift(),
}
VALUES = st.one_of(st.just(np.nan), st.integers(-40, 40).map(lambda n: n / 4))


@st.composite
def frames(draw):
    """Rows in any order, some with no id."""
    key = st.tuples(st.sampled_from("ab"), st.sampled_from([1, 2, 10, None]), st.integers(-3, 12))
    rows = [(*k, draw(VALUES), draw(VALUES)) for k in draw(st.lists(key, max_size=25, unique=True))]
    return pd.DataFrame([*rows, ("a", 1, 13, 1.0, 1.0)], columns=["centre", "id", "day", "x", "z"])


def computed(text, frame, keys=("centre", "id")):
    table, expression = read_table(frame), parse_expression(text, per_patient=True)
    line = Timeline.of(table, keys, "day")
    found = add_calls(table, expression, line, {})
    table = add_derived(found.table, "new", expression)
    reach = furthest(reach_of(expression.row_wise.columns, table, {}), len(table))
    return table, reach > line.place, found.tied


def test_every_function_is_compared():
    assert PER_PATIENT.keys() <= {text.partition("(")[0] for text in BY_PANDAS}


@pytest.mark.parametrize("text", BY_PANDAS)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(frames())
def test_equal_to_a_groupby(text, frame):
    expected = BY_PANDAS[text](frame.sort_values("day")).sort_index()
    np.testing.assert_allclose(computed(text, frame)[0].numbers("new"), expected, rtol=1e-14)


@pytest.mark.parametrize("text", [text for text in BY_PANDAS if "lead" not in text])
@settings(max_examples=10, deadline=None, derandomize=True)
@given(frames(), st.integers(0, 12))
def test_a_value_that_takes_in_no_later_row_stays_without_them(text, frame, day):
    table, later, _ = computed(text, frame)
    if (past := frame["day"] <= day).any():
        sure = ~later[past]
        alone = computed(text, frame[past])[0].numbers("new")
        np.testing.assert_array_equal(alone[sure], table.numbers("new")[past][sure])


VISITS = pd.DataFrame(
    {
        "id": [1, 1, 2, 2],
        "day": [7, 0, 0, 7],
        "arm": [None, "b", "a", "c"],
        "date": ["2024-01-08", "2024-01-01", "2024-03-01", "2024-03-08"],
    }
)


def test_text_and_dates_keep_their_types():
    assert list(computed("first(arm)", VISITS, ["id"])[0].labels("new")) == ["b", "b", "a", "a"]
    since = computed("days(date) - days(patient_min(date))", VISITS, ["id"])[0]
    assert since.numbers("new").tolist() == [7, 0, 0, 7]
    assert since.columns == (*VISITS, "new")


def test_ties_are_reported_where_they_matter():
    tied = VISITS.assign(day=0)
    assert computed("last(arm)", tied, ["id"])[2]["last(arm)"].tolist() == [0, 0, 1, 1]
    assert not computed("patient_count(arm)", tied, ["id"])[2]


def test_times_must_have_an_order():
    with pytest.raises(DataError, match="'day' is missing in 1 row with a value, such as row 2"):
        computed("first(arm)", VISITS.assign(day=[None, None, 0, 7]), ["id"])
    names = ["Week 1", "Start", "Start", "End"]
    with pytest.raises(DataError, match="The order of 'day' is not known"):
        computed("first(arm)", VISITS.assign(day=names), ["id"])
    for days in (pd.Categorical(names, ["Start", "Week 1", "End"]), ["V10", "V2", "V2", "V10"]):
        assert computed("first(arm)", VISITS.assign(day=days), ["id"])[0].cell("new", 3) == "a"


def test_where_they_do_not_belong():
    for parse in (parse_expression, parse_formula):
        with pytest.raises(SpecError, match="a name under `derive`"):
            parse("log(lag(x))")
    with pytest.raises(SpecError, match=r"write patient_sum\(x > 0\)"):
        parse_expression("patient_count(x > 0)", per_patient=True)
