"""The blip coefficients, in statsmodels' vocabulary."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dtrkit.arrays import Floats
from dtrkit.errors import DtrkitError
from dtrkit.labels import find_label
from dtrkit.results.inference import Solved
from dtrkit.rule.estimate import Estimate, WaldTest
from dtrkit.rule.lookup import arm_index, decision_index
from dtrkit.wording import did_you_mean, quoted


class Coefficients:
    """Labelled by (arm, term), or by (decision, arm, term) where there are several decisions."""

    def __init__(self, solved: Solved, estimate: Estimate) -> None:
        analysis = solved.analysis
        self._solved, self._analysis, self._estimate = solved, analysis, estimate
        self._labels = [(each.number, *label) for each in analysis.designs for label in each.labels]
        self._identity = np.eye(len(self._labels))
        self._level = analysis.plan.spec.level

    @property
    def params(self) -> "pd.Series[float]":
        return pd.Series(self._estimate.value, self._index, name="estimate", copy=True)

    @property
    def bse(self) -> "pd.Series[float]":
        return pd.Series(
            self._estimate.infer(self._identity, self._level).se, self._index, name="se"
        )

    @property
    def pvalues(self) -> "pd.Series[float]":
        return pd.Series(self._estimate.p_values(self._identity), self._index, name="p_value")

    @property
    def draws(self) -> pd.DataFrame | None:
        """The bootstrap's estimates, a row for each replicate that succeeded."""
        draws = self._estimate.draws
        return None if draws is None else pd.DataFrame(draws, columns=self._index, copy=True)

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Intervals at the spec's `level`, or at 1 - `alpha`."""
        if alpha is not None and not 0 < alpha < 1:
            raise DtrkitError(f"`alpha` must be between 0 and 1, such as 0.05, not {alpha}.")
        found = self._estimate.infer(self._identity, self._level if alpha is None else 1 - alpha)
        return pd.DataFrame({"ci_low": found.ci_low, "ci_high": found.ci_high}, self._index)

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimate.covariance(), self._index, self._index)

    def tidy(self) -> pd.DataFrame:
        """A row for each coefficient. For survival, the effects are also given as time ratios."""
        return pd.DataFrame(self._tidy_columns(self._estimate))

    def contrast(self, arm: object, versus: object, *, decision: int | None = None) -> pd.DataFrame:
        """The blip of `arm` over `versus`: the table that `versus` as the reference would give."""
        design = self._analysis.designs[decision_index(decision, len(self._analysis.designs))]
        first, second = (design.arms[arm_index(each, design.arms)] for each in (arm, versus))
        terms = design.models["blip"].encoder.names

        def rows(label: str) -> Floats:
            return np.array(
                [[each == (design.number, label, t) for each in self._labels] for t in terms], float
            )

        numbers = self._numbers(self._estimate, rows(first) - rows(second))
        return pd.DataFrame({"arm": first, "versus": second, "term": terms} | numbers)

    def wald_test(
        self,
        r_matrix: ArrayLike | None = None,
        *,
        arm: object = None,
        term: str | Sequence[str] | None = None,
        decision: int | None = None,
    ) -> WaldTest:
        """Test that `r_matrix @ params` is 0, or that the coefficients chosen by name all are.

        A `term` may be a column of the blip, or a variable: that takes every column that uses it.
        """
        if r_matrix is None:
            return self._test(self._identity[self._chosen(arm, term, decision)])
        try:
            matrix = np.array(r_matrix, np.float64, ndmin=2)
        except (TypeError, ValueError):
            matrix = np.empty((0, 0))
        if matrix.shape[1:] != (len(self._labels),) or (arm, term, decision) != (None,) * 3:
            raise DtrkitError(
                f"Give a matrix with {len(self._labels)} columns, one for each of `params`, or "
                "else choose by name: wald_test(arm=..., term=...)."
            )
        return self._test(matrix)

    def tests(self) -> pd.DataFrame:
        """The joint tests of each arm (any effect?) and each variable (any tailoring on it?).

        `p_adjusted` allows for the number of variables tested, by Holm's method.
        """
        return self._tests.copy()

    @cached_property
    def _tests(self) -> pd.DataFrame:
        found = []
        for design in self._analysis.designs:
            number = design.number
            for arm in [arm for arm, blip in design.blips.items() if blip.columns]:
                # A dose has an effect if either its slope or its curvature does.
                own = arm if design.arms or arm != "dose" else None
                found.append((number, "arm", arm, self.wald_test(arm=own, decision=number)))
            variables = (name for blip in design.blips.values() for name in blip.inputs)
            for name in dict.fromkeys(variables):
                found.append((number, "variable", name, self.wald_test(term=name, decision=number)))
        rows = [(*what, *astuple(test)) for *what, test in found]
        columns = ["decision", "of", "name", "statistic", "df", "df_denom", "p_value", "df_num"]
        table = pd.DataFrame(rows, columns=columns).astype({"df_denom": float, "df_num": float})
        tested = table["p_value"][table["of"] == "variable"].dropna().sort_values()
        adjusted = (tested * np.arange(len(tested), 0, -1)).cummax().clip(upper=1)
        return table.assign(p_adjusted=adjusted)

    def _test(self, contrasts: Floats) -> WaldTest:
        transforms = [design.arrays.to_blip for design in self._analysis.designs]
        return self._solved.joint_test(self._estimate, contrasts, transforms)

    @cached_property
    def _index(self) -> pd.MultiIndex:
        index = pd.MultiIndex.from_tuples(self._labels, names=["decision", "arm", "term"])
        return index if len(self._analysis.designs) > 1 else index.droplevel(0)  # type: ignore[return-value]

    def _tidy_columns(self, estimate: Estimate) -> dict[str, Any]:
        labels = dict(
            zip(("decision", "arm", "term"), zip(*self._labels, strict=True), strict=True)
        )
        return labels | self._numbers(estimate, self._identity)

    def _numbers(self, estimate: Estimate, contrasts: Floats) -> dict[str, Any]:
        found = estimate.infer(contrasts, self._level)
        columns = found._asdict() | {"p_value": estimate.p_values(contrasts)}
        if estimate.p_floor:
            columns["p_is_bound"] = columns["p_value"] <= estimate.p_floor
        if self._analysis.plan.toolkit.outcome.is_survival_time:
            with np.errstate(over="ignore"):
                ratios = np.exp([found.estimate, found.ci_low, found.ci_high])
            columns |= dict(
                zip(("time_ratio", "time_ratio_low", "time_ratio_high"), ratios, strict=True)
            )
        return columns

    def _chosen(
        self, arm: object, term: str | Sequence[str] | None, decision: int | None
    ) -> list[bool]:
        designs = self._analysis.designs
        if decision is not None:
            designs = (designs[decision_index(decision, len(designs))],)
        uses = {
            (design.number, label, column.name): {column.name}.union(
                *(blip.factors[factor].tree.columns for factor, _ in column.parts)
            )
            for design in designs
            for label, blip in design.blips.items()
            for column in blip.columns
        }
        if arm is not None:
            arms = list(dict.fromkeys(label for _, label, _ in uses))
            if (found := find_label(arm, arms)) is None:
                raise DtrkitError(f"Arm {arm!r} has no blip. Those with one are {quoted(arms)}.")
            uses = {label: names for label, names in uses.items() if label[1] == found}
        if term is not None:
            wanted, known = (
                {term} if isinstance(term, str) else set(term),
                set().union(*uses.values()),
            )
            for name in wanted - known:
                hint = did_you_mean(name, known) or f" It has {quoted(sorted(known))}."
                raise DtrkitError(f"The blip has no term {name!r}.{hint}")
            uses = {label: names for label, names in uses.items() if names & wanted}
        return [label in uses for label in self._labels]
