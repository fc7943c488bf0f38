"""What the page's calculator needs of one decision of the rule."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from dtrkit.data.table import Table
from dtrkit.engine.treatments.dose import POINTS, least_df
from dtrkit.errors import DataError
from dtrkit.formulas.derived import ancestry, in_own_row, needed_by
from dtrkit.formulas.encoder import Encoder
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import Expression, parse_expression
from dtrkit.labels import find_label
from dtrkit.report.trees import NotReproducible, Translator
from dtrkit.report.view import View
from dtrkit.rule.advice import IMPOSSIBLE, TIE
from dtrkit.rule.saved import Input, SavedDecision, SavedEstimate, SavedRule

MOST_CODES = 20
"""A column of numbers that is used as categories gets a menu if it has no more than this."""
MOST_DRAWS = 500_000
"""Above this many numbers in the draws, the page holds only some of the fitted preferences."""


def calculator(view: View) -> dict[str, Any]:
    rule = view.fitted.rule
    decision = rule.decisions[view.design.number - 1]
    content: dict[str, Any] = {
        "arms": [
            {"label": view.arm(arm), "name": view.named(arm), "colour": view.colours[arm]}
            for arm in decision.arms
        ],
        "treatment": view.design.kind.name,
        "doseRange": view.design.kind.limits,
        "points": POINTS,
        "bounds": decision.bounds,
        "support": (support := decision.support)
        and {"limits": support.limits, "caveats": list(map(support.caveat, decision.arms))},
        "sign": rule.sign,
        "level": rule.level,
        "isChosen": view.fitted.is_chosen,
        "axis": view.scale.axis,
        "units": view.scale.units.name,
        "link": rule.effect,
        "modelled": decision.baseline is not None,
        "words": {"tie": TIE, "impossible": IMPOSSIBLE, "always": view.scale.notes},
        **_estimates(view, rule, decision),
    }
    try:
        for name in view.naming_factors:
            raise NotReproducible(name)
        content |= {"encoding": _encoding(view, rule, decision), "obstacle": None}
    except NotReproducible as obstacle:
        content |= {"encoding": None, "obstacle": str(obstacle)}
    fields = content["encoding"]["fields"] if content["encoding"] else []
    return content | {"profiles": _profiles(view, fields)}


def _estimates(view: View, rule: SavedRule, decision: SavedDecision) -> dict[str, Any]:
    known, estimates = rule.preference, list(decision.estimates)
    if known is None or view.fitted.analysis.shown_preference is None:
        return {"preference": None, "estimates": [_estimate(estimates[0], rule.level)]}
    if known.linear:
        values = sorted({known.headline, *(step / 100 for step in range(101))})
    else:
        size = sum(len(each.draws or ()) * len(each.value) for each in estimates)
        step = size // MOST_DRAWS + 1
        kept = sorted({*range(0, len(estimates), step), known.values.index(known.headline)})
        values, estimates = [known.values[at] for at in kept], [estimates[at] for at in kept]
    preference = {"name": view.preference, "linear": known.linear, "values": values}
    return {
        "preference": preference | {"start": values.index(known.headline)},
        "estimates": [_estimate(each, rule.level) for each in estimates],
    }


def _estimate(saved: SavedEstimate, level: float) -> dict[str, Any]:
    """`critical` has a t quantile for each hundredth of a variance that is owed to imputation."""
    estimate = saved.arrays
    df = estimate.degrees_at(np.linspace(0, 1, 101)) if saved.datasets > 1 else [saved.df or np.inf]
    critical = special.stdtrit(df, (1 + level) / 2).tolist()
    return saved.model_dump() | {"critical": critical, "df": least_df(estimate)}


def _encoding(view: View, rule: SavedRule, decision: SavedDecision) -> dict[str, Any]:
    """The fields to fill in, and the way from them to the blips' design rows."""
    table = view.design.table
    # A column from the patient's other rows is a field of its own.
    translator, known = Translator(Evaluator(table)), in_own_row(rule.derived)
    needed = [name for blip in decision.blips for name in blip.inputs]
    names = list(dict.fromkeys(source for name in needed for source in _sources(name, known)))
    eligible: dict[str, Any] | None = None
    if decision.eligible is not None:
        # As `recommend` does, test the condition if the fields settle it, and else assume it.
        condition = parse_expression(decision.eligible)
        eligible = {"text": condition.text, "tree": None}
        if ancestry(condition.columns, known) - known.keys() <= set(names):
            eligible["tree"] = translator.number(condition, {})
            needed += condition.columns
    blips = [_columns(translator, blip) for blip in decision.blips]
    sides, required = {}, list(names)
    if decision.baseline is not None:
        with suppress(NotReproducible):
            inputs = decision.baseline.encoder.inputs
            for name in needed_by(inputs, known):
                translator.derived(name, known[name])
            _columns(translator, decision.baseline.encoder)
            names = list(
                dict.fromkeys([*names, *(s for name in inputs for s in _sources(name, known))])
            )
    for key, side in decision.sides.items():
        if ancestry(inputs := side.encoder.inputs, known) - known.keys() <= set(names):
            with suppress(NotReproducible):
                sides[key] = _columns(translator, side.encoder) | {
                    "coefficients": side.coefficients
                }
                needed += inputs
    derived = [translator.derived(n, known[n]) for n in needed_by(needed, known)]
    labelled = {*translator.labelled, *view.labels.values}
    fields = [
        _field(table, name, decision.inputs.get(name, Input()), name in labelled)
        | {"optional": name not in required}
        for name in names
    ]
    return {
        "fields": fields,
        "derived": derived,
        "eligible": eligible,
        "blips": blips,
        "sides": sides,
    }


def _columns(translator: Translator, encoder: Encoder) -> dict[str, Any]:
    factors = [translator.factor(factor) for factor in encoder.factors]
    return {"factors": factors, "columns": [column.parts for column in encoder.columns]}


def _sources(name: str, known: dict[str, Expression]) -> list[str]:
    """The data's own columns behind a column, in the order that its expression names them."""
    reached = [name, *(c for n in needed_by([name], known) for c in known[n].columns)]
    return [each for each in reached if each not in known]


def _field(table: Table, name: str, seen: Input, is_labelled: bool) -> dict[str, Any]:
    field: dict[str, Any] = {"name": name, "range": seen.range, "levels": None, "numbers": None}
    if seen.levels is None and not (is_labelled and (seen.range or not seen.codes)):
        return field
    labels = table.labels(name)
    if seen.levels is None and len(labels.categories) > MOST_CODES:
        return field
    field["levels"] = list(labels.categories)
    # A label may stand for a number that it does not spell, as TRUE and a labelled code do.
    with suppress(DataError):
        codes, first = np.unique(labels.codes, return_index=True)
        field["numbers"] = table.numbers(name)[first[codes >= 0]].tolist()
    return field


def _profiles(view: View, fields: list[dict[str, Any]]) -> list[dict[str, Any]]:
    profiles = []
    for name, encoded in view.encoded_profiles.items():
        given = view.fitted.spec.profiles[name]
        texts = [given.get(field["name"]) or "" for field in fields]
        texts = [
            (find_label(text, field["levels"]) or "") if field["levels"] else text
            for text, field in zip(texts, fields, strict=True)
        ]
        rows = [matrix[:, 0].tolist() for matrix in encoded.matrices] if encoded.usable[0] else None
        notes = list(filter(None, [encoded.notes.text[0]]))
        sides = {
            key: each[:, 0].tolist()
            for key, each in encoded.sides.items()
            if not np.isnan(each).any()
        }
        profiles.append(
            {"name": name, "texts": texts, "rows": rows, "notes": notes, "sides": sides}
        )
    return profiles
