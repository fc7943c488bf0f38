"""From analysis rows to the engine's arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dtrkit import limits
from dtrkit.analysis.models import Model, make_models
from dtrkit.analysis.outcomes import finite_numbers, refusal
from dtrkit.analysis.plan import DecisionPlan, Plan, order_arms
from dtrkit.analysis.rows import Rows
from dtrkit.analysis.unseen import handle_unseen
from dtrkit.arrays import Bools, Floats, read_only
from dtrkit.data.table import Table
from dtrkit.engine.balance import is_binary
from dtrkit.engine.problem import Decision
from dtrkit.engine.scales import SCALES, LogTime, Scale
from dtrkit.engine.treatments import Arms, Dose, Treatment
from dtrkit.errors import DataError
from dtrkit.formulas.encoder import Encoder
from dtrkit.plugin.treatment import Assignment
from dtrkit.wording import quoted


@dataclass(frozen=True)
class Design:
    """One decision: the engine's arrays, and what they are in the user's terms."""

    plan: DecisionPlan
    table: Table
    models: Mapping[str, Model]
    """By their keys under `models`."""
    arrays: Decision

    @property
    def number(self) -> int:
        return self.arrays.index + 1

    @property
    def kind(self) -> Treatment:
        return self.arrays.treatment

    @property
    def arms(self) -> tuple[str, ...]:
        """Empty for a dose."""
        return self.kind.arms

    @property
    def blips(self) -> dict[str, Encoder]:
        """The encoder of each ψ, by the label of its arm."""
        return {label: self.models[key].encoder for label, key in self.kind.blips.items()}

    @cached_property
    def matrices(self) -> list[Floats]:
        """The columns of each blip formula, as the user wrote them."""
        return [self.models[key].encoder.matrix(self.table) for key in self.kind.formulas]

    @property
    def labels(self) -> list[tuple[str, str]]:
        """Each blip coefficient's arm and term."""
        return [(arm, term) for arm, encoder in self.blips.items() for term in encoder.names]


def make_design(plan: Plan, rows: Rows, index: int, learnt: Mapping[str, Encoder]) -> Design:
    decision, toolkit, source = plan.decisions[index], plan.toolkit, plan.source
    chosen = rows.eligible[index]
    with source.at(*decision.key, "eligible"):
        if not (seen := rows.outcomes.seen[chosen]).any():
            raise DataError("No row that is eligible for this decision has an outcome.")
    everyone = len(chosen) == len(rows.table)
    table = rows.table if everyone else rows.table.take(chosen)
    with source.at(*decision.key, "treatment"):
        treatment, kind = _READERS[decision.treatment.type](decision, table)
    models = make_models(source, decision, table, kind, int(seen.sum()), learnt)
    with source.at(*decision.key, "propensity"):
        inputs = {name: finite_numbers(each, table) for name, each in decision.inputs.items()}
    design = read_only(models["treatment"].basis.columns.T)
    assignment = Assignment(design, read_only(treatment), kind.arms, inputs)
    unseen = handle_unseen(plan, rows, index, models.get("censoring"), assignment)
    arrays = Decision(
        index=index,
        rows=chosen,
        clusters=rows.clusters if everyone else rows.clusters.take(chosen),
        assignment=assignment,
        treatment_free=models["treatment_free"].basis,
        blips=tuple(models[key].basis for key in kind.blips.values()),
        treatment=kind,
        method=toolkit.method,
        scale=_scale(plan, rows),
        time_at_risk=None if rows.outcomes.exposure is None else rows.outcomes.exposure[chosen],
        treatment_model=toolkit.treatment_models[index],
        weight_scheme=toolkit.weight_schemes[index],
        correlation=toolkit.correlation,
        unseen=unseen,
        duration=_duration(plan, decision, table, seen),
    )
    if len(arrays.seen_clusters) < 2:
        raise DataError("The rows all belong to one patient. Check `data.id` and `data.where`.")
    return Design(decision, table, models, arrays)


def _scale(plan: Plan, rows: Rows) -> Scale:
    builder, outcomes = plan.labels.with_unit(plan.toolkit.outcome), rows.outcomes
    if builder.is_survival_time:
        return LogTime()
    is_flag = builder.measure == "mean" and builder.gain() is None and outcomes.ends is None
    measure = "risk" if is_flag and is_binary(outcomes.values) else builder.measure
    column = builder.inputs().get("column", "") if builder.name == "column" else ""
    unit = builder.measured_in() or plan.labels.unit(column)
    return SCALES[plan.spec.effect](measure, builder.gain(), unit)


def _dose(decision: DecisionPlan, table: Table) -> tuple[Any, Treatment]:
    dose = table.numbers(name := decision.treatment.column)
    if len(np.unique(dose)) < 3:
        raise DataError(f"{name!r} has fewer than three values. Remove `type: dose`.")
    return dose, Dose(decision.treatment.range or (float(dose.min()), float(dose.max())))


def _arms(decision: DecisionPlan, table: Table) -> tuple[Any, Treatment]:
    treatment, name = decision.treatment, decision.treatment.column
    labels = table.labels(name)
    if len(labels.categories) > limits.ARMS:
        raise DataError(
            f"{name!r} has {len(labels.categories):,} different values, and the limit is "
            f"{limits.ARMS} arms. For a continuous treatment, add `type: dose`."
        )
    arms = order_arms(labels.categories, treatment)
    if len(arms) < 2:
        raise DataError(
            f"Every row analysed has {name} {quoted(arms)}, and a comparison needs two arms. Check "
            "`data.where`, `eligible` and the missing values."
        )
    arm = np.array([arms.index(each) for each in labels.categories], np.intp)[labels.codes]
    return arm, Arms(arms)


_READERS = {"arms": _arms, "dose": _dose}


def _duration(plan: Plan, decision: DecisionPlan, table: Table, seen: Bools) -> Floats | None:
    if decision.duration is None or not plan.toolkit.outcome.is_survival_time:
        return None
    with plan.source.at(*decision.key, "duration"):
        duration = finite_numbers(decision.duration, table)
        if (invalid := (duration < 0) | (seen & (duration == 0))).any():
            raise refusal(decision.duration, table, invalid, "a duration must be above 0")
    return duration
