"""What a propensity model or a dose model must do."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dtrkit.arrays import Floats, read_only
from dtrkit.plugin.guard import checked
from dtrkit.plugin.treatment import Assignment, DoseModel, PropensityModel, TreatmentModel
from dtrkit.testing.examples import instance
from dtrkit.testing.properties import Property, named, require, require_close, verify
from dtrkit.testing.strategies import assignments, dose_assignments

CONVERGED = 1e-4  # how far apart two runs of an optimizer may end
LARGE = 3000


def check_treatment_model(
    plugin: TreatmentModel | type[TreatmentModel], *, arms: Sequence[str] | None = None
) -> list[str]:
    """Check a propensity or dose model. Give `arms` if its options name other than 0, 1, ...."""
    __tracebackhide__ = True
    model = instance(plugin, TreatmentModel)
    is_dose = isinstance(model, DoseModel)
    studies = dose_assignments if is_dose else partial(assignments, arms=arms)
    small = named(data=studies(inputs=model.inputs()))
    properties = [
        Property("the fit is a proper distribution", _fitted, small, 12),
        Property("a batch gives what its members give alone", _batch, small, 12),
        Property("a row that counts twice is the same as two rows", _counts, small, 12),
        Property("a refit does not depend on where it starts", _start, small, 12),
    ]
    if type(model).scores is not TreatmentModel.scores:
        properties.append(Property("the scores sum to 0 at the estimate", _scores, small, 12))
    if model.uses_formula:
        large = named(data=studies(inputs=model.inputs(), rows=LARGE))
        follows = _follows_doses if is_dose else _follows_arms
        properties.append(Property("the fit follows the data", follows, large, 12))
    return verify(model, properties)


def _estimate(
    model: TreatmentModel,
    data: Assignment,
    counts: Floats | None = None,
    start: Floats | None = None,
) -> Floats:
    counts = np.ones((1, len(data.treatment))) if counts is None else counts
    returned = model.estimate(data, read_only(counts), start)
    return read_only(checked(model, "parameters", returned, (len(counts), None)))


def _fitted(
    model: TreatmentModel,
    data: Assignment,
    counts: Floats | None = None,
    start: Floats | None = None,
) -> Floats:
    """(batch, rows, ...): what the model says of each row, however it is parametrized."""
    parameters = _estimate(model, data, counts, start)
    if isinstance(model, DoseModel):
        return _dose_summary(model, data, parameters)
    assert isinstance(model, PropensityModel)
    shape = (len(parameters), len(data.treatment), len(data.arms))
    returned = model.propensity(data, parameters)
    propensity = checked(model, "propensities", returned, shape, "positive")
    require_close(propensity.sum(axis=-1), np.ones(shape[:2]), "They do not sum to 1.", 1e-6)
    return propensity


def _dose_summary(model: DoseModel, data: Assignment, parameters: Floats) -> Floats:
    """(batch, rows, 3): the mean, the standard deviation, and the share below the dose received."""
    fitted, dose = model.distribution(data.design, parameters), data.treatment
    shape, step = (len(parameters), len(dose)), 1e-4
    mean = checked(model, "means", fitted.mean(), shape)
    variance = checked(model, "variances", fitted.var(), shape, "positive")
    density = checked(model, "densities", fitted.pdf(dose), shape, "positive")
    below = checked(model, "a cdf", fitted.cdf(dose), shape, "non-negative")
    slope = (fitted.cdf(dose + step) - fitted.cdf(dose - step)) / (2 * step)
    require_close(density, slope, "`pdf` is not the derivative of `cdf`.", 1e-3)
    return np.stack([mean, np.sqrt(variance), below], axis=-1)


def _resamples(data: Assignment) -> Floats:
    """(2, rows): counts from 0 to 3."""
    return np.random.default_rng(0).integers(4, size=(2, len(data.treatment))).astype(np.float64)


def _batch(model: TreatmentModel, data: Assignment) -> None:
    counts = _resamples(data)
    alone = [_fitted(model, data, each[None])[0] for each in counts]
    require_close(_fitted(model, data, counts), alone, "The fits differ in a batch.", CONVERGED)


def _counts(model: TreatmentModel, data: Assignment) -> None:
    counts = _resamples(data)[:1]
    rows = np.repeat(np.arange(counts.size), counts[0].astype(np.intp))
    inputs = {name: values[rows] for name, values in data.inputs.items()}
    copied = Assignment(data.design[rows], data.treatment[rows], data.arms, inputs)
    what = "The fit under `counts` is not the fit to the resample, so a bootstrap would be wrong."
    require_close(_fitted(model, data, counts)[:, rows], _fitted(model, copied), what, CONVERGED)


def _start(model: TreatmentModel, data: Assignment) -> None:
    counts, start = _resamples(data), _estimate(model, data)[0]
    warm, cold = _fitted(model, data, counts, start), _fitted(model, data, counts)
    require_close(warm, cold, "Given `start`, it ends elsewhere.", CONVERGED)


def _scores(model: TreatmentModel, data: Assignment) -> None:
    parameters = _estimate(model, data)[0]
    shape = (len(data.treatment), len(parameters))
    scores = checked(model, "scores", model.scores(data, parameters), shape)
    sums = scores.sum(axis=0)
    solved = np.abs(sums) < CONVERGED * np.abs(scores).sum(axis=0)
    require(solved.all(), f"Their sums are {sums}: they are not the equations that were solved.")


def _follows_arms(model: TreatmentModel, data: Assignment) -> None:
    propensity, shares = _fitted(model, data)[0], data.indicators.mean(axis=1)
    mean = propensity.mean(axis=0)
    require(np.abs(mean - shares).max() < 0.03, f"Arms with shares {shares} are given {mean}.")
    own = propensity[np.arange(LARGE), data.treatment]
    gain = np.log(own / shares[data.treatment]).mean()
    require(gain > 1e-6, "It predicts a confounded treatment no better than the arms' shares do.")


def _follows_doses(model: TreatmentModel, data: Assignment) -> None:
    mean, spread, below = _fitted(model, data)[0].T
    standard = (data.treatment - mean) / spread
    lean = standard @ data.design / LARGE
    require(np.abs(lean).max() < 0.15, f"The residuals still depend on the design, by {lean}.")
    require(0.8 < standard.std() < 1.25, f"The doses spread {standard.std():.2f} times as widely.")
    require(abs(below.mean() - 0.5) < 0.05, f"`cdf` averages {below.mean():.2f}, not a half.")
