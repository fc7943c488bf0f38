"""A tree in the user's terms: as data, as if-then lines, and as a term of a formula."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from dtrkit.analysis.labelling import Labels
from dtrkit.errors import DataError
from dtrkit.labels import label
from dtrkit.wording import listed


@dataclass(frozen=True)
class Leaf:
    patients: tuple[int, ...]
    """How many in each arm it was grown on, in the order of the decision's arms."""


@dataclass(frozen=True)
class Split:
    variable: str
    """A column, or an expression."""
    threshold: float | None
    """For a number: the answer is yes at or below it."""
    levels: tuple[tuple[str, ...], tuple[str, ...]] | None
    """For a category, or a number with two values: those that answer yes, and no."""
    yes: "Split | Leaf"
    no: "Split | Leaf"

    def answer(self, yes: bool) -> "Condition":
        if self.levels is not None:
            return Condition(self.variable, levels=self.levels[not yes])
        assert self.threshold is not None
        return replace(Condition(self.variable), **{"high" if yes else "low": self.threshold})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Condition:
    variable: str
    low: float = -np.inf
    high: float = np.inf
    levels: tuple[str, ...] | None = None

    def within(self, other: "Condition") -> "Condition":
        levels = self.levels and tuple(x for x in self.levels if x in (other.levels or ()))
        return Condition(
            self.variable, max(self.low, other.low), min(self.high, other.high), levels
        )

    def worded(self, labels: Labels) -> str:
        name, unit = labels.said(self.variable), labels.unit(self.variable)
        if self.levels is not None:
            levels = [labels.value(self.variable, each) for each in self.levels]
            return f"{name} is {listed(levels, len(levels), 'or')}"
        unit = f" {unit}" if unit else ""
        if np.isinf(self.high):
            return f"{name} > {label(self.low)}{unit}"
        above = f"{label(self.low)} < " if np.isfinite(self.low) else ""
        return f"{above}{name} <= {label(self.high)}{unit}"


@dataclass(frozen=True)
class Tree:
    """Its leaves, yes before no, are the blip's columns."""

    root: Split

    @property
    def leaves(self) -> list[Leaf]:
        return [leaf for leaf, _ in _walk(self.root, {})]

    @property
    def conditions(self) -> list[str]:
        """Who is in each leaf."""
        return self.worded(Labels())

    def worded(self, labels: Labels) -> list[str]:
        paths = (path.values() for _, path in _walk(self.root, {}))
        return [" and ".join(each.worded(labels) for each in path) for path in paths]

    @property
    def formula(self) -> str:
        """The blip, with a coefficient for each leaf."""
        return f"0 + C({_expression(self.root, count(1))})"


def _walk(
    node: Split | Leaf, path: dict[str, Condition]
) -> Iterator[tuple[Leaf, dict[str, Condition]]]:
    if isinstance(node, Leaf):
        yield node, path
        return
    for yes, child in ((True, node.yes), (False, node.no)):
        own = node.answer(yes)
        yield from _walk(child, path | {own.variable: own.within(path.get(own.variable, own))})


def _expression(node: Split | Leaf, numbers: Iterator[int]) -> str:
    if isinstance(node, Leaf):
        return str(next(numbers))
    yes, no = _expression(node.yes, numbers), _expression(node.no, numbers)
    if node.threshold is not None:
        return f"ifelse({node.variable} <= {label(node.threshold)}, {yes}, {no})"
    assert node.levels is not None
    first, second = (", ".join(_quoted(node.variable, x) for x in side) for side in node.levels)
    # A category that the tree never met belongs in neither branch.
    otherwise = f"ifelse({node.variable} in [{second}], {no}, NA)"
    return f"ifelse({node.variable} in [{first}], {yes}, {otherwise})"


def _quoted(variable: str, level: str) -> str:
    if "'" in level and '"' in level:
        raise DataError(
            f"A tree cannot name the category {level!r} of {variable}, which has both kinds of "
            "quotation mark. Rename it in the data, or use `tailoring: sparse`."
        )
    return f'"{level}"' if "'" in level else f"'{level}'"
