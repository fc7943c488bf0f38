"""The default simulated trial has the published trial's shape, and supports its analysis."""

import numpy as np
import pytest
import statsmodels.api as sm

from dtrkit.data.read import read_table
from dtrkit_plugins.datasets import Il7Trial
from dtrkit_plugins.preparers import VisitWindows

BASELINE = ["sex", "age", "bmi", "origin"]
TAILORING = [*BASELINE, "history", "log_response"]


@pytest.fixture(scope="module")
def windows():
    preparer = VisitWindows(
        marker="cd4", doses="injection", starts="review", eligible_below=550, target=500
    )
    frame = preparer.prepare(read_table(Il7Trial().load()), "patient", "day").rows.to_frame()
    return frame.assign(log_response=np.log1p(frame["response"]))


def test_the_records_follow_the_protocol():
    records = Il7Trial(patients=500).load()
    injections = records[records["injection"] == 1]
    assert injections["cd4"].isna().equals(injections["review"] == 0)
    assert injections["cd4"].max() < 550
    assert records["cd4"].min() > 0
    assert not records.duplicated(["patient", "day"]).any()
    assert [notice.code for notice in Il7Trial().notices()] == ["simulated_data"]


def test_the_windows_are_like_the_published_table(windows):
    arms = windows.groupby("doses")
    assert windows["patient"].nunique() == 113
    assert arms.size().tolist() == pytest.approx([315, 17, 22, 150], rel=0.1)
    assert (windows["end"] - windows["start"]).mean() == pytest.approx(90.5, abs=1.5)
    published = {"sex": 0.71, "age": 45.2, "bmi": 24.5, "origin": 0.42, "marker_start": 345}
    assert windows[list(published)].mean().to_dict() == pytest.approx(published, rel=0.12)
    assert arms["log_response"].mean()[[0, 3]].tolist() == pytest.approx([3.6, 2.0], abs=0.4)
    assert windows["response"].min() == 0


def test_the_story_is_like_the_published_one(windows):
    on_target = windows.groupby("doses")["time_on_target"].mean()
    assert on_target[0] < 0.05
    assert on_target[[1, 2, 3]].between(0.6, 0.8).all()
    repeats = windows[(windows["doses"] == 3) & (windows["history"] == 1)]
    design = sm.add_constant(repeats[["log_response", "marker_start"]])
    assert sm.OLS(repeats["time_on_target"], design).fit().tvalues["log_response"] > 3


def test_the_published_models_are_estimable_without_any_one_patient(windows):
    for _, arm in windows.groupby("doses"):
        for name in "sex", "origin", "history":
            assert (arm.groupby(name)["patient"].nunique()[[0, 1]] >= 4).all()
        design = sm.add_constant(arm[[*TAILORING, "marker_start"]]).to_numpy()
        for patient in arm["patient"].unique():
            assert np.linalg.matrix_rank(design[arm["patient"] != patient]) == design.shape[1]
    design = sm.add_constant(windows[[*BASELINE, "marker_start"]])
    assert sm.MNLogit(windows["doses"], design).fit(disp=False).predict().min() > 0.001
