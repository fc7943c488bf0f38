"""Can the fit be trusted? Balance, weights, residuals and influence."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.arrays import Floats
from dtrkit.diagnosis.cautions import effective_size
from dtrkit.engine.balance import is_binary, moments, smd
from dtrkit.errors import DataError
from dtrkit.fitting.record import Fitted

MOST_LEVELS = 50
SMD = (
    "The standardized mean difference (SMD) is the average, over all pairs of arms, of the "
    "absolute difference in means divided by the root of the two arms' average variance. The "
    "variances are the unweighted ones, before and after weighting, and p(1 - p) for a share."
)


class Diagnostics:
    """One decision's diagnostics. A dose is cut into thirds wherever a table is by arm."""

    smd_definition = SMD

    def __init__(self, fitted: Fitted, index: int, smallest_level: int = 0) -> None:
        """A `smallest_level` leaves out the id, and the categories of fewer patients than that."""
        self._analysis, self._estimate = fitted.analysis, fitted.estimates[index]
        self._influence = fitted.solution.parts[0].plain_fit.influences[index]
        self._design, self._smallest_level = fitted.analysis.designs[index], smallest_level
        self._group, self._arms = self._design.kind.strata(self._design.arrays.assignment)

    def characteristics(self) -> pd.DataFrame:
        """Table 1, a row for each covariate and arm. `mean` is a share where `binary` is true."""
        records = []
        for name, values in self._covariates.items():
            counts, means, variances = moments(self._group, values)
            gap, binary = smd(means, variances), is_binary(values)
            for arm, n, mean, variance in zip(self._arms, counts, means, variances, strict=True):
                records.append((name, arm, int(n), mean, np.sqrt(variance), binary, gap))
        return pd.DataFrame(
            records, columns=["variable", "arm", "n", "mean", "sd", "binary", "smd"]
        )

    def balance(self) -> pd.DataFrame:
        """Each covariate's SMD before and after weighting; for a dose, its absolute correlation."""
        weights = self._influence.stage.weighting.weights[0]
        measure = partial(self._design.kind.imbalance, self._design.arrays.assignment)
        with np.errstate(invalid="ignore", divide="ignore"):
            records = [
                (name, measure(values, np.ones(len(values))), measure(values, weights))
                for name, values in self._covariates.items()
            ]
        return pd.DataFrame(records, columns=["variable", "before", "after"])

    def weights(self) -> pd.DataFrame:
        """By arm: rows, the effective sample size, the weights' spread, and rows given none."""
        weighting, scheme = self._influence.stage.weighting, self._design.arrays.weight_scheme
        seen = self._analysis.rows.outcomes.seen[self._design.arrays.rows]
        ceiling = (scheme and scheme.ceiling()) or np.inf
        records = []
        for index, arm in enumerate(self._arms):
            own = self._group == index
            balancing, weights = weighting.balancing[0, own], weighting.weights[0, own]
            used = weights[weights > 0] if weights.any() else weights
            records.append(
                {"arm": arm, "n": int(own.sum()), "effective_n": effective_size(weights)}
                | {"min": used.min(), "median": np.median(used), "max": used.max()}
                | {
                    "capped": int((balancing >= ceiling).sum()),
                    "trimmed": int((balancing == 0).sum()),
                }
                | {"censored": int((~seen[own]).sum())}
            )
        return pd.DataFrame(records)

    def rows(self) -> pd.DataFrame:
        """Each fitted row, in the data's order: every arm's propensity, its weight and its fit."""
        stage, design = self._influence.stage, self._design
        columns: dict[str, Any] = {
            "arm": pd.Categorical.from_codes(self._group, pd.Index(self._arms))
        }
        columns |= design.kind.propensity_columns(stage.weighting.propensity)
        fitted = design.arrays.scale.mean(stage.solution.theta[0, 0] @ design.arrays.design)
        outcome = np.where(self._design.arrays.has_outcome, stage.outcome[0, 0], np.nan)
        columns |= {"weight": stage.weighting.weights[0], "outcome": outcome, "fitted": fitted}
        columns |= {"residual": outcome - fitted}
        who = design.table.select(
            n for n in self._analysis.row_names if n not in columns
        ).to_frame()
        return self._in_data_order(who.assign(**columns))

    def covariates(self) -> pd.DataFrame:
        """The covariates as numbers, a category's levels as 0 or 1, in the order of `rows`."""
        index = self._design.table.select([]).to_frame().index
        return self._in_data_order(pd.DataFrame(self._covariates, index))

    def influence(self, top: int | None = 10) -> pd.DataFrame:
        """The patients whose removal, at fixed weights, moves some blip coefficient the most.

        `shift` is that change in standard errors. It is infinite for a patient on whom a
        coefficient rests entirely.
        """
        design, id = self._design, self._analysis.plan.id
        clusters, to_blip = design.arrays.clusters, design.arrays.to_blip
        changes = -self._influence.deletion_effects[:, 0] @ to_blip.T
        se = np.sqrt(np.diag(self._estimate.covariance()))
        shifts = np.divide(changes, se, where=se > 0, out=np.zeros(changes.shape))
        for cluster, free in self._influence.lone_patients.items():
            resting = np.isnan(se) & (
                np.abs(to_blip @ free).max(axis=1) > 1e-7 * np.abs(to_blip).max(axis=1)
            )
            shifts[cluster, resting], changes[cluster, resting] = np.inf, np.nan
        most = np.abs(shifts).argmax(axis=1)
        order = np.argsort(-np.abs(shifts).max(axis=1), kind="stable")[:top]
        records = [
            (
                design.table.cell(id, row) if id else design.table.place(row),
                int(clusters.sizes[cluster]),
                *design.labels[most[cluster]],
                changes[cluster, most[cluster]],
                shifts[cluster, most[cluster]],
            )
            for cluster, row in zip(order, clusters.starts[order].tolist(), strict=True)
        ]
        return pd.DataFrame(records, columns=["patient", "rows", "arm", "term", "change", "shift"])

    @cached_property
    def _covariates(self) -> dict[str, Floats]:
        design, found = self._design, dict[str, Floats]()
        factors = [factor for model in design.models.values() for factor in model.encoder.factors]
        coded = {
            f.tree.columns[0]
            for f in factors
            if f.levels and f.tree.op == "C" and f.tree.arguments[0].op == "column"
        }
        hidden = {
            design.plan.treatment.column,
            *(self._analysis.plan.id_columns[-1:] if self._smallest_level else ()),
        }
        for name in [each for each in design.plan.covariates if each not in hidden]:
            try:
                is_number = design.table.is_date(name) or not (
                    name in coded or design.table.is_categorical(name)
                )
                mended = is_number and bool(design.table.missing(name).any())
            except DataError:
                mended = True
            if mended:  # stray text or gaps, which the formula mends
                found |= {
                    f.name: f.values(design.table)[0] for f in factors if name in f.tree.columns
                }
                continue
            if is_number:
                found[name] = design.table.days(name)
                continue
            labels = design.table.labels(name)
            levels = list(enumerate(labels.categories))
            for code, level in levels[1:] if len(levels) == 2 else levels[:MOST_LEVELS]:
                patients = design.arrays.clusters.patient[own := labels.codes == code]
                if np.count_nonzero(np.diff(patients, prepend=-1)) >= self._smallest_level:
                    found[f"{name} = {level}"] = own.astype(np.float64)
        return found

    def _in_data_order(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.iloc[self._analysis.data_order(self._design)]
