"""Outcome builders."""

from dtrkit_plugins.outcomes.amounts import Column, Utility, WeightedSum
from dtrkit_plugins.outcomes.events import Binary, Count, Ordinal
from dtrkit_plugins.outcomes.horizons import RestrictedMean, SurvivalProbability
from dtrkit_plugins.outcomes.times import QTwist, Survival

OUTCOMES = (
    *(Column, WeightedSum, Utility, Binary, Count, Ordinal),
    *(RestrictedMean, SurvivalProbability, QTwist, Survival),
)
