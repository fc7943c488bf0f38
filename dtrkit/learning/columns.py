"""From a decision's formulas to the arrays that are learnt from, and back to formulas."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dtrkit import limits
from dtrkit.analysis.models import Model
from dtrkit.arrays import Floats, Ints
from dtrkit.data.table import Table
from dtrkit.engine.basis import Aliased, orthogonalize
from dtrkit.formulas.encoder import Column, Encoder, Factor, fitted_matrix, learn
from dtrkit.formulas.expression import Expression
from dtrkit.formulas.formula import Formula, parse_formula
from dtrkit.formulas.functions import BASES, CATEGORIES, FUNCTIONS, SCALINGS
from dtrkit.learning.selection import Terms

FEW_VALUES = 10
MOST_SQUARES = 100
# A threshold on one of these is a threshold on its argument, which is easier to read.
_SAME_ORDER = {"I", "exp", "expm1", "log", "log10", "log1p", "log2", "sqrt", *BASES, *SCALINGS}


@dataclass(frozen=True, eq=False)
class Variable:
    """What a tree may split on."""

    expression: Expression
    values: Floats
    """Numbers, or places among `levels`."""
    levels: tuple[str, ...] | None


def features(table: Table, *encoders: Encoder) -> Floats:
    """(rows, columns): what a learner is given. The intercept is not among them."""
    named: dict[str, Floats] = {}
    for encoder in encoders:
        named |= dict(zip(encoder.names, encoder.matrix(table), strict=True))
    varying = [column for column in named.values() if np.ptp(column)]
    return _standardized(np.reshape(varying, (len(varying), len(table))))


def terms_of(formula: Formula, table: Table, rows: Ints) -> Terms:
    encoder = learn(formula, table)
    varying = [at for at, column in enumerate(encoder.columns) if column.parts]
    uses = [{factor for factor, _ in encoder.columns[at].parts} for at in varying]
    reaches = [_reach(formula, term) for term in _terms(formula)]
    groups = [1 + np.flatnonzero([own <= reach for own in uses]) for reach in reaches]
    columns = np.c_[np.ones(len(table)), _standardized(encoder.matrix(table)[varying])]
    return Terms(columns[rows], groups)


def with_squares(formula: Formula, table: Table) -> Formula:
    """With the square of each number that has many values, and that the formula takes as a line."""
    alone = [formula.factors[term[0]] for term in formula.terms if len(term) == 1]
    shaped = {name for each in formula.factors if each.op != "column" for name in each.columns}
    squares = [
        f"I({each.text}^2)"
        for each in alone
        if each.op == "column"
        and each.value not in shaped
        and not table.is_categorical(each.value)
        and len(np.unique(table.numbers(each.value))) > FEW_VALUES
    ]
    text = " + ".join([formula.text, *squares])
    fits = len(text) <= limits.FORMULA_CHARACTERS and len(squares) <= MOST_SQUARES
    return parse_formula(text) if fits else formula


def term_names(formula: Formula, chosen: Iterable[int]) -> list[str]:
    """The `chosen` terms and those that lie within them, as a formula writes them."""
    terms = _terms(formula)
    wanted = [_reach(formula, terms[at]) for at in chosen]
    return [
        ":".join(_as_factor(formula.factors[factor]) for factor in term)
        for term in terms
        if any({*term} <= each for each in wanted)
    ]


def variables_of(encoder: Encoder, table: Table) -> list[Variable]:
    found: dict[str, Variable] = {}
    for factor in encoder.factors:
        expression = factor.tree
        while expression.op in ({"I", *CATEGORIES} if factor.levels else _SAME_ORDER):
            expression = expression.arguments[0]
        plain = factor if factor.levels else Factor(expression=expression.text, state=factor.state)
        found.setdefault(
            expression.text, Variable(expression, plain.values(table)[0], factor.levels)
        )
    return list(found.values())


def model_of(text: str, table: Table) -> Model:
    return _independent(learn(parse_formula(text), table), table)


def extended(model: Model, extra: Encoder, table: Table, words: str) -> Model:
    """`model` with those of the `extra` columns that it does not span, which `words` name."""
    own = model.encoder
    known = {factor.expression: factor for factor in (*own.factors, *extra.factors)}
    places = [list(known).index(factor.expression) for factor in extra.factors]
    added = [
        Column(name=column.name, parts=tuple((places[factor], at) for factor, at in column.parts))
        for column in extra.columns
        if column.name not in own.names
    ]
    if not added:
        return model
    factors, columns = tuple(known.values()), (*own.columns, *added)
    both = Encoder(formula=f"{own.formula} + {words}", factors=factors, columns=columns)
    found = _independent(both, table)
    return found if len(found.basis) > len(model.basis) else model


def _independent(encoder: Encoder, table: Table) -> Model:
    """Without any column that those before it span."""
    columns, matrix = list(encoder.columns), fitted_matrix(encoder, table)
    while True:
        try:
            basis = orthogonalize(matrix)
        except Aliased as aliased:
            del columns[aliased.column]
            matrix = np.delete(matrix, aliased.column, axis=0)
        else:
            return Model(encoder.model_copy(update={"columns": tuple(columns)}), basis)


def _terms(formula: Formula) -> list[tuple[int, ...]]:
    return [term for term in formula.terms if term]


def _reach(formula: Formula, term: tuple[int, ...]) -> set[int]:
    """Its factors, and x for I(x^2): without it, the choice would depend on where x has its 0."""
    inner = (each for at in term for each in formula.factors[at].arguments)
    bases = {each.arguments[0].text for each in inner if each.op == "**"}
    return {*term, *(at for at, each in enumerate(formula.factors) if each.text in bases)}


def _as_factor(expression: Expression) -> str:
    is_bare = expression.op == "column" or expression.op in FUNCTIONS
    return expression.text if is_bare else f"{{{expression.text}}}"


def _standardized(matrix: Floats) -> Floats:
    """(columns, rows) in, (rows, columns) out.

    Summed in order of value, and rounded, so that neither the order of the rows nor a change of
    unit leaves a trace in the last bits, on which a tree's ties would turn.
    """
    ordered = np.sort(matrix, axis=1)
    spread = ordered.std(axis=1)
    scaled = (matrix.T - ordered.mean(axis=1)) / np.where(spread > 0, spread, 1)
    return np.ascontiguousarray(scaled.round(10))
