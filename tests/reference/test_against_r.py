"""dtrkit against R's stored answers. README.md says how they were made."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dtrkit

HERE = Path(__file__).parent
CASES = json.loads((HERE / "answers.json").read_text(encoding="utf-8"))["cases"]
TABLES = {path.stem: pd.read_csv(path) for path in (HERE / "data").glob("*.csv")}
TOLERANCE = 1e-6


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_r(name):
    too_far = {what: gap for what, gap in gaps(CASES[name]).items() if not gap < TOLERANCE}
    assert not too_far


def gaps(case):
    """The largest disagreement in each quantity, in R's standard errors where it has one."""
    result = dtrkit.fit(case["spec"], TABLES[case["data"]])
    return {
        f"decision {decision}: {what}": np.abs(np.asarray(gap)).max()
        for decision, answers in enumerate(case["decisions"], 1)
        for kind, expected in answers.items()
        for what, gap in COMPARISONS[kind](result, decision, expected)
    }


def blip(result, decision, expected):
    ours = by_label(result.tidy().query("decision == @decision"))
    theirs = by_label(pd.DataFrame(expected))
    assert list(ours.index) == list(theirs.index)
    yield "estimate", (ours.estimate - theirs.estimate) / theirs.se
    # With several decisions R gives no intervals, and its standard error is only the yardstick.
    if "ci_low" in theirs:
        for column in ("se", "ci_low", "ci_high"):
            yield column, (ours[column] - theirs[column]) / theirs.se
        yield "p_value", log_ratio(ours.p_value, theirs.p_value)


def joint_tests(result, decision, expected):
    for theirs in expected:
        ours = result.wald_test(**theirs["of"], decision=decision)
        yield f"statistic of {theirs['of']}", ours.statistic / theirs["statistic"] - 1
        yield f"p-value of {theirs['of']}", log_ratio(ours.pvalue, theirs["pvalue"])


def advice(result, decision, expected):
    ours = result.rule.recommend(TABLES["new_patients"], decision=decision)
    assert list(ours.recommended) == expected["recommended"]
    for arm, theirs in expected["arms"].items():
        for column in theirs.keys() - {"se"}:
            yield f"{column}_{arm}", (ours[f"{column}_{arm}"] - theirs[column]) / theirs["se"]


def doses(result, decision, expected):
    ours = result.rule.recommend(TABLES["new_patients"], decision=decision)
    yield "best dose", ours.recommended - expected


def balance(result, decision, expected):
    ours = result.diagnostics(decision).balance().set_index("variable")
    yield "SMD", ours - pd.DataFrame(expected).set_index("variable")


COMPARISONS = {
    "blip": blip,
    "tests": joint_tests,
    "advice": advice,
    "doses": doses,
    "balance": balance,
}


def by_label(table):
    return table.set_index([table.arm, table.term.map(plain_name)]).sort_index()


def plain_name(term):
    """What R's name for a column shares with dtrkit's: `factor(x)2` is `C(x)[T.2]`."""
    for in_r, in_dtrkit in {"factor(": "C(", "&": "and", "!": "not", ")TRUE": ")"}.items():
        term = term.replace(in_r, in_dtrkit)
    return re.sub(r"\[T\.|\W", "", term).lower()


def log_ratio(ours, theirs):
    """Relative for a small p-value too, whose logarithm is about as exact as its statistic."""
    return np.log(ours / theirs) / (1 - np.log(theirs))
