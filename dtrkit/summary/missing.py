"""The summary's part on imputation."""

from collections.abc import Iterator
from typing import Any

from dtrkit.answers.missing import beside_complete_rows, how_imputed, missing_table
from dtrkit.answers.naming import Naming
from dtrkit.fitting.record import Fitted
from dtrkit.summary.layout import Block, Grid, Heading
from dtrkit.wording import number


def missing_values(fitted: Fitted) -> Iterator[Block]:
    if (imputed := fitted.imputed) is None:
        return
    yield Heading("Missing values")
    yield (
        f"{imputed.n_completed:,} of {imputed.n_rows:,} rows were completed, in "
        f"{how_imputed(imputed)}."
    )
    rows = [
        [
            fitted.analysis.plan.labels.title(str(row.column)),
            f"{row.n_missing:,}",
            str(row.observed),
            str(row.imputed),
        ]
        for row in missing_table(imputed).itertuples()
    ]
    yield Grid(["column", "missing", "observed", "imputed"], rows)
    for each in imputed.unfilled:
        yield f"{each.name} stays missing in {each.n_rows:,} of the rows, since {each.reason}."
    yield comparison(fitted)
    yield fmi_note(fitted)


def comparison(fitted: Fitted) -> Grid:
    several, points = len(fitted.analysis.designs) > 1, fitted.analysis.scale.points
    namings = [Naming(fitted, design) for design in fitted.analysis.designs]
    records: list[Any] = beside_complete_rows(fitted).to_dict("records")
    rows = [
        [
            *[str(row["decision"])] * several,
            namings[row["decision"] - 1].arm(row["arm"]),
            namings[row["decision"] - 1].term(row["term"]),
            *(
                number(points * row[key], points * row["se"])
                for key in ("estimate", "se", "complete_estimate", "complete_se")
            ),
            f"{row['fmi']:.0%}" if row["fmi"] >= 0 else "-",
        ]
        for row in records
    ]
    header = ["arm", "term", "pooled", "SE", "complete rows", "SE", "FMI"]
    return Grid(["decision"] * several + header, rows, 2 + several)


def fmi_note(fitted: Fitted) -> str:
    why = fitted.complete_rows
    return (
        "FMI is the fraction of a coefficient's information that is missing. The counts of "
        "recommendations are averages over the data sets, and the diagnostics are the first one's."
    ) + (f" {why}" if isinstance(why, str) else "")
