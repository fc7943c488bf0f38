"""Each patient's course of visits, whose outcomes a rule that looks ahead adds up."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtrkit.analysis.compatibility import refusals
from dtrkit.analysis.deriving import Deriving
from dtrkit.analysis.design import Design
from dtrkit.analysis.eligibility import lacking_outcome
from dtrkit.analysis.endpoints import features_of
from dtrkit.analysis.identity import history_keys
from dtrkit.analysis.outcomes import Outcomes, build_outcomes
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.records import Records
from dtrkit.analysis.rows import Rows, time_ranks
from dtrkit.analysis.visits import DECIDES, VISIT, discount_of
from dtrkit.arrays import Floats, Ints
from dtrkit.data.table import Table
from dtrkit.engine.basis import Aliased, orthogonalize
from dtrkit.engine.onward import Onward
from dtrkit.engine.scales import Scale
from dtrkit.errors import DataError, Notice
from dtrkit.formulas.derived import needed_by
from dtrkit.plugin.clusters import Clusters
from dtrkit.wording import counted, listed


@dataclass(frozen=True)
class Course:
    """The analysed patients' visits, in order, from each one's first analysis row."""

    discount: float
    clusters: Clusters
    """Its times count each patient's visits, earlier ones too."""
    analysed: Ints
    """Where each analysis row stands among the visits."""
    outcomes: Outcomes
    notices: tuple[Notice, ...]

    @property
    def n_others(self) -> int:
        """The visits that are not analysed, and whose outcomes count."""
        return int(self.outcomes.seen.sum()) - len(self.analysed)

    @property
    def words(self) -> str:
        """What follows the outcome's name."""
        return f", summed over this and later visits with a discount of {self.discount:g} a visit"

    @cached_property
    def totals(self) -> Floats:
        """Each analysis row's outcome, with the discounted ones after it."""
        values = self.outcomes.values
        return (values + self._later(values))[self.analysed]

    @cached_property
    def to_come(self) -> Floats:
        """Each analysis row's discounted count of later outcomes."""
        return self._later(self.outcomes.seen.astype(np.float64))[self.analysed]

    def at(self, preference: float) -> "Course":
        values = np.array([1 - preference, preference]) @ np.asarray(self.outcomes.ends)
        return replace(self, outcomes=replace(self.outcomes, values=values))

    def looking_ahead(self, design: Design) -> Design:
        """The design whose rows take in their later ones."""
        arrays, basis = design.arrays, design.models["treatment_free"].basis
        # A formula may hold the count already, as C(visit) does where all courses are as long.
        with suppress(Aliased):
            if not basis.spans(self.to_come):
                basis = orthogonalize(np.vstack([basis.columns, self.to_come]))
        onward = Onward.of(self.discount, self.analysed, arrays.clusters.follows)
        # A sum of risks is no risk, so the scale is a plain difference whatever the outcome.
        scale = Scale(gain="Change in the discounted sum of outcomes")
        return replace(
            design, arrays=replace(arrays, treatment_free=basis, onward=onward, scale=scale)
        )

    def _later(self, values: Floats) -> Floats:
        onward = Onward.of(self.discount, np.arange(len(values)), self.clusters.follows)
        return np.asarray(onward.later(values[None])[0])


def follow_course(plan: Plan, records: Records, rows: Rows) -> Course:
    visits, time = records.visits, records.time
    assert visits is not None and plan.id is not None
    if time is None:
        raise _refusal(plan, "The prepared rows have no time to order them. Remove `look_ahead`.")
    keys = history_keys(plan.spec.data, visits)
    chosen = Deriving(visits, plan.derived, keys, time, plan.source).choose(
        plan.where, "data", "where"
    )
    table = chosen.derive(needed_by(plan.outcome_columns, plan.derived)).table

    patient, rank = visits.ids(plan.id), time_ranks(visits, time, timed=False)
    own, row_of = rows.table.marks[VISIT], np.full(len(visits), -1)
    row_of[table.marks[VISIT]] = np.arange(len(table))
    first = np.full(patient.max() + 2, np.inf)  # the last place is for the rows with no id
    np.minimum.at(first, patient[own], rank[own])
    wanted = np.flatnonzero(np.isfinite(first[patient]) & (row_of >= 0))
    order = wanted[np.lexsort((rank[wanted], patient[wanted]))]
    _check_order(plan, visits.take(order), time, patient[order], rank[order])

    everyone = Clusters(patient[order], np.empty(0))
    steps = np.arange(len(order)) - np.repeat(everyone.starts, everyone.sizes)
    is_own = np.isin(order, own)
    so_far = np.cumsum(is_own)
    begun = so_far > np.repeat((so_far - is_own)[everyone.starts], everyone.sizes)
    order, table = order[begun], table.take(row_of[order[begun]])
    clusters = Clusters(patient[order], steps[begun].astype(np.float64) + 1)
    analysed = np.flatnonzero(is_own[begun])
    lacking = lacking_outcome(plan, table)
    if not np.array_equal(order[analysed], own) or lacking[analysed].any():
        raise _refusal(
            plan,
            "`data.where` or the outcome reads a patient's other rows, and changes when the visits "
            "that are no decision are among them. Work it out from each row alone.",
        )
    outcomes = build_outcomes(plan, table, lacking)
    for feature in features_of(plan, outcomes.built):
        for _, reason in refusals(plan.spec, plan.toolkit, feature):
            raise _refusal(plan, reason)
    _check_changes(plan, rows)
    cut = int(((row_of < 0) & (rank > first[patient])).sum())
    unseen = int((~outcomes.seen[:-1] & clusters.follows).sum())
    of_outcome = {*plan.outcome_columns, *(each.text for each in plan.outcome.values())}
    incomplete = [name for name, count in rows.missing.items() if count and name not in of_outcome]
    notices = (*_cut(plan, time, cut), *_gaps(unseen, incomplete))
    return Course(discount_of(plan.spec), clusters, analysed, outcomes, notices)


def _refusal(plan: Plan, message: str) -> DataError:
    return DataError(plan.source.say(("look_ahead",), message))


def _check_order(plan: Plan, table: Table, time: str, patient: Ints, rank: Ints) -> None:
    if (rank < 0).any():
        raise _refusal(
            plan,
            f"{time} is missing on {table.place(int(rank.argmin()))}, so that visit has no place "
            "in its patient's course. Fill it in, or leave the row out with `data.where`.",
        )
    # A preparer's visits that are no decision stand in order, under the last decision's time.
    tied = (np.diff(patient) == 0) & (np.diff(rank) == 0)
    tied &= table.marks[DECIDES][1:] if DECIDES in table.marks else True
    if tied.any():
        row = int(tied.argmax())
        raise _refusal(
            plan,
            f"{table.place(row)} and {table.place(row + 1)} have one patient and one {time}, so "
            "neither is the later. Remove duplicate rows, or name a finer `data.time`.",
        )


def _check_changes(plan: Plan, rows: Rows) -> None:
    follows = rows.clusters.follows
    if follows.any() and not np.diff(rows.table.ids(plan.arm_columns[0]))[follows].any():
        raise _refusal(
            plan,
            "No patient ever changes arm, so the data cannot tell one visit's treatment from the "
            "others'. Remove `look_ahead`; to choose an arm for the whole course, give each "
            "patient one row and a total outcome, with `patient_sum` and `keep`.",
        )


def _cut(plan: Plan, time: str, count: int) -> Iterator[Notice]:
    if not count or plan.where is None:
        return
    # Ending every course at one time does not depend on treatment.
    if plan.sources(plan.where.columns) - {time}:
        yield Notice(
            "later_visits_cut",
            f"`data.where` removes {counted(count, 'later row')} of the patients analysed, so "
            "their outcomes do not count. If they are visits that are merely no decision, that "
            "loses what an earlier treatment achieved: move the condition to `keep`.",
        )


def _gaps(unseen: int, incomplete: list[str]) -> Iterator[Notice]:
    if unseen:
        yield Notice(
            "later_outcomes_missing",
            f"The outcome is missing at {counted(unseen, 'visit')} in the middle of a course. The "
            "earlier visits' sums go without it, which understates a lasting effect, and is biased "
            "further if being missing depends on treatment or health. Fill in what is known.",
        )
    if incomplete:
        yield Notice(
            "later_choices_as_observed",
            f"At the visits dropped for lacking {listed(incomplete, last='or')}, the treatment is "
            "taken as it was given, and not as the rule would choose. Their outcomes count "
            "where they are known. Use columns that are more complete.",
        )
