"""What is analysed and how, in the lines that head a summary and that `dtrkit check` prints."""

from collections.abc import Iterator
from functools import partial

from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.imputation.record import Imputed
from dtrkit.wording import counted

Lines = Iterator[tuple[str, str]]


def study_lines(analysis: Analysis, imputed: Imputed | None) -> Lines:
    spec, rows, toolkit = analysis.plan.spec, analysis.rows, analysis.plan.toolkit
    data = counted(len(rows.table), "row")
    patients = f" of {counted(len(rows.clusters), 'patient')}"
    data += patients if spec.data.id else ", each its own patient,"
    data += f" from {analysis.records.raw.source}"
    data += f", where {spec.data.where}" if spec.data.where else ""
    data += f", keeping {spec.keep}" if spec.keep else ""
    data += f"; {rows.n_dropped:,} dropped for missing values" if rows.n_dropped else ""
    yield "Data", data
    if joins := analysis.records.joins:
        yield "Joined", "; ".join(each.account() for each in joins)
    if imputed is not None:
        sets = counted(len(imputed.datasets), "data set")
        yield "Imputed", f"{counted(imputed.n_completed, 'row')}, in {sets}"
    outcome = analysis.plan.labels.outcome(toolkit.outcome)
    if analysis.shown_preference is not None:
        name, preference = analysis.shown_preference
        outcome += f", at {name} = {preference.headline:g}"
    outcome += analysis.course.words if analysis.course else ""
    yield "Outcome", f"{outcome}; {'higher' if spec.goal == 'maximize' else 'lower'} is better"
    several = f", by backward induction over {len(analysis.designs)} decisions"
    yield "Method", toolkit.method.title + (several if len(analysis.designs) > 1 else "")


def decision_lines(analysis: Analysis, design: Design) -> Lines:
    arrays, plan, spec = design.arrays, design.plan, analysis.plan.spec
    labels, column = analysis.plan.labels, plan.treatment.column
    is_named = plan.treatment.reference is not None
    given = design.kind.describe(arrays.assignment, is_named, partial(labels.value, column))
    yield "Treatment", f"{labels.title(column)}: {given}"
    if plan.eligible is not None:
        yield "Eligible", f"{counted(len(design.table), 'row')}, where {plan.eligible.text}"
    model = arrays.treatment_model
    formula = f", on {plan.formulas['treatment'].text}" if model.uses_formula else ""
    yield from arrays.method.lines(f"{model}{formula}")
    if arrays.weight_scheme is not None:
        yield "Weights", str(arrays.weight_scheme)
    if arrays.unseen.count():
        on = plan.formulas.get("censoring")
        yield "Censoring", arrays.unseen.line(on.text if on else None)
    learner = analysis.plan.toolkit.learners.get("treatment_free")
    learnt = f"cross-fitted {learner}, on " if learner else ""
    yield "Treatment-free", learnt + plan.formulas["treatment_free"].text
    for key, name in design.kind.formulas.items():
        yield name, "chosen among " * bool(spec.tailoring) + plan.formulas[key].text
