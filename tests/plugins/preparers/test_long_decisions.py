import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtrkit import DataError, SpecError
from dtrkit.data.read import read_table
from dtrkit.spec.files import FileOptions
from dtrkit_plugins.preparers import LongDecisions


@pytest.fixture
def widen(tmp_path):
    def widen(text, time="stage", **options):
        path = tmp_path / "long.csv"
        path.write_text("\n".join(text.split()) + "\n")
        return LongDecisions(**options).prepare(read_table(path), "who", time).rows

    return widen


def cells(rows, name):
    missing = rows.missing(name)
    return [None if missing[row] else rows.cell(name, row) for row in range(len(rows))]


def test_a_worked_example(widen):
    rows = widen(
        """
        who,stage,age,arm,seen,y
        007,2,40,None,2024-03-01,9
        007,1,40,drug,2024-01-05,
        7,1,55,None,2024-02-02,4
        8,2,,drug,2024-04-04,
        """
    )
    assert {name: cells(rows, name) for name in rows.columns} == {
        "who": ["007", "7", "8"],
        "reached_1": ["1", "1", "0"],
        "reached_2": ["1", "0", "1"],
        "age": ["40", "55", None],
        "age_1": ["40", "55", None],
        "age_2": ["40", None, None],
        "arm_1": ["drug", "None", None],
        "arm_2": ["None", None, "drug"],
        "seen_1": ["2024-01-05", "2024-02-02", None],
        "seen_2": ["2024-03-01", None, "2024-04-04"],
        "y": ["9", "4", None],
        "y_1": [None, "4", None],
        "y_2": ["9", None, None],
    }


def test_index_takes_the_place_of_the_time_and_gives_the_suffixes(widen):
    rows = widen("who,month,day a,0,3 a,6,170", time="day", index="month")
    assert list(rows.columns) == ["who", "reached_0", "reached_6", "day_0", "day_6"]


def test_codes_declared_categorical_stay_categorical():
    long = pd.DataFrame({"who": [1, 1, 2, 2], "stage": [1, 2, 1, 2], "ward": [3, 5, 5, 8]})
    records = read_table(long, FileOptions(categorical=["ward"]))
    assert LongDecisions().prepare(records, "who", "stage").rows.is_categorical("ward_2")


@given(
    st.dictionaries(
        st.tuples(st.integers(1, 5), st.integers(1, 3)),
        st.sampled_from([np.nan, 1.0, 2.5]),
        min_size=1,
    )
)
def test_it_equals_a_pandas_pivot(values):
    long = pd.DataFrame([(*key, x) for key, x in values.items()], columns=["who", "stage", "x"])
    rows = LongDecisions().prepare(read_table(long), "who", "stage").rows
    who = rows.numbers("who")
    assert sorted(who) == sorted(set(long["who"]))
    for stage, x in long.pivot(index="who", columns="stage", values="x").loc[who].items():
        np.testing.assert_array_equal(rows.numbers(f"x_{stage}"), x)
        assert rows.numbers(f"reached_{stage}").tolist() == [(one, stage) in values for one in who]
    patients = long.groupby("who")["x"]
    assert ("x" in rows) == (patients.nunique().max() <= 1)
    if "x" in rows:
        np.testing.assert_array_equal(rows.numbers("x"), patients.first().loc[who])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("who,stage a,1 b,1 a,1", "who a and stage 1 at line 2.*line 4.*same decision"),
        ("who,stage a,1 ,2", "'who' is missing at line 3"),
        ("who,stage a,1 a,", "'stage' is missing at line 3"),
        ("who,stage a,1 a,1.5", "not the number of a decision at line 3"),
        ("who,stage a,1 a,-1", "not the number of a decision at line 3"),
        ("who,stage a,2024-01-01", "holds dates"),
        ("who,stage " + " ".join(f"a,{day}" for day in range(51)), "51 values, too many"),
        ("who,stage,x,x_1 a,1,2,3", "two columns named 'x_1'"),
        ("who,stage,reached a,1,1", "two columns named 'reached_1'"),
    ],
)
def test_bad_records_are_refused(widen, text, message):
    with pytest.raises(DataError, match=message):
        widen(text)


def test_the_spec_must_name_an_index(widen):
    with pytest.raises(SpecError, match="`index`"):
        widen("who,stage a,1", time=None)
