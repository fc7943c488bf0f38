"""Keeping every visit, analysed or not, for a rule that looks ahead."""

import numpy as np

from dtrkit.data.table import Table
from dtrkit.spec.models import Spec

VISIT, DECIDES = "visit's position", "is a decision"
"""The marks of a row: where it stands among all the visits, and whether a preparer keeps it."""


def discount_of(spec: Spec) -> float:
    """0 for a rule that is myopic."""
    return 0 if spec.look_ahead is None else spec.look_ahead.discount


def set_apart(table: Table) -> tuple[Table, Table]:
    """The rows that may be analysed, and all the visits."""
    visits = table.with_marks({VISIT: np.arange(len(table))})
    return visits.take(visits.marks[DECIDES]) if DECIDES in visits.marks else visits, visits
