"""What a user sees of a blip that the data chose."""

import json

import numpy as np
import pytest

import dtrkit
from adapting import spec, trial
from dtrkit.answers import folds


def step(frame):
    return [np.where(frame["age"] <= 60, 2, -2)]


@pytest.fixture(scope="module")
def chosen():
    frame = trial(step, rows=500)
    return dtrkit.fit(spec("age + noise", tailoring="tree"), frame), frame


def test_no_interval_or_test_reaches_any_output(chosen, tmp_path):
    result, frame = chosen
    result.save(tmp_path)
    assert result.tidy()[["se", "ci_low", "ci_high", "p_value"]].isna().all(axis=None)
    assert result.tests()["p_value"].isna().all()
    advice = dtrkit.load_rule(tmp_path / "rule.json").recommend(frame)
    assert advice.filter(regex="_(low|high)$").isna().all(axis=None)
    assert (advice["recommended"] == np.where(frame["age"] <= 60, "b", "a")).mean() > 0.97
    page = (tmp_path / "report.html").read_text()
    assert 'data-figure="tree"' in page
    assert "statistically clear for" not in page
    assert "we report no intervals or tests" in page
    stored = json.loads((tmp_path / "results.json").read_text())["decisions"][0]["tailoring"]
    assert stored["shares_chosen"]["age"] == 1 > stored["shares_chosen"]["noise"]
    assert [leaf["recommended"] for leaf in stored["leaves"]] == ["b", "a"]


def test_the_summary_prints_the_tree(chosen):
    assert "If age <= 60  then b" in chosen[0].summary()


def test_the_value_chooses_again_without_each_fold(chosen, monkeypatch):
    left_out, adapt = [], folds.adapt

    def watched(analysis, workers, patients):
        left_out.append(~patients)
        return adapt(analysis, workers, patients)

    monkeypatch.setattr(folds, "adapt", watched)
    rule = chosen[0].value().table.iloc[0]
    assert (np.sum(left_out, axis=0) == 1).all()
    assert rule["ci_low"] < 2 * 0.5 < rule["ci_high"]  # half gain 2, and the rest is centred on 0


def test_the_lag_test_is_refused_for_a_chosen_blip_and_learns_for_a_written_one():
    frame = trial(step, rows=400, visits=4)
    with pytest.raises(dtrkit.SpecError, match="has no tests"):
        dtrkit.check(spec("age", tailoring="tree", lag_test={}), frame)
    learnt, written = (
        dtrkit.fit(spec("age", **keys), frame).lag_test().joint
        for keys in ({"learners": "lasso"}, {})
    )
    assert learnt.pvalue > 0.05
    assert learnt.statistic != written.statistic


def test_learners_are_pooled_over_imputations():
    frame = trial(lambda f: [f["crp"]], rows=400)
    frame.loc[::5, "crp"] = np.nan
    data = {"id": "id", "missing": {"name": "impute", "datasets": 3}}
    with pytest.warns(dtrkit.DtrkitWarning, match="too few"):
        result = dtrkit.fit(spec("crp", learners="lasso", data=data), frame)
    slope = result.tidy().iloc[1]
    assert slope["ci_low"] < 1 < slope["ci_high"]
