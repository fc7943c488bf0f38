"""The built-in plugins. They use the same hooks and the same public API as anyone's."""

import dtrkit
from dtrkit_plugins.correlations import CORRELATIONS
from dtrkit_plugins.datasets import DATASETS
from dtrkit_plugins.learners import LEARNERS
from dtrkit_plugins.outcomes import OUTCOMES
from dtrkit_plugins.preparers import PREPARERS
from dtrkit_plugins.propensity import MODELS
from dtrkit_plugins.variances import VARIANCES
from dtrkit_plugins.weights import SCHEMES


@dtrkit.hookimpl
def dtrkit_weight_schemes() -> list[type[dtrkit.WeightScheme]]:
    return list(SCHEMES)


@dtrkit.hookimpl
def dtrkit_propensity_models() -> list[type[dtrkit.TreatmentModel]]:
    return list(MODELS)


@dtrkit.hookimpl
def dtrkit_learners() -> list[type[dtrkit.Learner]]:
    return list(LEARNERS)


@dtrkit.hookimpl
def dtrkit_correlations() -> list[type[dtrkit.Correlation]]:
    return list(CORRELATIONS)


@dtrkit.hookimpl
def dtrkit_variance_estimators() -> list[type[dtrkit.VarianceEstimator]]:
    return list(VARIANCES)


@dtrkit.hookimpl
def dtrkit_outcome_builders() -> list[type[dtrkit.OutcomeBuilder]]:
    return list(OUTCOMES)


@dtrkit.hookimpl
def dtrkit_preparers() -> list[type[dtrkit.Preparer]]:
    return list(PREPARERS)


@dtrkit.hookimpl
def dtrkit_datasets() -> list[type[dtrkit.Dataset]]:
    return list(DATASETS)
