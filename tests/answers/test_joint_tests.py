"""Joint tests hold their size where arms are sparse, and say what they can."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import dtrkit
from dtrkit.engine import small_samples
from studies import PLAIN, fit, simulator, three_arm

TAILORING = "sex + age + bmi + origin + hx + log_resp"
MODELS = {"treatment": "sex + cd4", "treatment_free": f"{TAILORING} + cd4", "blip": TAILORING}


def sparse(seed, effect=0.0):
    source = simulator("sparse_arms", seed=seed)
    frame = source.load()
    means = source.expected_outcomes(frame).to_numpy()
    gain = means[np.arange(len(frame)), frame["a"]] - means[:, 0]
    return frame.assign(y=frame["y"] - gain + effect * (frame["a"] > 0))


def rejections(runs, effect=0.0, **keys):
    found = []
    for seed in range(runs):
        with suppress(dtrkit.FitError):
            result = fit(sparse(seed, effect), models=MODELS, **keys)
            found.append([result.wald_test(arm=arm).pvalue for arm in (1, 2)])
    return (pd.DataFrame(found).dropna() < 0.05).mean()


@pytest.mark.parametrize("variance", ["sandwich", PLAIN])
def test_a_sparse_arm_with_no_effect_is_seldom_found_to_have_one(variance):
    assert rejections(100, variance=variance).mean() <= 0.07


def test_a_large_effect_in_a_sparse_arm_is_found():
    assert (rejections(25, effect=0.5) > 0.5).all()


def test_the_summary_says_where_a_test_is_weak():
    assert "can miss a large effect" in " ".join(fit(sparse(1), models=MODELS).summary().split())
    assert "can miss" not in " ".join(fit(three_arm(400)).summary().split())


def test_neither_the_reference_nor_a_scale_matters():
    frame = sparse(3)
    first = fit(frame, models=MODELS)
    changed = frame.assign(age=frame["age"] * 10 - 7)
    second = fit(changed, models=MODELS, treatment={"column": "a", "reference": 3})
    assert first.wald_test(term="age").pvalue == pytest.approx(second.wald_test(term="age").pvalue)
    assert first.wald_test(arm=3).pvalue == pytest.approx(second.wald_test(arm=0).pvalue)


def test_pairing_only_the_weightiest_patients_changes_little(monkeypatch):
    frame = three_arm(300)
    exact = fit(frame).wald_test(arm=1)
    monkeypatch.setattr(small_samples, "MOST_PAIRED", 300)
    rough = fit(frame).wald_test(arm=1)
    assert rough.df_denom != exact.df_denom == pytest.approx(rough.df_denom, rel=0.1)
    assert rough.statistic == pytest.approx(exact.statistic, rel=0.02)


def test_a_large_study_needs_no_correction():
    assert fit(three_arm(40_000)).wald_test(arm=1).df_denom == 39_999


def test_the_variables_tests_are_adjusted_by_holm():
    tests = fit(sparse(3), models=MODELS).tests().set_index("of")
    expected = multipletests(tests.loc["variable", "p_value"], method="holm")[1]
    np.testing.assert_allclose(tests.loc["variable", "p_adjusted"], expected)
    assert tests.loc["arm", "p_adjusted"].isna().all()


def test_any_effect_of_a_dose_takes_in_its_square():
    random = np.random.default_rng(0)
    dose = random.normal(size=300)
    frame = pd.DataFrame({"dose": dose, "y": -(dose**2) + random.normal(size=300)})
    models = dict.fromkeys(("treatment", "treatment_free", "blip", "blip_quadratic"), 1)
    spec = {"treatment": {"column": "dose", "type": "dose"}, "outcome": "y", "models": models}
    result = dtrkit.fit(spec, frame)
    test = result.tests().set_index("name").loc["dose"]
    assert result.pvalues["dose", "Intercept"] > 0.05
    assert test["df"] == 2 and test["p_value"] < 1e-6


def test_a_bootstrap_p_value_at_its_floor_is_shown_as_a_bound():
    result = fit(three_arm(), variance={"name": "bootstrap", "replicates": 99, "seed": 1})
    table = result.tidy()
    assert table["p_is_bound"].equals(table["p_value"] == 0.02) and table["p_is_bound"].any()
    bounds = table["p_is_bound"].sum() + result.average_effects()["p_is_bound"].sum()
    assert result.summary().count("<0.020") == bounds
