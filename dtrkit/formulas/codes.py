"""Columns whose codes have labels, as in Stata and SPSS, and where an expression uses the codes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dtrkit.arrays import Bools
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import COMPARISONS, Expression
from dtrkit.formulas.functions import CATEGORIES, SCALINGS
from dtrkit.formulas.gaps import arguments_needed
from dtrkit.labels import as_number

Role = Literal["label", "compared", "truth", "amount", "whole"]
"""How a value is used. `whole` is an amount that nothing is done to, as in `outcome: cured`."""


@dataclass(frozen=True)
class Use:
    column: str
    role: Role
    rows: Bools
    """The rows whose code reaches the result."""


def value_labels(table: Table, name: str) -> dict[str, float]:
    """The code of each label, for a column that has both."""
    try:
        if not table.is_categorical(name):
            return {}
        numbers, labels = table.numbers(name), table.labels(name)
    except DataError:
        return {}
    places, firsts = np.unique(labels.codes, return_index=True)
    return dict(zip(labels.categories, numbers[firsts[places >= 0]].tolist(), strict=True))


def hidden_codes(table: Table, name: str) -> dict[str, float]:
    """The column's `value_labels`, unless each label spells its code, as 2 and TRUE do."""
    coding = value_labels(table, name)
    spelt = (
        as_number(text) is not None or {"false": 0, "true": 1}.get(text.lower()) == code
        for text, code in coding.items()
    )
    return {} if all(spelt) else coding


def code_uses(
    expression: Expression, role: Role, table: Table, derived: Mapping[str, Expression]
) -> Iterator[Use]:
    """Each use of a labelled column as a number, followed through the `derived` columns."""
    evaluator, followed = Evaluator(table), set[tuple[str, Role, bytes]]()
    pending = [(expression, role, np.ones(len(table), bool))]
    while pending:
        node, role, rows = pending.pop()
        # A value taken from another row is a column like the one that it came from.
        if node.op == "column" and node.value in derived and not derived[node.value].is_call:
            if (key := (node.value, role, rows.tobytes())) not in followed:
                followed.add(key)
                inner = derived[node.value].row_wise
                pending.append((inner, "amount" if role == "whole" else role, rows))
        elif node.op == "column":
            if role != "label" and hidden_codes(table, node.value):
                yield Use(node.value, role, rows)
        elif node.op not in ("is_missing", "days"):
            if node.op in ("and", "or") and not node.uses(*SCALINGS):
                rows = _unguarded(node, evaluator, rows)
            parts = zip(
                arguments_needed(node, evaluator, rows), _roles(node, role, evaluator), strict=True
            )
            pending += reversed([(part, own, needed) for (part, needed), own in parts])


def _unguarded(node: Expression, evaluator: Evaluator, rows: Bools) -> Bools:
    """Without the rows that a plain test settles, as `x != 9` does in `x != 9 and x + z > 3`."""
    for part in node.arguments:
        if part.op in COMPARISONS and not any(side.arguments for side in part.arguments):
            rows = rows & (evaluator.numbers(part) != (node.op == "or"))
    return rows


def _roles(node: Expression, role: Role, evaluator: Evaluator) -> list[Role]:
    """How each argument is used, when `node` is used in `role`."""
    own: Role = "amount"
    if node.op == "ifelse":
        passed = role if role in ("compared", "truth") else own
        branch: Role = "label" if evaluator.is_categorical(node) else passed
        return ["truth", branch, branch]
    if node.op == "I" or (node.op == "as.numeric" and role == "compared"):
        own = role
    elif node.op in CATEGORIES or (
        node.op in ("==", "!=") and evaluator.compares_text(*node.arguments)
    ):
        own = "label"
    elif node.op in COMPARISONS:
        own = "compared"
    elif node.op in ("and", "or", "not"):
        own = "truth"
    return [own] * len(node.arguments)
