"""The marker between measurements: a straight line from each to the next."""

import numpy as np

from dtrkit import Floats
from dtrkit_plugins.preparers.visit_windows.visits import Visits, latest


def interpolated(visits: Visits) -> Floats:
    """The marker at every visit; NaN before a patient's first measurement and after the last."""
    time, marker = visits.time, visits.marker
    before = latest(visits.measured, visits.patient)
    from_end = latest(visits.measured[::-1], visits.patient[::-1])[::-1]
    gaps = np.flatnonzero(~visits.measured & (before >= 0) & (from_end >= 0))
    left, right = before[gaps], len(time) - 1 - from_end[gaps]
    along = (time[gaps] - time[left]) / (time[right] - time[left])
    level = marker.copy()
    level[gaps] = marker[left] + (marker[right] - marker[left]) * along
    return level


def share_within(start: Floats, end: Floats, low: float, high: float) -> Floats:
    """The share of each line from `start` to `end` that lies in [low, high]."""
    bottom, top = np.minimum(start, end), np.maximum(start, end)
    inside = (np.minimum(top, high) - np.maximum(bottom, low)).clip(0)
    share: Floats = ((low <= bottom) & (top <= high)).astype(np.float64)  # of a flat line
    np.divide(inside, top - bottom, out=share, where=top > bottom)
    return share
