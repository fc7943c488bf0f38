"""One decision of a rule, applied to encoded patients at their preferences."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.arrays import KEPT_CELLS, Bools, Floats, Ints, spans
from dtrkit.errors import DtrkitError
from dtrkit.rule import arms, doses
from dtrkit.rule.estimate import Estimate
from dtrkit.rule.patients import Patients
from dtrkit.rule.saved import SavedDecision, SavedRule
from dtrkit.wording import listed

Changes = tuple[Ints, Floats, Ints, Ints]


@dataclass(frozen=True)
class Adviser:
    rule: SavedRule
    decision: SavedDecision

    def estimate(self, preference: float | None) -> Estimate:
        estimates, known = self.decision.estimates, self.rule.preference
        if known is None:
            return estimates[0].arrays
        preference = known.headline if preference is None else preference
        if known.linear:
            return estimates[0].arrays.blend(estimates[1].arrays, preference)
        if (
            abs(
                known.values[at := np.abs(np.subtract(known.values, preference)).argmin()]
                - preference
            )
            > 1e-9
        ):
            raise DtrkitError(
                f"This rule was fitted anew for each {known.name}, and holds only "
                f"{listed(f'{value:g}' for value in known.values)}. Choose one of those, or add "
                f"{preference:g} to the spec's `{known.name}` and fit again."
            )
        return estimates[int(at)].arrays

    def advise(self, blips: list[Floats], preferences: Floats | None) -> pd.DataFrame:
        """The recommendation's columns, indexed by the position of the row."""
        parts = [
            pd.DataFrame(self._columns(estimate, [blip[:, span] for blip in own]), index=rows[span])
            for estimate, own, rows in self._groups(blips, preferences)
            for span in spans(max(len(rows), 1), len(estimate.value), KEPT_CELLS // 4)
        ]
        return pd.concat(parts).sort_index()

    def preference_columns(
        self, patients: Patients, advice: pd.DataFrame, preferences: Floats
    ) -> dict[str, Any]:
        """The preference used, the range over which the recommendation holds, and the bound."""
        known, labels = self.rule.preference, self.decision.arms
        assert known is not None
        columns: dict[str, Any] = {known.name: preferences}
        best = pd.Index(labels).get_indexer(pd.Index(advice["recommended"]))
        if known.linear and labels:
            rows, places, before, after = self.changes(patients.matrices[0])
            low, high = np.zeros(len(best)), np.ones(len(best))
            low[rows[after == best[rows]]] = places[after == best[rows]]
            high[rows[before == best[rows]]] = places[before == best[rows]]
            columns |= {f"{known.name}_from": low, f"{known.name}_to": high}
        if self.decision.bounds is not None:
            bound = np.array(self.decision.bounds)[best]
            columns["beyond_bound"] = pd.array(is_beyond(bound, preferences), dtype="boolean")
        return columns

    def changes(self, blip: Floats) -> Changes:
        """Each change of the best arm as the preference grows: row, preference, from and to.

        They are exact for a linear rule. Otherwise gains are interpolated between the fits.
        """
        assert self.rule.preference is not None
        values, found = self.rule.preference.values, list[Changes]()
        benefits = (
            self.rule.sign * arms.gains(e.arrays.value, blip) for e in self.decision.estimates
        )
        start = next(benefits)
        for low, high, end in zip(values, values[1:], benefits, strict=False):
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

    def _columns(self, estimate: Estimate, blips: list[Floats]) -> dict[str, Any]:
        rule, decision = self.rule, self.decision
        if decision.dose_range is None:
            return arms.arm_columns(decision.arms, estimate, blips[0], rule.sign, rule.level)
        return doses.dose_columns(decision.dose_range, estimate, blips, rule.sign, rule.level)


def is_beyond(bound: Floats, preference: Floats | float) -> Bools:
    """Whether an arm with this bound was recommended where it cannot be the best."""
    return (bound > 0) & (preference <= bound)
