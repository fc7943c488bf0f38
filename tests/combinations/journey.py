"""All that a user does with one set of features, held to the simulated truth."""

import json
import pickle
import re
from contextlib import contextmanager
from functools import partial
from unittest.mock import Mock, patch

import numpy as np
import pandas as pd
import pytest

import dtrkit
from combinations.features import GROUP_OF, REGISTRY, refused, spec_of
from combinations.trial import simulate
from dtrkit.answers import value
from dtrkit.engine import small_samples
from dtrkit.imputation import chains
from dtrkit.report import html

ERRORS = 4.5  # standard errors; chance exceeds that once in 150,000 comparisons


@contextmanager
def hurried(figures=False):
    """With fewer repetitions of what takes longest, and unless asked for, no figures."""
    pages = html.templates()
    drawn = html.drawn if figures else Mock(return_value=html.Picture(absent="Not drawn."))
    with (
        patch.object(value, "SPLITS", 1),
        patch.object(chains, "ITERATIONS", 1),
        patch.object(small_samples, "MOST_PAIRED", 60),
        patch.object(html, "drawn", drawn),
        patch.dict(pages.globals, drawn=drawn),
    ):
        yield


def is_refused(features):
    """`check` gives a reason that the table has for them, with its cure."""
    frame = simulate([each for each in features if GROUP_OF[each] != "effect"], 150, seed=1).frame
    with pytest.raises(dtrkit.DtrkitError) as raised:
        dtrkit.check(spec_of(features), frame, plugins=REGISTRY)
    assert any(
        f"{row.reason} {row.cure}".format_map(case.names()) in str(raised.value)
        for row, case in refused(features).items()
    ), raised.value


def works(features, folder, rows):
    spec, trial = spec_of(features), simulate(features, rows, seed=1)
    assert "The spec suits its data." in dtrkit.check(spec, trial.frame, plugins=REGISTRY)
    result = dtrkit.fit(spec, trial.frame, plugins=REGISTRY, progress=False)
    result = pickle.loads(pickle.dumps(result))  # as a pool of processes returns it
    result.save(folder)
    _is_legible(result.summary(), folder / "report.html")
    stored = dtrkit.load_results(folder / "results.json")
    assert [each["estimate"] for each in stored["blip"]] == result.params.tolist()

    rule = dtrkit.load_rule(folder / "rule.json")
    for decision in range(1, len(stored["decisions"]) + 1):
        _finds_the_blip(rule, decision, result, trial)
        _recommends_as_the_fit(rule, decision, result, trial)

    other = simulate(features, rows, seed=2)
    evaluate = partial(dtrkit.evaluate, folder / "rule.json", spec, other.frame, plugins=REGISTRY)
    if lacks_value := refused(features, value=True):
        assert 1 not in {each["decision"] for each in stored["value"] or ()}
        with pytest.raises(dtrkit.DtrkitError, match=re.escape(next(iter(lacks_value)).reason)):
            evaluate()
        return
    _finds_the_value(pd.DataFrame(stored["value"]), trial)
    evaluation = evaluate()
    evaluation.save(folder / "evaluation")
    _is_legible(evaluation.summary(), folder / "evaluation" / "report.html")
    assert json.loads((folder / "evaluation" / "evaluation.json").read_text("utf-8"))["value"]
    _finds_the_value(evaluation.value.table, other)


def _is_legible(summary, page):
    shown = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.S)
    for text in (summary, shown):
        assert "rule" in text or "blip" in text.lower()
        assert not re.findall(r".{0,60}(?:\b(?:nan|NaN|inf|None)\b(?! of)|<NA>).{0,60}", text)


def _finds_the_blip(rule, decision, result, trial):
    """The gain from one end of the treatment over the other, in each of the two groups."""
    truth, (low, high) = np.array([trial.gain(x) for x in (0, 1)]), trial.ends
    if trial.is_dose:
        own = slice(3 * decision - 3, 3 * decision)
        change = np.array([[high - low, x * (high - low), high**2 - low**2] for x in (0, 1)])
        found = change @ rule.coefficients(decision=decision)["estimate"]
        errors = np.sqrt(np.diag(change @ result.cov_params().to_numpy()[own, own] @ change.T))
    else:
        table = rule.contrast({"x": [0, 1], "w": [0, 1]}, high, low, decision=decision)
        found, errors = table["estimate"].to_numpy(), table["se"].to_numpy()
    if "tailoring" in trial.on:  # a chosen blip has no standard errors
        assert np.isnan(errors).all()
        errors = np.abs(truth) / 10
    assert (np.abs(found - truth) < ERRORS * errors).all(), (decision, found, truth)
    assert (errors < np.abs(truth) / 3).all(), (decision, found, truth)


def _recommends_as_the_fit(rule, decision, result, trial):
    """On the data as the user has it: the fit's own advice, and the truly better end."""
    names, frame = [name for name in ("id", "visit") if name in trial.frame], trial.frame
    x = "xw"[decision - 1]
    frame = frame.drop_duplicates(names).dropna(subset=x)
    advice = rule.recommend(frame, decision=decision)
    both = advice.merge(result.recommendations(decision), on=names, suffixes=("", "_fit"))
    assert len(both) > 0.8 * len(frame)
    assert both["recommended"].tolist() == both["recommended_fit"].tolist()
    chosen = advice["recommended"]
    is_high = chosen > 0.5 if trial.is_dose else chosen == "b"
    assert (is_high == (frame[x] == (trial.sign > 0))).all()


def _finds_the_value(table, trial):
    """A value that the data cannot support may be withheld, or be very uncertain."""
    assert np.isfinite(table.loc[table["supported"], ["value", "se"]].to_numpy(float)).all()
    rule, spread = table.iloc[0], trial.means[1] - trial.means[0]
    if rule["supported"] or not np.isnan(rule["value"]):
        assert abs(rule["value"] - trial.best_value()) < ERRORS * rule["se"], rule
    assert rule["se"] < spread / 5 or (not rule["supported"] and trial.is_dose), rule
