"""Expressions: from text to a tree that holds allowed operations only."""

import ast
import math
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from dtrkit import limits
from dtrkit.errors import SpecError
from dtrkit.formulas.functions import (
    ADVICE,
    BASES,
    CATEGORIES,
    FUNCTIONS,
    OPTIONS,
    SCALINGS,
    SYNONYMS,
)
from dtrkit.formulas.tokens import WORDS, Token, spelt, tokenize
from dtrkit.wording import did_you_mean, listed

# R's spellings become Python's. `&` and `|` bind loosely in R, as `and` and `or` do.
_SPELLINGS = {
    **{"^": "**", "%%": "%", "%/%": "//", "%in%": "in", "!": "not", "~": "not"},
    **{"&": "and", "&&": "and", "|": "or", "||": "or"},
    **{"TRUE": "True", "true": "True", "FALSE": "False", "false": "False", "NA": "None"},
}
_OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"},
    **{ast.FloorDiv: "//", ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
    **{ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
}
_TOO_DEEP = f"This is nested over {limits.EXPRESSION_DEPTH} deep. Build it in steps with `derive`."
_PLACEHOLDER = re.compile(r"\b_(\d+)_\b")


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

    def uses(self, *ops: str) -> bool:
        return any(node.op in ops for node in self.walk())

    def compared_labels(self) -> Iterator[tuple[str, str]]:
        """Each column and text that it is compared with."""
        for node in self.walk():
            if node.op in ("==", "!="):
                named = {argument.op: argument.value for argument in node.arguments}
                if named.keys() == {"column", "text"}:
                    yield named["column"], named["text"]


def column(name: str) -> Expression:
    return Expression("column", spelt(name), value=name)


def parse_expression(source: str, columns: Container[str] = ()) -> Expression:
    """A column's name, however it is spelt, or an expression."""
    if source in columns:
        return column(source)
    expression = parse_factor(tuple(tokenize(source)))
    for node in expression.walk():
        if node.op in SCALINGS | BASES | CATEGORIES:
            raise SpecError(
                f"{node.op}() learns from the data, so it can be used only in a model's formula."
            )
    return expression


@lru_cache(maxsize=1024)
def parse_factor(tokens: tuple[Token, ...]) -> Expression:
    """An expression that may use a formula's functions too."""
    source, words = _python(tokens)
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError) or "nested" in error.msg:
            raise SpecError(_TOO_DEEP) from None
        hint = "Check its brackets and operators."
        if any(token.is_symbol(":") for token in tokens):
            hint = "In place of a range such as 0:2, list the values: c(0, 1, 2)."
        if any(token.is_symbol("=") for token in tokens):
            hint = "To compare, write == and not =."
        shown = " ".join(token.text for token in tokens)[:200]
        raise SpecError(f"{shown!r} is not a complete expression. {hint}") from None
    _check_depth(tree)
    return _Builder(words).build(tree)


def _python(tokens: tuple[Token, ...]) -> tuple[str, list[Token]]:
    """The tokens as Python source, with a placeholder for every name and text the user wrote."""
    pieces, words = [], list[Token]()
    for token in tokens:
        if token.kind == "number":
            pieces.append(_number(token.text))
        elif token.kind == "symbol" or (token.kind == "name" and token.text in WORDS):
            pieces.append(_SPELLINGS.get(token.text, token.text))
        else:
            pieces.append(f"_{len(words)}_")
            words.append(token)
    return " ".join(pieces), words


def _number(text: str) -> str:
    if not math.isfinite(float(text)):
        raise SpecError(f"The number {text[:30]} is too large.")
    return (text.lstrip("0") or "0") if text.isdigit() else repr(float(text))


def _check_depth(tree: ast.AST) -> None:
    level = [tree]
    for _ in range(limits.EXPRESSION_DEPTH):
        if not (level := [child for node in level for child in ast.iter_child_nodes(node)]):
            return
    raise SpecError(_TOO_DEEP)


@dataclass(frozen=True)
class _Builder:
    words: list[Token]

    def build(self, node: ast.expr) -> Expression:
        match node:
            case ast.Name() if (word := self._word(node.id)).kind == "text":
                return Expression("text", self._spell(node), value=word.text[1:-1])
            case ast.Name():
                return column(self._word(node.id).text)
            case ast.Constant(value=None | int() | float() as value):
                number = math.nan if value is None else float(value)
                return Expression("number", self._spell(node), value=number)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.build(node.operand)
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return self._apply(_OPERATORS[type(node.op)], node, node.operand)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self._apply(_OPERATORS[type(node.op)], node, node.left, node.right)
            case ast.BoolOp():
                return self._apply(_OPERATORS[type(node.op)], node, *node.values)
            case ast.Compare():
                steps = zip(
                    [node.left, *node.comparators], node.ops, node.comparators, strict=False
                )
                parts = tuple(self._compare(node, *step) for step in steps)
                return parts[0] if len(parts) == 1 else Expression("and", self._spell(node), parts)
            case ast.Call(func=ast.Name()):
                return self._call(node, node.func)  # type: ignore[arg-type]
        raise SpecError(
            f"{self._spell(node)[:200]!r} is not allowed. Use columns, numbers, arithmetic, "
            "comparisons and the listed functions."
        )

    def _apply(self, op: str, node: ast.expr, *operands: ast.expr) -> Expression:
        return Expression(op, self._spell(node), tuple(map(self.build, operands)))

    def _compare(
        self, node: ast.expr, left: ast.expr, op: ast.cmpop, right: ast.expr
    ) -> Expression:
        if type(op) in _OPERATORS:
            return self._apply(_OPERATORS[type(op)], node, left, right)
        if not (items := self._items(right)):
            raise SpecError("`in` takes a list, such as site in ['A', 'B'].")
        subject, text = self.build(left), self._spell(node)
        tests = tuple(Expression("==", text, (subject, self.build(item))) for item in items)
        found = Expression("or", text, tests)
        return found if isinstance(op, ast.In) else Expression("not", text, (found,))

    def _call(self, node: ast.Call, called: ast.Name) -> Expression:
        written = self._word(called.id).text
        name = written.removeprefix("np.")
        name = SYNONYMS.get(name, name)
        if name not in FUNCTIONS:
            known = f"The functions are {listed(sorted(FUNCTIONS, key=str.lower), 50)}."
            advice = ADVICE.get(written) or f"{did_you_mean(written, FUNCTIONS)} {known}".lstrip()
            raise SpecError(f"{written}() is not an allowed function. {advice}")
        function = FUNCTIONS[name]
        names = [*function.arguments, *function.options]
        given = dict(zip(names, node.args, strict=False))
        given |= {self._word(key.arg or "").text: key.value for key in node.keywords}
        complete = set(function.arguments) <= given.keys() <= set(names)
        if not complete or len(given) != len(node.args) + len(node.keywords):
            raise SpecError(f"{self._spell(node)} does not fit {name}({', '.join(names)}).")
        options = dict(function.options)
        options |= {key: self._option(name, key, given[key]) for key in options if key in given}
        arguments = tuple(self.build(given[key]) for key in function.arguments)
        if name in ("days", "is_missing") and arguments[0].op != "column":
            raise SpecError(f"{name}() takes the name of a column.")
        return Expression(name, self._spell(node), arguments, options=tuple(options.items()))

    def _option(self, function: str, key: str, node: ast.expr) -> Any:
        items = self._items(node)
        value = self._constant(node) if items is None else tuple(map(self._constant, items))
        if key == "knots" and items is None:
            value = (value,)
        words, fits = OPTIONS[key]
        if value is None or (isinstance(value, tuple) and None in value) or not fits(value):
            raise SpecError(f"`{key}` in {function}() must be {words}.")
        return value

    def _constant(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
                return -value
            case ast.Name() if (word := self._word(node.id)).kind == "text":
                return word.text[1:-1]
            case ast.Name() if (word := self._word(node.id)).text in ("T", "F"):
                return word.text == "T"
        return None

    def _items(self, node: ast.expr) -> list[ast.expr] | None:
        """The items of [a, b], (a, b) or R's c(a, b)."""
        match node:
            case ast.List() | ast.Tuple():
                return node.elts
            case ast.Call(func=ast.Name(id=name), keywords=[]) if self._word(name).text == "c":
                return node.args
        return None

    def _word(self, placeholder: str) -> Token:
        if not _PLACEHOLDER.fullmatch(placeholder):
            raise SpecError("`**` cannot start an argument.")
        return self.words[int(placeholder[1:-1])]

    def _spell(self, node: ast.expr) -> str:
        """As formulaic names its columns: Python's own spacing, and C for factor."""

        def restore(found: re.Match[str]) -> str:
            word = self.words[int(found[1])]
            if word.kind == "text":
                return word.text if "'" in word.text[1:-1] else f"'{word.text[1:-1]}'"
            called = found.string[found.end() : found.end() + 1] == "("
            return "C" if called and SYNONYMS.get(word.text) == "C" else spelt(word.text)

        return _PLACEHOLDER.sub(restore, re.sub(r"\bNone\b", "NA", ast.unparse(node)))
