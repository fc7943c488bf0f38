"""Running the outcome builder."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dtrkit.analysis.amounts import finite_numbers, refusal, some_rows
from dtrkit.analysis.categories import refuse_text, scored
from dtrkit.analysis.codes import refuse_wrong_codes
from dtrkit.analysis.endpoints import times_of
from dtrkit.analysis.endpoints.event_times import Times
from dtrkit.analysis.plan import Plan
from dtrkit.arrays import Bools, Floats
from dtrkit.data.table import Table
from dtrkit.engine.scales import SCALES
from dtrkit.errors import DataError, DtrkitError
from dtrkit.plugin.guard import calling, checked_outcome, checked_times, fault
from dtrkit.plugin.outcome import InvalidRows, LinearBlend, Outcome


@dataclass(frozen=True)
class Outcomes:
    values: Floats
    """(rows,): the outcome, and 0 where it was not seen."""
    ends: Floats | None
    """(2, rows): for a linear blend, the outcome at preferences 0 and 1."""
    seen: Bools
    exposure: Floats | None
    """0 where the outcome was not seen."""
    inputs: Mapping[str, Floats]
    """The builder's inputs, for the rows that have them."""
    built: Outcome
    built_times: Times
    """What the builder gave for those rows, censored ones too."""

    @property
    def times(self) -> Times:
        """Only if every row has them."""
        return self.built_times if len(self.built.values) == len(self.values) else Times()


def builder_inputs(plan: Plan, table: Table) -> dict[str, Floats]:
    """For rows that have them all."""
    builder, inputs = plan.toolkit.outcome, {}
    for name, expression in plan.outcome.items():
        if (scores := builder.scores_by_label().get(name)) is not None:
            inputs[name] = scored(expression, table, scores, builder.other_category)
            continue
        try:
            inputs[name] = finite_numbers(expression, table)
        except DtrkitError:
            if name == "column" and expression.op in ("column", "ifelse"):
                refuse_text(expression, table)
            raise
        refuse_wrong_codes(expression, "whole", table, plan.derived)
    return inputs


def build_outcomes(plan: Plan, table: Table, unseen: Bools) -> Outcomes:
    builder, present = plan.toolkit.outcome, table.take(~unseen) if unseen.any() else table
    with plan.source.at("outcome"):
        if not len(present):
            raise DataError("The outcome is missing in every row. Check its columns.")
        inputs = builder_inputs(plan, present)
        try:
            with calling(builder):
                built, times = [builder.build(inputs)], builder.times_and_ends(inputs)
                if isinstance(builder, LinearBlend):
                    built += [builder.blend(inputs, 0.0), builder.blend(inputs, 1.0)]
        except InvalidRows as invalid:
            if invalid.input not in plan.outcome or np.shape(invalid.rows) != (len(present),):
                raise fault(
                    builder, "raised InvalidRows without one of its inputs and a mask"
                ) from None
            raise refusal(
                plan.outcome[invalid.input], present, invalid.rows, invalid.reason
            ) from None
    outcome, *ends = (checked_outcome(builder, each, len(present)) for each in built)
    stacked = np.array([each.values * outcome.seen for each in (outcome, *ends)])
    if isinstance(builder, LinearBlend):
        share = builder.preference()[1].headline
        gap = np.abs([-1, 1 - share, share] @ stacked).max()
        if gap > 1e-9 * np.abs(stacked).max():
            raise fault(builder, "is declared a linear blend, but is not linear in its preference")
    plan.endpoint.check_built(stacked[0, outcome.seen])
    exposure = None
    if outcome.exposure is not None:
        exposure = np.zeros(len(table))
        stacked, exposure[~unseen] = stacked / outcome.exposure, outcome.exposure
    values, seen = np.zeros((len(stacked), len(table))), np.zeros(len(table), bool)
    values[:, ~unseen], seen[~unseen] = stacked, outcome.seen
    _check_limits(plan, table, values)
    return Outcomes(
        values=values[0],
        ends=values[1:] if ends else None,
        seen=seen,
        exposure=exposure,
        inputs=inputs,
        built=outcome,
        built_times=times_of(checked_times(builder, times, len(present))),
    )


def _check_limits(plan: Plan, table: Table, values: Floats) -> None:
    scale = SCALES[plan.spec.effect]
    (low, high), (needed, other) = scale.limits, scale.if_outside
    if (outside := np.asarray(((values < low) | (values > high)).any(axis=0))).any():
        message = (
            f"`effect: {plan.spec.effect}` needs an outcome of {needed}, and it is outside that in "
            f"{some_rows(outside, table)}. Correct them, or use `effect: {other}`."
        )
        raise DataError(plan.source.say(("effect",), message))
