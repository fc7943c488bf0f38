"""The column of each kind of treatment: from its cells to the engine's `Treatment`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from dtrkit import limits
from dtrkit.arrays import Floats, Ints
from dtrkit.data.table import Table
from dtrkit.engine.treatments import Arms, Dose, Treatment
from dtrkit.engine.treatments.base import Choices
from dtrkit.errors import DataError, SpecError
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import Expression, column
from dtrkit.labels import as_number, find_label, natural_order
from dtrkit.plugin.treatment import Assignment
from dtrkit.spec import models
from dtrkit.wording import did_you_mean, listed, quoted

BAND_ROWS, BANDS = 100, 5  # a dose is cut into bands of at least this many rows
ROWS_PER_CELL = 5  # of an arm after an arm, to tell their effects apart


@dataclass(frozen=True)
class TreatmentColumn(ABC):
    written: models.Treatment
    within: ClassVar[Literal["arms", "doses"]]
    """What its `strata` are."""

    @property
    def name(self) -> str:
        return self.written.column

    @property
    def amounts(self) -> list[Expression]:
        """Itself, if it is computed with."""
        return []

    @property
    def labelled(self) -> list[str]:
        """Itself, if its cells are labels."""
        return []

    @abstractmethod
    def reader(self, source: Table | Evaluator) -> Callable[[Any], Any]:
        """What reads a column, or an expression, of such treatments."""

    @abstractmethod
    def read(self, table: Table) -> tuple[Choices, Treatment]:
        """What each row received, and the treatment that those make."""

    @abstractmethod
    def choices(self, table: Table, name: str, arms: tuple[str, ...]) -> Choices:
        """A policy's, from a column."""

    @abstractmethod
    def advised(self, chosen: pd.Series, own: tuple[str, ...], arms: tuple[str, ...]) -> Choices:
        """A saved rule's, given its `own` arms."""

    @abstractmethod
    def as_covariate(self, previous: pd.Series, rows: Ints, given: Assignment) -> tuple[Any, str]:
        """An earlier treatment as the models take it, and that in words; `rows` are fitted."""

    @abstractmethod
    def tally(self, chosen: pd.Series, named: Callable[[str], str]) -> str:
        """What a rule chose, in words."""

    @abstractmethod
    def strata(self, table: Table) -> tuple[Ints, list[str], Floats]:
        """For imputation: each row's stratum, the strata in words, and columns to predict from."""


class ArmColumn(TreatmentColumn):
    within = "arms"

    @property
    def labelled(self) -> list[str]:
        return [self.name]

    def reader(self, source: Table | Evaluator) -> Callable[[Any], Any]:
        return source.labels

    def read(self, table: Table) -> tuple[Choices, Treatment]:
        labels = self._labels(table, f"and the limit is {limits.ARMS} arms")
        arms = order_arms(labels.categories, self.written)
        if len(arms) < 2:
            raise DataError(
                f"Every row analysed has {self.name} {quoted(arms)}, and a comparison needs two "
                "arms. Check `data.where`, `eligible` and the missing values."
            )
        arm = np.array([arms.index(each) for each in labels.categories], np.intp)[labels.codes]
        return arm, Arms(arms)

    def choices(self, table: Table, name: str, arms: tuple[str, ...]) -> Choices:
        labels = table.labels(name).remove_unused_categories()
        found = [find_label(label, arms) for label in labels.categories]
        if None in found or (labels.codes < 0).any():
            odd = repr(labels.categories[found.index(None)]) if None in found else None
            given = odd or "nothing for some rows"
            raise DataError(f"This gives {given}. Each row needs one of the arms {quoted(arms)}.")
        return np.array([arms.index(arm) for arm in found], np.intp).take(labels.codes)

    def advised(self, chosen: pd.Series, own: tuple[str, ...], arms: tuple[str, ...]) -> Choices:
        places = places_among(own, arms)
        cure = (
            "If only the labels differ, make a column with the rule's under `derive`, and name it "
            "in `treatment`."
        )
        if absent := sorted({*chosen.unique()} - places.keys()):
            raise DataError(
                f"The rule recommends {quoted(absent)}, which nobody here received: the arms in "
                f"{self.name!r} are {quoted(arms)}. {cure}"
            )
        # Coded 0, 1, 2 there and 1, 2, 3 here, the arms that seem to match would not.
        if len(places) < min(len(own), len(arms)):
            raise DataError(
                f"The rule's arms are {quoted(own)}, and those in {self.name!r} are "
                f"{quoted(arms)}, so they may be coded differently. {cure} Otherwise, leave out "
                "the arms that the rule does not know, with `data.where`."
            )
        return chosen.map(places).to_numpy(np.intp)

    def as_covariate(self, previous: pd.Series, rows: Ints, given: Assignment) -> tuple[Any, str]:
        """Categories where every pair of arms has rows enough; otherwise one coefficient a blip."""
        previous = previous.cat.remove_unused_categories()
        fitted = previous.iloc[rows].cat.remove_unused_categories()
        cells = pd.crosstab(fitted.to_numpy(), given.treatment).to_numpy()
        if cells.size and cells.min() >= ROWS_PER_CELL:
            return previous.array, "as categories"
        if all(as_number(label) is not None for label in previous.cat.categories):
            return previous.astype(object).to_numpy(float, na_value=np.nan), "as a number"
        other = np.where(previous.isna(), np.nan, previous != given.arms[0])
        return other, f"as {given.arms[0]} or any other arm"

    def tally(self, chosen: pd.Series, named: Callable[[str], str]) -> str:
        shares = chosen.value_counts(normalize=True).items()
        return listed(f"{named(str(arm))} for {share:.1%}" for arm, share in shares)

    def strata(self, table: Table) -> tuple[Ints, list[str], Floats]:
        labels = self._labels(table, "too many to impute within")
        arm, words = labels.codes.astype(np.intp), [f"{self.name} {x}" for x in labels.categories]
        return arm, words, 1.0 * (arm == np.arange(len(words))[:, None])

    def _labels(self, table: Table, too_many: str) -> Any:
        if (count := len((labels := table.labels(self.name)).categories)) > limits.ARMS:
            raise DataError(
                f"{self.name!r} has {count:,} different values, {too_many}. For a continuous "
                "treatment, add `type: dose`."
            )
        return labels


class DoseColumn(TreatmentColumn):
    within = "doses"

    @property
    def amounts(self) -> list[Expression]:
        return [column(self.name)]

    def reader(self, source: Table | Evaluator) -> Callable[[Any], Any]:
        return source.numbers

    def read(self, table: Table) -> tuple[Choices, Treatment]:
        if len(np.unique(dose := table.numbers(self.name))) < 3:
            raise DataError(f"{self.name!r} has fewer than three values. Remove `type: dose`.")
        return dose, Dose(self.written.range or (float(dose.min()), float(dose.max())))

    def choices(self, table: Table, name: str, arms: tuple[str, ...]) -> Choices:
        if not np.isfinite(doses := table.numbers(name)).all():
            raise DataError("This gives nothing for some rows. Each row needs a dose.")
        return doses

    def advised(self, chosen: pd.Series, own: tuple[str, ...], arms: tuple[str, ...]) -> Choices:
        return chosen.to_numpy(np.float64)

    def as_covariate(self, previous: pd.Series, rows: Ints, given: Assignment) -> tuple[Any, str]:
        return previous.to_numpy(), "as a number"

    def tally(self, chosen: pd.Series, named: Callable[[str], str]) -> str:
        return f"a median dose of {chosen.median():.4g}"

    def strata(self, table: Table) -> tuple[Ints, list[str], Floats]:
        dose = table.numbers(self.name)
        count = int(np.clip(len(dose) // BAND_ROWS, 1, BANDS))
        edges = np.quantile(dose, np.arange(1, count) / count)
        band = np.unique(np.searchsorted(edges, dose), return_inverse=True)[1]
        words = [f"band {each + 1} of {self.name}" for each in range(band.max() + 1)]
        centred = (dose - dose.mean()) / (dose.std() or 1)
        return band, words, np.array([np.ones(len(dose)), centred, centred**2])


COLUMNS: dict[str, Callable[[models.Treatment], TreatmentColumn]] = {
    "arms": ArmColumn,
    "dose": DoseColumn,
}


def places_among(own: Iterable[str], arms: tuple[str, ...]) -> dict[str, int]:
    """Where each of a rule's `own` arms stands among the data's, if it is there."""
    found = {arm: find_label(arm, arms) for arm in own}
    return {arm: arms.index(match) for arm, match in found.items() if match is not None}


def order_arms(labels: Iterable[str], treatment: models.Treatment) -> tuple[str, ...]:
    """The reference first, and the others in natural order."""
    arms = natural_order(labels)
    if treatment.reference is None:
        return tuple(arms)
    reference = find_label(treatment.reference, arms)
    if reference is None:
        raise SpecError(
            f"{treatment.reference!r} is not an arm of the rows analysed."
            f"{did_you_mean(treatment.reference, arms)} The arms in {treatment.column!r} are "
            f"{quoted(arms)}."
        )
    return (reference, *(arm for arm in arms if arm != reference))
