"""Outcomes at a horizon, against statsmodels, a sum written out in full, and known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

import dtrkit
from dtrkit.engine.censoring import Horizon
from studies import errors, resample, simulator

H = 1826
QUICK = {"name": "bootstrap", "replicates": 30, "seed": 1, "interval": "normal"}
NONE = dict.fromkeys(("treatment", "treatment_free", "blip"), 1)
LINEAR = dict.fromkeys(NONE, "age + marker")


def outcome(name="restricted_mean", **keys):
    return {"name": name, "time": "days", "event": "died", "horizon": H} | keys


def fit(frame, models=LINEAR, **keys):
    spec = {"treatment": "arm", "outcome": outcome(), "models": models}
    return dtrkit.fit(spec | keys, frame, progress=False)


def gaps(result, other):
    return np.abs((result.params - other.params) / result.bse).max()


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")
@given(st.integers(0, 10**6), st.sampled_from([1, 30, 400]))
def test_with_no_covariates_it_is_kaplan_meier_or_aalen_johansen(seed, rounded):
    frame = simulator("event_times", patients=150, seed=seed).load()
    frame["days"] = np.ceil(frame["days"] / rounded) * rounded
    frame["status"] = frame["died"] * (1 + (frame["patient"] % 4 == 0))
    free, area, spared = [], [], []
    for _, own in frame.groupby("arm"):
        curve = SurvfuncRight(own["days"], own["died"])
        times, chances = curve.surv_times[curve.surv_times <= 1200], np.r_[1, curve.surv_prob]
        free.append(chances[len(times)])
        area.append(np.diff(np.r_[0, times, 1200]) @ chances[: len(times) + 1])
        risks = CumIncidenceRight(own["days"], own["status"])
        spared.append(1 - np.r_[0, risks.cinc[0][risks.times <= 1200]][-1])
    competing = {"event": "status == 1", "competing": "status == 2"}
    for keys, expected in (
        ({}, area),
        ({"name": "survival_probability"}, free),
        ({"name": "survival_probability"} | competing, spared),
    ):
        found = fit(frame, NONE, outcome=outcome(horizon=1200, **keys)).params
        np.testing.assert_allclose(found, np.array(expected[1:]) - expected[0], atol=1e-8)


def horizon_of(frame, columns, start=0.0):
    censored = ((frame["died"] == 0) & (frame["days"] < H)).to_numpy()
    time, group = frame["days"].clip(upper=H).to_numpy(), pd.factorize(frame["arm"])[0]
    return Horizon(start=start * time, time=time, censored=censored, group=group, columns=columns)


@pytest.mark.parametrize("start", [0.0, 0.3])
def test_the_cox_model_is_statsmodels(start):
    frame = simulator("event_times", patients=400, censoring="marker").load()
    x = frame[["marker", "age"]].to_numpy() - [0, 60]
    model = horizon_of(frame, x.T, start)
    entry = model.start if start else None
    peer = PHReg(model.time, x, model.censored, entry, strata=model.group, ties="breslow").fit()
    found, failed = model.estimate(np.ones((1, 400)), None)
    np.testing.assert_allclose(found[0][0], peer.params, rtol=1e-5)
    assert not failed.any()


@pytest.mark.parametrize("start", [0.0, 0.3])
def test_a_cox_model_with_no_effect_completes_as_kaplan_meier_does(start):
    frame, ones = simulator("event_times", patients=200).load(), np.ones((1, 200))
    plain, cox = (horizon_of(frame, x, start) for x in (np.empty((0, 200)), ones))
    y = (plain.time * ~plain.censored)[None, None]
    np.testing.assert_allclose(
        cox.complete(y, [np.zeros((1, 1))], ones), plain.complete(y, [np.zeros((1, 0))], ones)
    )


@pytest.mark.parametrize("name", ["restricted_mean", "survival_probability"])
@pytest.mark.parametrize("censoring", ["closing", "marker"])
def test_it_is_the_uncensored_fit_and_the_truth(name, censoring):
    source = simulator("event_times", patients=20_000, censoring=censoring, outcome=name)
    frame, models = (
        source.load(),
        LINEAR | {"censoring": "marker" if censoring == "marker" else None},
    )
    result = fit(frame, models, outcome=outcome(name))
    assert (
        gaps(result, fit(frame, outcome=outcome(name, time="lifetime", event="lifetime >= 0"))) < 3
    )
    assert np.abs(errors(result, source.true_blip())).max() < 3.5
    values, means = result.value(splits=1).table, source.expected_outcomes(frame)
    truth = [means.max(axis=1).mean(), *means.mean()]
    assert (abs(values["value"][:4] - truth) < 3.5 * values["se"][:4]).all()


def test_censoring_that_follows_a_strong_covariate_needs_the_cox_model():
    random, size = np.random.default_rng(0), 20_000
    x, arm = random.uniform(-2, 2, size), random.integers(2, size=size)
    lifetime = random.exponential(H * np.exp(-arm * x))
    followed = random.exponential(2 * H * np.exp(-0.7 * x))
    columns = {"x": x, "arm": arm, "lifetime": lifetime, "died": lifetime < followed}
    frame = pd.DataFrame(columns | {"days": np.minimum(lifetime, followed)})
    models = NONE | {"treatment_free": "x", "blip": "x"}
    whole = fit(frame, models, outcome=outcome(time="lifetime", event="lifetime >= 0"))
    assert (
        gaps(fit(frame, models | {"censoring": "x"}), whole) < 3 < gaps(fit(frame, models), whole)
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "g_estimation"},
        {"method": "q_learning"},
        {"effect": "ratio"},
        {"variance": "stacked"},
    ],
)
def test_each_method_and_scale(keys):
    frame = simulator("event_times", patients=10_000).load()
    whole = fit(frame, outcome=outcome(time="lifetime", event="lifetime >= 0"), **keys)
    assert gaps(fit(frame, **keys), whole) < 3


def test_a_dose_whose_censoring_follows_it():
    random, size = np.random.default_rng(0), 20_000
    dose = random.normal(0, 1, size)
    lifetime = random.exponential(H * np.exp(0.3 * dose - 0.2 * dose**2))
    followed = random.exponential(2 * H * np.exp(-0.4 * dose))
    frame = pd.DataFrame({"dose": dose, "lifetime": lifetime, "died": lifetime < followed})
    frame["days"] = np.minimum(lifetime, followed)
    keys = {"treatment": {"column": "dose", "type": "dose"}, "models": NONE | {"blip_quadratic": 1}}
    whole = fit(frame, **keys, outcome=outcome(time="lifetime", event="lifetime >= 0"))
    assert gaps(fit(frame, **keys | {"models": keys["models"] | {"censoring": "dose"}}), whole) < 3


def two_decisions(censoring, size=20_000):
    """The second decision is at relapse, whose time, and the marker then, follow the first arm."""
    random = np.random.default_rng(7)
    x1, (a1, a2) = random.uniform(-1, 1, size), random.integers(2, size=(2, size))
    first = random.exponential(600 * np.exp(0.5 * a1 * x1))
    relapsed, x2 = random.random(size) < 0.7, random.uniform(-1, 1, size) + 0.5 * a1
    lifetime = first + relapsed * random.exponential(700 * np.exp(x2 * (1.2 * a2 - 0.3)))
    followed = random.uniform(300, 4000, size)
    if censoring == "later":
        followed = np.where(
            followed < first, followed, first + random.exponential(1500 * np.exp(-x2))
        )
    days = lifetime if censoring is None else np.minimum(lifetime, followed)
    reached = relapsed & (first < days)
    columns = {"x1": x1, "a1": a1, "days": days, "died": days == lifetime, "reached": reached}
    later = {"x2": np.where(reached, x2, np.nan), "a2": np.where(reached, a2, np.nan)}
    return pd.DataFrame(columns | later | {"until": np.minimum(first, days)})


def regime(censoring=None, **keys):
    first = NONE | {"treatment_free": "x1", "blip": "x1"}
    second = NONE | {"treatment_free": "x2 + until + a1", "blip": "x2", "censoring": censoring}
    decisions = [
        {"treatment": "a1", "duration": "until", "models": first},
        {"treatment": "a2", "eligible": "reached", "models": second},
    ]
    return {"outcome": outcome(), "decisions": decisions, "variance": QUICK} | keys


@pytest.mark.parametrize(
    ("censoring", "model", "method"),
    [("closing", None, "dwols"), ("closing", None, "q_learning"), ("later", "x2", "g_estimation")],
)
def test_two_decisions(censoring, model, method):
    whole = dtrkit.fit(regime(method=method), two_decisions(None))
    result = dtrkit.fit(regime(model, method=method), two_decisions(censoring))
    assert gaps(result, whole) < 3 and (abs(whole.params / whole.bse) > 8).any()
    found, expected = (each.value(splits=1).table for each in (result, whole))
    assert (abs(found["value"] - expected["value"]) < 3 * found["se"]).all()
    assert "decision_after_horizon" in {each.code for each in whole.warnings}


@pytest.mark.parametrize("model", [None, "marker"])
def test_the_bootstrap_refits_the_censoring(model):
    frame, models = simulator("event_times", patients=200).load(), LINEAR | {"censoring": model}
    result = fit(frame, models, variance=QUICK, data={"id": "patient"})
    again = fit(resample(frame, 1, 3).assign(patient=range(200)), models, data={"id": "patient"})
    np.testing.assert_allclose(result.draws.iloc[3], again.params, rtol=1e-4)
