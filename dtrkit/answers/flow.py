"""From the rows read to those analysed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dtrkit.analysis.run import Analysis
from dtrkit.data.table import Table
from dtrkit.wording import counted, listed


class Step(NamedTuple):
    size: str
    what: str
    is_loss: bool = False


def flow(analysis: Analysis) -> Iterator[Step]:
    records, rows, spec = analysis.records, analysis.rows, analysis.plan.spec
    read, chosen = len(records.raw), len(records.table) + records.n_unknown
    if spec.data.imputation is not None:
        yield Step(counted(chosen, "row"), f"in each data set of {records.raw.source}")
    else:
        yield Step(_counted(records.raw, analysis), f"read from {records.raw.source}")
        conditions = " and ".join(filter(None, [spec.data.where, spec.keep]))
        if spec.prepare is not None:
            where = f", where {conditions}" if conditions else ""
            yield Step(counted(chosen, "row"), f"made from them by {spec.prepare.name}{where}")
        elif read > chosen:
            yield Step(counted(read - chosen, "row"), f"did not meet {conditions}", True)
    if rows.n_dropped:
        names = listed(map(analysis.plan.labels.name, rows.missing), last="or")
        yield Step(counted(rows.n_dropped, "row"), f"lacked {names}", True)
    if idle := chosen - rows.n_dropped - len(rows.table):
        yield Step(counted(idle, "row"), "faced no decision", True)
    yield Step(_counted(rows.table, analysis), "analysed")


def _counted(table: Table, analysis: Analysis) -> str:
    ids, rows = analysis.plan.id_columns, counted(len(table), "row")
    if not ids or not all(name in table for name in ids):
        return rows
    codes = np.array([table.ids(name) for name in ids])
    patients = len(np.unique(codes[:, (codes >= 0).all(axis=0)].T, axis=0))
    return counted(patients, "patient") + f" ({rows})" * (patients < len(table))
