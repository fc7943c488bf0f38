"""Outcomes that are events: groups with none or only them, too few, and risks beyond 0 to 1."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Bools, Floats, Ints, narrow
from dtrkit.data.table import Table
from dtrkit.engine.estimate import Estimate
from dtrkit.engine.measures import MEASURES
from dtrkit.engine.policies import expected_outcomes
from dtrkit.engine.regime import Stage
from dtrkit.errors import Notice
from dtrkit.formulas.encoder import Factor
from dtrkit.formulas.functions import BASES
from dtrkit.wording import counted, listed

EVENTS_PER_COEFFICIENT = 5
MOST_VALUES, MOST_GROUPS, MOST_GROUPINGS = 12, 1000, 60
Z = 1.959963984540054


@dataclass(frozen=True)
class FlatCell:
    """One arm's rows in one group of the blip, whose outcomes are all the lowest or the highest.

    Their residuals are 0, so no sandwich or bootstrap sees any uncertainty in their mean.
    """

    words: str
    arm: int
    group: Bools
    """The group's rows, in every arm."""
    end: str
    """`lowest` or `highest`."""
    direction: Floats
    """(θ,): how the blips move if that mean rises by 1."""
    spread: float
    """The standard error that would give Wilson's interval."""

    def lies_in(self, other: "FlatCell") -> bool:
        return other is not self and other.arm == self.arm and bool(other.group[self.group].all())


def flat_cells(analysis: Analysis, design: Design) -> list[FlatCell]:
    outcomes, arrays, blip = analysis.rows.outcomes, design.arrays, design.arrays.blips[0]
    values, seen = outcomes.values[arrays.rows], outcomes.seen[arrays.rows]
    ends = [
        end for end in (values[seen].min(), values[seen].max()) if (values[seen] == end).sum() > 1
    ]
    if outcomes.ends is not None or analysis.course or not ends or not np.ptp(values[seen]):
        return []
    cell, groupings = _groupings(design)
    present, found = _tally(design, cell, seen), dict[tuple[int, bytes], FlatCell]()
    for end in ends:
        varied = _tally(design, cell, others := seen & (values != end))
        step = abs(values[others].mean() - end)
        which = "lowest" if end < values[seen].max() else "highest"
        for factors, cells in groupings:
            counts = present[:, cells].sum(axis=1)
            flat = np.flatnonzero((counts > 1) & (varied[:, cells].sum(axis=1) == 0))
            if not len(flat) or not blip.spans((group := cells[cell]).astype(np.float64)):
                continue
            rows = [seen & group & (arrays.assignment.treatment == arm) for arm in flat]
            sizes = np.array([len(np.unique(arrays.clusters.patient[own])) for own in rows])
            variances = (step * Z / (sizes + Z**2)) ** 2
            names = _named(factors, design.table.take([int(group.argmax())]))
            # Two means at the same end can err only the same way, so their errors do not add.
            variances -= variances.min() / 2 * (len(flat) == len(design.arms))
            for arm, own, variance in zip(flat.tolist(), rows, variances, strict=True):
                signs = np.eye(len(design.arms))[arm, 1:] - (arm == 0)
                direction = np.r_[
                    np.zeros(arrays.blocks[0].stop),
                    np.kron(signs, blip.columns @ group / len(group)),
                ]
                what = analysis.plan.endpoint.all_alike(end, design.table, own, analysis.scale)
                words = f"arm {design.arms[arm]!r}{names} has {what}"
                flat_cell = FlatCell(words, arm, group, which, direction, np.sqrt(variance))
                found.setdefault((arm, group.tobytes()), flat_cell)
    return list(found.values())


def flat_cell_notice(cells: list[FlatCell], is_widened: bool) -> Notice:
    done = "widened to Wilson's" if is_widened else "withheld"
    return Notice(
        "no_events",
        f"The outcome never varies in some groups: {listed((each.words for each in cells), 6)}. "
        f"The intervals that rest on them are {done}, and the tests withheld. Merge categories, or "
        "use fewer tailoring variables.",
    )


def event_cautions(analysis: Analysis, design: Design, stage: Stage) -> Iterator[Notice]:
    outcomes, arrays, scale = analysis.rows.outcomes, design.arrays, analysis.scale
    if design.number == 1:
        yield from scale.caveats
        builder = analysis.plan.toolkit.outcome
        if "goal" not in analysis.plan.spec.model_fields_set:
            yield from MEASURES[builder.kind_of_mean].if_no_goal(builder.label())
    yield from _exposure_follows_treatment(design, stage)
    values = outcomes.values[arrays.rows][outcomes.seen[arrays.rows]]
    if (events := analysis.plan.endpoint.events(values, scale)) is None:
        return
    events, what = scale.measure.scarce(events, len(values))
    if events < EVENTS_PER_COEFFICIENT * (size := arrays.blocks[-1].stop):
        yield Notice(
            "few_events",
            f"For {counted(size, 'coefficient')}, the data has {counted(events, 'row')} {what} an "
            f"event: fewer than {EVENTS_PER_COEFFICIENT} each. The estimates are unstable, and "
            "their intervals may not hold. Use fewer terms.",
        )
    yield from scale.measure.if_impossible(lambda: expected_outcomes(stage), scale.if_risk_outside)


def _exposure_follows_treatment(design: Design, stage: Stage) -> Iterator[Notice]:
    """A rate weighs as its exposure does, so one that treatment moves undoes the balance."""
    arrays, weights = design.arrays, stage.weighting.weights[0]
    if (exposure := arrays.time_at_risk) is None:
        return
    bread = np.linalg.pinv((arrays.design * weights) @ arrays.design.T)
    theta = bread @ arrays.design @ (weights * exposure)
    scores = arrays.clusters.sum(arrays.design * weights * (exposure - theta @ arrays.design))
    blips = np.eye(len(theta))[arrays.blocks[0].stop :]
    is_large = np.linalg.norm(blips @ theta) > 0.02 * exposure[arrays.has_outcome].mean()
    if is_large and Estimate(theta, narrow(bread @ scores)).wald(blips).pvalue < 0.001:
        yield Notice(
            "exposure_follows_treatment",
            "The exposure differs between treatments, so the weights no longer balance the time at "
            "risk, and the estimates are right only if the treatment-free model is. Put what "
            "drives both the rate and the exposure into it. If an event ends the exposure, use the "
            "outcome `restricted_mean`.",
        )


def flags_reversed(plan: Plan) -> Iterator[Notice]:
    for key, pattern, other in (
        ("event", "cnsr|cens", "censored"),
        ("censored", "event|evnt|status|died|death|dead", "event"),
    ):
        flag = plan.outcome.get(key)
        if flag is not None and flag.op == "column" and re.search(pattern, flag.value, re.I):
            meaning = "censored, as ADaM's CNSR does" if key == "event" else "the event"
            cure = plan.endpoint.flag_reversed.format(other=other, flag=flag.text)
            yield Notice(
                "censoring_flag_as_event",
                f"`{key}` is {flag.text}, whose name suggests that 1 means {meaning}. If so the "
                f"estimates are for the time to censoring: write `{cure}`. If not, write "
                f"`{key}: {flag.text} != 0`.",
            )


def _tally(design: Design, cell: Ints, rows: Bools) -> Floats:
    """(arms, cells)."""
    by_arm = [np.bincount(cell, own * rows) for own in design.arrays.assignment.indicators]
    return np.reshape(by_arm, (-1, cell.max() + 1))


def _groupings(design: Design) -> tuple[Ints, list[tuple[list[Factor], Bools]]]:
    """Each row's cell of the blip's discrete variables; and each group's variables and cells.

    A model can spell a group in many ways, so they come from the variables and not from its terms.
    """
    factors, coded = design.models["blip"].encoder.factors, {}
    for at, factor in enumerate(factors):
        values = factor.values(design.table)[0]
        if factor.levels or len(np.unique(values[:5000])) <= MOST_VALUES >= len(np.unique(values)):
            coded[at] = np.unique(values, return_inverse=True)[1]
    cell = np.zeros(len(design.table), np.intp)
    for codes in coded.values():
        cell = np.unique(cell * (codes.max() + 1) + codes, return_inverse=True)[1]
    first = np.unique(cell, return_index=True)[1]
    found = [(list[Factor](), np.ones(len(first), bool))]
    subsets = (each for size in range(1, 5) for each in combinations(coded, size))
    for some in islice(subsets, MOST_GROUPINGS):
        group = np.unique([coded[at][first] for at in some], return_inverse=True, axis=1)[1].ravel()
        levels = range(group.max() + 1) if group.max() < MOST_GROUPS else ()
        found += [([factors[at] for at in some], group == level) for level in levels]
    return cell, found


def _named(factors: list[Factor], row: Table) -> str:
    def words(factor: Factor) -> str:
        if factor.tree.op in BASES:
            return listed(f"{name} = {row.cell(name, 0)}" for name in factor.tree.columns)
        value = factor.values(row)[0, 0]
        return f"{factor.name} = {factor.levels[int(value)] if factor.levels else f'{value:g}'}"

    return f" with {listed(map(words, factors))}" if factors else ""
