"""Is tailoring worth it? The expected outcome under the rule, and under other policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Floats, Ints, narrow
from dtrkit.engine.fit import Fit
from dtrkit.engine.policies import policy_scores, rule_choices
from dtrkit.engine.problem import Failure
from dtrkit.engine.regime import first_failures, fit_regime
from dtrkit.errors import DataError, DtrkitError, FitError, Notice
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import parse_expression
from dtrkit.labels import find_label
from dtrkit.plugin.clusters import Clusters
from dtrkit.rule.estimate import Estimate
from dtrkit.rule.rule import Rule
from dtrkit.wording import counted, listed, quoted
from dtrkit.workers import one_thread

RULE, OBSERVED = "estimated rule", "observed care"


@dataclass(frozen=True)
class Value:
    table: pd.DataFrame
    """A row for each `policy`: its `value`, and the rule's `difference` from it, with intervals."""
    description: str
    """What was estimated and how, in words."""
    warnings: tuple[Notice, ...]

    def __repr__(self) -> str:
        notes = "".join(f"\nWarning {notice}" for notice in self.warnings)
        return f"{self.table.to_string(index=False)}\n{self.description}{notes}"


def policy_values(
    analysis: Analysis, fit: Fit, index: int, policies: Mapping[str, Any], folds: int, seed: int
) -> Value:
    design = analysis.designs[index]
    fixed = fixed_policies(analysis, index, policies)
    if not 2 <= folds <= fit.patients:
        raise DtrkitError(f"`folds` must be from 2 to the number of patients, not {folds}.")
    with one_thread():
        scores, failed = _cross_fit(fit, index, list(fixed.values()), folds, seed)
    scored = ~np.isnan(scores[0])
    clusters = design.arrays.clusters.take(scored)
    if len(clusters) < 2:
        raise FitError(
            f"The models could not be fitted without any one fold ({listed(sorted(set(failed)))}). "
            "Use fewer terms, or more `folds`."
        )
    message = (
        f"{len(failed)} of {folds} folds could not be fitted ({listed(sorted(set(failed)))}), so "
        f"the value leaves out {counted(int((~scored).sum()), 'row')}. Use fewer terms."
    )
    table = _table([RULE, *fixed, OBSERVED], scores[:, scored], clusters, analysis.plan.spec.level)
    notices = (Notice("folds_failed", message),) if failed else ()
    return Value(table, _describe(analysis, design, folds), notices)


def fixed_policies(analysis: Analysis, index: int, policies: Mapping[str, Any]) -> dict[str, Ints]:
    """Each row's arm under each one-arm-for-all policy and each of the user's."""
    design = analysis.designs[index]
    if not all(each.arms for each in analysis.designs[index:]):
        raise DtrkitError(
            "The value needs patients who received what the rule recommends, and nobody receives "
            "exactly a recommended dose. Use the gains of `rule.recommend`."
        )
    fixed = {f"all {arm}": np.full(len(design.table), at) for at, arm in enumerate(design.arms)}
    for name, policy in policies.items():
        with analysis.plan.spec._source.at("policies", name):
            if name in (RULE, OBSERVED, *fixed):
                raise DtrkitError("The table has a row of this name already. Choose another.")
            fixed[name] = _choices(design, policy)
    return fixed


def _cross_fit(
    fit: Fit, index: int, fixed: list[Ints], folds: int, seed: int
) -> tuple[Floats, list[str]]:
    """Score each fold's rows by the rule and the models that the other folds give."""
    problem, patient = fit.problem, fit.problem.decisions[index].clusters.patient
    fold_of = np.random.default_rng(seed).permutation(fit.patients) % folds
    scores, failed = np.full((len(fixed) + 2, len(patient)), np.nan), []
    for fold in range(folds):
        stages = fit_regime(problem, (fold_of != fold)[None].astype(np.float64), fit.stages)[index:]
        if failure := first_failures(stages)[0]:
            failed.append(str(Failure(failure)))
            continue
        held_out = fold_of[patient] == fold
        policies = [rule_choices(stages[0], problem.sign), *fixed]
        scores[:, held_out] = policy_scores(problem, stages, policies)[:, held_out]
    return scores, failed


def _table(names: list[str], scores: Floats, clusters: Clusters, level: float) -> pd.DataFrame:
    means, count = scores.mean(axis=1), len(clusters)
    root = clusters.sum(scores - means[:, None]) / scores.shape[1] * np.sqrt(count / (count - 1))
    estimate = Estimate(means, narrow(root), count - 1)
    identity = np.eye(len(names))
    each, differences = (estimate.infer(rows, level) for rows in (identity, identity[0] - identity))
    columns = dict(zip(("value", "se", "ci_low", "ci_high"), each, strict=True))
    gaps = ("difference", "difference_se", "difference_low", "difference_high")
    return pd.DataFrame({"policy": names} | columns | dict(zip(gaps, differences, strict=True)))


def _choices(design: Design, policy: Any) -> Ints:
    table = design.table
    if isinstance(policy, str) and policy in design.arms and policy not in table:
        chosen: Any = [policy] * len(table)
    elif isinstance(policy, str):
        chosen = Evaluator(table).labels(parse_expression(policy, table))
    elif isinstance(policy, Rule):
        decision = design.number if len(policy._saved.decisions) > 1 else None
        chosen = policy._advise(table, policy._adviser(decision), None)["recommended"]
    elif callable(policy):
        chosen = policy(frame := table.to_frame())
        if isinstance(chosen, pd.Series) and frame.index.is_unique:
            chosen = chosen.reindex(frame.index)
    else:
        raise DtrkitError("A policy is an expression, a Rule, or a function of the rows.")
    labels = table.with_columns(
        {"arm": chosen if np.ndim(chosen) else [chosen] * len(table)}
    ).labels("arm")
    arms = [find_label(label, design.arms) for label in labels.categories]
    if None in arms or (labels.codes < 0).any():
        given = (
            repr(labels.categories[arms.index(None)]) if None in arms else "nothing for some rows"
        )
        raise DataError(
            f"This gives {given}. Each row needs one of the arms {quoted(design.arms)}."
        )
    return np.array([design.arms.index(arm) for arm in arms], np.intp).take(labels.codes)


def _describe(analysis: Analysis, design: Design, folds: int) -> str:
    text = (
        "Each value is the expected outcome under a policy, by the doubly robust (AIPW) estimator, "
        f"cross-fitted over {folds} folds of patients so that no rule is scored on the rows that "
        "made it. Intervals are clustered by patient."
    )
    if len(design.arrays.clusters) < len(design.table):
        text += (
            " It is a per-visit value: the average over the visits observed, were the policy "
            "followed at that one visit. It is not the value of following it throughout."
        )
    if design.number < len(analysis.designs):
        text += " At later decisions, every policy but observed care follows the estimated rule."
    if design.number > 1:
        text += " It is for the patients who reached this decision under observed care."
    return text
