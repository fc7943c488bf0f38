"""Headers in another letter case than the spec's or the rule's."""

import numpy as np
import pandas as pd
import pytest

import dtrkit
from dtrkit.spec.documents import read_document
from studies import SPECS, assert_same, codes, fit, refusal, three_arm

ROWS = three_arm()
UPPER = ROWS.rename(columns=str.upper)
DATA = {"id": "patient", "time": "visit"}


def without_provenance(result):
    return {key: value for key, value in result.to_dict().items() if key != "provenance"}


@pytest.mark.parametrize("name", ["il7", "smart", "dose", "survival"])
def test_the_examples_give_the_same_results_and_rule_with_upper_case_headers(name):
    spec = dict(read_document(SPECS / f"{name}.yaml")[0])
    spec["variance"] = {"name": "bootstrap", "replicates": 20, "seed": 1}
    frame = dtrkit.prepare(spec, raw=True)
    lower, upper = (dtrkit.fit(spec, frame.rename(columns=case)) for case in (str, str.upper))
    assert without_provenance(upper) == without_provenance(lower)
    assert upper.rule.to_json() == lower.rule.to_json()


def test_codes_categories_and_a_baseline(tmp_path):
    baseline = pd.DataFrame(
        {"patient": range(1, 151), "x": [-99, *range(149)], "site": [1, 2, 3] * 50}
    )
    data = DATA | {"missing_by_column": {"x": [-99], "cd4": [-1]}, "categorical": ["site"]}
    frame, results = ROWS.assign(cd4=ROWS["cd4"].mask(ROWS.index == 9, -1)), []
    for main, second in ((str, str), (str.upper, str.title)):
        baseline.rename(columns=second).to_csv(path := tmp_path / "baseline.csv", index=False)
        keys = {"data": data | {"baseline": path}, "blip": "x + site + cd4"}
        results.append(fit(frame.rename(columns=main), **keys))
    assert results[1].n_dropped == 5 and "missing_codes_unused" not in codes(results[1])
    assert results[1].rule.to_json() == results[0].rule.to_json()
    advice = results[1].rule.recommend({"X": -99, "SITE": 1, "Cd4": 300})
    assert advice["note"].item() == "x is missing"


def test_a_spec_may_spell_a_column_in_several_ways():
    keys = {"blip": "Sex + I(Cd4)", "treatment": "A", "profiles": {"Ann": {"SEX": 0, "cD4": 300}}}
    result = fit(UPPER, **keys, policies={"mine": "ifelse(seX, 1, 0)"})
    assert_same(result, fit(ROWS))
    expected = result.rule.recommend({"sex": 0, "cd4": 300})
    assert result.profiles()["gain_1"].item() == expected["gain_1"].item()


@pytest.mark.parametrize("frame", [ROWS, UPPER, ROWS.rename(columns=str.title)])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"blip": "Y"}, "The outcome cannot be a covariate"),
        ({"outcome": "Y", "blip": "z", "derive": {"z": "y + 1"}}, "The outcome cannot be"),
        ({"blip": "A"}, "uses the treatment"),
        ({"treatment": "A", "blip": "a"}, "uses the treatment"),
    ],
    ids=str,
)
def test_case_is_no_way_round_the_roles(frame, changes, words):
    assert words in refusal(frame, **changes)


def test_an_exact_name_wins_and_two_matches_are_refused():
    other = np.sqrt(ROWS["cd4"])
    assert_same(fit(ROWS.assign(CD4=other)), fit(ROWS))
    derived = fit(ROWS.rename(columns={"cd4": "CD4"}), derive={"cd4": "sqrt(CD4)"})
    assert_same(derived, fit(ROWS.assign(cd4=other)))
    assert_same(fit(ROWS.assign(**{"Y - CD4": 1}), outcome="y - cd4"), fit(ROWS, outcome="y - cd4"))
    assert "meant: 'CD4' or 'Cd4'" in refusal(UPPER.assign(Cd4=other))
    with pytest.raises(dtrkit.DataError, match="The rule needs"):
        derived.rule.recommend({"sex": 1, "Cd4": 300})


def test_rs_true_is_not_taken_for_a_column():
    assert "no column 'T'" in refusal(ROWS.assign(t=1), blip="I(sex == T)")


def test_columns_made_for_each_decision_keep_their_codes_and_their_timing():
    frame = ROWS.assign(cd4=ROWS["cd4"].mask(ROWS.index == 0, -1)).rename(columns=str.upper)
    data = DATA | {"missing_by_column": {"cd4": [-1]}, "where": "visit <= 2"}

    def run(blip):
        models = {"treatment": "1", "treatment_free": blip, "blip": blip}
        keys = {"treatment": "a_1", "outcome": "y_2", "prepare": "long_decisions"}
        return dtrkit.fit(keys | {"data": data, "models": models}, frame)

    result = run("cd4_1")
    assert result.n_dropped == 1 and "missing_codes_unused" not in codes(result)
    assert result.rule.recommend({"CD4_1": -1})["note"].item() == "cd4_1 is missing"
    with pytest.raises(dtrkit.SpecError, match="measured at decision 2"):
        run("cd4_2")


def test_where_still_means_a_column_that_the_preparer_makes():
    spec = dict(read_document(SPECS / "il7.yaml")[0])
    spec["data"] = spec["data"] | {"where": "history == 1"}
    frame = dtrkit.prepare(spec, raw=True)
    found = dtrkit.prepare(spec, frame.assign(HISTORY=0)).drop(columns="HISTORY")
    pd.testing.assert_frame_equal(found, dtrkit.prepare(spec, frame))


def test_recommend_reads_another_case_and_keeps_the_files_headers(tmp_path):
    rule = fit(ROWS, outcome={"name": "utility", "benefit": "y", "cost": "a", "eta": 0.5}).rule
    UPPER.assign(WISH=0.3).to_csv(path := tmp_path / "new.csv", index=False)
    found, expected = rule.recommend(path, eta="wish"), rule.recommend(ROWS, eta=0.3)
    assert list(found.columns[: UPPER.shape[1]]) == list(UPPER.columns)
    np.testing.assert_allclose(found["gain_1"], expected["gain_1"])
