"""Running the outcome builder."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dtrkit.analysis.codes import refuse_wrong_codes
from dtrkit.analysis.plan import Plan
from dtrkit.arrays import Bools, Floats, read_only
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.formulas.evaluate import Evaluator, refuse_undefined
from dtrkit.formulas.expression import Expression
from dtrkit.plugin.guard import calling, checked, fault
from dtrkit.plugin.outcome import InvalidRows, LinearBlend, Outcome, OutcomeBuilder
from dtrkit.wording import counted


@dataclass(frozen=True)
class Outcomes:
    values: Floats
    """(rows,): the outcome, and 0 where it was not seen."""
    ends: Floats | None
    """(2, rows): for a linear blend, the outcome at preferences 0 and 1."""
    seen: Bools
    follow_up: Floats | None
    as_built: Floats
    """What the builder gave for the rows that have its inputs, censored ones too."""
    inputs: Mapping[str, Floats]
    """The builder's inputs, for the rows that have them."""


def build_outcomes(plan: Plan, table: Table, unseen: Bools) -> Outcomes:
    builder, present = plan.toolkit.outcome, table.take(~unseen) if unseen.any() else table
    with plan.source.at("outcome"):
        if not len(present):
            raise DataError("The outcome is missing in every row. Check its columns.")
        for expression in plan.outcome.values():
            refuse_wrong_codes(expression, "whole", present, plan.derived)
        inputs = {name: finite_numbers(each, present) for name, each in plan.outcome.items()}
        try:
            with calling(builder):
                built = [builder.build(inputs)]
                if isinstance(builder, LinearBlend):
                    built += [builder.blend(inputs, 0.0), builder.blend(inputs, 1.0)]
        except InvalidRows as invalid:
            if invalid.input not in plan.outcome or np.shape(invalid.rows) != (len(present),):
                raise fault(
                    builder, "raised InvalidRows without one of its inputs and a mask"
                ) from None
            raise refusal(
                plan.outcome[invalid.input], present, invalid.rows, invalid.reason
            ) from None
    outcome, *ends = (checked_outcome(builder, each, len(present)) for each in built)
    stacked = np.array([each.values * outcome.seen for each in (outcome, *ends)])
    if isinstance(builder, LinearBlend):
        share = builder.preference()[1].headline
        gap = np.abs([-1, 1 - share, share] @ stacked).max()
        if gap > 1e-9 * np.abs(stacked).max():
            raise fault(builder, "is declared a linear blend, but is not linear in its preference")
    if builder.is_survival_time and plan.decisions[0].duration is None:
        checked(builder, "survival times", stacked[0, outcome.seen], (None,), "positive")
    values, seen = np.zeros((len(stacked), len(table))), np.zeros(len(table), bool)
    values[:, ~unseen], seen[~unseen] = stacked, outcome.seen
    blend = values[1:] if ends else None
    return Outcomes(values[0], blend, seen, outcome.follow_up, outcome.values, inputs)


def finite_numbers(expression: Expression, table: Table) -> Floats:
    numbers = Evaluator(table).numbers(expression)
    refuse_undefined(expression, table, ~(np.abs(numbers) < 1e100))
    return read_only(numbers)


def refusal(expression: Expression, table: Table, rows: Bools, reason: str) -> DataError:
    row = int(np.argmax(rows))
    value = Evaluator(table).numbers(expression)[row]
    return DataError(
        f"{expression.text} is {value:g} at {table.place(row)}, but {reason}. Correct "
        f"{counted(int(np.sum(rows)), 'such row')}, or leave them out with `data.where`."
    )


def checked_outcome(builder: OutcomeBuilder, built: object, rows: int) -> Outcome:
    if not isinstance(built, Outcome):
        return Outcome(checked(builder, "an outcome", built, (rows,)), np.ones(rows, bool))
    seen = checked(builder, "`seen`", built.seen, (rows,)) != 0
    follow_up = built.follow_up
    if follow_up is not None:
        follow_up = checked(builder, "follow-up times", follow_up, (rows,), "non-negative")
    return Outcome(checked(builder, "an outcome", built.values, (rows,)), seen, follow_up)
