"""Growing a tree of subgroups by the R-loss. It sees only ranks and categories, and so no scale."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.learning.residuals import Residuals

BINS = 48
MOST_LEAVES = 16
LOOK_AHEAD = 12  # rows' worth of loss by which a first split that gains nothing alone must win


@dataclass(frozen=True, eq=False)
class Binned:
    codes: Ints
    """(rows, variables): a number's bin, or a category's level."""
    categorical: Bools
    width: int

    @classmethod
    def of(cls, values: Floats, categorical: Bools) -> "Binned":
        codes = np.empty(values.shape, np.intp)
        for at, column in enumerate(values.T):
            edges = np.unique(column)
            if len(edges) > BINS and not categorical[at]:
                shares = np.arange(1, BINS + 1) / BINS
                edges = np.unique(np.quantile(column, shares, method="lower"))
            codes[:, at] = column if categorical[at] else np.searchsorted(edges[:-1], column)
        return cls(codes, categorical, int(codes.max(initial=1)) + 1)

    def take(self, rows: Ints) -> "Binned":
        return replace(self, codes=self.codes[rows])


@dataclass(frozen=True, eq=False)
class Node:
    """A leaf with its `effect`, or a split, whose `left` says which bins go to the first child."""

    effect: Floats
    variable: int = -1
    left: Bools | None = None
    children: tuple["Node", ...] = ()

    def sides(self, codes: Ints, rows: Ints) -> list[Ints]:
        assert self.left is not None
        is_left = self.left[codes[rows, self.variable]]
        return [rows[is_left], rows[~is_left]]

    def effects(self, codes: Ints, rows: Ints) -> Floats:
        """(rows, exposures), for `rows` in increasing order."""
        found = np.empty((len(codes), len(self.effect)))
        for _, leaf, own in self.leaves(codes, rows):
            found[own] = leaf.effect
        return found[rows]

    def leaves(
        self, codes: Ints, rows: Ints, path: tuple[int, ...] = ()
    ) -> Iterator[tuple[tuple[int, ...], "Node", Ints]]:
        if not self.children:
            yield path, self, rows
            return
        for side, own in enumerate(self.sides(codes, rows)):
            yield from self.children[side].leaves(codes, own, (*path, side))

    def at(self, path: tuple[int, ...]) -> "Node":
        return self.children[path[0]].at(path[1:]) if path else self

    def grafted(self, path: tuple[int, ...], node: "Node") -> "Node":
        if not path:
            return node
        children = list(self.children)
        children[path[0]] = children[path[0]].grafted(path[1:], node)
        return replace(self, children=tuple(children))

    @property
    def variables(self) -> set[int]:
        return {self.variable}.union(*(c.variables for c in self.children)) - {-1}


def patient_shares(data: Residuals) -> Floats:
    """(rows, arms), whose sum over some rows is never more than their patients in each arm."""
    arms = data.exposure.shape[1] + 1
    _, group, rows = np.unique(
        data.patient * arms + data.arm, return_inverse=True, return_counts=True
    )
    shares: Floats = np.eye(arms)[data.arm] / rows[group, None]
    return shares


@dataclass(frozen=True, eq=False)
class Grower:
    data: Residuals
    binned: Binned
    depth: int
    least: int
    """Patients of each arm in a leaf."""

    def grow(self) -> Iterator[Node]:
        """Trees of 2, 3, ... leaves. After each new split, those above it are chosen again."""
        codes, everyone = self.binned.codes, np.arange(len(self.data))
        if (first := self._first_split(everyone)) is None:
            return
        tree, known = first, dict[bytes, tuple[float, Node | None]]()
        for _ in range(MOST_LEAVES - 2):
            yield tree
            offers = []
            for path, _, rows in tree.leaves(codes, everyone):
                if len(path) < self.depth:
                    if (key := rows.tobytes()) not in known:
                        known[key] = self._best_split(rows)
                    offers.append((*known[key], path))
            _, split, path = max(offers, key=lambda offer: offer[0], default=(0, None, ()))
            if split is None:
                return
            tree = self._revised(tree.grafted(path, split), everyone, path)
        yield tree

    def _first_split(self, rows: Ints) -> Node | None:
        """The best, unless halving some variable opens far better ones, as an interaction does."""
        greedy = self._best_split(rows)[1]
        if greedy is None or self.depth < 2:
            return greedy
        halves, (totals, left) = [greedy], self._totals(rows, self._sums, self._trend)
        for variable, sums in enumerate(totals.cumsum(axis=1)):
            patients = sums[:, -self._arms :].sum(axis=1)
            middle = int(np.abs(patients - patients[-1] / 2).argmin())
            halves.append(replace(greedy, variable=variable, left=left(variable, middle)))
        splits = [each for split in halves if (each := self._refitted(split, rows))]
        gains: list[Any] = []
        for split in splits:
            sides = split.sides(self.binned.codes, rows)
            gains.append(
                sum(self._solve(self._sums[s].sum(0))[1] + self._best_split(s)[0] for s in sides)
            )
        gains[0] += LOOK_AHEAD * self.data.losses(greedy.effects(self.binned.codes, rows)).mean()
        return splits[int(np.argmax(gains))]

    def _best_split(self, rows: Ints) -> tuple[float, Node | None]:
        """The loss that it removes, and the split."""
        totals, left = self._totals(rows, self._sums, self._trend)
        below = totals.cumsum(axis=1)
        whole = below[0, -1]
        allowed = np.flatnonzero(self._is_enough(below) & self._is_enough(whole - below))
        if not len(allowed):
            return 0, None
        below = below.reshape(-1, len(whole))[allowed]
        effects, gains = self._solve(np.stack([below, whole - below]))
        effect, before = self._solve(whole)
        gains = gains.sum(axis=0) - before
        best = int(np.argmax(gains >= gains.max() - self.data.negligible))
        if gains[best] <= self.data.negligible:
            return 0, None
        variable, cut = divmod(int(allowed[best]), self.binned.width)
        children = tuple(map(Node, effects[:, best]))
        return float(gains[best]), Node(effect, variable, left(variable, cut), children)

    def _revised(self, node: Node, rows: Ints, path: tuple[int, ...]) -> Node:
        """Along `path`, each split is moved to where it best serves the subtrees under it."""
        if not path:
            return node
        codes, data = self.binned.codes, self.data.take(rows)
        own = node.sides(codes, rows)[path[0]]
        node = node.grafted(path[:1], self._revised(node.children[path[0]], own, path[1:]))
        first, second = (data.losses(child.effects(codes, rows)) for child in node.children)
        costs = np.zeros((len(codes), 1))
        costs[rows, 0] = first - second
        totals, left = self._totals(rows, costs, lambda sums: sums[:, 0])
        total = totals[..., 0].cumsum(axis=1)
        if total.min() >= costs[node.sides(codes, rows)[0]].sum() - self.data.negligible:
            return node
        best = int(np.argmax(total <= total.min() + self.data.negligible / 2))
        variable, cut = divmod(best, self.binned.width)
        moved = replace(node, variable=variable, left=left(variable, cut))
        return self._refitted(moved, rows) or node

    def _refitted(self, node: Node, rows: Ints) -> Node | None:
        """With each leaf's own effect; None if one has too few patients."""
        for path, _, own in list(node.leaves(self.binned.codes, rows)):
            if not self._is_enough(sums := self._sums[own].sum(axis=0)):
                return None
            node = node.grafted(path, Node(self._solve(sums)[0]))
        return node

    def _totals(
        self, rows: Ints, values: Floats, rank: Callable[[Floats], Floats]
    ) -> tuple[Floats, Callable[[int, int], Bools]]:
        """Each bin's sums, (variables, bins, values), and the bins up to a place among those.

        A category's levels are put in order of `rank`, so that a cut gives a set of them.
        """
        codes, width = self.binned.codes[rows], self.binned.width
        count = codes.shape[1]
        cells = (codes + np.arange(count) * width).ravel()
        starts = np.arange(0, len(cells) + 1, count)
        marks = csr_array((np.ones(len(cells)), cells, starts), shape=(len(rows), count * width))
        totals = (marks.T @ values[rows]).reshape(count, width, -1)
        orders: dict[int, Ints] = {}
        for variable in np.flatnonzero(self.binned.categorical).tolist():
            orders[variable] = np.argsort(rank(totals[variable]), kind="stable")
            totals[variable] = totals[variable, orders[variable]]

        def left(variable: int, cut: int) -> Bools:
            if variable not in orders:
                return np.arange(width) <= cut
            found = np.argsort(orders[variable]) <= cut
            # A level that these rows lack goes with most of them.
            is_absent = np.bincount(codes[:, variable], minlength=width) == 0
            return np.where(is_absent, found[codes[:, variable]].mean() >= 0.5, found)

        return totals, left

    def _trend(self, sums: Floats) -> Floats:
        """Each level's departure from the common effect, along the line on which they vary most."""
        size = self._arms - 1
        grams = sums[:, size : -self._arms].reshape(-1, size, size)
        departures = sums[:, :size] - grams @ self._solve(sums.sum(axis=0))[0]
        information = np.trace(grams, axis1=1, axis2=2) + 1e-12
        line = np.linalg.eigh(departures.T / information @ departures)[1][:, -1]
        found: Floats = departures @ line / information
        return found

    def _solve(self, sums: Floats) -> tuple[Floats, Floats]:
        """The best effect for rows with these sums, and the loss that it removes."""
        size = self._arms - 1
        moments, gram = sums[..., :size], sums[..., size : -self._arms]
        effect: Any
        if size == 1:
            effect = moments / (gram + 1e-12)
        else:
            gram = gram.reshape(*sums.shape[:-1], size, size) + 1e-12 * np.eye(size)
            effect = np.linalg.solve(gram, moments[..., None])[..., 0]
        return effect, (effect * moments).sum(axis=-1)

    def _is_enough(self, sums: Floats) -> Bools:
        return np.asarray((sums[..., -self._arms :] >= self.least - 1e-6).all(axis=-1))

    @property
    def _arms(self) -> int:
        return int(self.data.exposure.shape[1]) + 1

    @cached_property
    def _sums(self) -> Floats:
        """What each row adds to a leaf's moments, to its Gram matrix and to its patients."""
        data = self.data
        weighted = data.exposure * data.weights[:, None]
        gram = (weighted[:, :, None] * data.exposure[:, None]).reshape(len(data), -1)
        return np.hstack([weighted * data.outcome[:, None], gram, patient_shares(data)])
