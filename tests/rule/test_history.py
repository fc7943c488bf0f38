"""A rule whose tailoring variables come from a patient's other rows, or from blank text."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import dtrkit
from studies import fit, three_arm

ROWS = three_arm(90).assign(kind="ALT").sample(frac=1, random_state=1)
START = ROWS["visit"].min()
CHANGES = {
    "data": {"id": "patient", "time": "visit", "where": "kind == 'ALT'"},
    "derive": {"twice": "2 * cd4", "before": "lag(twice)", "rise": "cd4 - before"},
    "keep": f"visit > {START}",
    "blip": "rise",
    "treatment_free": "sex + rise",
}


@pytest.fixture(scope="module")
def result():
    return fit(ROWS, profiles={"Ann": {"cd4": 3, "before": 1}}, **CHANGES)


def test_by_name_or_from_the_rows(result, tmp_path):
    result.rule.save(tmp_path / "rule.json")
    rule, ordered = dtrkit.load_rule(tmp_path / "rule.json"), ROWS.sort_values("visit")
    by_name = ROWS[["cd4"]].assign(before=2 * ordered.groupby("patient")["cd4"].shift())
    expected = rule.recommend(by_name).iloc[:, 2:-1]
    assert expected["recommended"].isna().sum() == 90
    others = pd.concat([ROWS, ROWS.assign(kind="AST", cd4=0.0)])
    for rows in (ROWS, ROWS.rename(columns=str.upper), others):
        found = rule.recommend(rows)
        pd.testing.assert_frame_equal(found[expected.columns][: len(ROWS)], expected)
    assert found["note"].iloc[-1].startswith("only rows with kind == 'ALT' count")
    assert "assumes that kind" in rule.recommend(ROWS.drop(columns="kind"))["note"].iloc[0]


def test_with_no_history_it_asks_by_name(result):
    with pytest.raises(dtrkit.DataError, match=r"needs 'before'.* with 'patient', 'visit' and"):
        result.rule.recommend(ROWS.drop(columns="visit"))
    assert len(result.to_dict()["profiles"]) == 1


def test_a_later_row_is_not_used():
    derive = {"rise": f"last(cd4, visit <= {START + 1})"}
    advice = fit(ROWS, **CHANGES | {"derive": derive}).rule.recommend(ROWS)
    assert (advice["recommended"].isna() == (ROWS["visit"] == START)).all()


def test_the_report_asks_by_name_and_accounts_for_a_join(tmp_path):
    ROWS.groupby("patient")["sex"].first()[:80].to_csv(path := tmp_path / "people.csv")
    data = CHANGES["data"] | {"join": path}
    result = fit(ROWS.drop(columns="sex"), **CHANGES | {"data": data})
    [table] = result.to_dict()["provenance"]["joined"]
    assert (table["n_matched"], table["n_patients"]) == (80, 90)
    assert "people.csv: rows for 80 of 90 patients" in str(result.summary())
    page = result.report()
    assert "matching 80 of 90 patients" in page and table["sha256"] in page
    assert '"name":"before","range"' in page.replace(" ", "")


def test_a_blank_means_what_it_meant_at_fitting(tmp_path):
    flags = np.array(["Y", "N", ""])[np.arange(len(ROWS)) % 3]
    pyreadstat.write_xport(frame := ROWS.assign(FL=flags), path := tmp_path / "adsl.xpt")
    from_sas, from_frame = (fit(data, blip="I(FL == 'Y')").rule for data in (path, frame))
    assert from_sas.recommend(frame)["recommended"].notna().all()
    assert (from_frame.recommend(path)["recommended"].isna() == (flags == "")).all()
