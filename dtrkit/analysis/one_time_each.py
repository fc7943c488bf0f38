"""Catching a time to an event that is counted more than once for a patient."""

import re
from contextlib import suppress

import numpy as np

from dtrkit.analysis.plan import Plan
from dtrkit.analysis.records import Records
from dtrkit.analysis.rows import Rows
from dtrkit.arrays import Floats, Ints
from dtrkit.data.table import Table
from dtrkit.errors import DataError, Notice
from dtrkit.formulas.tokens import spelt
from dtrkit.wording import quoted

_ID = re.compile(r"(.*[\W_])?(id|pid|patid|patient|subject|u?subjid|participant)", re.IGNORECASE)
_PARAMETER = re.compile(r"param(cd)?", re.IGNORECASE)
MOST_ENDPOINTS = 12


def counted_twice(plan: Plan, records: Records, rows: Rows) -> list[Notice]:
    """The outcomes at a horizon refuse what is certain. The older ones keep their numbers."""
    if rows.outcomes.times is None:
        return []
    table, (time, status) = rows.table, rows.outcomes.times
    name = plan.outcome.get(
        "time", plan.outcome.get("twist", next(iter(plan.outcome.values())))
    ).text
    found = _parameters(table, name) or _repeated(plan, records, rows, time, status, name)
    if found and plan.toolkit.outcome.is_time_to_event:
        raise DataError(plan.source.say(("outcome",), found.message))
    found = found or _endpoints(plan, records, rows, name)
    return [found] if found else []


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
    named = [rows.clusters.patient]
    for column in filter(_ID.fullmatch, rows.table.columns) if plan.id is None else ():
        with suppress(DataError):
            named.append(rows.table.ids(column))
    for patient in named:
        counts = np.bincount(patient + 1)[1:]
        if not (several := counts > 1).any():
            continue
        # Paired organs may well be censored together, but their events do not fall on one day.
        telling = np.bincount(patient + 1, status > 0)[1:] * several > 0
        one = np.zeros(len(counts) + 1)
        one[patient + 1] = time
        same = np.bincount(patient + 1, time != one[patient + 1])[1:] == 0
        if telling.any() and same[telling].mean() > 0.9:
            first = (
                f"{spelt(records.time)} == patient_min({spelt(records.time)})"
                if records.time
                else "visit == 1"
            )
            return Notice(
                "time_repeated",
                f"{name} is the same on each of a patient's rows, for "
                f"{int((same & several).sum()):,} patients with several. Those who live longer "
                "have more rows, and would count for more. Keep each patient's first row, as in "
                f"`keep: {first}`.",
            )
    return None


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
