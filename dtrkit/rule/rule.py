"""The rule as users hold it."""

import re
import warnings
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from dtrkit.arrays import Floats
from dtrkit.data.renaming import sole_match
from dtrkit.data.table import Table
from dtrkit.errors import DataError, DtrkitError, DtrkitWarning, Notice, SpecError
from dtrkit.output import write_files
from dtrkit.rule import arms
from dtrkit.rule.advice import Adviser
from dtrkit.rule.lookup import arm_index, decision_index
from dtrkit.rule.matching import read_patients
from dtrkit.rule.patients import Patients, encode_patients
from dtrkit.rule.saved import FORMAT, SavedRule, migrated
from dtrkit.spec.files import FileOptions
from dtrkit.spec.problems import dotted, parse
from dtrkit.spec.stored import read_stored
from dtrkit.wording import counted, listed, quoted

_NO_SPEC = "For new patients, give a key of `data` as --read KEY=VALUE, or `read=` in Python."
Preferences = float | str | None


class Rule:
    """Recommends treatments. Get one from `result.rule`, `load_rule` or `published_rule`.

    `patients` is a DataFrame, a file's path, or a mapping for one patient. `decision` counts from
    1, and is needed where there are several. `eta` is a preference from 0 to 1, or the name of a
    column with one for each patient; left out, it is the headline.
    """

    def __init__(self, saved: SavedRule) -> None:
        self._saved = saved

    def __repr__(self) -> str:
        choices = (
            f"{each.treatment} ({listed(each.arms, last='or') or 'a dose'})"
            for each in self._saved.decisions
        )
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
        try:
            table = self._table(patients, read)
            given = patients if isinstance(patients, pd.DataFrame) else table.to_frame()
            frame, notices = self._recommend(table, given, self._adviser(decision), eta)
        except DataError as error:
            if not re.search(r"\bdata\.[a-z]", str(error)):
                raise
            raise DataError(f"{error} {_NO_SPEC}") from None
        for notice in (*table.notices(), *notices):
            warnings.warn(str(notice), DtrkitWarning, stacklevel=2)
        return frame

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
        table, adviser = self._table(patients), self._adviser(decision)
        labels = adviser.decision.arms
        first, second = (arm_index(each, labels) for each in (arm, versus))
        encoded = encode_patients(self._saved, adviser.decision, table)
        estimate = adviser.estimate(self._preference(eta))
        contrasts = arms.difference(encoded.matrices[0], len(labels), first, second)
        found = pd.DataFrame(estimate.infer(contrasts, self._saved.level)._asdict())
        return _spread(found.assign(p_value=estimate.p_values(contrasts)), encoded, table)

    def switch_points(self, patients: Any, *, decision: int | None = None) -> pd.DataFrame:
        """A row for each preference at which a patient's recommendation changes.

        `row` counts the patients from 0. `exact` is false where the rule was refitted for each
        preference, and the place of the change is interpolated between two fits.
        """
        adviser, known = self._adviser(decision), self._saved.preference
        if known is None or len(known.values) < 2 or not adviser.decision.arms:
            raise DtrkitError("Switch points need arms, and an outcome with a preference to sweep.")
        encoded = encode_patients(self._saved, adviser.decision, self._table(patients))
        rows, places, before, after = adviser.changes(encoded.matrices[0])
        labels = np.array(adviser.decision.arms)
        found = {"row": np.flatnonzero(encoded.usable)[rows], known.name: places}
        return pd.DataFrame(
            found | {"from": labels[before], "to": labels[after], "exact": known.linear}
        )

    def coefficients(
        self, *, decision: int | None = None, eta: float | None = None
    ) -> pd.DataFrame:
        """The blip coefficients that the rule uses, with their intervals where it has them."""
        adviser = self._adviser(decision)
        estimate = adviser.estimate(self._preference(eta))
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
        decisions = self._saved.decisions
        return Adviser(self._saved, decisions[decision_index(decision, len(decisions))])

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
        options = parse(FileOptions, self._saved.reading.model_dump() | dict(read or {}), "read")
        return read_patients(self._saved, patients, options)

    def _preference(self, eta: float | None) -> float | None:
        known = self._saved.preference
        if eta is None:
            return None if known is None else known.headline
        if known is None:
            raise DtrkitError("This rule's outcome has no preference to set. Leave `eta` out.")
        if not isinstance(eta, Real) or not 0 <= eta <= 1:
            raise DtrkitError(f"{known.name} must be one number from 0 to 1, not {eta!r:.50}.")
        return float(eta)

    def _preferences(self, eta: Preferences, table: Table) -> Floats | None:
        if not isinstance(eta, str):
            preference = self._preference(eta)
            return None if preference is None else np.full(len(table), preference)
        self._preference(0)
        values = table.numbers(sole_match(eta, table.columns) or eta)
        if (outside := (values < 0) | (values > 1)).any():
            row = int(outside.argmax())
            raise DataError(
                f"{eta} is {values[row]:g} at {table.place(row)}; it must be from 0 to 1."
            )
        return values

    def _advise(self, table: Table, adviser: Adviser, eta: Preferences) -> pd.DataFrame:
        encoded = encode_patients(self._saved, adviser.decision, table)
        preferences = self._preferences(eta, table)
        if preferences is not None:
            encoded.notes.add(np.isnan(preferences), f"{eta} is missing")
            encoded = encoded.without(np.isnan(preferences))
            preferences = preferences[encoded.usable]
        advice = adviser.advise(encoded.matrices, preferences)
        if preferences is not None:
            advice = advice.assign(**adviser.preference_columns(encoded, advice, preferences))
        return _spread(advice, encoded, table)

    def _recommend(
        self, table: Table, given: pd.DataFrame, adviser: Adviser, eta: Preferences
    ) -> tuple[pd.DataFrame, list[Notice]]:
        advice, notices = self._advise(table, adviser, eta), []
        if lacking := int(advice["recommended"].isna().sum()):
            message = (
                f"No recommendation for {counted(lacking, 'row')}: the column `note` says why."
            )
            notices.append(Notice("no_recommendation", message))
        if isinstance(eta, str) and eta in advice:
            advice = advice.drop(columns=eta)
        names = {
            name: _unused(f"{name}_input", given) for name in map(str, given) if name in advice
        }
        if names:
            message = f"The input's {quoted(names)} became {quoted(names.values())}, to make room."
            notices.append(Notice("columns_renamed", message))
        joined = [part.reset_index(drop=True) for part in (given.rename(columns=names), advice)]
        return pd.concat(joined, axis=1).set_axis(given.index), notices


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


def _spread(found: pd.DataFrame, encoded: Patients, table: Table) -> pd.DataFrame:
    """From the usable rows to all of them, with the notes."""
    everyone = found.set_axis(np.flatnonzero(encoded.usable)).reindex(range(len(table)))
    return everyone.assign(note=encoded.notes.text).set_axis(table.select([]).to_frame().index)


def _unused(name: str, frame: pd.DataFrame) -> str:
    return _unused(f"{name}_input", frame) if name in frame else name
