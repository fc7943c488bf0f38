"""One of several arms."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from dtrkit.arrays import KEPT_CELLS, Bools, Floats, Ints, read_only, spans
from dtrkit.engine.assignment import probabilities
from dtrkit.engine.balance import moments, smd
from dtrkit.engine.estimate import Estimate, Inference
from dtrkit.engine.support import HEAVY, rarely_given, unsupported
from dtrkit.engine.treatments.base import Choices, Chooser, Option, Treatment
from dtrkit.plugin.guard import calling, checked
from dtrkit.plugin.treatment import Assignment, WeightScheme
from dtrkit.wording import counted, listed


class Arms(Treatment):
    name, default_model = "arms", "multinomial"
    formulas: ClassVar = {"blip": "Blip"}
    if_separated = " If an arm is merely sparse, use `propensity: {name: multinomial, ridge: 1}`."
    giving, any_rival = "giving {} to all", "giving any one arm to all"
    best_rival = "{} for all, the best single arm here"
    if_same = "Fitted without any one fold, it gives that arm to everyone. "
    if_uncompared = "this data has only one of the rule's"

    def __init__(self, arms: tuple[str, ...]) -> None:
        self.arms = self.choices = arms
        self.offered = listed(arms, last="or")
        self.blips, self.against = dict.fromkeys(arms[1:], "blip"), "over arm {}"

    def units(self, data: Assignment) -> list[float]:
        return [1.0] * len(self.blips)

    def exposures(self, data: Assignment) -> Floats:
        return data.indicators[1:]

    def expected_exposures(self, data: Assignment, propensity: Floats) -> Floats:
        return np.moveaxis(propensity, -1, 0)[1:]

    def predict(self, model: Any, data: Assignment, parameters: Floats) -> Floats:
        return probabilities(model, data, parameters)

    def weights(self, scheme: WeightScheme, data: Assignment, propensity: Floats) -> Floats:
        return _at_received(_by_arm(scheme, propensity), data)

    def unbalanced(self, scheme: WeightScheme, propensity: Floats, weights: Floats) -> int:
        # Arms first, since numpy is slow to reduce a short last axis.
        balanced = np.multiply(propensity.T, _by_arm(scheme, propensity).T, order="C")
        highest = balanced.max(axis=0)
        return int((highest - balanced.min(axis=0) > 1e-6 * highest).sum())

    def gain(self, gains: Floats, choices: Any) -> Floats:
        chosen = choices == np.arange(1, len(self.arms))[:, None]
        return np.asarray(np.einsum("a...r,ar->...r", gains, chosen))

    def best_gain(self, gains: Floats, sign: int) -> Floats:
        best: Floats = sign * np.maximum((sign * gains).max(axis=0), 0)
        return best

    def best(self, benefits: Floats) -> Choices:
        return best_arm(with_reference(benefits))

    def compared(self, gains: Floats, data: Assignment) -> Floats:
        return with_reference(gains)

    def untailored(self, rows: int) -> dict[str, Chooser]:
        return {f"all {arm}": np.full(rows, at) for at, arm in enumerate(self.arms)}

    def rivals(self, named: Callable[[str], str]) -> list[str]:
        return [*map(named, self.arms)]

    def policy_weights(self, data: Assignment, propensity: Floats, choices: Choices) -> Floats:
        return self.follows(data, choices) / _at_received(propensity[0], data)

    inverse_chances = policy_weights

    def follows(self, data: Assignment, choices: Choices) -> Bools:
        return np.asarray(choices == data.treatment)

    def doubt(self, data: Assignment, propensity: Floats, choices: Choices, among: Bools) -> str:
        rows, followed = np.arange(len(choices)), self.follows(data, choices) & among
        rare = self.rarely_given(propensity)[rows, choices] & among
        least = propensity[0, rows, choices][rare & followed].min(initial=1)
        if least * len(rows) < 1 / HEAVY:
            return f"one row, with a propensity of {least:.1g}, stands for {1 / least:,.0f}"
        unfollowed = "nobody followed it" if among.any() and not followed.any() else ""
        return unsupported(rare, among, "an arm") or unfollowed

    def rarely_given(self, propensity: Floats) -> Bools:
        return rarely_given(propensity[0])

    def choose(self, benefit: Floats, matrices: list[Floats]) -> Ints:
        return best_arm(gains(benefit, matrices[0]), rounding(benefit, matrices[0]))

    def advice(
        self, estimate: Estimate, matrices: list[Floats], sign: int, level: float
    ) -> dict[str, Any]:
        (blip,), labels = matrices, np.array(self.arms, object)
        noise = rounding(estimate.value, blip)
        best, runner_up = best_two(sign * gains(estimate.value, blip), noise)
        columns: dict[str, Any] = {"recommended": labels[best]}
        for index, arm in enumerate(self.arms):
            gain = Inference(*np.zeros((4, blip.shape[1])))
            if index:
                gain = estimate.infer(difference(blip, len(labels), index, 0), level)
            columns |= {f"gain_{arm}": _snapped(gain.estimate, noise), f"low_{arm}": gain.ci_low}
            columns[f"high_{arm}"] = gain.ci_high
        if len(labels) == 2:  # the margin is the one gain, or its opposite
            margin = gain.times(sign * (best - runner_up))
        else:
            margin = estimate.infer(sign * difference(blip, len(labels), best, runner_up), level)
        columns |= {"runner_up": labels[runner_up], "margin": _snapped(margin.estimate, noise)}
        return columns | {"margin_low": margin.ci_low, "margin_high": margin.ci_high}

    def options(self, value: Floats, matrices: list[Floats], advice: Any) -> dict[str, Option]:
        return {
            f"_{arm}": Option(advice[f"gain_{arm}"], (f"gain_{arm}", f"low_{arm}", f"high_{arm}"))
            for arm in self.arms
        }

    def headline(self, advice: Any) -> tuple[str, float, float, float]:
        arm = advice["recommended"]
        return arm, advice[f"gain_{arm}"], advice[f"low_{arm}"], advice[f"high_{arm}"]

    def indistinct_share(
        self, estimate: Estimate, matrices: list[Floats], sign: int, level: float
    ) -> float:
        (blip,), clear = matrices, 0
        for span in spans(blip.shape[1], len(estimate.value), KEPT_CELLS // 4):
            best, second = best_two(sign * gains(estimate.value, blip[:, span]))
            margins = sign * difference(blip[:, span], len(self.arms), best, second)
            clear += int(estimate.is_positive(margins, level).sum())
        return float(1 - clear / blip.shape[1])

    def stretches(self, preferences: Sequence[float]) -> list[tuple[float, float]]:
        return list(pairwise(preferences))

    def groups(self, data: Assignment, everyone: str) -> dict[str, Floats]:
        return dict(zip((f"arm {arm!r}" for arm in self.arms), data.indicators, strict=True))

    def chances(self, propensity: Any) -> Floats:
        return np.asarray(propensity[0])

    def strata(self, data: Assignment) -> tuple[Ints, list[str]]:
        return data.treatment, list(self.arms)

    def imbalance(self, data: Assignment, values: Floats, weights: Floats) -> float:
        means = data.indicators @ (values * weights) / (data.indicators @ weights)
        return smd(means, moments(data.treatment, values)[2])

    def propensity_columns(self, propensity: Floats) -> dict[str, Floats]:
        return {f"propensity_{arm}": propensity[0, :, at] for at, arm in enumerate(self.arms)}

    def tests(self) -> list[tuple[str, Sequence[str], str]]:
        return [(arm, [arm], "Any effect of arm {}") for arm in self.blips]

    def describe(self, data: Assignment, is_chosen: bool, shown: Callable[[str], str]) -> str:
        counts = [counted(int(n), "row") for n in data.indicators.sum(axis=1)]
        counts[0] += ", the reference" + " by default, as first in natural order" * (not is_chosen)
        pairs = zip(map(shown, self.arms), counts, strict=True)
        return listed((f"{arm} ({n})" for arm, n in pairs), 50)

    def require_arms(self, otherwise: str) -> tuple[str, ...]:
        return self.arms


def _by_arm(scheme: WeightScheme, propensity: Floats) -> Floats:
    with calling(scheme):
        returned = scheme.weights(read_only(propensity))
    return checked(scheme, "weights", returned, propensity.shape, "non-negative")


def _at_received(by_arm: Floats, data: Assignment) -> Floats:
    """Each row's value at the arm that it received: (..., rows, arms) in, (..., rows) out."""
    own: Floats = np.einsum("...ra,ar->...r", by_arm, data.indicators)
    return own


def with_reference(gains: Floats) -> Floats:
    """Put the reference arm's gain, 0, before the others: (arms - 1, ...) in, (arms, ...) out."""
    return np.concatenate([np.zeros((1, *gains.shape[1:])), gains])


def rounding(value: Floats, blip: Floats) -> Floats:
    """(rows,): gains that are closer than this are tied."""
    size: Floats = np.abs(value).reshape(-1, len(blip)).max(axis=0) @ np.abs(blip)
    return 1e-12 * size


def _snapped(gain: Floats, noise: Floats) -> Floats:
    return np.where(np.abs(gain) <= noise, 0.0, gain)


def best_arm(benefits: Floats, noise: Floats | float = 0) -> Ints:
    """The arm with the largest benefit; (arms, ...) in. The earlier arm wins a tie."""
    best, highest = np.zeros(benefits.shape[1:], np.intp), benefits[0]
    for arm in range(1, len(benefits)):
        best = np.where(benefits[arm] > highest + noise, arm, best)
        highest = np.maximum(highest, benefits[arm])
    return best


def best_two(benefits: Floats, noise: Floats | float = 0) -> tuple[Ints, Ints]:
    """The best arm and the runner-up; (arms, rows) in."""
    best = best_arm(benefits, noise)
    others = np.where(np.arange(len(benefits))[:, None] == best, -np.inf, benefits)
    return best, best_arm(others, noise)


def gains(value: Floats, blip: Floats) -> Floats:
    """(arms, rows): each arm's gain over the reference; `blip` is (columns, rows)."""
    return with_reference(value.reshape(-1, len(blip)) @ blip)


def difference(blip: Floats, arms: int, first: Ints | int, second: Ints | int) -> Floats:
    """(rows, coefficients): the contrast that is each row's gain from `first` over `second`."""
    others = np.arange(1, arms)
    signs = (np.reshape(first, (-1, 1)) == others) * 1.0 - (np.reshape(second, (-1, 1)) == others)
    return np.asarray(signs[:, :, None] * blip.T[:, None]).reshape(-1, (arms - 1) * len(blip))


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
