"""Formulas: from text to terms."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser

from dtrkit import limits
from dtrkit.errors import SpecError
from dtrkit.formulas.expression import Expression, column, parse_factor, refuse_per_patient
from dtrkit.formulas.tokens import Token, respelt, tokenize

_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")
_ADVICE = {
    "/": "Write I(a / b) for a ratio, or a + a:b for nesting.",
    "|": "Random effects are not needed: name the patient in `data.id`.",
    ".": "Name each covariate.",
    "~": "A formula has one ~ at most.",
    ",": "Join terms with +.",
}


@dataclass(frozen=True)
class Formula:
    text: str
    left: Expression | None
    """What stands before a `~`."""
    factors: tuple[Expression, ...]
    terms: tuple[tuple[int, ...], ...]
    """Each term's factors, by index. The intercept has none."""

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.columns))


def parse_formula(source: str, columns: Collection[str] = ()) -> Formula:
    """The formula, in the letter case of `columns`."""
    formula = _parse(source)
    written = (*formula.columns, *(formula.left.columns if formula.left else ()))
    return _parse(respelt(source, written, columns))


@lru_cache(maxsize=256)
def _parse(source: str) -> Formula:
    tokens, left = tokenize(source), None
    for position in [at for at, token in enumerate(tokens) if token.is_symbol("~")][:1]:
        before = tuple(tokens[:position])
        if sum(t.is_symbol(*_OPENERS) - t.is_symbol(*_CLOSERS) for t in before) == 0:
            left, tokens = parse_factor(before) if before else None, tokens[position + 1 :]
    if not tokens:
        raise SpecError("The formula is empty. Write 1 for an intercept alone.")
    factors: dict[str, Expression] = {}
    pieces = []
    for piece in _pieces(tokens):
        if isinstance(piece, Expression):
            factors.setdefault(piece.text, piece)
            pieces.append(f"f{list(factors).index(piece.text)}")
        else:
            pieces.append(piece)
    named = list(factors.values())
    for factor in (*named, *filter(None, [left])):
        refuse_per_patient(factor)
    terms = _terms(" ".join(pieces), named)
    used = sorted({index for term in terms for index in term})
    renumbered = tuple(tuple(map(used.index, term)) for term in terms)
    return Formula(source.strip(), left, tuple(named[index] for index in used), renumbered)


@lru_cache(maxsize=256)
def codings(
    terms: tuple[tuple[int, ...], ...], categorical: tuple[bool, ...]
) -> list[list[tuple[int, bool]]]:
    """The products that give `terms` full rank: each factor, and whether it loses a level."""
    sample = {f"f{i}": ["a", "b"] if kind else [1.0, 2.0] for i, kind in enumerate(categorical)}
    written = [":".join(f"f{index}" for index in term) or "1" for term in terms]
    matrix: Any = formulaic.Formula(written).get_model_matrix(pd.DataFrame(sample, index=[0, 1]))
    return [
        [(int(part.factor.expr[1:]), part.reduced) for part in product.factors]
        for term in matrix.model_spec.structure
        for product in term.scoped_terms
    ]


def _pieces(tokens: list[Token]) -> Iterator[str | Expression]:
    """The formula's operators, and its factors parsed."""
    position = 0
    while position < len(tokens):
        token, end = tokens[position], position + 1
        if token.is_symbol("{"):
            end = _closing(tokens, position)
            yield parse_factor(tuple(tokens[position + 1 : end - 1]))
        elif token.kind == "name" and end < len(tokens) and tokens[end].is_symbol("("):
            end = _closing(tokens, end)
            yield parse_factor(tuple(tokens[position:end]))
        elif token.kind in ("name", "quoted"):
            yield column(token.text)
        elif token.is_symbol("+", "-", "*", ":", "(", ")", "^", "**") or _is_count(
            tokens, position
        ):
            yield token.text
        else:
            advice = _ADVICE.get(token.text, "Put arithmetic and comparisons inside I().")
            if token.kind == "text":
                advice = "To name a column, use backticks and not quotation marks."
            raise SpecError(f"{token.text} cannot stand here in a formula. {advice}")
        position = end


def _is_count(tokens: list[Token], position: int) -> bool:
    """An exponent, or a 0 or 1 that is added or taken away."""
    text, around = tokens[position].text, tokens[max(position - 1, 0) : position + 2]
    if position and around[0].is_symbol("^", "**"):
        return bool(re.fullmatch("[1-9]", text))
    return text in ("0", "1") and not any(token.is_symbol("*", ":") for token in around)


def _closing(tokens: list[Token], opening: int) -> int:
    depth = 0
    for position in range(opening, len(tokens)):
        depth += tokens[position].is_symbol(*_OPENERS) - tokens[position].is_symbol(*_CLOSERS)
        if not depth:
            return position + 1
    raise SpecError(f"A bracket {tokens[opening].text} is not closed.")


def _terms(source: str, factors: list[Expression]) -> list[tuple[int, ...]]:
    try:
        _expansion(DefaultFormulaParser().get_ast(source), factors)
        parsed: Any = formulaic.Formula(source)
    except (FormulaicError, RecursionError, StopIteration, TypeError, ValueError):
        raise SpecError("The formula is not complete. Check its brackets and operators.") from None
    terms = [tuple(int(f.expr[1:]) for f in term.factors if f.expr != "1") for term in parsed]
    if len(terms) > limits.MODEL_COLUMNS or any(len(t) > limits.INTERACTION_ORDER for t in terms):
        raise SpecError(
            f"A formula may have {limits.MODEL_COLUMNS:,} terms, of {limits.INTERACTION_ORDER} "
            "variables each. Use + in place of some of the *."
        )
    return terms


def _expansion(node: Any, factors: list[Expression]) -> int:
    """How many products multiplying out will form. Also refuses what would silently do nothing."""
    size = 0
    while getattr(node, "operator", None) and node.operator.symbol in "+-" and len(node.args) == 2:
        # Long sums lean left, so they are walked and not recursed into.
        size += _expansion(node.args[1], factors)
        if node.operator.symbol == "-":
            for name in _names(node.args[1]) - _names(node.args[0]):
                raise SpecError(
                    f"- removes a term, and {factors[int(name[1:])].text} is not in the formula. "
                    "Write I(a - b) for a difference."
                )
        node = node.args[0]
    sizes = [_expansion(argument, factors) for argument in getattr(node, "args", ())]
    symbol = node.operator.symbol if sizes else ""
    if symbol in ("^", "**"):
        if len(names := _names(node.args[0])) == 1:
            text = factors[int(names.pop()[1:])].text
            raise SpecError(
                f"In a formula, {text}^2 is just {text}. Write I({text}^2) for a power."
            )
        if not (power := getattr(node.args[1], "token", "")).isdigit():
            raise SpecError("In a formula, ^ takes one whole number, as in (a + b + c)^2.")
        size += sizes[0] ** int(power)
    elif symbol in ("*", ":"):
        size += sizes[0] * sizes[1] + (sum(sizes) if symbol == "*" else 0)
    else:
        size += sum(sizes) or 1
    if size > limits.FORMULA_EXPANSION:
        raise SpecError(
            f"The formula multiplies out to more than {limits.FORMULA_EXPANSION:,} products, "
            "which is the limit. Use + in place of some of the * and ^."
        )
    return size


def _names(node: Any) -> set[str]:
    if hasattr(node, "args"):
        return set().union(*map(_names, node.args))
    return {node.token} if node.token.startswith("f") else set()
