"""Several decisions."""

import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import SPECS, assert_same, errors, fit, simulator, three_arm

PSI = np.array([[[1, -1.5], [0.5, 1]], [[-0.5, 1], [0.5, -0.5]], [[1, 1], [-1, 0.5]]])
QUICK = {"name": "bootstrap", "replicates": 40, "seed": 1, "interval": "normal"}


def three_decisions(size=12_000):
    """Three arms at each decision. Written with regrets, the blips are exactly PSI's."""
    random, columns, y = np.random.default_rng(5), {}, 0
    for k, psi in enumerate(PSI, 1):
        x = random.uniform(-2, 2, size)
        odds = np.exp([0 * x, 0.8 * x, -0.6 * x])
        arm = (random.random(size) > (odds / odds.sum(axis=0)).cumsum(axis=0)).sum(axis=0)
        gains = np.vstack([0 * x, psi @ [1 + 0 * x, x]])
        y = y + np.exp(x) - (gains.max(axis=0) - gains[arm, np.arange(size)])
        columns |= {f"x{k}": x, f"a{k}": arm, f"best{k}": gains.max(axis=0)}
    return pd.DataFrame(columns | {"y": y + random.normal(size=size)})


def regime(method, treatment, treatment_free):
    def models(k):
        return {
            "treatment": treatment.format(k),
            "treatment_free": treatment_free.format(k),
            "blip": f"x{k}",
        }

    decisions = [{"treatment": f"a{k}", "models": models(k)} for k in (1, 2, 3)]
    return {"outcome": "y", "method": method, "decisions": decisions, "variance": QUICK}


@pytest.mark.parametrize("method", ["dwols", "g_estimation"])
def test_three_decisions_of_three_arms_need_only_one_right_model(method):
    frame = three_decisions()
    truth = {
        (k + 1, str(arm + 1), term): PSI[k, arm, column]
        for k, arm in np.ndindex(3, 2)
        for column, term in enumerate(["Intercept", f"x{k + 1}"])
    }

    def worst(*models):
        return np.abs(errors(dtrkit.fit(regime(method, *models), frame), truth)).max()

    assert worst("x{}", "x{}") < 4
    assert worst("1", "x{0} + exp(x{0}) + best{0}") < 4
    assert worst("1", "x{}") > 7


def two_visits(delayed, size, rule=None):
    """Treating helps now when x > -0.5, and costs `delayed` at the next visit."""
    random = np.random.default_rng(11)
    x = random.normal(size=(2, size))
    a = (
        random.integers(2, size=(2, size))
        if rule is None
        else np.array([rule(k, x[k - 1]) for k in (1, 2)])
    )
    y = x + a * (0.5 + x) + random.normal(size=(2, size))
    y[1] -= delayed * a[0]
    columns = {"patient": np.tile(np.arange(size), 2), "visit": np.repeat([1, 2], size)}
    return pd.DataFrame(columns | {"x": x.ravel(), "a": a.ravel(), "y": y.ravel()})


def myopic_and_full(delayed):
    frame, data = two_visits(delayed, 5000), {"id": "patient", "time": "visit"}
    models = {"treatment": 1, "treatment_free": "x", "blip": "x"}
    myopic = dtrkit.fit({"data": data, "treatment": "a", "outcome": "y", "models": models}, frame)
    decisions = [
        {"treatment": "a_1", "models": models | {"treatment_free": "x_1", "blip": "x_1"}},
        {
            "treatment": "a_2",
            "models": models | {"treatment_free": "x_1 * a_1 + x_2", "blip": "x_2"},
        },
    ]
    spec = {"data": data, "prepare": "long_decisions", "outcome": "y_1 + y_2", "variance": QUICK}
    full = dtrkit.fit(spec | {"decisions": decisions}, frame)

    def follow(advise):
        return two_visits(delayed, 20_000, lambda k, x: advise(k, x)["recommended"].astype(int))

    return (
        myopic,
        follow(lambda k, x: myopic.rule.recommend({"x": x})),
        follow(lambda k, x: full.rule.recommend({f"x_{k}": x}, decision=k)),
    )


def test_without_delayed_effects_the_myopic_rule_is_the_full_regime():
    myopic, under_myopic, under_full = myopic_and_full(delayed=0)
    assert (under_myopic["a"] == under_full["a"]).mean() > 0.97
    assert myopic.lag_test().joint.pvalue > 0.05
    assert "no evidence" in str(myopic.lag_test())


def test_with_delayed_effects_the_full_regime_has_the_higher_true_value():
    myopic, under_myopic, under_full = myopic_and_full(delayed=1.5)
    assert under_full["y"].mean() > under_myopic["y"].mean() + 0.15
    test = myopic.lag_test()
    assert test.main_effect.pvalue < 1e-6 < 0.01 < test.tailoring.pvalue
    assert "still matters" in str(test) and "no evidence" not in str(test)


def test_a_smart_with_dropout_recovers_its_truth_and_drops_no_responder():
    source = simulator("smart", patients=20_000, dropout=0.3)
    spec = dtrkit.load_spec(SPECS / "smart.yaml").model_dump(exclude_none=True) | {
        "variance": QUICK
    }
    result = dtrkit.fit(spec, source.load())
    assert np.abs(errors(result, source.true_blip())).max() < 4
    assert (result.n_rows, result.n_dropped) == (20_000, 0)


def test_a_patient_who_left_before_the_second_decision_counts_at_the_first():
    frame = simulator("smart", patients=800, dropout=0.2).load()
    left = frame["y"].isna() & (frame["patient"] % 2 == 0)
    frame.loc[left, ["symptoms", "responder", "second"]] = np.nan
    result = dtrkit.fit(SPECS / "smart.yaml", frame)
    assert (result.n_rows, result.n_dropped) == (800, 0)
    assert len(result.recommendations(2)) == (frame["responder"] == 0).sum()


def test_one_decision_is_a_list_of_one():
    frame, single = three_arm(), fit(three_arm()).spec.model_dump(exclude_none=True)
    decision = {key: single.pop(key) for key in ("treatment", "models")}
    assert_same(dtrkit.fit(single | {"decisions": [decision]}, frame), fit(frame))


@pytest.mark.parametrize("method", ["dwols", "g_estimation"])
def test_two_doses_in_turn(method):
    random, size, columns, y = np.random.default_rng(2), 20_000, {}, 0
    for k in (1, 2):
        x = random.uniform(-1, 1, size)
        dose = random.normal(5 + 0.5 * x, 1.5)
        y = y + np.exp(x) - (dose - 5 - k * x) ** 2 / 2
        columns |= {f"x{k}": x, f"a{k}": dose}
    decisions = [
        {
            "treatment": {"column": f"a{k}", "type": "dose"},
            "models": dict.fromkeys(("treatment", "treatment_free", "blip"), f"x{k}")
            | {"blip_quadratic": 1},
        }
        for k in (1, 2)
    ]
    spec = {"outcome": "y", "method": method, "decisions": decisions, "variance": QUICK}
    result = dtrkit.fit(spec, pd.DataFrame(columns | {"y": y + random.normal(size=size)}))
    truth = {(k, "dose", "Intercept"): 5 for k in (1, 2)} | {
        (k, "dose", f"x{k}"): k for k in (1, 2)
    }
    assert (
        np.abs(errors(result, truth | {(k, "dose^2", "Intercept"): -0.5 for k in (1, 2)})).max() < 4
    )


def test_the_adaptive_bootstrap_takes_fewer_patients_the_less_regular_the_design():
    sizes = {}
    for regular in (True, False):
        spec = dtrkit.load_spec(SPECS / "smart.yaml").model_dump(exclude_none=True)
        frame = simulator("smart", patients=5000, regular=regular).load()
        content = dtrkit.fit(spec | {"variance": QUICK | {"m": "adaptive"}}, frame).to_dict()
        sizes[regular] = content["variance"]["m"], content["decisions"][1]["nonregularity"]
    assert sizes[True][1] < 0.3 and sizes[False][1] > 0.8
    assert 5000 ** (1 / 1.1) <= sizes[False][0] < 0.7 * sizes[True][0]


def test_the_lag_test_is_not_misled_by_a_previous_treatment_that_confounds():
    random, size = np.random.default_rng(0), 20_000
    previous, x = random.integers(2, size=size), random.normal(size=size)
    arm = random.logistic(size=size) < x + 3 * previous - 1.5
    columns = {"patient": np.arange(size), "x": x, "a": arm * 1, "previous_a": previous}
    frame = pd.DataFrame(columns | {"y": 3 * x**2 + arm + random.normal(size=size)})
    models = dict.fromkeys(("treatment", "treatment_free", "blip"), "x")
    added = fit(frame, data={"id": "patient"}, models=models).lag_test()
    assert added.tailoring.pvalue > 0.01
    models |= dict.fromkeys(("treatment", "treatment_free"), "x + previous_a")
    already = fit(frame, data={"id": "patient"}, models=models).lag_test()
    assert already.joint.statistic == pytest.approx(added.joint.statistic)


def test_the_lag_test_orders_visits_that_are_labels():
    frame = three_arm(visits=11)
    labelled = frame.assign(visit="V" + frame["visit"].astype(str)).sample(frac=1, random_state=0)
    assert fit(labelled).lag_test().joint.pvalue == pytest.approx(
        fit(frame).lag_test().joint.pvalue
    )
