"""Value labels of Stata and SPSS files, where their codes are computed with."""

import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import assert_same, fit, refusal, three_arm

ROWS = three_arm()
CURED = (ROWS["y"] > ROWS["y"].median()).astype(int)
UNKNOWN = ROWS.index % 10 == 0
ROWS = ROWS.assign(
    cured=CURED,
    survey=2 - CURED,
    asked=CURED.mask(UNKNOWN, 9),
    smoker=1 + ROWS["patient"] % 2,
    grade=(1 + ROWS["patient"] % 3).mask(UNKNOWN, 9),
    site=1 + ROWS["patient"] % 4,
)
LABELS = {
    "cured": {0: "No", 1: "Yes"},
    "survey": {1: "Yes", 2: "No"},
    "asked": {0: "No", 1: "Yes", 9: "Unknown"},
    "smoker": {1: "1. Yes", 2: "2. No"},
    "grade": {1: "Mild", 2: "Moderate", 3: "Severe", 9: "Don't know/refused"},
    "site": {1: "Lyon", 2: "Paris", 3: "Other", 4: "Other"},
}
DATA = {"id": "patient", "time": "visit"}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    ROWS.to_stata(path := tmp_path_factory.mktemp("codes") / "rows.dta", value_labels=LABELS)
    return path


def codings(result):
    return [each.message for each in result.warnings if each.code == "labelled_codes"]


def test_a_reversed_outcome_is_refused_and_its_cure_gives_the_right_fit(path):
    message = refusal(path, outcome="survey")
    assert "1 = Yes and 2 = No" in message and "survey == 'Yes'" in message
    cured = fit(path, outcome="survey == 'Yes'")
    assert_same(cured, fit(ROWS, outcome="cured"))
    assert not codings(cured)


def test_an_unknown_is_not_averaged_in_and_each_cure_leaves_it_out(path):
    assert "data.missing_by_column: {asked: [9]}" in refusal(path, outcome="asked")
    for keys in (
        {"outcome": "asked", "data": DATA | {"missing_by_column": {"asked": [9]}}},
        {"outcome": "asked", "data": DATA | {"where": "asked < 9"}},
        {"outcome": "ifelse(asked == 9, NA, asked)"},
    ):
        assert_same(fit(path, **keys), fit(ROWS[~UNKNOWN], outcome="cured"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"outcome": {"name": "utility", "benefit": "survey", "cost": "a", "eta": 0.5}},
            "No would",
        ),
        ({"outcome": "y - asked"}, "'Unknown' would"),
        ({"outcome": "score", "derive": {"score": "100 * asked"}}, "'Unknown' would"),
        ({"blip": "I(grade - 1)"}, "{grade: [9]}"),
        ({"blip": "ifelse(smoker, cd4, 0)"}, "smoker == '1. Yes'"),
        ({"data": DATA | {"where": "not smoker or sex == 1"}}, "every code but 0 is true"),
        (
            {"treatment": {"column": "grade", "type": "dose"}, "models": {"blip_quadratic": "1"}},
            "treatment: 'grade' is used by its codes",
        ),
    ],
    ids=str,
)
def test_plainly_wrong_uses_are_refused(path, changes, words):
    assert words in refusal(path, **changes)


@pytest.mark.parametrize(
    ("changes", "coding"),
    [
        ({"outcome": "cured"}, "0 = No and 1 = Yes"),
        ({"outcome": "2 - survey"}, "1 = Yes and 2 = No"),
        ({"blip": "I(smoker == 1)"}, "1 = 1. Yes and 2 = 2. No"),
        ({"blip": "severe", "derive": {"severe": "grade >= 3"}}, "3 = Severe and 9 = Don't"),
        ({"blip": "g", "derive": {"h": "grade - 1", "g": "ifelse(grade == 9, 0, h)"}}, "1 = Mild"),
        ({"data": DATA | {"where": "grade != 9 and grade + sex > 1"}}, "1 = Mild"),
    ],
    ids=str,
)
def test_other_uses_show_the_coding_once(path, changes, coding):
    (message,) = codings(fit(path, **changes))
    assert coding in message


def test_eligible_shows_the_coding_and_refuses_a_flag_that_is_always_true(path):
    models = {"treatment": "1", "treatment_free": "1", "blip": "1"}

    def run(eligible):
        decision = {"treatment": "a", "models": models, "eligible": eligible}
        return dtrkit.fit({"outcome": "y", "decisions": [decision]}, path)

    assert codings(run("smoker == 1"))
    with pytest.raises(dtrkit.DataError, match="eligible: 'smoker' is used by its codes"):
        run("smoker & cd4 > 0")


def test_categories_and_plain_numbers_raise_no_alarm(path):
    assert not codings(fit(path, blip="grade + C(smoker) + I(site == 'Lyon')"))
    assert not codings(fit(ROWS, blip="I(grade - 1)", data=DATA | {"categorical": ["grade"]}))


@pytest.mark.parametrize("blip", ["site", "I(site == 'Other (4)') + I(site + 0)"])
def test_codes_that_share_a_label_are_told_apart_in_a_file_with_one_of_them(path, tmp_path, blip):
    rule = fit(path, blip=blip).rule
    everyone = rule.recommend(path)
    for code in (3, 4):
        own = ROWS["site"] == code
        ROWS[own].to_stata(new := tmp_path / "new.dta", value_labels=LABELS)
        np.testing.assert_allclose(rule.recommend(new)["gain_1"], everyone["gain_1"][own])


def test_a_shared_label_without_its_code_gets_no_guess(path):
    with pytest.raises(dtrkit.DataError, match=r"meant: 'Other \(3\)' or 'Other \(4\)'") as caught:
        fit(path, blip="site").rule.recommend(pd.DataFrame({"site": ["Other"]}))
    assert "Did you mean" not in str(caught.value)
