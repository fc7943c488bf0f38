"""Choosing a blip, against a known truth."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtrkit
from adapting import adapted, fit, spec, trial
from dtrkit.learning.choice import _by_loss, choose
from dtrkit.learning.rounding import roundest
from dtrkit.workers import Workers

FEW = settings(max_examples=5, deadline=None, derandomize=True, database=None)


def subgroups(frame):
    return [
        np.where(frame["age"] <= 65, np.where(frame["site"].isin(["O'Hare", "west"]), 2, -2), -5)
    ]


def slopes(frame):
    return [frame["crp"], (frame["site"] == "east") * 2 - 0.5]


def choice(spec, frame):
    return adapted(spec, frame).decisions[0].tailored


@pytest.fixture(scope="module")
def tree_fit():
    return fit(spec(tailoring="auto"), trial(subgroups))


def test_a_tree_finds_the_subgroups_with_a_round_threshold_and_a_set(tree_fit):
    result, learnt = tree_fit
    assert learnt.tailored.tree.conditions == [
        "age <= 65 and site is east, north or south",
        "age <= 65 and site is O'Hare or west",
        "age > 65",
    ]
    assert result.tidy()["term"].tolist() == learnt.tailored.tree.conditions
    assert result.tidy()["estimate"].tolist() == pytest.approx([-2, 2, -5], abs=0.35)
    assert learnt.tailored.variables == ("age", "site")
    assert not result.warnings


def test_a_saved_tree_applies_at_its_threshold_without_scikit_learn(tree_fit, tmp_path):
    (tmp_path / "rule.json").write_text(tree_fit[0].rule.to_json(), "utf-8")
    code = (
        "import sys, dtrkit, pandas\n"
        "new = pandas.DataFrame({'age': [65, 65.001, 40], 'site': ['west', 'west', 'east']})\n"
        "advice = dtrkit.load_rule('rule.json').recommend(new)\n"
        "print(*advice['recommended'], 'sklearn' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["b", "a", "a", "False"], done.stderr


def test_a_code_that_the_tree_never_met_gets_no_arm():
    frame = trial(subgroups)
    frame["site"] = frame["site"].astype("category").cat.codes
    rule = fit(spec("age + C(site)", tailoring="tree"), frame)[0].rule
    advice = rule.recommend(pd.DataFrame({"age": [40, 40], "site": [0, 9]}))
    assert advice["recommended"].isna().tolist() == [False, True]


def test_sparse_takes_a_categorys_levels_and_a_variables_arms_together():
    result, learnt = fit(spec(tailoring="sparse"), trial(slopes))
    assert learnt.tailored.variables == ("crp", "site")
    assert len(result.tidy()) == 2 * (1 + 1 + 4)
    assert {each.form for each in learnt.tailored.candidates} == {"none", "sparse"}


def test_an_interaction_brings_the_terms_within_it():
    frame = trial(lambda f: [f["crp"] * f["noise"]])
    result, _ = fit(spec("{age + 1} + crp * noise", tailoring="sparse"), frame)
    assert result.tidy()["term"].tolist() == ["Intercept", "crp", "noise", "crp:noise"]


def test_auto_bends_a_line_and_sparse_keeps_to_the_terms_written():
    frame = trial(lambda f: [1 - f["noise"] ** 2])
    found = [adapted(spec(tailoring=name), frame).analysis for name in ("auto", "sparse")]
    assert found[0].designs[0].models["blip"].encoder.formula == "noise + I(noise ** 2)"
    assert "**" not in found[1].designs[0].models["blip"].encoder.formula


@pytest.mark.parametrize("goal", ["maximize", "minimize"])
def test_a_square_that_would_misplace_the_change_of_sign_is_left_out(goal):
    """The effect is curved, but its sign changes along the line noise + crp = u + v."""
    u, v = np.random.default_rng(9).normal(size=(2, 4000))
    frame = trial(lambda f: [5 * ((f["noise"] + f["crp"]).clip(0) - (u + v).clip(0))], 4000)
    frame = frame.assign(u=u, v=v)
    blip = "noise + crp + u + v"
    search = choice(spec(blip, tailoring="auto", goal=goal), frame).offered.search
    assert {*_by_loss(search).blip.terms} & {*search.terms.unasked}
    assert sorted(choose(search).blip.terms) == [0, 1, 2, 3]


def test_a_tree_sees_past_a_first_split_that_gains_nothing():
    frame = trial(lambda f: [np.sign(f["crp"] * f["noise"])])
    assert choice(spec(tailoring="tree"), frame).variables == ("crp", "noise")


def test_a_tree_splits_on_the_column_within_a_spline_or_a_log():
    frame = trial(lambda f: [3.0 * (f["age"] > 50)])
    tree = choice(spec("ns(log(age), df=3)", tailoring="tree"), frame).tree
    assert tree.conditions == ["age <= 50", "age > 50"]


@pytest.mark.parametrize("name", ["auto", "sparse", "tree"])
def test_one_effect_for_all_gets_no_tailoring_and_still_no_intervals(name):
    found = adapted(spec(tailoring=name), trial(lambda f: [1]))
    assert found.analysis.labels == ((1, "b", "Intercept"),)
    assert found.withholds_intervals


def test_many_weak_terms_are_not_taken_for_none():
    names = [f"x{at}" for at in range(8)]

    def form(seed):
        x = np.random.default_rng(seed + 99).normal(size=(800, 8))
        frame = trial(lambda f: [0.17 * x.sum(axis=1)], 800, seed).join(
            pd.DataFrame(x, columns=names)
        )
        return choice(spec(" + ".join(names), tailoring="sparse"), frame).chosen.form

    assert [form(seed) for seed in range(12)].count("none") <= 1


def test_leaves_keep_their_depth_and_their_patients_not_rows():
    frame = trial(lambda f: [4 * f["crp"]], visits=6).assign(crp=lambda f: f["crp"].round(1))
    wanted = {"name": "tree", "depth": 2, "min_per_arm": 25}
    design = (found := adapted(spec(tailoring=wanted), frame)).analysis.designs[0]
    counted = [
        tuple(frame[leaf == 1].groupby("a")["id"].nunique())
        for leaf in design.models["blip"].encoder.matrix(found.analysis.records.table)
    ]
    assert counted == [leaf.patients for leaf in found.decisions[0].tailored.tree.leaves]
    assert 2 <= len(counted) <= 4 and np.min(counted) >= 25


@FEW
@given(
    seed=st.integers(0, 999),
    reference=st.sampled_from("bc"),
    scale=st.floats(1e-4, 1e4),
    name=st.sampled_from(["auto", "tree", "sparse"]),
)
def test_the_choice_is_free_of_the_reference_and_of_units(seed, reference, scale, name):
    frame = trial(lambda f: [f["crp"], 1.5 * (f["age"] > 60)], 400, seed)
    other = frame.assign(
        age=frame["age"] * scale, crp=(frame["crp"] + 7) / scale, y=frame["y"] * scale
    )
    first = choice(spec(tailoring=name), frame)
    second = choice(spec(tailoring=name, treatment={"column": "a", "reference": reference}), other)
    assert (first.variables, first.chosen.size) == (second.variables, second.chosen.size)
    losses = [each.loss / scale**2 for each in second.candidates]
    assert losses == pytest.approx([each.loss for each in first.candidates], rel=1e-5)


@pytest.mark.parametrize("method", ["dwols", "g_estimation"])
def test_the_rule_is_free_of_the_reference(method):
    frame, keys = trial(slopes), {"tailoring": "tree", "learners": "lasso", "method": method}
    first, second = (
        fit(spec(treatment={"column": "a", "reference": arm}, **keys), frame)[0].rule.recommend(
            frame
        )
        for arm in "ac"
    )
    assert first["recommended"].tolist() == second["recommended"].tolist()
    assert first["margin"].to_numpy() == pytest.approx(second["margin"].to_numpy())


def test_resamples_choose_the_true_variables_and_seldom_the_others():
    tailored = choice(spec(tailoring="sparse"), trial(slopes))
    shares = tailored.shares_chosen(Workers(), 20)
    assert shares["crp"] == shares["site"] == 1
    assert shares["age"] + shares["noise"] < 0.6


@settings(max_examples=100, derandomize=True, database=None)
@given(low=st.floats(-1e9, 1e9), width=st.floats(1e-6, 1e6))
def test_a_rounded_threshold_stays_in_its_gap(low, width):
    assert low <= roundest(np.array([low]), np.array([low + width]), np.zeros(1)) < low + width


@pytest.mark.parametrize(
    ("low", "high", "wanted"),
    [(0.291, 0.312, 0.3), (342, 361, 350), (-0.2, 0.1, 0), (61, 62, 61), (-7.4, -6.1, -7)],
)
def test_the_roundest_number(low, high, wanted):
    assert roundest(np.array([low]), np.array([high]), np.zeros(1)) == wanted


def test_an_arm_too_small_for_the_folds_is_named():
    frame = trial(lambda f: [1], 200)
    frame.loc[:2, "a"] = "c"
    with pytest.raises(dtrkit.FitError, match="Arm 'c' has 3 patients"):
        adapted(spec("crp", tailoring="auto"), frame)
