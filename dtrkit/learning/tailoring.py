"""Choosing a decision's blip, and writing it as a formula."""

from dataclasses import replace

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.models import Model
from dtrkit.arrays import Ints
from dtrkit.learning.choice import Search, choose
from dtrkit.learning.columns import model_of, term_names, terms_of, variables_of, with_squares
from dtrkit.learning.record import Offered, Tailored
from dtrkit.learning.residuals import Residuals
from dtrkit.learning.rounding import rounded_tree
from dtrkit.learning.selection import Score, Terms
from dtrkit.learning.trees import Binned
from dtrkit.spec.models import Tailoring

AUTO_DEPTH = 4
LEAST_PATIENTS = 10


def tailor(
    design: Design,
    wanted: Tailoring,
    data: Residuals,
    rows: Ints,
    arms: Ints,
    seed: int,
    sign: int,
) -> tuple[Model, Tailored]:
    """`data` is on the design's `rows`; `arms` are its arms' numbers in `data`."""
    written, encoder = design.plan.formulas["blip"], design.models["blip"].encoder
    # Between a line and a tree's steps lies an effect that peaks at middling values.
    formula = with_squares(written, design.table) if wanted.name == "auto" else written
    terms = terms_of(formula, design.table, rows)
    added = [
        at
        for at, term in enumerate(filter(None, formula.terms))
        if max(term) >= len(written.factors)
    ]
    terms = replace(terms, unasked=tuple(added))
    variables = [] if wanted.name == "sparse" else variables_of(encoder, design.table)
    variables = [replace(each, values=each.values[rows]) for each in variables]
    values = np.reshape([each.values for each in variables], (len(variables), len(rows))).T
    search = Search(
        data,
        Terms(terms.columns[:, :1], []) if wanted.name == "tree" else terms,
        Binned.of(values, np.array([each.levels is not None for each in variables], bool)),
        depth=wanted.depth if wanted.name == "tree" else AUTO_DEPTH,
        least=wanted.min_per_arm or LEAST_PATIENTS,
        seed=seed,
        sign=sign,
    )
    choice = choose(search)
    if isinstance(choice.blip, Score):
        tree, text = None, " + ".join(term_names(formula, choice.blip.terms)) or "1"
        model = model_of(text, design.table)
    else:
        tree = rounded_tree(choice.blip, search, variables, arms)
        model = _named(model_of(tree.formula, design.table), tree.conditions)
    offered = Offered(search, formula, [each.expression.columns for each in variables])
    used = offered.columns_in(choice)
    return model, Tailored(choice.candidates, choice.chosen, used, tree, offered)


def _named(model: Model, names: list[str]) -> Model:
    pairs = zip(model.encoder.columns, names, strict=True)
    columns = tuple(column.model_copy(update={"name": name}) for column, name in pairs)
    return replace(model, encoder=model.encoder.model_copy(update={"columns": columns}))
