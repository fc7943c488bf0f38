"""Plugins about how treatment was assigned: treatment models and weight schemes."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from dtrkit.arrays import CrossProduct, Floats, read_only
from dtrkit.plugin.base import Plugin


@dataclass(frozen=True, eq=False)
class Assignment:
    """What a treatment model is fitted to."""

    design: Floats
    """(rows, columns): the treatment formula, in orthogonal columns of mean square 1.

    The first column is all ones where the formula has an intercept.
    """
    treatment: NDArray[Any]
    """(rows,): each row's index into `arms`, or its dose."""
    arms: tuple[str, ...] = ()
    """The arms' labels, the reference first. Empty for a dose."""
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    """The values of the expressions that the model's `inputs` asked for."""

    @cached_property
    def indicators(self) -> Floats:
        """(arms, rows): 1 where the row received the arm."""
        return read_only((self.treatment == np.arange(len(self.arms))[:, None]).astype(np.float64))

    def cross_product(self, weights: Floats) -> Floats:
        """X' diag(w) X for each w: (batch, rows) in, (batch, columns, columns) out."""
        return self._cross_product(weights)

    @cached_property
    def _cross_product(self) -> CrossProduct:
        return CrossProduct(self.design.T, self.design.T)


class TreatmentModel(Plugin):
    """What the spec's `propensity` names: a `PropensityModel` or a `DoseModel`."""

    uses_formula: ClassVar[bool] = True
    """False for a model that has no use for `models.treatment`."""

    def inputs(self) -> Mapping[str, str]:
        """Columns or expressions that the model needs beside its formula, by any name."""
        return {}

    @abstractmethod
    def estimate(self, data: Assignment, counts: Floats, start: Floats | None) -> Floats:
        """Fit once for each row of `counts`, which says how many times each data row counts.

        (batch, rows) in, (batch, parameters) out. `start` is the full data's estimate, when this
        is a refit. A fit that fails is a row of `inf` if the estimate is infinite (separation),
        and of `nan` otherwise.
        """

    def scores(self, data: Assignment, parameters: Floats) -> Floats | None:
        """(rows, parameters): each row's term of the equations that `estimate` solves.

        The `stacked` variance needs them, and refuses a model that returns None.
        """
        return None


class PropensityModel(TreatmentModel):
    """A model for the probability of each arm."""

    @abstractmethod
    def propensity(self, data: Assignment, parameters: Floats) -> Floats:
        """(batch, parameters) in, (batch, rows, arms) out: positive, and summing to 1 over arms."""


class Distribution(Protocol):
    """The part of a frozen `scipy.stats` distribution that dtrkit uses."""

    def pdf(self, x: Any, /) -> Any: ...
    def cdf(self, x: Any, /) -> Any: ...
    def mean(self) -> Any: ...
    def var(self) -> Any: ...


class DoseModel(TreatmentModel):
    """A model for the distribution of a continuous dose."""

    @abstractmethod
    def distribution(self, design: Floats, parameters: Floats) -> Distribution:
        """The dose's distribution at each row of `design`, with parameters shaped (batch, rows)."""


@dataclass(frozen=True, eq=False)
class FittedDose:
    """What a weight scheme for doses is given."""

    dose: Floats
    """(rows,): the dose received."""
    distribution: Distribution
    """The dose's distribution for each row: its methods return (batch, rows)."""
    average: Distribution
    """The same for a patient with average covariates: (batch, 1)."""


class WeightScheme(Plugin):
    """Balancing weights w(x, a) = h(x) / π(a | x)."""

    @abstractmethod
    def weights(self, propensity: Floats) -> Floats:
        """(..., rows, arms) in, the same shape out: each row's weight under each arm."""

    def dose_weights(self, fitted: FittedDose) -> Floats:
        """(batch, rows): each row's weight at its own dose. Define it to support doses."""
        raise NotImplementedError

    @classmethod
    def supports_doses(cls) -> bool:
        return cls.dose_weights is not WeightScheme.dose_weights

    def balances(self) -> bool:
        """False for a scheme that gives up the balancing property on purpose."""
        return True

    def ceiling(self) -> float | None:
        """The value at which weights are capped, so that the capped rows can be counted."""
        return None
