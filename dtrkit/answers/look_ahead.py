"""A rule that looks ahead, beside the myopic one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.arrays import Ints
from dtrkit.errors import DtrkitError
from dtrkit.fitting.record import Fitted
from dtrkit.formulas.encoder import INTERCEPT

ASSUMPTION = (
    "Looking ahead assumes that the length of follow-up depends on neither treatment nor health, "
    "and that one blip serves every visit."
)


@dataclass(frozen=True, eq=False)
class Ahead:
    """What `Result.look_ahead` gives."""

    discount: float
    n_other_visits: int
    """The visits that are not analysed, and whose outcomes count."""
    nonregularity: float
    """The share of rows whose best arm is not distinct."""
    by_discount: pd.DataFrame
    """For each `discount` and `arm`: the `n` rows recommended it, of which `n_changed` have another
    arm under the myopic rule. Both are missing where the rule does not settle."""
    disagreements: pd.DataFrame
    """For each pair of a `myopic` and a `look_ahead` arm: its `n` rows, its `patients`, and the
    `means` of the blip's terms there."""

    def __repr__(self) -> str:
        tables = (self.disagreements.drop(columns="means"), self.by_discount)
        return "\n\n".join(table.to_string(index=False) for table in tables)


def beside_myopic(fitted: Fitted) -> Ahead:
    if (course := fitted.analysis.course) is None:
        raise DtrkitError("This rule is myopic. Add `look_ahead: {discount: 0.9}` to the spec.")
    arms, choices = fitted.analysis.designs[0].arms, fitted.choices_by_discount
    myopic, records = choices[0], list[tuple[Any, ...]]()
    for discount, own in choices.items():
        for at, arm in enumerate(arms):
            n = None if own is None else (own == at).sum()
            changed = None if n is None or myopic is None else ((own == at) & (myopic != at)).sum()
            records.append((discount, arm, n, changed))
    table = pd.DataFrame(records, columns=["discount", "arm", "n", "n_changed"])
    return Ahead(
        course.discount,
        course.n_others,
        fitted.nonregularity[0] or 0,
        table.astype({"n": "Int64", "n_changed": "Int64"}),
        _pairs(fitted, myopic, choices[course.discount]),
    )


def stored_look_ahead(fitted: Fitted) -> dict[str, Any]:
    """Its part of `results.json`. A small group's means would be a patient's own values."""
    if fitted.analysis.course is None:
        return {}
    ahead = beside_myopic(fitted)
    pairs = ahead.disagreements.drop(columns="means")
    return {"look_ahead": vars(ahead) | {"disagreements": pairs}}


def _pairs(fitted: Fitted, myopic: Ints | None, ahead: Ints | None) -> pd.DataFrame:
    design, records = fitted.analysis.designs[0], []
    names, count = design.models["blip"].encoder.names, len(design.arms)
    pair = np.empty(0, np.intp) if myopic is None or ahead is None else myopic * count + ahead
    for code in np.unique(pair).tolist():
        rows = pair == code
        means = dict(zip(names, design.matrices[0][:, rows].mean(axis=1).tolist(), strict=True))
        means.pop(INTERCEPT, None)
        patients = len(design.arrays.clusters.take(rows))
        arms = (design.arms[at] for at in divmod(code, count))
        records.append((*arms, int(rows.sum()), patients, means))
    return pd.DataFrame(records, columns=["myopic", "look_ahead", "n", "patients", "means"])
