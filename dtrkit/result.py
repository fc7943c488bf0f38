"""The result that `fit` returns: the findings, and the ways to show and store them."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dtrkit.output import csv_text, write_files
from dtrkit.results.document import document
from dtrkit.results.findings import Findings
from dtrkit.results.layout import Summary
from dtrkit.results.summary import summarize

if TYPE_CHECKING:
    from dtrkit.report import Figures

OUTPUTS = (
    "results.json",
    "coefficients.csv",
    "recommendations.csv",
    "weights.csv",
    "rule.json",
    "report.html",
    "sweep.csv",
    "switch_points.csv",
)


class Result(Findings):
    """A fitted treatment regime. Start with `summary()`, `tidy()` and `rule`."""

    def summary(self) -> Summary:
        return summarize(self)

    def to_dict(self) -> dict[str, Any]:
        """The content of `results.json`."""
        return document(self)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"

    @cached_property
    def figures(self) -> "Figures":
        """A method for each of the report's figures, which gives a matplotlib figure."""
        from dtrkit.report import Figures

        return Figures(self)

    def report(self, *, patient_rows: bool = False) -> str:
        """The content of `report.html`. It names no patient unless `patient_rows` is true."""
        from dtrkit.report import page

        return page(self, patient_rows=patient_rows)

    def save(self, folder: str | PathLike[str], *, patient_rows: bool = False) -> list[Path]:
        """Write what `dtrkit fit --out` writes: all of it, or on a failure none."""
        tables = {"coefficients.csv": self.tidy(), "recommendations.csv": self.recommendations()}
        tables["weights.csv"] = self._by_decision(lambda number: self.diagnostics(number).rows())
        if self._preference is not None:
            tables["sweep.csv"] = self.sweep.tidy()
            if len(self._knots[0]) > 1 and all(design.arms for design in self._analysis.designs):
                tables["switch_points.csv"] = self._by_decision(self.sweep.switch_points)
        texts = {name: csv_text(table) for name, table in tables.items()}
        texts |= {"results.json": self.to_json(), "rule.json": self.rule.to_json()}
        texts["report.html"] = self.report(patient_rows=patient_rows)
        # A sweep left by an earlier fit would pass for this one's, so it is emptied.
        stale = [name for name in OUTPUTS if name not in texts and _is_ours(Path(folder) / name)]
        files = {
            Path(folder) / name: text for name, text in (texts | dict.fromkeys(stale, "")).items()
        }
        write_files(files, inputs=self._analysis.input_files)
        for name in stale:
            (Path(folder) / name).unlink()
        return [Path(folder) / name for name in OUTPUTS if name in texts]

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _is_ours(path: Path) -> bool:
    """Whether a file of the sweep's name has the columns that dtrkit writes there."""
    try:
        columns = set(pd.read_csv(path, nrows=0).columns)
    except (OSError, ValueError):
        return False
    return {"term", "estimate", "ci_low"} <= columns or {"from", "to", "exact"} <= columns
