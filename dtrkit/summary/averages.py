"""The summary's first answer: whether each arm works, on average."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.answers.averages import Averages
from dtrkit.fitting.record import Fitted
from dtrkit.summary.layout import Block, Grid, Heading
from dtrkit.summary.words import Words
from dtrkit.wording import interval, listed, number, p_value


def on_average(fitted: Fitted, design: Design) -> Iterator[Block]:
    averages = Averages(fitted, design)
    if len(averages.effects):
        yield Heading(f"On average: {design.arrays.scale.effect.lower()}")
        yield f"{verdict(averages)} {scope(averages)}"
        yield effects_grid(averages)


def clear_effects(averages: Averages) -> dict[str, int]:
    """For each arm with an interval: 1 if it is clearly better, -1 if clearly worse, or else 0."""
    table, sign = averages.effects[averages.effects["se"] > 0], averages.fitted.analysis.sign
    sides = (table["ci_low"] > 0).astype(int) - (table["ci_high"] < 0).astype(int)
    return dict(zip(table["arm"], sign * sides, strict=True))


def verdict(averages: Averages) -> str:
    named, sides = Words(averages.fitted, averages.design).named, clear_effects(averages)
    base, arms = named(averages.design.arms[0]), averages.design.arms[1:]
    better, worse = ([named(arm) for arm in sides if sides[arm] == side] for side in (1, -1))
    if not sides:
        return "The average effect could not be tested."
    clauses = [
        f"{listed(group, 6)} {'does' if len(group) == 1 else 'do'} {how} than {base}"
        for group, how in ((better, "better"), (worse, "worse"))
        if group
    ]
    if better:
        return f"On average, {', and '.join(clauses)}."
    if len(worse) == len(arms):
        return f"On average, {clauses[0]}."
    subject = named(arms[0]) if len(arms) == 1 else "any arm"
    how = "better" if worse else "better or worse"
    start = f"There is no clear evidence that {subject} does {how} than {base} on average"
    return "; ".join([start, *clauses]) + "."


def by_chance(averages: Averages, chosen: Sequence[str]) -> str:
    """Why the rule's use of the `chosen` arms may be noise, if so."""
    fitted, design = averages.fitted, averages.design
    if len(chosen) > 1:
        tests = fitted.tests.table
        adjusted = tests["p_adjusted"][tests["decision"] == design.number]
        if adjusted.min() >= 1 - fitted.spec.level:
            return "No variable clearly changes the effect, so the split by arm may be chance."
    elif (sides := clear_effects(averages)) and not any(sides.values()):
        return "No arm is clearly better on average, so that choice may be chance."
    return ""


def scope(averages: Averages) -> str:
    text, count = f"This is for {averages.population}.", len(averages.effects)
    return text + f" The intervals do not allow for making {count} comparisons." * (count > 1)


def effects_grid(averages: Averages, withheld: Collection[str] = ()) -> Grid:
    """`withheld` are the arms too small to describe."""
    words, scale = Words(averages.fitted, averages.design), averages.design.arrays.scale
    effects: list[Any] = [None, *averages.effects.to_dict("records")]
    arms: list[Any] = averages.crude.to_dict("records")
    rows, se = [], averages.effects["se"].max()
    for arm, effect in zip(arms, effects, strict=True):
        mean = "-" if np.isnan(arm["mean"]) else scale.beside(arm["mean"], se)
        mean = "withheld" if arm["arm"] in withheld else mean
        cells = ["reference", "", ""]
        if effect is not None:
            value, low, high = scale.shown([effect[k] for k in ("estimate", "ci_low", "ci_high")])
            cells = [number(value, high - low), interval(low, high, high - low)]
            cells.append(p_value(effect["p_value"], "", effect.get("p_is_bound", False)))
        rows.append([words.arm(arm["arm"]), f"{arm['n']:,}", mean, *cells])
    return Grid(["arm", "rows", f"crude {scale.measure.name}", scale.column, words.ci, "p"], rows)
