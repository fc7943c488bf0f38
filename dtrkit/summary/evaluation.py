"""An evaluation in words and grids, for its printed summary and its report."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dtrkit.evaluation.record import Evaluated
from dtrkit.summary.benefit import Answer, Words
from dtrkit.summary.layout import Block, Facts, Grid, Heading, Summary
from dtrkit.summary.overview import study_lines
from dtrkit.wording import counted, listed


@dataclass(frozen=True)
class Account:
    evaluated: Evaluated

    @cached_property
    def words(self) -> Words:
        fitted = self.evaluated.fitted
        return Words(fitted, fitted.analysis.designs[0])

    @property
    def title(self) -> str:
        return self.evaluated.fitted.spec.title or "Evaluation of a treatment rule"

    def facts(self) -> Facts:
        rule, fitted = self.evaluated.rule, self.evaluated.fitted
        lines = dict(study_lines(fitted.analysis, fitted.imputed))
        del lines["Method"]
        choices = ", then ".join(each.treatment for each in rule.decisions)
        about = f"{rule.title}: " * bool(rule.title) + f"{choices}, to {rule.goal} {rule.outcome}"
        if rule.preference is not None:
            eta = self.evaluated.offered[0].eta
            about += (
                f", at {rule.preference.name} = "
                f"{rule.preference.headline if eta is None else eta:g}"
            )
        return Facts([("Rule", about), *lines.items()])

    def answers(self) -> list[Answer]:
        found = self.words.answers(self.evaluated.calibration, self.evaluated.ranking)
        return [
            self.words.worth(self.evaluated.value.table, self.evaluated.fitted.analysis.sign),
            *found,
        ]

    def values(self) -> Grid:
        cells, ci = self.words.cells, self.words.ci
        rows = [
            [
                self.words.policy(row["policy"]) + " (not supported)" * (not row["supported"]),
                *cells(row["value"], row["ci_low"], row["ci_high"]),
                *cells(row["difference"], row["difference_low"], row["difference_high"]),
            ]
            for row in self._rows
        ]
        rows[0][3:] = ["", ""]
        value = "Value" + " (%)" * (self.words.points > 1)
        return Grid(["Policy", value, ci, "The rule minus this", ci], rows)

    def method(self) -> str:
        value, scale = self.evaluated.value, self.words.design.arrays.scale
        text = value.description.replace("the estimated rule", "the rule")
        return f"{text} {scale.value_note}".strip()

    def patients(self) -> Iterator[str | Grid]:
        evaluated, row = self.evaluated, self.words.row
        several = len(evaluated.offered) > 1
        for applied in evaluated.offered:
            chosen, design = applied.advice["recommended"].dropna(), applied.design
            if design.arms:
                shares = chosen.value_counts(normalize=True).items()
                named = Words(evaluated.fitted, design).named
                what = listed(f"{named(str(arm))} for {share:.1%}" for arm, share in shares)
            else:
                what = f"a median dose of {chosen.median():.4g}"
            who = f"At decision {design.number} the rule" if several else "The rule"
            yield f"{who} chooses {what}, among {counted(len(chosen), row)}."
        analysis = evaluated.fitted.analysis
        if dropped := analysis.rows.n_dropped:
            lacking = listed(f"{name} in {n:,}" for name, n in analysis.rows.missing.items())
            yield (
                f"Before the rule was applied, {counted(dropped, 'row')} went for missing values: "
                f"{lacking}."
            )
        if evaluated.unrecommended.empty:
            yield f"Every {row} analysed got a recommendation."
        else:
            reasons = evaluated.unrecommended.itertuples(index=False)
            yield Grid(
                ["No recommendation, and left out", "Rows"], [[why, f"{n:,}"] for why, n in reasons]
            )
        if evaluated.ranges.empty:
            yield "The rule holds no fitted ranges to compare these patients with."
            return
        rows: list[Any] = evaluated.ranges.to_dict("records")
        yield Grid(
            ["Variable", "Fitted range", "Median here", "Below it", "Above it"],
            [
                [
                    each["variable"] + f" (decision {each['decision']})" * several,
                    f"{_mark(each['fitted_low'])} to {_mark(each['fitted_high'])}",
                    _mark(each["median"]),
                    *(f"{each[s]:,} ({each[s] / each['n']:.1%})" for s in ("below", "above")),
                ]
                for each in rows
            ],
        )

    def summary(self, *, with_warnings: bool) -> Summary:
        evaluated, words = self.evaluated, self.words
        worth, *others = (f"{each.topic} {each.answer} {each.detail}" for each in self.answers())
        blocks: list[Block] = [Heading(self.title), self.facts()]
        blocks += [Heading("Value"), worth, self.values(), self.method()]
        if len(pairs := evaluated.value.comparisons):
            blocks.append(words.comparisons(pairs))
        blocks += [Heading("Benefit" + " at the first decision" * (len(evaluated.offered) > 1))]
        blocks += [words.meaning(evaluated.ranking.reference)] if evaluated.ranking else []
        if evaluated.calibration:
            blocks += [others.pop(0), words.groups(evaluated.calibration.groups)]
        blocks += [*filter(None, [evaluated.absent]), *others]
        blocks += [Heading("The patients"), *self.patients()]
        if with_warnings and evaluated.warnings:
            blocks += [Heading("Warnings"), *map(str, evaluated.warnings)]
        return Summary.of(blocks)

    @cached_property
    def _rows(self) -> list[Any]:
        return self.evaluated.value.table.to_dict("records")


def _mark(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.5g}"
