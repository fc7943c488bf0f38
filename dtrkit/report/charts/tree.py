"""A chosen tree, from its first question at the left to its arms at the right."""

from itertools import count

from matplotlib.figure import Figure

from dtrkit.answers.learning import leaves
from dtrkit.errors import DtrkitError
from dtrkit.learning.subgroups import Leaf, Split
from dtrkit.report.charts import canvas
from dtrkit.report.colours import INK, MUTED
from dtrkit.report.view import View


def tree(view: View) -> Figure:
    tailored = view.fitted.learnt[view.index].tailored
    if tailored is None or tailored.tree is None:
        raise DtrkitError("This is for a tree, and `tailoring` chose none here.")
    table, places = leaves(view.fitted, view.design), count()
    deepest = _depth(tailored.tree.root)
    figure, axes = canvas.single(0.3 + 0.62 * len(table))

    def box(x: float, y: float, words: str, colour: str) -> None:
        edge = {"boxstyle": "round,pad=0.45", "fc": "white", "ec": colour, "lw": 1.4}
        axes.text(x, y, words, ha="center", va="center", bbox=edge)

    def draw(node: Split | Leaf, depth: int) -> tuple[float, float]:
        width = 80 // (deepest + 1)
        if isinstance(node, Leaf):
            arm = table["recommended"][place := next(places)]
            words = f"{canvas.wrapped(view.named(arm), width)}\n{sum(node.patients):,} patients"
            box(deepest, place, words, view.colours[arm])
            return deepest, place
        ends = {"yes": draw(node.yes, depth + 1), "no": draw(node.no, depth + 1)}
        middle = sum(y for _, y in ends.values()) / 2
        for answer, (x, y) in ends.items():
            axes.plot([depth, depth, x], [middle, y, y], color=MUTED, linewidth=0.8)
            axes.text(depth + 0.04, y, answer, va="bottom" if answer == "yes" else "top", c=MUTED)
        box(depth, middle, canvas.wrapped(f"{node.answer(True).worded(view.labels)}?", width), INK)
        return depth, middle

    draw(tailored.tree.root, 0)
    axes.set(xlim=(-0.5, deepest + 0.5), ylim=(len(table) - 0.5, -0.5))
    axes.axis("off")
    return figure


def _depth(node: Split | Leaf) -> int:
    return 0 if isinstance(node, Leaf) else 1 + max(_depth(node.yes), _depth(node.no))
