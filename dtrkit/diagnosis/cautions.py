"""Warnings about a design and its fit."""

from collections.abc import Iterator, Mapping

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Floats
from dtrkit.diagnosis.events import event_cautions, flags_reversed
from dtrkit.diagnosis.look_ahead import look_ahead_cautions
from dtrkit.diagnosis.support import arms_never_given
from dtrkit.engine.regime import Stage
from dtrkit.errors import Notice
from dtrkit.formulas.derived import ancestry
from dtrkit.plugin.guard import calling
from dtrkit.spec.models import decisions_of
from dtrkit.wording import counted, listed

ROWS_PER_COEFFICIENT = 5
FEW_PATIENTS = 30
LOW_EFFECTIVE_SHARE = 0.25
HEAVY_WEIGHT = 20  # times the mean of its arm


def cautions(analysis: Analysis, stages: list[Stage]) -> Iterator[Notice]:
    """What the data, the designs and their fits give cause for."""
    yield from analysis.notices
    yield from look_ahead_cautions(analysis, stages[0])
    for design, stage in zip(analysis.designs, stages, strict=True):
        found = [*flags_reversed(analysis.plan)] if design.number == 1 else []
        found += analysis.plan.endpoint.notices(analysis.rows.outcomes, design.arrays)
        found += event_cautions(analysis, design, stage)
        found += [*_of_design(analysis.plan, design), *_of_fit(design, stage)]
        yield from analysis.about(design, found)


def _of_design(plan: Plan, design: Design) -> Iterator[Notice]:
    yield from _sparse_arms(design)
    yield from arms_never_given(design)
    yield from _id_as_covariate(plan, design)
    yield from design.arrays.method.notices(_outside_treatment_free(design))
    yield from _feedback(design)
    yield from _unused_keys(plan, design)
    yield from design.kind.notices(design.arrays.assignment)
    yield from _arms_as_numbers(plan, design)
    if (patients := len(design.arrays.seen_clusters)) < FEW_PATIENTS:
        yield Notice(
            "few_patients",
            f"The intervals rest on {counted(patients, 'patient')}, and may be too narrow. Keep "
            "the default variance, and check that `data.id` names the patient.",
        )


def _of_fit(design: Design, stage: Stage) -> Iterator[Notice]:
    covariates = design.arrays.treatment_free.columns
    yield from design.arrays.unseen.notices(stage.weighting.censoring_parameters, covariates)
    yield from _imbalance(design, stage)
    yield from _extreme_weights(design, stage)
    with calling(correlation := design.arrays.correlation):
        at_limit = correlation.is_estimated() and correlation.is_at_limit(stage.system.correlation)
    if at_limit:
        yield Notice(
            "correlation_at_limit",
            "The estimated correlation ran to its limit, where a patient's rows are taken to move "
            "as one and the estimates can be far off. Give `rho`, or use `independence`.",
        )


def effective_size(weights: Floats) -> float:
    """Kish's: the number of equally weighted rows that would be as informative."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def sparse_arms(design: Design) -> dict[str, int]:
    """The arms with too few outcomes for their blip, and how many they have."""
    arrays = design.arrays
    counts = zip(design.arms, arrays.assignment.indicators @ arrays.has_outcome, strict=True)
    return {arm: int(n) for arm, n in counts if n < ROWS_PER_COEFFICIENT * len(arrays.blips[0])}


def _sparse_arms(design: Design) -> Iterator[Notice]:
    width = len(design.arrays.blips[0])
    sparse = [f"arm {arm!r} has {counted(n, 'row')}" for arm, n in sparse_arms(design).items()]
    if sparse:
        yield Notice(
            "sparse_arm",
            f"For {counted(width, 'blip coefficient')} an arm, {listed(sparse)}: fewer than "
            f"{ROWS_PER_COEFFICIENT} rows a coefficient. Such estimates are unstable, and can win "
            "recommendations by chance. Use fewer tailoring variables, or merge arms.",
        )


def _outside_treatment_free(design: Design) -> Iterator[str]:
    base = design.models["treatment_free"]
    for encoder in (design.models[key].encoder for key in design.kind.formulas):
        if not set(encoder.names) <= set(base.encoder.names):
            columns = zip(encoder.names, encoder.matrix(design.table), strict=True)
            yield from (name for name, column in columns if not base.basis.spans(column))


def _feedback(design: Design) -> Iterator[Notice]:
    arrays = design.arrays
    if arrays.correlation.is_identity:
        return
    if (np.diff(arrays.assignment.treatment)[arrays.clusters.follows] != 0).any():
        yield Notice(
            "correlation_needs_no_feedback",
            f"Treatment varies within patients, so the correlation {arrays.correlation.name!r} is "
            "valid only if a treatment does not change the patient's later covariates. If it may, "
            "use `correlation: independence`.",
        )


def _unused_keys(plan: Plan, design: Design) -> Iterator[Notice]:
    spec, arrays = plan.spec, design.arrays
    weights = decisions_of(spec)[arrays.index][1].weights or spec.weights
    if weights and weights.name != "none" and arrays.weight_scheme is None:
        message = f"`method: {spec.method}` takes no weights, so {weights.name!r} was not used."
        yield Notice("key_not_used", f"{message} Remove `weights`, or use `method: dwols`.")
    if not arrays.treatment_model.uses_formula and design.plan.formulas["treatment"].factors:
        message = f"`propensity: {arrays.treatment_model.name}` does not use `models.treatment`."
        yield Notice("key_not_used", f"{message} Remove the formula, or the propensity.")


def _arms_as_numbers(plan: Plan, design: Design) -> Iterator[Notice]:
    arms = plan.arm_columns
    for key, model in design.models.items():
        for factor in model.encoder.factors:
            is_bare = factor.levels is None and factor.tree.op == "column"
            name = factor.tree.value
            if is_bare and name in arms and len(design.table.labels(name).categories) > 2:
                yield Notice(
                    "arms_as_numbers",
                    f"`models.{key}` takes the arms of {name!r} as a number, with one slope. Write "
                    f"C({factor.expression}) for an effect of each arm, or I({factor.expression}) "
                    "if the slope is meant.",
                )


def _id_as_covariate(plan: Plan, design: Design) -> Iterator[Notice]:
    used = ancestry(design.plan.formulas["blip"].columns, plan.derived)
    if plan.id_columns and used.issuperset(plan.id_columns):
        yield Notice(
            "id_in_blip",
            f"The blip uses the patient's id, {listed(plan.id_columns)}, so the coefficients and "
            "rule.json may name patients. Share them as you would the data, or take it out of the "
            "blip.",
        )


def _imbalance(design: Design, stage: Stage) -> Iterator[Notice]:
    scheme, fitted = design.arrays.weight_scheme, stage.weighting
    if scheme and (off := design.kind.unbalanced(scheme, fitted.propensity, fitted.balancing)):
        yield Notice(
            "unbalanced_weights",
            f"The weights {scheme.name!r} lack the balancing property in {counted(off, 'row')}, so "
            "a right treatment model no longer makes up for a wrong treatment-free model. For "
            "double robustness, use `weights: overlap`.",
        )


def dominated(groups: Mapping[str, Floats]) -> Iterator[str]:
    """A clause for each group in which a few rows carry much of the weight."""
    for name, own in groups.items():
        count, effective = np.count_nonzero(own), effective_size(own)
        ratio = own.max() * count / own.sum() if count else 0
        # A weight many times the mean is to be expected somewhere in a large study.
        heavy = ratio > HEAVY_WEIGHT and ratio > 0.02 * count
        if effective < LOW_EFFECTIVE_SHARE * count or heavy:
            yield (
                f"the {count:,} rows of {name} count as {effective:,.0f} (the heaviest is "
                f"{ratio:,.0f} times the mean)"
            )


def _extreme_weights(design: Design, stage: Stage) -> Iterator[Notice]:
    weights = stage.weighting.weights[0]
    groups = design.kind.groups(design.arrays.assignment, "the fit")
    if found := [*dominated({name: weights * rows for name, rows in groups.items()})]:
        cure = "Use `weights: overlap`, or leave out the patients whose treatment is nearly fixed"
        cure += f"; or try {steadier}" if (steadier := design.arrays.unseen.steadier) else ""
        yield Notice("extreme_weights", f"A few weights dominate: {listed(found)}. {cure}.")
