"""A study's results in a screen or two."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from dtrkit.simulation.study import Study
from dtrkit.simulation.tables import CellRuns
from dtrkit.summary.layout import Block, Facts, Grid, Heading, Summary
from dtrkit.wording import counted, listed, number

MOST_COEFFICIENT_ROWS = 48


def summarize(study: Study, cells: Sequence[CellRuns]) -> Summary:
    fits = len(cells) * study.runs
    failed = fits - sum(len(each.fitted) for each in cells)
    datasets = listed(dict.fromkeys(each.cell.dataset.name for each in cells))
    size = f"{counted(len(cells), 'cell')} × {counted(study.runs, 'run')}"
    facts = [("Data", f"{datasets} (simulated), seed {study.seed}")]
    facts += [("Fits", f"{size} = {fits:,}; {failed:,} failed")]
    blocks: list[Block] = [Heading(study.title or "Simulation study"), Facts(facts)]
    for section in (_overview, _coefficients, _rules, _incidents):
        blocks += section(cells)
    return Summary.of(blocks)


def _grid(
    cells: Sequence[CellRuns], header: list[str], rows: list[list[list[str]]], text: int = 0
) -> Grid:
    """`rows` holds each cell's rows; its levels are put before the first of them."""
    axes = list(cells[0].cell.levels)
    lines = [
        [*([""] * len(axes) if place else each.cell.levels.values()), *row]
        for each, own in zip(cells, rows, strict=True)
        for place, row in enumerate(own)
    ]
    return Grid([*axes, *header], lines, len(axes) + text)


def _overview(cells: Sequence[CellRuns]) -> Iterator[Block]:
    rows = []
    for each in cells:
        table = each.table("performance")
        sd = table["sd"].where(table["sd"] > 0)
        row = [f"{table['failed'].max():,}", f"{table['withheld'].sum():,}"]
        row += [_fixed((table["bias"] / sd).abs().max(), 2), _range(table["mean_se"] / sd, 2)]
        row += [_range(100 * table["coverage"], 1), _fixed(100 * table["coverage"].mean(), 1)]
        rows.append([row])
    yield Heading("Each cell, over its coefficients")
    header = ["failed", "withheld", "|bias|/SD", "SE/SD", "coverage %", "mean %"]
    yield _grid(cells, header, rows)
    runs, level = len(cells[0].attempts), cells[0].cell.plan.spec.level
    yield (
        f"|bias|/SD is the largest. With {counted(runs, 'run')}, its Monte Carlo error is about "
        f"{runs**-0.5:.2f}, and that of a coverage near {100 * level:g}% is "
        f"{100 * (level * (1 - level) / runs) ** 0.5:.1f} points. Failed fits are left out of "
        "every measure, and withheld intervals out of SE and coverage."
    )


def _coefficients(cells: Sequence[CellRuns]) -> Iterator[Block]:
    if sum(len(each.cell.truth) for each in cells) > MOST_COEFFICIENT_ROWS:
        yield "Each coefficient's measures are in the table `performance`."
        return
    several = any(decision > 1 for each in cells for decision, _, _ in each.cell.coefficients)

    def line(row: Any) -> list[str]:
        name = f"{f'{row.decision}: ' if several else ''}{row.arm}, {row.term}"
        truth = "-" if pd.isna(row.truth) else f"{row.truth:g}"
        bias = f"{number(row.bias, row.sd)} ({number(row.bias_mcse, row.sd)})"
        spreads = [number(row.sd), number(row.mean_se, row.sd)]
        return [name, truth, bias, *spreads, _fixed(100 * row.coverage, 1)]

    rows = [[line(row) for row in each.table("performance").itertuples()] for each in cells]
    yield Heading("Each coefficient")
    header = ["arm, term", "truth", "bias (error)", "SD", "mean SE", "coverage %"]
    yield _grid(cells, header, rows, text=1)


def _rules(cells: Sequence[CellRuns]) -> Iterator[Block]:
    scored = [each for each in cells if each.arms_differ]
    if tied := sum(bool(each.cell.benchmarks) for each in cells) - len(scored):
        yield f"In {counted(tied, 'cell')} the arms do not differ, so every rule is optimal."
    if not scored:
        return
    rows = []
    for each in scored:
        fitted, optimal, *uniform = each.table("policies").to_dict("records")
        best = min(uniform, key=lambda row: abs(row["mean_outcome"] - optimal["mean_outcome"]))
        outcomes = [f"{row['mean_outcome']:#.5g}" for row in (fitted, optimal, best)]
        counts = [f"{fitted['scored']:,.0f}", _fixed(100 * fitted["agreement"], 1)]
        rows.append([[*counts, *(text.replace("nan", "-") for text in outcomes)]])
    yield Heading("Agreement and mean outcome on new patients")
    yield _grid(scored, ["rules", "agreement %", "fitted", "optimal", "best uniform"], rows)


def _incidents(cells: Sequence[CellRuns]) -> Iterator[Block]:
    counts = Counter[tuple[str, str]]()
    for each in cells:
        for kind, reason, fits, *_ in each.incidents():
            counts[kind, reason] += fits
    if counts:
        yield Heading("Failures and warnings")
        rows = [[*key, f"{counts[key]:,}"] for key in sorted(counts)]
        yield Grid(["kind", "reason", "fits"], rows, 2)


def _fixed(value: float, decimals: int) -> str:
    return "-" if pd.isna(value) else f"{value:.{decimals}f}"


def _range(values: "pd.Series[float]", decimals: int) -> str:
    ends = (_fixed(end, decimals) for end in (values.min(), values.max()))
    return "-".join(dict.fromkeys(ends))
