"""What a weight scheme must do."""

import numpy as np

from dtrkit.arrays import Floats, read_only
from dtrkit.plugin.guard import checked
from dtrkit.plugin.treatment import FittedDose, WeightScheme
from dtrkit.testing.examples import instance
from dtrkit.testing.properties import Property, named, require, require_close, verify
from dtrkit.testing.strategies import fitted_doses, normal_doses, propensities

ON_PURPOSE = "If that is on purpose, return False from `balances`."


def check_weight_scheme(plugin: WeightScheme | type[WeightScheme]) -> list[str]:
    """Check a weight scheme, on doses too if it supports them."""
    __tracebackhide__ = True
    scheme = instance(plugin, WeightScheme)
    batches, plain = named(propensity=propensities()), named(propensity=propensities(batched=False))
    properties = [
        Property("weights are finite, non-negative and shaped as the propensity", _weights, plain),
        Property("a batch gives what its members give alone", _batch, batches),
    ]
    if scheme.balances():
        properties += [
            Property("propensity × weight is the same for every arm", _balance, plain, 60),
            Property("ψ is recovered under a wrong treatment-free model", _recovery),
        ]
    if scheme.supports_doses():
        doses = named(fitted=fitted_doses())
        properties += [
            Property("dose weights are finite and non-negative", _dose_weights, doses, 15),
            Property("a batch of doses gives what its members give alone", _dose_batch, doses, 15),
        ]
        if scheme.balances():
            properties.append(Property("density × weight is h(x) g(dose)", _dose_balance, doses))
    return verify(scheme, properties)


def _weights(scheme: WeightScheme, propensity: Floats) -> Floats:
    returned = scheme.weights(read_only(propensity))
    return _capped(scheme, checked(scheme, "weights", returned, propensity.shape, "non-negative"))


def _capped(scheme: WeightScheme, weights: Floats) -> Floats:
    ceiling = scheme.ceiling() or np.inf
    require(weights.max() <= ceiling, f"A weight of {weights.max():g} is above its `ceiling`.")
    return weights


def _batch(scheme: WeightScheme, propensity: Floats) -> None:
    for together, member in zip(_weights(scheme, propensity), propensity, strict=True):
        what = "The weights differ in a batch. Count axes from the end: the arms are axis -1."
        require_close(together, _weights(scheme, member), what)


def _balance(scheme: WeightScheme, propensity: Floats) -> None:
    for row in propensity * _weights(scheme, propensity):
        require(np.ptp(row) <= 1e-6 * row.max(), f"The products are {row}. {ON_PURPOSE}")


def _recovery(scheme: WeightScheme) -> None:
    """A whole population with no noise, so that any h(x) must give ψ exactly."""
    x = np.linspace(-2, 2, 21)
    for arms in (2, 3):
        odds = np.exp(np.outer(x, np.arange(arms)) / 2)
        propensity = odds / odds.sum(axis=1, keepdims=True)
        root = np.sqrt(propensity * _weights(scheme, propensity)).ravel()
        blocks = np.column_stack([np.ones(arms), np.eye(arms)[:, 1:]])
        design = np.vstack([np.kron(blocks, [1, each]) for each in x])
        psi = np.arange(1.0, 2 * arms - 1)
        outcome = np.exp(x).repeat(arms) + design[:, 2:] @ psi
        theta = np.linalg.lstsq(design * root[:, None], outcome * root)[0]
        what = f"With {arms} arms, too few patients keep any weight, or the weights leave a bias."
        require_close(theta[2:], psi, what, 1e-5)


def _dose_weights(scheme: WeightScheme, fitted: FittedDose) -> Floats:
    shape = fitted.distribution.mean().shape
    weights = checked(scheme, "weights", scheme.dose_weights(fitted), shape, "non-negative")
    return _capped(scheme, weights)


def _dose_batch(scheme: WeightScheme, fitted: FittedDose) -> None:
    means, spread = fitted.distribution.mean(), float(np.sqrt(fitted.distribution.var().max()))
    for together, member in zip(_dose_weights(scheme, fitted), means, strict=True):
        alone = _dose_weights(scheme, normal_doses(fitted.dose, member[None], spread))
        require_close(together, alone[0], "The weights differ in a batch.")


def _dose_balance(scheme: WeightScheme, fitted: FittedDose) -> None:
    """After weighting, the dose is independent of the patient: their table has rank one."""
    weighted = fitted.distribution.pdf(fitted.dose) * _dose_weights(scheme, fitted)
    table = weighted[0].reshape(-1, len(np.unique(fitted.dose)))
    independent = np.outer(table.sum(axis=1), table.sum(axis=0)) / (table.sum() or 1)
    what = f"Weighted, the dose (across) still depends on the patient (down). {ON_PURPOSE}"
    require_close(table, independent, what, 1e-6)
