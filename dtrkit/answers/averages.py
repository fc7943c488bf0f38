"""Does the treatment work? Each arm's effect, averaged over the patients or a subgroup of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.analysis.visits import discount_of
from dtrkit.answers.coefficients import numbers, tidy
from dtrkit.arrays import Bools, Floats
from dtrkit.engine.policies import observed_outcomes
from dtrkit.engine.regime import Stage
from dtrkit.errors import DataError
from dtrkit.fitting.record import Fitted
from dtrkit.fitting.solving import Solved
from dtrkit.labels import label
from dtrkit.wording import counted

MOST_GROUPS = 6


def average_effects(fitted: Fitted) -> pd.DataFrame:
    """A row for each arm but the reference. A dose has none."""
    tables = [Averages(fitted, design).effects for design in fitted.analysis.designs]
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)


@dataclass(frozen=True, eq=False)
class Averages:
    fitted: Fitted
    design: Design

    @property
    def _stage(self) -> Stage:
        return self.fitted.solution.parts[0].plain_fit.stages[self.design.arrays.index]

    @cached_property
    def effects(self) -> pd.DataFrame:
        fitted, index = self.fitted, self.design.arrays.index
        if self._stage.weighting.chances is None:
            return tidy(fitted).drop(columns="term").iloc[:0]
        if (common := fitted.common_effect) is not None:
            found = numbers(fitted, common, np.eye(len(common.value)))
        else:
            means = np.mean([_means(part, index) for part in fitted.solution.parts], axis=0)
            found = self._at(means)
        return pd.DataFrame({"decision": self.design.number, "arm": self.design.arms[1:]} | found)

    @property
    def population(self) -> str:
        """Whom the average is for."""
        clusters, analysis = self.design.arrays.clusters, self.fitted.analysis
        who = f"the {counted(len(clusters), 'patient')}"
        if len(clusters) < len(self.design.table):
            who = f"the {len(self.design.table):,} visits of {counted(len(clusters), 'patient')}"
        who += " who reached this decision" if self.design.number > 1 else " analysed"
        if np.ptp(tilt := _tilt(self._stage)) > 1e-6 * tilt.max():
            who += ", with less weight on those whose treatment was more predictable"
        if self.design.number < len(analysis.designs) or discount_of(self.fitted.spec):
            who += ", if the rule is followed afterwards"
        return who

    def crude(self) -> pd.DataFrame:
        """Each arm's mean outcome, unadjusted but for censoring; NaN where that needs a model."""
        stage, fit = self._stage, self.fitted.solution.parts[0].plain_fit
        decision, later = stage.decision, fit.stages[stage.decision.index :]
        outcome = observed_outcomes(fit.problem, later)[decision.rows]
        outcome = stage.weighting.complete(outcome[None, None])[0, 0]
        weights = np.ones(len(outcome)) if decision.time_at_risk is None else decision.time_at_risk
        if stage.weighting.censoring is not None:
            weights = weights * stage.weighting.censoring[0]
        received = decision.assignment.indicators
        means = received @ (weights * np.where(weights > 0, outcome, 0)) / (received @ weights)
        is_log = decision.scale.is_linear and decision.scale.ratios
        is_plain = not (is_log or any(each.decision.unseen.count() for each in later[1:]))
        if not is_plain or discount_of(self.fitted.spec):
            means[:] = np.nan
        counts = received.sum(axis=1).astype(int)
        return pd.DataFrame({"arm": self.design.arms, "n": counts, "mean": means})

    def subgroups(self, least: int) -> pd.DataFrame:
        """The blip's mean in groups of `least` patients or more, by each tailoring variable."""
        matrix, tilt = self.design.matrices[0], _tilt(self._stage)
        patient, tables = self.design.arrays.clusters.patient, []
        for name in self.design.models["blip"].encoder.inputs:
            for words, rows in _groups(self.fitted.analysis, self.design, name):
                if len(np.unique(patient[rows & (tilt > 0)])) >= max(least, 1):
                    found = self._at(matrix[:, rows] @ tilt[rows] / tilt[rows].sum())
                    who = {"variable": name, "group": words, "n": int(rows.sum())}
                    tables.append(pd.DataFrame(who | {"arm": self.design.arms[1:]} | found))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def _at(self, columns: Floats) -> dict[str, Any]:
        contrasts = np.kron(np.eye(len(self.design.arms) - 1), columns).astype(np.float64)
        return numbers(self.fitted, self.fitted.estimates[self.design.arrays.index], contrasts)


def _tilt(stage: Stage) -> Floats:
    """Each row's share of the population that the weights make the arms alike in.

    The mean of the blip over that population is right even if the blip's form is wrong.
    """
    scheme, arm = stage.decision.weight_scheme, stage.decision.assignment.treatment
    if scheme is None or not scheme.balances():
        return np.ones(len(arm))
    chances = np.asarray(stage.weighting.chances)[np.arange(len(arm)), arm]
    return np.asarray(stage.weighting.balancing[0] * chances)


def _means(solved: Solved, index: int) -> Floats:
    tilt = _tilt(solved.plain_fit.stages[index])
    return np.asarray(solved.analysis.designs[index].matrices[0] @ tilt / tilt.sum())


def _groups(analysis: Analysis, design: Design, name: str) -> Iterator[tuple[str, Bools]]:
    """A column's commonest categories, or its thirds."""
    table, labels = design.table, analysis.plan.labels
    if name in analysis.plan.id_columns or table.is_date(name):
        return
    try:
        values = None if table.is_categorical(name) else table.numbers(name)
    except DataError:  # numbers among text, which the formula tells apart
        return
    factors = design.models["blip"].encoder.factors
    is_coded = any(f.expression == f"C({name})" for f in factors)
    if values is None or is_coded or len(pd.unique(values)) <= 3:
        found = table.labels(name)
        counts = np.bincount(found.codes + 1)[1:]
        for code in sorted(np.argsort(-counts, kind="stable")[:MOST_GROUPS]):
            yield labels.value(name, found.categories[code]), found.codes == code
        return
    cuts = np.unique([float(f"{cut:.3g}") for cut in np.nanquantile(values, [1 / 3, 2 / 3])])
    for low, high in zip([-np.inf, *cuts], [*cuts, np.inf], strict=True):
        words = [f"over {label(low)}"] if np.isfinite(low) else []
        words += [f"up to {label(high)}"] if np.isfinite(high) else []
        yield ", ".join(words), (values > low) & (values <= high)
