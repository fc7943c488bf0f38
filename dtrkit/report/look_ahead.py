"""The report's words on a rule that looks ahead."""

from typing import Any

from dtrkit.answers.look_ahead import ASSUMPTION, Ahead
from dtrkit.report.view import SMALLEST_GROUP, View
from dtrkit.summary.layout import Grid
from dtrkit.wording import number

MOST_TERMS = 8


def pairs_grid(view: View, ahead: Ahead) -> Grid:
    """The visits under each pair of recommendations, and what they are like."""
    records: list[Any] = ahead.disagreements.to_dict("records")
    terms, rows = list(records[0]["means"])[:MOST_TERMS] if records else [], []
    spreads = dict(
        zip(view.design.models["blip"].encoder.names, view.design.matrices[0].std(1), strict=True)
    )
    for row in sorted(records, key=lambda row: (row["myopic"] == row["look_ahead"], -row["n"])):
        is_shown = view.patient_rows or row["patients"] >= SMALLEST_GROUP
        means = [number(row["means"][t], spreads[t]) if is_shown else "-" for t in terms]
        chosen = "the same" if row["myopic"] == row["look_ahead"] else view.named(row["look_ahead"])
        rows.append([view.named(row["myopic"]), chosen, f"{row['n']:,}", *means])
    return Grid(["Myopic rule", "This rule", "Visits", *map(view.term, terms)], rows, 2)


def method(discount: float) -> str:
    return (
        "One blip function served all visits. It was fitted to the sum of each visit's outcome and "
        f"the later ones, discounted by {discount:g} a visit, had the later decisions followed the "
        "estimated rule; rule and fit were iterated until they agreed. The treatment-free model "
        f"also held the discounted number of later visits. {ASSUMPTION}"
    )
