"""The hooks. Each returns a list of plugin classes of one kind."""

from dataclasses import dataclass
from typing import Any

import pluggy

from dtrkit.plugin.base import Plugin
from dtrkit.plugin.correlation import Correlation
from dtrkit.plugin.learner import Learner
from dtrkit.plugin.outcome import OutcomeBuilder
from dtrkit.plugin.sources import Dataset, Preparer
from dtrkit.plugin.treatment import TreatmentModel, WeightScheme
from dtrkit.plugin.variance import VarianceEstimator

PROJECT = "dtrkit"
hookimpl = pluggy.HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)


@dataclass(frozen=True)
class Kind:
    """A kind of plugin: its key in a spec, its hook, its base class and what to call it."""

    key: str
    hook: str
    base: type[Plugin]
    noun: str


KINDS = {
    kind.key: kind
    for kind in (
        Kind("weights", "dtrkit_weight_schemes", WeightScheme, "weight scheme"),
        Kind("propensity", "dtrkit_propensity_models", TreatmentModel, "propensity model"),
        Kind("learners", "dtrkit_learners", Learner, "learner"),
        Kind("correlation", "dtrkit_correlations", Correlation, "working correlation"),
        Kind("variance", "dtrkit_variance_estimators", VarianceEstimator, "variance estimator"),
        Kind("outcome", "dtrkit_outcome_builders", OutcomeBuilder, "outcome builder"),
        Kind("prepare", "dtrkit_preparers", Preparer, "preparer"),
        Kind("dataset", "dtrkit_datasets", Dataset, "dataset"),
    )
}


def _specification() -> Any:
    @hookspec
    def hook() -> None:
        """Return a list of plugin classes."""

    return staticmethod(hook)


Hooks = type("Hooks", (), {kind.hook: _specification() for kind in KINDS.values()})
