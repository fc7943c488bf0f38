"""Catching a time to an event that is counted more than once for a patient."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dtrkit import limits
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.table import Table
from dtrkit.errors import DataError, Notice
from dtrkit.formulas.tokens import spelt
from dtrkit.wording import quoted

if TYPE_CHECKING:
    from dtrkit.analysis.plan import Plan
    from dtrkit.analysis.records import Records
    from dtrkit.analysis.rows import Rows

_PARAMETER = re.compile(r"param(cd)?", re.IGNORECASE)
MOST_ENDPOINTS, SAMPLE, ENOUGH = 12, 5000, 10


def counted_twice(
    plan: Plan, records: Records, rows: Rows, time: Floats, status: Ints
) -> list[Notice]:
    """What is certain goes to the endpoint, which may refuse it."""
    name = plan.outcome.get(
        "time", plan.outcome.get("twist", next(iter(plan.outcome.values())))
    ).text
    if found := _parameters(rows.table, name) or _repeated(plan, records, rows, time, status, name):
        return [plan.endpoint.counted_twice(found)]
    return [*filter(None, [_endpoints(plan, records, rows, name)])]


def _parameters(table: Table, time: str) -> Notice | None:
    for name in sorted(filter(_PARAMETER.fullmatch, table.columns), reverse=True):
        if len(labels := table.labels(name).categories) > 1:
            return Notice(
                "endpoints_pooled",
                f"{time} holds the times of several parameters, {quoted(labels, 4)}, which are "
                f"different outcomes. Choose one, as in `data.where: {name} == {labels[0]!r}`.",
            )
    return None


def _repeated(
    plan: Plan, records: Records, rows: Rows, time: Floats, status: Ints, name: str
) -> Notice | None:
    given = np.asarray(pd.factorize(time)[0] * 3 + status)
    found, cure = _repeats(rows.clusters.patient, given, status > 0), ""
    # Without `data.id`, any column may be the id. A first few thousand rows are enough to tell.
    # Patients whose times merely tie are told apart by their arms.
    for column in plan.arm_columns[:1]:
        given = given * limits.ARMS + rows.table.ids(column) % limits.ARMS
    head = rows.table.take(np.arange(min(len(time), SAMPLE)))
    for column in (
        head.columns if plan.id is None and len(np.unique(given[:SAMPLE])) < 0.9 * len(head) else ()
    ):
        with suppress(DataError):
            if (
                not found
                and _repeats(head.ids(column), given[:SAMPLE], status[:SAMPLE] > 0) >= ENOUGH
            ):
                found, cure = ENOUGH, f"name the id (is it {column!r}?) in `data.id`, and "
    if not found:
        return None
    order = spelt(records.time) if records.time else "VISIT"
    return Notice(
        "time_repeated",
        f"{name} is the same on each of a patient's rows. Those who live longer have more rows, "
        f"and would count for more. To keep each patient's first, {cure}write "
        f"`keep: {order} == "
        f"patient_min({order})`{'' if records.time else ', with the column of visits'}.",
    )


def _repeats(patient: Ints, given: Ints, has_event: Bools) -> int:
    """How many patients have one time, event and arm on several rows; 0 unless nearly all do."""
    # Paired organs may well be censored together, but their events do not fall on one day.
    telling = (np.bincount(patient + 1) > 1) & (np.bincount(patient + 1, has_event) > 0)
    one = np.zeros(len(telling), np.intp)
    one[patient + 1] = given
    same = (np.bincount(patient + 1, given != one[patient + 1]) == 0)[1:][telling[1:]]
    return int(same.sum()) if same.sum() > 0.9 * len(same) else 0


def _endpoints(plan: Plan, records: Records, rows: Rows, time: str) -> Notice | None:
    """Several times for each patient, told apart by a column that is not the treatment."""
    clusters, table = rows.clusters, rows.table
    if records.time is not None or not 1.5 < len(table) / len(clusters) <= MOST_ENDPOINTS:
        return None
    for name in [each for each in table.columns if each not in plan.arm_columns]:
        with suppress(DataError):
            codes = table.ids(name)
            few = codes.min() >= 0 and codes.max() < clusters.sizes.max() <= MOST_ENDPOINTS
            if few and len(np.unique(clusters.patient * MOST_ENDPOINTS + codes)) == len(table):
                return Notice(
                    "endpoints_pooled",
                    f"Each patient has a {time} for each value of {name!r}. If those are different "
                    "endpoints, choose one with `data.where`. If they are visits, name the column "
                    "in `data.time`.",
                )
    return None
