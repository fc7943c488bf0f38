"""Dropout over several decisions, where the first decision has no effect at all."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dtrkit

QUICK = {"name": "bootstrap", "replicates": 30, "seed": 1, "interval": "normal"}


def trial(size=30_000):
    random = np.random.default_rng(3)
    x1, (a1, a2) = random.normal(size=size), random.integers(2, size=(2, size))
    surprise = random.normal(size=size)
    x2 = a1 + surprise
    y = x1 + 2 * surprise + random.normal(size=size)
    columns = {"x1": x1, "a1": a1, "x2": x2, "a2": a2, "y": y, "responded": (x2 > 0.5) * 1}
    return pd.DataFrame(columns, dtype=float), random.random((2, size))


def first_effect(frame, eligible=None, censoring="x1 + a1"):
    first = {"treatment": 1, "treatment_free": "x1", "blip": 1, "censoring": censoring}
    second = {"treatment": 1, "treatment_free": "x1 + a1 + x2", "blip": 1, "censoring": "x2 + a1"}
    decisions = [
        {"treatment": "a1", "models": first},
        {"treatment": "a2", "models": second, "eligible": eligible},
    ]
    result = dtrkit.fit({"outcome": "y", "decisions": decisions, "variance": QUICK}, frame)
    return abs(result.params.iloc[0] / result.bse.iloc[0])


def test_dropout_that_follows_a_later_covariate_and_an_earlier_one():
    frame, luck = trial()
    frame.loc[luck[0] > expit(1.5 - frame["x2"]), "y"] = np.nan
    assert abs(np.diff(frame.groupby("a1")["y"].mean())[0]) > 0.15
    assert first_effect(frame, censoring=None) < 3
    frame.loc[luck[1] > expit(1.5 + frame["x1"] - frame["a1"]), ["x2", "a2", "y"]] = np.nan
    assert first_effect(frame) < 3


@pytest.mark.parametrize("lost", [["y"], ["a2", "y"]])
def test_responders_and_the_others_leave_at_their_own_rates(lost):
    frame, luck = trial()
    frame.loc[frame["responded"] == 1, "a2"] = np.nan
    frame.loc[luck[0] < np.where(frame["responded"], 0.5, 0.15), lost] = np.nan
    assert first_effect(frame, "responded == 0") < 3


def test_eligibility_by_what_was_recorded_tells_nothing_of_those_who_left():
    frame, luck = trial()
    frame.loc[frame["responded"] == 1, "a2"] = np.nan
    frame.loc[luck[0] < 0.4, ["x2", "a2", "y"]] = np.nan
    assert first_effect(frame, "not is_missing(a2)") < 3
