"""How far the jackknife's covariance can be trusted for a joint test.

A patient's deletion effect is linear in the errors. Were those independent and of one variance,
the covariance's bias and spread would follow from the design alone (Tipton and Pustejovsky, 2015).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtrkit.arrays import Floats, narrow, spans
from dtrkit.engine.estimate import Calibration
from dtrkit.engine.influence import Influence

AMPLE = 500  # degrees of freedom, beyond which no correction would show
# Only the patients who weigh most in a test are worked out in pairs, within these budgets.
MOST_PAIRED, MOST_WORK = 1200, 10**9


@dataclass(frozen=True, eq=False)
class SmallSample:
    influence: Influence

    def calibrate(self, contrasts: Floats) -> Calibration | None:
        """For rows of contrasts of θ. None where the sample is large enough to need none."""
        size = len(contrasts)
        if size * (size + 1) >= 2 * AMPLE * self._concentration:
            return None
        whiten = np.asarray(np.linalg.inv(narrow(contrasts @ self._root)), np.float64)
        contrasts = whiten @ contrasts
        shares = self._shares(contrasts)
        order = np.argsort(-shares, kind="stable")
        order = order[~np.isin(order, list(self.influence.lone_patients))]
        paired = order[: min(MOST_PAIRED // size, MOST_WORK // len(self._root) ** 3)]
        products, first_order = self._products(contrasts, paired.tolist())
        expected = np.einsum("isit->st", products) + np.eye(size) - first_order
        sizes, directions = np.linalg.eigh(expected)
        shrink = (directions / np.sqrt(np.maximum(sizes, 1e-12))) @ directions.T
        products = np.einsum("as,isjt,bt->iajb", shrink, products, shrink, optimize=True)
        # The others count as if each pulled in one direction, which errs on the cautious side.
        others = float((np.delete(shares, paired) ** 2).sum())
        spread = np.einsum("isjt,itjs->", products, products) + 2 * others
        spread += (np.einsum("isjs->ij", products) ** 2).sum()
        trace_df = size**2 / ((products**2).sum() + others)
        return Calibration(whiten, shrink @ whiten, size * (size + 1) / spread, trace_df)

    @cached_property
    def _pull(self) -> Floats:
        return self.influence.pull(slice(None))

    @cached_property
    def _root(self) -> Floats:
        """Of θ's covariance under the working model."""
        sizes, directions = np.linalg.eigh(self._pull @ self._pull.T)
        root: Floats = directions * np.sqrt(np.maximum(sizes, 1e-24 * sizes[-1]))
        return root

    @cached_property
    def _concentration(self) -> float:
        """No test has fewer than q (q + 1) / (2 × this) degrees of freedom, to first order."""
        return float((self._shares(np.asarray(np.linalg.inv(self._root))) ** 2).sum())

    def _shares(self, whitened: Floats) -> Floats:
        """Each patient's part in the contrasts' total variance."""
        squares = np.empty(self._pull.shape[1])
        for span in spans(len(squares), len(whitened)):
            moved = whitened @ self._pull[:, span]
            squares[span] = np.einsum("qr,qr->r", moved, moved)
        return self.influence.stage.decision.clusters.sum(squares)

    def _products(self, contrasts: Floats, patients: list[int]) -> tuple[Floats, Floats]:
        """The covariance of each two patients' deletion effects, (patients, q, patients, q); and
        their own variances, summed, before the jackknife inflates them."""
        stage, (size, width) = self.influence.stage, contrasts.shape
        starts, sizes = stage.decision.clusters.starts, stage.decision.clusters.sizes
        hat, own = np.empty((2, len(patients), width, width))
        for at, patient in enumerate(patients):
            rows = slice(starts[patient], starts[patient] + sizes[patient])
            pull = self._pull[:, rows]
            hat[at], own[at] = pull @ self.influence.design[:, rows].T, pull @ pull.T
        deleted = np.linalg.solve(np.eye(width) - hat.mT, contrasts.T[None]).mT
        fitted, pulled = ((deleted @ each).reshape(-1, width) for each in (hat, own))
        cross, spread = fitted @ pulled.T, fitted @ self._root
        products = (spread @ spread.T - cross - cross.T).reshape((len(patients), size) * 2)
        each = np.arange(len(patients))
        products[each, :, each] += deleted @ own @ deleted.mT
        return products, contrasts @ own.sum(axis=0) @ contrasts.T
