"""The time to the event by the treatment received, with the numbers at risk."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dtrkit.answers.curves import FollowUp, follow_up
from dtrkit.arrays import Bools, Floats
from dtrkit.report.charts import canvas
from dtrkit.report.charts.preference import DASHES
from dtrkit.report.colours import INK, MUTED
from dtrkit.report.view import View

MOST_STEPS, MOST_GROUPS, MOST_ARMS = 600, 6, 12


def survival(view: View) -> Figure:
    return _draw(view, {"": np.ones(len(view.design.table), bool)})


def survival_by_recommendation(view: View) -> Figure:
    kind = view.design.kind
    chosen = kind.choose(view.sign * view.estimate.value, view.design.matrices)
    largest = np.argsort(-np.bincount(chosen), kind="stable")[:MOST_GROUPS]
    groups = {
        f"Recommended: {view.named(kind.choices[at])}": chosen == at for at in sorted(largest)
    }
    return _draw(view, {title: rows for title, rows in groups.items() if rows.any()})


def _draw(view: View, groups: Mapping[str, Bools]) -> Figure:
    followed, columns = follow_up(view.fitted, view.index), min(len(groups), 2)
    stratum, labels = view.design.kind.strata(view.design.arrays.assignment)
    labels, patient = labels[:MOST_ARMS], view.design.arrays.clusters.patient
    horizon = view.fitted.analysis.rows.outcomes.horizon if view.index == 0 else None
    end = min(float(followed.time.max()), 1.25 * (horizon or np.inf))
    ticks = np.array(MaxNLocator(7 if columns == 1 else 4, steps=[1, 2, 5, 10]).tick_values(0, end))
    ticks, competes = ticks[ticks <= end], bool((followed.status == 2).any())
    heights, down = [2.4, 0.25 + 0.2 * len(labels)], -(-len(groups) // columns)
    figure = canvas.Chart((canvas.WIDTH, down * (sum(heights) + 0.6)), layout="constrained")
    grid = figure.add_gridspec(2 * down, columns, height_ratios=heights * down)
    styles = {label: (view.colours[label], dashes) for label, dashes in zip(labels, cycle(DASHES))}
    panels = []
    for place, (title, rows) in enumerate(groups.items()):
        above, below = (
            figure.add_subplot(grid[2 * (place // columns) + at, place % columns]) for at in (0, 1)
        )
        for at, (colour, dashes) in enumerate(styles.values()):
            own = followed.take(mine := rows & (stratum == at))
            if mine.any() and view.may_summarize(patient[mine]):
                times, values = _steps(own, end, competes)
                above.step(times, values, where="post", color=colour, ls=dashes, lw=1.4)
                for tick, count in zip(ticks, own.at_risk(ticks), strict=True):
                    below.text(tick, at, f"{count:,}", ha="center", va="center", size=8)
            else:
                below.text(
                    0,
                    at,
                    "too few to show" if mine.any() else "none",
                    va="center",
                    size=8,
                    color=MUTED,
                )
        above.set_title(canvas.wrapped(title, 76 // columns))
        _frame(view, above, below, [view.stratum(label) for label in labels], ticks, end)
        above.axvline(horizon or np.nan, color=INK, linewidth=0.9, linestyle=":")
        panels.append(above)
    top = max(each.get_ylim()[1] for each in panels) if competes else 1.02
    for each in panels:
        each.set_ylim(0, top)
        each.set_ylabel(
            ("Cumulative incidence" if competes else "Free of the event") * canvas.starts_row(each)
        )
    marks = {view.stratum(label): Line2D([], [], color=c, ls=d) for label, (c, d) in styles.items()}
    marks |= {"Horizon": Line2D([], [], color=INK, lw=0.9, ls=":")} if horizon else {}
    canvas.legend(figure, list(marks.values()), list(marks))
    return figure


def _steps(own: FollowUp, end: float, competes: bool) -> tuple[Floats, Floats]:
    times, incidence = own.incidence()
    shown = np.r_[0, times[times < end], min(end, times[-1])]
    shown = shown if len(shown) <= MOST_STEPS else np.linspace(0, shown[-1], MOST_STEPS)
    values = np.r_[0, incidence][np.searchsorted(times, shown, "right")]
    return shown, values if competes else 1 - values


def _frame(
    view: View, above: Axes, below: Axes, names: list[str], ticks: Floats, end: float
) -> None:
    for each in (above, below):
        each.set_xlim(-0.07 * end, 1.05 * end)
    time = view.fitted.analysis.plan.outcome.get("time")
    since = "Time since this decision" if view.index else "Time"
    since += f": {view.labels.covariate(time.text)}" if time else ""
    above.set(xticks=ticks, xlabel=canvas.wrapped(since, 50))
    above.yaxis.set_major_formatter(PercentFormatter(1, 0))
    canvas.name_rows(below, names)
    below.set_xticks([])
    below.spines["bottom"].set_visible(False)
    below.set_title("Number at risk", size=8, weight="normal", color=MUTED, pad=2)
