"""Known truths, at sizes where a bias would show."""

import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import PLAIN, codes, errors, fit, simulator

APPENDIX_B = simulator("three_arm", patients=20_000, seed=7)
RIGHT_TREATMENT_FREE = "exp(cd4 / 200) + sqrt(cd4)"
MODELS = {
    1: {"treatment": "1"},
    2: {},
    3: {"treatment": "1", "treatment_free": RIGHT_TREATMENT_FREE},
    4: {"treatment_free": RIGHT_TREATMENT_FREE},
}


@pytest.fixture(scope="module")
def rows():
    return APPENDIX_B.load()


def worst(result, source=APPENDIX_B):
    return np.abs(errors(result, source.true_blip())).max()


@pytest.mark.parametrize("weights", ["ipt", "overlap", "matching", "trimmed"])
@pytest.mark.parametrize("model", [2, 3, 4])
def test_one_right_model_is_enough(rows, model, weights):
    assert worst(fit(rows, models=MODELS[model], weights=weights)) < 4


def test_two_wrong_models_are_not(rows):
    assert worst(fit(rows, models=MODELS[1])) > 10


@pytest.mark.parametrize(
    "correlation",
    ["exchangeable", "ar1", "unstructured", {"name": "fixed", "matrix": 0.4 * np.eye(4) + 0.6}],
)
def test_every_correlation_stays_doubly_robust_and_gains_precision(rows, correlation):
    result = fit(rows, weights="ipt", correlation=correlation, variance=PLAIN)
    assert worst(result) < 4
    assert (result.bse < 0.6 * fit(rows, weights="ipt", variance=PLAIN).bse).all()
    assert "correlation_needs_no_feedback" in codes(result)


@pytest.mark.parametrize("model", [2, 3])
def test_g_estimation_of_three_arms_with_repeated_visits(rows, model):
    assert worst(fit(rows, models=MODELS[model], method="g_estimation")) < 4


def test_q_learning_needs_the_right_treatment_free_model(rows):
    assert worst(fit(rows, models=MODELS[4], method="q_learning")) < 4
    assert worst(fit(rows, models=MODELS[2], method="q_learning")) > 10


def dose_fit(frame, **changes):
    models = {
        "treatment": "sex + marker",
        "treatment_free": "marker",
        "blip": "marker",
        "blip_quadratic": 1,
    }
    spec = {
        "data": {"id": "patient", "time": "visit"},
        "treatment": {"column": "dose", "type": "dose"},
    }
    return dtrkit.fit(spec | {"outcome": "y", "models": models} | changes, frame)


@pytest.mark.parametrize(
    ("distribution", "changes"),
    [
        ("normal", {"weights": "overlap"}),
        ("normal", {"weights": {"name": "overlap", "bins": 6}, "correlation": "exchangeable"}),
        ("normal", {"weights": "ipt"}),
        ("normal", {"method": "g_estimation"}),
        ("gamma", {"weights": "overlap"}),
        ("gamma", {"method": "g_estimation"}),
    ],
)
def test_a_dose_under_a_wrong_treatment_free_model(distribution, changes):
    source = simulator("dose_response", patients=30_000, visits=2, distribution=distribution)
    frame = source.load()
    assert worst(dose_fit(frame, propensity=distribution, **changes), source) < 4
    assert worst(dose_fit(frame, weights="none"), source) > 8


def test_survival_under_a_wrong_treatment_free_model():
    source = simulator("survival_trial", patients=60_000)
    models = dict.fromkeys(("treatment", "treatment_free", "blip", "censoring"), "age + marker")
    spec = {"treatment": "arm", "outcome": {"name": "survival", "time": "days", "event": "died"}}
    result = dtrkit.fit(spec | {"models": models}, source.load())
    assert worst(result, source) < 4
    np.testing.assert_allclose(np.log(result.tidy()["time_ratio_low"]), result.tidy()["ci_low"])
    assert (
        worst(dtrkit.fit(spec | {"models": models | {"treatment": 1}}, source.load()), source) > 6
    )


def test_censored_q_twist_recovers_the_uncensored_effect():
    random, size = np.random.default_rng(3), 40_000
    x, arm = random.integers(2, size=(2, size))
    states = random.exponential([2 + 2 * arm, 8 + 8 * arm * x, 6 + 0 * x])
    follow_up = random.exponential(np.where(arm, 25, 50))
    seen = np.diff(np.minimum(states.cumsum(axis=0), follow_up), axis=0, prepend=0)
    outcome = {"name": "q_twist", "tox": "tox", "twist": "twist", "rel": "rel"}
    outcome |= {"u_tox": [0.5, 1], "u_rel": 0.5, "horizon": 24}

    def fitted(times, **more):
        frame = pd.DataFrame(dict(zip(("tox", "twist", "rel"), times, strict=True)))
        frame = frame.assign(x=x, a=arm, died=states.sum(axis=0) <= follow_up)
        models = {"treatment": 1, "treatment_free": "x", "blip": "x"}
        return dtrkit.fit({"treatment": "a", "outcome": outcome | more, "models": models}, frame)

    whole, weighted, naive = fitted(states), fitted(seen, event="died"), fitted(seen)
    assert (abs(weighted.params - whole.params) < 3 * weighted.bse).all()
    assert (abs(naive.params - whole.params) > 6 * naive.bse).all()
    assert weighted.sweep.exact
