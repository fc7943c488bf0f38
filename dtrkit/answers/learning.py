"""What `learners` and `tailoring` found, as tables and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.engine.treatments.arms import best_arm, with_reference
from dtrkit.fitting.record import Fitted
from dtrkit.learning.choice import FOLDS, Candidate
from dtrkit.wording import counted, listed

_PREDICTS = {"treatment": "the arm", "treatment_free": "the outcome"}


def accuracy(fitted: Fitted, design: Design) -> pd.DataFrame:
    """How well each learnt model predicts patients whom it was not fitted to."""
    learnt, rows = fitted.learnt[design.arrays.index], []
    for key, found in (("treatment", learnt.treatment), ("treatment_free", learnt.treatment_free)):
        if found is not None:
            blend = {name: weight for name, _, weight in found.members if weight >= 0.005}
            rows.append((key, _PREDICTS[key], found.learner, found.explained, blend))
    return pd.DataFrame(rows, columns=["model", "predicts", "learner", "held_out_r2", "blend"])


def candidates(fitted: Fitted, design: Design) -> pd.DataFrame:
    """No tailoring, the best blip of each other form, and the one chosen."""
    tailored = fitted.learnt[design.arrays.index].tailored
    assert tailored is not None
    best = {each.form: each for each in sorted(tailored.candidates, key=lambda c: -c.loss)}
    kept = [c for c in tailored.candidates if c is best[c.form] or c == tailored.chosen]
    return pd.DataFrame(
        [(described(c), c.form, c.size, c.loss, c.se, c == tailored.chosen) for c in kept],
        columns=["blip", "form", "size", "loss", "se", "chosen"],
    )


def described(candidate: Candidate) -> str:
    return {
        "none": "one effect for all",
        "sparse": f"a score of {counted(candidate.size, 'term')}",
        "tree": f"a tree of {candidate.size} leaves",
    }[candidate.form]


def leaves(fitted: Fitted, design: Design) -> pd.DataFrame:
    """Each leaf of a chosen tree, with its best arm and that arm's lead. Empty with no tree."""
    tailored, rows = fitted.learnt[design.arrays.index].tailored, []
    if tailored is not None and (tree := tailored.tree) is not None:
        gains = fitted.estimates[design.arrays.index].value.reshape(-1, len(tree.leaves))
        gains = fitted.analysis.sign * with_reference(gains)
        lead = np.diff(np.sort(gains, axis=0)[-2:], axis=0)[0]
        rows = [
            (condition, design.arms[arm], own, sum(leaf.patients))
            for condition, arm, own, leaf in zip(
                tree.conditions, best_arm(gains), lead, tree.leaves, strict=True
            )
        ]
    return pd.DataFrame(rows, columns=["condition", "recommended", "lead", "patients"])


def stored(fitted: Fitted, design: Design) -> dict[str, Any]:
    """What `results.json` says of a decision."""
    content: dict[str, Any] = {}
    if len(table := accuracy(fitted, design)):
        content["learners"] = table.drop(columns="predicts")
    if (tailored := fitted.learnt[design.arrays.index].tailored) is not None:
        content["tailoring"] = {
            "variables": tailored.variables,
            "candidates": candidates(fitted, design).drop(columns="blip"),
            "shares_chosen": fitted.shares_chosen[design.arrays.index],
            "leaves": leaves(fitted, design),
        }
    return content


def choice(fitted: Fitted, design: Design) -> str:
    """What was chosen, as a noun phrase."""
    tailored = fitted.learnt[design.arrays.index].tailored
    assert tailored is not None
    names = map(fitted.analysis.plan.labels.name, tailored.variables)
    on = f", on {listed(names, 20)}" if tailored.variables else ""
    return described(tailored.chosen) + on


def sentences(fitted: Fitted, design: Design) -> Iterator[str]:
    """For the Methods paragraph."""
    for row in accuracy(fitted, design).itertuples():
        yield (
            f"We predicted {row.predicts} from that model's terms with the learner "
            f"“{row.learner}”, cross-fitted over {FOLDS} folds of patients (held-out R² "
            f"{row.held_out_r2:.2f})."
        )
    if fitted.is_chosen:
        yield (
            "The blip's terms were only candidates: by cross-validated R-loss we chose "
            f"{choice(fitted, design)}."
        )
