"""Calling a treatment model, and checking what it returns."""

import numpy as np

from dtrkit.arrays import Floats, Ints, read_only
from dtrkit.engine.failures import Failure
from dtrkit.plugin.guard import calling, checked, fault
from dtrkit.plugin.treatment import Assignment, PropensityModel, TreatmentModel


def estimate(
    model: TreatmentModel, data: Assignment, counts: Floats, start: Floats | None
) -> tuple[Floats, Ints]:
    """The model's parameters for each replicate, and its failure. One that fails keeps `start`."""
    start = None if start is None else read_only(start)
    with calling(model):
        returned = model.estimate(data, read_only(counts), start)
    parameters = checked(model, "parameters", returned, (len(counts), None), "anything")
    failures = np.where(np.isnan(parameters).any(axis=1), Failure.NO_CONVERGENCE, Failure.NONE)
    failures[np.isinf(parameters).any(axis=1)] = Failure.SEPARATION
    if start is not None:
        parameters = np.where(failures[:, None], start, parameters)
    return parameters, failures


def probabilities(model: PropensityModel, data: Assignment, parameters: Floats) -> Floats:
    """(batch, rows, arms)."""
    with calling(model):
        returned = model.propensity(data, read_only(parameters))
    shape = (len(parameters), len(data.treatment), len(data.arms))
    propensity = checked(model, "propensities", returned, shape, "positive")
    if np.abs(propensity[0].sum(axis=-1) - 1).max() > 1e-6:
        raise fault(model, "returned propensities that do not sum to 1 over the arms")
    return propensity
