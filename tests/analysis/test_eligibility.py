import numpy as np
import pytest

import dtrkit
from studies import assert_same, codes, fit, simulator, three_arm

QUICK = {"name": "bootstrap", "replicates": 20, "seed": 1}
MODELS = {"treatment": 1, "treatment_free": "severity", "blip": "severity"}
SMART = simulator("smart", patients=400).load().assign(t1=1.0, died=1)
SMART["t2"] = SMART["y"].where(SMART["responder"] == 0)
SMART["answer"] = np.where(SMART["responder"], "yes", "no")


def regime(frame=SMART, eligible="responder == 0", survival=False):
    decisions = [{"treatment": name, "models": MODELS} for name in ("first", "second")]
    decisions[1]["eligible"] = eligible
    for decision, duration in zip(decisions, ("t1", "t2"), strict=True):
        decision["duration"] = duration if survival else None
    outcome = {"name": "survival", "event": "died"} if survival else "y"
    return dtrkit.fit({"outcome": outcome, "decisions": decisions, "variance": QUICK}, frame)


def test_responders_without_an_outcome_are_pointed_out():
    assert "ineligible_without_outcome" not in codes(regime())
    assert "ineligible_without_outcome" in codes(regime(SMART.assign(y=SMART["t2"])))


def test_time_lived_by_those_who_are_not_eligible_is_never_discarded():
    with pytest.raises(dtrkit.DataError, match="would not be counted"):
        regime(SMART.assign(t2=SMART["y"]), survival=True)


def test_early_deaths_are_never_dropped_as_incomplete():
    frame = SMART.assign(responder=SMART["responder"].replace(1, np.nan))
    with pytest.raises(dtrkit.DataError, match=r"eligible: not is_missing\(second\)"):
        regime(frame, survival=True)
    assert_same(regime(frame, "not is_missing(second)", survival=True), regime(survival=True))


def test_an_unseen_category_does_not_make_a_new_patient_eligible():
    rule = regime(eligible="answer != 'yes'").rule
    advice = rule.recommend({"severity": 5, "answer": ["yes", "no"]}, decision=2)
    assert advice["recommended"].notna().tolist() == [False, True]
    with pytest.raises(dtrkit.DataError, match="answer is 'Yes'"):
        rule.recommend({"severity": 5, "answer": "Yes"}, decision=2)


@pytest.mark.parametrize("variance", ["stacked", QUICK])
def test_a_group_in_which_nobody_drops_out_gets_weights_of_1(variance):
    frame = three_arm()
    frame["y"] = frame["y"].mask((frame["sex"] == 1) & (frame["visit"] == 4))
    result = fit(frame, models={"censoring": "sex"}, weights="none", variance=variance)
    weights = result.diagnostics().rows().dropna().groupby(frame["sex"])["weight"]
    np.testing.assert_allclose(weights.agg(["min", "max"]), [[1, 1], [4 / 3, 4 / 3]], rtol=1e-8)
    assert result.bse.notna().all() and "bootstrap_failures" not in codes(result)


def test_degrees_of_freedom_count_the_patients_with_an_outcome():
    frame = three_arm().assign(y=lambda rows: rows["y"].where(rows["patient"] <= 40))
    assert fit(frame, models={"censoring": 1}).to_dict()["variance"]["df"] == 39
