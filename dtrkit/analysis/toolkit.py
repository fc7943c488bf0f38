"""The plugins that a spec names, with their options checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from dtrkit.engine.methods import METHODS, Method
from dtrkit.engine.treatments import KINDS
from dtrkit.plugin.base import Plugin
from dtrkit.plugin.correlation import Correlation
from dtrkit.plugin.guard import check_declarations
from dtrkit.plugin.learner import Learner
from dtrkit.plugin.outcome import OutcomeBuilder
from dtrkit.plugin.registry import Entry, Registry
from dtrkit.plugin.sources import Dataset, Preparer
from dtrkit.plugin.treatment import PropensityModel, TreatmentModel, WeightScheme
from dtrkit.plugin.variance import VarianceEstimator
from dtrkit.spec.models import Choice, Spec, decisions_of
from dtrkit.spec.problems import Key, Problems


@dataclass(frozen=True)
class Toolkit:
    """A plugin whose choice was at fault is None here, and `Problems.stop` comes before its use."""

    dataset: Dataset | None
    preparer: Preparer | None
    outcome: OutcomeBuilder
    method: Method
    correlation: Correlation
    variance: VarianceEstimator
    treatment_models: tuple[TreatmentModel, ...]
    weight_schemes: tuple[WeightScheme | None, ...]
    censoring_model: PropensityModel | None
    learners: Mapping[str, Learner]
    """By their keys under `learners`."""
    used: tuple[tuple[Entry, Plugin], ...]


def choose_plugins(spec: Spec, registry: Registry, problems: Problems) -> Toolkit:
    used: list[tuple[Entry, Plugin]] = []

    def choose(kind: str, choice: Choice | None, key: Key, default: bool = False) -> Any:
        if choice is None:
            return None
        with problems.at(*key):
            entry = registry.find(kind, choice.name, default=default)
            try:
                plugin = entry.plugin.model_validate(choice.options)
            except ValidationError as error:
                problems.add_invalid(error, entry.plugin, key)
            else:
                check_declarations(plugin)
                used.extend([] if (entry, plugin) in used else [(entry, plugin)])
                return plugin
        return None

    def for_decision(kind: str, own: Choice | None, key: Key, default: str) -> Any:
        named = own or getattr(spec, kind)
        place = (*key, kind) if own else (kind,)
        return choose(kind, named or Choice(name=default), place, default=not named)

    decisions, method = decisions_of(spec), METHODS[spec.method]
    models = tuple(
        for_decision("propensity", each.propensity, key, KINDS[each.treatment.type].default_model)
        for key, each in decisions
    )
    schemes = tuple(
        for_decision("weights", each.weights, key, "overlap") if method.takes_weights else None
        for key, each in decisions
    )
    variance = spec.variance or Choice(name="bootstrap" if len(decisions) > 1 else "sandwich")
    censored = any(each.models.censoring for _, each in decisions)
    censoring, written = Choice(name="multinomial") if censored else None, spec.model_fields_set
    return Toolkit(
        dataset=choose("dataset", spec.data.dataset, ("data", "dataset")),
        preparer=choose("prepare", spec.prepare, ("prepare",)),
        outcome=choose("outcome", spec.outcome, ("outcome",), spec.outcome.name == "column"),
        correlation=choose(
            "correlation", spec.correlation, ("correlation",), "correlation" not in written
        ),
        method=method,
        variance=choose("variance", variance, ("variance",), not spec.variance),
        treatment_models=models,
        weight_schemes=schemes,
        censoring_model=choose("propensity", censoring, (), default=True),
        learners={
            key: choose("learners", choice, ("learners",))
            for key, choice in spec.learners or ()
            if choice is not None
        },
        used=tuple(used),
    )
