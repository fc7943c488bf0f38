"""Orthogonal columns in place of a design matrix, which makes a fit indifferent to scale."""

from dataclasses import dataclass

import numpy as np

from dtrkit.arrays import Floats, Ints, narrow, spans

# A column is aliased when the earlier ones leave less than this share of its length. The square
# of a calendar year leaves 1e-5, its cube 1e-8, and rounding error 1e-15.
ALIASED = 1e-10


class Aliased(Exception):
    """The `column` is a linear combination of the columns `others`."""

    def __init__(self, column: int, others: Ints) -> None:
        super().__init__(column, others)
        self.column, self.others = column, others


@dataclass(frozen=True, eq=False)
class Basis:
    """Columns of mean square 1 that span a matrix, and the way back to its coefficients."""

    columns: Floats
    to_original: Floats
    """The matrix's coefficients are this times the basis's."""

    def __len__(self) -> int:
        return len(self.columns)

    def spans(self, column: Floats) -> bool:
        """Whether `column` is a linear combination of these."""
        left = column - (self.columns @ column / len(column)) @ self.columns
        return bool(left @ left <= 1e-12 * (column @ column))


def orthogonalize(matrix: Floats) -> Basis:
    """Raises `Aliased` for the first column that adds nothing to those before it."""
    width, rows = matrix.shape
    if not width:
        return Basis(matrix, np.eye(0))
    scale = np.maximum(matrix.max(axis=1, initial=0), -matrix.min(axis=1, initial=0))
    scale[scale == 0] = 1
    triangle = np.zeros((width, width))
    for span in spans(rows, min(width, 16)):
        stacked = np.hstack([triangle.T, matrix[:, span] / scale[:, None]])
        triangle = narrow(stacked).T
    lengths, pivots = np.linalg.norm(triangle, axis=0), np.diag(triangle)
    for column in np.flatnonzero(np.abs(pivots) <= ALIASED * lengths)[:1]:
        shares = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
        involved = np.abs(shares) * lengths[:column] > 1e-7 * lengths[column]
        raise Aliased(int(column), np.flatnonzero(involved))
    to_original = np.linalg.inv(triangle) * np.sign(pivots) * np.sqrt(rows) / scale[:, None]
    return Basis(to_original.T @ matrix, to_original)
