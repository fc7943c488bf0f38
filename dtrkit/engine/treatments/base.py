"""What a kind of treatment must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.engine.estimate import Estimate
from dtrkit.errors import Notice
from dtrkit.plugin.treatment import Assignment, FittedDose, WeightScheme

Propensity = Floats | FittedDose
"""(batch, rows, arms), or the dose's distribution."""
Choices = NDArray[Any]
"""Each row's arm, as an index, or its dose."""
Chooser = Choices | Callable[[Floats], Choices]
"""Choices, or what makes them from gains of which more is better."""


class Option(NamedTuple):
    blip: Floats
    columns: tuple[str, str, str]
    """The names of its gain and that gain's interval."""


class Treatment(ABC):
    """`gains` are x ψ for each blip, (blips, ...); `matrices` are the columns of each formula."""

    name: ClassVar[str]
    default_model: ClassVar[str]
    formulas: ClassVar[dict[str, str]]
    """What each of its keys under `models` is called."""
    phrases: ClassVar[dict[str, str]] = {"blip": "{}"}
    if_separated: ClassVar[str] = ""
    value_note: ClassVar[str] = ""
    """What a policy's value further assumes."""
    giving: ClassVar[str] = "{}"
    """How a sentence puts some of `rivals`; and below, the best of them, and every one."""
    best_rival: ClassVar[str] = "{}"
    any_rival: ClassVar[str]
    if_same: ClassVar[str] = ""
    """What to say first of a rule that scored exactly as its best rival."""
    if_uncompared: ClassVar[str]
    """Why a rule and some data have no two arms to compare."""
    offered: str
    """What a rule chooses from."""
    arms: tuple[str, ...] = ()
    """The reference first; none for a dose."""
    limits: tuple[float, float] | None = None
    blips: dict[str, str]
    """The key of each ψ's formula, by its label."""
    choices: tuple[str, ...]
    """The kinds of recommendation."""
    against: str
    """What the blip is a change from."""

    @abstractmethod
    def units(self, data: Assignment) -> list[float]:
        """What each exposure is divided by, to be of a size near 1."""

    @abstractmethod
    def exposures(self, data: Assignment) -> Floats:
        """(blips, rows): what multiplies each blip, in those units."""

    @abstractmethod
    def expected_exposures(self, data: Assignment, propensity: Any) -> Floats:
        """(blips, batch, rows)."""

    @abstractmethod
    def predict(self, model: Any, data: Assignment, parameters: Floats) -> Propensity: ...

    @abstractmethod
    def weights(self, scheme: WeightScheme, data: Assignment, propensity: Any) -> Floats:
        """(batch, rows): w at the treatment received."""

    @abstractmethod
    def unbalanced(self, scheme: WeightScheme, propensity: Any, weights: Floats) -> int:
        """How many rows' weights lack the balancing property."""

    @abstractmethod
    def gain(self, gains: Floats, choices: Any) -> Floats:
        """The blip at each row's choice: (blips, ..., rows) and (rows,) in, (..., rows) out."""

    @abstractmethod
    def best_gain(self, gains: Floats, sign: int) -> Floats: ...

    @abstractmethod
    def best(self, benefits: Floats) -> Choices:
        """Under gains of which more is better."""

    @abstractmethod
    def compared(self, gains: Floats, data: Assignment) -> Floats:
        """(k, rows): the blip under each arm, or at the dose received."""

    @abstractmethod
    def untailored(self, rows: int) -> dict[str, Chooser]:
        """The policies that give everyone the same, by name."""

    def rivals(self, named: Callable[[str], str]) -> list[str]:
        """Those policies, within a sentence."""
        return [self.any_rival]

    @abstractmethod
    def policy_weights(self, data: Assignment, propensity: Any, choices: Choices) -> Floats:
        """The w(x, a) for which E[w f(x, a) | x] = f(x, choice)."""

    def inverse_chances(self, data: Assignment, propensity: Any, choices: Choices) -> Floats:
        """Those weights, if they divide by the chance of the choice; or else 1."""
        return np.ones(len(choices))

    @abstractmethod
    def follows(self, data: Assignment, choices: Choices) -> Bools:
        """The rows whose outcomes tell of these choices."""

    @abstractmethod
    def doubt(self, data: Assignment, propensity: Any, choices: Choices, among: Bools) -> str:
        """Why the data cannot support the value of these choices, if so."""

    @abstractmethod
    def rarely_given(self, propensity: Any) -> Bools:
        """(rows, arms): the arms that patients like each one almost never got."""

    @abstractmethod
    def choose(self, benefit: Floats, matrices: list[Floats]) -> Ints:
        """Each row's place among `choices`, under coefficients of which more is better."""

    @abstractmethod
    def advice(
        self, estimate: Estimate, matrices: list[Floats], sign: int, level: float
    ) -> dict[str, Any]:
        """The columns of a recommendation."""

    @abstractmethod
    def options(self, value: Floats, matrices: list[Floats], advice: Any) -> dict[str, Option]:
        """What those columns describe, by the ending of any further column about it."""

    @abstractmethod
    def headline(self, advice: Any) -> tuple[str, float, float, float]:
        """One row of those: the recommendation in words, and its gain with its interval."""

    @abstractmethod
    def strata(self, data: Assignment) -> tuple[Ints, list[str]]:
        """The groups of a table by treatment received."""

    @abstractmethod
    def imbalance(self, data: Assignment, values: Floats, weights: Floats) -> float: ...

    @abstractmethod
    def propensity_columns(self, propensity: Any) -> dict[str, Floats]: ...

    @abstractmethod
    def tests(self) -> list[tuple[str, Sequence[str], str]]:
        """The tests of any effect: each one's name, the blips that it takes, and its question."""

    @abstractmethod
    def describe(self, data: Assignment, is_chosen: bool, shown: Callable[[str], str]) -> str:
        """`is_chosen` says whether the spec named the reference."""

    @abstractmethod
    def require_arms(self, otherwise: str) -> tuple[str, ...]:
        """The arms, or else an error that says `otherwise`."""

    def indistinct_share(
        self, estimate: Estimate, matrices: list[Floats], sign: int, level: float
    ) -> float | None:
        """The share of rows whose best choice is not clearly ahead, if choices can tie."""
        return None

    def stretches(self, preferences: Sequence[float]) -> list[tuple[float, float]]:
        """Between fitted preferences, where the best choice may jump from one to another."""
        return []

    def groups(self, data: Assignment, everyone: str) -> dict[str, Floats]:
        """Those that a warning tells apart: each one's name, and 1 in its rows."""
        return {everyone: np.ones(len(data.treatment))}

    def chances(self, propensity: Any) -> Floats | None:
        """(rows, arms) for the first replicate, if choices have a chance."""
        return None

    def notices(self, data: Assignment) -> Iterator[Notice]:
        return iter(())
