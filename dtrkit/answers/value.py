"""Is tailoring worth it? The expected outcome under the rule, and under other policies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.analysis.design import Design
from dtrkit.answers.folds import HeldOut, Split, cross_fit
from dtrkit.answers.policies import OBSERVED, RULE, fixed_policies
from dtrkit.arrays import Floats
from dtrkit.blas import one_thread
from dtrkit.diagnosis.cautions import dominated
from dtrkit.engine.estimate import Estimate
from dtrkit.engine.fit import Fit
from dtrkit.engine.policies import Choices, Policy, observed_outcomes, rule_choices
from dtrkit.engine.pooling import pool
from dtrkit.engine.regime import Stage
from dtrkit.errors import DtrkitError, FitError, Notice
from dtrkit.fitting.record import Fitted
from dtrkit.fitting.solving import Solved
from dtrkit.spec.models import decisions_of
from dtrkit.wording import counted, listed

# In a small study the value depends on how the patients happen to be split, so that is repeated.
SPLITS, MOST_ROWS_TO_REPEAT = 9, 25_000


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
    comparisons: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each pair of your own policies: the `policy`'s `difference` from `versus`."""
    held_out: Sequence[Sequence[HeldOut]] = field(default=(), compare=False)
    """For each data set, the splits' scores. It is no part of the public interface."""

    def __repr__(self) -> str:
        notes = "".join(f"\nWarning {notice}" for notice in self.warnings)
        return f"{self.table.to_string(index=False)}\n{self.description}{notes}"


def policy_values(
    fitted: Fitted,
    index: int,
    policies: Mapping[str, Any] | None = None,
    folds: int = 5,
    splits: int | None = None,
    seed: int = 0,
    given: Sequence[Sequence[Choices]] | None = None,
) -> Value:
    """`given` takes the fitted rule's place: for each data set, the choices at each decision."""
    analysis, parts = fitted.analysis, fitted.solution.parts
    design = analysis.designs[index]
    if policies is None:
        policies = {} if index else fitted.spec.policies
    rules = [Policy(own[0], own[1:]) for own in given] if given else [Policy()] * len(parts)
    named = [
        {RULE: rule} | fixed_policies(part.analysis, index, policies, rule.later)
        for part, rule in zip(parts, rules, strict=True)
    ]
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
                cross_fit(
                    part,
                    index,
                    list(own.values()),
                    random.permutation(analysis.n_clusters) % folds,
                )
                for _ in range(splits)
            ]
            for part, own in zip(parts, named, strict=True)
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
    unseen, df = (
        _unseen_errors(parts[0], index, [*named[0].values()]),
        len(design.arrays.clusters) - 1,
    )

    def pooled(contrasts: Floats) -> Estimate:
        return pool([_median(own, contrasts, unseen, df) for own in scored])

    names = [*named[0], OBSERVED]
    identity, level = np.eye(len(names)), fitted.spec.level
    table = _table(names, pooled(np.vstack([identity, identity[0] - identity])), level)
    fit = parts[0].plain_fit
    doubts = [*(_doubt(fit, index, policy) for policy in named[0].values()), ""]
    rows = design.arrays.rows[analysis.rows.outcomes.seen[design.arrays.rows]]
    observed = observed_outcomes(fit.problem, fit.stages[index:])[rows]
    table = _within(table.assign(supported=[not each for each in doubts]), observed)
    notices = [*[Notice("folds_failed", message)] * bool(failed), *_unsupported(table, doubts)]
    supported = {name: named[0][name] for name in table["policy"][:-1][table["supported"][:-1]]}
    notices += _heavy(fit, index, supported)
    pairs = list(combinations([names.index(name) for name in policies], 2))
    gaps = np.reshape([identity[one] - identity[other] for one, other in pairs], (-1, len(names)))
    return Value(
        table,
        _describe(fitted, design, folds, splits, policies, given is not None),
        tuple(notices),
        folds,
        splits,
        _comparisons(table, pairs, pooled(gaps), level),
        [[split.held_out for split in own if split.held_out] for own in scored],
    )


def usual_value(fitted: Fitted, index: int) -> Value | DtrkitError:
    """The value that the report and the files share, or why there is none."""
    return fitted.once(_usual_value, index)


def _usual_value(fitted: Fitted, index: int) -> Value | DtrkitError:
    try:
        return policy_values(fitted, index)
    except DtrkitError as error:
        return type(error)(str(error))  # its traceback would keep the fit alive


def value_table(fitted: Fitted) -> pd.DataFrame | None:
    """Each decision's rows, for those that have a value."""
    found = {d.number: usual_value(fitted, d.arrays.index) for d in fitted.analysis.designs}
    tables = {number: each.table for number, each in found.items() if isinstance(each, Value)}
    if not tables:
        return None
    return pd.concat(tables, names=["decision"]).reset_index("decision").reset_index(drop=True)


def value_warnings(fitted: Fitted) -> Iterator[Notice]:
    """Those of each decision's value, which are not among the fit's own."""
    for design in fitted.analysis.designs:
        if isinstance(value := usual_value(fitted, design.arrays.index), Value):
            yield from fitted.analysis.about(design, value.warnings)


def policy_comparisons(fitted: Fitted) -> pd.DataFrame | None:
    """Each pair of the spec's `policies`, if it has two."""
    value = usual_value(fitted, 0)
    return value.comparisons if isinstance(value, Value) and len(value.comparisons) else None


def _unseen_errors(solved: Solved, index: int, scored: list[Policy]) -> Floats:
    """(policies, cells): what no score shows, the doubt about cells whose outcome never varies."""
    stage, cells = solved.plain_fit.stages[index], solved.flat_cells[index]
    chosen = [policy.choices(stage, solved.analysis.sign) for policy in scored]
    policies = np.array([*chosen, stage.decision.assignment.treatment])
    errors = [
        cell.spread * ((policies == cell.arm) & cell.group).mean(axis=1)
        for cell in cells
        if not any(cell.lies_in(other) for other in cells)
    ]
    return np.reshape(errors, (-1, len(policies))).T


def _median(splits: list[Split], contrasts: Floats, unseen: Floats, df: int) -> Estimate:
    """The middle split's contrasts of the policies' values.

    Each variance takes in how far the other splits are from it.
    """
    middle = splits[len(splits) // 2]
    errors = [np.column_stack([each.root, each.values - middle.values, unseen]) for each in splits]
    se = np.median([np.linalg.norm(contrasts @ root, axis=1) for root in errors], axis=0)
    # A rule that gives everyone one arm differs from that arm by rounding error alone.
    kept = se > 1e-12 * np.linalg.norm(middle.root, axis=1).max()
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
    # A policy that chose as the rule did is the rule, though other splits may have parted them.
    values[:, differences[1] == 0] = values[:, :1]
    return pd.DataFrame(
        {"policy": names} | dict(zip(headings, [*values, *differences], strict=True))
    )


def _comparisons(
    table: pd.DataFrame, pairs: list[tuple[int, int]], estimate: Estimate, level: float
) -> pd.DataFrame:
    one, other = (table.iloc[[pair[at] for pair in pairs]].reset_index() for at in (0, 1))
    found = estimate.infer(identity := np.eye(len(pairs)), level)
    # The values may have been held within the outcome's range, or withheld.
    shift = one["value"] - other["value"] - found.estimate
    return pd.DataFrame(
        {
            "policy": one["policy"],
            "versus": other["policy"],
            "difference": found.estimate + shift,
            "se": found.se + 0 * shift,
            "ci_low": found.ci_low + shift,
            "ci_high": found.ci_high + shift,
            "p_value": estimate.p_values(identity) + 0 * shift,
        }
    )


def _course(fit: Fit, index: int, policy: Policy) -> Iterator[tuple[Stage, Choices]]:
    stages, sign = fit.stages[index:], fit.problem.sign
    later = policy.later or [rule_choices(stage, sign) for stage in stages[1:]]
    return zip(stages, [policy.choices(stages[0], sign), *later], strict=True)


def _heavy(fit: Fit, index: int, policies: Mapping[str, Policy]) -> Iterator[Notice]:
    """A value divides by the propensity, however tame the fit's own weights are."""
    groups = {}
    for name, policy in policies.items():
        weights = np.ones(fit.problem.outcome.shape[1])
        for stage, choices in _course(fit, index, policy):
            decision, propensity = stage.decision, stage.weighting.propensity
            own = decision.treatment.inverse_chances(decision.assignment, propensity, choices)
            weights[decision.rows] *= own
        groups[repr(name)] = weights[fit.stages[index].decision.rows]
    if found := [*dominated(groups)]:
        yield Notice(
            "extreme_weights",
            "A value weights the rows that followed its policy by their inverse propensity, and a "
            f"few dominate: {listed(found, 4)}. Those values may be further off than their "
            "intervals say. Leave out the patients whose treatment was nearly fixed, with "
            "`data.where`.",
        )


def _doubt(fit: Fit, index: int, policy: Policy) -> str:
    """Why the data cannot support a policy's value, if so."""
    # A regime need not make sense for those who left it: their first treatment may bar its second.
    following = np.ones(fit.problem.outcome.shape[1], bool)
    for stage, choices in _course(fit, index, policy):
        decision, propensity = stage.decision, stage.weighting.propensity
        kind, data = decision.treatment, decision.assignment
        if words := kind.doubt(data, propensity, choices, following[decision.rows]):
            return words if stage is fit.stages[index] else f"at a later decision {words}"
        if policy.later:
            following[decision.rows] &= kind.follows(data, choices)
    return ""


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


def lacks_treatment_model(fitted: Fitted, design: Design) -> bool:
    """Q-learning needs none, and then says nothing of how treatment was chosen."""
    written = decisions_of(fitted.spec)[design.arrays.index][1].models.treatment
    return design.arrays.treatment_model.uses_formula and written is None


def _describe(
    fitted: Fitted,
    design: Design,
    folds: int,
    splits: int,
    policies: Mapping[str, Any],
    is_given: bool,
) -> str:
    analysis = fitted.analysis
    why = "no rule is scored on the rows that made it"
    why = "no row is scored by models fitted to it" if is_given else why
    text = (
        "Each value is the expected outcome under a policy, by the doubly robust (AIPW) estimator, "
        f"cross-fitted over {folds} folds of patients so that {why}. Intervals are clustered by "
        "patient."
    )
    text += "".join(dict.fromkeys(d.kind.value_note for d in analysis.designs[design.number - 1 :]))
    if any(lacks_treatment_model(fitted, d) for d in analysis.designs[design.number - 1 :]):
        text += (
            " With no `models.treatment`, the propensity is taken to be the same for all: unless "
            "treatment was randomized, the values rest on the outcome model alone."
        )
    if fitted.is_chosen:
        chooses = "those models' terms" if is_given else "its blip"
        text += f" Each fold learns its models and chooses {chooses} afresh."
    if fitted.imputed is not None:
        text += " Values are pooled over the imputed data sets, as if no patient had a gap."
    if splits > 1:
        text += f" The median of {splits} random splits is shown; their spread widens intervals."
    if len(design.arrays.clusters) < len(design.table):
        text += (
            " Each is a per-visit value: the average over the visits observed, were the policy "
            "followed at that one visit. It is not the value of following it throughout."
        )
    if analysis.rows.outcomes.exposure is not None:
        text += " Each is the mean of the patients' rates."
    if design.number < len(analysis.designs):
        regimes = any(isinstance(each, list | tuple) for each in policies.values())
        but = "observed care" + " and those that list their own choices" * regimes
        text += f" At later decisions, every policy but {but} follows the rule."
    if design.number > 1:
        text += " Values are for the patients who reached this decision under observed care."
    return text
