"""The value, the calibration and the ranking in words, for a summary and for both reports."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from dtrkit.answers.benefit import Calibration, Ranking, Statistic
from dtrkit.answers.naming import Naming
from dtrkit.answers.policies import ONE_DOSE, RULE
from dtrkit.engine.scales import LogTime
from dtrkit.summary.layout import Grid
from dtrkit.wording import interval, listed, number

UNTAILORED = "The rule predicts the same benefit for every patient."
_GAP = ("difference", "difference_low", "difference_high")


class Answer(NamedTuple):
    topic: str
    answer: str
    detail: str
    tone: Literal["plain", "doubt"] = "plain"


@dataclass(frozen=True, eq=False)
class Words(Naming):
    """How one decision's value and benefits are put."""

    @property
    def ci(self) -> str:
        return f"{100 * self.fitted.spec.level:g}% CI"

    @property
    def points(self) -> int:
        return self.design.arrays.scale.percent

    @property
    def unit(self) -> str:
        scale = self.design.arrays.scale
        named = "log time" if isinstance(scale, LogTime) else scale.unit
        return "percentage points" if self.points > 1 else named or ""

    @property
    def row(self) -> str:
        return "visit" if len(self.design.arrays.clusters) < len(self.design.table) else "patient"

    def amount(self, estimate: float, low: float, high: float, *, in_units: bool = True) -> str:
        estimate, low, high = np.multiply([estimate, low, high], self.points if in_units else 1)
        ends = f"{number(low, high - low)} to {number(high, high - low)}"
        unit = f" {self.unit}" * bool(in_units and self.unit)
        return f"{number(estimate, high - low)}{unit} ({self.ci} {ends})"

    def _stated(self, found: Statistic, *, in_units: bool = True) -> str:
        return self.amount(found.estimate, found.ci_low, found.ci_high, in_units=in_units)

    def cells(self, estimate: float, low: float, high: float) -> list[str]:
        estimate, low, high = np.multiply([estimate, low, high], self.points)
        return [number(estimate, high - low), interval(low, high, high - low)]

    def meaning(self, reference: str) -> str:
        others = [arm for arm in self.design.arms if arm != reference]
        given = self.named(others[0]) if len(others) == 1 else "the most promising other arm"
        unit = f", in {self.unit}" * bool(self.unit)
        return (
            f"Benefit is the improvement in the outcome from {given} over {self.named(reference)}"
            f"{unit}, so above 0 is good."
        )

    def policy(self, name: str) -> str:
        arms = {f"all {arm}": f"{self.named(arm)} for all" for arm in self.design.arms}
        return (arms | {RULE: "the rule"}).get(name, name)

    def worth(self, table: pd.DataFrame, sign: int) -> Answer:
        """The rule is said to pay only if it beats every single arm, not just the best seen."""
        rows: list[Any] = table.to_dict("records")
        topic, (rule, *others, observed), arms = "Does the rule do better?", rows, self.design.arms
        single = others[: len(arms) or 1]
        if lacking := [
            self.policy(row["policy"]) for row in (rule, *single) if not row["supported"]
        ]:
            detail = f"The data cannot support the value of {listed(lacking, last='or')}."
            return Answer(topic, "This data cannot say.", detail, "doubt")
        best = max(single, key=lambda row: sign * row["value"])
        same = [row for row in single if not (row["difference"] or row["difference_se"])]
        detail = " ".join(
            f"The rule minus {self._rival(row)} is {self.amount(*(row[key] for key in _GAP))}."
            for row in (best, observed)
            if row not in same
        )
        detail += f" {'Higher' if sign > 0 else 'Lower'} is better."
        ends = [
            sorted(sign * row[f"difference_{end}"] for end in ("low", "high")) for row in single
        ]
        if same:
            answer = f"For these patients the rule is {self._rival(same[0])}."
        elif all(low > 0 for low, _ in ends):
            rival = "giving any one arm to all" if arms else f"the {ONE_DOSE}"
            return Answer(topic, f"The rule does better than {rival}.", detail)
        elif beaten := [row for row, (_, high) in zip(single, ends, strict=True) if high < 0]:
            answer = f"No: it does worse than {listed(map(self._rival, beaten), last='or')}."
        else:
            close = [row for row, (low, _) in zip(single, ends, strict=True) if not low > 0]
            rivals = listed(map(self._rival, close), last="or")
            answer = f"There is no evidence that the rule beats {rivals}."
        return Answer(topic, answer, detail, "doubt")

    def _rival(self, row: Any) -> str:
        return "the " * bool(row["policy"] == ONE_DOSE) + self.policy(str(row["policy"]))

    def calibrated(self, calibration: Calibration) -> Answer:
        topic, slope, mean = "Is benefit predicted well?", calibration.slope, calibration.observed
        width = (mean.ci_high - mean.ci_low) * self.points
        detail = (
            f"The mean benefit is predicted as {number(calibration.predicted * self.points, width)}"
            f", and observed as {self._stated(mean)}."
        )
        if np.isnan(slope.estimate):
            return Answer(topic, UNTAILORED, detail)
        detail = (
            f"The slope of observed on predicted benefit is {self._stated(slope, in_units=False)}: "
            f"1 is right, and 0 is no relation. {detail}"
        )
        if slope.ci_high < 0:
            answer = "No: those predicted to benefit more benefit less."
        elif not slope.ci_low > 0:
            answer = "There is no evidence that those predicted to benefit more do so."
            answer += " The predictions vary too much." * (slope.ci_high < 1)
        elif not slope.ci_low <= 1 <= slope.ci_high:
            amount = "much" if slope.estimate < 1 else "little"
            answer = f"Benefit rises with its prediction, but the predictions vary too {amount}."
        elif not mean.ci_low <= calibration.predicted <= mean.ci_high:
            side = "high" if calibration.predicted > mean.estimate else "low"
            answer = f"Benefit rises with its prediction, but the predictions are too {side}."
        else:
            answer = "Benefit rises with its prediction, and no miscalibration is evident."
            return Answer(topic, answer, detail)
        return Answer(topic, answer, detail, "doubt")

    def ranked(self, ranking: Ranking) -> Answer:
        """The verdict is the Qini area's alone: the better of two tests would be too hopeful."""
        topic, qini = "Does it rank patients well?", ranking.qini
        if is_level(ranking):
            return Answer(topic, UNTAILORED, "So it ranks nobody above another.")
        detail = (
            f"The Qini area is {self._stated(qini)}, and the area under the TOC curve is "
            f"{self._stated(ranking.autoc)}. A random order has 0 for both."
        )
        if qini.ci_low > 0:
            return Answer(topic, "By the Qini area, it ranks them better than chance.", detail)
        answer = "By the Qini area, there is no evidence that it ranks them better than chance."
        worse = "No: by the Qini area, it ranks them worse than chance."
        return Answer(topic, worse if qini.ci_high < 0 else answer, detail, "doubt")

    def rationed(self, ranking: Ranking) -> Answer:
        row = ranking.budget
        share = f"{100 * row['share']:g}%"
        topic = f"If only {share} can be treated?"
        if ranking.favoured < row["share"]:
            answer = "Follow the rule: that limit does not bind."
            detail = (
                f"It prefers another arm to {self.named(ranking.reference)} for only "
                f"{ranking.favoured:.1%} of {self.row}s."
            )
            return Answer(topic, answer, detail)
        if is_level(ranking):
            return Answer(topic, "The rule cannot say whom.", UNTAILORED)
        mean = self.amount(*(row[f"gain{end}"] / row["share"] for end in ("", "_low", "_high")))
        extra = self.amount(row["toc"], row["toc_low"], row["toc_high"])
        cut_off = f"{number(row['cut_off'] * self.points)} {self.unit}".strip()
        whom = f"a predicted benefit of at least {cut_off}"
        whom = "the best predicted ratios" if np.isnan(row["cut_off"]) else whom
        detail = (
            f"Their observed benefit is {mean}. That less the benefit of a random {share} is "
            f"{extra}. Ties are settled by lot."
        )
        answer = f"The rule would treat the {self.row}s with {whom}."
        return Answer(topic, answer, detail, "plain" if row["toc_low"] > 0 else "doubt")

    def answers(self, calibration: Calibration | None, ranking: Ranking | None) -> list[Answer]:
        found = [self.calibrated(calibration)] if calibration else []
        return found + ([self.ranked(ranking), self.rationed(ranking)] if ranking else [])

    def groups(self, table: pd.DataFrame) -> Grid:
        rows: list[Any] = table.to_dict("records")
        return Grid(
            ["Group", f"{self.row.capitalize()}s", "Predicted", "Observed", self.ci],
            [
                [
                    str(row["group"]),
                    f"{row['n']:,}",
                    number(row["predicted"] * self.points, 4 * row["se"] * self.points),
                    *self.cells(row["observed"], row["ci_low"], row["ci_high"]),
                ]
                for row in rows
            ],
        )

    def comparisons(self, table: pd.DataFrame) -> Grid:
        rows: list[Any] = table.to_dict("records")
        return Grid(
            ["Policy", "Minus", "Difference", self.ci],
            [
                [r["policy"], r["versus"], *self.cells(r["difference"], r["ci_low"], r["ci_high"])]
                for r in rows
            ],
            2,
        )


def is_level(ranking: Ranking) -> bool:
    """Whether all rows are tied."""
    return ranking.qini.estimate == 0 == ranking.qini.se
