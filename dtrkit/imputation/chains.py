"""Chained equations: each incomplete column in turn, given the others as they stand."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dtrkit.arrays import Bools, Ints
from dtrkit.imputation.matching import draw_donors
from dtrkit.imputation.regression import without_gaps
from dtrkit.imputation.strata import Target, fixed_values, plan_target
from dtrkit.imputation.variables import Version

ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class Chains:
    start: Version
    """The data, with each fixed value copied to its patient's other rows."""
    targets: tuple[Target, ...]
    """The most complete first."""
    seed: int

    @classmethod
    def of(cls, version: Version, seed: int) -> Self:
        scope = version.scope
        names = sorted(scope.wanted, key=lambda name: (scope.wanted[name].sum(), name))
        fixed = {name: fixed_values(version, name) for name in names}
        for name, first in fixed.items():
            if first is not None:
                own = first[scope.visits.patient]
                copied = scope.wanted[name] & (own >= 0)
                version = version.filled(name, np.where(copied, own, np.arange(len(own))))
        return cls(version, tuple(plan_target(version, name, fixed[name]) for name in names), seed)

    @property
    def iterations(self) -> int:
        """One is enough where no imputed value predicts another."""
        drawn = [each for each in self.targets if each.strata]
        is_chained = len(drawn) > 1 or any(map(self._has_neighbours, drawn))
        return ITERATIONS if is_chained else len(drawn)

    def run(self, number: int) -> dict[str, Ints]:
        """One data set: by column, the row whose cell each row has.

        The first round starts from the gaps themselves, which the regressions do without.
        """
        # The key keeps this stream apart from those of a bootstrap with the same seed.
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        version = self.start
        for _ in range(self.iterations):
            for target in self.targets:
                turns = self.start.scope.visits.turns() if self._has_neighbours(target) else [True]
                for turn in turns:
                    version = _step(version, target, turn, rng)
        return dict(version.donors)

    def _has_neighbours(self, target: Target) -> bool:
        return self.start.scope.visits.are_repeated and not target.regression.is_fixed


def _step(
    version: Version, target: Target, turn: Bools | bool, rng: np.random.Generator
) -> Version:
    strata = [each for each in target.strata if (each.gaps & turn).any()]
    if not strata:
        return version
    scope, (response, predictors) = version.scope, target.regression.matrices(version)
    drawn = np.full(len(target.source), -1)
    for stratum in strata:
        rows = np.flatnonzero(stratum.donors | (stratum.gaps & turn))
        observed, own = stratum.donors[rows], response[:, rows]
        own = own[~np.isnan(own[:, observed]).any(axis=1)]
        chosen = draw_donors(own, without_gaps(predictors[:, rows]), observed, rng)
        drawn[rows[~observed]] = target.source[rows[chosen]]
    if target.regression.is_fixed:
        drawn = np.where(scope.wanted[target.column], drawn[scope.visits.patient], -1)
    before = version.donors.get(target.column, np.arange(len(drawn)))
    return version.filled(target.column, np.where(drawn < 0, before, drawn))
