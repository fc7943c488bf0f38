"""A known blip is recovered from values that are missing at random given the outcome."""

import numpy as np
import pytest

from benchmarks import imputation_trials as trials
from benchmarks.imputation_trials import estimate, imputed, pooled


@pytest.mark.parametrize("trial", trials.TRIALS, ids=lambda trial: trial.__name__)
def test_the_blip_is_recovered(trial):
    spec, frame, truth = trial(np.random.default_rng(1), 4000)
    value, se, _ = pooled(*imputed(spec, frame, datasets=5))
    assert (np.abs(value - truth) < 3 * se).all()


def test_the_complete_rows_are_biased_where_imputation_is_not():
    spec, frame, truth = trials.plain(np.random.default_rng(2), 20_000)
    plan, made = imputed(spec, frame, datasets=5)
    value, se, _ = pooled(plan, made)
    assert abs(estimate(plan, made.original).value[1] - truth[1]) > 5 * se[1]
    assert abs(value[1] - truth[1]) < 2 * se[1]


def test_an_outcome_that_is_an_expression_informs_as_it_is_built():
    spec, frame, truth = trials.plain(np.random.default_rng(2), 20_000)
    frame["y"] = np.exp(2 * frame["y"])
    value, se, _ = pooled(*imputed(spec | {"outcome": "log(y) / 2"}, frame, datasets=5))
    assert (np.abs(value - truth) < 3 * se).all()


def test_a_missing_outcome_keeps_its_tailoring():
    rng = np.random.default_rng(2)
    spec, frame, truth = trials.plain(rng, 10_000)
    frame = frame.assign(x=rng.normal(size=len(frame)))
    y = frame.z + frame.a * (0.5 - 1.2 * frame.x) + rng.normal(size=len(frame))
    plan, made = imputed(spec, frame.assign(y=trials.hidden(rng, y, frame.x)), datasets=5)
    value, se, _ = pooled(plan, made)
    assert (np.abs(value - truth) < 3 * se).all()
    assert [notice.code for notice in made.notices] == ["outcome_imputed"]


def test_a_small_arm_keeps_its_tailoring_and_is_warned_of():
    slopes = []
    for seed in range(30):
        spec, frame, _ = trials.small_arm(np.random.default_rng(seed), 400)
        plan, made = imputed(spec, frame, datasets=3)
        slopes.append(pooled(plan, made)[0][3])
    assert np.mean(slopes) == pytest.approx(-1.2, abs=0.2)
    assert list(made.columns[0].small_arms) == ["a 2"]
    assert "a 2 has" in next(n.message for n in made.notices if n.code == "imputation_small_arm")
