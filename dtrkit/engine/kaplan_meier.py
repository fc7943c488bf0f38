"""The Kaplan-Meier estimate of remaining uncensored, under resampling counts."""

import numpy as np

from dtrkit.arrays import Bools, Floats
from dtrkit.engine.problem import FollowUp


def uncensored_probability(follow_up: FollowUp, seen: Bools, counts: Floats) -> Floats:
    """(batch, rows): P(not censored before the row's own time), within the row's group.

    At a tie the outcome comes first, so a row that is seen then is no longer at risk of censoring.
    """
    probability = np.empty(counts.shape)
    for group in np.unique(follow_up.group):
        rows = np.flatnonzero(follow_up.group == group)
        rows = rows[np.lexsort((~seen[rows], follow_up.time[rows]))]
        at_risk = np.cumsum(counts[:, rows[::-1]], axis=1)[:, ::-1]
        censored = counts[:, rows] * ~seen[rows]
        hazard = np.divide(censored, at_risk, where=at_risk > 0, out=np.zeros(at_risk.shape))
        probability[:, rows] = np.cumprod(1 - hazard, axis=1)
    return probability
