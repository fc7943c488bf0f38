"""Recommending one of several arms."""

from typing import Any

import numpy as np

from dtrkit.arrays import Floats, Ints
from dtrkit.engine.choice import best_arm, best_two, with_reference
from dtrkit.rule.estimate import Estimate, Inference


def gains(value: Floats, blip: Floats) -> Floats:
    """(arms, rows): each arm's gain over the reference; `blip` is (columns, rows)."""
    return with_reference(value.reshape(-1, len(blip)) @ blip)


def difference(blip: Floats, arms: int, first: Ints | int, second: Ints | int) -> Floats:
    """(rows, coefficients): the contrast that is each row's gain from `first` over `second`."""
    others = np.arange(1, arms)
    signs = (np.reshape(first, (-1, 1)) == others) * 1.0 - (np.reshape(second, (-1, 1)) == others)
    return np.asarray(signs[:, :, None] * blip.T[:, None]).reshape(-1, (arms - 1) * len(blip))


def arm_columns(
    arms: tuple[str, ...], estimate: Estimate, blip: Floats, sign: int, level: float
) -> dict[str, Any]:
    """The columns of a recommendation."""
    best, runner_up = best_two(sign * gains(estimate.value, blip))
    columns: dict[str, Any] = {"recommended": np.array(arms, object)[best]}
    for index, arm in enumerate(arms):
        gain = estimate.infer(difference(blip, len(arms), index, 0), level)
        if not index:
            gain = Inference(*np.zeros((4, blip.shape[1])))
        columns |= {
            f"gain_{arm}": gain.estimate,
            f"low_{arm}": gain.ci_low,
            f"high_{arm}": gain.ci_high,
        }
    margin = estimate.infer(sign * difference(blip, len(arms), best, runner_up), level)
    return columns | {
        "runner_up": np.array(arms, object)[runner_up],
        "margin": margin.estimate + 0.0,
        "margin_low": margin.ci_low,
        "margin_high": margin.ci_high,
    }


def switches(start: Floats, end: Floats) -> tuple[Ints, Floats, Ints, Ints]:
    """Where the best arm changes as benefits (arms, rows) go in a line from `start` to `end`.

    Returns each change's row, its place from 0 to 1, and the arms before and after. The best
    benefit is convex along the line, so each change is to a steeper arm: there are few.
    """
    slope, everyone = end - start, np.arange(start.shape[1])
    # Of the arms that tie at the start, the steepest is the best just after it.
    current = best_arm(np.where(start == start.max(axis=0), slope, -np.inf))
    found = []
    for _ in range(len(start) - 1):
        faster = slope - slope[current, everyone]
        crossing = np.divide(
            start[current, everyone] - start,
            faster,
            where=faster > 0,
            out=np.full(start.shape, np.inf),
        )
        place = crossing.min(axis=0)
        following = best_arm(np.where(crossing == place, slope, -np.inf))
        rows = np.flatnonzero(place < 1)
        found.append((rows, place[rows], current[rows], following[rows]))
        current[rows] = following[rows]
    rows, places, before, after = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.argsort(rows, kind="stable")
    return rows[order], places[order], before[order], after[order]
