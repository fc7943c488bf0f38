"""The steps of an evaluation, and the record that everything shown or stored is read from."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtrkit.analysis.run import Analysis, analyse
from dtrkit.answers.benefit import Calibration, Ranking, judge_benefits
from dtrkit.answers.value import Value, policy_values
from dtrkit.diagnosis.cautions import cautions
from dtrkit.engine.benefit import Benefits
from dtrkit.errors import DataError, Notice
from dtrkit.evaluation import patients
from dtrkit.evaluation.applying import Applied, adopt
from dtrkit.fitting.record import Fitted
from dtrkit.imputation.record import Imputed
from dtrkit.plugin.variance import Equations, Variance, VarianceEstimator
from dtrkit.rule.saved import SavedRule
from dtrkit.wording import listed
from dtrkit.workers import Workers

# These are about the spec's own blip, which is here no more than a part of the outcome model.
_OF_THE_BLIP = {"id_in_blip", "blip_not_in_treatment_free", "odds_ratio_not_doubly_robust"}


@dataclass(frozen=True, eq=False)
class Evaluated:
    rule: SavedRule
    fitted: Fitted
    """The spec's models, on the rows that have a recommendation."""
    offered: list[Applied]
    """The rule at each decision, on all the rows analysed."""
    value: Value
    calibration: Calibration | None
    ranking: Ranking | None
    absent: str
    """Why one of those two is None."""
    ranges: pd.DataFrame
    unrecommended: pd.DataFrame
    differing: dict[str, int]
    """For each arm of the first decision, how many patients the rule gives another."""
    warnings: tuple[Notice, ...]


class _NoVariance(VarianceEstimator):
    """The spec's coefficients are not reported, and a bootstrap of them would only take time."""

    name = "none"

    def estimate(self, equations: Equations) -> Variance:
        return Variance(np.zeros((len(equations.estimate),) * 2))


def evaluate_rule(
    rule: SavedRule, analyses: list[Analysis], imputed: Imputed | None, budget: float
) -> Evaluated:
    """`analyses` has one for each imputed data set, or else the one."""
    rule, notices = adopt(rule, analyses[0].plan)
    decisions = range(len(rule.decisions))
    offered = [Applied(rule, analyses[0], index, imputed) for index in decisions]
    scored = [_with_recommendations(Applied(rule, each, 0)) for each in analyses]
    applied = [[Applied(rule, each, index) for index in decisions] for each in scored]
    given = [[each.choices for each in own] for own in applied]
    fitted = Fitted.of([_without_variance(each) for each in scored], Workers(), imputed)
    value = policy_values(fitted, 0, given=given)
    calibration, ranking, absent = _benefit([own[0] for own in applied], value, budget)

    ranges, unrecommended = patients.ranges(offered), patients.unrecommended(offered[0])
    stages = fitted.solution.parts[0].plain_fit.stages
    of_data = cautions(fitted.analysis, stages)
    found = [
        *patients.own_data_notices(applied[0][0], stages[0]),
        *notices,
        *patients.unrecommended_notices(unrecommended),
        *patients.few_differ_notices(differing := patients.differing(applied[0][0])),
        *patients.outside_notices(ranges),
        *patients.narrow_notices(offered),
        *(imputed.notices if imputed else ()),
        *(each for each in of_data if each.code not in _OF_THE_BLIP),
        *value.warnings,
    ]
    warnings = tuple(dict.fromkeys(found))
    return Evaluated(
        rule,
        fitted,
        offered,
        value,
        calibration,
        ranking,
        absent,
        ranges,
        unrecommended,
        differing,
        warnings,
    )


def _with_recommendations(applied: Applied) -> Analysis:
    """Without the rows that get none, so that all policies are compared on the same patients."""
    analysis, lacking = applied.analysis, applied.lacking
    if not lacking.any():
        return analysis
    if lacking.all():
        raise DataError(
            f"The rule has no recommendation for any row: "
            f"{listed(applied.advice['note'].unique(), 3)}. Check the data against the rule."
        )
    records, kept = analysis.records, np.ones(len(analysis.records.table), bool)
    kept[analysis.rows.places[applied.design.arrays.rows[lacking]]] = False
    return analyse(analysis.plan, replace(records, table=records.table.take(kept)))


def _without_variance(analysis: Analysis) -> Analysis:
    toolkit = replace(analysis.plan.toolkit, variance=_NoVariance())
    return replace(analysis, plan=replace(analysis.plan, toolkit=toolkit))


def _benefit(
    datasets: list[Applied], value: Value, budget: float
) -> tuple[Calibration | None, Ranking | None, str]:
    first = datasets[0]
    if len(first.compared) < 2:
        what = first.design.kind.if_uncompared
        return None, None, f"Calibration and ranking compare one arm with another, and {what}."
    arms, benefits, in_units = [first.places[arm] for arm in first.compared], [], True
    for applied, splits in zip(datasets, value.held_out, strict=True):
        expected, is_difference = applied.expected()
        in_units &= is_difference
        benefits.append(
            [Benefits.of(expected[:, s.rows], s.scores[arms], s.clusters) for s in splits]
        )
    reference, level = first.design.arms[arms[0]], first.analysis.plan.spec.level
    calibration, ranking = judge_benefits(benefits, reference, level, budget)
    if first.has_other_unit:
        why = (
            "One of the two outcomes is a probability, and the other is not. So benefit is not "
            "calibrated, and the rule's predictions only put the patients in order."
        )
    elif not in_units:
        why = (
            "The rule predicts ratios, and its treatment-free model, which turns those into "
            "differences, cannot be applied to every row. So benefit is not calibrated, and "
            "patients are ranked by the ratio. Give every row that model's columns."
        )
    else:
        return calibration, ranking, ""
    curve, row = ranking.curve.assign(cut_off=np.nan), ranking.budget | {"cut_off": np.nan}
    return None, replace(ranking, curve=curve, budget=row), why
