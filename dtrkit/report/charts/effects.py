"""What the treatments do: coefficients, recommendations, value and dose-response."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from dtrkit.answers.policies import RULE
from dtrkit.errors import DtrkitError
from dtrkit.report.charts import canvas
from dtrkit.report.colours import INK, MUTED
from dtrkit.report.view import View


@singledispatch
def forest_rows(view: View) -> tuple[Any, list[str], list[str], str]:
    """Each coefficient's panel; each panel's labels and colours; and what they are against."""
    labels, colours = (
        [of(arm) for arm in view.arms[1:]] for of in (view.named, view.colours.__getitem__)
    )
    return view.coefficients["term"], labels, colours, f"against {view.base}"


@singledispatch
def dose_response(view: View) -> Figure:
    raise DtrkitError("This is for a dose, and this treatment has arms.")


def forest(view: View) -> Figure:
    """A panel for each term, since an intercept and a slope per year share no scale."""
    titles, labels, colours, against = forest_rows(view)
    terms = list(view.coefficients.groupby(titles, sort=False))
    figure, axes = canvas.panels(
        [str(title) for title, _ in terms],
        0.7 + canvas.rows_height(labels),
        f"{view.scale.effect} {against}, with its {view.level} interval ({view.better})"
        + ". It is not doubly robust" * bool(view.scale.caveats),
    )
    for each, (_, term) in zip(axes, terms, strict=False):
        _effects(each, view, term, colours)
        canvas.name_rows(each, labels)
    return figure


def subgroups(view: View) -> Figure:
    if (table := view.subgroups).empty:
        raise DtrkitError("This is for arms, with a written blip that has tailoring variables.")
    overall = view.averages.effects.assign(group=f"All {view.unit}s")
    names = table["variable"].map(view.labels.title) + ": " + table["group"]
    names += table["n"].map(" (n = {:,})".format)
    table = pd.concat([overall, table.assign(group=names)])
    table[["estimate", "ci_low", "ci_high"]] *= view.scale.points
    arms = table.groupby("arm", sort=False)
    labels = list(arms.get_group(view.arms[1])["group"])
    figure, axes = canvas.panels(
        [view.named(arm) for arm in view.arms[1:]],
        0.7 + canvas.rows_height(labels, 0.2, 48),
        f"{view.scale.effect} against {view.base}, with its {view.level} interval ({view.better})"
        + ". It is not doubly robust" * bool(view.scale.caveats),
        3,
    )
    for each, (arm, own) in zip(axes, arms, strict=False):
        _effects(each, view, own, [INK, *[view.colours[str(arm)]] * len(labels)])
        canvas.name_rows(each, labels, 48)
    return figure


def _effects(axes: Axes, view: View, table: pd.DataFrame, colours: list[str]) -> None:
    numbers = table[["estimate", "ci_low", "ci_high"]].to_numpy().T
    if view.scale.ratios:
        numbers = np.exp(np.clip(numbers, -100, 100))
        _ratio_axis(axes, max(np.nanmax(numbers), 1) / min(np.nanmin(numbers), 1))
    canvas.baseline(axes, view.scale.shown(0))
    canvas.intervals(axes, numbers[0], numbers[1], numbers[2], colours[: len(table)])


@singledispatch
def recommendations(view: View) -> Figure:
    table, colours = view.recommended, [view.colours[arm] for arm in view.arms]
    labels, places = [view.named(arm) for arm in view.arms], np.arange(len(view.arms))
    figure, axes = canvas.single(0.6 + canvas.rows_height(labels, 0.42))
    received = table["received"] / len(view.design.table)
    for shares, shift, fill in ((received, -0.19, "white"), (table["share"], 0.19, colours)):
        bars = axes.barh(places + shift, shares, 0.31, color=fill, edgecolor=colours)
        axes.bar_label(bars, [f"{share:.1%}" for share in shares], padding=4, fontsize=8)
    canvas.name_rows(axes, labels)
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.margins(x=0.1)
    axes.set_xlabel(f"Share of {view.unit}s")
    handles = [Patch(fc="white", ec=MUTED), Patch(color=MUTED)]
    canvas.legend(figure, handles, ["Received", "Recommended"])
    return figure


def value(view: View) -> Figure:
    table = view.values
    known = {f"all {arm}": view.colours[arm] for arm in view.arms} | {RULE: INK}
    colours = [known.get(policy, MUTED) for policy in table["policy"]]
    labels = [policy_name(view, policy) for policy in table["policy"]]
    figure, (left, right) = canvas.panels(
        ["Expected outcome" + " (%)" * (view.scale.percent > 1), "The rule minus this policy"],
        0.7 + canvas.rows_height(labels, 0.28),
        f"With {view.level} intervals ({view.better})",
    )
    canvas.intervals(left, table["value"], table["ci_low"], table["ci_high"], colours)
    gaps = table.where(table["policy"] != RULE)
    canvas.baseline(right)
    canvas.intervals(
        right, gaps["difference"], gaps["difference_low"], gaps["difference_high"], colours
    )
    for each in (left, right):
        canvas.name_rows(each, labels)
    return figure


def policy_name(view: View, policy: str) -> str:
    return {f"all {arm}": f"{view.named(arm)} for all" for arm in view.arms}.get(policy, policy)


def _ratio_axis(axes: Axes, spread: float) -> None:
    axes.set_xscale("log")
    wide = LogLocator(subs=(1, 3) if spread < 100 else (1,), numticks=5)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]) if spread < 8 else wide)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")
