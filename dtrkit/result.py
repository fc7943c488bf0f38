"""The result that `fit` returns: a thin face on the record of the fit."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dtrkit.answers import coefficients
from dtrkit.answers.averages import average_effects
from dtrkit.answers.diagnostics import Diagnostics
from dtrkit.answers.document import document
from dtrkit.answers.look_ahead import Ahead, beside_myopic
from dtrkit.answers.profiles import recommend_profiles
from dtrkit.answers.recommendations import by_decision, recommendations, recommended
from dtrkit.answers.sweep import Sweep
from dtrkit.answers.value import Value, policy_values, value_table
from dtrkit.engine.estimate import WaldTest
from dtrkit.errors import DtrkitError, warn
from dtrkit.fitting.lag import LagTest
from dtrkit.fitting.record import Fitted
from dtrkit.output import ADVICE, RULE, Content, Outputs, csv_text, named, page_of_ours, table_file
from dtrkit.progress import in_slices
from dtrkit.rule.advice import Adviser
from dtrkit.rule.lookup import decision_index
from dtrkit.rule.rule import Rule
from dtrkit.spec.models import Spec
from dtrkit.summary.layout import Summary
from dtrkit.summary.sections import summarize

if TYPE_CHECKING:
    from dtrkit.report import Figures

_NUMBERS = r"estimate,se,ci_low,ci_high,p_value(,p_is_bound|,df,fmi)?(,\w*ratio(_low|_high)?)*"
_ESTIMATES = f"term,{_NUMBERS}"
_WEIGHTS = "arm,.*,weight,outcome,fitted,residual"
_STACKED = "^decision(_number)?,.*"  # a later decision's own columns come after the first's last
_OF_ROWS = ("recommendations", "weights", "switch_points")
_IS_ADVICE = named(f"{ADVICE}$|{_STACKED}{ADVICE}")
_IS_WEIGHTS = named(f"{_WEIGHTS}$|{_STACKED}{_WEIGHTS}")
_IS_SWITCHES = named("row,.*,from,to,exact$")
OUTPUTS = Outputs(
    {
        "results.json": named("^format,.*,blip,covariance,.*,provenance"),
        "coefficients.csv": named(f"^decision,.*{_ESTIMATES}$"),
        "recommendations.csv": _IS_ADVICE,
        "weights.csv": _IS_WEIGHTS,
        "rule.json": RULE,
        "report.html": page_of_ours,
    },
    sometimes={
        "recommendations.parquet": _IS_ADVICE,
        "weights.parquet": _IS_WEIGHTS,
        "average_effects.csv": named(f"^decision,arm,{_NUMBERS}$"),
        "value.csv": named("^decision,policy,value,.*,supported$"),
        "sweep.csv": named(f"decision,.*{_ESTIMATES}$"),
        "switch_points.csv": _IS_SWITCHES,
        "switch_points.parquet": _IS_SWITCHES,
    },
    companions={f"recommendations.{kind}": f"weights.{kind}" for kind in ("csv", "parquet")},
)


def expected_files(parquet: bool, *, sweeps: bool = False) -> list[str]:
    """What is known before the fit of the files that it will write."""
    other = ".csv" if parquet else ".parquet"
    names = [name for name in OUTPUTS if name not in [stem + other for stem in _OF_ROWS]]
    always = (*OUTPUTS.usual, "recommendations.parquet", "weights.parquet")
    return [name for name in names if sweeps or name in always]


class Result:
    """A fitted treatment regime. Start with `summary()`, `tidy()` and `rule`.

    Coefficients are labelled by (arm, term), or by (decision, arm, term) with several decisions.
    """

    spec: Spec
    n_rows: int
    n_clusters: int
    n_dropped: int

    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._analysis, self.spec = fitted, fitted.analysis, fitted.spec
        self.n_rows, self.n_clusters = self._analysis.n_rows, self._analysis.n_clusters
        self.n_dropped = self._analysis.rows.n_dropped
        self.warnings = fitted.warnings
        """What to know before trusting the numbers."""

    def summary(self, *, with_warnings: bool = True) -> Summary:
        return summarize(self._fitted, with_warnings=with_warnings)

    def tidy(self) -> pd.DataFrame:
        """A row for each coefficient. For survival, the effects are also given as time ratios."""
        return coefficients.tidy(self._fitted)

    def average_effects(self) -> pd.DataFrame:
        """Each arm's effect against the reference, averaged over the patients. A dose has none."""
        return average_effects(self._fitted)

    @property
    def params(self) -> "pd.Series[float]":
        return self.tidy()["estimate"].set_axis(self._labels)

    @property
    def bse(self) -> "pd.Series[float]":
        return self.tidy()["se"].set_axis(self._labels)

    @property
    def pvalues(self) -> "pd.Series[float]":
        return self.tidy()["p_value"].set_axis(self._labels)

    @property
    def draws(self) -> pd.DataFrame | None:
        """The bootstrap's estimates, a row for each replicate that succeeded."""
        draws = self._fitted.estimate.draws
        return None if draws is None else pd.DataFrame(draws, columns=self._labels, copy=True)

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Intervals at the spec's `level`, or at 1 - `alpha`."""
        if alpha is not None and not 0 < alpha < 1:
            raise DtrkitError(f"`alpha` must be between 0 and 1, such as 0.05, not {alpha}.")
        level = self.spec.level if alpha is None else 1 - alpha
        found = self._fitted.estimate.infer(np.eye(len(self._labels)), level)
        return pd.DataFrame({"ci_low": found.ci_low, "ci_high": found.ci_high}, self._labels)

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._fitted.estimate.covariance(), self._labels, self._labels)

    def contrast(self, arm: object, versus: object, *, decision: int | None = None) -> pd.DataFrame:
        """The blip of `arm` over `versus`: the table that `versus` as the reference would give."""
        return coefficients.contrast(self._fitted, self._index(decision), arm, versus)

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
            designs = self._analysis.designs
            designs = designs if decision is None else (designs[self._index(decision)],)
            terms = [term] if isinstance(term, str) else [] if term is None else list(term)
            return self._fitted.tests.by_name(designs, [] if arm is None else [arm], terms)
        try:
            matrix = np.array(r_matrix, np.float64, ndmin=2)
        except (TypeError, ValueError):
            matrix = np.empty((0, 0))
        if matrix.shape[1:] != (len(self._labels),) or (arm, term, decision) != (None,) * 3:
            raise DtrkitError(
                f"Give a matrix with {len(self._labels)} columns, one for each of `params`, or "
                "else choose by name: wald_test(arm=..., term=...)."
            )
        return self._fitted.tests.test(matrix)

    def tests(self) -> pd.DataFrame:
        """The joint tests of each arm (any effect?) and each variable (any tailoring on it?).

        `p_adjusted` allows for the number of variables tested, by Holm's method.
        """
        return self._fitted.tests.table.copy()

    def correlation(self, decision: int | None = None) -> dict[str, float]:
        """The working correlation's parameters, estimated or fixed."""
        return self._fitted.correlation(self._index(decision))

    @cached_property
    def rule(self) -> Rule:
        return Rule(self._fitted.rule)

    def recommended(self) -> pd.DataFrame:
        """How many of the fitted rows get each recommendation."""
        return recommended(self._fitted)

    def recommendations(self, decision: int | None = None) -> pd.DataFrame:
        """`rule.recommend` for the fitted rows. Left out, `decision` stacks them all."""
        if decision is None:
            return by_decision(self._fitted, self.recommendations)
        frame, notices = recommendations(self._fitted, self._index(decision))
        warn(notices)
        return frame

    def nonregularity(self, decision: int | None = None) -> float:
        """The share of rows whose best arm is not distinct: its margin's interval reaches 0."""
        if (share := self._fitted.nonregularity[self._index(decision)]) is None:
            why = "a chosen blip has none" if self._fitted.is_chosen else "this treatment is a dose"
            raise DtrkitError(f"Non-regularity is about the intervals of arms, and {why}.")
        return share

    def profiles(self) -> pd.DataFrame:
        """The recommendation for each of the spec's `profiles`."""
        return recommend_profiles(self._fitted)

    @cached_property
    def sweep(self) -> Sweep:
        """The results over the preference, for an outcome that is a linear blend."""
        return Sweep(self._fitted)

    def lag_test(self) -> LagTest:
        """Test whether the previous treatment still matters, which a myopic rule assumes not."""
        return self._fitted.lag_test

    def look_ahead(self) -> Ahead:
        """A rule that looks ahead beside the myopic one: `disagreements` and `by_discount`."""
        return beside_myopic(self._fitted)

    def diagnostics(self, decision: int | None = None) -> Diagnostics:
        """Balance, weights, residuals and influence."""
        return Diagnostics(self._fitted, self._index(decision))

    def value(
        self,
        policies: Mapping[str, Any] | None = None,
        *,
        decision: int = 1,
        folds: int = 5,
        splits: int | None = None,
        seed: int = 0,
    ) -> Value:
        """The expected outcome under the rule and under other policies, cross-fitted by patient.

        Each of `policies` is an expression that gives an arm, a `Rule`, or a function from the
        rows (a DataFrame) to their arms. Left out, they are the spec's, at the first decision.
        """
        return policy_values(self._fitted, self._index(decision), policies, folds, splits, seed)

    def to_dict(self) -> dict[str, Any]:
        """The content of `results.json`."""
        return document(self._fitted)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"

    @cached_property
    def figures(self) -> "Figures":
        """A method for each of the report's figures, which gives a matplotlib figure."""
        from dtrkit.report import Figures, views_of

        return Figures(views_of(self._fitted, patient_rows=True))

    def report(self, *, patient_rows: bool = False) -> str:
        """The content of `report.html`. It names no patient unless `patient_rows` is true."""
        from dtrkit.report import page

        return page(self._fitted, patient_rows=patient_rows)

    def save(
        self, folder: str | PathLike[str], *, patient_rows: bool = False, parquet: bool = False
    ) -> list[Path]:
        """Write what `dtrkit fit --out` writes: all of it, or on a failure none.

        Only files that dtrkit wrote are replaced. `parquet` is for the tables of patients' rows.
        """
        OUTPUTS.check(Path(folder), self._analysis.input_files, expected_files(parquet))
        fitted, decisions = self._fitted, range(len(self._analysis.designs))
        rows = {"recommendations": self.recommendations()}
        rows["weights"] = by_decision(fitted, lambda number: self.diagnostics(number).rows())
        if all(Adviser(fitted.rule, index).can_switch for index in decisions):
            rows["switch_points"] = by_decision(fitted, self.sweep.switch_points)
        tables = {"coefficients.csv": self.tidy(), "value.csv": value_table(fitted)}
        tables["average_effects.csv"] = self.average_effects()
        if self._analysis.preference is not None:
            tables["sweep.csv"] = self.sweep.tidy()
        files: dict[str, Content] = {
            name: csv_text(each) for name, each in tables.items() if each is not None and len(each)
        }
        files |= {"results.json": self.to_json(), "rule.json": self.rule.to_json()}
        files["report.html"] = self.report(patient_rows=patient_rows)
        for stem, table in rows.items():
            name = f"{stem}.{'parquet' if parquet else 'csv'}"
            files[name] = table_file(name, in_slices(table, name, shown=fitted.workers.progress))
        return OUTPUTS.write(Path(folder), files, self._analysis.input_files)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _index(self, decision: int | None) -> int:
        return decision_index(decision, len(self._analysis.designs))

    @cached_property
    def _labels(self) -> "pd.Index[Any]":
        index = pd.MultiIndex.from_tuples(self._analysis.labels, names=["decision", "arm", "term"])
        return index if len(self._analysis.designs) > 1 else index.droplevel(0)
