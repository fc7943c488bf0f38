"""Whether to trust the fit: balance, propensities, weights and residuals."""

from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dtrkit.arrays import Floats
from dtrkit.errors import DtrkitError
from dtrkit.report.charts import canvas
from dtrkit.report.colours import FAINT, INK, MUTED
from dtrkit.report.view import View

BALANCED = 0.1
MOST_COVARIATES = 40
MOST_BINS = 20
ROWS_PER_BIN = 40
MOST_POINTS = 5000


def balance(view: View) -> Figure:
    if view.balance.empty:
        raise DtrkitError("The models have no covariates, so there is nothing to balance.")
    worst = view.balance[["before", "after"]].max(axis=1).nlargest(MOST_COVARIATES).index
    table = view.balance.loc[worst].sort_values("before", ascending=False)
    labels, places = list(table["variable"]), np.arange(len(table))
    figure, axes = canvas.single(0.7 + canvas.rows_height(labels))
    axes.hlines(places, table["before"], table["after"], FAINT, zorder=1)
    before = axes.scatter(table["before"], places, c="white", edgecolors=MUTED, clip_on=False)
    after = axes.scatter(table["after"], places, s=22, c=INK, clip_on=False)
    axes.axvline(BALANCED, color=MUTED, linewidth=0.8, linestyle="--", zorder=0)
    axes.set_xlim(0, max(axes.get_xlim()[1], 1.2 * BALANCED))
    canvas.name_rows(axes, labels)
    cut = f" (the {len(table)} largest of {len(view.balance)})" * (len(table) < len(view.balance))
    axes.set_xlabel(view.imbalance + cut)
    canvas.legend(figure, [before, after], ["Before weighting", "After weighting"])
    return figure


@singledispatch
def propensities(view: View) -> Figure:
    figure, axes = canvas.panels(
        [view.named(arm) for arm in view.arms],
        0.7 + canvas.rows_height([view.named(arm) for arm in view.arms]),
        "Probability of the arm in the title, by the arm received",
    )
    for each, arm in zip(axes, view.arms, strict=False):
        boxes_by_arm(each, view, view.rows[f"propensity_{arm}"].to_numpy())
        each.set_xlim(0, min(1.08 * each.get_xlim()[1], 1.02))
    return figure


def weights(view: View) -> Figure:
    return spread(view, "weight", "Weight")


def residuals(view: View) -> Figure:
    seen = view.rows["residual"].notna().to_numpy()
    residual, patients = view.rows["residual"].to_numpy()[seen], view.patients[seen]
    against = [("Fitted value", view.rows["fitted"]), *view.diagnostics.covariates().items()]
    figure, axes = canvas.panels(
        ["Fitted value", *(view.labels.covariate(str(name)) for name, _ in against[1:])],
        1.75,
        "Mean residual (dots) and the middle 80% of residuals (bars), in groups of similar rows",
    )
    for each, (_, column) in zip(axes, against, strict=False):
        values = column.to_numpy()[seen]
        each.axhline(0, color=MUTED, linewidth=0.7, zorder=1)
        if view.patient_rows and len(values) <= MOST_POINTS:
            each.plot(values, residual, ".", ms=2, color=MUTED, alpha=0.3, rasterized=True)
        groups = [rows for rows in _bins(values) if view.may_summarize(patients[rows])]
        _summarize(each, [values[rows].mean() for rows in groups], [residual[g] for g in groups])
        if np.isin(values, (0, 1)).all():
            each.set(xticks=[0, 1], xlim=(-0.5, 1.5))
    _share_scale(axes)
    return figure


def boxes_by_arm(axes: Axes, view: View, values: Floats) -> None:
    """`values` are in the order of `view.rows`, and NaN where there is none."""
    arm, groups, colours = view.rows["arm"].cat, {}, {}
    for code, label in enumerate(arm.categories):
        own = np.asarray(arm.codes == code) & ~np.isnan(values)
        name = view.stratum(label)
        groups[name] = values[own] if view.may_summarize(view.patients[own]) else values[:0]
        colours[name] = view.colours[label]
    canvas.boxes(axes, groups, colours)


def spread(view: View, column: str, label: str) -> Figure:
    names = [view.named(arm) for arm in view.weights["arm"]]
    figure, axes = canvas.single(0.65 + canvas.rows_height(names, 0.25))
    values = view.rows[column].to_numpy()
    boxes_by_arm(axes, view, np.where(values > 0, values, np.nan))
    axes.set_xlim(0, 1.03 * axes.get_xlim()[1])
    axes.set_xlabel(label)
    return figure


def _bins(values: Floats) -> list[Any]:
    """The rows of each group: of equal size, but for ties, which stay together."""
    count = int(np.clip(len(values) // ROWS_PER_BIN, 2, MOST_BINS))
    distinct = np.unique(values)
    edges = distinct if len(distinct) <= count else np.quantile(values, np.arange(1, count) / count)
    group = np.searchsorted(edges, values).astype(np.uint8)
    ends = np.cumsum(np.bincount(group))
    return [rows for rows in np.split(np.argsort(group, kind="stable"), ends) if len(rows)]


def _summarize(axes: Axes, places: list[float], groups: list[Floats]) -> None:
    low, high = np.reshape([np.percentile(each, [10, 90]) for each in groups], (-1, 2)).T
    axes.vlines(places, low, high, "#b4bdc7", linewidth=2.5, zorder=2)
    axes.plot(places, [each.mean() for each in groups], "o", ms=3, color=INK, zorder=3)


def _share_scale(axes: list[Axes]) -> None:
    reach = max(np.abs(each.get_ylim()).max() for each in axes)
    for each in axes:
        each.set_ylim(-reach, reach)
        if canvas.starts_row(each):
            each.yaxis.set_major_locator(MaxNLocator(4, symmetric=True))
            each.set_ylabel("Residual")
        else:
            each.set_yticks([])
            each.spines["left"].set_visible(False)
