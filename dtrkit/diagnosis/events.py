"""Outcomes that are events: groups with none or only them, too few, and risks beyond 0 to 1."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.diagnosis.support import NOTABLE_SHARE, categories_of
from dtrkit.engine.policies import expected_outcomes
from dtrkit.engine.regime import Stage
from dtrkit.errors import Notice
from dtrkit.wording import counted, listed

EVENTS_PER_COEFFICIENT = 5
Z = 1.959963984540054


@dataclass(frozen=True)
class FlatCell:
    """One arm's rows in one group of the blip, whose outcomes are all the lowest or the highest.

    Their residuals are 0, so no sandwich or bootstrap sees any uncertainty in their mean.
    """

    words: str
    direction: Floats
    """(θ,): how the blips move if that mean rises by 1."""
    spread: float
    """The standard error that would give Wilson's interval."""


def flat_cells(analysis: Analysis, design: Design) -> list[FlatCell]:
    outcomes, arrays = analysis.rows.outcomes, design.arrays
    values, seen = outcomes.values[arrays.rows], outcomes.seen[arrays.rows]
    if outcomes.ends is not None or analysis.plan.toolkit.outcome.is_survival_time:
        return []
    found: dict[tuple[int, bytes], FlatCell] = {}
    for end in (values[seen].min(), values[seen].max()):
        if (others := seen & (values != end)).sum() > seen.sum() - 2 or not others.any():
            continue
        step, blip = abs(values[others].mean() - end), arrays.blips[0]
        for names, group in _groupings(design):
            present, varied = (_tally(design, group, len(names), rows) for rows in (seen, others))
            for level in np.flatnonzero(((present > 1) & (varied == 0)).any(axis=0)):
                if not blip.spans(member := (group == level).astype(np.float64)):
                    continue
                flat = np.flatnonzero((present[:, level] > 1) & (varied[:, level] == 0))
                cells = [
                    seen & (group == level) & (arrays.assignment.treatment == arm) for arm in flat
                ]
                sizes = np.array([len(np.unique(arrays.clusters.patient[rows])) for rows in cells])
                variances = (step * Z / (sizes + Z**2)) ** 2
                # Two means at the same end can err only the same way, so their errors do not add.
                variances -= variances.min() / 2 * (len(flat) == len(design.arms))
                for arm, variance in zip(flat.tolist(), variances, strict=True):
                    signs = np.eye(len(design.arms))[arm, 1:] - (arm == 0)
                    shift = np.kron(signs, blip.columns @ member / len(member))
                    count = counted(int(present[arm, level]), "row")
                    words = (
                        f"arm {design.arms[arm]!r}{names[level]} has {_what(analysis, end)} in "
                        f"{count}"
                    )
                    direction = np.r_[np.zeros(arrays.blocks[0].stop), shift]
                    found.setdefault(
                        (arm, member.tobytes()), FlatCell(words, direction, np.sqrt(variance))
                    )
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
        if (
            builder.measure in ("risk", "rate")
            and "goal" not in analysis.plan.spec.model_fields_set
        ):
            yield Notice(
                "goal_assumed",
                f"The rule seeks to raise {builder.label()}, since the spec has no `goal`. If the "
                "event is a bad one, write `goal: minimize`; if a good one, `goal: maximize`.",
            )
    if scale.measure == "mean" and outcomes.horizon is None:
        return
    values = outcomes.values[arrays.rows][outcomes.seen[arrays.rows]]
    events, what = int((values != (0 if outcomes.horizon is None else values.max())).sum()), "with"
    if scale.percent > 1 and events > len(values) / 2:
        events, what = len(values) - events, "without"
    if events < EVENTS_PER_COEFFICIENT * (size := arrays.blocks[-1].stop):
        yield Notice(
            "few_events",
            f"There are {counted(events, 'row')} {what} an event, for "
            f"{counted(size, 'coefficient')}: fewer than {EVENTS_PER_COEFFICIENT} each. The "
            "estimates are unstable, and their intervals may not hold. Use fewer terms.",
        )
    if scale.percent > 1:
        fitted = (
            expected_outcomes(stage)
            if design.arms
            else scale.mean(stage.solution.theta[0] @ arrays.design)
        )
        if (share := (np.abs(fitted - 0.5) > 0.5 + 1e-6).any(axis=0).mean()) >= NOTABLE_SHARE:
            cure = (
                "Use `effect: ratio`" if scale.is_linear else "Model the rarer of the two outcomes"
            )
            yield Notice(
                "risk_out_of_range",
                f"For {share:.0%} of the rows, the model puts a probability outside 0 to 1 (from "
                f"{fitted.min():.2f} to {fitted.max():.2f}). The treatment-free model or the blip "
                f"is wrong there, and only the first may be. {cure}, or change the terms.",
            )


def _what(analysis: Analysis, end: float) -> str:
    outcomes = analysis.rows.outcomes
    if outcomes.horizon is not None:
        return "only events" if end == 0 else "no events"
    if analysis.scale.measure == "mean" or end not in (0, 1):
        return f"only the value {end:.4g}"
    return "only events" if end else "no events"


def _tally(design: Design, group: Ints, size: int, rows: Bools) -> Floats:
    """(arms, groups)."""
    by_arm = [np.bincount(group, own * rows, size) for own in design.arrays.assignment.indicators]
    return np.reshape(by_arm, (-1, size))


def _groupings(design: Design) -> Iterator[tuple[list[str], Ints]]:
    """Everyone; then for each term of the blip, the groups that its categories and flags make."""
    encoder, rows = design.models["blip"].encoder, len(design.table)
    yield [""], np.zeros(rows, np.intp)
    coded = {
        at: found
        for at, f in enumerate(encoder.factors)
        if (found := categories_of(f, design.table))
    }
    for term in dict.fromkeys(tuple(at for at, _ in column.parts) for column in encoder.columns):
        if term and all(at in coded for at in term):
            names, group = [""], np.zeros(rows, np.intp)
            for at in term:
                (levels, codes), name = coded[at], encoder.factors[at].name
                names = [
                    f"{n} {'and' if n else 'with'} {name} = {level}"
                    for n in names
                    for level in levels
                ]
                group = group * len(levels) + codes
            yield names, group
