"""The result that `simulate` returns."""

import io
import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dtrkit.errors import Notice
from dtrkit.output import Outputs, csv_text, named, opening
from dtrkit.simulation.cells import Checked
from dtrkit.simulation.fits import Attempt
from dtrkit.simulation.journal import provenance
from dtrkit.simulation.summary import summarize
from dtrkit.simulation.tables import HEADINGS, CellRuns, stack
from dtrkit.summary.layout import Summary
from dtrkit.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RECORD = "^format,runs,study,plugins,versions"
_MAKER = "dtrkit"


def _figure_of_ours(path: Path) -> bool:
    # The first release signed no figure. Its provenance, which has no `figures`, vouches for them.
    return opening(f"Software\0{_MAKER}")(path) or (
        opening("Software\0Matplotlib")(path)
        and named(f"{_RECORD},warnings$")(path.with_name("provenance.json"))
    )


OUTPUTS = Outputs(
    {
        **{f"{name}.csv": named(f"{','.join(last)}$") for name, last in HEADINGS.items()},
        "estimates.png": _figure_of_ours,
        "policies.png": _figure_of_ours,
        "provenance.json": named(_RECORD),
    }
)


class StudyResult:
    """A finished Monte Carlo study. Start with `summary()`, `performance` and `policies`."""

    def __init__(self, checked: Checked, attempts: Sequence[Attempt]) -> None:
        by_cell: list[list[Attempt]] = [[] for _ in checked.cells]
        for attempt in sorted(attempts, key=lambda each: each.run):
            by_cell[attempt.cell].append(attempt)
        self._checked = checked
        self._cells = [
            CellRuns(cell, own, checked.study.seed)
            for cell, own in zip(checked.cells, by_cell, strict=True)
        ]
        self.warnings: tuple[Notice, ...] = tuple(dict.fromkeys(self._notices()))
        """What the study could not measure, or left out."""

    @cached_property
    def performance(self) -> pd.DataFrame:
        """Bias, SD, mean SE and coverage, for each cell and coefficient."""
        return stack("performance", self._cells)

    @cached_property
    def policies(self) -> pd.DataFrame:
        """Agreement and mean outcome of each cell's rules, and of optimal and uniform policies."""
        return stack("policies", self._cells)

    @cached_property
    def incidents(self) -> pd.DataFrame:
        """How many of each cell's fits failed for each reason, or gave each warning."""
        return stack("incidents", self._cells)

    @cached_property
    def fits(self) -> pd.DataFrame:
        """Each cell and run: its seeds, and its failure or its rule's score."""
        return stack("fits", self._cells)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each coefficient of each fit that succeeded."""
        return stack("estimates", self._cells)

    def summary(self) -> Summary:
        return summarize(self._checked.study, self._cells)

    def figures(self) -> dict[str, "Figure"]:
        """`estimates` and, where rules were scored and the arms differ, `policies`."""
        from dtrkit.simulation.figures import estimates_figure, policies_figure

        scored = [each for each in self._cells if each.arms_differ]
        made = {"estimates": estimates_figure(self._cells)}
        return made | ({"policies": policies_figure(scored)} if scored else {})

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the tables and the figures: all of them, or on a failure none."""
        contents: dict[str, str | bytes] = {
            f"{n}.csv": csv_text(getattr(self, n)) for n in HEADINGS
        }
        for name, figure in self.figures().items():
            figure.savefig(image := io.BytesIO(), format="png", metadata={"Software": _MAKER})
            contents[f"{name}.png"] = image.getvalue()
        record = {"format": 1, "runs": self._checked.study.runs} | provenance(self._checked)
        record["warnings"] = [vars(notice) for notice in self.warnings]
        record["figures"] = [name for name in contents if name.endswith(".png")]
        contents["provenance.json"] = json.dumps(record, indent=1) + "\n"
        return OUTPUTS.write(Path(folder), contents, self._checked.files)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _notices(self) -> Iterator[Notice]:
        yield from (notice for each in self._cells for notice in each.cell.notices)
        if failed := sum(len(each.attempts) - len(each.fitted) for each in self._cells):
            yield Notice(
                "fits_failed",
                f"{counted(failed, 'fit')} failed; `incidents` says why. The measures describe "
                "the samples that could be fitted, which may flatter a method.",
            )
        if withheld := int(self.performance["withheld"].sum()):
            yield Notice(
                "intervals_withheld",
                f"No interval was given for {counted(withheld, 'estimate')}. They count in bias "
                "and SD, but not in mean SE or coverage.",
            )
