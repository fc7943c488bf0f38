"""From records in any order to checked visits, one for each patient and time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtrkit import Bools, DataError, Floats, Ints, Table
from dtrkit_plugins.preparers.records import refuse, refuse_repeats, require_values


@dataclass(frozen=True, eq=False)
class Visits:
    """Arrays with one entry a visit, sorted by patient and then by time."""

    patient: Ints
    """Numbered from 0, without gaps."""
    time: Floats
    marker: Floats
    """NaN where it was not measured."""
    doses: Floats
    flagged: Bools
    row: Ints
    """The record that holds the visit's measurement, if it has one."""

    @property
    def patients(self) -> int:
        return int(self.patient[-1]) + 1

    @cached_property
    def measured(self) -> Bools:
        return ~np.isnan(self.marker)

    @cached_property
    def span(self) -> tuple[Ints, Ints]:
        """Each patient's first and last measured visit; -1 for a patient with none."""
        measured = np.flatnonzero(self.measured)
        first, last = np.full((2, self.patients), -1)
        opens = run_starts(self.patient[measured])
        closes = np.roll(opens, -1)
        first[self.patient[measured[opens]]] = measured[opens]
        last[self.patient[measured[closes]]] = measured[closes]
        return first, last


def run_starts(values: Ints | Floats) -> Bools:
    """Where a value differs from the one before it."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def latest(chosen: Bools, patient: Ints) -> Ints:
    """For each position, the patient's latest chosen position up to and including it, or -1."""
    found = np.maximum.accumulate(np.where(chosen, np.arange(len(chosen)), -1))
    return np.where(patient[found] == patient, found, -1)


@dataclass(frozen=True)
class Roles:
    """Which column of the records holds what."""

    id: str
    time: str
    marker: str
    doses: str
    starts: str | None


def read_visits(records: Table, roles: Roles, blanks_are_zero: bool) -> Visits:
    """Records of one patient and time are one visit, with at most one measurement and one dose."""
    if not len(records):
        raise DataError("visit_windows got no records. Check the data and its `where`.")
    require_values(records, roles.id, roles.time)
    patient, time = records.ids(roles.id), records.days(roles.time)
    marker = records.numbers(roles.marker)
    doses = _counts(records, roles.doses, blanks_are_zero)
    refuse(records, roles.doses, doses < 0, "is a negative dose", "Correct it.")
    flags = np.zeros(len(records))
    if roles.starts is not None:
        flags = _counts(records, roles.starts, blanks_are_zero)
        cure = "Write 1 (or TRUE) at decision visits and 0 (or FALSE) elsewhere."
        refuse(records, roles.starts, (flags != 0) & (flags != 1), "is not a flag", cure)

    order = np.lexsort((np.isnan(marker), time, patient))  # a visit's measured record leads it
    opens = run_starts(patient[order]) | run_starts(time[order])
    visit, leaders = opens.cumsum() - 1, order[opens]
    for what, holds in ("a measurement", ~np.isnan(marker[order])), ("a dose", doses[order] > 0):
        fault = f"both hold {what}. Remove the duplicate, or combine the two into one row."
        refuse_repeats(records, (roles.id, roles.time), order[holds], visit[holds], fault)
    return Visits(
        patient=run_starts(patient[leaders]).cumsum() - 1,
        time=time[leaders],
        marker=marker[leaders],
        doses=np.bincount(visit, doses[order]).astype(np.float64),
        flagged=np.bincount(visit, flags[order]) > 0,
        row=leaders,
    )


def _counts(records: Table, name: str, blanks_are_zero: bool) -> Floats:
    values = records.numbers(name)
    if blanks_are_zero:
        return np.where(np.isnan(values), 0.0, values)
    cure = "Fill it in or, if a blank means none, set `blanks: zero` under `prepare`."
    refuse(records, name, np.isnan(values), "is missing", cure)
    return values
