"""When each row's follow-up ended and how, for the outcomes that have such a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dtrkit.analysis.endpoints.one_time_each import counted_twice
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.errors import DtrkitError, Notice

if TYPE_CHECKING:
    from dtrkit.analysis.plan import Plan
    from dtrkit.analysis.records import Records
    from dtrkit.analysis.rows import Rows
    from dtrkit.formulas.expression import Expression


class Times:
    """An outcome's times. This class has none, and `EventTimes` departs from it."""

    unseen = "with no outcome seen"

    @property
    def curves(self) -> str:
        """What its curves are called, if it has any."""
        return ""

    def required(self) -> EventTimes:
        raise DtrkitError("These curves need an outcome that is one time to an event.")

    def notices(self, plan: Plan, records: Records, rows: Rows) -> list[Notice]:
        return []

    def predictors(self, plan: Plan, arm: Ints) -> list[Floats]:
        """What it tells of a missing covariate."""
        return []

    def sources(self, plan: Plan) -> list[Expression]:
        """What it is read from, which must not be imputed."""
        return []


@dataclass(frozen=True, eq=False)
class EventTimes(Times):
    time: Floats
    status: Ints
    """0 if censored, 1 for the event, 2 for a competing one."""
    unseen = "censored"

    @property
    def competes(self) -> bool:
        return bool((self.status == 2).any())

    @property
    def curves(self) -> str:
        return "Cumulative incidence" if self.competes else "Kaplan-Meier"

    def required(self) -> EventTimes:
        return self

    def notices(self, plan: Plan, records: Records, rows: Rows) -> list[Notice]:
        return counted_twice(plan, records, rows, self.time, self.status)

    def predictors(self, plan: Plan, arm: Ints) -> list[Floats]:
        """Each kind of event's flag, and its cumulative hazard within the arm.

        That is how a covariate depends on the time under proportional hazards (White and Royston,
        2009).
        """
        found = []
        for cause in np.unique(self.status[self.status > 0]):
            hazard = np.empty(len(self.time))
            for own in (arm == each for each in np.unique(arm)):
                hazard[own] = nelson_aalen(self.time[own], self.status[own] == cause)
            found += [1.0 * (self.status == cause), hazard]
        return found + plan.endpoint.predictors(self.time, self.status)

    def sources(self, plan: Plan) -> list[Expression]:
        return [*plan.outcome.values()]

    def take(self, rows: Bools | Ints) -> EventTimes:
        return EventTimes(self.time[rows], self.status[rows])

    def at_risk(self, times: Floats) -> Ints:
        return len(self.time) - np.searchsorted(np.sort(self.time), times)

    def incidence(self) -> tuple[Floats, Floats]:
        """Each distinct time, and the Aalen-Johansen chance of the event by then.

        With no competing event, that is one less the Kaplan-Meier estimate.
        """
        times, place = np.unique(self.time, return_inverse=True)
        at_risk = self.at_risk(times)
        event, either = (
            np.bincount(place, each) / at_risk for each in (self.status == 1, self.status > 0)
        )
        return times, np.cumsum(event * np.r_[1, np.cumprod(1 - either)[:-1]])


def nelson_aalen(time: Floats, event: Bools) -> Floats:
    """The cumulative hazard at each row's own time."""
    _, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = leaving[::-1].cumsum()[::-1]
    return np.asarray((np.bincount(place, event) / at_risk).cumsum()[place])
