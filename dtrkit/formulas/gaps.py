"""Where an expression has no value for want of an input, as against being undefined."""

from collections.abc import Iterator

import numpy as np

from dtrkit.arrays import Bools
from dtrkit.data.table import Table
from dtrkit.formulas.evaluate import Evaluator, missing_inputs
from dtrkit.formulas.expression import Expression
from dtrkit.formulas.functions import SCALINGS

TOLERANT = ("is_missing", "%in%", "ifelse", "and", "or")
"""The operations that can have a value where an input has none."""


def gaps(expression: Expression, table: Table, among: Bools) -> dict[str, Bools]:
    """For each column, the rows `among` in which its being missing leaves the expression missing.

    The rows that the expression makes missing with its own NA are under its text.
    """
    # Only rows in doubt are worked out, so that stray text in the others is not met early.
    has_na = any(node.is_na for node in expression.walk())
    doubtful = among if has_na else among & missing_inputs(expression, table)
    found: dict[str, Bools] = {}
    if doubtful.any():
        evaluator = Evaluator(table.take(doubtful))
        for name, rows in _causes(expression, evaluator, np.ones(len(evaluator.table), bool)):
            if rows.any():
                mask = found.setdefault(name or expression.text, np.zeros(len(table), bool))
                mask[doubtful] |= rows
    return found


def _causes(node: Expression, evaluator: Evaluator, rows: Bools) -> Iterator[tuple[str, Bools]]:
    if node.op == "column":
        yield node.value, rows & evaluator.table.missing(node.value)
    elif node.is_na:
        yield "", rows
    elif node.op not in ("is_missing", "%in%"):
        may_be_settled = node.op in ("and", "or") or compared_blanks(node, evaluator)
        if may_be_settled and not node.uses(*SCALINGS):
            rows = rows & np.isnan(evaluator.numbers(node))
        for argument, needed in arguments_needed(node, evaluator, rows):
            yield from _causes(argument, evaluator, needed)


def compared_blanks(node: Expression, evaluator: Evaluator) -> list[str]:
    """The columns with blanks that this operation compares as text."""
    sides = node.arguments if node.op in ("==", "!=") else ()
    names = [s.value for s in sides if s.op == "column" and evaluator.table.blank(s.value).any()]
    return names if names and evaluator.compares_text(*sides) else []


def arguments_needed(
    node: Expression, evaluator: Evaluator, rows: Bools
) -> list[tuple[Expression, Bools]]:
    """Each argument, with those of `rows` that use it: an ifelse takes one branch in a row."""
    # A centre is learnt from the complete rows, so it can have no part in choosing them.
    if node.op != "ifelse" or node.arguments[0].uses(*SCALINGS):
        return [(argument, rows) for argument in node.arguments]
    test, yes, no = node.arguments
    truth = evaluator.numbers(test)
    return [(test, rows), (yes, rows & (np.abs(truth) > 0)), (no, rows & (truth == 0))]
