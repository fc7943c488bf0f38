"""A saved rule, applied to the rows of an analysis that did not make it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dtrkit.analysis.compatibility import NO_VALUE
from dtrkit.analysis.design import Design
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.run import Analysis
from dtrkit.analysis.treatments import places_among
from dtrkit.answers.policies import check_columns, columns_read
from dtrkit.arrays import Bools, Floats
from dtrkit.data.renaming import sole_match
from dtrkit.data.table import Table
from dtrkit.engine.policies import Choices
from dtrkit.engine.treatments.arms import gains
from dtrkit.errors import DataError, Notice, SpecError
from dtrkit.imputation.record import Imputed
from dtrkit.rule.advice import Adviser
from dtrkit.rule.patients import Patients, encode_patients
from dtrkit.rule.saved import SavedRule
from dtrkit.wording import counted, listed

UNNAMED = "the outcome"  # of a published rule that names none


def adopt(rule: SavedRule, plan: Plan) -> tuple[SavedRule, list[Notice]]:
    """The rule as it reads this spec's data. Where both derive a column, the spec's holds."""
    if rule.discount is not None or plan.spec.look_ahead is not None:
        raise SpecError(f"{NO_VALUE} Score a rule, and use a spec, without `look_ahead`.")
    if len(rule.decisions) != len(plan.decisions):
        raise SpecError(
            f"The rule has {counted(len(rule.decisions), 'decision')}, and the spec "
            f"{len(plan.decisions)}. Give the spec the same decisions, in the same order."
        )
    for own, decision in zip(rule.decisions, plan.decisions, strict=True):
        if own.kind.name != decision.treatment.type:
            raise SpecError(
                f"The rule's treatment {own.treatment!r} has `type: {own.kind.name}`, and the "
                f"spec's {decision.treatment.column!r} does not. Give it the same."
            )
    notices = list(_other_outcome(rule, plan))
    changed = [
        f"{name} is {plan.derived[name].text} here, and {text} in the rule"
        for name, text in rule.derive
        if name in plan.derived and plan.derived[name].text != text
    ]
    if changed:
        message = "The spec's definition was used: check that it means the same, or rename it."
        notices.append(Notice("rule_column_redefined", f"{'; '.join(changed)}. {message}"))
    kept = tuple(each for each in rule.derive if each[0] not in plan.derived)
    return SavedRule(**dict(rule) | {"derive": kept}), notices


def _other_outcome(rule: SavedRule, plan: Plan) -> Iterator[Notice]:
    label, goal = plan.toolkit.outcome.label(), plan.spec.goal
    if rule.goal != goal and rule.outcome in (label, UNNAMED):
        raise SpecError(
            f"The rule was made to {rule.goal} {rule.outcome}, and the spec would {goal} it. Set "
            f"`goal: {rule.goal}`."
        )
    if rule.outcome not in (label, UNNAMED):
        yield Notice(
            "outcome_differs",
            f"The rule was made to {rule.goal} {rule.outcome}, and the spec is to {goal} {label}. "
            "Check `goal`. The calibration means something only if the two outcomes measure the "
            "same thing in the same unit.",
        )


@dataclass(frozen=True, eq=False)
class Applied:
    """One decision of the rule, over the rows of `design`."""

    rule: SavedRule
    analysis: Analysis
    index: int
    imputed: Imputed | None = None

    def __post_init__(self) -> None:
        # The rows analysed may lack some of a patient's, and would give another history.
        for name, expression in self.rule.derived.items():
            if expression.calls and not sole_match(name, self.design.table.columns):
                raise SpecError(
                    f"The rule takes {name!r} from a patient's other rows. Add "
                    f"`{name}: {expression.text}` under the spec's `derive`."
                )
        check_columns(self.analysis, self.design, self.columns, "The rule")

    @property
    def design(self) -> Design:
        return self.analysis.designs[self.index]

    @property
    def adviser(self) -> Adviser:
        return Adviser(self.rule, self.index)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return columns_read(self.adviser, self.design.table)

    @cached_property
    def recorded(self) -> Table:
        """The rows of `design` as they were recorded, with no imputed value."""
        if self.imputed is None:
            return self.design.table
        return self.imputed.with_gaps.take(self.analysis.rows.places[self.design.arrays.rows])

    @property
    def eta(self) -> float | None:
        """The spec's preference, so that the rule is scored on the outcome that it aims at."""
        theirs = self.analysis.preference
        return None if theirs is None or self.rule.preference is None else theirs[1].headline

    @cached_property
    def advice(self) -> pd.DataFrame:
        with self.design.table.explaining():
            return self.adviser.advise(self.design.table, self.eta)

    def rows(self) -> pd.DataFrame:
        """The advice in the data's order, beside the columns that name the row and decide it."""
        table = self.recorded.take(order := self.analysis.data_order(self.design))
        shown = dict.fromkeys([*self.analysis.row_names, *self.columns])
        frame = self.adviser.recommend(table, table.select(shown).to_frame(), self.eta)[0]
        return frame.assign(scored=~self.lacking[order])

    @cached_property
    def encoded(self) -> Patients:
        return encode_patients(self.rule, self.adviser.decision, self.design.table)

    @property
    def lacking(self) -> Bools:
        return np.asarray(self.advice["recommended"].isna())

    @cached_property
    def places(self) -> dict[str, int]:
        return places_among(self.adviser.decision.arms, self.design.arms)

    @cached_property
    def choices(self) -> Choices:
        chosen, design = self.advice["recommended"], self.design
        if self.lacking.any():
            raise DataError(
                f"At decision {design.number} the rule has no recommendation for "
                f"{counted(int(self.lacking.sum()), 'row')} "
                f"({listed(self.advice['note'][self.lacking].unique(), 3)}), and to leave those "
                "out would select on what followed the first treatment. Give the decision the "
                "rule's `eligible`, and put the rule's variables in its `blip`."
            )
        return design.plan.column.advised(chosen, self.adviser.decision.arms, design.arms)

    @cached_property
    def compared(self) -> list[str]:
        """The arms that the rule and the data share. The reference is the spec's, if it has one."""
        named = self.design.plan.treatment.reference is not None
        return sorted(self.places, key=lambda arm: not (named and self.places[arm] == 0))

    @property
    def has_other_unit(self) -> bool:
        """Whether the rule's outcome is a probability and the spec's is not, or the reverse."""
        is_other = self.rule.outcome not in (self.analysis.plan.toolkit.outcome.label(), UNNAMED)
        return is_other and self.rule.scale.percent != self.design.arrays.scale.percent

    def expected(self) -> tuple[Floats, bool]:
        """(compared, rows): what the rule expects of each arm, where high is good.

        And whether differences of these are in the outcome's unit. A ratio's are only where the
        rule's treatment-free model says what it is a ratio of.
        """
        rule, arms = self.rule, self.adviser.decision.arms
        own = gains(self.adviser.estimate(self.eta).value, self.encoded.matrices[0])
        own = own[[arms.index(arm) for arm in self.compared]]
        expected, in_units = rule.scale.expected(own, self.encoded.sides.get("baseline"))
        return rule.sign * expected, in_units
