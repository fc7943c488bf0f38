"""The outcome as a predictor of what is missing."""

import numpy as np

from dtrkit.analysis.eligibility import lacking_outcome
from dtrkit.analysis.endpoints import times_to_impute_by
from dtrkit.analysis.endpoints.event_times import Times
from dtrkit.analysis.outcomes import Outcomes, build_outcomes
from dtrkit.analysis.plan import Plan
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.table import Table
from dtrkit.formulas.expression import Expression


def outcome_columns(plan: Plan, table: Table, arm: Ints) -> Floats:
    """(columns, rows): the outcome as built, its inputs and its times; NaN where a row lacks it."""
    outcomes, present, times = _built(plan, table)
    found = [outcomes.built.values, outcomes.values[present], *outcomes.inputs.values()]
    found += times.predictors(plan, arm[present])
    columns = np.full((len(found), len(table)), np.nan)
    columns[:, present] = found
    return columns


def time_sources(plan: Plan, table: Table) -> list[Expression]:
    return _built(plan, table)[2].sources(plan)


def _built(plan: Plan, table: Table) -> tuple[Outcomes, Bools, Times]:
    outcomes = build_outcomes(plan, table, lacking := lacking_outcome(plan, table))
    return outcomes, ~lacking, times_to_impute_by(plan, outcomes, table.take(~lacking))
