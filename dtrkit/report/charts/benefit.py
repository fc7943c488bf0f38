"""Predicted against observed benefit, and the curves of treating in order of it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from dtrkit.answers.benefit import Ranking
from dtrkit.report.charts import canvas
from dtrkit.report.colours import FAINT, INK, MUTED, OKABE_ITO
from dtrkit.summary.benefit import Words


def calibration(groups: pd.DataFrame, words: Words) -> Figure:
    table = groups[["predicted", "observed", "ci_low", "ci_high"]] * words.points
    figure, axes = canvas.single(3)
    axes.axhline(0, color=FAINT, linewidth=1.2, zorder=0)
    axes.vlines(table["predicted"], table["ci_low"], table["ci_high"], OKABE_ITO[0], linewidth=1.8)
    axes.plot(table["predicted"], table["observed"], "o", color=OKABE_ITO[0])
    ends = np.array(axes.get_xlim())
    (line,) = axes.plot(ends, ends, "--", color=MUTED, linewidth=0.9)
    unit = f" ({words.unit})" * bool(words.unit)
    axes.set(xlabel=f"Predicted benefit{unit}", xlim=ends)
    axes.set_ylabel(canvas.wrapped(f"Observed benefit{unit}", 40))
    canvas.legend(figure, [line], ["Perfect calibration"])
    return figure


def ranking(found: Ranking, words: Words) -> Figure:
    curve, unit = found.curve, words.unit or "The outcome's unit"
    figure, (left, right) = canvas.panels(
        ["TOC: their benefit less everyone's", f"Qini: the gain per {words.row}, over all"],
        2.8,
        f"Share treated, in order of predicted benefit, with a {words.ci} at each share",
    )
    whole = curve["gain"].iloc[-1] * words.points
    for axes, name, chance in ((left, "toc", 0), (right, "gain", whole)):
        middle, low, high = (curve[name + end] * words.points for end in ("", "_low", "_high"))
        axes.fill_between(curve["share"], low, high, color=OKABE_ITO[0], alpha=0.18, linewidth=0)
        axes.plot(curve["share"], middle, color=OKABE_ITO[0])
        axes.plot([0, 1], [0, chance], "--", color=MUTED, linewidth=0.9)
        axes.plot(found.budget["share"], found.budget[name] * words.points, "o", color=INK)
        axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.set_xlim(0, 1)
    left.set_ylabel(canvas.wrapped(unit[0].upper() + unit[1:]))
    keys: list[Line2D] = list(left.lines)
    limit = f"{100 * found.budget['share']:g}% treated"
    canvas.legend(figure, keys, ["The rule's order", "A random order", limit])
    return figure
