"""The printed summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.errors import FitError
from dtrkit.results.findings import Findings
from dtrkit.results.layout import Block, Facts, Grid, Heading, Summary
from dtrkit.results.overview import decision_lines, study_lines
from dtrkit.rule.estimate import WaldTest
from dtrkit.wording import listed, number, p_value

Blocks = Iterator[Block]
MOST_PREFERENCES = 11
IRREGULAR = 0.25
FEW_DEGREES = 10
WEAK_TESTS = (
    f"A test with fewer than {FEW_DEGREES} degrees of freedom in its denominator rests on few "
    "patients, and can miss a large effect: its p-value is no evidence that there is none."
)


def summarize(findings: Findings, *, with_warnings: bool = True) -> Summary:
    analysis, spec = findings._analysis, findings.spec
    blocks: list[Block] = [Heading(spec.title)] if spec.title else []
    study, several = list(study_lines(analysis)), len(analysis.designs) > 1
    variance = [("Variance", variance_words(findings))]
    if several:
        blocks.append(Facts(study + variance))
    for design in analysis.designs:
        own = [*decision_lines(design), ("Correlation", _correlation(findings, design))]
        blocks += (
            [Heading(f"Decision {design.number}"), Facts(own)]
            if several
            else [Facts(study + own + variance)]
        )
        blocks += [
            *_blip(findings, design),
            *_tests(findings, design),
            *_recommended(findings, design),
        ]
    blocks += [*_sweep(findings), *_profiles(findings), *_lag_test(findings)]
    if findings.warnings and with_warnings:
        blocks += [Heading("Warnings"), *map(str, findings.warnings)]
    elif findings.warnings:
        codes = listed(dict.fromkeys(notice.code for notice in findings.warnings), 50)
        blocks.append(f"Warnings, given in full on standard error: {codes}.")
    return Summary.of(blocks)


def variance_words(findings: Findings) -> str:
    plugin, variance = findings._analysis.plan.toolkit.variance, findings._solved.variance
    intervals = f"{variance.interval} intervals"
    if variance.df is not None and variance.interval == "normal":
        intervals = f"t intervals on {variance.df:,g} degrees of freedom"
    if not variance.details and variance.seed is None:
        return f"{plugin}; {intervals}"
    details = [f"{key}: {value}" for key, value in variance.details.items()]
    details += [] if variance.seed is None else [f"seed: {variance.seed}"]
    return f"{plugin.name} ({', '.join(details)}); {intervals}"


def interval(low: float, high: float, precision: float | None = None) -> str:
    return "-" if np.isnan(low) else f"({number(low, precision)}, {number(high, precision)})"


def _correlation(findings: Findings, design: Design) -> str:
    plugin = design.arrays.correlation
    if not (parameters := findings.correlation(design.number)):
        return plugin.name
    shown = listed(f"{name} = {value:.4g}" for name, value in parameters.items())
    return f"{plugin.name}, {'estimated' if plugin.is_estimated() else 'given'}: {shown}"


def _own(table: pd.DataFrame, design: Design) -> list[Any]:
    return table[table["decision"] == design.number].to_dict("records")


def _blip(findings: Findings, design: Design) -> Blocks:
    against = f"over arm {design.arms[0]}" if design.arms else "per unit of dose, and of its square"
    yield Heading(f"Blip: the change in the outcome {against}")
    rows, last, level = [], None, f"{100 * findings.spec.level:g}% CI"
    records = _own(findings.tidy(), design)
    for row in records:
        se = row["se"]
        cells = [row["arm"] if row["arm"] != last else "", row["term"], number(row["estimate"], se)]
        cells += [
            number(se),
            interval(row["ci_low"], row["ci_high"], se),
            p_value(row["p_value"], "", row.get("p_is_bound", False)),
        ]
        if "time_ratio" in row:
            cells += [
                number(row["time_ratio"], se),
                interval(row["time_ratio_low"], row["time_ratio_high"], se),
            ]
        rows.append(cells)
        last = row["arm"]
    ratios = ["time ratio", level] if "time_ratio" in records[0] else []
    yield Grid(["arm", "term", "estimate", "SE", level, "p", *ratios], rows, 2)


def _tests(findings: Findings, design: Design) -> Blocks:
    rows, records = [], _own(findings.tests(), design)
    for row in records:
        below, above = (None if np.isnan(row[key]) else row[key] for key in ("df_denom", "df_num"))
        test = WaldTest(row["statistic"], row["df"], below, row["p_value"], above)
        effect = f"Any effect of {'arm ' if design.arms else ''}{row['name']}"
        effect = "Any curvature in the dose" if effect.endswith("of dose^2") else effect
        question = effect if row["of"] == "arm" else f"Tailoring on {row['name']}"
        rows.append([question, str(test), p_value(test.pvalue, ""), p_value(row["p_adjusted"], "")])
    width = 4 if findings.tests()["p_adjusted"].count() > 1 else 3
    yield Grid(["joint test", "statistic", "p", "adjusted p"][:width], [r[:width] for r in rows])
    if any(row["df_denom"] < FEW_DEGREES for row in records):
        yield WEAK_TESTS


def _recommended(findings: Findings, design: Design) -> Blocks:
    total = len(design.table)
    rows = [
        [r["arm"], f"{r['n']:,}", f"{r['n'] / total:.1%}"]
        for r in _own(findings.recommended(), design)
    ]
    yield Grid(["recommended", "rows", "share"], rows)
    if design.arms and len(findings._analysis.designs) > 1:
        share = findings.nonregularity(design.number)
        words = f"Non-regularity: the best arm is not distinct for {share:.0%} of the rows."
        if design.number > 1 and share > IRREGULAR and "m" not in findings._solved.variance.details:
            words += " `variance: {name: bootstrap, m: adaptive}` allows for that."
        yield words


def _sweep(findings: Findings) -> Blocks:
    if findings._preference is None or len((sweep := findings.sweep).values) < 2:
        return
    picks = np.linspace(0, len(sweep.values) - 1, MOST_PREFERENCES).round().astype(int)
    values = sorted({sweep.headline, *(sweep.values[pick] for pick in picks)})
    table = sweep.recommended(values)
    for design in findings._analysis.designs:
        which = f" at decision {design.number}" if len(findings._analysis.designs) > 1 else ""
        yield Heading(f"Rows recommended each arm{which}, by {sweep.name}")
        by_arm = table[table["decision"] == design.number].groupby("arm", sort=False)["n"]
        rows = [[str(arm), *(f"{n:,}" for n in counts)] for arm, counts in by_arm]
        yield Grid([sweep.name, *(f"{value:.3g}" for value in values)], rows)


def _profiles(findings: Findings) -> Blocks:
    if not findings.spec.profiles:
        return
    yield Heading("Profiles")
    designs, name = findings._analysis.designs, findings._preference and findings._preference[0]
    table, rows = findings.profiles(), []
    records: list[Any] = table.to_dict("records")
    for row in records:
        arm, is_dose = row["recommended"], not designs[row["decision"] - 1].arms
        keys = (
            ("gain", "gain_low", "gain_high")
            if is_dose
            else (f"gain_{arm}", f"low_{arm}", f"high_{arm}")
        )
        gain, low, high = (row.get(key, np.nan) for key in keys)
        if is_dose:
            arm = f"{number(arm)} {interval(row['dose_low'], row['dose_high'])}"
        cells = [row["profile"], *([str(row["decision"])] if len(designs) > 1 else [])]
        cells += [
            "none" if pd.isna(arm) else arm,
            number(gain, high - low),
            interval(low, high, high - low),
        ]
        if f"{name}_from" in row:
            cells.append(f"{row[f'{name}_from']:.3f} to {row[f'{name}_to']:.3f}")
        rows.append(cells)
    header = ["profile", *(["decision"] if len(designs) > 1 else []), "recommended", "gain"]
    holds = [f"holds for {name}"] if f"{name}_from" in table else []
    yield Grid([*header, f"{100 * findings.spec.level:g}% CI", *holds], rows)
    for row in records:
        bound = ["that arm's cost cannot be repaid at this preference"] * (
            row.get("beyond_bound") is True
        )
        if notes := "; ".join(filter(None, [*bound, row["note"]])):
            yield f"{row['profile']}: {notes}."


def _lag_test(findings: Findings) -> Blocks:
    if findings.spec.lag_test is not None:
        yield Heading("The myopic assumption")
        try:
            yield str(findings.lag_test())
        except FitError as error:
            yield str(error)
