"""Expressions: from text to a tree that holds allowed operations only."""

import ast
import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from dtrkit.data.renaming import sole_match
from dtrkit.data.table import Table
from dtrkit.errors import SpecError
from dtrkit.formulas.functions import (
    ADVICE,
    BASES,
    CATEGORIES,
    FUNCTIONS,
    OPTION_ADVICE,
    OPTIONS,
    PER_PATIENT,
    SCALINGS,
    SYNONYMS,
)
from dtrkit.formulas.syntax import Syntax, read_syntax
from dtrkit.formulas.tokens import R_TRUTHS, Token, respelt, spelt, tokenize
from dtrkit.labels import tidy
from dtrkit.wording import did_you_mean, listed

_OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"},
    **{ast.FloorDiv: "//", ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
    **{ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
CONDITIONS = (*COMPARISONS, "and", "or", "not", "%in%", "is_missing")


@dataclass(frozen=True)
class Expression:
    """An operator or function `op` on `arguments`; or a `column`, `number` or `text` `value`."""

    op: str
    text: str
    """The standard spelling, which parses back to the same tree."""
    arguments: tuple["Expression", ...] = ()
    value: Any = None
    options: tuple[tuple[str, Any], ...] = ()

    def walk(self) -> Iterator["Expression"]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending.extend(reversed(node.arguments))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.value for node in self.walk() if node.op == "column"))

    @cached_property
    def calls(self) -> tuple["Expression", ...]:
        """Its outermost per-patient functions."""
        if self.is_call:
            return (self,)
        return tuple({c.text: c for each in self.arguments for c in each.calls}.values())

    @cached_property
    def row_wise(self) -> "Expression":
        """With each of `calls` as a column named by its text, which `add_calls` makes."""
        if self.is_call:
            return Expression("column", self.text, value=self.text)
        parts = tuple(each.row_wise for each in self.arguments)
        return replace(self, arguments=parts) if self.calls else self

    @property
    def is_call(self) -> bool:
        """Whether it is a per-patient function, and no more."""
        return self.op in PER_PATIENT

    @property
    def is_na(self) -> bool:
        return self.op == "number" and math.isnan(self.value)

    def uses(self, *ops: str) -> bool:
        return any(node.op in ops for node in self.walk())

    def compared_labels(self) -> Iterator[tuple[str, str]]:
        """Each column and text that it is compared with."""
        for node in self.walk():
            if node.op in ("==", "!="):
                named = {argument.op: argument.value for argument in node.arguments}
                if named.keys() == {"column", "text"}:
                    yield named["column"], named["text"]


def refuse_comparing_na(expression: Expression) -> None:
    """For what a user writes. A saved rule may hold such a comparison, and keeps its meaning."""
    for node in expression.walk():
        if node.op in ("==", "!=") and any(side.is_na for side in node.arguments):
            raise SpecError(
                f"{node.text} compares with NA, which gives a missing value and is never true. "
                "Write is_missing(x), or x %in% c(0, NA)."
            )


def refuse_per_patient(expression: Expression) -> None:
    for call in expression.calls:
        raise SpecError(
            f"{call.op}() looks at a patient's other rows, so it can be used only in a spec's "
            f"`derive` and `keep`. Give {call.text} a name under `derive`, and use that here."
        )


def column(name: str) -> Expression:
    return Expression("column", spelt(name), value=name)


def written_columns(source: str, columns: Collection[str]) -> tuple[str, ...]:
    """The names in `source` as they are spelt there: all of it, if it is a column's name."""
    if _names_a_column(source, columns):
        return (source,)
    return parse_factor(tuple(tokenize(source))).columns


def _names_a_column(source: str, columns: Collection[str]) -> bool:
    header = sole_match(source, columns)
    if header is not None and header != tidy(source):
        # `a - b` is a difference, if it can be one, though there is a column `A - B`.
        with suppress(SpecError):
            return not {*parse_factor(tuple(tokenize(source))).columns} <= {*columns}
    return header is not None


def parse_expression(
    source: str, columns: Collection[str] | Table = (), *, per_patient: bool = False
) -> Expression:
    """A column's name, however it is spelt, or an expression, in the letter case of `columns`."""
    known = columns.columns if isinstance(columns, Table) else columns
    if _names_a_column(source, known):
        return column(sole_match(source, known) or source)
    expression = parse_factor(tuple(tokenize(respelt(source, written_columns(source, ()), known))))
    for node in expression.walk():
        if node.op in SCALINGS | BASES | CATEGORIES:
            raise SpecError(
                f"{node.op}() learns from the data, so it can be used only in a model's formula."
            )
    if not per_patient:
        refuse_per_patient(expression)
    return expression


@lru_cache(maxsize=1024)
def parse_factor(tokens: tuple[Token, ...]) -> Expression:
    """An expression that may use a formula's functions too."""
    syntax = read_syntax(tokens)
    return _Builder(syntax).build(syntax.tree)


@dataclass(frozen=True)
class _Builder:
    syntax: Syntax

    def build(self, node: ast.expr) -> Expression:
        match node:
            case ast.Name() if (word := self.syntax.word(node.id)).kind == "text":
                return Expression("text", self.syntax.spell(node), value=word.text[1:-1])
            case ast.Name():
                return column(self.syntax.word(node.id).text)
            case ast.Constant(value=None | int() | float() as value):
                number = math.nan if value is None else float(value)
                return Expression("number", self.syntax.spell(node), value=number)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.build(node.operand)
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return self._apply(_OPERATORS[type(node.op)], node, node.operand)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self._apply(_OPERATORS[type(node.op)], node, node.left, node.right)
            case ast.BinOp(op=ast.MatMult()):
                return self._match(node)
            case ast.Call(func=ast.Name(id=""), args=[bracketed]):
                return self.build(bracketed)
            case ast.BoolOp():
                return self._apply(_OPERATORS[type(node.op)], node, *node.values)
            case ast.Compare():
                steps = zip(
                    [node.left, *node.comparators], node.ops, node.comparators, strict=False
                )
                parts = tuple(self._compare(node, *step) for step in steps)
                return (
                    parts[0]
                    if len(parts) == 1
                    else Expression("and", self.syntax.spell(node), parts)
                )
            case ast.Call(func=ast.Name()):
                return self._call(node, node.func)  # type: ignore[arg-type]
        raise SpecError(
            f"{self.syntax.spell(node)[:200]!r} is not allowed. Use columns, numbers, arithmetic, "
            "comparisons and the listed functions."
        )

    def _apply(self, op: str, node: ast.expr, *operands: ast.expr) -> Expression:
        return Expression(op, self.syntax.spell(node), tuple(map(self.build, operands)))

    def _compare(
        self, node: ast.expr, left: ast.expr, op: ast.cmpop, right: ast.expr
    ) -> Expression:
        if type(op) in _OPERATORS:
            return self._apply(_OPERATORS[type(op)], node, left, right)
        if not (items := self._items(right)):
            raise SpecError("`in` takes a list, such as site in ['A', 'B'].")
        subject, text = self.build(left), self.syntax.spell(node)
        tests = tuple(Expression("==", text, (subject, self.build(item))) for item in items)
        found = Expression("or", text, tests)
        return found if isinstance(op, ast.In) else Expression("not", text, (found,))

    def _match(self, node: ast.BinOp) -> Expression:
        """R's `%in%`. It is never missing: a missing value matches NA, and nothing else."""
        subject, text = self.build(node.left), self.syntax.spell(node)
        items = [self.build(item) for item in self._items(node.right) or [node.right]]
        if any(item.columns for item in items):
            raise SpecError(
                f"In {text[:200]}, %in% takes fixed values, such as c('A', 'B'). To compare a row "
                "with its own columns, write `x in [a, b]`."
            )
        known = [item for item in items if not item.is_na]
        tests = tuple(Expression("==", text, (subject, item)) for item in known)
        found = Expression("or", text, tests or (Expression("!=", text, (subject, subject)),))
        return Expression("%in%", text, (found,), options=(("missing", len(known) < len(items)),))

    def _call(self, node: ast.Call, called: ast.Name) -> Expression:
        written = self.syntax.word(called.id).text
        name = written.removeprefix("np.")
        name = SYNONYMS.get(name, name)
        if name not in FUNCTIONS:
            known = f"The functions are {listed(sorted(FUNCTIONS, key=str.lower), 60)}."
            advice = ADVICE.get(written) or f"{did_you_mean(written, FUNCTIONS)} {known}".lstrip()
            raise SpecError(f"{written}() is not an allowed function. {advice}")
        function = FUNCTIONS[name]
        names = [*function.arguments, *function.optional, *function.options]
        given = dict(zip(names, node.args, strict=False))
        given |= {self.syntax.word(key.arg or "").text: key.value for key in node.keywords}
        complete = set(function.arguments) <= given.keys() <= set(names)
        if not complete or len(given) != len(node.args) + len(node.keywords):
            raise SpecError(
                f"{self.syntax.spell(node)} does not fit {name}({', '.join(names)})."
                + OPTION_ADVICE.get(name, "")
            )
        options = dict(function.options)
        options |= {key: self._option(name, key, given[key]) for key in options if key in given}
        keys = (*function.arguments, *function.optional)
        arguments = tuple(self.build(given[key]) for key in keys if key in given)
        if name in ("days", "is_missing") and arguments[0].row_wise.op != "column":
            raise SpecError(f"{name}() takes the name of a column.")
        if name == "patient_count" and arguments[0].op in CONDITIONS:
            raise SpecError(
                "patient_count() counts the values that are not missing, the false ones too. To "
                f"count the true ones, write patient_sum({arguments[0].text})."
            )
        return Expression(name, self.syntax.spell(node), arguments, options=tuple(options.items()))

    def _option(self, function: str, key: str, node: ast.expr) -> Any:
        items = self._items(node)
        value = self._constant(node) if items is None else tuple(map(self._constant, items))
        if key == "knots" and items is None:
            value = (value,)
        words, fits = OPTIONS[key]
        if value is None or (isinstance(value, tuple) and None in value) or not fits(value):
            raise SpecError(
                f"`{key}` in {function}() must be {words}.{OPTION_ADVICE.get(function, '')}"
            )
        return value

    def _constant(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
                return -value
            case ast.Name() if (word := self.syntax.word(node.id)).kind == "text":
                return word.text[1:-1]
            case ast.Name() if (word := self.syntax.word(node.id)).text in R_TRUTHS:
                return word.text == "T"
        return None

    def _items(self, node: ast.expr) -> list[ast.expr] | None:
        """The items of [a, b], (a, b) or R's c(a, b)."""
        match node:
            case ast.List() | ast.Tuple():
                return node.elts
            case ast.Call(func=ast.Name(id=name), keywords=[]) if (
                self.syntax.word(name).text == "c"
            ):
                return node.args
        return None
