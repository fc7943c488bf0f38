"""A rule for repeated visits that counts the later ones."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import dtrkit
from courses import (
    STATES,
    best_threshold,
    following,
    il7_windows,
    pays_later,
    spec,
    states,
    true_blips,
    true_value,
)
from dtrkit.engine.onward import Onward
from studies import PLAIN, SPECS, assert_same, codes, resample, simulator

SMALL = pays_later(150, 1, visits=6)
BLIP = "x * left"


def fit(frame=SMALL, blip=BLIP, **changes):
    return dtrkit.fit(spec(blip, **changes), frame)


def il7(**changes):
    return yaml.safe_load((SPECS / "il7-ahead.yaml").read_text("utf-8")) | changes


@given(st.lists(st.tuples(st.booleans(), st.integers(1, 3)), max_size=12), st.floats(0, 1))
def test_discounted_sums_stay_within_a_patient(steps, discount):
    follows = np.array([same for same, _ in steps], bool)
    patient, visit = np.cumsum([0, *~follows]), np.cumsum([0, *(gap for _, gap in steps)])
    values, gaps = np.random.default_rng(0).normal(size=(2, len(visit))), visit - visit[:, None]
    shares = (patient == patient[:, None]) * (gaps > 0) * discount ** np.abs(gaps)
    found = Onward.of(discount, visit, follows).later(values)
    np.testing.assert_allclose(found, values @ shares.T, atol=1e-12)


@pytest.mark.parametrize("method", ["dwols", "g_estimation"])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_finds_the_blips_of_dynamic_programming(method, sign):
    rows, goal = states(8000, 1), "maximize" if sign > 0 else "minimize"
    result = fit(rows.assign(y=sign * rows["y"]), **STATES, method=method, goal=goal)
    assert np.abs((sign * result.params - true_blips(0.9)) / result.bse).max() < 3
    assert np.abs((sign * result.params - true_blips(0)) / result.bse).max() > 20
    assert not result.warnings


def test_a_right_treatment_model_makes_up_for_a_wrong_treatment_free_one():
    rows = states(8000, 2)
    result = fit(rows, **STATES, treatment_free="1", method="g_estimation")
    assert np.abs((result.params - true_blips(0.9)) / result.bse).max() < 3


def test_it_treats_where_the_cost_comes_first():
    rows = pays_later(1500, 1)
    assert true_value(following(fit(rows, discount=None))) < -0.7
    assert true_value(following(fit(rows, discount=0.8))) >= best_threshold() > 0.1


def test_with_no_delayed_effect_it_agrees_with_the_myopic_rule():
    rows = pays_later(3000, 3, visits=6, carried=0)
    rows["y"] += rows["a"] * (0.9 + 1.5 * rows["x"] + 1)
    result = fit(rows, "x")
    assert np.abs((result.params - [1, 1.5]) / result.bse).max() < 3
    pairs = result.look_ahead().disagreements
    assert pairs["n"][pairs["myopic"] != pairs["look_ahead"]].sum() < 0.03 * len(rows)


def test_a_discount_of_zero_is_the_myopic_fit_to_the_last_digit():
    zero, myopic = (fit(discount=each, correlation="ar1") for each in (0, None))
    pd.testing.assert_frame_equal(zero.tidy(), myopic.tidy(), check_exact=True)
    assert zero.rule.to_json() == myopic.rule.to_json()


def test_the_sandwich_is_that_of_the_equations_written_out():
    """The slope is taken numerically, through the later choices."""
    result = fit(blip="x", weights="none", variance=PLAIN)
    x, a, y = (SMALL[name].to_numpy().reshape(150, 6) for name in "xay")
    gaps = np.arange(6)[:, None] - np.arange(6)
    later = (gaps > 0) * 0.9 ** np.abs(gaps)
    z = np.stack([1 + 0 * x, x, np.ones(x.shape) @ later, a, a * x], axis=-1)

    def outcome(psi):
        gain = psi[0] + psi[1] * x
        return y + (y + np.maximum(gain, 0) - a * gain) @ later

    def scores(theta):
        return np.einsum("pvk,pv->pk", z, outcome(theta[3:]) - z @ theta)

    theta = np.linalg.lstsq(z.reshape(-1, 5), outcome(result.params.to_numpy()).ravel())[0]
    np.testing.assert_allclose(theta[3:], result.params, rtol=1e-9)
    bread = np.transpose([(scores(theta + h) - scores(theta)).sum(0) for h in 1e-7 * np.eye(5)])
    effects = scores(theta) @ np.linalg.inv(bread / 1e-7).T
    np.testing.assert_allclose(np.linalg.norm(effects, axis=0)[3:], result.bse, rtol=1e-5)


def test_a_bootstrap_replicate_is_a_fit_to_its_resample():
    draws = fit(variance={"name": "bootstrap", "replicates": 10, "seed": 4}).draws
    np.testing.assert_allclose(draws.iloc[7], fit(resample(SMALL, 4, 7)).params, rtol=1e-6)


def test_the_adaptive_bootstrap_sees_the_non_regularity():
    variance = {"name": "bootstrap", "replicates": 10, "seed": 1, "m": "adaptive"}
    assert fit(variance=variance).to_dict()["variance"]["m"] < 150


def test_the_order_of_the_rows_does_not_matter():
    assert_same(fit(keep="x < 1"), fit(SMALL.sample(frac=1, random_state=1), keep="x < 1"))


def test_every_way_of_being_no_decision_counts_the_outcome():
    kept, written = fit(keep="x < 1"), spec(BLIP)
    assert kept.look_ahead().n_other_visits > 20
    decision = {key: written.pop(key) for key in ("treatment", "models")} | {"eligible": "x < 1"}
    assert_same(kept, dtrkit.fit(written | {"decisions": [decision]}, SMALL))
    dropped = fit(SMALL.assign(a=SMALL["a"].where(SMALL["x"] < 1)))
    assert_same(kept, dropped)
    assert "later_choices_as_observed" in codes(dropped)


def test_a_where_that_cuts_a_course_is_warned_of():
    data = {"id": "patient", "time": "visit"}
    assert "later_visits_cut" in codes(fit(data=data | {"where": "x < 1"}))
    ended = fit(data=data | {"where": "visit <= 5"})
    assert not ended.warnings
    assert_same(ended, fit(SMALL[SMALL["visit"] <= 5]))


def test_windows_above_the_threshold_count():
    utility = {"name": "utility", "benefit": "time_on_target", "cost": "doses", "eta": [0.9, 0.7]}
    result, windows = dtrkit.fit(il7(outcome=utility)), il7_windows(simulator("il7_trial").load())
    assert result.look_ahead().n_other_visits == len(windows) - result.n_rows > 0
    by_hand = il7(data={"id": "patient", "time": "start"}, prepare=None, keep="marker_start < 550")
    at = dtrkit.fit(by_hand | {"outcome": "0.7 * time_on_target - 0.3 * doses"}, windows)
    swept = result.sweep.tidy([0.7])
    np.testing.assert_allclose(swept[["estimate", "se"]], at.tidy()[["estimate", "se"]], rtol=1e-7)
    assert not result.sweep.exact
    assert "beyond_bound" not in result.recommendations()


def test_gaps_and_follow_up_that_depends_on_treatment_are_warned_of():
    rows, random = pays_later(400, 1), np.random.default_rng(1)

    def ending(chance):
        leaves = pd.Series(random.random(len(rows)) < chance)
        return codes(fit(rows[leaves.groupby(rows["patient"]).cumsum() == leaves]))

    assert ending(0.05 + 0.15 * rows["a"]) == {"follow_up_follows_treatment"}
    assert not ending(0.1)
    assert "later_outcomes_missing" in codes(fit(SMALL.assign(y=SMALL["y"].drop(2))))


def test_a_rule_that_does_not_settle_says_so():
    paper = yaml.safe_load((SPECS / "il7.yaml").read_text("utf-8"))
    paper["outcome"]["eta"] = 0.9
    result = dtrkit.fit(paper | {"look_ahead": {"discount": 0.9}})
    assert "rule_barely_settles" in codes(result)
    assert "0.95 (does not settle)" in result.summary()
    with pytest.raises(dtrkit.FitError, match=r"does not settle.*Lower the discount"):
        dtrkit.fit(paper | {"look_ahead": {"discount": 0.95}})
    assert "rule_barely_settles" not in codes(dtrkit.fit(paper | {"look_ahead": {"discount": 0.5}}))


def test_the_lag_test_is_the_myopic_one_and_leads_here():
    rows = SMALL.assign(y=SMALL["y"] + SMALL.groupby("patient")["a"].shift(fill_value=0))
    myopic, ahead = fit(rows, discount=None).lag_test(), fit(rows).lag_test()
    assert myopic.joint == ahead.joint
    assert "`look_ahead" in str(myopic)
    assert "`look_ahead" not in str(ahead)


def test_what_is_saved_says_that_it_looks_ahead_and_gives_no_value(tmp_path):
    result = fit(outcome={"name": "binary", "column": "y > 0"}, goal="maximize")
    result.save(tmp_path)
    stored = dtrkit.load_results(tmp_path / "results.json")["look_ahead"]
    table = pd.DataFrame(stored["by_discount"]).set_index("discount")["n"]
    assert list(table[0.9]) == list(result.recommended()["n"])
    assert list(table[0]) == list(fit(outcome="y > 0", discount=None).recommended()["n"])
    assert json.loads((tmp_path / "rule.json").read_text("utf-8"))["discount"] == 0.9
    advice = dtrkit.load_rule(tmp_path / "rule.json").recommend(SMALL)
    assert list(advice["recommended"]) == list(result.recommendations()["recommended"])
    assert advice.filter(like="modelled").empty
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Where the two rules differ" in page
    assert not any(words in page for words in ("one visit ahead", "is myopic", "in percentage"))
    with pytest.raises(dtrkit.DtrkitError, match="whole course"):
        result.value()


DATA, MODELS = spec("x")["data"], spec("x")["models"]
DECISION = {"treatment": "a", "models": MODELS}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"correlation": "exchangeable"}, "Use `correlation: independence`"),
        ({"method": "q_learning"}, "Use `method: dwols`"),
        ({"effect": "ratio"}, "Use `effect: difference`"),
        ({"learners": "auto"}, "`learners` would learn"),
        ({"tailoring": "sparse"}, "`tailoring` would learn"),
        ({"policies": {"none": "0"}}, "scored at one visit"),
        ({"data": DATA | {"missing": "impute"}}, "Use the complete rows"),
        ({"data": {"id": "patient"}}, "`data.time`"),
        ({"data": DATA | {"time": "left"}}, "neither is the later"),
        ({"treatment": {"column": "left", "type": "dose"}}, "not a dose"),
        ({"models": MODELS | {"censoring": "x"}}, "Remove that model"),
        ({"treatment": None, "models": None, "decisions": [DECISION] * 2}, "looks ahead already"),
        ({"outcome": {"name": "survival", "time": "exp(y)", "event": "y > 0"}}, "time to an event"),
        ({"outcome": {"name": "count", "column": "y > 0", "exposure": "visit"}}, "exposures"),
        ({"derive": {"b": "patient > 70"}, "treatment": "b"}, "ever changes arm"),
        ({"look_ahead": {"discount": 1.1}}, "discount"),
    ],
)
def test_what_is_not_sound_is_refused(changes, words):
    with pytest.raises(dtrkit.DtrkitError, match=f"look_ahead.*{words}"):
        dtrkit.check(spec("x") | changes, SMALL)


def test_the_il7_trial_shows_a_rule_what_visit_windows_would():
    asked = []

    def rule(rows):
        asked.append(rows.assign(doses=(rows["patient"] + rows["marker_start"]) % 4))
        return asked[-1]["doses"]

    windows = il7_windows(simulator("il7_trial").follow(rule), eligible_below=550)
    shown = pd.concat(asked).sort_values(["patient", "start"])
    np.testing.assert_allclose(shown, windows[shown.columns].astype(float))
    with pytest.raises(dtrkit.DataError, match="0, 1, 2 or 3"):
        simulator("il7_trial").follow(lambda rows: 4)


def test_no_one_visit_value_is_given_for_it():
    result = fit()
    assert result.to_dict()["value"] is None
    with pytest.raises(dtrkit.DtrkitError, match="looks ahead"):
        dtrkit.evaluate(result.rule, spec(BLIP, look_ahead=None), SMALL)
