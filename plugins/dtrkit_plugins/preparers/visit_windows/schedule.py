"""Decision visits that are found on a schedule."""

import numpy as np

from dtrkit import Bools, Ints
from dtrkit_plugins.preparers.visit_windows.visits import Visits, run_starts


def scheduled(visits: Visits, every: float, tolerance: float) -> tuple[Bools, Ints]:
    """Which visits are decision visits, and how many due times each patient missed.

    Decisions fall due at a patient's first measurement and at each `every` after it. Each goes to
    the nearest measured visit within `tolerance`, the earlier of two that are equally near.
    """
    first, last = visits.span
    measured = np.flatnonzero(visits.measured)
    patient = visits.patient[measured]
    elapsed = visits.time[measured] - visits.time[first[patient]]
    due = np.round(elapsed / every)
    # Rounded, so that a time such as 0.1 + 0.2 neither breaks a tie nor misses the tolerance.
    distance = np.round(np.abs(elapsed / every - due), 9)
    near = np.flatnonzero(distance <= np.round(tolerance / every, 9))
    near = near[np.lexsort((distance[near], due[near], patient[near]))]
    nearest = near[run_starts(patient[near]) | run_starts(due[near])]

    decisions = np.zeros(len(visits.time), dtype=bool)
    decisions[measured[nearest]] = True
    # Due times at or after the last measurement would start no window, so they are not missed.
    expected = np.ceil(np.round((visits.time[last] - visits.time[first]) / every, 9))
    met = nearest[due[nearest] < expected[patient[nearest]]]
    return decisions, expected.astype(np.intp) - np.bincount(patient[met], minlength=len(first))
