"""visit_windows against a plain loop, and what must not change its answer."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dtrkit import DataError
from dtrkit.data.read import read_table
from dtrkit_plugins.preparers import VisitWindows

STEPS = 4000
# Small whole numbers, so that ties with the target and with the schedule are common.
VISIT = st.tuples(
    st.integers(1, 6),
    st.sampled_from([np.nan, *range(8)]),
    st.sampled_from([0, 0, 1, 2]),
    st.integers(0, 1),
)
OPTIONS = st.builds(
    lambda decisions, **rest: VisitWindows(marker="level", doses="given", **decisions, **rest),
    st.sampled_from([{"starts": "review"}, {"every": 7, "tolerance": 2}]),
    target=st.sampled_from([3, 4.5, (2, 5)]),
    direction=st.sampled_from(["above", "below"]),
    eligible_below=st.sampled_from([None, 6]),
)


@st.composite
def trials(draw):
    patients = draw(st.lists(st.lists(VISIT, min_size=1, max_size=12), min_size=1, max_size=4))
    rows = [(who, *visit) for who, visits in enumerate(patients) for visit in visits]
    frame = pd.DataFrame(rows, columns=["who", "day", "level", "given", "review"])
    frame["day"] = frame.groupby("who")["day"].cumsum()
    return frame.astype(float)


def prepare(preparer, frame):
    try:
        rows = preparer.prepare(read_table(frame), "who", "day").rows
    except DataError as error:
        assert "kept no window" in str(error)
        return pd.DataFrame()
    windows = pd.DataFrame({name: rows.numbers(name) for name in rows.columns if name != "review"})
    return windows.sort_values(["who", "window"], ignore_index=True)


def decision_days(preparer, visits, measured):
    if preparer.starts:
        return [visit.day for visit in visits if visit.review]
    days = []
    for due in np.arange(min(measured), max(measured) + preparer.every, preparer.every):
        nearest = min(measured, key=lambda day, due=due: abs(day - due))
        if abs(nearest - due) <= preparer.tolerance:
            days.append(nearest)
    return days


def integrated(preparer, measured, start, end):
    days = start + (np.arange(STEPS) + 0.5) / STEPS * (end - start)
    level = np.interp(days, list(measured), list(measured.values()))
    if isinstance(preparer.target, tuple):
        return np.mean((preparer.target[0] <= level) & (level <= preparer.target[1]))
    above = preparer.direction == "above"
    return np.mean(level >= preparer.target if above else level <= preparer.target)


def looped(preparer, visits):
    """One patient's kept windows, straight from the definitions."""
    measured = {visit.day: visit.level for visit in visits if not np.isnan(visit.level)}
    if not measured:
        return
    starts = [day for day in decision_days(preparer, visits, measured) if day < max(measured)]
    number = response = previous = 0
    last_dose = None
    for start, end in pairwise([*starts, max(measured)]):
        level = measured.get(start, np.nan)
        dosed = [visit for visit in visits if start <= visit.day < end and visit.given]
        doses = sum(visit.given for visit in dosed)
        if level < (preparer.eligible_below or np.inf):
            number += 1
            yield {
                "who": visits[0].who,
                "window": number,
                "start": start,
                "end": end,
                "marker_start": level,
                "doses": doses,
                "time_on_target": integrated(preparer, measured, start, end),
                "history": last_dose is not None,
                "response": response,
                "since_dose": 0 if last_dose is None else start - last_dose,
                "previous_doses": previous,
            }
        if doses:
            seen = [value for day, value in measured.items() if start <= day <= end] or [np.nan]
            change = max(seen) - level if preparer.direction == "above" else level - min(seen)
            response, last_dose = change / doses, dosed[-1].day
        previous = doses


@settings(max_examples=200)
@given(OPTIONS, trials())
def test_it_equals_a_plain_loop_with_numerical_integration(preparer, frame):
    patients = [list(visits.itertuples()) for _, visits in frame.groupby("who")]
    expected = pd.DataFrame([row for visits in patients for row in looped(preparer, visits)])
    windows = prepare(preparer, frame)
    assert list(windows) == list(expected)
    for name in expected:
        # The midpoint rule is off by at most half a step at each of up to 22 crossings.
        error = 11 / STEPS if name == "time_on_target" else 1e-12
        wanted = expected[name].to_numpy(float)
        assert windows[name].to_numpy() == pytest.approx(wanted, abs=error, nan_ok=True), name


@given(OPTIONS, trials(), st.data())
def test_a_point_on_the_line_changes_no_time_on_target(preparer, frame, data):
    preparer = preparer.model_copy(update={"starts": "review", "every": None})
    measured = frame[frame["who"] == 0].dropna()
    before = prepare(preparer, frame)
    assume(len(measured) > 1 and len(before))
    day = data.draw(st.integers(int(measured["day"].min()), int(measured["day"].max()) - 1)) + 0.3
    level = np.interp(day, measured["day"], measured["level"])
    point = pd.DataFrame([[0.0, day, level, 0.0, 0.0]], columns=frame.columns)
    after = prepare(preparer, pd.concat([frame, point], ignore_index=True))
    assert after["time_on_target"].tolist() == pytest.approx(before["time_on_target"], abs=1e-12)


@given(OPTIONS, trials(), st.data())
def test_row_order_does_not_matter(preparer, frame, data):
    frame["carried"] = frame.index
    shuffled = frame.take(data.draw(st.permutations(range(len(frame)))))
    assert prepare(preparer, shuffled).equals(prepare(preparer, frame))
