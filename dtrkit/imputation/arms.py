"""The treatments that rows received, as strata to impute within and as predictors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dtrkit.arrays import Floats, Ints
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.imputation.regression import stack
from dtrkit.imputation.scope import Scope
from dtrkit.limits import ARMS
from dtrkit.wording import listed

BAND_ROWS, BANDS = 100, 5  # a dose is cut into bands of at least this many rows


@dataclass(frozen=True, eq=False)
class Received:
    arm: Ints
    """(decisions, rows): the arm, or the band of the dose; -1 where the decision is not faced."""
    names: tuple[tuple[str, ...], ...]
    """Each decision's words for those, the last being for -1."""
    columns: Floats
    """(columns, rows): the arms' indicators, and each dose and its square."""
    is_fixed: bool
    """Whether every patient has the same treatments in all their rows."""

    @classmethod
    def of(cls, scope: Scope, table: Table) -> Self:
        """`table` holds the analysed rows. The others take after their patient's."""
        arm, names, blocks = np.full(scope.facing.shape, -1), [], []
        for index, (decision, faces) in enumerate(
            zip(scope.plan.decisions, scope.facing, strict=True)
        ):
            own, name = table.take(faces[scope.analysed]), decision.treatment.column
            if not len(own):
                words, values = list[str](), np.empty((0, 0))
            elif decision.treatment.type == "dose":
                arm[index, faces], words, values = _bands(name, own.numbers(name))
            else:
                arm[index, faces], words, values = _arms(name, own)
            blocks.append(np.zeros((len(values), len(faces))))
            blocks[-1][:, faces] = values
            names.append((*words, f"no {name}"))
        columns, visits, analysed = stack(blocks, len(scope.rows)), scope.visits, scope.analysed
        first = visits.first(analysed)[visits.patient]
        is_fixed = bool((columns == columns[:, first])[:, analysed].all())
        if is_fixed:
            return cls(arm[:, first], tuple(names), columns[:, first], is_fixed)
        usual = visits.means(np.where(analysed, columns, np.nan))[:, visits.patient]
        return cls(arm, tuple(names), np.where(analysed, columns, usual), is_fixed)

    @property
    def indicators(self) -> Floats:
        """(columns, rows), of every arm or band."""
        return stack((own == np.unique(own)[:, None] for own in self.arm), self.arm.shape[1])

    def describe(self, arm: Ints) -> str:
        """One row's arms in words."""
        return listed(words[own] for words, own in zip(self.names, arm, strict=True))


def _arms(name: str, table: Table) -> tuple[Ints, list[str], Floats]:
    labels = table.labels(name)
    if len(labels.categories) > ARMS:
        raise DataError(
            f"{name!r} has {len(labels.categories):,} different values, too many to impute within. "
            "For a continuous treatment, add `type: dose`."
        )
    arm, words = labels.codes.astype(np.intp), [f"{name} {each}" for each in labels.categories]
    return arm, words, 1.0 * (arm == np.arange(len(words))[:, None])


def _bands(name: str, dose: Floats) -> tuple[Ints, list[str], Floats]:
    count = int(np.clip(len(dose) // BAND_ROWS, 1, BANDS))
    edges = np.quantile(dose, np.arange(1, count) / count)
    band = np.unique(np.searchsorted(edges, dose), return_inverse=True)[1]
    words = [f"band {each + 1} of {name}" for each in range(band.max() + 1)]
    centred = (dose - dose.mean()) / (dose.std() or 1)
    return band, words, np.array([np.ones(len(dose)), centred, centred**2])
