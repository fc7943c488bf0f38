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
    for design, span in zip(analysis.designs, analysis.spans, strict=True):
        labels, chosen = design.kind.choices, design.kind.choose(benefit[span], design.matrices)
        totals = zip(labels, np.bincount(chosen, minlength=len(labels)).tolist(), strict=True)
        records += [{"decision": design.number, "arm": label, "n": n} for label, n in totals]
    return pd.DataFrame(records)


def recommendations(fitted: Fitted, index: int) -> tuple[pd.DataFrame, list[Notice]]:
    table = fitted.analysis.rows_of(index)
    return Adviser(fitted.rule, index).recommend(table, table.to_frame(), None)


def by_decision(fitted: Fitted, table_of: Callable[[int], pd.DataFrame]) -> pd.DataFrame:
    """Each decision's table, stacked under a column `decision` if there are several."""
    tables = {design.number: table_of(design.number) for design in fitted.analysis.designs}
    if len(tables) == 1:
        return tables[1]
    name = "decision_number" if "decision" in tables[1] else "decision"
    return pd.concat(tables, names=[name]).reset_index(0)
