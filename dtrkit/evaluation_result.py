"""What `evaluate` returns: a thin face on the record of an evaluation."""

import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dtrkit.answers.recommendations import by_decision
from dtrkit.evaluation.document import document
from dtrkit.evaluation.record import Evaluated
from dtrkit.output import Outputs, csv_text, named, opening
from dtrkit.rule.rule import Rule
from dtrkit.summary.evaluation import Account
from dtrkit.summary.layout import Summary

# No file of a fit passes for one of these, nor the reverse, so neither replaces the other's.
OUTPUTS = Outputs(
    {
        "evaluation.json": named("^format,title,rule,.*,value,.*calibration,ranking,.*provenance"),
        "report.html": opening('^<!doctype html>.*name="generator" content="dtrkit evaluate"'),
        "policies.csv": named("^policy,value,se,.*,difference_high,supported$"),
        "advice.csv": named("recommended,.*note,scored$|^decision(_number)?,.*,note,scored,"),
    },
    sometimes={
        "comparisons.csv": named("^policy,versus,difference,se,ci_low,ci_high,p_value$"),
        "calibration.csv": named("^group,n,patients,predicted,observed,se,ci_low,ci_high$"),
        "ranking.csv": named("^share,cut_off,gain,.*,toc_high$"),
    },
)


class Evaluation:
    """A rule, scored on other data. Start with `summary()`."""

    def __init__(self, evaluated: Evaluated, rule: Rule, files: Iterable[Path] = ()) -> None:
        self._evaluated, self.rule = evaluated, rule
        self._inputs = [*files, *evaluated.fitted.analysis.input_files]
        self.value = evaluated.value
        """The expected outcome under the rule and under other policies, as of `Result.value`."""
        self.calibration = evaluated.calibration
        """Predicted against observed benefit: `slope` and `groups`. None where there is none."""
        self.ranking = evaluated.ranking
        """The TOC and Qini `curve`, their areas, and the `budget`'s row. None for a dose."""
        self.ranges = evaluated.ranges
        """For each numeric input of the rule, the rows below and above the range fitted."""
        self.unrecommended = evaluated.unrecommended
        """How many rows got no recommendation, for each reason."""
        self.warnings = evaluated.warnings

    def summary(self, *, with_warnings: bool = True) -> Summary:
        return Account(self._evaluated).summary(with_warnings=with_warnings)

    def recommendations(self) -> pd.DataFrame:
        """`rule.recommend` for the rows analysed, and whether each was `scored`."""
        evaluated = self._evaluated
        return by_decision(evaluated.fitted, lambda number: evaluated.offered[number - 1].rows())

    def to_dict(self) -> dict[str, Any]:
        """The content of `evaluation.json`."""
        return document(self._evaluated, self.rule.to_json())

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"

    def report(self) -> str:
        """The content of `report.html`. It names no patient."""
        from dtrkit.report.evaluation import page

        return page(self._evaluated, self.to_dict()["provenance"])

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write what `dtrkit evaluate --out` writes: all of it, or on a failure none."""
        tables = {"policies.csv": self.value.table, "advice.csv": self.recommendations()}
        if len(self.value.comparisons):
            tables["comparisons.csv"] = self.value.comparisons
        if self.calibration is not None:
            tables["calibration.csv"] = self.calibration.groups
        if self.ranking is not None:
            tables["ranking.csv"] = self.ranking.curve
        texts = {name: csv_text(table) for name, table in tables.items()}
        texts |= {"evaluation.json": self.to_json(), "report.html": self.report()}
        return OUTPUTS.write(Path(folder), texts, self._inputs)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
