"""What the default report and the rule give away."""

import json

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("no_pictures")


def few_patients(trial):
    return trial.assign(patient=[f"ID-{n // 60:04}" for n in range(600)], visit=np.arange(600) % 60)


@pytest.mark.parametrize("blip", ["x", "x + patient"])
def test_an_id_among_the_covariates_is_not_shown(fit, trial, blip):
    result = fit(blip, few_patients(trial), {"treatment_free": "x + patient"})
    assert "ID-00" not in result.report() and "ID-0003" in result.report(patient_rows=True)
    assert ("id_in_blip" in {each.code for each in result.warnings}) == ("patient" in blip)


def test_nor_is_a_copy_of_it(fit, trial):
    frame = few_patients(trial).assign(name=lambda rows: rows["patient"].str.replace("ID", "Nm"))
    assert "Nm-00" not in fit("x", frame, {"treatment_free": "x + name"}).report()


def test_a_rule_holds_nobodys_birthday(fit, trial):
    born = pd.Timestamp("1950-03-17") + pd.to_timedelta(np.arange(600) * 11, "D")
    frame, derive = trial.assign(born=born), {"years": "days(born) / 365.25"}
    result = fit("years", frame, derive=derive)
    inputs = json.loads(result.rule.to_json())["decisions"][0]["inputs"]
    ends = np.floor(inputs.pop("born")["range"]).astype("datetime64[D]").astype(str)
    assert list(ends) == ["1950-01-01", "1968-12-31"] and not inputs
    assert "outside" in result.rule.recommend({"born": "1949-12-31"})["note"][0]
    assert "rule_holds_dates" in {
        w.code for w in fit("ns(years, 2)", frame, derive=derive).warnings
    }


def test_a_lag_test_that_fails_says_why(fit, trial):
    started = (trial["noise"] > 0.8).groupby(np.arange(600) // 6).cummax()
    frame = trial.assign(patient=np.arange(600) // 6, visit=np.arange(600) % 6, arm=started * 1)
    page = fit("x", frame, lag_test=True).report()
    assert "The test could not be run." in page and "stays on it" in page
    assert "not tested" not in page and "names a patient" not in page
