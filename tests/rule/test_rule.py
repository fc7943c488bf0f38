import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dtrkit
from studies import SPECS, fit, simulator, three_arm

ROWS = three_arm(300)
ROWS["site"] = np.take(["Lyon", "None", "Paris"], ROWS["patient"] % 3)
ROWS["stage"] = 1 + ROWS["patient"] % 2
PATIENT = {"sex": 1, "cd4": 300, "site": "Lyon", "stage": 2}
TERMS = [
    "sex",
    "site",
    "C(stage)",
    "center(cd4):sex",
    "I(scale(root)^2)",
    "I(visit > 2 & site != 'Lyon')",
]
BASES = ["cd4", "bs(cd4, df=4)", "ns(cd4, 3)", "cr(cd4, df=3)", "poly(cd4, 2)"]
VARIANCES = [
    "sandwich",
    "stacked",
    {"name": "bootstrap", "replicates": 20, "seed": 1, "bayesian": True},
]


@settings(max_examples=25)
@given(st.sets(st.sampled_from(TERMS)), st.sampled_from(BASES), st.sampled_from(VARIANCES))
def test_a_saved_rule_gives_identical_answers(tmp_path_factory, terms, basis, variance):
    blip = " + ".join([basis, *sorted(terms)])
    result = fit(ROWS, blip=blip, derive={"root": "sqrt(abs(cd4 - 300))"}, variance=variance)
    result.rule.save(path := tmp_path_factory.getbasetemp() / "rule.json")
    loaded = dtrkit.load_rule(path)
    pd.testing.assert_frame_equal(
        loaded.recommend(ROWS), result.rule.recommend(ROWS), check_exact=True
    )
    # A few patients alone would give other knots, means and levels, were they learnt again.
    few = loaded.recommend(ROWS.iloc[[7, 3]])
    pd.testing.assert_frame_equal(few, result.recommendations().drop(columns="root").iloc[[7, 3]])
    assert loaded.to_json() == result.rule.to_json()


def test_gains_and_margins_follow_from_the_coefficients():
    result = fit(ROWS, level=0.9)
    advice = result.rule.recommend({"sex": 1, "cd4": 500}).iloc[0]
    reach = stats.t.ppf(0.95, result.n_clusters - 1)
    x = np.array([1, 1, 500])
    for name, low, contrast in (
        ("gain_1", "low_1", np.r_[x, 0 * x]),
        ("margin", "margin_low", np.r_[-x, x]),
    ):
        assert advice[name] == pytest.approx(contrast @ result.params)
        se = np.sqrt(contrast @ result.cov_params() @ contrast)
        assert advice[low] == pytest.approx(advice[name] - reach * se)
    assert (advice["recommended"], advice["runner_up"]) == ("2", "1")


@pytest.mark.parametrize("blip", ["site", "I(site == 'Lyon')", "north"])
def test_an_unseen_category_is_refused_by_name(blip):
    rule = fit(ROWS, blip=blip, derive={"north": "site == 'Paris'"}).rule
    with pytest.raises(dtrkit.DataError, match=r"site is 'paris' at row 2.*Did you mean 'Paris'"):
        rule.recommend({"site": ["Lyon", "paris"]})


def test_a_code_is_the_same_category_however_it_is_typed():
    rule = fit(ROWS, blip="C(stage)").rule
    gains = {rule.recommend({"stage": stage})["gain_1"].item() for stage in (2, 2.0, "2", "2.0")}
    assert len(gains) == 1 and rule.recommend({"stage": 1})["gain_1"].item() not in gains
    with pytest.raises(dtrkit.DataError, match="stage is '3'"):
        rule.recommend({"stage": 3})


@pytest.mark.parametrize(
    ("blip", "value", "reason"),
    [
        ("cd4", None, "cd4 is missing"),
        ("I(cd4 > 300)", None, "cd4 is missing"),
        ("C(cd4 > 300)", None, "cd4 is missing"),
        ("high", None, "cd4 is missing"),
        ("log(cd4)", 0, "log(cd4) is undefined"),
        ("bs(cd4, df=4)", 900, "outside the fitted range"),
    ],
)
def test_a_missing_tailoring_value_gets_no_recommendation_and_a_reason(blip, value, reason):
    rule = fit(ROWS, blip=blip, derive={"high": "cd4 > 300"}).rule
    with pytest.warns(dtrkit.DtrkitWarning, match="No recommendation for 1 row"):
        advice = rule.recommend(pd.DataFrame({"cd4": [value, 400]}, index=["b", "a"]))
    assert advice.loc["b"].drop(["cd4", "note"]).isna().all() and reason in advice.loc["b", "note"]
    assert advice.loc["a"].notna().all() and advice.loc["a", "note"] == ""
    assert rule.recommend({"cd4": value})["recommended"].isna().all()


def test_missing_codes_carry_over_to_new_patients():
    rule = fit(ROWS, data={"missing_by_column": {"cd4": [-99]}}).rule
    assert rule.recommend({"sex": 1, "cd4": -99})["note"].item() == "cd4 is missing"


def test_no_patients_and_absent_columns():
    rule = fit(ROWS).rule
    assert "recommended" in rule.recommend(ROWS.iloc[:0])
    with pytest.raises(dtrkit.DataError, match="Did you mean 'CD_4'"):
        rule.recommend({"sex": 1, "CD_4": 300})


def test_an_input_column_is_never_overwritten():
    with pytest.warns(dtrkit.DtrkitWarning, match="margin_input"):
        advice = fit(ROWS).rule.recommend(PATIENT | {"margin": "clear"})
    assert advice["margin_input"].item() == "clear" and advice["margin"].item() > 0


def test_the_rule_does_not_grow_with_the_patients():
    small, large = (len(fit(three_arm(patients)).rule.to_json()) for patients in (50, 5000))
    assert large < 1.1 * small


def test_each_decision_has_its_own_advice():
    rule = dtrkit.fit(SPECS / "smart.yaml").rule
    patients = {"severity": [4, 4], "symptoms": [8, 3], "first": "therapy", "responder": [0, 1]}
    assert rule.recommend(patients, decision=1)["recommended"].tolist() == ["therapy"] * 2
    second = rule.recommend(patients, decision=2)
    assert second["recommended"].iloc[0] == "switch" and "not eligible" in second["note"].iloc[1]
    with pytest.raises(dtrkit.DtrkitError, match="1 or 2"):
        rule.recommend(patients)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda rule: rule.update(format=3), "Upgrade"),
        (lambda rule: rule["decisions"][0]["estimates"][0]["value"].pop(), "damaged"),
        (
            lambda rule: rule["decisions"][0]["blips"][0]["columns"][1].update(parts=[[9, 0]]),
            "damaged",
        ),
        (
            lambda rule: rule["decisions"][0]["blips"][0]["factors"][0].update(
                expression="open(x)"
            ),
            "not an allowed",
        ),
        (lambda rule: rule.clear(), "not a rule"),
    ],
)
def test_a_damaged_rule_is_refused(tmp_path, damage, words):
    content = json.loads(fit(ROWS).rule.to_json())
    damage(content)
    (tmp_path / "rule.json").write_text(json.dumps(content))
    with pytest.raises(dtrkit.SpecError, match=words):
        dtrkit.load_rule(tmp_path / "rule.json")


def dose_fit(patients=300, seed=1, **changes):
    models = dict.fromkeys(("treatment", "treatment_free", "blip"), "marker") | {
        "blip_quadratic": 1
    }
    options = {
        "treatment": {"column": "dose", "type": "dose", "range": [6.5, 10]},
        "models": models,
    }
    return fit(simulator("dose_response", patients=patients, seed=seed).load(), **options | changes)


@pytest.mark.parametrize("goal", ["maximize", "minimize"])
def test_the_best_dose_is_the_best_on_a_fine_grid(goal):
    result, grid = dose_fit(goal=goal), np.linspace(6.5, 10, 3501)
    marker = np.linspace(-3, 3, 13)
    linear, slope, quadratic = result.params
    curves = np.outer(linear + slope * marker, grid) + quadratic * grid**2
    best = grid[(curves if goal == "maximize" else -curves).argmax(axis=1)]
    advice = result.rule.recommend({"marker": marker})
    np.testing.assert_allclose(advice["recommended"], best, atol=1e-3)
    assert {6.5, 10} <= set(advice["recommended"])


def test_the_best_doses_interval_agrees_with_simulating_the_coefficients():
    result = dose_fit(variance="stacked")
    draws = np.random.default_rng(0).multivariate_normal(
        result.params, result.cov_params(), 400_000
    )
    expected = np.quantile(-(draws[:, 0] + draws[:, 1]) / (2 * draws[:, 2]), [0.025, 0.975])
    advice = result.rule.recommend({"marker": 1})
    np.testing.assert_allclose(
        advice[["dose_low", "dose_high"]].iloc[0], expected, atol=0.01 * np.ptp(expected)
    )


def test_dates_are_read_as_at_fitting_and_have_a_range():
    born = pd.Timestamp("1960-01-01") + pd.to_timedelta(ROWS["patient"] * 20, unit="D")
    rule = fit(ROWS.assign(born=born), data={"date_order": "dmy"}, blip="days(born)").rule
    advice = rule.recommend({"born": ["03/04/1960", "03/04/2060"]})
    assert advice["gain_1"][0] == rule.recommend({"born": "1960-04-03"})["gain_1"][0]
    assert advice["note"].tolist() == [
        "",
        "born is outside the fitted range, 1960-01-01 to 1976-12-31",
    ]


def test_stray_text_that_derive_mends_is_mended_for_new_patients():
    rule = fit(ROWS, derive={"mended": "ifelse(cd4 == '<50', 25, cd4)"}, blip="mended").rule
    gains = rule.recommend({"cd4": ["<50", "25"]})["gain_1"]
    assert gains[0] == gains[1]


def test_value_labels_whose_codes_have_changed_are_refused(tmp_path):
    for name, labels in (("fitted", ["woman", "man"]), ("new", ["man", "woman"])):
        ROWS.to_stata(tmp_path / f"{name}.dta", value_labels={"sex": dict(enumerate(labels))})
    rule = fit(tmp_path / "fitted.dta", blip="I(sex == 1)").rule
    assert rule.recommend(tmp_path / "fitted.dta")["recommended"].notna().all()
    with pytest.raises(dtrkit.DataError, match="'man' in 'sex' has the code 0 here, and had 1"):
        rule.recommend(tmp_path / "new.dta")
