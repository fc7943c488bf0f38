"""Results over a range of preferences."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.answers.coefficients import numbers, tidy
from dtrkit.answers.profiles import fitted_profiles, recommend_profiles
from dtrkit.answers.recommendations import choice_counts, recommended
from dtrkit.errors import DtrkitError
from dtrkit.fitting.record import Fitted
from dtrkit.rule.advice import Adviser
from dtrkit.rule.lookup import decision_index


class Sweep:
    """Each table has a column for the preference, named as its option is (`eta`, `u_tox`)."""

    def __init__(self, fitted: Fitted) -> None:
        if fitted.analysis.preference is None:
            raise DtrkitError("There is nothing to sweep. Use the outcome `utility` or `q_twist`.")
        self._fitted, (self.name, preference) = fitted, fitted.analysis.preference
        self.headline = preference.headline
        self.values = preference.points()
        self.exact = fitted.is_blended
        """True where one fit gives every preference, so that any `values` may be asked for."""

    def tidy(self, values: list[float] | None = None) -> pd.DataFrame:
        """The coefficients, with their intervals, at each preference."""
        return self._stacked(tidy(self._fitted), _coefficients, values)

    def recommended(self, values: list[float] | None = None) -> pd.DataFrame:
        """How many of the fitted rows get each recommendation, at each preference."""
        return self._stacked(recommended(self._fitted), _counts, values)

    def profiles(self, values: list[float] | None = None) -> pd.DataFrame:
        """The gain curves: each profile's recommendation at each preference."""
        table = recommend_profiles(self._fitted, self._checked(values))
        return table if len(table) else table.assign(**{self.name: []})

    def switch_points(self, decision: int | None = None) -> pd.DataFrame:
        """The preferences at which each fitted row's recommendation changes.

        `row` is the position in `recommendations()`, from 0. The id and time come with it.
        """
        analysis = self._fitted.analysis
        table = self._fitted.rows_of(index := decision_index(decision, len(analysis.designs)))
        points = Adviser(self._fitted.rule, index).switch_points(table)
        who = table.select(name for name in analysis.row_names if name not in points).to_frame()
        return who.iloc[points["row"].to_numpy()].reset_index(drop=True).join(points)

    def profile_switch_points(self) -> pd.DataFrame:
        """The same for the spec's profiles."""
        found = [
            adviser.switch_points(table).assign(profile=name, decision=adviser.index + 1)
            for name, adviser, table in self._fitted.once(fitted_profiles)
            if adviser.can_switch
        ]
        empty = pd.DataFrame(columns=["profile", "decision", self.name, "from", "to", "exact"])
        return pd.concat(found, ignore_index=True)[empty.columns] if found else empty

    def _stacked(
        self,
        headline: pd.DataFrame,
        columns_at: Callable[[Fitted, float], dict[str, Any]],
        values: list[float] | None,
    ) -> pd.DataFrame:
        """The headline's table for each preference, with the columns that depend on it replaced."""
        values = self._checked(values)
        found = [self._fitted.once(columns_at, value) for value in values]
        table = headline.iloc[np.tile(np.arange(len(headline)), len(values))].reset_index(drop=True)
        for name in found[0]:
            table[name] = np.concatenate(
                [np.broadcast_to(each[name], len(headline)) for each in found]
            )
        table.insert(0, self.name, np.repeat(values, len(headline)))
        return table

    def _checked(self, values: list[float] | None) -> list[float]:
        if values is None:
            return self.values
        if not (values := np.ravel(values).tolist()):
            raise DtrkitError("Give at least one value, or leave `values` out for the spec's.")
        for value in values:
            Adviser(self._fitted.rule, 0).estimate(value)
        return [
            value if self.exact else min(self.values, key=lambda v: abs(v - value))
            for value in values
        ]


def _coefficients(fitted: Fitted, preference: float) -> dict[str, Any]:
    return numbers(fitted, fitted.estimate_at(preference), np.eye(len(fitted.analysis.labels)))


def _counts(fitted: Fitted, preference: float) -> dict[str, Any]:
    return {"n": choice_counts(fitted, fitted.estimate_at(preference))}
