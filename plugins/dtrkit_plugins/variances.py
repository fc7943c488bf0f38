"""Variance estimators."""

import secrets
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dtrkit import (
    Equations,
    FitError,
    Floats,
    Notice,
    Refits,
    SpecError,
    Variance,
    VarianceEstimator,
)

_KEEP_EVERYONE = (
    ". With one decision, `variance: sandwich` holds its coverage in sparse arms. `bayesian: true` "
    "loses no replicate, but its intervals are narrow in them."
)
MANY_FAILURES = 0.05
TOO_MANY_FAILURES = 0.9


class Sandwich(VarianceEstimator):
    """The cluster-robust sandwich. It takes the weights as known, which errs on the wide side."""

    name = "sandwich"

    correction: Literal["cr3", "none"] = "cr3"
    """`cr3` holds its coverage in small samples and uses t intervals; `none` is the plain one."""

    def estimate(self, equations: Equations) -> Variance:
        if self.correction == "none":
            return Variance(_sandwich(equations.bread, equations.scores))
        effects = equations.deletion_effects()
        return Variance(
            effects.T @ effects, df=max(equations.contributing - 1, 1), is_jackknife=True
        )


class Stacked(VarianceEstimator):
    """The sandwich of the treatment and outcome models' equations together; for large samples."""

    name = "stacked"
    needs_nuisances = True

    def estimate(self, equations: Equations) -> Variance:
        scores = equations.scores
        for model in equations.nuisances():
            scores = scores + model.scores @ np.linalg.solve(
                model.information.T, model.sensitivity.T
            )
        return Variance(_sandwich(equations.bread, scores))


def _sandwich(bread: Floats, scores: Floats) -> Floats:
    effects = scores @ np.linalg.inv(bread).T
    return effects.T @ effects


class Bootstrap(VarianceEstimator):
    """Resamples patients and refits every model."""

    name = "bootstrap"
    several_decisions = True

    replicates: int = Field(default=1000, ge=10, le=1_000_000)
    """How many resamples."""
    seed: int | None = Field(default=None, ge=0)
    """Left out, one is drawn and recorded."""
    interval: Literal["percentile", "basic", "normal"] = "percentile"
    """How intervals are read from the resamples."""
    m: Annotated[int, Field(ge=2)] | Literal["adaptive"] | None = None
    """Resample only m patients. `adaptive` takes fewer the less regular the later decisions are."""
    tuning: float = Field(default=0.1, gt=0, le=10)
    """α in the adaptive m = n^((1 + α(1 - p)) / (1 + α)), where p is the non-regularity."""
    bayesian: bool = False
    """Give every patient a positive random weight, so that no resample loses a rare arm."""

    def estimate(self, equations: Equations) -> Variance:
        patients, size = equations.patients, self._size(equations)
        seed = secrets.randbelow(2**31) if self.seed is None else self.seed
        refits = equations.refit(
            partial(_counts, seed, patients, size, self.bayesian), self.replicates
        )
        notices = self._judge(refits)
        # Resamples of m patients vary more than samples of n do, by the root of n/m.
        draws = equations.estimate + np.sqrt(size / patients) * (
            refits.estimates - equations.estimate
        )
        details = {"replicates": self.replicates, "failed": self.replicates - len(draws)}
        details |= {f"failed by {reason}": count for reason, count in refits.failures.items()}
        details |= {} if self.m is None else {"m": size}
        return Variance(
            np.atleast_2d(np.cov(draws, rowvar=False)),
            draws=draws,
            interval=self.interval,
            seed=seed,
            details=details,
            notices=notices,
        )

    def _size(self, equations: Equations) -> int:
        patients = equations.patients
        if self.m == "adaptive":
            power = (1 + self.tuning * (1 - equations.nonregularity())) / (1 + self.tuning)
            return min(int(np.ceil(patients**power)), patients)
        if self.m is not None and self.m > patients:
            raise SpecError(
                f"`variance.m` is {self.m:,}, but there are only {patients:,} patients. Lower it."
            )
        return self.m or patients

    def _judge(self, refits: Refits) -> tuple[Notice, ...]:
        failed = self.replicates - len(refits.estimates)
        if failed <= MANY_FAILURES * self.replicates:
            return ()
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in refits.failures.items())
        happened = f"{failed:,} of {self.replicates:,} bootstrap replicates failed ({reasons})"
        cure = "Use fewer terms, merge sparse arms or categories" + (
            "." if self.bayesian else _KEEP_EVERYONE
        )
        if failed >= TOO_MANY_FAILURES * self.replicates or len(refits.estimates) < 2:
            raise FitError(f"{happened}, which leaves too few for an interval. {cure}")
        message = f"{happened}. The intervals rest on the others, and may be too narrow. {cure}"
        return (Notice("bootstrap_failures", message),)


def _counts(seed: int, patients: int, size: int, bayesian: bool, replicate: int) -> Floats:
    """Each replicate has a stream of its own, so it does not matter which worker draws it."""
    random = np.random.default_rng([seed, replicate])
    if bayesian:
        # Dirichlet weights, as concentrated as a resample of `size` patients is.
        weights = np.maximum(random.standard_gamma(size / patients, patients), 1e-12)
        return weights * (size / float(weights.sum()))
    return np.bincount(random.integers(patients, size=size), minlength=patients).astype(np.float64)


VARIANCES = (Sandwich, Stacked, Bootstrap)
