"""Working out an expression's value for each row of a table.

Numbers are always 64-bit floats, so nothing overflows and `^` is never XOR. A missing value makes
whatever depends on it missing, comparisons included.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.arrays import Bools, Floats
from dtrkit.data.table import Table
from dtrkit.errors import DataError, SpecError
from dtrkit.formulas.expression import Expression
from dtrkit.formulas.functions import FUNCTIONS, SCALINGS
from dtrkit.labels import find_label
from dtrkit.wording import counted, listed

State = dict[str, dict[str, list[float]]]
"""What each transform learnt from the data, by the text of its call."""

_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power},
    **{"%": np.mod, "//": np.floor_divide, "negative": np.negative},
}
_COMPARISONS: dict[str, Callable[..., Bools]] = {
    **{"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal},
    **{">": np.greater, ">=": np.greater_equal, "not": lambda x: x == 0},
}


@dataclass(frozen=True)
class Evaluator:
    table: Table
    state: State = field(default_factory=dict)
    """Transforms that are not in it learn from `table`, and are added."""

    def value(self, node: Expression) -> Floats | pd.Categorical:
        return self.labels(node) if self.is_categorical(node) else self.numbers(node)

    def defined(self, node: Expression) -> Floats | pd.Categorical:
        """Its value, missing where it is infinite."""
        value = self.value(node)
        return (
            np.where(np.isfinite(value), value, np.nan) if isinstance(value, np.ndarray) else value
        )

    def is_categorical(self, node: Expression) -> bool:
        if node.op == "column":
            return self.table.is_categorical(node.value)
        if node.op == "I":
            return self.is_categorical(node.arguments[0])
        if node.op == "ifelse":
            # A bare column follows the other branch, so ifelse(x == '<50', 25, x) is a number.
            branches = [branch for branch in node.arguments[1:] if not branch.is_na]
            telling = [branch for branch in branches if branch.op != "column"]
            return any(map(self.is_categorical, telling or branches))
        return node.op in ("text", "C", "relevel")

    def numbers(self, node: Expression) -> Floats:
        with np.errstate(all="ignore"):
            return self._numbers(node)

    def labels(self, node: Expression) -> pd.Categorical:
        if node.op == "column":
            return self.table.labels(node.value)
        if node.op in ("I", "C", "relevel"):
            return self.labels(node.arguments[0])
        if node.op == "text":
            return self._as_labels(np.full(len(self.table), node.value, object))
        if node.op == "ifelse" and self.is_categorical(node):
            test, yes, no = self.numbers(node.arguments[0]), *map(self._texts, node.arguments[1:])
            texts = np.where(np.isnan(test), np.array(None), np.where(test != 0, yes, no))
            return self._as_labels(texts)
        numbers = self.numbers(node)
        return self._as_labels(np.where(np.isfinite(numbers), numbers, np.nan))

    def _as_labels(self, values: Any) -> pd.Categorical:
        return self.table.with_columns({"value": values}).labels("value")

    def _numbers(self, node: Expression) -> Floats:
        op, arguments = node.op, node.arguments
        if op == "column":
            return self.table.numbers(node.value)
        if op == "number":
            return np.full(len(self.table), node.value)
        if op == "days":
            return self._days(arguments[0].value)
        if op == "is_missing":
            return self.table.missing(arguments[0].value).astype(np.float64)
        if op == "ifelse":
            return self._choose(*arguments)
        if op in ("==", "!=") and self.compares_text(*arguments):
            same = self._same_text(*arguments)
            return same if op == "==" else 1 - same
        if op == "text":
            raise SpecError(
                f"{node.text} is text, and a number is needed here. Text can only be compared "
                "with == or !=. To name a column, use backticks and not quotation marks."
            )
        return self._compute(node, [self._numbers(argument) for argument in arguments])

    def _compute(self, node: Expression, values: list[Floats]) -> Floats:
        op = node.op
        if op in ("and", "or"):
            # One known operand can settle it: FALSE and NA is FALSE, as in R.
            settling = [(value != 0) == (op == "or") for value in values]
            settled = np.any([s & ~np.isnan(v) for s, v in zip(settling, values, strict=True)], 0)
            return np.where(
                settled, op == "or", np.where(_any_missing(values), np.nan, op == "and")
            )
        if op in SCALINGS:
            learnt = self.state.setdefault(node.text, {})
            learnt.update(learnt or _scaling(values[0], **dict(node.options)))
            return (values[0] - learnt["center"][0]) / learnt["scale"][0]
        if op == "I":
            return values[0]
        if op == "%in%":
            return np.where(np.isnan(values[0]), dict(node.options)["missing"], values[0])
        operation = _ARITHMETIC.get(op) or _COMPARISONS.get(op) or FUNCTIONS[op].compute
        if operation is None:
            raise SpecError(f"{node.text} must stand alone as a term, not inside an expression.")
        result = operation(*values, **dict(node.options))
        return np.where(_any_missing(values), np.nan, result)

    def _days(self, name: str) -> Floats:
        # A spreadsheet's serial numbers count from 1900, and would pass for days since 1970.
        days = self.table.days(name)
        if not self.table.is_date(name) and not np.isnan(days).all():
            raise DataError(
                f"{name!r} holds numbers, not dates. If they are a spreadsheet's dates, format "
                "them as dates there; if they are days already, leave days() out."
            )
        return days

    def _choose(self, test: Expression, yes: Expression, no: Expression) -> Floats:
        condition, chosen = self._numbers(test), np.full(len(self.table), np.nan)
        for branch, rows in ((yes, np.abs(condition) > 0), (no, condition == 0)):
            if branch.op == "column":
                chosen[rows] = self.table.take(rows).numbers(branch.value)
            else:
                chosen[rows] = self._numbers(branch)[rows]
        return chosen

    def compares_text(self, left: Expression, right: Expression) -> bool:
        computed = [side for side in (left, right) if side.op != "column"]
        return any(map(self.is_categorical, computed or (left, right)))

    def _same_text(self, left: Expression, right: Expression) -> Floats:
        if left.op == "text":
            left, right = right, left
        if right.op == "text":
            labels, blank = self.labels(left), self._blank(left)
            wanted = find_label(right.value, labels.categories)
            same = np.where(labels.codes < 0, np.nan, labels == wanted if wanted else 0)
            return np.where(blank, not right.value.strip(), same)
        first, second = (np.where(self._blank(s), "", self._texts(s)) for s in (left, right))
        return np.where(pd.isna(first) | pd.isna(second), np.nan, first == second)

    def _blank(self, node: Expression) -> Bools:
        is_column = node.op == "column"
        return self.table.blank(node.value) if is_column else np.zeros(len(self.table), bool)

    def _texts(self, node: Expression) -> Any:
        return np.asarray(self.labels(node), object)


def missing_inputs(expression: Expression, table: Table) -> Bools:
    masks = (table.missing(name) for name in expression.columns)
    return reduce(np.logical_or, masks, np.zeros(len(table), bool))


def refuse_undefined(expression: Expression, table: Table, undefined: Bools) -> None:
    """Raise if any row is `undefined`, showing the first one's inputs."""
    if not undefined.any():
        return
    row = int(undefined.argmax())
    inputs = listed(f"{name} is {table.cell(name, row)}" for name in expression.columns)
    raise DataError(
        f"{expression.text} is infinite or undefined in {counted(int(undefined.sum()), 'row')}, "
        f"such as {table.place(row)}{f', where {inputs}' if inputs else ''}. Change the expression "
        "(log1p allows a 0), or leave those rows out with `data.where`."
    )


def checked_numbers(expression: Expression, table: Table) -> Floats:
    """The expression's numbers, which are missing only where an input is, or by its own NA."""
    numbers = Evaluator(table).numbers(expression)
    if expression.op != "column":
        undefined = np.isinf(numbers)
        if not any(node.is_na for node in expression.walk()):
            undefined |= np.isnan(numbers) & ~missing_inputs(expression, table)
        refuse_undefined(expression, table, undefined)
    return numbers


def condition(expression: Expression, table: Table) -> Floats:
    """1, 0 or NaN for each row."""
    truth = checked_numbers(expression, table)
    if (odd := (truth != 0) & (truth != 1) & ~np.isnan(truth)).any():
        row = int(odd.argmax())
        raise DataError(
            f"{expression.text} must be true or false, and is {truth[row]:g} at "
            f"{table.place(row)}. Compare it with something, as in `x == 1`."
        )
    return truth


def _any_missing(values: list[Floats]) -> Bools:
    return reduce(np.logical_or, map(np.isnan, values))


def _scaling(x: Floats, center: bool = True, scale: bool = False) -> dict[str, list[float]]:
    # One undefined row must not spoil the others, or the message could not point to it.
    finite = x[np.isfinite(x)]
    middle = float(finite.sum() / max(len(finite), 1)) if center else 0.0
    spread = float(np.sqrt(((finite - middle) ** 2).sum() / max(len(finite) - 1, 1)))
    return {"center": [middle], "scale": [spread if scale else 1.0]}
