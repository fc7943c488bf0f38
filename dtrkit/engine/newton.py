"""Newton's method for a batch of exponential-family equations."""

from collections.abc import Callable

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints

MAX_ITERATIONS = 200


def settle(
    step: Callable[[Floats, Ints], tuple[Floats, Floats]], start: Floats, tolerance: float
) -> tuple[Floats, Bools]:
    """The solutions, (batch, parameters), and which did not settle.

    `step` takes some replicates' parameters and their numbers. It gives Newton's step, and its
    reach: the most that it moves any row's linear predictor. Curvature changes by at most a factor
    of exp(reach) along the way, so log(1 + reach) / reach of the step always gains (Bach, 2010),
    and no line search is needed.
    """
    found, active, failed = start.copy(), np.arange(len(start)), np.zeros(len(start), bool)
    before = np.full(len(start), np.inf)
    for _ in range(MAX_ITERATIONS):
        with np.errstate(all="ignore"):
            change, reach = step(found[active], active)
            share = np.where(reach > 0, np.log1p(reach) / reach, 1)
        failed[active] = broken = ~np.isfinite(reach)
        found[active[~broken]] += (change * share[:, None])[~broken]
        # A short step that is no shorter than the last is rounding error.
        moving = (reach > tolerance) & ((reach > 1e-4) | (reach < 0.9 * before[active]))
        before[active] = reach
        if not len(active := active[~broken & moving]):
            break
    failed[active] = True
    return np.where(failed[:, None], start, found), failed
