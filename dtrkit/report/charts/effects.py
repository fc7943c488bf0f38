"""What the treatments do: coefficients, recommendations, value and dose-response."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from dtrkit.arrays import Floats
from dtrkit.errors import DtrkitError
from dtrkit.report.charts import canvas
from dtrkit.report.colours import FAINT, INK, MUTED, OKABE_ITO
from dtrkit.report.view import SMALLEST_GROUP, View
from dtrkit.results.value import RULE
from dtrkit.rule.doses import gain_contrast, slopes
from dtrkit.wording import number


def forest(view: View) -> Figure:
    """A panel for each term, since an intercept and a slope per year share no scale."""
    table = view.coefficients
    if view.arms:
        titles, labels = table["term"], [view.named(arm) for arm in view.arms[1:]]
        colours = [view.colours[arm] for arm in view.arms[1:]]
        against = f"against {view.named(view.arms[0])}"
    else:
        titles, labels, colours = table["arm"] + ": " + table["term"], [""], [INK]
        against = "per unit of dose, or of its square"
    terms = list(table.groupby(titles, sort=False))
    what = "Time ratio" if view.is_survival else "Change in the outcome"
    figure, axes = canvas.panels(
        [str(title) for title, _ in terms],
        0.7 + canvas.rows_height(labels),
        f"{what} {against}, with its {view.level} interval ({view.better})",
    )
    for each, (_, term) in zip(axes, terms, strict=False):
        numbers = term[["estimate", "ci_low", "ci_high"]].to_numpy().T
        if view.is_survival:
            numbers = np.exp(np.clip(numbers, -100, 100))
            _ratio_axis(each, max(np.nanmax(numbers), 1) / min(np.nanmin(numbers), 1))
        canvas.baseline(each, int(view.is_survival))
        canvas.intervals(each, numbers[0], numbers[1], numbers[2], colours)
        canvas.name_rows(each, labels)
    return figure


def recommendations(view: View) -> Figure:
    if not view.arms:
        return _recommended_doses(view)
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
    if isinstance(view.value, DtrkitError):
        raise view.value
    table = view.value.table
    known = {f"all {arm}": view.colours[arm] for arm in view.arms} | {RULE: INK}
    colours = [known.get(policy, MUTED) for policy in table["policy"]]
    labels = [policy_name(view, policy) for policy in table["policy"]]
    figure, (left, right) = canvas.panels(
        ["Expected outcome", "The rule minus this policy"],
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


def dose_response(view: View) -> Figure:
    (low, high), level = view.dose_range, view.findings.spec.level
    profiles = {name: each.matrices for name, each in view.encoded_profiles.items() if each.usable}
    patterns, doses = profiles or _typical_patterns(view), np.linspace(low, high, 61)
    figure, axes = canvas.panels(
        list(patterns), 2.6, f"With {view.level} intervals ({view.better})", 3
    )
    for each, blips in zip(axes, patterns.values(), strict=False):
        best = view.best_doses(blips)
        curve, peak = (
            view.estimate.infer(gain_contrast(blips, at, low), level) for at in (doses, best)
        )
        shown: Any = np.exp if view.is_survival else np.asarray
        each.axhline(shown(0), color=FAINT, linewidth=1.2, zorder=0)
        band = shown(curve.ci_low), shown(curve.ci_high)
        each.fill_between(doses, *band, color=OKABE_ITO[0], alpha=0.18, linewidth=0)
        each.plot(doses, shown(curve.estimate), color=OKABE_ITO[0])
        each.plot(best, shown(peak.estimate), "o", color=INK)
        each.set_xlabel(f"{canvas.wrapped(view.treatment)}: best at {number(best[0], high - low)}")
        each.sharey(axes[0])
        if canvas.starts_row(each):
            each.set_ylabel(f"{'Time ratio' if view.is_survival else 'Change'} from dose {low:.4g}")
    axes[0].autoscale(axis="y")
    return figure


def _typical_patterns(view: View) -> dict[str, list[Floats]]:
    """The average design row of each third, whose curve is that third's average curve."""
    linear, quadratic = view.sign * slopes(view.estimate.value, view.blips)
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
        name: [blip[:, rows].mean(axis=1, keepdims=True) for blip in view.blips]
        for name, rows in groups.items()
    }


def _recommended_doses(view: View) -> Figure:
    figure, axes = canvas.single(1.4)
    received = view.design.arrays.assignment.treatment
    groups = {"Received": received, "Recommended": view.best_doses(view.blips)}
    canvas.boxes(axes, groups, {"Received": MUTED, "Recommended": OKABE_ITO[0]})
    axes.set_xlabel(view.treatment)
    return figure


def _ratio_axis(axes: Axes, spread: float) -> None:
    axes.set_xscale("log")
    wide = LogLocator(subs=(1, 3) if spread < 100 else (1,), numticks=5)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]) if spread < 8 else wide)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:g}")
