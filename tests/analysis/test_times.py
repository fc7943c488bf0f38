"""What is refused, and what is warned of, in a time to an event."""

import re

import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import codes, simulator

ROWS = simulator("event_times", patients=300).load()
MODELS = {"treatment": 1, "treatment_free": "marker", "blip": "marker"}
NEW = {"name": "restricted_mean", "time": "days", "event": "died", "horizon": 1500}
OLD = {
    "survival": {
        "outcome": {"name": "survival", "time": "days", "event": "died"},
        "models": MODELS | {"censoring": 1},
    },
    "q_twist": {"outcome": {"name": "q_twist", "twist": "days", "event": "died", "horizon": 1500}},
}


def fit(frame=ROWS, **keys):
    return dtrkit.fit({"treatment": "arm", "outcome": NEW, "models": MODELS} | keys, frame)


def refusal(frame=ROWS, **keys):
    with pytest.raises(dtrkit.DtrkitError) as caught:
        fit(frame, **keys)
    return str(caught.value)


def test_a_horizon_past_follow_up_is_refused_with_one_that_is_not():
    message = refusal(outcome=NEW | {"horizon": 4000})
    supported = float(re.search(r"the data supports (\d+)", message)[1])
    assert supported > 1500 and not fit(outcome=NEW | {"horizon": supported}).warnings


def test_a_bare_code_is_no_event():
    assert "such as `status == 1`" in refusal(outcome=NEW | {"event": 1})


def test_few_left_at_risk():
    longest = ROWS.groupby("arm")["days"].max().min()
    assert "few_at_risk" in codes(fit(outcome=NEW | {"horizon": longest - 1}))


def test_where_all_have_the_event_any_horizon_will_do():
    result = fit(outcome=NEW | {"time": "lifetime", "event": "lifetime >= 0", "horizon": 10**6})
    np.testing.assert_allclose(result.params, fit(outcome="lifetime").params)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time": "days - 500"}, "cannot be negative"),
        ({"event": "died + 1"}, "status == 2"),
        ({"competing": "died"}, "only one can come first"),
        ({"censored": "1 - died"}, "not both"),
        ({"event": None}, "Give `event`"),
        ({"horizon": 0.01}, "No event is seen by the horizon"),
    ],
)
def test_times_and_codes_that_make_no_sense(changes, words):
    assert words in refusal(outcome=NEW | changes)


def test_adams_flag_may_give_the_reason_for_censoring():
    frame = ROWS.assign(CNSR=(1 - ROWS["died"]) * (1 + ROWS["patient"] % 3))
    adam = fit(frame, outcome=NEW | {"event": None, "censored": "CNSR"})
    assert adam.params.equals(fit().params) and not adam.warnings
    assert "censoring_flag_as_event" in codes(
        fit(outcome=NEW | {"event": None, "censored": "died"})
    )


VISITS = ROWS.loc[ROWS.index.repeat(1 + ROWS["days"] // 700)].reset_index(drop=True)
VISITS["visit"] = VISITS.groupby("patient").cumcount() + 1
POOLED = pd.concat([ROWS.assign(PARAMCD="OS"), ROWS.assign(PARAMCD="PFS", days=ROWS["days"] * 0.9)])


@pytest.mark.parametrize("data", [{}, {"id": "patient"}, {"id": "patient", "time": "visit"}])
def test_a_time_repeated_at_each_visit(data):
    assert "days is the same on each" in refusal(VISITS, data=data)
    for keys in OLD.values():
        assert "time_repeated" in codes(fit(VISITS, data=data, **keys))
    assert fit(VISITS, data=data | {"where": "visit == 1"}).params.equals(fit().params)


def test_two_parameters_pooled():
    assert "PARAMCD == 'OS'" in refusal(POOLED)
    assert fit(POOLED, data={"where": "PARAMCD == 'OS'"}).params.equals(fit().params)
    for keys in OLD.values():
        assert "endpoints_pooled" in codes(fit(POOLED, **keys))
    other = POOLED.rename(columns={"PARAMCD": "etype"})
    assert "'etype'" in fit(other, data={"id": "patient"}).warnings[0].message


def test_two_eyes_that_are_censored_together_are_not_a_time_repeated():
    frame = ROWS.assign(patient=np.arange(300) // 2)
    both = frame.groupby("patient")["died"].transform("max") == 0
    frame.loc[both, "days"] = frame.groupby("patient")["days"].transform("max")
    assert not fit(frame, data={"id": "patient"}).warnings


def test_survival_warns_whenever_anyone_is_censored():
    keys = OLD["survival"]
    assert "restricted_mean" in fit(**keys).warnings[0].message
    assert not fit(ROWS.assign(died=1), **keys).warnings


def test_q_twist_needs_no_utility_for_a_time_that_is_always_zero():
    short = OLD["q_twist"]["outcome"]
    dummies = fit(outcome=short | {"tox": "0", "rel": "0", "u_tox": 0.5, "u_rel": 0.5})
    np.testing.assert_allclose(fit(outcome=short).params, dummies.params)
    assert "u_tox" not in dummies.summary() and len(dummies.sweep.tidy())
    assert "u_tox" not in fit(outcome=short).recommendations()
    assert "add `u_rel`" in refusal(outcome=short | {"rel": "age"})


def test_effects_are_in_the_users_terms():
    years = NEW | {"horizon": 1826}
    assert "days gained free of the event by 5 years" in fit(outcome=years).summary()
    result = fit(outcome=years | {"name": "survival_probability"})
    assert "percentage points gained" in result.summary()
    assert f"{100 * result.params.iloc[0]:.2f}" in result.summary()


def test_a_repeated_time_is_found_whatever_the_id_is_called():
    assert "is it 'ptno'" in refusal(VISITS.rename(columns={"patient": "ptno"}))
    months = ROWS.assign(days=np.ceil(ROWS["days"] / 180) * 180).sort_values("days")
    assert not fit(months.assign(month=months["days"] / 30)).warnings


def test_a_group_that_is_never_followed_to_the_horizon():
    closed = np.where(ROWS["marker"] > 1, 300 + ROWS["patient"], 3000)
    frame = ROWS.assign(days=np.minimum(ROWS["lifetime"], closed), died=ROWS["lifetime"] < closed)
    assert codes(fit(frame)) == {"censoring_follows_covariates"}
    assert codes(fit(frame, models=MODELS | {"censoring": "I(marker > 1)"})) == {
        "horizon_not_reached"
    }


def test_the_value_is_kaplan_meiers_even_with_few_at_risk():
    horizon = ROWS.groupby("arm")["days"].max().min() - 1
    outcome = NEW | {"name": "survival_probability", "horizon": horizon}
    result = fit(outcome=outcome, models=dict.fromkeys(MODELS, 1))
    values = result.value().table["value"].to_numpy()
    np.testing.assert_allclose(values[2:4] - values[1], result.params, atol=0.03)
