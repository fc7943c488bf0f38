"""From fitted coefficients to a rule."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import narrow
from dtrkit.errors import DataError
from dtrkit.formulas.derived import ancestry, needed_by
from dtrkit.formulas.expression import Expression
from dtrkit.plugin.guard import calling, checked
from dtrkit.plugin.outcome import LinearBlend
from dtrkit.rule.estimate import Estimate
from dtrkit.rule.saved import (
    Input,
    Reading,
    SavedDecision,
    SavedEstimate,
    SavedPreference,
    SavedRule,
)


def make_rule(analysis: Analysis, values: list[float], estimates: list[Estimate]) -> SavedRule:
    """`estimates` holds every decision's coefficients at each of the preferences `values`."""
    plan, builder, preference = analysis.plan, analysis.plan.toolkit.outcome, None
    if isinstance(builder, LinearBlend):
        name, chosen = builder.preference()
        preference = SavedPreference(
            name=name, headline=chosen.headline, values=tuple(values), linear=analysis.is_linear
        )
    decisions = tuple(
        _decision(analysis, design, [estimate.take(span) for estimate in estimates])
        for design, span in zip(analysis.designs, decision_spans(analysis), strict=True)
    )
    used = [
        name
        for design in analysis.designs
        for each in _expressions(design)
        for name in each.columns
    ]
    data, reached = plan.spec.data, ancestry(used, plan.derived)
    codes = (data.baseline.missing_by_column if data.baseline else {}) | data.missing_by_column
    return SavedRule(
        title=plan.spec.title,
        outcome=builder.label(),
        goal=plan.spec.goal,
        level=plan.spec.level,
        reading=Reading(
            missing_values=data.missing_values,
            missing_by_column={name: each for name, each in codes.items() if name in reached},
            value_labels=data.value_labels,
            categorical=tuple(name for name in data.categorical if name in reached),
        ),
        derive=tuple((name, plan.derived[name].text) for name in needed_by(used, plan.derived)),
        preference=preference,
        decisions=decisions,
    )


def decision_spans(analysis: Analysis) -> list[slice]:
    """Where each decision's blip coefficients stand among all of them."""
    ends = np.cumsum([len(design.labels) for design in analysis.designs]).tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]


def _decision(analysis: Analysis, design: Design, estimates: list[Estimate]) -> SavedDecision:
    eligible, blips = design.plan.eligible, list(design.blips.values())
    # The ends of a linear blend must keep their roots in line, so they are narrowed together.
    groups = [estimates] if analysis.is_linear else [[each] for each in estimates]
    return SavedDecision(
        treatment=design.plan.treatment.column,
        arms=design.arms,
        dose_range=design.arrays.dose_range,
        eligible=None if eligible is None else eligible.text,
        inputs=_inputs(analysis, design),
        blips=tuple(blips[:1] if design.arms else blips),
        estimates=tuple(SavedEstimate.of(each) for group in groups for each in _narrowed(group)),
        bounds=arm_bounds(analysis, design),
    )


def _narrowed(estimates: list[Estimate]) -> list[Estimate]:
    """The same covariances, from roots with no more columns than they need."""
    stacked = np.vstack([each.root for each in estimates if each.root is not None])
    roots = np.split(narrow(stacked), len(estimates))
    return [replace(each, root=root) for each, root in zip(estimates, roots, strict=True)]


def _expressions(design: Design) -> list[Expression]:
    factors = [factor.tree for blip in design.blips.values() for factor in blip.factors]
    return factors if design.plan.eligible is None else [*factors, design.plan.eligible]


def _inputs(analysis: Analysis, design: Design) -> dict[str, Input]:
    derived, table = analysis.plan.derived, design.table
    factors = [factor for blip in design.blips.values() for factor in blip.factors]
    names = ancestry((name for factor in factors for name in factor.tree.columns), derived)
    trees = [factor.tree for factor in factors] + [derived[n] for n in names if n in derived]
    labelled = {name for tree in trees for name, _ in tree.compared_labels()}
    labelled |= {*analysis.plan.spec.data.categorical}
    inputs = {}
    for name in [name for name in table.columns if name in names]:
        if table.is_date(name):
            inputs[name] = Input(is_date=True)
            continue
        # A column with stray text, which a derived one mends, is neither categories nor numbers.
        with suppress(DataError):
            if not table.is_categorical(name):
                if len(known := table.numbers(name)[~table.missing(name)]):
                    inputs[name] = Input(range=(float(known.min()), float(known.max())))
            elif name in labelled or any(f.levels and f.tree.columns == (name,) for f in factors):
                inputs[name] = Input(levels=tuple(table.labels(name).categories))
    return inputs


def arm_bounds(analysis: Analysis, design: Design) -> tuple[float, ...] | None:
    builder, outcomes = analysis.plan.toolkit.outcome, analysis.rows.outcomes
    plain = len(analysis.designs) == 1 and design.arms and analysis.plan.spec.goal == "maximize"
    if not (plain and isinstance(builder, LinearBlend) and outcomes.follow_up is None):
        return None
    with calling(builder):
        bounds = builder.bounds(outcomes.inputs, design.arrays.assignment.treatment[outcomes.seen])
    if bounds is None:
        return None
    return tuple(checked(builder, "bounds", bounds, (len(design.arms),)).tolist())
