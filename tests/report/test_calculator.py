"""The page's calculator, in Chromium, against `dtrkit recommend`."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dtrkit
from dtrkit.formulas.functions import BASES, CATEGORIES, FUNCTIONS, PER_PATIENT, SCALINGS
from dtrkit.report.trees import OPERATIONS

pytestmark = pytest.mark.usefixtures("no_pictures")

ASK = """(form, [values, place]) => {
  const set = (input, value) => {
    input.value = value;
    input.dispatchEvent(new Event("input", {bubbles: true}));
  };
  for (const each of form.querySelectorAll("[data-field]")) set(each, values[each.dataset.field]);
  if (place !== null) set(form.querySelector("[type=range]"), place);
  const numbers = ({dataset}) => [dataset.value, dataset.low, dataset.high].map(Number);
  const part = (selector) => form.querySelector(selector);
  return {
    verdict: part(".verdict").textContent,
    detail: part(".detail").textContent,
    lead: numbers(part(".detail")),
    gains: [...form.querySelectorAll("tbody tr")].map(numbers),
    best: part(".best") && [part(".best th").textContent, numbers(part(".best"))],
    notes: [...form.querySelectorAll(".notes li")].map((each) => each.textContent),
    means: [...form.querySelectorAll(".modelled")].map((each) => each.textContent),
    flagged: !part(".alarm").hidden,
  };
}"""
DOSE = {"treatment": {"column": "dose", "type": "dose", "range": [3, 7]}}
UTILITY = {"name": "utility", "benefit": "y", "cost": "cost", "eta": [0.6, 0.2, 0.9]}


def ask(page, patient, decision=1, place=None):
    typed = {name: "" if pd.isna(value) else str(value) for name, value in patient.items()}
    return page.locator(f"[data-decision='{decision}']").evaluate(ASK, [typed, place])


def assert_same(answer, row):
    def close(found, names):
        np.testing.assert_allclose(found, [row[name] for name in names], rtol=1e-8, atol=1e-10)

    note = row["note"] if isinstance(row["note"], str) else ""
    assert set(answer["notes"]) == set(filter(None, note.split("; ")))
    if pd.isna(row["recommended"]):
        assert (answer["verdict"], answer["gains"]) == ("No recommendation", [])
    elif "dose_low" in row:
        close(answer["lead"], ["recommended", "dose_low", "dose_high"])
        close(answer["best"][1], ["gain", "gain_low", "gain_high"])
    else:
        arms = [name.removeprefix("gain_") for name in row if name.startswith("gain_")]
        assert answer["best"][0] == str(row["recommended"])
        assert answer["verdict"].endswith(f" {row['recommended']}")
        for arm, gain in zip(arms, answer["gains"], strict=True):
            close(gain, [f"gain_{arm}", f"low_{arm}", f"high_{arm}"])
        risks = [row[name] for name in row if name.startswith("modelled_risk_")]
        if risks:
            assert answer["means"] == ["-" if pd.isna(risk) else f"{risk:.1%}" for risk in risks]
        close(answer["lead"], ["margin", "margin_low", "margin_high"])
        assert ("not statistically clear" in answer["detail"]) != (row["margin_low"] > 0)
        assert answer["flagged"] == row.get("beyond_bound", False)


def assert_agrees(page, result, patients, decision=1, eta=None, place=None):
    expected = result.rule.recommend(patients, decision=decision, eta=eta)
    for row in expected.to_dict("records"):
        assert_same(ask(page, {name: row[name] for name in patients}, decision, place), row)
    return expected


def test_il7_agrees_with_the_command_at_several_preferences(example, open_report, tmp_path):
    patients = pd.DataFrame(
        [
            (1, 25, 25, 0, 0, 0, 0.9),
            (0, 40, 22.5, 1, 1, 200, 0.7),
            (1, 60, 24, 1, 0, 0, 0.0),
            (0, 50, 30, 0, 1, 400, 1.0),
            (0, 80, 30, 0, 1, 90000, 0.45),
            (0, None, 30, 0, 1, 400, 0.8),
            (0, 50, 30, 0, 1, -5, 0.8),
        ],
        columns=["sex", "age", "bmi", "origin", "history", "response", "wish"],
    )
    result, rule, data = example("il7"), tmp_path / "rule.json", tmp_path / "new.csv"
    result.rule.save(rule)
    patients.to_csv(data, index=False)
    command = [sys.executable, "-m", "dtrkit", "recommend", rule, data, "--eta", "wish"]
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    expected, page = (
        pd.read_csv(io.BytesIO(printed), dtype={"recommended": str}),
        open_report(result),
    )
    assert expected["beyond_bound"].any()
    assert expected["recommended"].isna().sum() == 2
    for row in expected.to_dict("records"):
        assert_same(
            ask(page, {name: row[name] for name in patients}, 1, round(100 * row["wish"])), row
        )


def test_typing_leaves_the_profile_and_text_is_no_number(example, open_report):
    page = open_report(example("il7"))
    page.locator("[data-profile]").select_option(label="Man of 60")
    assert page.locator("[data-field=age]").input_value() == "60"
    assert page.locator(".verdict").inner_text() == "Recommended: doses = 2"
    page.locator("[data-field=age]").fill("6,5")
    assert page.locator("[data-profile]").input_value() == ""
    assert page.locator(".verdict").inner_text() == "No recommendation"
    assert "age must be a number" in page.locator(".notes").inner_text()


@pytest.mark.parametrize(
    "keys",
    [
        {"goal": "minimize", "variance": "stacked", "level": 0.8},
        {"variance": {"name": "bootstrap", "replicates": 60, "seed": 1}},
        {"variance": {"name": "bootstrap", "replicates": 60, "seed": 1, "interval": "basic"}},
        {"variance": {"name": "bootstrap", "replicates": 60, "seed": 1, "interval": "normal"}},
        {},
    ],
)
@pytest.mark.parametrize("is_dose", [False, True])
def test_every_kind_of_interval(fit, trial, open_report, keys, is_dose):
    dose = DOSE | {"models": {"blip_quadratic": "x"}, "outcome": "noise - (dose - 5 - x)^2"}
    result = fit("x * site + C(grade)", **keys, **(dose if is_dose else {}))
    patients = trial[["x", "site", "grade"]].head(8).copy()
    patients.loc[0, "site"], patients.loc[1, "x"] = None, 9
    assert_agrees(open_report(result), result, patients)


def test_a_linear_blend_of_draws(fit, trial, open_report):
    result = fit(outcome=UTILITY, variance={"name": "bootstrap", "replicates": 60, "seed": 1})
    assert_agrees(open_report(result), result, trial[["x"]].head(4), eta=0.37, place=37)


def test_a_refitted_preference_offers_only_its_fitted_values(fit, trial, open_report):
    result = fit(outcome=UTILITY, correlation="exchangeable")
    page = open_report(result)
    assert page.locator("[type=range]").get_attribute("max") == "2"
    assert page.locator("[data-preference]").inner_text() == "0.6"
    for place, eta in enumerate([0.2, 0.6, 0.9]):
        assert_agrees(page, result, trial[["x"]].head(3), eta=eta, place=place)


def test_two_decisions(example, open_report):
    result = example("smart")
    page = open_report(result)
    assert_agrees(page, result, pd.DataFrame({"severity": [2, 6.5, 9]}), 1)
    later = pd.DataFrame({"symptoms": [3, 5, 8], "first": ["therapy", "medication", "therapy"]})
    assert_agrees(page, result, later, 2)


def test_eligibility_that_the_fields_settle(trial, open_report):
    first = {"treatment": "1", "treatment_free": "x", "blip": "x"}
    decisions = [
        {"treatment": "site", "models": first},
        {"treatment": "arm", "models": first, "eligible": "x > -1"},
    ]
    spec = {"outcome": "y", "decisions": decisions}
    result = dtrkit.fit(spec | {"variance": {"name": "bootstrap", "replicates": 20}}, trial)
    expected = assert_agrees(open_report(result), result, pd.DataFrame({"x": [-2, 1, None]}), 2)
    assert expected["recommended"].isna().tolist() == [True, False, True]


TERMS = [
    "abs(x) + ceiling(z) + floor(x) + sign(x) + round(z) + round(x, 1) + round(30 * z, -1)",
    "sqrt(z) + exp(x) + expm1(x / 2) + sin(z) + cos(z) + pmin(x, 0) + pmax(x, z - 5)",
    "log(z) + log(z + 3, 3) + log10(x + 9) + log1p(z * z) + log2(z + x + 9)",
    "I(x %% 2) + I(z %/% -1.5) + I(-x^2) + I(x <= 0.5 & z >= 2.5) + I(!(x < -1) | z > 8)",
    "scale(z) + center(x):site + I(center(log(z))^2) + as.numeric(grade != 2) + I(grade == 1)",
    "poly(z, 3) + poly(x, 2, raw=TRUE) + relevel(site, 'west') + C(x > 0)",
    "0 + band + ifelse(site %in% c('north', 'west'), z, x) + I(site != 'west') + filled + unknown",
    "I(3 * z %/% 2) + I(2 * x %% 1) + I(site %in% c('west', NA)) + I(x * (2 * grade) %in% c(2, 6))",
    "x + I(floor(3 * lab) %in% c(1, NA)) + I(!floor(4 * lab) %in% 3)",
]


@pytest.mark.parametrize("blip", TERMS)
def test_every_operation(fit, trial, open_report, blip):
    derive = {
        "half": "z / 2",
        "band": "ifelse(half > 2, 'high', 'low')",
        "filled": "ifelse(is_missing(lab), 0, lab)",
        "unknown": "is.na(lab)",
    }
    data = trial.assign(lab=trial.cost.where(trial.cost > 0.3))
    result = fit(blip, data, derive=derive)
    edges = {"x": [0.5, -0.25, -1, np.nan, 0, 1], "z": [2.5, 3.5, 4.5, 8.5, -1, np.nan]}
    patients = data[["x", "z", "site", "grade", "lab"]].head(12).copy()
    patients.loc[:5, ["x", "z"]] = pd.DataFrame(edges)
    expected = assert_agrees(open_report(result), result, patients)
    assert expected["recommended"].notna().sum() >= 9


def test_a_new_function_is_either_computed_or_known_not_to_be():
    special = {"days", "is_missing"} | SCALINGS | CATEGORIES | BASES
    assert FUNCTIONS.keys() - special - PER_PATIENT.keys() <= OPERATIONS


@pytest.mark.parametrize("is_dose", [False, True])
def test_no_interval_where_one_patient_decides(fit, trial, open_report, is_dose):
    lone = trial.assign(rare=0.0)
    rows = lone.groupby("arm").head(1).index
    lone.loc[rows, ["rare", "patient", "visit"]] = [[1, "ID-lone", visit] for visit in range(3)]
    dose = DOSE | {"models": {"blip_quadratic": "1"}}
    result = fit("x + rare", lone, **(dose if is_dose else {}))
    page = open_report(result)
    expected = assert_agrees(page, result, pd.DataFrame({"x": [1, 1], "rare": [0, 1]}))
    assert expected["dose_low" if is_dose else "low_b"].isna().tolist() == [False, True]
    assert "no reliable interval" in page.locator(".answer").inner_text()


def test_a_category_of_a_computed_number_that_was_never_seen(fit, open_report):
    answer = ask(open_report(fit("C(floor(z / 3))")), {"z": 30})
    assert answer["verdict"] == "No recommendation"
    assert "a category that the rule was not fitted to" in answer["notes"][0]


def test_a_spline_offers_the_profiles(fit, open_report):
    result = fit("ns(z, df=3)", profiles={"Low": {"z": 2}, "High": {"z": 8}})
    page = open_report(result)
    assert page.locator("[data-field]").count() == 0
    for row in result.profiles().to_dict("records"):
        page.locator("[data-profile]").select_option(label=row["profile"])
        assert_same(ask(page, {}), row)


def test_dates_without_profiles_say_how_to_add_them(fit, trial):
    dated = trial.assign(seen=pd.Timestamp("2020-01-01") + pd.to_timedelta(trial.index, "D"))
    page = fit("days(seen)", dated).report()
    assert "cannot work out <code>days(seen)</code>" in page
    assert "add them to the spec under <code>profiles</code>" in page
    assert "<form" not in page


@pytest.mark.parametrize("effect", ["difference", "ratio", "odds_ratio"])
def test_risks_and_ratios(fit, open_report, effect):
    models = {"treatment_free": "x + site + z"}
    result = fit(outcome="y / 2 + noise > 1", effect=effect, goal="minimize", models=models)
    patients = pd.DataFrame({"x": [-1, 0.5, 2.9, 1], "site": "west", "z": [2, 5, 8, None]})
    page = open_report(result)
    expected = assert_agrees(page, result, patients).iloc[1]
    detail = ask(page, patients.iloc[1])["detail"]
    assert expected["modelled_risk_b"] > 0
    if effect == "difference":
        assert "percentage points" in detail
    else:
        assert f" is {np.exp(-expected['margin']):.2f}"[:-1] in detail


@pytest.mark.parametrize("blip", ["x", "x + z"])
def test_an_arm_that_such_patients_almost_never_got(fit, trial, open_report, blip):
    given = trial["noise"].to_numpy()[::-1] < trial["z"] - 6.5
    frame = trial.assign(arm=np.where(given, "b", "a"), y=trial["noise"] + 2 * given)
    result = fit(blip, frame, {"treatment": "z"})
    patients = pd.DataFrame({"x": 0, "z": [2, 8]})
    assert result.rule.recommend(patients)["note"].tolist() == [
        "such patients almost never got arm b",
        "",
    ]
    notes = assert_agrees(open_report(result), result, patients[blip.split(" + ")])["note"]
    assert ("give z to check" in notes[1]) == (blip == "x")


def test_a_tie(fit, trial, open_report):
    frame = trial.assign(y=(trial["y"] > 0) | (trial["site"] == "west"))
    result = fit("site", frame, {"treatment": 1})
    assert (
        "a tie"
        in assert_agrees(open_report(result), result, pd.DataFrame({"site": ["west"]}))["note"][0]
    )


def test_a_pooled_rule_has_each_gains_own_degrees_of_freedom(trial, open_report):
    frame = trial.assign(x=trial["x"].mask(trial["cost"] < 0.4))
    models = {"treatment": 1, "treatment_free": "x", "blip": "x"}
    data = {"missing": {"name": "impute", "datasets": 4}}
    result = dtrkit.fit({"data": data, "treatment": "arm", "outcome": "y", "models": models}, frame)
    page = open_report(result)
    for x in (-2, 0, 1.5):
        row = result.rule.recommend({"x": x}).iloc[0]
        # The page interpolates the t quantile, to more digits than it shows.
        np.testing.assert_allclose(
            ask(page, {"x": x})["gains"][1],
            row[["gain_b", "low_b", "high_b"]].astype(float),
            atol=1e-4,
        )
