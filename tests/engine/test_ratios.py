"""Ratios, against statsmodels, their equations solved by scipy, and known truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import fsolve

import dtrkit
from studies import PLAIN, assert_same, errors, resample, simulator

BINARY = {"name": "binary", "column": "relapsed", "event": "yes"}
COUNT = {"name": "count", "column": "relapses", "exposure": "years"}
QUICK = {"name": "bootstrap", "replicates": 30, "seed": 1, "interval": "normal"}
BOTH = "severity + marker"


def fit(frame, treatment_model=BOTH, treatment_free=BOTH, **keys):
    spec = {"data": {"id": "patient", "time": "visit"}, "outcome": BINARY, "goal": "minimize"}
    spec |= {"treatment": {"column": "arm", "reference": "placebo"}, "effect": "ratio"}
    models = {"treatment": treatment_model, "treatment_free": treatment_free, "blip": "marker"}
    return dtrkit.fit(spec | {"models": models} | keys, frame, progress=False)


def rows(patients=400, **options):
    return simulator("relapses", patients=patients, **options).load()


def design(frame):
    x = sm.add_constant(frame[["marker"]]).to_numpy()
    blips = [x * (frame[["arm"]].to_numpy() == arm) for arm in ("drug", "surgery")]
    return np.hstack([sm.add_constant(frame[["severity", "marker"]]), *blips])


def test_a_rate_ratio_solves_its_equations_and_has_their_sandwich():
    frame = rows(visits=2)
    result, z = fit(frame, outcome=COUNT, variance=PLAIN), design(frame)
    w, (y, years) = (
        result.diagnostics().rows()["weight"].to_numpy(),
        frame[["relapses", "years"]].T.to_numpy(),
    )
    m = sm.GLM(y, z[:, :3], sm.families.Poisson(), exposure=years, var_weights=w).fit().mu

    def scores(theta):
        return z * (w * m * (y * np.exp(-z @ theta) / years - 1))[:, None]

    theta = fsolve(lambda at: scores(at).sum(axis=0), np.zeros(7), xtol=1e-12)
    bread = (z.T * (w * m * y * np.exp(-z @ theta) / years)) @ z
    effects = pd.DataFrame(scores(theta)).groupby(frame["patient"]).sum() @ np.linalg.inv(bread)
    np.testing.assert_allclose(result.params, theta[3:], atol=1e-6)
    np.testing.assert_allclose(result.bse, np.linalg.norm(effects, axis=0)[3:], rtol=1e-6)
    np.testing.assert_allclose(result.tidy()["ratio"], np.exp(theta[3:]), rtol=1e-6)


def test_an_odds_ratio_is_weighted_logistic_regression_and_says_what_it_rests_on():
    frame = rows(visits=2)
    result = fit(frame, effect="odds_ratio", variance=PLAIN)
    weights, y = result.diagnostics().rows()["weight"], (frame["relapsed"] == "yes") * 1.0
    peer = sm.GEE(
        y, design(frame), frame["patient"], family=sm.families.Binomial(), weights=weights
    ).fit()
    np.testing.assert_allclose(result.params, peer.params[3:], atol=1e-6)
    np.testing.assert_allclose(result.bse, peer.bse[3:], rtol=1e-6)
    assert "not doubly robust" in result.summary(with_warnings=False)
    assert "odds ratio is right only if" in result.rule.recommend({"marker": 0})["note"][0]


@pytest.mark.parametrize("method", ["dwols", "g_estimation"])
def test_either_model_may_be_wrong_but_not_both(method):
    source = simulator("relapses", patients=30_000)
    frame, right = source.load(), "marker + severity + I(severity^2)"

    def worst(*models):
        result = fit(frame, *models, method=method, outcome=COUNT)
        return np.abs(errors(result, source.true_blip())).max()

    assert worst(BOTH, "marker") < 3.5 and worst("1", right) < 3.5 and worst("1", "marker") > 7


@pytest.mark.parametrize(
    "keys",
    [
        {"correlation": "exchangeable"},
        {"correlation": {"name": "ar1", "rho": 0.3}},
        {"variance": "stacked"},
    ],
)
def test_repeated_visits_with_a_wrong_treatment_free_model(keys):
    source = simulator("relapses", patients=5000, visits=4)
    result = fit(source.load(), treatment_free="marker", **keys)
    assert np.abs(errors(result, source.true_blip())).max() < 3.5
    np.testing.assert_allclose(
        result.bse, fit(source.load(), treatment_free="marker").bse, rtol=0.1
    )


@given(st.integers(0, 1000), st.sampled_from([1e-6, 7, 1e9]))
def test_neither_the_reference_nor_the_unit_matters(seed, unit):
    frame = rows(200, seed=seed)
    result = fit(frame, outcome="relapses")
    assert_same(fit(frame, outcome=f"relapses * {unit}"), result, 1e-6)
    other = fit(frame, outcome="relapses", treatment={"column": "arm", "reference": "drug"})
    columns = ["estimate", "se"]
    np.testing.assert_allclose(
        other.contrast("surgery", "placebo")[columns], result.tidy()[columns][2:], atol=1e-6
    )


@pytest.mark.parametrize("keys", [{}, {"effect": "odds_ratio"}, {"correlation": "exchangeable"}])
def test_the_batched_bootstrap_is_resampling_and_refitting(keys):
    frame = rows(300, visits=2)
    draws = fit(frame, variance=QUICK, **keys).draws
    np.testing.assert_allclose(draws.iloc[4], fit(resample(frame, 1, 4), **keys).params, atol=2e-4)


@pytest.mark.parametrize("effect", ["ratio", "odds_ratio"])
def test_a_site_with_no_events_in_the_treatment_free_model_counts_for_nothing(effect):
    frame = rows(2000)
    frame["small"] = (frame["relapsed"] == "no") & (frame["patient"] % 200 == 0)
    keys = {"effect": effect, "propensity": "known", "treatment_model": None}
    whole = fit(frame, treatment_free=f"{BOTH} + small", **keys)
    assert_same(whole, fit(frame[~frame["small"]], **keys), 1e-4)


@pytest.mark.parametrize("method", ["dwols", "g_estimation"])
def test_two_decisions(method):
    random, size, columns, mean = np.random.default_rng(1), 30_000, {}, 0.0
    for k, psi in enumerate([(-0.2, 0.6), (0.1, -0.5)], 1):
        x = random.uniform(-1, 1, size)
        arm, gain = random.logistic(size=size) < x, psi[0] + psi[1] * x
        mean += 0.3 * x + 0.4 * x**2 + arm * gain - np.minimum(gain, 0)
        columns |= {f"x{k}": x, f"a{k}": arm * 1}
    frame = pd.DataFrame(columns | {"y": random.poisson(0.3 * np.exp(mean))})
    names = ("treatment", "treatment_free", "blip")
    decisions = [{"treatment": f"a{k}", "models": dict.fromkeys(names, f"x{k}")} for k in (1, 2)]
    spec = {"outcome": "y", "goal": "minimize", "effect": "ratio", "method": method}
    result = dtrkit.fit(spec | {"decisions": decisions, "variance": QUICK}, frame)
    assert (abs(result.params - [-0.2, 0.6, 0.1, -0.5]) < 3.5 * result.bse).all()
    x = np.linspace(-1, 1, 2001)
    rule = result.value(splits=1).table.iloc[0]
    assert abs(rule["value"] - 0.3 * np.exp(0.3 * x + 0.4 * x**2).mean() ** 2) < 3.5 * rule["se"]


def test_a_dose():
    random, size = np.random.default_rng(3), 20_000
    x = random.uniform(-1, 1, size)
    dose = random.normal(2 + 0.3 * x, 0.7)
    y = random.poisson(np.exp(x**2 + dose * (0.8 + 0.2 * x) - 0.2 * dose**2))
    models = dict.fromkeys(("treatment", "treatment_free", "blip"), "x") | {"blip_quadratic": 1}
    spec = {"treatment": {"column": "dose", "type": "dose"}, "outcome": "y", "effect": "ratio"}
    spec |= {"models": models, "method": "g_estimation"}
    result = dtrkit.fit(spec, pd.DataFrame({"x": x, "dose": dose, "y": y}))
    assert (abs(result.params - [0.8, 0.2, -0.2]) < 3.5 * result.bse).all()
    advice = result.rule.recommend({"x": 0}).iloc[0]
    assert advice["recommended"] == pytest.approx(2, abs=0.1) and advice["ratio"] == np.exp(
        advice["gain"]
    )


@pytest.mark.parametrize("effect", ["ratio", "difference"])
def test_the_value_of_a_rate_is_a_rate(effect):
    source = simulator("relapses", patients=20_000, outcome="count")
    frame = source.load()
    table, rates = (
        fit(frame, outcome=COUNT, effect=effect).value(splits=1).table,
        source.expected_outcomes(frame),
    )
    assert (abs(table["value"][1:4] - rates.mean().to_numpy()) < 3.5 * table["se"][1:4]).all()
    assert table["value"].iloc[-1] == pytest.approx(
        frame["relapses"].sum() / frame["years"].sum(), rel=0.01
    )


def test_an_exposure_that_treatment_shortens_is_warned_of_and_is_no_benefit():
    random = np.random.default_rng(0)
    a, x = random.integers(2, size=(2, 20_000))
    years = np.where(a & x, 0.4, 1)
    frame = pd.DataFrame(
        {"a": a, "x": x, "years": years, "relapses": random.poisson(years * (0.5 + 1.5 * x))}
    )
    spec = {"treatment": "a", "outcome": COUNT, "effect": "ratio", "goal": "minimize"}
    result = dtrkit.fit(
        spec | {"models": {"treatment": "x", "treatment_free": "x", "blip": 1}}, frame
    )
    table = result.value(splits=1).table
    assert [each.code for each in result.warnings] == ["exposure_follows_treatment"]
    assert (abs(table["value"] - 1.25) < 3 * table["se"]).all()
    assert not fit(rows(3000), outcome=COUNT).warnings


@pytest.mark.parametrize("events", [1, 2, 10])
def test_a_few_events_have_the_textbooks_standard_error(events):
    frame = pd.DataFrame(
        {"a": np.arange(200) // 100, "y": np.r_[np.arange(100) < 20, np.arange(100) < events]}
    )
    models = dict.fromkeys(("treatment", "treatment_free", "blip"), 1)
    result = dtrkit.fit(
        {"treatment": "a", "outcome": "y", "effect": "ratio", "models": models}, frame
    )
    assert result.bse.iloc[0] == pytest.approx(
        np.sqrt(1 / 20 + 1 / events - 0.02) * 100 / 99, rel=1e-4
    )
