"""What the treatments do: coefficients, recommendations, value and dose-response."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.answers.policies import RULE
from dtrkit.errors import DtrkitError
from dtrkit.report.charts.shared import baseline, intervals
from dtrkit.report.colours import INK, MUTED, WHITE
from dtrkit.report.drawing.marks import Axis, Band, Bars, Chart, Mark, Panel, Rows, Text
from dtrkit.report.view import View


@singledispatch
def forest_rows(view: View) -> tuple[Any, list[str], list[str], str]:
    """Each coefficient's panel; each panel's labels and colours; and what they are against."""
    labels, colours = (
        [of(arm) for arm in view.arms[1:]] for of in (view.named, view.colours.__getitem__)
    )
    return view.coefficients["term"], labels, colours, f"against {view.base}"


@singledispatch
def dose_response(view: View) -> Chart:
    raise DtrkitError("This is for a dose, and this treatment has arms.")


def forest(view: View) -> Chart:
    """A panel for each term, since an intercept and a slope per year share no scale."""
    titles, labels, colours, against = forest_rows(view)
    rows = Rows(labels)
    panels = [
        Panel(_effects(view, term, colours), Axis(style=view.scale.axis), rows, str(title))
        for title, term in view.coefficients.groupby(titles, sort=False)
    ]
    return Chart(panels, _effect_label(view, against))


def subgroups(view: View) -> Chart:
    if (table := view.subgroups).empty:
        raise DtrkitError("This is for arms, with a written blip that has tailoring variables.")
    overall = view.averages.effects.assign(group=f"All {view.row}s")
    names = table["variable"].map(view.labels.title) + ": " + table["group"]
    names += table["n"].map(" (n = {:,})".format)
    table = pd.concat([overall, table.assign(group=names)])
    table[["estimate", "ci_low", "ci_high"]] *= view.scale.points
    arms = table.groupby("arm", sort=False)
    # The arms share a scale, so that they can be compared across the page.
    x = Axis(style=view.scale.axis)
    rows = Rows(list(arms.get_group(view.arms[1])["group"]), 15, 240)
    panels = []
    for arm, own in arms:
        marks = _effects(view, own, [INK, *[view.colours[str(arm)]] * len(own)])
        panels.append(Panel(marks, x, rows, view.named(str(arm))))
    return Chart(panels, _effect_label(view, f"against {view.base}"), columns=3)


def _effects(view: View, table: pd.DataFrame, colours: list[str]) -> list[Mark]:
    estimate, low, high = view.scale.plotted(table[["estimate", "ci_low", "ci_high"]].to_numpy().T)
    return [baseline(view.scale.shown(0)), *intervals(estimate, low, high, colours[: len(table)])]


def _effect_label(view: View, against: str) -> str:
    label = f"{view.scale.effect} {against}, with its {view.level} interval ({view.better})"
    return label + view.scale.caption


@singledispatch
def recommendations(view: View) -> Chart:
    table, colours = view.recommended, [view.colours[arm] for arm in view.arms]
    received, places = table["received"] / len(view.design.table), np.arange(len(view.arms))
    most, marks = max(received.max(), table["share"].max()), list[Mark]()
    for shares, at, fill in (
        (received, places - 0.19, WHITE),
        (table["share"], places + 0.19, None),
    ):
        marks.append(Bars(shares, at, colours, fill=fill))
        marks += [
            Text(x + most / 100, y, text=f"{x:.1%}", align="left")
            for x, y in zip(shares, at, strict=True)
        ]
    x = Axis(f"Share of {view.row}s", "percent", 0, 1.12 * most)
    legend = [("Received", Band((), (), WHITE, edge=MUTED)), ("Recommended", Band((), (), MUTED))]
    return Chart([Panel(marks, x, Rows([view.named(arm) for arm in view.arms], 30))], "", legend)


def value(view: View) -> Chart:
    table = view.values
    known = {f"all {arm}": view.colours[arm] for arm in view.arms} | {RULE: INK}
    colours = [known.get(policy, MUTED) for policy in table["policy"]]
    rows = Rows([view.policy(policy) for policy in table["policy"]], 20)
    gaps = table.where(table["policy"] != RULE)
    values = intervals(table["value"], table["ci_low"], table["ci_high"], colours)
    differences = intervals(
        gaps["difference"], gaps["difference_low"], gaps["difference_high"], colours
    )
    panels = [
        Panel(values, Axis(), rows, "Expected outcome" + view.scale.units.value_mark),
        Panel([baseline(0), *differences], Axis(), rows, "The rule minus this policy"),
    ]
    return Chart(panels, f"With {view.level} intervals ({view.better})")
