"""Simulated visit records in the shape of the INSPIRE trials of interleukin 7."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from dtrkit import Bools, DataError, Floats, Ints, Notice, Simulator
from dtrkit_plugins.datasets.draws import multinomial, truncated_normal

QUARTER = 90
MOST_QUARTERS = 7
ELIGIBLE_BELOW = 550
CHECKUP_DAYS = (21, 35, 56)  # after a cycle's first injection
POTENCY = np.array([0, 0.8, 0.93, 1])  # the rise in CD4 after 0 to 3 injections, against 3
Policy = Callable[[pd.DataFrame], ArrayLike]


class Il7Trial(Simulator):
    """Simulated visit records of an IL-7 trial in HIV, shaped like INSPIRE 2 and 3.

    Columns: patient, day, cd4, injection (1 or 0), review (1 at a quarterly decision visit), sex
    (1 is male), age (years), bmi and origin (1 is African). A cycle of three weekly injections,
    sometimes cut short, may begin at a review where CD4 is below 550; a control group waits a year
    for its first. CD4 is not measured at a cycle's later injections. Use it with `visit_windows`.
    """

    name = "il7_trial"

    patients: int = Field(default=113, ge=1, le=10_000_000)
    """How many patients to simulate."""
    seed: int = Field(default=176, ge=0)
    """The default was chosen to resemble the published trial; at some, a rare arm is too small."""

    def simulate(self, random: np.random.Generator) -> pd.DataFrame:
        return self._records(random, None)

    def follow(self, rule: Policy) -> pd.DataFrame:
        """The records of the same patients, had `rule` chosen their injections.

        It is asked at every review where CD4 is below 550, in the control group too. It gets a row
        for each such patient, with the baseline columns and the `start`, `marker_start`, `history`,
        `response` and `previous_doses` of `visit_windows`, and gives 0 to 3 for each.
        """
        return self._records(np.random.default_rng(self.seed), rule)

    def _records(self, random: np.random.Generator, rule: Policy | None) -> pd.DataFrame:
        people = _people(random, self.patients)
        trial = _Trial(random, people, rule)
        visits = [visit for quarter in range(MOST_QUARTERS + 1) for visit in trial.run(quarter)]
        records = pd.concat(visits).sort_values(["patient", "day"])
        return records.merge(people, on="patient", validate="many_to_one")

    def notices(self) -> tuple[Notice, ...]:
        message = "il7_trial is simulated. Its results say nothing about IL-7 or real patients."
        return (Notice("simulated_data", message),)


def _people(random: np.random.Generator, count: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "patient": np.arange(1, count + 1),
            "sex": random.binomial(1, 0.72, count),
            "age": truncated_normal(random, 45, 8.8, (18, 80), count).round().astype(int),
            "bmi": truncated_normal(random, 24.4, 3.8, (16, 42), count).round(1),
            "origin": random.binomial(1, 0.42, count),
        }
    )


class _Trial:
    """Every patient's course, a quarter at a time."""

    def __init__(
        self, random: np.random.Generator, people: pd.DataFrame, rule: Policy | None
    ) -> None:
        count, quarters = len(people), np.arange(MOST_QUARTERS + 1)
        self.random, self.people, self.rule = random, people, rule
        self.baseline = truncated_normal(random, 275, 85, (100, 400), count)
        vigour = -0.008 * (people["age"] - 45) - 0.02 * (people["bmi"] - 24)
        self.peak_rise = 560 * np.exp(random.normal(vigour, 0.45))
        control = random.random(count) < 0.23
        self.first_cycle = np.where(control, 4, 0)
        self.last_visit = random.integers(np.where(control, 5, 2), MOST_QUARTERS + 1)
        late = random.normal(0, 9, (len(quarters), count)).clip(-15, 15).round().astype(int)
        self.days = QUARTER * quarters[:, None] + late * (quarters[:, None] > 0)
        self.injections = np.zeros_like(self.days)
        self.at_review, self.highest = np.zeros((2, *self.days.shape))

    def run(self, quarter: int) -> list[pd.DataFrame]:
        """The quarter's review (or the closing visit), then any cycle's injections and checkups."""
        day, reviewed = self.days[quarter], quarter < self.last_visit
        cd4 = self.at_review[quarter] = self._measure(day)
        # The trial's own choice is drawn even under a rule, so that all rules meet the same noise.
        given = reviewed * self._decide(quarter, cd4)
        if self.rule is not None:
            given = self._ask(self.rule, quarter, reviewed & (cd4 < ELIGIBLE_BELOW))
        self.injections[quarter] = given
        checkups = {wait: self._measure(day + wait) for wait in CHECKUP_DAYS}
        self.highest[quarter] = np.max([cd4, *checkups.values()], axis=0)
        unmeasured = np.full(len(day), np.nan)
        return [
            _visits(quarter <= self.last_visit, day, cd4, injection=given > 0, review=reviewed),
            *(_visits(given > week, day + 7 * week, unmeasured, injection=True) for week in (1, 2)),
            *(_visits(given > 0, day + wait, level) for wait, level in checkups.items()),
        ]

    def _ask(self, rule: Policy, quarter: int, eligible: Bools) -> Ints:
        given, response = np.zeros(len(eligible), np.intp), np.zeros(len(eligible))
        if not eligible.any():
            return given
        for earlier, doses in enumerate(self.injections[:quarter]):
            peak = np.maximum(self.highest[earlier], self.at_review[earlier + 1])
            np.divide(peak - self.at_review[earlier], doses, out=response, where=doses > 0)
        known = self.people.assign(
            start=self.days[quarter],
            marker_start=self.at_review[quarter],
            history=self.injections.any(axis=0).astype(int),
            response=response,
            previous_doses=self.injections[quarter - 1] * (quarter > 0),
        )
        chosen = np.asarray(rule(known[eligible]), np.float64)
        if not np.isin(chosen, range(len(POTENCY))).all():
            raise DataError("The rule must give every patient 0, 1, 2 or 3 injections.")
        given[eligible] = chosen
        return given

    def _decide(self, quarter: int, cd4: Floats) -> Ints:
        """How many injections each patient gets. Repeat cycles are often put off or cut short."""
        repeat = self.injections.any(axis=0)
        due = np.where(repeat, self.random.random(len(cd4)) < 0.26, quarter >= self.first_cycle)
        two = -2.25 + 0.7 * repeat + 0.001 * (cd4 - 350)
        one = -2.7 + 1.0 * repeat + 0.005 * (cd4 - 350)
        skipped = multinomial(self.random, np.array([two, one]))
        return np.where(due & (cd4 < ELIGIBLE_BELOW), 3 - skipped, 0)

    def _measure(self, day: Ints) -> Floats:
        """Each cycle raises CD4 for three weeks; most of the rise then fades within months."""
        since = (day - self.days).clip(0)
        fading = (since - 21).clip(0)
        left = 0.8 * 0.5 ** (fading / 24) + 0.2 * 0.5 ** (fading / 220)
        rise = (POTENCY[self.injections] * (since / 21).clip(max=1) * left).sum(axis=0)
        level = self.baseline + self.peak_rise * rise
        measured: Floats = level * np.exp(self.random.normal(0, 0.08, len(day)))
        return measured.round()


def _visits(
    seen: Bools,
    day: Ints,
    cd4: Floats,
    injection: Bools | bool = False,
    review: Bools | bool = False,
) -> pd.DataFrame:
    columns = {"day": day, "cd4": cd4, "injection": injection, "review": review}
    everyone = pd.DataFrame({"patient": np.arange(1, len(day) + 1), **columns})
    return everyone[seen].astype({"injection": int, "review": int})
