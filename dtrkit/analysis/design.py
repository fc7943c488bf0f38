"""From analysis rows to the engine's arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from dtrkit.analysis.amounts import finite_numbers
from dtrkit.analysis.endpoints import measure_of, unseen_of
from dtrkit.analysis.models import Model, make_models
from dtrkit.analysis.plan import DecisionPlan, Plan
from dtrkit.analysis.rows import Rows
from dtrkit.arrays import Floats, read_only
from dtrkit.data.table import Table
from dtrkit.engine.problem import Decision
from dtrkit.engine.treatments import Treatment
from dtrkit.errors import DataError
from dtrkit.formulas.encoder import Encoder
from dtrkit.plugin.treatment import Assignment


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
        treatment, kind = decision.column.read(table)
    models = make_models(source, decision, table, kind, int(seen.sum()), learnt)
    with source.at(*decision.key, "propensity"):
        inputs = {name: finite_numbers(each, table) for name, each in decision.inputs.items()}
    design = read_only(models["treatment"].basis.columns.T)
    assignment = Assignment(design, read_only(treatment), kind.arms, inputs)
    unseen = unseen_of(plan, rows, index, models.get("censoring"), assignment)
    arrays = Decision(
        index=index,
        rows=chosen,
        clusters=rows.clusters if everyone else rows.clusters.take(chosen),
        assignment=assignment,
        treatment_free=models["treatment_free"].basis,
        blips=tuple(models[key].basis for key in kind.blips.values()),
        treatment=kind,
        method=toolkit.method,
        scale=plan.endpoint.scale(measure_of(plan, rows.outcomes)),
        time_at_risk=None if rows.outcomes.exposure is None else rows.outcomes.exposure[chosen],
        treatment_model=toolkit.treatment_models[index],
        weight_scheme=toolkit.weight_schemes[index],
        correlation=toolkit.correlation,
        unseen=unseen,
        duration=plan.endpoint.duration(decision, table, seen),
    )
    if len(arrays.seen_clusters) < 2:
        raise DataError("The rows all belong to one patient. Check `data.id` and `data.where`.")
    return Design(decision, table, models, arrays)
