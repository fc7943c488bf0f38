"""Is tailoring worth it? The expected outcome under the rule, and under other policies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from dtrkit.analysis.ahead_refusals import NO_VALUE
from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import Floats, Ints, narrow
from dtrkit.data.table import Table
from dtrkit.engine.estimate import Estimate
from dtrkit.engine.failures import Failure
from dtrkit.engine.fit import Fit
from dtrkit.engine.policies import observed_outcomes, policy_scores, rule_choices
from dtrkit.engine.pooling import pool
from dtrkit.engine.regime import Stage, first_failures, fit_regime
from dtrkit.engine.support import rarely_given
from dtrkit.errors import DataError, DtrkitError, FitError, Notice
from dtrkit.fitting.record import Fitted
from dtrkit.fitting.solving import Solved
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import parse_expression
from dtrkit.labels import find_label
from dtrkit.learning.adapt import adapt
from dtrkit.rule.advice import Adviser
from dtrkit.rule.lookup import decision_index
from dtrkit.rule.rule import Rule
from dtrkit.rule.saved import SavedRule
from dtrkit.wording import counted, listed, quoted
from dtrkit.workers import one_thread

RULE, OBSERVED = "estimated rule", "observed care"
# In a small study the value depends on how the patients happen to be split, so that is repeated.
SPLITS, MOST_ROWS_TO_REPEAT = 9, 25_000
MOST_UNSUPPORTED = 0.05  # the share of rows for which a value may rest on the outcome model alone
HEAVY = 0.25  # the share of all rows that one row may stand for


@dataclass(frozen=True)
class Value:
    table: pd.DataFrame
    """A row for each `policy`: its `value`, and the rule's `difference` from it, with intervals.

    `supported` is false where patients almost never got what the policy gives their like.
    """
    description: str
    """What was estimated and how, in words."""
    warnings: tuple[Notice, ...]
    folds: int
    splits: int

    def __repr__(self) -> str:
        notes = "".join(f"\nWarning {notice}" for notice in self.warnings)
        return f"{self.table.to_string(index=False)}\n{self.description}{notes}"


_USUAL: WeakKeyDictionary[Fitted, dict[int, Value | DtrkitError]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Split:
    """One split into folds: the policies' values, and what could not be fitted."""

    values: Floats
    root: Floats
    failed: list[str]
    unscored: int


def policy_values(
    fitted: Fitted,
    index: int,
    policies: Mapping[str, Any] | None = None,
    folds: int = 5,
    splits: int | None = None,
    seed: int = 0,
) -> Value:
    analysis, parts = fitted.analysis, fitted.solution.parts
    if analysis.course is not None:
        raise DtrkitError(NO_VALUE)
    design = analysis.designs[index]
    if policies is None:
        policies = {} if index else fitted.spec.policies
    fixed = [fixed_policies(part.analysis, index, policies) for part in parts]
    if splits is None:
        # Each imputed data set has a split of its own.
        is_cheap = len(design.table) <= MOST_ROWS_TO_REPEAT and not fitted.is_chosen
        splits = SPLITS if is_cheap and len(parts) == 1 else 1
    if not 2 <= folds <= analysis.n_clusters or splits < 1 or seed < 0:
        raise DtrkitError(
            "`folds` must be from 2 to the number of patients, `splits` at least 1, and `seed` "
            "at least 0."
        )
    random = np.random.default_rng(seed)
    with one_thread():
        tried = [
            [
                _cross_fit(
                    part,
                    index,
                    list(own.values()),
                    random.permutation(analysis.n_clusters) % folds,
                )
                for _ in range(splits)
            ]
            for part, own in zip(parts, fixed, strict=True)
        ]
    failed = [reason for own in tried for split in own for reason in split.failed]
    scored = [
        sorted((s for s in own if not np.isnan(s.values[0])), key=lambda s: s.values[0])
        for own in tried
    ]
    if not all(scored):
        raise FitError(
            f"The models could not be fitted without any one fold ({listed(sorted(set(failed)))}). "
            "Use fewer terms, or more `folds`."
        )
    unscored = scored[0][len(scored[0]) // 2].unscored
    message = (
        f"{len(failed)} of {folds * splits * len(parts)} folds could not be fitted "
        f"({listed(sorted(set(failed)))}), and the value leaves out "
        f"{counted(unscored, 'row') if unscored else 'their rows in those splits'}. Use fewer "
        "terms."
    )
    unseen = _unseen_errors(parts[0], index, list(fixed[0].values()))
    estimate = pool([_median(own, unseen, len(design.arrays.clusters) - 1) for own in scored])
    table = _table([RULE, *fixed[0], OBSERVED], estimate, fitted.spec.level)
    fit = parts[0].plain_fit
    doubts = _doubts(fit, index, list(fixed[0].values()))
    rows = design.arrays.rows[analysis.rows.outcomes.seen[design.arrays.rows]]
    observed = observed_outcomes(fit.problem, fit.stages[index:])[rows]
    table = _within(table.assign(supported=[not each for each in doubts]), observed)
    notices = [*[Notice("folds_failed", message)] * bool(failed), *_unsupported(table, doubts)]
    return Value(table, _describe(fitted, design, folds, splits), tuple(notices), folds, splits)


def usual_value(fitted: Fitted, index: int) -> Value | DtrkitError:
    """The value that the report and the files share, or why there is none."""
    known = _USUAL.setdefault(fitted, {})
    if index not in known:
        try:
            known[index] = policy_values(fitted, index)
        except DtrkitError as error:
            known[index] = type(error)(str(error))  # its traceback would keep the fit alive
    return known[index]


def value_table(fitted: Fitted) -> pd.DataFrame | None:
    """Each decision's rows, for those that have a value."""
    found = {d.number: usual_value(fitted, d.arrays.index) for d in fitted.analysis.designs}
    tables = {number: each.table for number, each in found.items() if isinstance(each, Value)}
    if not tables:
        return None
    return pd.concat(tables, names=["decision"]).reset_index("decision").reset_index(drop=True)


def fixed_policies(analysis: Analysis, index: int, policies: Mapping[str, Any]) -> dict[str, Ints]:
    """Each row's arm under each one-arm-for-all policy and each of the user's."""
    design = analysis.designs[index]
    for each in analysis.designs[index:]:
        each.kind.require_arms(
            "The value needs patients who received what the rule recommends, and nobody receives "
            "exactly a recommended dose. Use the gains of `rule.recommend`."
        )
    if not isinstance(policies, Mapping):
        raise DtrkitError("Give `policies` by name, as in {'my rule': 'ifelse(age > 60, 1, 0)'}.")
    order = analysis.data_order(design)
    fixed = {f"all {arm}": np.full(len(design.table), at) for at, arm in enumerate(design.arms)}
    for name, policy in policies.items():
        with analysis.plan.source.at("policies", name):
            if name in (RULE, OBSERVED, *fixed):
                raise DtrkitError("The table has a row of this name already. Choose another.")
            fixed[name] = _choices(design, design.table.take(order), policy)[np.argsort(order)]
    return fixed


def _cross_fit(solved: Solved, index: int, fixed: list[Ints], fold_of: Ints) -> _Split:
    """Score each fold's rows by the rule and the models that the other folds give."""
    fit = solved.plain_fit
    clusters = fit.problem.decisions[index].clusters
    scores, failed = np.full((len(fixed) + 2, len(clusters.patient)), np.nan), []
    for fold in range(fold_of.max() + 1):
        problem, start, kept = fit.problem, fit.stages, fold_of != fold
        if solved.adapted.withholds_intervals:
            try:
                problem = adapt(solved.written, fit.workers, kept).analysis.problem()
            except FitError:
                failed.append("too few patients to choose a blip")
                continue
        stages = fit_regime(
            problem, kept[None].astype(np.float64), start if problem is fit.problem else None
        )[index:]
        if failure := first_failures(stages)[0]:
            failed.append(str(Failure(failure)))
            continue
        held_out = fold_of[clusters.patient] == fold
        policies = [rule_choices(stages[0], problem.sign), *fixed]
        scores[:, held_out] = policy_scores(problem, stages, fit.stages[index:], policies)[
            :, held_out
        ]
    scored = ~np.isnan(scores[0])
    clusters, unscored = clusters.take(scored), int((~scored).sum())
    if len(clusters) < 2:
        return _Split(np.full(len(fixed) + 2, np.nan), scores, failed, unscored)
    means = scores[:, scored].mean(axis=1)
    root = narrow(clusters.sum(scores[:, scored] - means[:, None])) / scored.sum()
    return _Split(means, root * np.sqrt(len(clusters) / (len(clusters) - 1)), failed, unscored)


def _unseen_errors(solved: Solved, index: int, fixed: list[Ints]) -> Floats:
    """(policies, cells): what no score shows, the doubt about cells whose outcome never varies."""
    stage, cells = solved.plain_fit.stages[index], solved.flat_cells[index]
    policies = np.array(
        [rule_choices(stage, solved.analysis.sign), *fixed, stage.decision.assignment.treatment]
    )
    errors = [
        cell.spread * ((policies == cell.arm) & cell.group).mean(axis=1)
        for cell in cells
        if not any(cell.lies_in(other) for other in cells)
    ]
    return np.reshape(errors, (-1, len(policies))).T


def _median(splits: list[_Split], unseen: Floats, df: int) -> Estimate:
    """The middle split's values, and then the rule's differences from them.

    Each variance takes in how far the other splits are from it.
    """
    middle = splits[len(splits) // 2]
    identity = np.eye(len(middle.values))
    contrasts = np.vstack([identity, identity[0] - identity])
    errors = [np.column_stack([each.root, each.values - middle.values, unseen]) for each in splits]
    se = np.median([np.linalg.norm(contrasts @ root, axis=1) for root in errors], axis=0)
    # A rule that gives everyone one arm differs from that arm by rounding error alone.
    kept = se > 1e-12 * se.max()
    return Estimate(
        np.where(kept | (contrasts.sum(axis=1) > 0), contrasts @ middle.values, 0),
        np.diag(se * kept),
        df,
    )


def _table(names: list[str], estimate: Estimate, level: float) -> pd.DataFrame:
    values, differences = np.split(
        np.array(estimate.infer(np.eye(2 * len(names)), level)), 2, axis=1
    )
    headings = ["value", "se", "ci_low", "ci_high"]
    headings += [f"difference{end}" for end in ("", "_se", "_low", "_high")]
    return pd.DataFrame(
        {"policy": names} | dict(zip(headings, [*values, *differences], strict=True))
    )


def _doubts(fit: Fit, index: int, fixed: list[Ints]) -> list[str]:
    """For the rule, each fixed policy and observed care: why the data cannot support it, if so."""
    stages, sign = fit.stages[index:], fit.problem.sign

    def doubt(stage: Stage, policy: Ints) -> str:
        propensity, rows = np.asarray(stage.weighting.chances), np.arange(len(policy))
        rare = rarely_given(propensity)[rows, policy]
        followed = rare & (policy == stage.decision.assignment.treatment)
        if (least := propensity[rows, policy][followed].min(initial=1)) * len(rows) < 1 / HEAVY:
            return f"one row, with a propensity of {least:.1g}, stands for {1 / least:,.0f}"
        if rare.mean() >= MOST_UNSUPPORTED:
            return f"it gives {rare.mean():.0%} of rows an arm that their like almost never got"
        return ""

    later = (doubt(stage, rule_choices(stage, sign)) for stage in stages[1:])
    onward = next((f"at a later decision {words}" for words in later if words), "")
    return [*(doubt(stages[0], p) or onward for p in (rule_choices(stages[0], sign), *fixed)), ""]


def _within(table: pd.DataFrame, outcomes: Floats) -> pd.DataFrame:
    """Hold the values within the outcomes' range, and withhold one that is truly outside it.

    Where nearly all of an arm's outcomes are at one end, noise alone takes its value past that.
    """
    low, high = outcomes.min(), outcomes.max()
    shift = table["value"].clip(low, high) - table["value"]
    is_lost = shift.abs() > 1e-9 * (high - low) + table["se"] * table["supported"]
    shift = shift.mask(is_lost)
    gaps = shift[0] - shift
    held = {key: (table[key] + shift).clip(low, high) for key in ("value", "ci_low", "ci_high")}
    held |= {key: table[key] + gaps for key in ("difference", "difference_low", "difference_high")}
    held |= {"se": table["se"] + 0 * shift, "difference_se": table["difference_se"] + 0 * gaps}
    return table.assign(**held, supported=table["supported"] & ~is_lost)


def _unsupported(table: pd.DataFrame, doubts: list[str]) -> Iterator[Notice]:
    withheld = "its estimate fell outside the outcome's range, and is withheld"
    found = [
        f"{policy!r} ({'; '.join(filter(None, [doubt, withheld * bool(np.isnan(value))]))})"
        for policy, value, doubt in zip(table["policy"], table["value"], doubts, strict=True)
        if doubt or np.isnan(value)
    ]
    if found:
        yield Notice(
            "policy_not_supported",
            f"The data cannot support the value of {listed(found, 6)}. Leave out the patients "
            "whose treatment was nearly fixed, with `data.where`.",
        )


def _choices(design: Design, table: Table, policy: Any) -> Ints:
    """`table` is in the data's order, which is the one that a user's function expects."""
    if isinstance(policy, str):
        chosen: Any = Evaluator(table).labels(parse_expression(policy, table))
    elif isinstance(policy, Rule):
        saved = SavedRule.model_validate_json(policy.to_json())
        number = design.number if len(saved.decisions) > 1 else None
        adviser = Adviser(saved, decision_index(number, len(saved.decisions)))
        chosen = adviser.advise(table, None)["recommended"]
    elif callable(policy):
        chosen = policy(frame := table.to_frame())
        labelled = isinstance(chosen, pd.Series) and not isinstance(chosen.index, pd.RangeIndex)
        if labelled and chosen.index.is_unique:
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


def _describe(fitted: Fitted, design: Design, folds: int, splits: int) -> str:
    analysis = fitted.analysis
    text = (
        "Each value is the expected outcome under a policy, by the doubly robust (AIPW) estimator, "
        f"cross-fitted over {folds} folds of patients so that no rule is scored on the rows that "
        "made it. Intervals are clustered by patient."
    )
    if fitted.is_chosen:
        text += " Each fold learns its models and chooses its blip afresh."
    if fitted.imputed is not None:
        text += " It is pooled over the imputed data sets, as if every patient's values were known."
    if splits > 1:
        text += f" It is the median of {splits} random splits, whose spread widens the intervals."
    if len(design.arrays.clusters) < len(design.table):
        text += (
            " It is a per-visit value: the average over the visits observed, were the policy "
            "followed at that one visit. It is not the value of following it throughout."
        )
    if analysis.rows.outcomes.exposure is not None:
        text += " It is the mean of the patients' rates."
    if design.number < len(analysis.designs):
        text += " At later decisions, every policy but observed care follows the estimated rule."
    if design.number > 1:
        text += " It is for the patients who reached this decision under observed care."
    return text
