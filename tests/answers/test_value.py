import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import SPECS, codes, fit, simulator, three_arm

RIGHT = "sex + cd4 + exp(cd4 / 200) + sqrt(cd4)"


def table(value):
    return value.table.set_index("policy")


@pytest.mark.parametrize("models", [{}, {"treatment": 1, "treatment_free": RIGHT}])
def test_it_is_doubly_robust(models):
    source = simulator("three_arm", patients=10_000)
    frame = source.load()
    found, outcomes = table(fit(frame, models=models).value()), source.expected_outcomes(frame)
    truth = [outcomes.max(axis=1).mean(), *outcomes.mean(), frame["y"].mean()]
    np.testing.assert_allclose(found["value"], truth, atol=0.3)
    assert found.loc["observed care", "value"] == pytest.approx(frame["y"].mean())


def test_its_interval_covers_and_it_shows_no_gain_where_there_is_none():
    covered, cross_fitted, in_sample = [], [], []
    population = simulator("three_arm", patients=100_000, seed=10**6)
    everyone = population.load()
    best = population.expected_outcomes(everyone).max(axis=1).mean()
    for seed in range(120):
        rule = table(fit(three_arm(300, seed=seed), treatment_free=RIGHT).value(splits=3)).iloc[0]
        covered.append(rule["ci_low"] <= best <= rule["ci_high"])
        null = fit(three_arm(100, seed=seed, effect=False), treatment_free=RIGHT)
        cross_fitted.append(table(null.value(splits=3)).loc["all 0", "difference"])
        own = table(null.value({"itself": null.rule}, splits=3))["value"]
        in_sample.append(own["itself"] - own["all 0"])
    assert 0.9 <= np.mean(covered) <= 0.99

    def z(gains):
        return np.mean(gains) / np.std(gains) * np.sqrt(len(gains))

    assert abs(z(cross_fitted)) < 3 and z(in_sample) > 6


def test_a_regime_with_dropout_is_scored_over_both_decisions():
    source = simulator("smart", patients=20_000, dropout=0.2)
    content = dtrkit.load_spec(SPECS / "smart.yaml").model_dump(exclude_none=True)
    result = dtrkit.fit(
        content | {"variance": {"name": "bootstrap", "replicates": 10}}, source.load()
    )
    found, outcomes = table(result.value()), source.expected_outcomes(source.load())
    truth = [
        outcomes.max(axis=1).mean(),
        *outcomes.mean(),
        source.model_copy(update={"dropout": 0}).load()["y"].mean(),
    ]
    assert (abs(found["value"] - truth) < 3 * found["se"]).all()


def test_a_users_own_rule_in_each_form():
    frame = three_arm().sample(frac=1, random_state=0)
    result = fit(frame, policies={"threshold": "ifelse(cd4 > 350, 2, 1)"})
    published = dtrkit.published_rule(
        {"reference": 1, "blip": "cd4", "coefficients": {2: {"Intercept": -350, "cd4": 1}}}
    )
    forms = {"function": lambda rows: 1 + (rows["cd4"] > 350), "rule": published, "one": "1"}
    forms["array"] = lambda rows: pd.Series(np.where(frame["cd4"] > 350, 2, 1))
    own, value = table(result.value(forms)), result.value()
    assert (
        own.loc["function", "value"]
        == own.loc["rule", "value"]
        == table(value).loc["threshold", "value"]
    )
    assert own.loc["array", "value"] == own.loc["rule", "value"]
    assert own.loc["one", "value"] == own.loc["all 1", "value"]
    assert "per-visit" in value.description


def test_a_fold_that_cannot_be_fitted_is_reported():
    frame = three_arm().assign(rare=lambda f: f["patient"] == 1)
    value = fit(frame, treatment_free="sex + cd4 + rare").value()
    assert "9 of 45 folds could not be fitted (singular design)" in value.warnings[0].message
    assert pd.notna(value.table["value"]).all()


def test_repeated_splits_steady_the_value_where_arms_are_sparse():
    result = dtrkit.fit(SPECS / "il7.yaml")
    once, repeated = (
        [result.value(splits=splits, seed=seed).table["value"][0] for seed in range(8)]
        for splits in (1, None)
    )
    assert np.ptp(repeated) < 0.1 < np.ptp(once)


def cohort(confounding, size=1500):
    random = np.random.default_rng(0)
    x, noise = random.normal(size=(2, size))
    a = (random.random(size) < 1 / (1 + np.exp(-confounding * x))) * 1
    return pd.DataFrame({"x": x, "a": a, "y": x + a / 5 + noise})


def plain(frame, treatment="x", **keys):
    models = {"treatment": treatment, "treatment_free": "x", "blip": "x"}
    return dtrkit.fit({"treatment": "a", "outcome": "y", "models": models} | keys, frame)


@pytest.mark.parametrize(
    ("policy", "message"),
    [("ifelse(x > 0, 1, a)", "the treatment received"), ("ifelse(y > 0, 1, 0)", "The outcome")],
)
def test_a_policy_may_not_use_what_follows_the_decision(policy, message):
    with pytest.raises(dtrkit.SpecError, match=message):
        plain(cohort(0, 100)).value({"mine": policy})


def test_a_policy_may_use_a_patients_earlier_rows_and_not_the_later():
    frame = cohort(0, 120).assign(id=np.arange(120) // 3, visit=np.arange(120) % 3)
    derive = {"so_far": "running_sum(x)", "overall": "patient_mean(x)"}
    result = plain(frame, data={"id": "id", "time": "visit"}, derive=derive)
    assert "mine" in table(result.value({"mine": "ifelse(so_far > 0, 1, 0)"}, splits=1)).index
    with pytest.raises(dtrkit.SpecError, match="takes in a later row"):
        result.value({"mine": "ifelse(overall > 0, 1, 0)"})


@pytest.mark.parametrize(("confounding", "is_warned"), [(0.5, False), (1.8, True)])
def test_heavy_inverse_propensities_are_named_though_the_fits_weights_are_tame(
    confounding, is_warned
):
    result = plain(cohort(confounding))
    assert "extreme_weights" not in codes(result)
    stored = result.to_dict().get("value_warnings", ())
    assert any(each["code"] == "extreme_weights" for each in stored) == is_warned


@pytest.mark.parametrize(("confounding", "is_warned"), [(0.5, False), (1.8, True)])
def test_heavy_inverse_propensities_are_named_though_a_dose_follows(confounding, is_warned):
    frame = cohort(confounding).assign(dose=lambda f: np.random.default_rng(1).random(len(f)))
    models = {"treatment": "x", "treatment_free": "x", "blip": "1"}
    dose = {"column": "dose", "type": "dose"}
    later = {"treatment": dose, "models": models | {"blip_quadratic": "1"}}
    spec = {"outcome": "y", "decisions": [{"treatment": "a", "models": models}, later]}
    result = dtrkit.fit(spec | {"variance": {"name": "bootstrap", "replicates": 10}}, frame)
    warned = {each.code for each in result.value(decision=1, splits=1).warnings}
    assert ("extreme_weights" in warned) == is_warned


@pytest.mark.parametrize("treatment", [None, "x"])
def test_it_says_when_it_has_no_treatment_model(treatment):
    said = plain(cohort(1, 200), treatment, method="q_learning").value(splits=1).description
    assert ("rest on the outcome model alone" in said) == (treatment is None)


def test_a_policy_that_is_the_same_as_the_rule_has_its_interval():
    value = plain(cohort(0, 600), outcome="y + a / 5").value()
    assert any((split.expected[1] < split.expected[0]).any() for split in value.held_out[0])
    found = table(value)
    assert found.loc["all 1", "difference_se"] == 0
    assert found.loc["all 1"].equals(found.loc["estimated rule"])
