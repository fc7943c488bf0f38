"""A decision's propensity π(x) and mean outcome m(x), each predicted from other patients."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dtrkit.arrays import Floats
from dtrkit.learning.crossfit import Accuracy, CrossFitter, Sample, Target
from dtrkit.learning.residuals import Residuals, contrasts
from dtrkit.learning.selection import Terms, select
from dtrkit.plugin.learner import Learner, Training
from dtrkit.plugin.treatment import Assignment, PropensityModel


class Learned(PropensityModel):
    """Cross-fitted propensities, which are the inputs named for the arms. A resample keeps them."""

    name = "learned"

    learner: str

    def estimate(self, data: Assignment, counts: Floats, start: Floats | None) -> Floats:
        return np.empty((len(counts), 0))

    def propensity(self, data: Assignment, parameters: Floats) -> Floats:
        table = np.column_stack([data.inputs[arm] for arm in data.arms])
        return np.broadcast_to(table, (len(parameters), *table.shape))

    def __str__(self) -> str:
        return f"cross-fitted {self.learner}"


class AsWritten(Learner):
    """Least squares on the formula's columns, for choosing a blip where no learner is named."""

    name = "least squares"

    def regressor(self, training: Training) -> Any:
        return _LeastSquares()

    def classifier(self, training: Training) -> Any:
        raise TypeError("with no learner, the spec's propensity model predicts the arm")


class _LeastSquares:
    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> None:
        design = np.c_[np.ones(len(x)), x]
        weighted = design.T if sample_weight is None else design.T * sample_weight
        self.coefficients = np.linalg.lstsq(weighted @ design, weighted @ y, rcond=1e-12)[0]

    def predict(self, x: Floats) -> Any:
        return self.coefficients[0] + x @ self.coefficients[1:]


def predict_outcome(
    fitter: CrossFitter,
    learner: Learner,
    x: Floats,
    terms: Terms,
    sample: Sample,
    raw: Residuals,
    twice: bool,
) -> tuple[Floats, Accuracy]:
    """m(x). `raw` holds the outcome itself, and the exposures that π(x) leaves.

    A wrong π(x) biases the first guess at the effect, and the learner inherits part of that.
    Learning `twice`, with the first prediction behind the second guess, leaves a part of that part.
    """
    beside = x
    if twice:
        quiet = replace(fitter, advance=lambda _: None)
        first = predict_outcome(quiet, learner, x, terms, sample, raw, twice=False)[0]
        known = first[sample.used]
        beside = np.c_[x, (first - known.mean()) / (known.std() or 1)]
    target = partial(_without_effect, beside, terms, sample, raw)
    return fitter.outcomes(learner, x, raw.outcome, sample, target)


def _without_effect(x: Floats, terms: Terms, sample: Sample, raw: Residuals, fold: int) -> Target:
    """Take a first guess at the effect out of the outcome, and put its mean back afterwards.

    The learner then has less noise to see through, and need not learn the propensity again. With
    `AsWritten`, m(x) could not otherwise be right even where both formulas are.
    """
    rows = sample.outside(fold)
    own = raw.take(rows)
    own = replace(own, outcome=own.outcome - own.outcome.mean())
    products = own.steady_products(terms.columns[rows], np.c_[np.ones(len(rows)), x[rows]])
    exposures = raw.exposure.shape[1]
    guess = min(  # by Schwarz's criterion
        select(products, terms, exposures),
        key=lambda score: (
            len(rows) * np.log(score.loss + own.negligible + 1e-300)
            + score.coefficients.size * np.log(len(rows))
        ),
    ).effect(terms.columns)
    received = contrasts(np.eye(exposures + 1)[raw.arm])
    received -= received[rows].mean(axis=0)
    return Target(
        values=raw.outcome - (received * guess).sum(axis=1),
        offset=((received - raw.exposure) * guess).sum(axis=1),
    )
