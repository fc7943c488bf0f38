"""Warnings that some patients had no real chance of some arm."""

from collections.abc import Iterator

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.models import Model
from dtrkit.arrays import Bools, Floats
from dtrkit.engine.regime import Stage
from dtrkit.engine.support import NOTABLE_SHARE
from dtrkit.errors import Notice
from dtrkit.plugin.treatment import Assignment
from dtrkit.wording import counted, listed

BY_CHANCE = 1e-4  # an empty cell that is likelier than this is not remarked on


def empty_cells(
    design: Design, formula: Model, data: Assignment, rows: Bools
) -> Iterator[tuple[str, str, int, Bools]]:
    """Each category, or value of a two-valued number, that some arm lacks among `rows`.

    It gives the factor, the level, the arm, and the level's rows.
    """
    for factor in formula.encoder.factors:
        first, *others = factor.values(design.table)
        low, high = first.min(), first.max()
        if factor.levels is None and (others or not ((first == low) | (first == high)).all()):
            continue
        levels = factor.levels or (f"{low:g}", f"{high:g}")[: 1 + (high > low)]
        codes = (first if factor.levels else first > low).astype(np.intp)
        counts = [np.bincount(codes, own * rows, len(levels)) for own in data.indicators]
        for arm, level in np.argwhere(np.reshape(counts, (-1, len(levels))) == 0).tolist():
            yield factor.name, levels[level], arm, codes == level


def arms_never_given(design: Design) -> Iterator[Notice]:
    """Separation says this of the treatment formula, but not under a ridge or of other formulas."""
    data, patient = design.arrays.assignment, design.arrays.clusters.patient
    models = {
        model.encoder.formula: model for key, model in design.models.items() if key != "censoring"
    }
    everyone, shares, found = (
        np.ones(len(patient), bool),
        data.indicators.mean(axis=1),
        dict[str, None](),
    )
    for model in models.values():
        for factor, level, arm, rows in empty_cells(design, model, data, everyone):
            if (1 - shares[arm]) ** len(np.unique(patient[rows])) < BY_CHANCE:
                found[f"no row with {factor} = {level} had arm {data.arms[arm]!r}"] = None
    if found:
        yield Notice(
            "arm_never_given",
            f"Some groups never had some arm: {listed(found, 4)}. The data cannot compare those "
            "arms for them, yet the rule may recommend them. If the groups had different choices, "
            "analyse each apart, with `data.where` or as a decision with `eligible`.",
        )


def unsupported_choices(design: Design, stage: Stage, benefit: Floats) -> Iterator[Notice]:
    if not (rare := design.kind.rarely_given(stage.weighting.propensity)).any():
        return
    chosen = design.kind.choose(benefit, design.matrices)
    rare = rare[np.arange(len(chosen)), chosen]
    if rare.mean() >= NOTABLE_SHARE:
        counts = zip(design.arms, np.bincount(chosen[rare]).tolist(), strict=False)
        found = listed(f"arm {arm!r} for {counted(n, 'row')}" for arm, n in counts if n)
        yield Notice(
            "recommendation_not_supported",
            f"The rule recommends {found}, although such patients almost never got it. That rests "
            "on the blip's formula and not on their data, and the column `note` marks it. Leave "
            "them out with `data.where`, or do not follow the rule for them.",
        )
