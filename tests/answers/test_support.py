"""Positivity: what the data cannot support is named, or withheld."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dtrkit
from studies import codes, fit, three_arm

SPEC = {
    "treatment": "a",
    "outcome": "y",
    "models": {"treatment": "year", "treatment_free": "year + x", "blip": "x"},
}


def cohort(size=1500):
    """Simulated: the drug helps, and came into use half way through."""
    random = np.random.default_rng(2)
    year, x = random.uniform(-1, 1, size), random.normal(size=size)
    a = random.random(size) < expit(6 * year - 4)
    y = np.clip(0.7 + 0.1 * a + random.normal(0, 0.1, size), 0, 1)
    return pd.DataFrame({"year": year, "x": x, "a": a * 1, "y": y})


def test_a_policy_without_support_is_named_and_so_is_the_recommendation():
    result = dtrkit.fit(SPEC, cohort())
    value = result.value()
    assert value.table["supported"].tolist() == [False, True, False, True]
    assert "'all 1'" in value.warnings[0].message and "'all 0'" not in value.warnings[0].message
    assert "recommendation_not_supported" in codes(result)
    cured = dtrkit.fit(SPEC | {"data": {"where": "year > 0.3"}}, cohort())
    assert not cured.warnings and cured.value().table["supported"].all()


def test_a_value_outside_the_outcomes_range_is_withheld():
    frame = cohort()
    frame.loc[frame["year"].idxmin(), ["a", "y"]] = 1, 0
    result = dtrkit.fit(SPEC, frame)
    table = result.value().table.set_index("policy")
    assert table.loc[["estimated rule", "all 1"], "value":"ci_high"].isna().all(axis=None)
    assert table["difference"].isna().all() and 0 < table.loc["all 0", "value"] < 1
    page = result.report()
    assert "withheld" in page and "This analysis cannot say." in page


def test_noise_does_not_take_a_risk_past_one():
    random = np.random.default_rng(4)
    a, x = np.arange(200) % 2, random.normal(size=200)
    frame = pd.DataFrame({"a": a, "x": x, "year": x**2, "y": np.where(a, 1, x > 0)})
    table = dtrkit.fit(SPEC, frame).value().table
    assert table["supported"].all() and table[["value", "ci_high"]].max(axis=None) == 1


def test_a_small_propensity_in_a_large_trial_is_no_lack_of_support():
    random, size = np.random.default_rng(1), 20_000
    a = random.random(size) < 0.01
    frame = pd.DataFrame(random.normal(size=(size, 3)), columns=["year", "x", "y"])
    result = dtrkit.fit(SPEC, frame.assign(a=a * 1, y=frame["y"] + a))
    assert not result.warnings and result.value().table["supported"].all()


@pytest.mark.parametrize(
    "keys",
    [{"propensity": {"name": "multinomial", "ridge": 1}}, {"models": {"treatment": "cd4"}}],
)
def test_arms_that_a_group_never_had(keys):
    frame = three_arm().query("not (sex == 1 and a == 2)")
    found = {each.code: each.message for each in fit(frame, blip="cd4", **keys).warnings}
    assert "no row with sex = 1 had arm '2'" in found["arm_never_given"]


def test_a_censoring_flag_as_the_event():
    frame = cohort().assign(CNSR=lambda rows: (rows["x"] > 1) * 1)
    models = SPEC["models"] | {"censoring": 1}

    def said(event):
        outcome = {"name": "survival", "time": "y", "event": event}
        return codes(dtrkit.fit(SPEC | {"outcome": outcome, "models": models}, frame))

    assert "censoring_flag_as_event" in said("CNSR") - said("CNSR == 0")
