"""Tokens to Python's syntax tree and back, with R's operators bound as R binds them.

Every name and text that the user wrote is a placeholder in the tree. `%in%` stands there as `@`.
"""

import ast
import math
import re
from dataclasses import dataclass, field

from dtrkit import limits
from dtrkit.errors import SpecError
from dtrkit.formulas.functions import SYNONYMS
from dtrkit.formulas.tokens import WORDS, Token, spelt

_TIGHT: dict[str, type[ast.operator]] = {"%%": ast.Mod, "%/%": ast.FloorDiv, "%in%": ast.MatMult}
_PRODUCTS = (ast.Mult, ast.Div, ast.Mod, ast.FloorDiv)
# R's spellings become Python's. `&` and `|` bind loosely in R, as `and` and `or` do.
_SPELLINGS = {
    **{"^": "**", "!": "not", "~": "not", **dict.fromkeys(_TIGHT, "@")},
    **{"&": "and", "&&": "and", "|": "or", "||": "or"},
    **{"TRUE": "True", "true": "True", "FALSE": "False", "false": "False", "NA": "None"},
}
_TOO_DEEP = f"This is nested over {limits.EXPRESSION_DEPTH} deep. Build it in steps with `derive`."
_PLACEHOLDER = re.compile(r"\b_(\d+)_\b")


@dataclass(frozen=True)
class Syntax:
    tree: ast.expr
    words: list[Token]
    """What each placeholder stands for."""

    def word(self, placeholder: str) -> Token:
        if not _PLACEHOLDER.fullmatch(placeholder):
            raise SpecError("`**` cannot start an argument.")
        return self.words[int(placeholder[1:-1])]

    def spell(self, node: ast.expr) -> str:
        """As formulaic names its columns: Python's own spacing, and C for factor."""

        def restore(found: re.Match[str]) -> str:
            word = self.words[int(found[1])]
            if word.kind == "text":
                return word.text if "'" in word.text[1:-1] else f"'{word.text[1:-1]}'"
            called = found.string[found.end() : found.end() + 1] == "("
            return "C" if called and SYNONYMS.get(word.text) == "C" else spelt(word.text)

        text = ast.unparse(node).replace("@", "%in%")
        return _PLACEHOLDER.sub(restore, re.sub(r"\bNone\b", "NA", text))


def read_syntax(tokens: tuple[Token, ...]) -> Syntax:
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
    tight = [token.text for token in tokens if token.is_symbol(*_TIGHT)]
    return Syntax(_BoundAsInR(source, tight).visit(tree), words)


def _python(tokens: tuple[Token, ...]) -> tuple[str, list[Token]]:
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


@dataclass
class _BoundAsInR(ast.NodeTransformer):
    """Python reads `a * b @ c` from the left, and R's `%` operators take `b` first."""

    source: str
    operators: list[str]
    """What each `@` of the source was written as."""
    made: list[ast.expr] = field(default_factory=list)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if not isinstance(node.op, ast.MatMult):
            return self.generic_visit(node)
        written = self.operators[self.source.count("@", 0, node.right.col_offset) - 1]
        unbracketed = node.left.col_offset == node.col_offset
        left, right = self.visit(node.left), self.visit(node.right)
        if unbracketed and _is_product(left) and left not in self.made:
            return ast.BinOp(left.left, left.op, self._apply(left.right, written, right))
        return self._apply(left, written, right)

    def _apply(self, left: ast.expr, written: str, right: ast.expr) -> ast.expr:
        if written == "%in%" and _is_product(left):
            # Python would write no brackets here, so they are kept as a call of no name.
            left = ast.Call(ast.Name(""), [left], [])
        self.made.append(ast.BinOp(left, _TIGHT[written](), right))
        return self.made[-1]


def _is_product(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, _PRODUCTS)
