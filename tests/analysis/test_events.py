"""Binary, count and ordinal outcomes as users give them, and groups with no events."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy.stats import mannwhitneyu

import dtrkit
from studies import codes, simulator

ROWS = simulator("relapses", patients=900).load()
ROWS["grade"] = np.take(["none", "mild", "severe"], ROWS["relapses"].clip(upper=2))
ROWS["site"] = np.take(["north", "south", "west"], ROWS["patient"] % 3)
BINARY = {"name": "binary", "column": "relapsed", "event": "yes"}


def fit(frame=ROWS, blip="marker", free=None, **keys):
    models = {"treatment": 1, "treatment_free": free or blip, "blip": blip}
    spec = {"treatment": {"column": "arm", "reference": "placebo"}, "outcome": BINARY}
    return dtrkit.fit(spec | {"goal": "minimize", "models": models} | keys, frame)


def refusal(frame=ROWS, **keys):
    with pytest.raises(dtrkit.DtrkitError) as caught:
        fit(frame, **keys)
    return str(caught.value)


@pytest.mark.parametrize(("column", "name"), [("relapsed", "binary"), ("grade", "ordinal")])
def test_a_text_outcome_is_shown_lines_that_work(column, name):
    lines = YAML().load(re.sub(r"(?m)^  ", "", refusal(outcome=column).split("\n", 1)[1]))
    assert (
        lines["outcome"]["name"] == name and len(fit(**json.loads(json.dumps(lines))).params) == 4
    )


def test_each_way_to_name_the_event_agrees(tmp_path):
    flag, expected = ROWS["relapsed"] == "yes", fit().params
    assert fit(outcome="relapsed == 'yes'").params.equals(expected)
    assert fit(ROWS.assign(relapsed=flag), outcome=BINARY | {"event": True}).params.equals(expected)
    coded = ROWS.assign(relapsed=2 - flag)
    assert fit(coded, outcome=BINARY | {"event": 1}).params.equals(expected)
    coded.to_stata(path := tmp_path / "t.dta", value_labels={"relapsed": {1: "Yes", 2: "No"}})
    for event in ("Yes", 1):
        np.testing.assert_allclose(fit(path, outcome=BINARY | {"event": event}).params, expected)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"outcome": BINARY | {"event": "Yes"}}, "Did you mean 'yes'"),
        ({"outcome": {"name": "ordinal", "column": "relapses", "levels": [1]}}, "at least 2"),
        (
            {"outcome": {"name": "binary", "column": "grade", "event": "severe"}},
            "'mild' and 'none'",
        ),
        ({"outcome": {"name": "binary", "column": "relapses"}}, "0 or 1"),
        ({"outcome": {"name": "count", "column": "years"}}, "whole number"),
        ({"outcome": {"name": "count", "column": "relapses", "exposure": "years - 1"}}, "above 0"),
        (
            {"outcome": {"name": "ordinal", "column": "grade", "levels": ["none", "mild"]}},
            "'severe'",
        ),
        ({"outcome": {"name": "ordinal", "column": "relapses"}, "effect": "ratio"}, "no true zero"),
        ({"outcome": "relapses - 1", "effect": "ratio"}, "0 or more"),
        ({"outcome": "relapses", "effect": "odds_ratio"}, "0 to 1"),
        ({"effect": "odds_ratio", "method": "g_estimation"}, "no equations for an odds ratio"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, words):
    assert words in refusal(**keys)


def test_ridits_give_the_chance_of_a_higher_level():
    frame = ROWS[ROWS["arm"] != "surgery"]
    levels = {"name": "ordinal", "column": "grade", "levels": ["none", "mild", "severe"]}
    drug, placebo = (own.clip(upper=2) for _, own in frame.groupby("arm")["relapses"])
    chance = mannwhitneyu(drug, placebo).statistic / len(drug) / len(placebo)
    assert fit(frame, 1, outcome=levels).params.iloc[0] == pytest.approx(chance - 0.5)
    scores = {"name": "ordinal", "column": "grade", "scores": {"none": 0, "mild": 1, "severe": 2}}
    assert fit(outcome=scores).params.equals(fit(outcome="pmin(relapses, 2)").params)


def test_a_goal_that_is_left_out_is_pointed_out():
    spec = fit().spec.model_dump(exclude_unset=True, exclude={"goal"})
    assert "goal_assumed" in codes(dtrkit.fit(spec, ROWS)) - codes(fit())


def all_improve(site):
    """Simulated: 8 patients an arm at one site, all of whom improve."""
    random = np.random.default_rng(0)
    arm, other = np.arange(116) % 2, np.arange(116) >= 16
    columns = {"arm": np.take(["placebo", "drug"], arm), "site": np.where(other, "m", site)}
    return pd.DataFrame(columns | {"y": ~other | (random.random(116) < 0.2 + 0.5 * arm)})


@pytest.mark.parametrize("site", ["a", "z"])
def test_a_group_with_only_events_gets_wilsons_interval_no_test_and_a_tie(site, tmp_path):
    result = fit(all_improve(site), "site", outcome="y", goal="maximize")
    assert f"site = {site} has only events in 8 rows" in result.warnings[-1].message
    result.rule.save(tmp_path / "rule.json")
    rule, patients = dtrkit.load_rule(tmp_path / "rule.json"), {"site": [site, "m"]}
    advice, contrast = rule.recommend(patients), rule.contrast(patients, "drug", "placebo")
    assert advice["gain_drug"][0] == 0 and advice["high_drug"][0] == pytest.approx(0.324, abs=0.01)
    assert "a tie" in advice["note"][0] and not advice["note"][1]
    assert (
        contrast["p_value"].isna().tolist() == [True, False]
        and result.tests()["p_value"].isna().all()
    )


@pytest.mark.parametrize(
    "keys", [{"effect": "ratio"}, {"variance": {"name": "bootstrap", "replicates": 50}}]
)
def test_where_it_cannot_be_widened_it_is_withheld(keys):
    advice = fit(all_improve("z"), "site", outcome="y", **keys).rule.recommend({"site": ["z", "m"]})
    assert advice["low_drug"].isna().tolist() == [True, False]


@pytest.mark.parametrize("effect", ["ratio", "odds_ratio"])
def test_a_ratio_with_no_events_in_a_cell_names_it(effect):
    spared = (ROWS["arm"] == "drug") & (ROWS["site"] == "west")
    frame = ROWS.assign(relapsed=ROWS["relapsed"].mask(spared, "no"))
    assert "arm 'drug' with site = west has no events" in refusal(frame, blip="site", effect=effect)
    assert "no_events" in codes(fit(frame, "site"))
    frame = ROWS.assign(relapsed=ROWS["relapsed"].mask(ROWS["site"] == "west", "no"))
    advice = fit(frame, "site", effect=effect).rule.recommend({"site": ["west", "south"]})
    assert advice["low_drug"].isna().tolist() == [True, False]


def test_few_events_and_impossible_risks():
    assert "few_events" in codes(fit(ROWS[:120])) - codes(fit())
    steep = ROWS.assign(relapsed=np.where(ROWS["severity"] > 0.6, "yes", "no"))
    result = fit(steep, free="marker + severity")
    assert "risk_out_of_range" in codes(result)
    advice = result.rule.recommend({"marker": 0, "severity": -1})
    assert np.isnan(advice["modelled_risk_drug"][0]) and "impossible" in advice["note"][0]


@pytest.mark.parametrize("effect", ["difference", "ratio", "odds_ratio"])
def test_the_expected_risks_need_the_treatment_free_columns(effect):
    result = fit(free="marker + site", effect=effect)
    advice, rows = result.recommendations(), result.diagnostics().rows()
    own = [advice[f"modelled_risk_{arm}"][at] for at, arm in enumerate(ROWS["arm"])]
    np.testing.assert_allclose(own, rows["fitted"], atol=1e-9)
    assert not len(result.rule.recommend({"marker": 0}).filter(like="modelled").columns)
    unseen = result.rule.recommend({"marker": [0, 0], "site": ["east", "west"]})
    assert (
        unseen["modelled_risk_drug"].isna().tolist() == [True, False]
        and unseen["recommended"].notna().all()
    )


@pytest.mark.parametrize("blip", ["I(k == 2) + I(k == 3)", "k + I(k^2)", "poly(k, 2)", "C(k) + z"])
def test_a_group_with_only_events_is_found_however_it_is_spelt(blip):
    frame = all_improve("a").assign(
        k=lambda rows: np.where(rows["site"] == "a", 1, 2 + rows.index // 2 % 2)
    )
    result = fit(frame.assign(z=np.arange(116) % 7.3), blip, outcome="y")
    assert "only events in 8 rows" in next(
        w.message for w in result.warnings if w.code == "no_events"
    )
    assert result.rule.recommend({"k": 1, "z": 3})["high_drug"][0] > 0.3


def test_the_value_of_an_arm_with_no_events_has_wilsons_interval():
    frame = ROWS.assign(relapsed=ROWS["relapsed"].mask(ROWS["arm"] == "drug", "no"))
    row, n = (
        fit(frame, 1).value().table.set_index("policy").loc["all drug"],
        (ROWS["arm"] == "drug").sum(),
    )
    assert row["value"] == pytest.approx(0, abs=1e-9)
    assert row["ci_high"] == pytest.approx(3.84 / (n + 3.84), rel=0.01)
