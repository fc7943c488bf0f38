"""visit_windows on worked examples, and on each kind of awkward record."""

import numpy as np
import pytest
from pydantic import ValidationError

from dtrkit import DataError, SpecError
from dtrkit.data.read import read_table
from dtrkit_plugins.preparers import VisitWindows

OPTIONS = {"marker": "level", "doses": "given", "starts": "review", "target": 10}
HEADER = "who,day,level,given,review"


@pytest.fixture
def records(tmp_path):
    def read(rows, header=HEADER):
        path = tmp_path / "visits.csv"
        path.write_text("\n".join([header, *rows.split()]) + "\n")
        return read_table(path)

    return read


def prepare(table, time="day", **options):
    prepared = VisitWindows(**OPTIONS | options).prepare(table, "who", time)
    return prepared.rows, {notice.code: notice.message for notice in prepared.notices}


def column(rows, name):
    return pytest.approx(rows.numbers(name).tolist(), nan_ok=True)


def test_a_worked_example(records):
    table = records(
        """
        007,0,6,1,1,70  007,5,,1,0,  007,10,14,0,0,71  007,30,12,0,1,72  007,60,8,1,1,73
        007,70,13,0,0,74  007,90,9,0,1,75  007,120,9,0,0,76  7,0,10,0,1,60  7,30,10,0,0,61
        """,
        HEADER + ",weight",
    )
    prepared = VisitWindows(**OPTIONS, eligible_below=12).prepare(table, "who", "day")
    expected = {
        "window": [1, 2, 3, 1],
        "start": [0, 60, 90, 0],
        "end": [30, 90, 120, 30],
        "marker_start": [6, 8, 9, 10],
        "doses": [2, 1, 0, 0],
        "time_on_target": [25 / 30, (6 + 15) / 30, 0, 1],
        "history": [0, 1, 1, 0],
        "response": [0, 4, 5, 0],
        "since_dose": [0, 55, 30, 0],
        "previous_doses": [0, 0, 1, 0],
        "weight": [70, 73, 75, 60],
    }
    rows = prepared.rows
    assert list(rows.columns) == ["who", *expected]
    assert {name: column(rows, name) for name in expected} == expected
    assert [rows.cell("who", row) for row in range(4)] == ["007", "007", "007", "7"]
    assert "line 6" in rows.place(1)
    assert prepared.time == "window"
    assert [str(notice) for notice in prepared.notices] == [
        "[windows_left_out] Left out the windows of 1 of 5 decision visits: "
        "1 with 'level' not below 12."
    ]


@pytest.mark.parametrize(
    ("options", "share", "response"),
    [
        ({}, 0.375, 8),
        ({"direction": "below"}, 0.625, 8 - 2),
        ({"target": [9, 12]}, 3 / 8 * 0.3 + 3 / 14 * 0.35, 8),
    ],
)
def test_targets_above_below_and_within(records, options, share, response):
    table = records("a,0,8,1,1 a,30,16,0,0 a,65,2,0,0 a,100,2,0,1 a,110,2,0,0")
    rows, _ = prepare(table, **options)
    assert rows.numbers("time_on_target")[0] == pytest.approx(share)
    assert rows.numbers("response")[1] == response


def test_eligibility_excludes_its_limits(records):
    table = records("a,0,4,0,1 a,1,5,0,1 a,2,6,0,1 a,3,5,0,0")
    rows, notices = prepare(table, eligible_above=4, eligible_below=6)
    assert column(rows, "start") == [1]
    assert "1 with 'level' not below 6; 1 with 'level' not above 4" in notices["windows_left_out"]


def test_dates_stay_dates(records):
    table = records("a,2024-02-20,5,1,1 a,2024-03-01,15,0,1 a,2024-03-05,15,0,0")
    rows, _ = prepare(table)
    assert [rows.cell("end", row) for row in range(2)] == ["2024-03-01", "2024-03-05"]
    assert rows.is_date("start")
    assert column(rows, "since_dose") == [0, 10]


def test_fractional_doses_with_one_total_are_one_arm(records):
    rows, _ = prepare(records("a,0,5,0.1,1 a,1,5,0.2,0 a,2,5,0.3,1 a,3,5,0,0"))
    assert rows.numbers("doses").tolist() == [0.3, 0.3]


class TestSchedule:
    def test_takes_the_nearest_measured_visit_and_the_earlier_of_a_tie(self, records):
        table = records(
            "a,100,5,0,0 a,126,5,0,0 a,130,,1,0 a,132,5,0,0 a,157,5,0,0 a,163,5,0,0 a,180,5,0,0"
        )
        rows, notices = prepare(table, starts=None, every=30, tolerance=5)
        assert column(rows, "start") == [100, 132, 157]
        assert not notices

    def test_a_missed_decision_lengthens_the_window_and_is_reported(self, records):
        table = records("a,0,5,0,0 a,38,5,0,0 a,67,5,0,0 a,80,5,0,0")
        rows, notices = prepare(table, starts=None, every=30)
        assert column(rows, "end") == [67, 80]
        assert ": 1 (who a)" in notices["decision_visits_missed"]


class TestAwkwardRecords:
    def test_a_dose_and_a_measurement_on_one_day_are_one_visit(self, records):
        rows, notices = prepare(records("a,0,,2,1,x a,0,5,0,0,y a,9,5,0,0,z", HEADER + ",note"))
        assert (column(rows, "doses"), column(rows, "marker_start")) == ([2], [5])
        assert rows.cell("note", 0) == "y"
        assert not notices

    def test_patients_without_a_window_are_named(self, records):
        table = records(
            "a,0,5,0,1 a,9,5,0,0 b,0,5,0,1 c,0,5,0,0 c,9,5,0,0 d,0,50,0,1 d,9,5,0,0 e,0,,0,1"
        )
        rows, notices = prepare(table, eligible_below=20)
        assert len(rows) == 1
        assert notices["patients_left_out"] == (
            "Left out 4 of 5 patients: 2 with fewer than two measurements (who b, e); "
            "1 with no decision visit (who c); 1 with every window left out (who d)."
        )

    def test_an_unmeasured_decision_visit_has_no_window_but_its_doses_are_history(self, records):
        rows, notices = prepare(records("a,0,6,0,1 a,10,,2,1 a,20,18,0,1 a,30,18,0,0"))
        assert column(rows, "end") == [10, 30]
        assert column(rows, "time_on_target") == [1 / 3, 1]
        assert column(rows, "history") == [0, 1]
        assert column(rows, "previous_doses") == [0, 2]
        assert column(rows, "response") == [0, np.nan]
        assert set(notices) == {"windows_left_out", "window_end_interpolated", "response_unknown"}
        assert "1 with no 'level' at the start" in notices["windows_left_out"]

    def test_a_decision_visit_with_no_later_measurement_has_no_window(self, records):
        rows, notices = prepare(records("a,0,5,1,1 a,10,5,1,1 a,20,,1,1"))
        assert (column(rows, "end"), column(rows, "doses")) == ([10], [1])
        assert "2 with no later measurement" in notices["windows_left_out"]
        assert ": 2 (who a)" in notices["doses_after_windows"]

    def test_doses_before_the_first_decision_visit_are_reported(self, records):
        rows, notices = prepare(records("a,0,5,1,0 a,10,5,0,1 a,20,5,0,0"))
        assert (column(rows, "history"), column(rows, "since_dose")) == ([0], [0])
        assert list(notices) == ["doses_before_windows"]

    def test_blanks_can_mean_zero(self, records):
        rows, _ = prepare(records("a,0,5,,1 a,5,5,2, a,9,5,,"), blanks="zero")
        assert (column(rows, "doses"), column(rows, "end")) == ([2], [9])

    def test_columns_that_the_options_name_may_share_an_outputs_name(self, records):
        table = records("a,0,5,1,1 a,5,,1,0 a,9,5,0,0", "who,start,response,doses,window")
        rows, _ = prepare(table, time="start", marker="response", doses="doses", starts="window")
        assert (column(rows, "doses"), column(rows, "response")) == ([2], [0])

    def test_another_column_with_an_outputs_name_is_refused(self, records):
        with pytest.raises(DataError, match=r"column 'history'.*Rename"):
            prepare(records("a,0,5,1,1,x a,9,5,0,0,x", HEADER + ",history"))

    @pytest.mark.parametrize(
        ("row", "message"),
        [
            ("a,0,5,0,0", "who a and day 0 at line 2.*line 4.*both hold a measurement"),
            ("a,0,,1,0", "line 2.*line 4.*both hold a dose"),
            (",5,5,0,0", "'who' is missing at line 4"),
            ("a,,5,0,0", "'day' is missing at line 4"),
            ("a,5,5,,0", "'given' is missing at line 4.*blanks: zero"),
            ("a,5,5,0,", "'review' is missing at line 4.*blanks: zero"),
            ("a,5,5,-1,0", r"'given' \(-1\) is a negative dose at line 4"),
            ("a,5,5,0,2", r"'review' \(2\) is not a flag at line 4"),
            ("a,5,inf,0,0", "line 4"),
            ("a,5,<2,0,0", "line 4"),
        ],
    )
    def test_a_bad_record_is_refused_by_line(self, records, row, message):
        with pytest.raises(DataError, match=message):
            prepare(records(f"a,0,5,1,1 a,9,5,0,0 {row}"))

    @pytest.mark.parametrize("options", [{}, {"starts": None, "every": 5}])
    @pytest.mark.parametrize("rows", ["a,0,,0,1", "a,0,5,0,0", "a,0,50,0,1 a,9,5,0,0"])
    def test_keeping_no_window_is_an_error_with_the_reasons(self, records, rows, options):
        with pytest.raises(DataError, match=r"kept no window.*Left out 1 of 1 patients"):
            prepare(records(rows), eligible_below=20, **options)

    def test_the_spec_must_name_the_id_and_the_time(self, records):
        with pytest.raises(SpecError, match="`id` and `time`"):
            prepare(records("a,0,5,1,1"), time=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": None}, "either `starts`"),
        ({"every": 90}, "either `starts`"),
        ({"tolerance": 5}, "goes with `every`"),
        ({"starts": None, "every": 90, "tolerance": 45}, "under half"),
        ({"target": [5, 5]}, "low below high"),
        ({"eligible_above": 5, "eligible_below": 5}, "no window can be eligible"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(ValidationError, match=message):
        VisitWindows(**OPTIONS | options)
