"""Design matrices, and the saved state that encodes new patients exactly as at fitting."""

import itertools
import math
import re
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from dtrkit import limits
from dtrkit.arrays import Floats
from dtrkit.data.table import Table
from dtrkit.errors import DataError, SpecError
from dtrkit.formulas import bases
from dtrkit.formulas.evaluate import Evaluator, State, refuse_undefined
from dtrkit.formulas.expression import Expression, parse_factor
from dtrkit.formulas.formula import Formula, codings
from dtrkit.formulas.functions import BASES, CATEGORIES, SCALINGS
from dtrkit.formulas.tokens import tokenize
from dtrkit.labels import find_label
from dtrkit.wording import closest, did_you_mean, quoted

INTERCEPT = "Intercept"
_CODE = re.compile(r" \([^()]+\)$")


class _Saved(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Factor(_Saved):
    """A variable of a formula: numbers, a basis of several columns, or categories."""

    expression: str
    levels: tuple[str, ...] | None = None
    state: State = {}

    @cached_property
    def tree(self) -> Expression:
        return parse_factor(tuple(tokenize(self.expression)))

    @property
    def name(self) -> str:
        if self.expression == INTERCEPT:
            return f"`{INTERCEPT}`"
        return str(self.tree.value) if self.tree.op == "column" else self.expression

    def values(self, table: Table, lenient: bool = False) -> Floats:
        """(columns, rows); for categories, one row of level numbers. NaN where undefined."""
        evaluator = Evaluator(table, self.state)
        if self.levels is not None:
            labels = evaluator.labels(self.tree)
            subject = self.tree.arguments[0].text if self.tree.op == "C" else self.name
            return level_numbers(subject, labels, self.levels, table, lenient)[None]
        if self.tree.op not in BASES:
            return evaluator.numbers(self.tree)[None]
        x = evaluator.numbers(self.tree.arguments[0])
        defined = np.isfinite(x)
        with np.errstate(all="ignore"):
            # A row is added so that the basis has a width even when no row is defined.
            columns = bases.expand(
                self.tree, np.r_[np.where(defined, x, 0), 0], self.state[self.expression]
            )
        return np.where(defined, columns[:, :-1], np.nan)

    @model_validator(mode="after")
    def _has_learnt(self) -> Self:
        for node in self.tree.walk():
            if node.op in SCALINGS | BASES and node.text not in self.state:
                raise ValueError(f"the state of {node.text} is missing")
        return self


class Column(_Saved):
    """A column of the design: a product of one column, or one level, of each of some factors."""

    name: str
    parts: tuple[tuple[int, int], ...]


class Encoder(_Saved):
    formula: str
    factors: tuple[Factor, ...]
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for f in self.factors for name in f.tree.columns))

    @model_validator(mode="after")
    def _parts_exist(self) -> Self:
        for column in self.columns:
            if any(
                not 0 <= factor < len(self.factors) or part < 0 for factor, part in column.parts
            ):
                raise ValueError(f"{column.name} names a factor that is not there")
        return self

    def matrix(self, table: Table, lenient: bool = False) -> Floats:
        """(columns, rows). NaN where a factor is undefined, or if `lenient` has an unseen level."""
        values = [factor.values(table, lenient) for factor in self.factors]
        matrix = self.multiply(values, len(table))
        for value in values:
            matrix[:, ~np.isfinite(value).all(axis=0)] = np.nan
        return matrix

    def multiply(self, values: list[Floats], rows: int) -> Floats:
        matrix = np.ones((len(self.columns), rows))
        with np.errstate(all="ignore"):
            for product, column in zip(matrix, self.columns, strict=True):
                for factor, part in column.parts:
                    is_number = self.factors[factor].levels is None
                    product *= values[factor][part] if is_number else values[factor][0] == part
        return matrix


def learn(formula: Formula, table: Table) -> Encoder:
    """The formula's levels, transforms and columns, from complete rows. No matrix is made yet."""
    factors = tuple(_learn(expression, table) for expression in formula.factors)
    sample = table.take([0]) if any(factor.tree.op in BASES for factor in factors) else table
    widths = [len(factor.values(sample)) if factor.tree.op in BASES else 1 for factor in factors]
    return lay_out(formula, factors, widths)


def fitted_matrix(encoder: Encoder, table: Table) -> Floats:
    """The matrix of the rows that are fitted, every one of which must be defined."""
    values = [factor.values(table) for factor in encoder.factors]
    for factor, value in zip(encoder.factors, values, strict=True):
        refuse_undefined(factor.tree, table, np.logical_or.reduce(~np.isfinite(value)))
    matrix = encoder.multiply(values, len(table))
    if matrix.size and not max(matrix.max(), -matrix.min()) < 1e100:
        name = encoder.names[int(np.nan_to_num(np.abs(matrix), nan=np.inf).max(axis=1).argmax())]
        raise DataError(f"{name} has values too large to compute with. Rescale it.")
    return matrix


def lay_out(formula: Formula, factors: tuple[Factor, ...], widths: list[int]) -> Encoder:
    """The design's columns, named as formulaic names them."""
    sizes = [len(f.levels or ()) or width for f, width in zip(factors, widths, strict=True)]
    fewest = [size - (f.levels is not None) for f, size in zip(factors, sizes, strict=True)]
    # The first count is a floor, and spares formulaic the work on a hopeless formula.
    _check_width(sum(math.prod(fewest[index] for index in term) for term in formula.terms), factors)
    products = codings(formula.terms, tuple(factor.levels is not None for factor in factors))
    _check_width(sum(math.prod(sizes[i] - lost for i, lost in p) for p in products), factors)
    columns = []
    for product in products:
        choices = [_parts(index, factors[index], sizes[index], lost) for index, lost in product]
        for backwards in itertools.product(*reversed(choices)):
            name = ":".join(name for name, _ in reversed(backwards)) or INTERCEPT
            columns.append(Column(name=name, parts=tuple(part for _, part in reversed(backwards))))
    return Encoder(formula=formula.text, factors=factors, columns=tuple(columns))


def level_numbers(
    name: str, labels: Any, levels: tuple[str, ...], table: Table, lenient: bool = False
) -> Floats:
    """Each row's place among `levels`, NaN if it is missing. Any other label is refused."""
    places = {level: place for place, level in enumerate(levels)}
    numbers = []
    for code, label in enumerate(labels.categories):
        found = label if label in places else find_label(label, levels)
        if found is None and not lenient:
            raise DataError(
                f"{name} is {label!r} at {table.place(int((labels.codes == code).argmax()))}, a "
                f"category that the rule was not fitted to.{_hint(label, levels)} It knows "
                f"{quoted(levels)}. Correct the value, or leave the patient out."
            )
        numbers.append(np.nan if found is None else places[found])
    return np.asarray(np.array([*numbers, np.nan])[labels.codes])


def _hint(label: str, levels: tuple[str, ...]) -> str:
    """No guess is made among codes that share a label, such as `Other (3)` and `Other (4)`."""
    shared = [level for level in levels if _CODE.sub("", level) == _CODE.sub("", label)]
    if not shared:
        coded = _CODE.search(closest(label, levels) or "")
        return "" if coded else did_you_mean(label, levels)
    if _CODE.search(label):
        return ""
    return f" That label has several codes, so write which is meant: {quoted(shared, last='or')}."


def _learn(expression: Expression, table: Table) -> Factor:
    if any(argument.uses(*BASES) for argument in expression.arguments):
        raise SpecError(
            f"In {expression.text}, the polynomial or spline must stand alone as a term."
        )
    evaluator = Evaluator(table)
    if evaluator.is_categorical(expression):
        labels = evaluator.labels(expression)
        refuse_undefined(expression, table, labels.codes < 0)
        levels = ordered_levels(expression, list(labels.categories))
        return Factor(expression=expression.text, levels=levels, state=evaluator.state)
    if expression.op in BASES:
        x = evaluator.numbers(expression.arguments[0])
        refuse_undefined(expression, table, ~(np.abs(x) < 1e15))
        evaluator.state[expression.text] = bases.learn(expression, x)
    elif expression.uses(*SCALINGS):
        refuse_undefined(expression, table, ~np.isfinite(evaluator.numbers(expression)))
    return Factor(expression=expression.text, state=evaluator.state)


def ordered_levels(expression: Expression, levels: list[str]) -> tuple[str, ...]:
    """The levels present, in the order that any `levels` or `ref` in the formula asks for."""
    if len(levels) > limits.MODEL_COLUMNS:
        _refuse_width(f"{expression.text} has {len(levels):,} categories")
    if len(levels) < 2:
        raise DataError(
            f"{expression.text} is {quoted(levels)} in every row, so it tells the patients apart "
            "in no way. Take it out of the formula."
        )
    for call in reversed([node for node in expression.walk() if node.op in CATEGORIES]):
        options = dict(call.options)
        first = [] if options["ref"] is None else [options["ref"]]
        wanted = [*first, *(options.get("levels") or levels)]
        found = [find_label(level, levels) for level in wanted]
        if None in found or set(found) != set(levels):
            raise SpecError(f"{call.text} must name the data's categories: {quoted(levels)}.")
        levels = list(dict.fromkeys(map(str, found)))
    return tuple(levels)


def _parts(index: int, factor: Factor, size: int, lost: bool) -> list[tuple[str, tuple[int, int]]]:
    if factor.levels is not None:
        names = [f"{factor.name}[{'T.' if lost else ''}{level}]" for level in factor.levels]
    elif factor.tree.op in BASES:
        names = [f"{factor.name}[{part}]" for part in bases.column_names(factor.tree, size)]
    else:
        names = [factor.name]
    return [(name, (index, part)) for part, name in enumerate(names)][lost:]


def _check_width(width: int, factors: tuple[Factor, ...]) -> None:
    if width > limits.MODEL_COLUMNS:
        widest = max(factors, key=lambda factor: len(factor.levels or ()))
        cause = f" ({widest.name} has {len(widest.levels):,} categories)" if widest.levels else ""
        _refuse_width(f"The formula gives {width:,} columns{cause}")


def _refuse_width(cause: str) -> None:
    raise SpecError(
        f"{cause}, and a model may have {limits.MODEL_COLUMNS:,} columns. An id belongs in "
        "`data.id` and not in a formula; otherwise merge categories or use fewer interactions."
    )
