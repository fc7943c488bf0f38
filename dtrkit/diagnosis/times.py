"""Warnings about a time to an event."""

import re
from collections.abc import Iterator

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.horizon import ENOUGH_AT_RISK, supported_horizon
from dtrkit.analysis.run import Analysis
from dtrkit.analysis.unseen import arm_of
from dtrkit.errors import Notice
from dtrkit.wording import listed

LATE_SHARE, FEW_LATE = 0.25, 5


def time_cautions(analysis: Analysis, design: Design) -> Iterator[Notice]:
    if design.number == 1:
        yield from _flag_reversed(analysis)
        yield from _log_time_censored(analysis)
    yield from _late_censoring(analysis, design)
    yield from _few_at_risk(analysis, design)


def _flag_reversed(analysis: Analysis) -> Iterator[Notice]:
    for key, pattern, other in (
        ("event", "cnsr|cens", "censored"),
        ("censored", "event|evnt|status|died|death|dead", "event"),
    ):
        flag = analysis.plan.outcome.get(key)
        if flag is not None and flag.op == "column" and re.search(pattern, flag.value, re.I):
            meaning = "censored, as ADaM's CNSR does" if key == "event" else "the event"
            cure = (
                f"{other}: {flag.text}"
                if analysis.plan.toolkit.outcome.is_time_to_event
                else f"event: {flag.text} == 0"
            )
            yield Notice(
                "censoring_flag_as_event",
                f"`{key}` is {flag.text}, whose name suggests that 1 means {meaning}. If so the "
                f"estimates are for the time to censoring: write `{cure}`. If not, write "
                f"`{key}: {flag.text} != 0`.",
            )


def _log_time_censored(analysis: Analysis) -> Iterator[Notice]:
    seen = analysis.rows.outcomes.seen
    if analysis.plan.toolkit.outcome.is_survival_time and not seen.all():
        yield Notice(
            "censoring_time_ignored",
            f"{int((~seen).sum()):,} of {len(seen):,} times are censored, and the weights of "
            "`survival` ignore when. Even censoring at random then shrinks the effects, by a third "
            "or more. Use the outcome `restricted_mean`, with a horizon.",
        )


def _late_censoring(analysis: Analysis, design: Design) -> Iterator[Notice]:
    """Were being censored unrelated to the time, at most a tenth would be censored so late."""
    seen, times, is_last = (
        design.arrays.seen,
        design.arrays.duration,
        design is analysis.designs[-1],
    )
    if seen is None or not is_last or not analysis.plan.toolkit.outcome.is_survival_time:
        return
    times = analysis.rows.outcomes.as_built[design.arrays.rows] if times is None else times
    late = times[~seen] > np.quantile(times[seen], 0.9)
    if late.mean() > LATE_SHARE and late.sum() >= FEW_LATE:
        yield Notice(
            "late_censoring",
            f"{late.mean():.0%} of the censored rows outlast nine in ten of the events, so long "
            "times are the ones not seen. The censoring weights cannot make up for that, and the "
            "blip describes only the events that were seen. Use the outcome `restricted_mean`.",
        )


def _few_at_risk(analysis: Analysis, design: Design) -> Iterator[Notice]:
    outcomes, rows = analysis.rows.outcomes, design.arrays.rows
    if outcomes.horizon is None or outcomes.times is None:
        return
    time, arm = outcomes.times[0][rows], arm_of(design.arrays.assignment)
    left, censored = (
        np.bincount(arm, each) for each in (time >= outcomes.horizon, ~outcomes.seen[rows])
    )
    names = [f"arm {each!r}" for each in design.arms] or ["all"]
    found = [
        f"{n:.0f} in {name}"
        for name, n, lost in zip(names, left, censored, strict=True)
        if n < min(ENOUGH_AT_RISK, lost)
    ]
    if found:
        yield Notice(
            "few_at_risk",
            f"Few are left at risk at the horizon: {listed(found)}. They stand for all who were "
            "censored, so the estimates are unsteady and their intervals too narrow. Lower "
            f"`outcome.horizon`, such as to {supported_horizon(time, arm):g}.",
        )
