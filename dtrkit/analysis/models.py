"""A decision's formulas on its rows: their size is checked first, and then their rank."""

from collections.abc import Mapping
from dataclasses import dataclass

from dtrkit import limits
from dtrkit.analysis.plan import DecisionPlan
from dtrkit.arrays import Floats
from dtrkit.data.table import Table
from dtrkit.engine.basis import Aliased, Basis, orthogonalize
from dtrkit.engine.treatments import Treatment
from dtrkit.errors import FitError, SpecError
from dtrkit.formulas.encoder import INTERCEPT, Encoder, fitted_matrix, learn
from dtrkit.spec.problems import Source
from dtrkit.wording import counted, listed


@dataclass(frozen=True)
class Model:
    """A formula on a decision's rows."""

    encoder: Encoder
    basis: Basis


def make_models(
    source: Source,
    decision: DecisionPlan,
    table: Table,
    kind: Treatment,
    seen: int,
    learnt: Mapping[str, Encoder],
) -> dict[str, Model]:
    """By their keys under `models`. `seen` counts the outcomes; `learnt` is by formula."""
    # A formula that several models share is worked out once, and its faults are told of the blip.
    owners = {formula.text: key for key, formula in decision.formulas.items()}
    owners[decision.formulas["blip"].text] = "blip"
    encoders, models = {}, {}
    for text, key in owners.items():
        with source.at(*decision.key, "models", key):
            encoders[text] = learnt.get(text) or learn(decision.formulas[key], table)
    widths = {key: len(encoders[each.text].columns) for key, each in decision.formulas.items()}
    with source.at(*decision.key, "models"):
        _check_size(widths, kind, len(table), seen)
    for text, key in owners.items():
        with source.at(*decision.key, "models", key):
            encoder = encoders[text]
            models[text] = Model(encoder, _basis(encoder, fitted_matrix(encoder, table)))
    return {key: models[formula.text] for key, formula in decision.formulas.items()}


def _check_size(widths: Mapping[str, int], kind: Treatment, rows: int, seen: int) -> None:
    others = max(len(kind.arms) - 1, 1)
    outcome = widths["treatment_free"] + sum(widths[key] for key in kind.blips.values())
    most = max(outcome, others * widths["treatment"], widths.get("censoring", 0))
    if most > limits.COEFFICIENTS or most * rows > limits.DESIGN_CELLS:
        raise SpecError(
            f"Over all arms a model has {most:,} coefficients, on {rows:,} rows. The limits are "
            f"{limits.COEFFICIENTS:,} coefficients and {limits.DESIGN_CELLS:,} cells. Use fewer "
            "terms, categories or arms."
        )
    if outcome >= seen:
        raise FitError(
            f"The treatment-free model and the blips have {outcome:,} coefficients, and only "
            f"{counted(seen, 'row')} have an outcome. Use fewer terms, categories or arms."
        )


def _basis(encoder: Encoder, matrix: Floats) -> Basis:
    if len(matrix) > matrix.shape[1]:
        raise FitError(
            f"The formula has {len(matrix):,} columns, and there are only "
            f"{counted(matrix.shape[1], 'row')}. Use fewer terms or categories."
        )
    try:
        return orthogonalize(matrix)
    except Aliased as aliased:
        names = encoder.names
        others = [names[other] for other in aliased.others]
        fault = f"is a linear combination of {listed(others)}"
        if others in ([], [INTERCEPT]):
            fault = f"is {matrix[aliased.column, 0]:g} in every row analysed"
        raise FitError(
            f"The column {names[aliased.column]} {fault}, so its effect cannot be told apart. "
            "Take its term out of the formula, or merge categories."
        ) from None
