"""Simulated trials whose best rule is known.

B, C and D are from Nie and Wager (Biometrika, 2021), and `regions` is from Zhou, Athey and Wager
(Operations Research, 2023).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from dtrkit import Result
from dtrkit.analysis.run import analyse, tabulate
from dtrkit.fitting.record import Fitted
from dtrkit.plugin.registry import default_registry
from dtrkit.workers import Workers


@dataclass(frozen=True)
class Design:
    rows: int
    covariates: int
    truth: Callable
    """From covariates, numbered from 1, to each arm's mean and propensity: both (rows, arms)."""
    uniform: bool = False
    noise: float = 1

    @property
    def names(self):
        return [f"x{at + 1}" for at in range(self.covariates)]

    def draw(self, seed, rows=None):
        """A trial, and each arm's true mean for its patients."""
        random, rows = np.random.default_rng(seed), rows or self.rows
        x = (random.uniform if self.uniform else random.normal)(size=(rows, self.covariates))
        means, chances = self.truth(dict(enumerate(x.T, 1)))
        arm = (random.uniform(size=(rows, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
        y = means[np.arange(rows), arm] + self.noise * random.normal(size=rows)
        return pd.DataFrame(x, columns=self.names).assign(a=arm, y=y), means

    def spec(self, blip=None, **keys):
        everything = " + ".join(self.names)
        models = {"treatment": everything, "treatment_free": everything, "blip": blip or everything}
        return {"treatment": "a", "outcome": "y", "models": models} | keys


def regret(means, arms):
    return float(np.mean(means.max(axis=1) - means[np.arange(len(arms)), arms]))


def _two(base, chance, effect):
    chance = np.broadcast_to(chance, base.shape)
    return np.c_[base - effect / 2, base + effect / 2], np.c_[1 - chance, chance]


def _plus(z):
    return np.maximum(z, 0)


def _b(x):
    base = _plus(np.maximum(x[1] + x[2], x[3])) + _plus(x[4] + x[5])
    return _two(base, 0.5, x[1] + np.logaddexp(0, x[2]))


def _c(x):
    return _two(2 * np.logaddexp(0, x[1] + x[2] + x[3]), expit(-x[2] - x[3]), 1)


def _d(x):
    first, second = _plus(x[1] + x[2] + x[3]), _plus(x[4] + x[5])
    return _two((first + second) / 2, 1 / (1 + np.exp(-x[1]) + np.exp(-x[2])), first - second)


def _regions(x):
    u, v = x[5], x[7]
    corner = ((u / 0.6) ** 2 + (v / 0.35) ** 2 < 1) | (
        ((u - 1) / 0.4) ** 2 + ((v - 1) / 0.35) ** 2 < 1
    )
    region = np.where((u < 0.6) & (v > 0.35), 0, np.where(corner, 2, 1))
    means = np.array([[3, 2, 1], [1.5, 2, 1.5], [-1.5, 0, 1.5]])
    return means[region], np.array([[0.2, 0.6, 0.2], [0.2, 0.6, 0.2], [0.4, 0.2, 0.4]])[region]


def _many(x):
    base = x[1] + x[2] + x[3] / 2 + x[4] / 2
    return _two(base, expit((x[1] - x[3]) / 2), 0.3 + 0.8 * x[1] - 0.6 * x[2])


def _curved(x):
    curve = x[1] ** 2 - 1 + x[2] * x[3]
    return _two(1.5 * curve, expit(0.8 * curve.clip(-2.5, 2.5)), x[4] - 0.3)


def _step(x):
    effect = np.where((x[1] > -0.3) & (x[2] < 0.6), 0.8, -0.6)
    return _two(np.sin(2 * x[3]) + np.abs(x[1]), expit(np.sin(2 * x[3])), effect)


def _crossed(x):
    return _two(x[3] + x[4] ** 2 / 2, expit(x[3] / 2), 0.8 * np.sign(x[1] * x[2]))


def _dense(x):
    return _two(x[1] - x[9] + np.cos(x[2]), 0.5, 0.2 * sum(x[at] for at in range(1, 9)))


def _disc(x):
    return _two(x[1] + x[3], expit(x[3] / 2), 1 - 0.7 * (x[1] ** 2 + x[2] ** 2).clip(0, 4))


def _four(x):
    odds = np.exp(np.c_[0 * x[1], x[1], -x[3], x[1] * x[3] / 2] / 2)
    gains = np.c_[0 * x[1], 0.7 * x[1], 0.7 * x[2] - 0.2, 0.2 - 0.5 * x[1]]
    return gains + np.tanh(2 * x[3])[:, None], odds / odds.sum(axis=1, keepdims=True)


def _waves(x):
    base = np.sin(np.pi * x[1] * x[2]) + 2 * (x[3] - 0.5) ** 2 + x[4]
    chance = np.sin(np.pi * x[1] * x[2]).clip(0.1, 0.9)
    return _two(base, chance, 2 * np.sin(np.pi * x[3] * x[5]) - 1.6 * x[6])


DESIGNS = {
    "B": Design(1000, 10, _b),
    "C": Design(1000, 10, _c),
    "D": Design(1000, 10, _d),
    "regions": Design(2000, 10, _regions, uniform=True, noise=2),
    "many": Design(400, 40, _many),
    "curved": Design(2000, 6, _curved),
}
FURTHER = {
    "step": Design(1000, 8, _step),
    "crossed": Design(1500, 6, _crossed),
    "dense": Design(800, 10, _dense),
    "disc": Design(1500, 6, _disc),
    "waves": Design(2000, 8, _waves, uniform=True),
    "four arms": Design(1200, 8, _four),
}


def fit(spec, frame):
    """The result, and what was learnt at each decision."""
    analysis = analyse(*tabulate(spec, frame, default_registry()))
    fitted = Fitted.of([analysis], Workers(progress=False))
    return Result(fitted), fitted.learnt
