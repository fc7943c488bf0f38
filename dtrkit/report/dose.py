"""What the report says and draws for a dose, where that differs from arms."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dtrkit.arrays import Floats
from dtrkit.engine.treatments.dose import Dose, gain_contrast, slopes
from dtrkit.report.charts import effects, preference, trust
from dtrkit.report.charts.shared import baseline, boxes
from dtrkit.report.colours import BLUE, INK, MUTED, ramp
from dtrkit.report.drawing.marks import Axis, Band, Chart, Dots, Line, Mark, Panel, Rows
from dtrkit.report.findings import at_preference, percent, recommends
from dtrkit.report.view import SMALLEST_GROUP, View
from dtrkit.summary.words import Answer
from dtrkit.wording import number


class DoseView(View):
    part, strata, spread = "Part", "thirds of the dose received", "correlation with the dose"
    base, imbalance = "the lowest dose", "Absolute correlation with the dose"
    sole, averaging = None, ""
    weighting = "For the dose, the weights assumed a mean outcome that is quadratic in it."

    @property
    def dose_range(self) -> tuple[float, float]:
        return cast(Dose, self.design.kind).limits

    @property
    def options(self) -> str:
        return "a dose to be chosen from {:g} to {:g}".format(*self.dose_range)

    @cached_property
    def colours(self) -> dict[str, str]:
        return ramp(list(self.weights["arm"])) | ramp(Dose.choices)

    @property
    def chance_imbalance(self) -> float:
        patients = len(self.design.arrays.clusters)
        return float(-ndtri(0.005 / len(self.balance)) / np.sqrt(patients))

    def stratum(self, label: str) -> str:
        return f"dose {label}"

    def worded(self, phrase: str) -> str:
        return phrase.replace("probability of treatment", "density")

    def best_doses(self, blips: list[Floats]) -> Floats:
        return Dose(self.dose_range).best(self.sign * slopes(self.estimate.value, blips))


@recommends.register
def _recommends(view: DoseView) -> Iterator[Answer]:
    first, median, third = np.percentile(view.best_doses(view.design.matrices), [25, 50, 75])
    (low, high), ends = view.dose_range, view.recommended["share"].tolist()
    answer = (
        f"The median best dose is {number(median)}; for the middle half of {view.row}s it is "
        f"{number(first)} to {number(third)}."
    )
    detail = (
        f"It is the lowest allowed ({low:.4g}) for {percent(ends[0])}, and the highest "
        f"({high:.4g}) for {percent(ends[-1])}."
    )
    if at_ends := ends[1] < 0.5:
        detail += " For most, then, the model finds no peak within the range."
    detail += at_preference(view)
    yield Answer("What does the rule recommend?", answer, detail, "doubt" if at_ends else "plain")


@effects.forest_rows.register
def _forest_rows(view: DoseView) -> tuple[Any, list[str], list[str], str]:
    table = view.coefficients
    return table["arm"] + ": " + table["term"], [""], [INK], "per unit of dose, or of its square"


@trust.propensities.register
def _densities(view: DoseView) -> Chart:
    return trust.spread(view, "density", "Fitted density of the dose received")


@preference.curves.register
def _best_dose_curve(
    view: DoseView, table: pd.DataFrame
) -> tuple[str, list[Mark], list[tuple[str, Line]]]:
    values, best = table[view.sweep.name], table["recommended"].astype(float)
    band = Band(values, [table["dose_low"], table["dose_high"]], BLUE, 0.18)
    return view.treatment, [band], [("Best dose", Line(values, best, BLUE))]


@effects.dose_response.register
def _dose_response(view: DoseView) -> Chart:
    (low, high), level = view.dose_range, view.fitted.spec.level
    profiles = {name: each.matrices for name, each in view.encoded_profiles.items() if each.usable}
    patterns, doses = profiles or _typical_patterns(view), np.linspace(low, high, 61)
    label = f"{view.scale.effect.removesuffix(' in the outcome')} from dose {low:.4g}"
    y, shown, panels = Axis(label, view.scale.axis), view.scale.shown, []
    for name, blips in patterns.items():
        best = view.best_doses(blips)
        curve, peak = (
            view.estimate.infer(gain_contrast(blips, at, low), level) for at in (doses, best)
        )
        marks = [
            baseline(y=shown(0)),
            Band(doses, [shown(curve.ci_low), shown(curve.ci_high)], BLUE, 0.18),
            Line(doses, shown(curve.estimate), BLUE),
            Dots(best, shown(peak.estimate)),
        ]
        x = Axis(f"{view.treatment}: best at {number(best[0], high - low)}")
        panels.append(Panel(marks, x, y, name))
    return Chart(panels, f"With {view.level} intervals ({view.better})", columns=3)


def _typical_patterns(view: DoseView) -> dict[str, list[Floats]]:
    """The average design row of each third, whose curve is that third's average curve."""
    linear, quadratic = view.sign * slopes(view.estimate.value, view.design.matrices)
    slope = linear + quadratic * sum(view.dose_range)
    low, high = np.quantile(slope, [1 / 3, 2 / 3])
    third = np.where(slope == slope.min(), 0, np.where(slope >= high, 2, slope > low))
    names = ("Gain least from more", "In between", "Gain most from more")
    patient = view.design.arrays.clusters.patient
    groups = {
        name: third == index
        for index, name in enumerate(names)
        if len(np.unique(patient[third == index])) >= SMALLEST_GROUP
    }
    groups = groups if len(groups) > 1 else {"All patients": third >= 0}
    return {
        name: [blip[:, rows].mean(axis=1, keepdims=True) for blip in view.design.matrices]
        for name, rows in groups.items()
    }


@effects.recommendations.register
def _recommended_doses(view: DoseView) -> Chart:
    doses = view.design.arrays.assignment.treatment, view.best_doses(view.design.matrices)
    rows = Rows(["Received", "Recommended"], 24)
    return Chart([Panel(boxes(doses, [MUTED, BLUE]), Axis(view.treatment), rows)])
