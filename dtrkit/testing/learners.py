"""What a learner must do."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dtrkit.arrays import Floats, Ints
from dtrkit.learning.crossfit import Sample, predict_arms, predict_outcomes, takes_weights
from dtrkit.plugin.learner import Learner, Training
from dtrkit.testing.examples import instance
from dtrkit.testing.properties import Property, require, require_close, verify


def check_learner(plugin: Learner | type[Learner]) -> list[str]:
    """Check a learner, or each member of a blend."""
    __tracebackhide__ = True
    learner = instance(plugin, Learner)
    properties = [
        Property("it gives finite outcomes, and probabilities of 2 or 3 arms", _small, tries=1),
        Property("one seed gives one answer", _repeatable, tries=1),
        Property("a prediction does not depend on the rows beside it", _alone, tries=1),
        Property("it learns a plain trend in the outcome and in the arm", _learns, tries=1),
        Property("rows count by their `sample_weight`, if `fit` takes it", _weighs, tries=1),
    ]
    claims: list[str] = []
    for member in learner.members():
        claims = verify(member, properties)
    return claims


@dataclass(frozen=True, eq=False)
class _Study:
    x: Floats
    arm: Ints
    y: Floats

    def predictions(self, learner: Learner, new: Floats) -> Floats:
        """(rows, 1 + arms): the outcome, and then each arm's probability."""
        chances = predict_arms(learner, self.training, self.x, self.arm, new)
        return np.column_stack([self.outcomes(learner, new, np.ones(len(self.y))), chances])

    def outcomes(self, learner: Learner, new: Floats, weights: Floats) -> Floats:
        return predict_outcomes(learner, self.training, self.x, self.y, new, weights)

    @property
    def training(self) -> Training:
        rows = np.arange(len(self.y))
        return Sample(rows, self.arm, rows * 0, np.ones(len(rows)), seed=0).training(rows)


@cache
def _study(rows: int, columns: int, arms: int, seed: int = 0) -> _Study:
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, columns))
    noisy = x[:, 0] + random.normal(0, 0.5, (2, rows))
    return _Study(x, noisy[0].argsort().argsort() * arms // rows, noisy[1])


def _small(learner: Learner) -> None:
    for study in (_study(40, 1, 2), _study(60, 5, 3)):
        study.predictions(learner, study.x[:1])


def _repeatable(learner: Learner) -> None:
    study = _study(100, 3, 2)
    first, second = (study.predictions(learner, -study.x[:5]) for _ in range(2))
    require_close(second, first, "Two fits differ. Give the estimator `training.seed`.", 1e-12)


def _alone(learner: Learner) -> None:
    study = _study(100, 3, 2)
    few, many = (study.predictions(learner, -study.x[:rows]) for rows in (2, 20))
    require_close(few, many[:2], "Scale by what `fit` saw, and not by the new rows.", 1e-6)


def _learns(learner: Learner) -> None:
    study, new = _study(400, 2, 3), _study(400, 2, 3, seed=1)
    truth = np.column_stack([new.y, np.eye(3)[new.arm]])
    left = ((study.predictions(learner, new.x) - truth) ** 2).mean(axis=0) / truth.var(axis=0)
    require(
        left[0] < 0.7, f"Its error is {left[0]:.0%} of the outcome's variance; a line's is 20%."
    )
    require(
        left[1:].mean() < 0.95,
        "Its probabilities are no better than the arms' shares. Their columns must be in the "
        "order of the arms' numbers, and they must not all be 0 or 1.",
    )


def _weighs(learner: Learner) -> None:
    study = _study(400, 2, 2)
    if takes_weights(learner.regressor(study.training)):
        is_heavy = np.arange(400) // 2 % 2 == 0
        mixed = _Study(study.x, study.arm, np.where(is_heavy, 1.0, -1.0))
        mean = mixed.outcomes(learner, -study.x, np.where(is_heavy, 9.0, 1.0)).mean()
        require(mean > 0.3, f"The weighted mean is 0.8, and it predicts {mean:.2f} on average.")
