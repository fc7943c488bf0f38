"""The rule as users hold it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from dtrkit.data.readers.file import NeedsWholeFile
from dtrkit.data.table import Table
from dtrkit.errors import DataError, SpecError, warn
from dtrkit.output import write_files
from dtrkit.rule.advice import Adviser, Preferences
from dtrkit.rule.lookup import decision_index
from dtrkit.rule.matching import read_patients
from dtrkit.rule.parts import recommend_in_parts
from dtrkit.rule.saved import FORMAT, SavedRule, migrated
from dtrkit.spec.files import FileOptions
from dtrkit.spec.problems import dotted, parse
from dtrkit.spec.stored import read_stored

_NO_SPEC = "For new patients, give a key of `data` as --read KEY=VALUE, or `read=` in Python."


class Rule:
    """Recommends treatments. Get one from `result.rule`, `load_rule` or `published_rule`.

    `patients` is a DataFrame, a file's path, or a mapping for one patient. `decision` counts from
    1, and is needed where there are several. `eta` is a preference from 0 to 1, or the name of a
    column with one for each patient; left out, it is the headline.
    """

    def __init__(self, saved: SavedRule) -> None:
        self._saved = saved

    def __repr__(self) -> str:
        choices = (f"{each.treatment} ({each.kind.offered})" for each in self._saved.decisions)
        return (
            f"<dtrkit.Rule: {', then '.join(choices)}, to {self._saved.goal} {self._saved.outcome}>"
        )

    def recommend(
        self,
        patients: Any,
        *,
        decision: int | None = None,
        eta: Preferences = None,
        read: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """The patients' columns and the recommendation's, in the same row order.

        `read` takes the keys under a spec's `data` that say how to read a file.
        """
        with _for_new_patients():
            table = self._table(patients, read)
            given = patients if isinstance(patients, pd.DataFrame) else table.to_frame()
            with table.explaining():
                frame, notices = self._adviser(decision).recommend(table, given, eta)
        warn([*table.notices(), *notices])
        return frame

    def recommend_in_parts(
        self,
        patients: Any,
        *,
        decision: int | None = None,
        eta: Preferences = None,
        read: Mapping[str, Any] | None = None,
        progress: bool = True,
    ) -> Iterator[pd.DataFrame]:
        """The rows of `recommend` in several frames, for a CSV or Parquet file too long to hold.

        Every row is checked before the first frame is given.
        """
        adviser, options = self._adviser(decision), self._options(read)
        with suppress(NeedsWholeFile), _for_new_patients():
            frames, notices = recommend_in_parts(adviser, patients, options, eta, progress)
            warn(notices)
            return frames
        return iter([self.recommend(patients, decision=decision, eta=eta, read=read)])

    def contrast(
        self,
        patients: Any,
        arm: object,
        versus: object,
        *,
        decision: int | None = None,
        eta: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's gain from `arm` over `versus`, with its interval."""
        return self._adviser(decision).contrast(self._table(patients), arm, versus, eta)

    def switch_points(self, patients: Any, *, decision: int | None = None) -> pd.DataFrame:
        """A row for each preference at which a patient's recommendation changes.

        `row` counts the patients from 0. `exact` is false where the rule was refitted for each
        preference, and the place of the change is interpolated between two fits.
        """
        return self._adviser(decision).switch_points(self._table(patients))

    def coefficients(
        self, *, decision: int | None = None, eta: float | None = None
    ) -> pd.DataFrame:
        """The blip coefficients that the rule uses, with their intervals where it has them."""
        adviser = self._adviser(decision)
        estimate = adviser.estimate(eta)
        found = estimate.infer(np.eye(len(estimate.value)), self._saved.level)
        return pd.DataFrame(adviser.decision.labels, columns=["arm", "term"]).assign(
            **found._asdict()
        )

    def to_json(self) -> str:
        """The content of `rule.json`."""
        return self._saved.model_dump_json(exclude_none=True) + "\n"

    def save(self, path: str | PathLike[str]) -> None:
        write_files({Path(path): self.to_json()})

    def _adviser(self, decision: int | None) -> Adviser:
        return Adviser(self._saved, decision_index(decision, len(self._saved.decisions)))

    def _table(self, patients: Any, read: Mapping[str, Any] | None = None) -> Table:
        if isinstance(patients, Table):
            return patients
        if isinstance(patients, Mapping | pd.Series) and all(
            np.ndim(v) == 0 for _, v in patients.items()
        ):
            patients = [dict(patients)]
        if isinstance(patients, Mapping | list):
            try:
                patients = pd.DataFrame(patients)
            except (TypeError, ValueError) as error:
                raise DataError(f"The patients do not make a table: {error}.") from None
        return read_patients(self._saved, patients, self._options(read))

    def _options(self, read: Mapping[str, Any] | None) -> FileOptions:
        return parse(FileOptions, self._saved.reading.model_dump() | dict(read or {}), "read")


@contextmanager
def _for_new_patients() -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if not re.search(r"\bdata\.[a-z]", str(error)):
            raise
        raise DataError(f"{error} {_NO_SPEC}") from None


def load_rule(path: str | PathLike[str]) -> Rule:
    """Read a `rule.json`. It needs none of the plugins that fitted it."""
    name, content = Path(path).name, read_stored(Path(path), FORMAT)
    if "decisions" not in content or "blip" in content:
        raise SpecError(f"{name} is not a rule. Give the rule.json that `dtrkit fit --out` wrote.")
    try:
        return Rule(SavedRule.model_validate(migrated(content)))
    except ValidationError as error:
        first = error.errors()[0]
        raise SpecError(
            f"{name} is damaged at {dotted(first['loc']) or 'its top'}: {first['msg']}. Write it "
            "again with `dtrkit fit --out`."
        ) from None
