"""An account of everything in the records that did not become part of a kept window."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dtrkit import Bools, Ints, Notice, Table
from dtrkit_plugins.preparers.visit_windows.visits import Roles, latest
from dtrkit_plugins.preparers.visit_windows.windows import Windows


@dataclass(frozen=True, eq=False)
class Account:
    records: Table
    roles: Roles
    windows: Windows
    decisions: Bools
    """Which visits are decision visits."""
    missed: Ints
    """How many scheduled decision visits each patient missed."""
    left_out: Mapping[str, Bools]
    """The windows left out, by reason; none has two reasons."""
    kept: Bools

    def notices(self) -> tuple[Notice, ...]:
        return (
            *self._windows_left_out(),
            *self._patients_left_out(),
            *self._missed_decisions(),
            *self._stray_doses(),
            *self._unmeasured_ends(),
            *self._unknown_responses(),
        )

    def _windows_left_out(self) -> Iterator[Notice]:
        total = int(self.decisions.sum())
        counts = {reason: int(windows.sum()) for reason, windows in self.left_out.items()}
        counts["no later measurement"] = total - len(self.kept)
        if lost := sum(counts.values()):
            reasons = "; ".join(f"{count:,} with {why}" for why, count in counts.items() if count)
            yield Notice(
                "windows_left_out",
                f"Left out the windows of {lost:,} of {total:,} decision visits: {reasons}.",
            )

    def _patients_left_out(self) -> Iterator[Notice]:
        visits = self.windows.visits
        absent = self._count(self.windows.patient[self.kept]) == 0
        unfollowed = self._count(visits.patient[visits.measured]) < 2
        undecided = self._count(visits.patient[self.decisions]) == 0
        groups = {
            "fewer than two measurements": unfollowed,
            "no decision visit": undecided & ~unfollowed,
            "every window left out": absent & ~undecided & ~unfollowed,
        }
        reasons = "; ".join(
            f"{group.sum():,} with {why} ({self._named(np.flatnonzero(group))})"
            for why, group in groups.items()
            if group.any()
        )
        if reasons:
            message = f"Left out {absent.sum():,} of {visits.patients:,} patients: {reasons}."
            yield Notice("patients_left_out", message)

    def _missed_decisions(self) -> Iterator[Notice]:
        if self.missed.any():
            yield Notice(
                "decision_visits_missed",
                f"Scheduled decisions with no measurement within the tolerance: "
                f"{self.missed.sum():,} ({self._named(np.flatnonzero(self.missed))}). The window "
                "before each runs on, so it is longer and may hold two decisions' doses. Widen "
                "`tolerance`, or flag the decision visits with `starts`.",
            )

    def _stray_doses(self) -> Iterator[Notice]:
        visits = self.windows.visits
        stray = (visits.doses > 0) & ~self.windows.inside
        early = stray & (latest(self.decisions, visits.patient) < 0)
        if early.any():
            yield Notice(
                "doses_before_windows",
                f"Visits with a dose before the patient's first decision visit: "
                f"{self._tally(visits.patient[early])}. They count in neither `doses` nor "
                "`history`. If they should, make the first of them a decision visit.",
            )
        if (late := stray & ~early).any():
            yield Notice(
                "doses_after_windows",
                f"Visits with a dose at or after the patient's last measurement: "
                f"{self._tally(visits.patient[late])}. No outcome follows them, so they count in "
                "no window's `doses`.",
            )

    def _unmeasured_ends(self) -> Iterator[Notice]:
        unmeasured = self.kept & ~self.windows.visits.measured[self.windows.end]
        if unmeasured.any():
            yield Notice(
                "window_end_interpolated",
                f"Windows that end at a decision visit with no {self.roles.marker!r}: "
                f"{self._tally(self.windows.patient[unmeasured])}. Their `time_on_target` follows "
                "the line to the next measurement, which a dose at that visit may have moved. "
                "Supply the missing values if you can.",
            )

    def _unknown_responses(self) -> Iterator[Notice]:
        unknown = self.kept & np.isnan(self.windows.response(1))
        if unknown.any():
            yield Notice(
                "response_unknown",
                f"Windows whose `response` is missing: {self._tally(self.windows.patient[unknown])}"
                f". The latest treated window before each has no {self.roles.marker!r} at its "
                "start. Supply it, or a model that uses `response` cannot use these rows.",
            )

    def _count(self, patient: Ints) -> Ints:
        return np.bincount(patient, minlength=self.windows.visits.patients)

    def _tally(self, patient: Ints) -> str:
        return f"{len(patient):,} ({self._named(np.unique(patient))})"

    def _named(self, patients: Ints, most: int = 3) -> str:
        """`patient 4, 9, 12 and 2 more`."""
        visits = self.windows.visits
        rows = visits.row[np.searchsorted(visits.patient, patients[:most])]
        ids = ", ".join(str(self.records.cell(self.roles.id, int(row))) for row in rows)
        more = f" and {len(patients) - most:,} more" if len(patients) > most else ""
        return f"{self.roles.id} {ids}{more}"
