"""One decision of a rule, applied to patients at their preferences."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.arrays import CACHE_CELLS, Bools, Floats, Ints, spans
from dtrkit.data.renaming import sole_match
from dtrkit.data.table import Table
from dtrkit.engine.estimate import Estimate
from dtrkit.engine.treatments import arms
from dtrkit.errors import DataError, DtrkitError, Notice
from dtrkit.rule.lookup import arm_index
from dtrkit.rule.patients import Patients, encode_patients
from dtrkit.rule.saved import SavedDecision, SavedRule
from dtrkit.wording import counted, listed, quoted

Preferences = float | str | None
TIE = "a tie with the next best arm, which the earlier arm wins"
IMPOSSIBLE = "the treatment-free model gives an impossible value under some arm"
Changes = tuple[Ints, Floats, Ints, Ints]


@dataclass(frozen=True)
class Adviser:
    rule: SavedRule
    index: int

    @property
    def decision(self) -> SavedDecision:
        return self.rule.decisions[self.index]

    @property
    def can_switch(self) -> bool:
        return bool(self._stretches)

    @property
    def _stretches(self) -> list[tuple[float, float]]:
        """Where switch points may lie."""
        known = self.rule.preference
        return self.decision.kind.stretches(known.values if known else ())

    def estimate(self, eta: float | None) -> Estimate:
        estimates, known, preference = (
            self.decision.estimates,
            self.rule.preference,
            self._preference(eta),
        )
        if known is None or preference is None:
            return estimates[0].arrays
        if known.linear:
            return estimates[0].arrays.blend(estimates[1].arrays, preference)
        if (gaps := np.abs(np.subtract(known.values, preference))).min() > 1e-9:
            raise DtrkitError(
                f"This rule was fitted anew for each {known.name}, and holds only "
                f"{listed(f'{value:g}' for value in known.values)}. Choose one of those, or add "
                f"{preference:g} to the spec's `{known.name}` and fit again."
            )
        return estimates[int(gaps.argmin())].arrays

    def advise(self, table: Table, eta: Preferences) -> pd.DataFrame:
        """The recommendation's columns, for every row."""
        encoded, preferences, base = self._encoded(table, eta)
        columns: dict[str, Any] = {}
        for estimate, blips, rows in self._groups(encoded.matrices, preferences):
            for span in spans(max(len(rows), 1), len(estimate.value), 2 * CACHE_CELLS):
                part = self._columns(estimate, [blip[:, span] for blip in blips], base[rows[span]])
                columns = columns or {k: np.empty(len(base), v.dtype) for k, v in part.items()}
                for name, values in part.items():
                    columns[name][rows[span]] = values
        advice = pd.DataFrame(columns, copy=False)
        modelled = advice.filter(regex="^modelled_")
        self._note_limits(encoded, advice, modelled.isna().any(axis=1) & ~np.isnan(base))
        advice = advice.drop(columns=modelled.columns) if np.isnan(base).all() else advice
        if preferences is not None:
            advice = advice.assign(**self._preference_columns(encoded, advice, preferences))
        self._note_support(encoded, advice["recommended"])
        return _spread(advice, encoded, table)

    def check(self, table: Table, eta: Preferences) -> tuple[int, list[str]]:
        """Raise what `advise` would. Gives the rows that it would leave out, and its columns."""
        encoded, preferences, base = self._encoded(table, eta)
        list(self._groups(encoded.matrices, preferences))
        # A row with a treatment-free part, if any has one, gets every column.
        fullest = np.flatnonzero(encoded.usable)[np.argsort(np.isnan(base), kind="stable")[:1]]
        sample = table.take(fullest if len(fullest) else [0])
        return int((~encoded.usable).sum()), list(self.advise(sample, eta).columns)

    def recommend(
        self, table: Table, given: pd.DataFrame, eta: Preferences
    ) -> tuple[pd.DataFrame, list[Notice]]:
        advice = self.advise(table, eta)
        frame, renamed = beside(given, advice, eta)
        lacking = no_recommendation(int(advice["recommended"].isna().sum()))
        return frame, [*self.rule.scale.caveats, *lacking, *renamed]

    def contrast(
        self, table: Table, arm: object, versus: object, eta: float | None
    ) -> pd.DataFrame:
        first, second = (arm_index(each, self.decision.kind) for each in (arm, versus))
        encoded, estimate = encode_patients(self.rule, self.decision, table), self.estimate(eta)
        contrasts = arms.difference(encoded.matrices[0], len(self.decision.arms), first, second)
        found = pd.DataFrame(estimate.infer(contrasts, self.rule.level)._asdict())
        return _spread(found.assign(p_value=estimate.p_values(contrasts)), encoded, table)

    def switch_points(self, table: Table) -> pd.DataFrame:
        if (known := self.rule.preference) is None or not self.can_switch:
            raise DtrkitError("Switch points need arms, and an outcome with a preference to sweep.")
        encoded, labels = (
            encode_patients(self.rule, self.decision, table),
            np.array(self.decision.arms),
        )
        rows, places, before, after = self._changes(encoded.matrices[0])
        found = {"row": np.flatnonzero(encoded.usable)[rows], known.name: places}
        return pd.DataFrame(
            found | {"from": labels[before], "to": labels[after], "exact": known.linear}
        )

    def _encoded(self, table: Table, eta: Preferences) -> tuple[Patients, Floats | None, Floats]:
        """With each usable row's preference, and its treatment-free part where that is known."""
        encoded = encode_patients(self.rule, self.decision, table)
        if (preferences := self._preferences(eta, table)) is not None:
            encoded.notes.add(np.isnan(preferences), f"{eta} is missing")
            encoded = encoded.without(np.isnan(preferences))
            preferences = preferences[encoded.usable]
        base = encoded.sides.get("baseline", np.full((1, len(table)), np.nan))[0, encoded.usable]
        return encoded, preferences, base

    def _columns(self, estimate: Estimate, blips: list[Floats], base: Floats) -> dict[str, Any]:
        """`base` is the treatment-free part, where it is known."""
        kind, scale = self.decision.kind, self.rule.scale
        columns = kind.advice(estimate, blips, self.rule.sign, self.rule.level)
        options = kind.options(estimate.value, blips, columns)
        for name, (ending, option) in product(scale.ratios, options.items()):
            for end, column in zip(("", "_low", "_high"), option.columns, strict=True):
                columns[f"{name}{end}{ending}"] = scale.shown(columns[column])
        for ending, option in options.items() if self.decision.baseline else ():
            mean = scale.mean(base + option.blip)
            held = np.clip(mean, 0, scale.units.most)
            columns[f"modelled_{scale.measure.name}{ending}"] = np.where(
                abs(held - mean) < 1e-6, held, np.nan
            )
        return columns

    def _note_limits(self, encoded: Patients, advice: pd.DataFrame, impossible: Any) -> None:
        def add(rows: Any, clause: str) -> None:
            everyone = encoded.usable.copy()
            everyone[encoded.usable] = rows
            encoded.notes.add(everyone, clause)

        add(advice.get("margin", np.nan) == 0, TIE)
        add(impossible, IMPOSSIBLE)
        for note in self.rule.scale.notes:
            add(True, note)

    def _note_support(self, encoded: Patients, chosen: Any) -> None:
        if (support := self.decision.support) is None:
            return
        odds = encoded.sides.get(
            "odds", np.full((len(support.limits), len(encoded.usable)), np.nan)
        )
        odds = np.exp(odds - odds.max(axis=0))
        for arm, chance, limit in zip(
            self.decision.arms, odds / odds.sum(axis=0), support.limits, strict=True
        ):
            given = encoded.usable.copy()
            given[encoded.usable] = (chosen == arm).to_numpy() & (limit > 0)
            encoded.notes.add(given & (chance < limit), f"such patients almost never got arm {arm}")
            encoded.notes.add(given & np.isnan(chance), support.caveat(arm))

    def _preference(self, eta: float | None) -> float | None:
        known = self.rule.preference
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

    def _preference_columns(
        self, patients: Patients, advice: pd.DataFrame, preferences: Floats
    ) -> dict[str, Any]:
        """The preference used, the range over which the recommendation holds, and the bound."""
        known, labels = self.rule.preference, self.decision.arms
        assert known is not None
        columns: dict[str, Any] = {known.name: preferences}
        best = pd.Index(labels).get_indexer(pd.Index(advice["recommended"]))
        if known.linear and self.can_switch:
            rows, places, before, after = self._changes(patients.matrices[0])
            low, high = np.zeros(len(best)), np.ones(len(best))
            low[rows[after == best[rows]]] = places[after == best[rows]]
            high[rows[before == best[rows]]] = places[before == best[rows]]
            columns |= {f"{known.name}_from": low, f"{known.name}_to": high}
        if self.decision.bounds is not None:
            bound = np.array(self.decision.bounds)[best]
            columns["beyond_bound"] = pd.array(is_beyond(bound, preferences), dtype="boolean")
        return columns

    def _changes(self, blip: Floats) -> Changes:
        """Each change of the best arm as the preference grows: row, preference, from and to.

        They are exact for a linear rule. Otherwise gains are interpolated between the fits.
        """
        found = list[Changes]()
        benefits = (
            self.rule.sign * arms.gains(e.arrays.value, blip) for e in self.decision.estimates
        )
        start = next(benefits)
        for (low, high), end in zip(self._stretches, benefits, strict=True):
            rows, places, before, after = arms.switches(start, end)
            found.append((rows, low + places * (high - low), before, after))
            start = end
        rows, places, before, after = (np.concatenate(part) for part in zip(*found, strict=True))
        order = np.argsort(rows, kind="stable")
        return rows[order], places[order], before[order], after[order]

    def _groups(
        self, blips: list[Floats], preferences: Floats | None
    ) -> Iterator[tuple[Estimate, list[Floats], Ints]]:
        """Rows that one estimate serves, with their blips."""
        known, everyone = self.rule.preference, np.arange(blips[0].shape[1])
        distinct = [] if preferences is None else np.unique(preferences).tolist()
        if known is None or preferences is None or len(distinct) < 2:
            yield self.estimate(next(iter(distinct), None)), blips, everyone
        elif known.linear:
            # x ψ(η) = (1 - η) x ψ(0) + η x ψ(1), so each patient's η can go into the columns.
            shares = np.stack([1 - preferences, preferences])
            doubled = [(blip[:, None] * shares).reshape(-1, len(everyone)) for blip in blips]
            start, end = (each.arrays for each in self.decision.estimates)
            yield start.interleave(end), doubled, everyone
        else:
            for preference in distinct:
                rows = np.flatnonzero(preferences == preference)
                yield self.estimate(preference), [blip[:, rows] for blip in blips], rows


def beside(
    given: pd.DataFrame, advice: pd.DataFrame, eta: Preferences
) -> tuple[pd.DataFrame, list[Notice]]:
    """The patients' columns, and then the recommendation's."""
    if isinstance(eta, str) and eta in advice:
        advice = advice.drop(columns=eta)
    names = {name: _unused(f"{name}_input", given) for name in map(str, given) if name in advice}
    message = f"The input's {quoted(names)} became {quoted(names.values())}, to make room."
    joined = [part.reset_index(drop=True) for part in (given.rename(columns=names), advice)]
    frame = pd.concat(joined, axis=1).set_axis(given.index)
    return frame, [Notice("columns_renamed", message)] if names else []


def no_recommendation(rows: int) -> list[Notice]:
    message = f"No recommendation for {counted(rows, 'row')}: the column `note` says why."
    return [Notice("no_recommendation", message)] if rows else []


def is_beyond(bound: Floats, preference: Floats | float) -> Bools:
    """Whether an arm with this bound was recommended where it cannot be the best."""
    return (bound > 0) & (preference <= bound)


def _spread(found: pd.DataFrame, encoded: Patients, table: Table) -> pd.DataFrame:
    """From the usable rows to all of them, with the notes."""
    if not encoded.usable.all():
        found = found.set_axis(np.flatnonzero(encoded.usable)).reindex(range(len(table)))
    return found.set_axis(table.select([]).to_frame().index).assign(note=encoded.notes.text)


def _unused(name: str, frame: pd.DataFrame) -> str:
    return _unused(f"{name}_input", frame) if name in frame else name
