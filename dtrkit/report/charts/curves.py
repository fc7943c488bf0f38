"""The time to the event by the treatment received, with the numbers at risk."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from dtrkit.analysis.endpoints.event_times import EventTimes
from dtrkit.arrays import Bools, Floats
from dtrkit.report.charts.shared import dotted
from dtrkit.report.colours import MUTED
from dtrkit.report.drawing.marks import DASHES, Axis, Chart, Line, Panel, Rows, Text
from dtrkit.report.drawing.scales import round_ticks
from dtrkit.report.view import View

MOST_STEPS, MOST_GROUPS, MOST_ARMS = 600, 6, 12


def survival(view: View) -> Chart:
    return _draw(view, {"": np.ones(len(view.design.table), bool)})


def survival_by_recommendation(view: View) -> Chart:
    kind = view.design.kind
    chosen = kind.choose(view.sign * view.estimate.value, view.design.matrices)
    largest = np.argsort(-np.bincount(chosen), kind="stable")[:MOST_GROUPS]
    groups = {
        f"Recommended: {view.named(kind.choices[at])}": chosen == at for at in sorted(largest)
    }
    return _draw(view, {title: rows for title, rows in groups.items() if rows.any()})


def _draw(view: View, groups: Mapping[str, Bools]) -> Chart:
    followed, columns = _followed(view), min(len(groups), 2)
    stratum, labels = view.design.kind.strata(view.design.arrays.assignment)
    labels, patient = labels[:MOST_ARMS], view.design.arrays.clusters.patient
    horizon = view.fitted.analysis.rows.outcomes.built.horizon if view.index == 0 else None
    end = min(float(followed.time.max()), 1.25 * (horizon or np.inf)) or 1
    # Each tick has a count under it, and large counts are wide.
    ticks = round_ticks(0, end, 8 if columns == 1 else 5 if len(patient) < 100_000 else 3)
    competes = followed.competes
    x = Axis(_since(view), "linear", -0.035 * columns * end, 1.04 * end, ticks=ticks)
    y = Axis("Free of the event", "percent", 0, 1.02)
    y = Axis("Cumulative incidence", "percent", 0) if competes else y
    names = Rows([view.stratum(label) for label in labels], 13)
    lines = [
        Line((), (), view.colours[label], 1.4, dash, steps=True)
        for label, dash in zip(labels, cycle(DASHES))
    ]
    ending, panels = [dotted(horizon)] if horizon else [], []
    for title, rows in groups.items():
        curves, counts = [], []
        for at, line in enumerate(lines):
            own = followed.take(mine := rows & (stratum == at))
            if mine.any() and view.may_summarize(patient[mine]):
                times, values = _steps(own, end, competes)
                curves.append(replace(line, x=times, y=values))
                at_risk = zip(ticks, own.at_risk(np.array(ticks)), strict=True)
                counts += [Text(tick, at, text=f"{count:,}") for tick, count in at_risk]
            else:
                why = "too few to show" if mine.any() else "none"
                counts.append(Text(0, at, MUTED, why, align="left"))
        table = Panel(counts, replace(x, label="", style="hidden"), names, "Number at risk")
        panels.append(Panel([*curves, *ending], x, y, title, 170 if columns == 1 else 140, table))
    legend = [*zip(names.names, lines, strict=True), *(("Horizon", each) for each in ending)]
    return Chart(panels, "", legend, 2)


def _followed(view: View) -> EventTimes:
    """From the time at which the decision was made."""
    analysis = view.fitted.analysis
    times = analysis.rows.outcomes.times.required()
    time = times.time - analysis.plan.endpoint.starts(analysis.rows)[view.index]
    return EventTimes(time, times.status).take(view.design.arrays.rows)


def _steps(own: EventTimes, end: float, competes: bool) -> tuple[Floats, Floats]:
    times, incidence = own.incidence()
    shown = np.r_[0, times[times < end], min(end, times[-1])]
    shown = shown if len(shown) <= MOST_STEPS else np.linspace(0, shown[-1], MOST_STEPS)
    values = np.r_[0, incidence][np.searchsorted(times, shown, "right")]
    return shown, values if competes else 1 - values


def _since(view: View) -> str:
    time = view.fitted.analysis.plan.outcome.get("time")
    since = "Time since this decision" if view.index else "Time"
    return f"{since}: {view.labels.covariate(time.text)}" if time else since
