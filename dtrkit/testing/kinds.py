"""The check that suits a plugin's kind."""

from collections.abc import Callable
from typing import Any

from dtrkit.plugin.base import Plugin
from dtrkit.plugin.hooks import KINDS
from dtrkit.testing.correlations import check_correlation
from dtrkit.testing.datasets import check_dataset
from dtrkit.testing.learners import check_learner
from dtrkit.testing.outcomes import check_outcome_builder
from dtrkit.testing.preparers import check_preparer
from dtrkit.testing.treatment_models import check_treatment_model
from dtrkit.testing.variances import check_variance_estimator
from dtrkit.testing.weights import check_weight_scheme

CHECKS: dict[str, Callable[[Any], list[str]]] = {
    "weights": check_weight_scheme,
    "propensity": check_treatment_model,
    "learners": check_learner,
    "correlation": check_correlation,
    "variance": check_variance_estimator,
    "outcome": check_outcome_builder,
    "prepare": check_preparer,
    "dataset": check_dataset,
}


def check(plugin: Plugin | type[Plugin]) -> list[str]:
    """Check a plugin of any kind."""
    __tracebackhide__ = True
    for kind in KINDS.values():
        if issubclass(plugin if isinstance(plugin, type) else type(plugin), kind.base):
            return CHECKS[kind.key](plugin)
    raise AssertionError(f"{plugin!r} must subclass one kind of plugin, such as WeightScheme.")
