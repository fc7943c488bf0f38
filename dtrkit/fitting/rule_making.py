"""From fitted coefficients to a rule."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dtrkit.analysis.compatibility import has_bounds
from dtrkit.analysis.design import Design
from dtrkit.analysis.endpoints import features_of
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Floats, narrow
from dtrkit.data.table import Table
from dtrkit.engine.estimate import Estimate
from dtrkit.engine.support import rarity_limits
from dtrkit.errors import DataError
from dtrkit.fitting.solving import Solution, Solved, is_blended
from dtrkit.formulas.codes import value_labels
from dtrkit.formulas.derived import ancestry, needed_by
from dtrkit.formulas.expression import Expression
from dtrkit.plugin.guard import calling, checked
from dtrkit.plugin.outcome import LinearBlend
from dtrkit.rule.saved import (
    Input,
    Reading,
    SavedDecision,
    SavedEstimate,
    SavedPreference,
    SavedRule,
    SideModel,
    Support,
)


def make_rule(
    analysis: Analysis, knots: Mapping[float, Estimate], solution: Solution | None = None
) -> SavedRule:
    """`knots` holds every decision's coefficients at each preference that was fitted."""
    plan, builder, preference = analysis.plan, analysis.plan.toolkit.outcome, None
    if analysis.preference is not None:
        name, chosen = analysis.preference
        preference = SavedPreference(
            name=name, headline=chosen.headline, values=tuple(knots), linear=is_blended(analysis)
        )
    decisions = tuple(
        _decision(analysis, design, [estimate.take(span) for estimate in knots.values()], solution)
        for design, span in zip(analysis.designs, analysis.spans, strict=True)
    )
    used = [name for each in decisions for encoder in each.encoders for name in encoder.inputs]
    used += [name for each in plan.decisions if each.eligible for name in each.eligible.columns]
    has_history = any(plan.derived[name].calls for name in needed_by(used, plan.derived))
    where = plan.where if has_history else None
    used += where.columns if where else ()
    read = ancestry(used, plan.derived)
    return SavedRule(
        title=plan.spec.title,
        outcome=builder.label() + (analysis.course.words if analysis.course else ""),
        goal=plan.spec.goal,
        level=plan.spec.level,
        effect=plan.spec.effect,
        measure=analysis.scale.measure.name,
        reading=_reading(analysis, read),
        derive=tuple((name, plan.derived[name].text) for name in needed_by(used, plan.derived)),
        id=plan.id_columns,
        time=analysis.records.time,
        fitted_to=solution and fingerprint(analysis, analysis.designs[0].matrices),
        where=None if where is None else where.text,
        blanks=tuple(n for n in sorted(read) if _had_blanks(analysis, n, where)),
        preference=preference,
        discount=analysis.course.discount if analysis.course else None,
        decisions=decisions,
    )


def fingerprint(analysis: Analysis, blips: list[Floats]) -> str:
    """Of the first decision's outcomes and blip columns, whatever the rows' order or the file."""
    arrays = analysis.designs[0].arrays
    outcome = analysis.rows.outcomes.values[arrays.rows]
    sizes = np.unique(arrays.assignment.treatment, return_counts=True)[1]
    # Each column is sorted alone, which is quick. Single precision survives another export.
    columns = (np.sort(each.astype("<f4") + 0) for each in (outcome, sizes, *np.vstack(blips)))
    return hashlib.sha256(b"".join(each.tobytes() for each in columns)).hexdigest()[:16]


def _had_blanks(analysis: Analysis, name: str, where: Expression | None) -> bool:
    """In the rows analysed, or in those that a patient's history took in or left out."""
    records = analysis.records
    tables = [analysis.rows.table]
    tables += [records.underived] * any(each.calls for each in analysis.plan.derived.values())
    tables += [records.raw] * (where is not None and name in where.columns)
    return any(name in table and table.blank(name).any() for table in tables)


def _decision(
    analysis: Analysis, design: Design, estimates: list[Estimate], solution: Solution | None
) -> SavedDecision:
    eligible = design.plan.eligible
    # The ends of a linear blend must keep their roots in line, so they are narrowed together.
    groups = [estimates] if is_blended(analysis) else [[each] for each in estimates]
    return SavedDecision(
        treatment=design.plan.treatment.column,
        arms=design.arms,
        dose_range=design.kind.limits,
        eligible=None if eligible is None else eligible.text,
        inputs=_inputs(analysis, design),
        eligible_inputs=_seen(analysis, [eligible] if eligible else [], analysis.rows.table, set()),
        blips=tuple(design.models[key].encoder for key in design.kind.formulas),
        estimates=tuple(SavedEstimate.of(each) for group in groups for each in _narrowed(group)),
        bounds=bounds_of(analysis, design),
        support=solution and _support(solution.parts[0], design.arrays.index),
        baseline=solution and _baseline(solution, design.arrays.index),
    )


def _narrowed(estimates: list[Estimate]) -> list[Estimate]:
    """The same covariances, from roots with no more columns than they need."""
    if any(each.root is None for each in estimates):
        return estimates
    stacked, count = np.vstack([np.asarray(each.root) for each in estimates]), estimates[0].datasets
    own = stacked.shape[1] - count * (count > 1)
    roots = np.split(np.hstack([narrow(stacked[:, :own]), stacked[:, own:]]), len(estimates))
    return [replace(each, root=root) for each, root in zip(estimates, roots, strict=True)]


def _baseline(solution: Solution, index: int) -> SideModel | None:
    analysis = solution.parts[0].analysis
    design = analysis.designs[index]
    inputs = design.models["treatment_free"].encoder.inputs
    if not all(name in analysis.rows.table for name in inputs):
        return None  # a learner's prediction is a column that no new patient has
    beta = solution.baseline(index)
    return _side_model(analysis, design, "treatment_free", beta[None]) if beta.size else None


def _support(solved: Solved, index: int) -> Support | None:
    analysis, weighting = solved.analysis, solved.fit.stages[index].weighting
    design = analysis.designs[index]
    if not (rare := design.kind.rarely_given(weighting.propensity).any(axis=0)).any():
        return None
    chances = np.asarray(weighting.chances)
    # Whatever the plugin, its log-odds are near enough linear in its columns, or are left out.
    model, odds = design.models["treatment"], np.log(chances / chances[:, :1]).T
    coefficients = odds @ model.basis.columns.T / len(chances)
    is_near = np.abs(coefficients @ model.basis.columns - odds).max() < 0.5
    side = (
        _side_model(analysis, design, "treatment", coefficients @ model.basis.to_original.T)
        if is_near
        else None
    )
    return Support(limits=tuple(rarity_limits(chances) * rare), log_odds=side)


def _side_model(
    analysis: Analysis, design: Design, key: str, coefficients: Floats
) -> SideModel | None:
    """None if storing it would name or date a patient."""
    model, patient = design.models[key], design.arrays.clusters.patient
    for factor in model.encoder.factors:
        if any(identifies(analysis, design.table, name) for name in factor.tree.columns):
            return None
        if factor.levels and len(factor.levels) > max(len(np.unique(patient)) / 5, 2):
            return None
    return SideModel(encoder=model.encoder, coefficients=coefficients.tolist())


def _reading(analysis: Analysis, columns: set[str]) -> Reading:
    data, records = analysis.plan.spec.data, analysis.records
    by_column, codes = records.table.options.missing_by_column, {}
    for name in sorted(columns):
        # A column of one decision, such as x_2, has the codes of the column x that it came from.
        source = name.rpartition("_")[0] if name in records.known_at else name
        codes[name] = by_column.get(source, ())
        for joined in records.joins:
            codes[name] += (joined.options.missing_values or ()) if source in joined.columns else ()
    return Reading(
        missing_values=data.missing_values,
        missing_by_column={name: each for name, each in codes.items() if each},
        categorical=tuple(name for name in records.table.options.categorical if name in columns),
        value_labels=data.value_labels,
        date_order=data.date_order,
        date_format=data.date_format,
    )


def _inputs(analysis: Analysis, design: Design) -> dict[str, Input]:
    factors = [factor for blip in design.blips.values() for factor in blip.factors]
    bare = (f.tree.arguments[0] if f.tree.op == "C" else f.tree for f in factors if f.levels)
    coded = {tree.value for tree in bare if tree.op == "column"}
    return _seen(analysis, [factor.tree for factor in factors], design.table, coded)


def _seen(
    analysis: Analysis, trees: list[Expression], table: Table, coded: set[str]
) -> dict[str, Input]:
    derived = analysis.plan.derived
    names = ancestry((name for tree in trees for name in tree.columns), derived)
    trees = [*trees, *(derived[name] for name in names if name in derived)]
    compared = {name for tree in trees for name, _ in tree.compared_labels()}
    inputs = {}
    for name in [name for name in table.columns if name in names]:
        present = ~table.missing(name)
        # A column with stray text, which a derived one mends, is neither categories nor numbers.
        with suppress(DataError):
            if (is_date := table.is_date(name)) or not table.is_categorical(name):
                values = (table.days(name) if is_date else table.numbers(name))[present]
                # A range's ends are two patients' own values, and a date or an id names them.
                if is_date and len(values):
                    inputs[name] = Input(range=_whole_years(values), is_date=True)
                elif len(values) and not identifies(analysis, table, name):
                    inputs[name] = Input(range=(float(values.min()), float(values.max())))
            elif name in compared | coded | {*table.options.categorical}:
                inputs[name] = Input(levels=tuple(table.labels(name).categories))
            else:
                inputs[name] = Input(codes=value_labels(table, name))
    return inputs


def _whole_years(days: Floats) -> tuple[float, float]:
    ends = np.floor([days.min(), days.max()]).astype("datetime64[D]").astype("datetime64[Y]")
    first, after = (ends + np.array([0, 1])).astype("datetime64[D]").astype(float)
    return first, after - 1e-6


def identifies(analysis: Analysis, table: Table, name: str) -> bool:
    """Whether a column is the id, or is worked out from the id or one date and nothing else."""
    sources = analysis.plan.sources([name])
    return len(sources) == 1 and all(
        (each,) == analysis.plan.id_columns or table.is_date(each) for each in sources
    )


def bounds_of(analysis: Analysis, design: Design) -> tuple[float, ...] | None:
    plan, builder, outcomes = analysis.plan, analysis.plan.toolkit.outcome, analysis.rows.outcomes
    is_bounded = has_bounds(plan.spec, plan.toolkit, features_of(plan, outcomes.built))
    if not (is_bounded and isinstance(builder, LinearBlend)):
        return None
    with calling(builder):
        bounds = builder.bounds(outcomes.inputs, design.arrays.assignment.treatment[outcomes.seen])
    if bounds is None:
        return None
    return tuple(checked(builder, "bounds", bounds, (len(design.arms),)).tolist())
