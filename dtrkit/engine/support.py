"""Positivity: which arms patients like each one almost never got."""

import numpy as np

from dtrkit.arrays import Bools, Floats

RARE = 0.04  # of an equal share: a propensity of 0.02 for two arms
UNUSUAL = 0.2  # of the arm's own share: an arm that is rare for everyone is merely sparse
FEW_EXPECTED = 5
MOST_UNSUPPORTED = 0.05  # the share of rows for which a value may rest on the outcome model alone
NOTABLE_SHARE = 0.01  # of the rows, for a warning
HEAVY = 0.25  # the share of all rows that one row may stand for


def rarity_limits(propensity: Floats) -> Floats:
    """(arms,): the propensity below which an arm lacks support; (rows, arms) in.

    A small propensity does no harm in a large study. So the limit is lowered until, of all the
    rows below it, only a few were expected to get the arm.
    """
    limits: Floats = np.minimum(RARE / propensity.shape[1], UNUSUAL * propensity.mean(axis=0))
    for arm, chances in enumerate(propensity.T):
        low = np.sort(chances[chances < limits[arm]])
        if (enough := np.searchsorted(np.cumsum(low), FEW_EXPECTED)) < len(low):
            limits[arm] = low[enough] * (1 - 1e-9)
    return limits


def rarely_given(propensity: Floats) -> Bools:
    """(rows, arms) in and out."""
    return propensity < rarity_limits(propensity)


def unsupported(rare: Bools, among: Bools, what: str) -> str:
    """In words, if a policy gives too many rows what is rare for them."""
    if (share := (rare & among).sum() / max(among.sum(), 1)) < MOST_UNSUPPORTED:
        return ""
    return f"it gives {share:.0%} of rows {what} that their like almost never got"
