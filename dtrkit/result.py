"""The result that `fit` returns: the findings, and the ways to show and store them."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtrkit.output import RULE, Outputs, csv_text, named, page_of_ours
from dtrkit.results.document import document
from dtrkit.results.findings import Findings
from dtrkit.results.layout import Summary
from dtrkit.results.summary import summarize

if TYPE_CHECKING:
    from dtrkit.report import Figures

_ESTIMATES = r"term,estimate,se,ci_low,ci_high,p_value(,\w*ratio(_low|_high)?)*"
_ADVICE = "recommended,.*(margin|gain)_high,.*note"
_WEIGHTS = "arm,.*,weight,outcome,fitted,residual"
_STACKED = "^decision(_number)?,.*"  # a later decision's own columns come after the first's last
OUTPUTS = Outputs(
    {
        "results.json": named("^format,.*,blip,covariance,.*,provenance"),
        "coefficients.csv": named(f"^decision,.*{_ESTIMATES}$"),
        "recommendations.csv": named(f"{_ADVICE}$|{_STACKED}{_ADVICE}"),
        "weights.csv": named(f"{_WEIGHTS}$|{_STACKED}{_WEIGHTS}"),
        "rule.json": RULE,
        "report.html": page_of_ours,
    },
    sometimes={
        "sweep.csv": named(f"decision,.*{_ESTIMATES}$"),
        "switch_points.csv": named("row,.*,from,to,exact$"),
    },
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
        """Write what `dtrkit fit --out` writes: all of it, or on a failure none.

        Only files that dtrkit wrote are replaced.
        """
        OUTPUTS.check(Path(folder), self._analysis.input_files)
        tables = {"coefficients.csv": self.tidy(), "recommendations.csv": self.recommendations()}
        tables["weights.csv"] = self._by_decision(lambda number: self.diagnostics(number).rows())
        if self._preference is not None:
            tables["sweep.csv"] = self.sweep.tidy()
            if len(self._knots[0]) > 1 and all(design.arms for design in self._analysis.designs):
                tables["switch_points.csv"] = self._by_decision(self.sweep.switch_points)
        texts = {name: csv_text(table) for name, table in tables.items()}
        texts |= {"results.json": self.to_json(), "rule.json": self.rule.to_json()}
        texts["report.html"] = self.report(patient_rows=patient_rows)
        return OUTPUTS.write(Path(folder), texts, self._analysis.input_files)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
