"""What a variance estimator must do."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from dtrkit.api import fit
from dtrkit.arrays import Floats, read_only
from dtrkit.fitting.solving import covariance_root
from dtrkit.plugin.registry import Registry
from dtrkit.plugin.variance import Equations, Nuisance, Refits, Variance, VarianceEstimator
from dtrkit.testing.examples import instance
from dtrkit.testing.properties import Property, require, require_close, verify

PATIENTS = 300
SLACK = 0.2  # room for small-sample corrections


def check_variance_estimator(plugin: VarianceEstimator | type[VarianceEstimator]) -> list[str]:
    """Check a variance estimator, on fits to a simulated study of 300 patients."""
    __tracebackhide__ = True
    estimator = instance(plugin, VarianceEstimator)
    properties = [
        Property("the covariance is proper, and the same on a second run", _repeatable),
        Property("standard errors are near the large-sample ones", _plain),
        Property("they stay so with an asymmetric bread and a wrong treatment-free model", _hard),
    ]
    return verify(estimator, properties)


@dataclass(frozen=True)
class _Watched:
    """A real fit's equations, multiplied by `mixing`, that hold an estimator to what it declares.

    Mixing the equations changes neither their solution nor its variance.
    """

    estimator: VarianceEstimator
    fitted: Equations
    mixing: Floats

    @property
    def estimate(self) -> Floats:
        return read_only(self.fitted.estimate)

    @property
    def patients(self) -> int:
        return self.fitted.patients

    @property
    def contributing(self) -> int:
        return self.fitted.contributing

    @property
    def scores(self) -> Floats:
        return read_only(self._one_decision.scores @ self.mixing.T)

    @property
    def bread(self) -> Floats:
        return read_only(self.mixing @ self._one_decision.bread)

    def deletion_effects(self) -> Floats:
        return read_only(self._one_decision.deletion_effects())

    def nuisances(self) -> list[Nuisance]:
        require(self.estimator.needs_nuisances, "It calls `nuisances`: set `needs_nuisances`.")
        models = self._one_decision.nuisances()
        return [replace(each, sensitivity=self.mixing @ each.sensitivity) for each in models]

    def nonregularity(self) -> float:
        return self.fitted.nonregularity()

    def refit(self, counts: Callable[[int], Floats], replicates: int) -> Refits:
        first = np.array(counts(0), np.float64)
        proper = first.shape == (self.patients,) and (first >= 0).all()
        require(proper, "`counts` must give each patient a number that is not negative.")
        what = "`counts(0)` changes between calls, so workers would repeat each other's resamples."
        require_close(counts(0), first, what)
        return self.fitted.refit(counts, replicates)

    @property
    def _one_decision(self) -> Equations:
        what = "It sets `several_decisions`, and yet uses what only a single decision has."
        require(not self.estimator.several_decisions, what)
        return self.fitted


@cache
def _equations(treatment_free: str) -> Equations:
    """The engine's own equations, as it hands them to an estimator."""
    handed = []

    class Recorder(VarianceEstimator):
        name = "recorder"

        def estimate(self, equations: Equations) -> Variance:
            handed.append(equations)
            return Variance(np.eye(len(equations.estimate)))

    random = np.random.default_rng(0)
    patient = np.arange(PATIENTS).repeat(2)
    x = random.uniform(-1, 1, len(patient))
    a = (random.logistic(x) > 0).astype(np.intp)
    y = 8 * x + a + random.normal(size=PATIENTS)[patient] + random.normal(0, 1 + a)
    spec = {
        "data": {"id": "patient"},
        "treatment": "a",
        "outcome": "y",
        "models": {"treatment": "x", "treatment_free": treatment_free, "blip": "1"},
        "variance": Recorder.name,
    }
    rows = pd.DataFrame({"patient": patient, "x": x, "a": a, "y": y})
    fit(spec, rows, plugins=Registry([Recorder], installed=False), progress=False)
    return handed[0]


def _run(estimator: VarianceEstimator, fitted: Equations, skew: float = 0) -> Variance:
    size = len(fitted.estimate)
    mixing = np.eye(size) + skew * np.tri(size, k=-1)
    variance = estimator.estimate(_Watched(estimator, fitted, mixing))
    covariance_root(estimator, variance, size)
    return variance


def _seeded(estimator: VarianceEstimator, seed: int | None) -> VarianceEstimator:
    unseeded = "seed" in type(estimator).model_fields and vars(estimator)["seed"] is None
    return estimator.model_copy(update={"seed": seed}) if unseeded else estimator


def _repeatable(estimator: VarianceEstimator) -> None:
    first = _run(estimator, _equations("x"))
    estimator = _seeded(estimator, first.seed)
    what = "A random estimator needs an option `seed`, and must return the seed that it used."
    require_close(_run(estimator, _equations("x")).covariance, first.covariance, what)


def _plain(estimator: VarianceEstimator) -> None:
    _compare(_run(_seeded(estimator, 0), _equations("x")), _equations("x"))


def _hard(estimator: VarianceEstimator) -> None:
    _compare(_run(_seeded(estimator, 0), _equations("1"), skew=3), _equations("1"))


def _compare(variance: Variance, fitted: Equations) -> None:
    """Anything will do between taking the weights as known and allowing for their estimation."""
    (model,) = fitted.nuisances()
    allowance = model.scores @ np.linalg.solve(model.information.T, model.sensitivity.T)
    low, high = np.sort(
        [
            np.linalg.norm(np.linalg.solve(fitted.bread, scores.T), axis=1)
            for scores in (fitted.scores, fitted.scores + allowance)
        ],
        axis=0,
    )
    noise = 0 if variance.draws is None else 3 / np.sqrt(len(variance.draws))
    low, high = low / (1 + SLACK + noise), high * (1 + SLACK + noise)
    spreads = {"covariance": np.sqrt(np.diag(variance.covariance))}
    if variance.draws is not None:
        spreads["draws"] = np.sqrt(np.mean((variance.draws - fitted.estimate) ** 2, axis=0))
    for name, spread in spreads.items():
        require(
            ((low <= spread) & (spread <= high)).all(),
            f"On {PATIENTS} patients, the standard errors from its {name} are {spread.round(3)}. "
            f"They should lie between {low.round(3)} and {high.round(3)}.",
        )
