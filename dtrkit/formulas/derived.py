"""Derived columns, each an expression of the data's columns and of the derived ones before it."""

from collections.abc import Iterable, Mapping

import numpy as np

from dtrkit.data.table import Table
from dtrkit.formulas.evaluate import Evaluator, checked_numbers
from dtrkit.formulas.expression import Expression


def add_derived(table: Table, name: str, expression: Expression) -> Table:
    """The expression's per-patient functions must have been added, by `add_calls`."""
    if expression.is_call:
        return table.with_rows_of(table, {name: (expression.text, np.arange(len(table)))})
    evaluator, expression = Evaluator(table), expression.row_wise
    if evaluator.is_categorical(expression):
        return table.with_columns({name: evaluator.labels(expression)})
    return table.with_columns({name: checked_numbers(expression, table)})


def ancestry(columns: Iterable[str], derived: Mapping[str, Expression]) -> set[str]:
    """`columns` and all that they are derived from."""
    reached = set(columns)
    for name in reversed(list(derived)):
        if name in reached:
            reached.update(derived[name].columns)
    return reached


def in_own_row(derived: Mapping[str, Expression]) -> dict[str, Expression]:
    """The derived columns that one row is enough for, given the others by name."""
    return {name: expression for name, expression in derived.items() if not expression.calls}


def needed_by(columns: Iterable[str], derived: Mapping[str, Expression]) -> list[str]:
    """The derived columns that `columns` are or depend on, in the order to compute them."""
    reached = ancestry(columns, derived)
    return [name for name in derived if name in reached]
