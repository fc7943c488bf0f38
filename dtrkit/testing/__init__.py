"""Conformance checks for plugins, and the hypothesis strategies that they draw on.

A check takes a plugin's class or an instance. It returns the properties that hold, or raises an
`AssertionError` that names the first that does not, with the smallest failing example.
"""

from dtrkit.testing.correlations import check_correlation
from dtrkit.testing.datasets import check_dataset
from dtrkit.testing.kinds import check
from dtrkit.testing.learners import check_learner
from dtrkit.testing.outcomes import check_outcome_builder
from dtrkit.testing.preparers import check_preparer
from dtrkit.testing.strategies import (
    assignments,
    clusters,
    dose_assignments,
    fitted_doses,
    outcome_inputs,
    propensities,
)
from dtrkit.testing.treatment_models import check_treatment_model
from dtrkit.testing.variances import check_variance_estimator
from dtrkit.testing.weights import check_weight_scheme

__all__ = [
    "assignments",
    "check",
    "check_correlation",
    "check_dataset",
    "check_learner",
    "check_outcome_builder",
    "check_preparer",
    "check_treatment_model",
    "check_variance_estimator",
    "check_weight_scheme",
    "clusters",
    "dose_assignments",
    "fitted_doses",
    "outcome_inputs",
    "propensities",
]
