"""What the figures share: their style, their grid of panels, and their marks."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dtrkit.arrays import Floats
from dtrkit.report.colours import FAINT, INK, MUTED

WIDTH = 8.0
MOST_PANELS = 24
STYLE: dict[Any, Any] = {
    # Users' text is text: "$5 & $10" is no formula.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    # A fixed place spares matplotlib a search for one, in every panel.
    "axes.titley": 1.0,
    "figure.labelsize": 9,
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.labelcolor": INK,
}


class Chart(Figure):
    """A figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def single(height: float) -> tuple[Figure, Axes]:
    figure = Chart((WIDTH, height), layout="constrained")
    return figure, figure.add_subplot()


def panels(
    titles: Sequence[str], height: float, label: str, columns: int = 4
) -> tuple[Figure, list[Axes]]:
    """A panel of this height for each title, above one label. Too many are cut short, in words."""
    count = min(len(titles), MOST_PANELS)
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Chart((WIDTH, rows * height + 0.35), layout="constrained")
    grid = figure.add_gridspec(rows, columns, hspace=0.1, wspace=0.1)
    axes = [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]
    for each, title in zip(axes, titles, strict=False):
        each.set_title(wrapped(title, 76 // columns))
        each.xaxis.set_major_locator(MaxNLocator(max(8 - columns, 3), steps=[1, 2, 5, 10]))
    cut = f"\nThe first {count} of {len(titles)} panels" if count < len(titles) else ""
    figure.supxlabel(wrapped(label, 115) + cut, color=MUTED)
    return figure, axes


def starts_row(axes: Axes) -> bool:
    place = axes.get_subplotspec()
    return place is None or place.is_first_col()


def wrapped(text: str, width: int = 30) -> str:
    return textwrap.fill(text, width, max_lines=4, placeholder="…")


def name_rows(axes: Axes, labels: Sequence[str], width: int = 30) -> None:
    """A row for each label, from the top. Only a row's first panel spells them out."""
    shown = [wrapped(label, width) for label in labels] if starts_row(axes) else []
    axes.set_yticks(range(len(shown)), shown)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, pad=6)
    axes.spines["left"].set_visible(False)


def rows_height(labels: Sequence[str], each: float = 0.22, width: int = 30) -> float:
    lines = max(wrapped(label, width).count("\n") for label in labels)
    return len(labels) * (each + 0.13 * lines)


def intervals(axes: Axes, estimate: Any, low: Any, high: Any, colours: Sequence[str]) -> None:
    """A dot and a line for each row. The dot is hollow where there is no interval."""
    places = np.arange(len(colours))
    axes.hlines(places, low, high, colors=list(colours), linewidth=1.8)
    faces = np.where(np.isnan(low), "#ffffff", colours)
    axes.scatter(estimate, places, s=28, c=faces, edgecolors=list(colours), zorder=3)


def boxes(axes: Axes, groups: Mapping[str, Floats], colours: Mapping[str, str]) -> None:
    """The median, the quartiles, and the 5th and 95th percentiles: any number of rows will do."""
    for place, (label, values) in enumerate(groups.items()):
        if len(values):
            low, first, median, third, high = np.percentile(values, [5, 25, 50, 75, 95])
            axes.hlines([place] * 2, [low, first], [high, third], colours[label], lw=[1.2, 8])
            axes.plot(median, place, "o", ms=4, mfc="white", mec=INK, mew=0.8)
    name_rows(axes, list(groups))


def baseline(axes: Axes, place: float = 0) -> None:
    axes.axvline(place, color=FAINT, linewidth=1.2, zorder=0)


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A key above the panels, which grow to make room for it."""
    labels = [wrapped(label) for label in labels]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    columns = min(len(labels), 115 // (longest + 8))
    # matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    key = figure.legend(handles, ["-"] * len(labels), loc="outside upper left", ncols=columns)
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set_text(label)
    height = rows_height(labels) / len(labels) * math.ceil(len(labels) / columns)
    figure.set_figheight(figure.get_figheight() + height + 0.05)
