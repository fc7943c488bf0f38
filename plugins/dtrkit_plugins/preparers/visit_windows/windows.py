"""Windows from each decision visit to the next, and what happened in and before them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtrkit import Bools, Floats, Ints
from dtrkit_plugins.preparers.visit_windows.curve import interpolated, share_within
from dtrkit_plugins.preparers.visit_windows.visits import Visits, latest, run_starts


@dataclass(frozen=True, eq=False)
class Windows:
    """Every window, kept or not, in the order of the visits. `start` and `end` index the visits."""

    visits: Visits
    start: Ints
    end: Ints

    @classmethod
    def between(cls, visits: Visits, decisions: Bools) -> "Windows":
        """A window for each decision visit that has a later measurement."""
        last = visits.span[1][visits.patient]
        start = np.flatnonzero(decisions & (np.arange(len(last)) < last))
        # Another patient's decision visit lies beyond this patient's last measurement.
        following = np.append(start, len(last))[1:]
        return cls(visits, start, np.minimum(following, last[start]))

    @cached_property
    def patient(self) -> Ints:
        return self.visits.patient[self.start]

    @cached_property
    def marker_start(self) -> Floats:
        return self.visits.marker[self.start]

    @cached_property
    def inside(self) -> Bools:
        """Which visits lie in [start, end) of some window."""
        edges = np.zeros(len(self.visits.time), dtype=np.intp)
        edges[self.start] += 1
        edges[self.end] -= 1
        return edges.cumsum() > 0

    @cached_property
    def doses(self) -> Floats:
        return self._reduce(np.add, self.visits.doses)

    @cached_property
    def history(self) -> Bools:
        return self._last_treated >= 0

    def time_on_target(self, low: float, high: float) -> Floats:
        level = interpolated(self.visits)
        to_next = np.diff(self.visits.time, append=np.nan)
        on_target = to_next * share_within(level, np.roll(level, -1), low, high)
        return self._reduce(np.add, on_target) / self._reduce(np.add, to_next)

    def response(self, sign: float) -> Floats:
        """The furthest rise (or, with sign -1, fall) per dose in the latest treated window."""
        marker = sign * self.visits.marker
        furthest = np.fmax(self._reduce(np.fmax, marker), marker[self.end])
        treated = self._last_treated[self.history]
        response = np.zeros(len(self.start))
        response[self.history] = (furthest - marker[self.start])[treated] / self.doses[treated]
        return response

    def since_dose(self) -> Floats:
        dosed = latest(self.visits.doses > 0, self.visits.patient)[self.start - 1]
        return np.where(self.history, self.visits.time[self.start] - self.visits.time[dosed], 0.0)

    def previous_doses(self) -> Floats:
        return np.where(run_starts(self.patient), 0.0, np.roll(self.doses, 1))

    def numbered(self, kept: Bools) -> Ints:
        """How many of the patient's windows have been kept, up to and with each one."""
        so_far: Ints = kept.cumsum()
        before: Ints = (so_far - kept)[latest(run_starts(self.patient), self.patient)]
        return so_far - before

    @cached_property
    def _last_treated(self) -> Ints:
        """The patient's latest earlier window with a dose, or -1."""
        so_far = latest(self.doses > 0, self.patient)
        return np.where(run_starts(self.patient), -1, np.roll(so_far, 1))

    def _reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        """Reduce the visits' values over each [start, end)."""
        bounds = np.column_stack([self.start, self.end]).ravel()
        reduced: Floats = operation.reduceat(values, bounds)[::2]
        return reduced
