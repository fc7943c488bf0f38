"""From a tree on bins to one on round thresholds, such as a clinician would write."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.formulas.functions import FUNCTIONS
from dtrkit.labels import label
from dtrkit.learning.choice import Search
from dtrkit.learning.columns import Variable
from dtrkit.learning.subgroups import Leaf, Split, Tree
from dtrkit.learning.trees import Node, patient_shares

REACH = 0.05  # the share of a split's rows that rounding may move
PRICE = 3  # and how many rows' worth of loss it may add: too little for the data to tell


def rounded_tree(root: Node, search: Search, variables: list[Variable], arms: Ints) -> Tree:
    """`variables` are on the search's rows, and `arms` are the decision's among the search's."""
    rounder = _Rounder(search, variables, arms)
    split = rounder.describe(root, np.arange(len(search.data)))
    assert isinstance(split, Split)
    return Tree(split)


@dataclass(frozen=True, eq=False)
class _Rounder:
    search: Search
    variables: list[Variable]
    arms: Ints

    def describe(self, node: Node, rows: Ints) -> Split | Leaf:
        data = self.search.data
        if node.left is None:
            patients = [np.unique(data.patient[rows][data.arm[rows] == arm]) for arm in self.arms]
            return Leaf(tuple(map(len, patients)))
        variable = self.variables[node.variable]
        values, threshold, levels, children = variable.values[rows], None, None, node.children
        if variable.levels is None:
            threshold = self._threshold(node, rows, values)
            is_yes = values <= threshold
            if len(two := np.unique(variable.values)) == 2:
                levels = (label(two[0]),), (label(two[1]),)
        else:
            names, yes = np.array(variable.levels, object), node.left[: len(variable.levels)]
            if not yes[0]:
                yes, children = ~yes, children[::-1]
            is_yes, levels = yes[values.astype(np.intp)], (tuple(names[yes]), tuple(names[~yes]))
        expression = variable.expression
        is_bare = expression.op == "column" or expression.op in FUNCTIONS
        sides = zip(children, (rows[is_yes], rows[~is_yes]), strict=True)
        name = expression.text if is_bare else f"({expression.text})"
        return Split(name, threshold, levels, *(self.describe(*side) for side in sides))

    def _threshold(self, node: Node, rows: Ints, values: Floats) -> float:
        """The roundest that does about as well as the best, and leaves no leaf too small."""
        codes, data = self.search.binned.codes, self.search.data.take(rows)
        order, cut = np.argsort(values, kind="stable"), len(node.sides(codes, rows)[0])
        ordered = values[order]
        first, second = (data.losses(child.effects(codes, rows)) for child in node.children)
        # A cut is the number of rows at or below a threshold.
        cuts = np.flatnonzero(np.diff(ordered) > 0) + 1
        cuts = cuts[np.abs(cuts - cut) <= REACH * len(rows)]
        cuts = cuts[self._are_enough(node, rows, order, cuts)]
        costs = np.cumsum((first - second)[order])[cuts - 1]
        near = costs <= costs.min() + PRICE * min(first.mean(), second.mean())
        return roundest(ordered[cuts[near] - 1], ordered[cuts[near]], costs[near])

    def _are_enough(self, node: Node, rows: Ints, order: Ints, cuts: Ints) -> Bools:
        enough, codes = np.ones(len(cuts), bool), self.search.binned.codes
        for side, child in enumerate(node.children):
            for _, _, own in child.leaves(codes, rows):
                below = (self._shares[rows] * np.isin(rows, own)[:, None])[order].cumsum(axis=0)
                patients = below[-1] - below[cuts - 1] if side else below[cuts - 1]
                enough &= (patients >= self.search.least - 1e-6).all(axis=1)
        return enough

    @cached_property
    def _shares(self) -> Floats:
        return patient_shares(self.search.data)


def roundest(lows: Floats, highs: Floats, costs: Floats) -> float:
    """The roundest number in any of the ranges [low, high); of several, the least costly."""
    largest = int(np.ceil(np.log10(np.abs([lows, highs]).max())))
    middles = (lows + highs) / 2
    for power in range(largest, largest - 15, -1):
        for step in (Decimal(10) ** power, Decimal(10) ** power / 2):
            nearest = np.round(middles / float(step))
            for at in np.argsort(costs, kind="stable"):
                for multiple in (nearest[at], nearest[at] - 1):
                    if lows[at] <= (number := float(int(multiple) * step)) < highs[at]:
                        return number
    return float(lows[costs.argmin()])
