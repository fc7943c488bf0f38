"""Results over a range of preferences."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dtrkit.errors import DtrkitError
from dtrkit.plugin.outcome import Preference
from dtrkit.results import tallies
from dtrkit.results.profiles import profile_tables, recommend_profiles

if TYPE_CHECKING:
    from dtrkit.results.findings import Findings


class Sweep:
    """Each table has a column for the preference, named as its option is (`eta`, `u_tox`)."""

    def __init__(self, findings: "Findings", name: str, preference: Preference) -> None:
        self._findings = findings
        self.name = name
        self.headline = preference.headline
        self.values = preference.points()
        self.exact = findings._analysis.is_linear
        """True where one fit gives every preference, so that any `values` may be asked for."""

    def tidy(self, values: list[float] | None = None) -> pd.DataFrame:
        """The coefficients, with their intervals, at each preference."""
        findings, values = self._findings, self._checked(values)
        each = [findings._tidy_columns(findings._estimate_at(value)) for value in values]
        columns = {key: np.concatenate([table[key] for table in each]) for key in each[0]}
        return pd.DataFrame({self.name: np.repeat(values, len(findings._labels))} | columns)

    def recommended(self, values: list[float] | None = None) -> pd.DataFrame:
        """How many of the fitted rows get each recommendation, at each preference."""
        findings = self._findings
        return pd.DataFrame(
            {self.name: value} | record
            for value in self._checked(values)
            for record in tallies.counts(
                findings._analysis, findings._blip_matrices, findings._estimate_at(value)
            )
        )

    def profiles(self, values: list[float] | None = None) -> pd.DataFrame:
        """The gain curves: each profile's recommendation at each preference."""
        findings, values = self._findings, self._checked(values)
        table = recommend_profiles(findings.spec, findings.rule._saved, values)
        return table if len(table) else table.assign(**{self.name: []})

    def switch_points(self, decision: int | None = None) -> pd.DataFrame:
        """The preferences at which each fitted row's recommendation changes.

        `row` is the position in `recommendations()`, from 0. The id and time come with it.
        """
        findings, analysis = self._findings, self._findings._analysis
        table = findings._fitted_rows(decision)
        points = findings.rule.switch_points(table, decision=decision)
        names = [name for name in (findings.spec.data.id, analysis.records.time) if name]
        who = table.select(name for name in names if name not in points).to_frame()
        return who.iloc[points["row"].to_numpy()].reset_index(drop=True).join(points)

    def profile_switch_points(self) -> pd.DataFrame:
        """The same for the spec's profiles."""
        rule = self._findings.rule
        found = [
            rule.switch_points(table, decision=number).assign(profile=name, decision=number)
            for name, number, table in profile_tables(self._findings.spec, rule._saved)
            if rule._saved.decisions[number - 1].arms
        ]
        columns = ["profile", "decision", self.name, "from", "to", "exact"]
        return (
            pd.concat(found, ignore_index=True)[columns] if found else pd.DataFrame(columns=columns)
        )

    def _checked(self, values: list[float] | None) -> list[float]:
        if values is None:
            return self.values
        rule, values = self._findings.rule, np.ravel(values).tolist()
        if not values:
            raise DtrkitError("Give at least one value, or leave `values` out for the spec's.")
        for value in values:
            rule._adviser(1).estimate(rule._preference(value))
        return [
            value if self.exact else min(self.values, key=lambda v: abs(v - value))
            for value in values
        ]
