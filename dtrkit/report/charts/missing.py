"""Imputed values beside observed ones."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dtrkit.answers.missing import all_drawn
from dtrkit.errors import DtrkitError
from dtrkit.imputation.record import ImputedColumn
from dtrkit.report.charts import canvas
from dtrkit.report.colours import MUTED, OKABE_ITO
from dtrkit.report.view import SMALLEST_GROUP, View

COLOURS = {"Observed": MUTED, "Imputed": OKABE_ITO[0]}
MOST_LEVELS = 4


def imputations(view: View) -> Figure:
    imputed = view.fitted.imputed
    columns = [each for each in imputed.columns if each.n_imputed] if imputed else []
    if not columns:
        raise DtrkitError("No value was drawn. To impute, set `data.missing: impute`.")
    figure, axes = canvas.panels([view.labels.title(each.name) for each in columns], 1.5, "", 3)
    for each, column in zip(axes, columns, strict=False):
        if column.is_categorical:
            _shares(each, column, view)
            continue
        both = [np.asarray(column.observed), np.asarray(all_drawn(column))]
        both = [1970 + values / 365.25 for values in both] if column.is_date else both
        canvas.boxes(each, dict(zip(COLOURS, both, strict=True)), COLOURS)
        each.set_yticks([])
    marks = [axes[0].plot([], [], color=colour, lw=6)[0] for colour in COLOURS.values()]
    canvas.legend(figure, marks, list(COLOURS))
    return figure


def _shares(axes: Axes, column: ImputedColumn, view: View) -> None:
    counts = pd.Series(column.observed).value_counts()
    levels = list(counts[counts >= SMALLEST_GROUP].index[:MOST_LEVELS])
    places = np.arange(len(levels))
    for values, colour, shift in zip(
        (column.observed, all_drawn(column)), COLOURS.values(), (-0.18, 0.18), strict=True
    ):
        shares = [(np.asarray(values, object) == level).mean() for level in levels]
        axes.barh(places + shift, shares, 0.32, color=colour)
    shown = (view.labels.value(column.name, str(level)) for level in levels)
    axes.set_yticks(places, [canvas.wrapped(level, 14) for level in shown])
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
