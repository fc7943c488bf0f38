"""Results over a range of preferences."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dtrkit.answers.coefficients import tidy
from dtrkit.answers.profiles import profile_tables, recommend_profiles
from dtrkit.answers.recommendations import recommended
from dtrkit.engine.estimate import Estimate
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
        self.exact = fitted.analysis.is_linear
        """True where one fit gives every preference, so that any `values` may be asked for."""

    def tidy(self, values: list[float] | None = None) -> pd.DataFrame:
        """The coefficients, with their intervals, at each preference."""
        return self._stacked(tidy, values)

    def recommended(self, values: list[float] | None = None) -> pd.DataFrame:
        """How many of the fitted rows get each recommendation, at each preference."""
        return self._stacked(recommended, values)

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
            for name, adviser, table in profile_tables(
                self._fitted.analysis.plan, self._fitted.rule
            )
            if adviser.can_switch
        ]
        empty = pd.DataFrame(columns=["profile", "decision", self.name, "from", "to", "exact"])
        return pd.concat(found, ignore_index=True)[empty.columns] if found else empty

    def _stacked(
        self, table_of: Callable[[Fitted, Estimate], pd.DataFrame], values: list[float] | None
    ) -> pd.DataFrame:
        values = self._checked(values)
        tables = [table_of(self._fitted, self._fitted.estimate_at(value)) for value in values]
        table = pd.concat(tables, ignore_index=True)
        table.insert(0, self.name, np.repeat(values, len(tables[0])))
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
