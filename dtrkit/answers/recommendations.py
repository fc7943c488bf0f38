"""The fitted rows' recommendations."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dtrkit.engine.estimate import Estimate
from dtrkit.errors import Notice
from dtrkit.fitting.record import Fitted
from dtrkit.rule.advice import Adviser


def recommended(fitted: Fitted, estimate: Estimate | None = None) -> pd.DataFrame:
    """A row for each arm of each decision; for a dose, for each end and the range between."""
    analysis, records = fitted.analysis, []
    benefit = analysis.sign * (estimate or fitted.estimate).value
    for index, (design, span) in enumerate(zip(analysis.designs, analysis.spans, strict=True)):
        labels, versions = (
            design.kind.choices,
            (each.analysis.designs[index] for each in fitted.solution.parts),
        )
        counts = [
            np.bincount(design.kind.choose(benefit[span], each.matrices), minlength=len(labels))
            for each in versions
        ]
        # Over imputed data sets, the average: rounded so that it still adds up.
        totals = np.diff(np.mean(counts, axis=0).cumsum().round().astype(int), prepend=0).tolist()
        records += [
            {"decision": design.number, "arm": a, "n": n}
            for a, n in zip(labels, totals, strict=True)
        ]
    return pd.DataFrame(records)


def recommendations(fitted: Fitted, index: int) -> tuple[pd.DataFrame, list[Notice]]:
    table = fitted.rows_of(index)
    return Adviser(fitted.rule, index).recommend(table, table.to_frame(), None)


def by_decision(fitted: Fitted, table_of: Callable[[int], pd.DataFrame]) -> pd.DataFrame:
    """Each decision's table, stacked under a column `decision` if there are several."""
    tables = {design.number: table_of(design.number) for design in fitted.analysis.designs}
    if len(tables) == 1:
        return tables[1]
    name = "decision_number" if "decision" in tables[1] else "decision"
    return pd.concat(tables, names=[name]).reset_index(0)
