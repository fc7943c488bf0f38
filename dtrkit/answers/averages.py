"""Does the treatment work? Each arm's effect, averaged over the patients or a subgroup of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.analysis.visits import discount_of
from dtrkit.answers.coefficients import numbers, tidy
from dtrkit.arrays import Bools, Floats
from dtrkit.engine.fit import Fit
from dtrkit.engine.policies import observed_outcomes
from dtrkit.errors import DataError
from dtrkit.fitting.record import Fitted
from dtrkit.labels import label
from dtrkit.wording import counted

MOST_GROUPS = 6
ALMOST_EQUAL = 0.05  # the weights' coefficient of variation, as chance leaves it in a trial


def average_effects(fitted: Fitted) -> pd.DataFrame:
    """A row for each arm but the reference. A dose has none."""
    tables = [Averages(fitted, design).effects for design in fitted.analysis.designs]
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)


@dataclass(frozen=True, eq=False)
class Averages:
    """The fit keeps the tables, so one of these costs nothing to make."""

    fitted: Fitted
    design: Design

    @property
    def effects(self) -> pd.DataFrame:
        return self.fitted.once(_effects, self.design.arrays.index)

    @property
    def crude(self) -> pd.DataFrame:
        """Each arm's mean outcome, unadjusted but for censoring; NaN where that needs a model."""
        return self.fitted.once(_crude, self.design.arrays.index)

    @property
    def population(self) -> str:
        """Whom the average is for."""
        clusters, analysis = self.design.arrays.clusters, self.fitted.analysis
        who = f"the {counted(len(clusters), 'patient')}"
        if len(clusters) < len(self.design.table):
            who = f"the {len(self.design.table):,} visits of {counted(len(clusters), 'patient')}"
        who += " who reached this decision" if self.design.number > 1 else " analysed"
        if (spread := self._tilt.std() / self._tilt.mean()) > ALMOST_EQUAL:
            who += ", with less weight on those whose treatment was more predictable"
        elif spread > 1e-6:
            who += ", weighted almost equally"
        is_common = self.fitted.common_effect is not None
        if is_common and self.design.arrays.time_at_risk is not None:
            who += ", each counting as much as their exposure"
        if self.design.models["blip"].encoder.inputs:
            who += analysis.scale.averaged(is_common)
        if self.design.number < len(analysis.designs) or discount_of(self.fitted.spec):
            who += ", if the rule is followed afterwards"
        return who

    def subgroups(self, least: int) -> pd.DataFrame:
        """The blip's mean in groups of `least` patients or more, by each tailoring variable."""
        design, tables = self.design, []
        for name in design.models["blip"].encoder.inputs:
            for words, rows in _groups(self.fitted.analysis, design, name):
                tilt = self._tilt * rows
                if np.count_nonzero(design.arrays.clusters.sum(tilt)) >= max(least, 1):
                    found = _at(self.fitted, design, design.matrices[0] @ tilt / tilt.sum())
                    who = {"variable": name, "group": words, "n": int(rows.sum())}
                    tables.append(pd.DataFrame(who | {"arm": design.arms[1:]} | found))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    @property
    def _tilt(self) -> Floats:
        return self.fitted.once(_tilt, self.design.arrays.index, 0)


def _effects(fitted: Fitted, index: int) -> pd.DataFrame:
    design = fitted.analysis.designs[index]
    if not design.arms:
        return tidy(fitted).drop(columns="term").iloc[:0]
    if (common := fitted.common_effect) is not None:
        found = numbers(fitted, common, np.eye(len(common.value)))
    else:
        means = []
        for at, part in enumerate(fitted.solution.parts):
            tilt = fitted.once(_tilt, index, at)
            means.append(part.analysis.designs[index].matrices[0] @ tilt / tilt.sum())
        found = _at(fitted, design, np.mean(means, axis=0))
    return pd.DataFrame({"decision": design.number, "arm": design.arms[1:]} | found)


def _at(fitted: Fitted, design: Design, columns: Floats) -> dict[str, Any]:
    contrasts = np.kron(np.eye(len(design.arms) - 1), columns).astype(np.float64)
    return numbers(fitted, fitted.estimates[design.arrays.index], contrasts)


def _tilt(fitted: Fitted, index: int, dataset: int) -> Floats:
    """Each row's share of the population that the weights make the arms alike in.

    The mean of the blip over that population is right even if the blip's form is wrong.
    """
    stage = fitted.solution.parts[dataset].plain_fit.stages[index]
    scheme, arm = stage.decision.weight_scheme, stage.decision.assignment.treatment
    if scheme is None or not scheme.balances():
        return np.ones(len(arm))
    chances = np.asarray(stage.weighting.chances)[np.arange(len(arm)), arm]
    return np.asarray(stage.weighting.balancing[0] * chances)


def _crude(fitted: Fitted, index: int) -> pd.DataFrame:
    design, parts = fitted.analysis.designs[index], fitted.solution.parts
    means = np.mean([_arm_means(part.plain_fit, index) for part in parts], axis=0)
    means = design.arrays.scale.crude(means)
    later = fitted.analysis.designs[index + 1 :]
    if any(each.arrays.unseen.count() for each in later) or discount_of(fitted.spec):
        means[:] = np.nan
    counts = np.bincount(design.arrays.assignment.treatment)
    return pd.DataFrame({"arm": design.arms, "n": counts, "mean": means})


def _arm_means(fit: Fit, index: int) -> Floats:
    decision, weighting = fit.stages[index].decision, fit.stages[index].weighting
    outcome = observed_outcomes(fit.problem, fit.stages[index:])[decision.rows]
    outcome = weighting.complete(outcome[None, None])[0, 0]
    weights = np.ones(len(outcome)) if decision.time_at_risk is None else decision.time_at_risk
    if weighting.censoring is not None:
        weights = weights * weighting.censoring[0]
    arm, weighted = decision.assignment.treatment, weights * np.where(weights > 0, outcome, 0)
    return np.asarray(np.bincount(arm, weighted) / np.bincount(arm, weights))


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
    thirds = np.nanquantile(values, [1 / 3, 2 / 3], method="lower")
    cuts = np.unique([float(f"{cut:.3g}") for cut in thirds])
    for low, high in zip([-np.inf, *cuts], [*cuts, np.inf], strict=True):
        words = [f"over {label(low)}"] if np.isfinite(low) else []
        words += [f"up to {label(high)}"] if np.isfinite(high) else []
        yield ", ".join(words), (values > low) & (values <= high)
