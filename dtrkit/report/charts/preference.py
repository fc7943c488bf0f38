"""How the answer moves with the preference."""

from functools import singledispatch
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from dtrkit.errors import DtrkitError
from dtrkit.report.charts import canvas
from dtrkit.report.charts.trust import boxes_by_arm
from dtrkit.report.colours import INK, OKABE_ITO
from dtrkit.report.view import View

MOST_BANDS = 5
"""With more arms than this, only those that are ever recommended get a band."""
DASHES = ("-", "--", "-.", ":")
HATCHES = ("", "//", "..", "\\\\")


def outcome_by_arm(view: View) -> Figure:
    headline, outcomes = view.sweep.headline, view.fitted.analysis.rows.outcomes
    if outcomes.ends is None:
        at = {headline: outcomes.values}
    else:
        others = sorted((0.0, 0.25, 0.5, 0.75, 1.0), key=lambda value: abs(value - headline))[1:]
        first, last = outcomes.ends
        at = {value: (1 - value) * first + value * last for value in sorted([headline, *others])}
    figure, axes = canvas.panels(
        [f"{view.preference} = {value:g}" for value in at],
        0.7 + canvas.rows_height([view.named(arm) for arm in view.weights["arm"]]),
        "Observed outcome by the treatment received, without adjustment",
        5,
    )
    for each, values in zip(axes, at.values(), strict=True):
        own = np.where(outcomes.seen, values, np.nan)[view.design.arrays.rows]
        boxes_by_arm(each, view, own[view.fitted.analysis.data_order(view.design)])
    return figure


def sweep(view: View) -> Figure:
    values = _values(view)
    table = view.own(view.sweep.recommended(values))
    counts = {str(arm): own["n"] for arm, own in table.groupby("arm", sort=False)}
    figure, axes = canvas.single(2.7)
    areas = axes.stackplot(
        values,
        np.array(list(counts.values())) / len(view.design.table),
        colors=[view.colours[arm] for arm in counts],
        edgecolor="white",
        linewidth=0.5,
    )
    if len(counts) > len(OKABE_ITO):
        for area, hatch in zip(areas, cycle(HATCHES)):
            area.set_hatch(hatch)
    axes.set(xlim=(values[0], values[-1]), ylim=(0, 1), xlabel=view.preference)
    axes.set_ylabel(f"Share of {view.unit}s")
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    _key(figure, view, [axes], dict(zip(map(view.named, counts), areas, strict=True)))
    return figure


def gain_curves(view: View) -> Figure:
    table = view.own(view.sweep.profiles(_values(view))).dropna(subset="recommended")
    if table.empty:
        raise DtrkitError("Gain curves are drawn for named patients. Add `profiles` to the spec.")
    profiles = list(table.groupby("profile", sort=False))
    figure, axes = canvas.panels([str(name) for name, _ in profiles], 2.4, view.preference, 2)
    lines: dict[str, Line2D] = {}
    for each, (_, own) in zip(axes, profiles, strict=False):
        lines = curves(view, each, own)
        each.margins(x=0)
    _key(figure, view, axes, lines)
    return figure


@singledispatch
def curves(view: View, axes: Axes, table: pd.DataFrame) -> dict[str, Line2D]:
    values, lines = table[view.sweep.name].to_numpy(), {}
    # The strip below the curves gives each preference the stretch that is nearest to it.
    edges = np.repeat(np.r_[values[0], (values[1:] + values[:-1]) / 2, values[-1]], 2)[1:-1]
    for arm, dashes in zip(view.arms, cycle(DASHES)):
        colour, best = view.colours[arm], np.repeat((table["recommended"] == arm).to_numpy(), 2)
        band = table[f"low_{arm}"], table[f"high_{arm}"]
        if len(view.arms) <= MOST_BANDS or best.any():
            axes.fill_between(values, *band, color=colour, alpha=0.14, linewidth=0)
        lines[view.named(arm)] = axes.plot(values, table[f"gain_{arm}"], color=colour, ls=dashes)[0]
        strip = axes.get_xaxis_transform()
        axes.fill_between(edges, 0, 0.05, where=list(best), color=colour, lw=0, transform=strip)
    axes.margins(y=0.12)
    if canvas.starts_row(axes):
        axes.set_ylabel(canvas.wrapped(f"Change from {view.named(view.arms[0])}"))
    return lines


def _key(figure: Figure, view: View, axes: list[Axes], marks: dict[str, Any]) -> None:
    headline = view.sweep.headline
    lines = [each.axvline(headline, color=INK, linewidth=0.9, linestyle=":") for each in axes]
    labels = [*marks, f"{view.preference} = {headline:g}"]
    canvas.legend(figure, [*marks.values(), lines[0]], labels)


def _values(view: View) -> list[float]:
    known = view.sweep
    if known.exact:
        return [step / 100 for step in range(101)]
    if len(known.values) < 2:
        raise DtrkitError(
            f"This rule was fitted at one value of {known.name}. Give `{known.name}` a list or a "
            "grid in the spec."
        )
    return known.values
