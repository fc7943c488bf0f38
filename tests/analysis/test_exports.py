"""From a trial's own tables to analysis rows: ids, histories, joins, blanks and labels."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import dtrkit
from dtrkit.analysis.records import derive_and_keep
from dtrkit.analysis.run import tabulate
from dtrkit.plugin.registry import default_registry
from studies import assert_same, codes, fit, refusal, spec, three_arm

ROWS = three_arm(90).sample(frac=1, random_state=1).reset_index(drop=True)
START, END = ROWS["visit"].min(), ROWS["visit"].max()
DATA, LATER = {"id": "patient", "time": "visit"}, f"visit > {START}"
SPLIT = ROWS.assign(centre=(ROWS["patient"] - 1) // 30, number=(ROWS["patient"] - 1) % 30)
SPLIT = SPLIT.drop(columns="patient")
TWO = {"id": ["centre", "number"], "time": "visit"}


def tabulated(frame, **changes):
    return tabulate(spec(**changes), frame, default_registry())


def message(result, code):
    return next(notice.message for notice in result.warnings if notice.code == code)


@pytest.fixture
def csv(tmp_path):
    def csv(frame, name="labs.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return str(tmp_path / name)

    return csv


def test_an_id_of_two_columns():
    result = fit(SPLIT, data=TWO)
    assert_same(result, fit(ROWS))
    assert list(dtrkit.prepare(spec(data=TWO), SPLIT)) == list(SPLIT)
    assert "centre and number" not in result.rule.to_json()


def test_the_column_that_tells_repeated_ids_apart_is_named():
    result = fit(SPLIT, data={"id": "number", "time": "visit"})
    assert "`id: [centre, number]`, which makes 90 patients of 30" in message(
        result, "repeated_times"
    )
    again = pd.concat([ROWS, ROWS[:3].assign(y=0.0)])
    assert "Remove duplicate rows" in message(fit(again), "repeated_times")


def test_a_preparer_is_given_one_id_and_one_data_set():
    def wide(frame, **data):
        changes = {"prepare": "long_decisions", "treatment": f"a_{END}", "outcome": f"y_{END}"}
        models = {"treatment": "1", "treatment_free": "sex", "blip": "sex"}
        return dtrkit.prepare(spec(data=TWO | data, models=models, **changes), frame)

    one, other = wide(SPLIT), wide(SPLIT.assign(cd4=1.5))
    assert len(one) == 90 and {"centre", "number"} <= set(one) and "centre and number" not in one
    both = wide(pd.concat([SPLIT.assign(m=1), SPLIT.assign(m=2, cd4=1.5)]), imputation="m")
    assert both["m"].tolist() == [1] * 90 + [2] * 90
    np.testing.assert_array_equal(both[f"cd4_{END}"], pd.concat([one, other])[f"cd4_{END}"])


def test_histories_and_joins_stay_within_a_data_set(csv):
    stacked = pd.concat([ROWS.assign(m=m, cd4=ROWS["cd4"] + m) for m in (1, 2)], ignore_index=True)
    own = csv(stacked.groupby(["m", "patient"])["cd4"].min().rename("low").reset_index())
    data = DATA | {"imputation": "m", "join": [own]}
    plan, records = tabulated(stacked, data=data, derive={"least": "patient_min(cd4)"}, keep=LATER)
    np.testing.assert_allclose(records.table.numbers("least"), records.table.numbers("low"))
    second = derive_and_keep(plan, records, records.underived.take(stacked["m"] == 2))
    expected = records.table.take(records.table.numbers("m") == 2)
    pd.testing.assert_frame_equal(second.table.to_frame(), expected.to_frame())


def test_a_history_is_whole_where_complete_rows_are_stored_once():
    rows, gaps = SPLIT.assign(_mi_id=SPLIT.index), SPLIT.index % 4 == 0
    sets = [rows.assign(m=m, cd4=rows["cd4"] + gaps * m / 10) for m in (1, 2)]
    original = rows.assign(m=0, cd4=rows["cd4"].mask(gaps))
    changes = {"derive": {"before": "lag(cd4)"}, "keep": LATER, "blip": "before"}
    whole, short = (
        fit(pd.concat([original, *parts]), data=TWO | {"imputation": "m"}, **changes)
        for parts in (sets, [each[gaps] for each in sets])
    )
    assert_same(whole, short)
    drawn = fit(original, data=TWO | {"missing": {"name": "impute", "datasets": 2}}, **changes)
    assert drawn.to_dict()["n_rows"] == whole.to_dict()["n_rows"] == len(rows) - 90


def test_where_chooses_what_a_function_sees_and_keep_what_is_analysed():
    ordered = ROWS.sort_values("visit")
    before = ordered.assign(before=ordered.groupby("patient")["y"].shift())
    changes = {"derive": {"before": "lag(y)"}, "treatment_free": "sex + cd4 + before"}
    result = fit(ROWS, keep=LATER, **changes)
    assert_same(result, fit(before.dropna(), treatment_free="sex + cd4 + before"))
    assert result.to_dict()["n_dropped"] == 0
    assert fit(ROWS, data=DATA | {"where": LATER}, **changes).to_dict()["n_dropped"] == 90


@pytest.mark.parametrize(
    ("text", "keep", "why"),
    [
        ("lag(y)", None, None),
        ("lag(a)", None, None),
        ("running_sum(cd4)", None, None),
        ("first(y)", LATER, None),
        (f"last(cd4, visit <= {START})", LATER, None),
        (f"patient_sum(ifelse(visit <= {START}, cd4, 0))", LATER, None),
        ("patient_mean(cd4)", "visit == last(visit)", None),
        ("lead(cd4)", None, "takes in a later row"),
        ("lag(patient_max(cd4))", None, "takes in a later row"),
        ("1 + last(cd4)", LATER, "takes in a later row"),
        (f"first(cd4, visit > {START})", None, "takes in a later row"),
        ("patient_count(cd4)", None, "takes in a later row"),
        ("first(y)", None, "the row's own 'y'"),
        ("lag(lead(y))", None, "the row's own 'y'"),
        ("last(a)", "visit == last(visit)", "the row's own 'a'"),
        ("carry_forward(y)", None, "The outcome cannot be a covariate"),
        ("running_sum(a)", None, "uses the treatment"),
    ],
)
def test_a_model_uses_only_what_is_known(text, keep, why):
    changes = {"derive": {"w": text, "v": "2 * w"}, "keep": keep, "treatment_free": "sex + cd4 + v"}
    if why is None:
        assert np.isfinite(fit(ROWS, **changes).params).all()
    else:
        assert why in refusal(ROWS, **changes)


def test_eligible_and_a_column_that_where_waits_for_are_checked_too():
    derive, where = {"top": "patient_max(cd4)"}, {"where": f"visit == {START} and top > -1e9"}
    assert "later row" in refusal(ROWS, data=DATA | where, derive=derive, blip="top")
    one = spec(derive=derive)
    decision = {"treatment": one.pop("treatment"), "models": one.pop("models")}
    with pytest.raises(dtrkit.SpecError, match="eligible: 'top' takes in a later row"):
        dtrkit.fit(one | {"decisions": [decision | {"eligible": "top > -1e9"}]}, ROWS)


def test_a_history_needs_an_id():
    assert "Name the patient's column" in refusal(ROWS, data={}, keep="lag(y) > 0")


LABS = pd.DataFrame(
    [(p, t, day) for p in range(1, 81) for t in ("ALT", "AST") for day in (-7, 0, 30)],
    columns=["patient", "test", "day"],
).assign(value=np.random.default_rng(1).normal(size=480), sex=9)
ONCE = ROWS[ROWS["visit"] == START].assign(a=lambda rows: rows["patient"] % 2)


def joined(path, frame=ONCE, data=None, covariate="alt", outcome="y", **table):
    table = {"path": path, "where": "test == 'ALT'", "time": "day"} | table
    data = {"id": "patient", "join": [table]} | (data or {})
    return fit(frame, data=data, outcome=outcome, treatment_free=f"sex + cd4 + {covariate}")


def test_a_summary_of_a_joined_table(csv):
    result = joined(csv(LABS.sample(frac=1, random_state=2)), derive={"alt": "last(value, day<=0)"})
    alt = LABS.query("test == 'ALT' and day == 0").set_index("patient")["value"]
    by_hand = ONCE.assign(alt=ONCE["patient"].map(alt))
    assert_same(result, fit(by_hand, treatment_free="sex + cd4 + alt"))
    assert "has no row for 10 ids" in message(result, "ids_not_found")
    assert "'sex' is in both tables" in message(result, "column_in_both_tables")
    assert "summary_may_be_later" not in codes(result)


def test_a_join_that_would_multiply_rows(csv):
    with pytest.raises(dtrkit.SpecError, match=r"'value' has more than one value for patient 1: "):
        joined(csv(LABS), covariate="value", derive={"n": "patient_count(day)"})
    with pytest.raises(dtrkit.DataError, match=r"data\.join\[1\]: .* would multiply rows"):
        joined(csv(LABS), covariate="1", where=None)


def test_a_join_by_further_keys(csv):
    other = ROWS[["patient", "visit", "cd4"]].astype({"visit": float}).iloc[::-1]
    table = {"path": csv(other), "by": "visit", "derive": {"next": "lead(cd4)"}}
    rest, data = ROWS.drop(columns="cd4"), {"id": "patient", "join": table}
    assert_same(fit(rest, data=data), fit(ROWS))
    table["time"] = "visit"
    assert "later row of labs.csv" in refusal(rest, data=data, blip="next")


def test_a_joined_summary_of_later_rows(csv):
    path, peak = csv(LABS), {"alt": "patient_max(value)"}
    with pytest.raises(dtrkit.SpecError, match="all of a patient's rows of labs"):
        joined(path, derive=peak)
    ended = {"where": "test == 'ALT' and day <= 0"}
    assert "summary_may_be_later" not in codes(joined(path, derive=peak, **ended))
    assert "summary_may_be_later" in codes(joined(path, derive=peak, time=None))
    with pytest.raises(dtrkit.SpecError, match="all of a patient's rows of labs"):
        joined(path, derive=peak | {"end": "last(value)"}, outcome="end", **ended)
    timed = {"data": {"time": "day"}, "derive": peak}
    assert "summary_may_be_later" not in codes(joined(path, ONCE.assign(day=30), **timed))
    with pytest.raises(dtrkit.SpecError, match="takes in a later row of labs"):
        joined(path, ONCE.assign(day=-7), **timed, **ended)


def test_blank_text_in_a_sas_file(tmp_path):
    place = np.arange(len(ROWS))
    flags = {"FL": np.where(place % 5, "Y", ""), "DTYPE": np.where(place % 7, "", "LOCF")}
    frame = ROWS.assign(**flags, RACE=np.array(["A", "B", ""])[place % 3])
    pyreadstat.write_xport(frame, path := tmp_path / "adqs.xpt")
    data = DATA | {"where": "FL == 'Y' and DTYPE != 'LOCF'"}
    result = fit(path, data=data)
    assert_same(result, fit(frame.query("FL == 'Y' and DTYPE != 'LOCF'")))
    assert result.to_dict()["n_dropped"] == 0 and not codes(result) - codes(fit(ROWS))
    assert len(tabulated(path, keep="DTYPE == ''")[1].table) == (frame["DTYPE"] == "").sum()
    assert fit(path, blip="RACE").to_dict()["n_dropped"] == (frame["RACE"] == "").sum()
    compared = fit(path, blip="I(RACE == 'A')")
    assert compared.to_dict()["n_dropped"] == 0 and "blank_as_text" in codes(compared)


def test_labels_from_the_file_and_the_spec(tmp_path):
    titles = {"cd4": "CD4 count", "y": "Response", "sex": "Same", "visit": "Same"}
    path, sexes = tmp_path / "trial.dta", {"sex": {0: "F", 1: "M"}}
    pyreadstat.write_dta(ROWS, path, column_labels=titles, variable_value_labels=sexes)
    given = {"Y": {"name": "Gain", "unit": "cells"}, "sex": {"values": {0: "women", "M": "men"}}}
    labels = tabulated(path, labels=given | {"a": {"values": {1.0: "low"}}})[0].labels
    assert [labels.name(n) for n in ("cd4", "y", "sex", "a")] == [
        "CD4 count",
        "Gain",
        "Same (sex)",
        "a",
    ]
    assert (labels.unit("y"), labels.unit("cd4")) == ("cells", None)
    assert [labels.value("sex", each) for each in "FM"] == ["women", "men"]
    assert [labels.value("a", each) for each in "12"] == ["low", "2"]
    assert "Did you mean 'cd4'" in refusal(ROWS, labels={"cd": "CD4"})
    assert "No row has 'a' equal to 'x'" in refusal(ROWS, labels={"a": {"values": {"x": "low"}}})
