"""Counting the fitted rows' recommendations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.analysis.support import unsupported_choices
from dtrkit.arrays import KEPT_CELLS, Floats, Ints, spans
from dtrkit.engine.choice import best_arm, best_dose, best_two
from dtrkit.engine.support import rarely_given
from dtrkit.errors import Notice
from dtrkit.plugin.outcome import Preference
from dtrkit.results.inference import Solved
from dtrkit.results.rule_making import arm_bounds, decision_spans
from dtrkit.rule import arms, doses
from dtrkit.rule.advice import is_beyond
from dtrkit.rule.estimate import Estimate
from dtrkit.wording import counted, listed

DOSE_GROUPS = ("lowest dose", "in between", "highest dose")


def blip_matrices(design: Design) -> list[Floats]:
    keys = ["blip"] if design.arms else ["blip", "blip_quadratic"]
    return [design.models[key].encoder.matrix(design.table) for key in keys]


def counts(
    analysis: Analysis, matrices: list[list[Floats]], estimate: Estimate
) -> list[dict[str, Any]]:
    """A record for each arm of each decision; for a dose, for each end and the range between."""
    records = []
    for design, blips, span in zip(
        analysis.designs, matrices, decision_spans(analysis), strict=True
    ):
        labels = design.arms or DOSE_GROUPS
        chosen = _choices(design, blips, analysis.sign * estimate.value[span])
        totals = np.bincount(chosen, minlength=len(labels)).tolist()
        pairs = zip(labels, totals, strict=True)
        records += [{"decision": design.number, "arm": label, "n": n} for label, n in pairs]
    return records


def indistinct_share(analysis: Analysis, blip: Floats, estimate: Estimate) -> float:
    clear, count = 0, len(estimate.value) // len(blip) + 1
    for span in spans(blip.shape[1], len(estimate.value), KEPT_CELLS // 4):
        best, second = best_two(analysis.sign * arms.gains(estimate.value, blip[:, span]))
        margins = analysis.sign * arms.difference(blip[:, span], count, best, second)
        clear += int((estimate.infer(margins, analysis.plan.spec.level).ci_low > 0).sum())
    return float(1 - clear / blip.shape[1])


def bound_notices(
    analysis: Analysis, estimate: Estimate, name: str, preference: Preference
) -> Iterator[Notice]:
    design = analysis.designs[0]
    bounds = arm_bounds(analysis, design)
    if bounds is None or not (barred := is_beyond(np.array(bounds), preference.headline)).any():
        return
    totals = np.bincount(
        _choices(design, blip_matrices(design), estimate.value), minlength=len(bounds)
    )
    found = [
        f"arm {design.arms[arm]!r} for {counted(int(totals[arm]), 'row')} (it needs {name} above "
        f"{bounds[arm]:.3g})"
        for arm in np.flatnonzero(barred & (totals > 0))
    ]
    if found:
        yield Notice(
            "beyond_bound",
            f"At {name} = {preference.headline:g} the rule recommends {listed(found)}, although no "
            "benefit from 0 to 1 could repay that cost. The linear blip is extrapolating: do not "
            "follow the recommendations marked `beyond_bound`.",
        )


def support_notices(solved: Solved, estimate: Estimate) -> Iterator[Notice]:
    analysis = solved.analysis
    for design, span in zip(analysis.designs, decision_spans(analysis), strict=True):
        propensity = solved.fit.stages[design.arrays.index].weighting.propensity
        if isinstance(propensity, np.ndarray) and rarely_given(propensity[0]).any():
            chosen = _choices(design, blip_matrices(design), analysis.sign * estimate.value[span])
            yield from analysis.about(design, unsupported_choices(design, propensity[0], chosen))


def _choices(design: Design, blips: list[Floats], benefit: Floats) -> Ints:
    if (limits := design.arrays.dose_range) is None:
        return best_arm(arms.gains(benefit, blips[0]))
    dose = best_dose(doses.slopes(benefit, blips), limits)
    return (dose > limits[0]).astype(np.intp) + (dose >= limits[1])
