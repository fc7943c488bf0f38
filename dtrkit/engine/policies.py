"""Each row's doubly robust (AIPW) score under a policy, whose mean is the policy's value."""

import numpy as np

from dtrkit.arrays import Floats, Ints
from dtrkit.engine.problem import Problem
from dtrkit.engine.regime import Stage
from dtrkit.engine.treatments.arms import best_arm, with_reference


def expected_outcomes(stage: Stage) -> Floats:
    """(arms, rows): the fitted outcome under each arm."""
    decision, theta = stage.decision, stage.solution.theta[0, 0]
    return decision.scale.mean(decision.baseline(theta) + with_reference(decision.gains(theta)))


def rule_choices(stage: Stage, sign: int) -> Ints:
    return best_arm(sign * with_reference(stage.decision.gains(stage.solution.theta[0, 0])))


def policy_scores(
    problem: Problem, stages: list[Stage], full: list[Stage], policies: list[Ints]
) -> Floats:
    """(policies + 1, rows) over the rows of `stages[0]`; the last is care as observed.

    Each policy chooses at the first of `stages`, and the fitted rule chooses at the later ones.
    Censored outcomes are completed as in the `full` fit: a fold may lack those followed longest.
    """
    # Two outcomes go back together: under the rule's later choices, and under those observed.
    observed = _steadied_rates(stages, observed_outcomes(problem, stages))
    first, both = stages[0], np.stack([observed, observed])
    spent = _time_spent(stages, len(observed))
    for index in range(len(stages) - 1, 0, -1):
        stage, rows = stages[index], stages[index].decision.rows
        expected = stage.decision.scale.after(spent[index, rows], expected_outcomes(stage))
        both[:, rows] = full[index].weighting.complete(both[None, :, rows])[0]
        both[0, rows] = _score(stage, expected, rule_choices(stage, problem.sign), both[0, rows], 1)
    onward, observed = full[0].weighting.complete(both[None, :, first.decision.rows])[0]
    censoring = 1 if first.weighting.censoring is None else first.weighting.censoring[0]
    expected = expected_outcomes(first)
    scores = [_score(first, expected, policy, onward, censoring) for policy in policies]
    fitted = _at(expected, first.decision.assignment.treatment)
    return np.array([*scores, fitted + censoring * (observed - fitted)])


def observed_outcomes(problem: Problem, stages: list[Stage]) -> Floats:
    """Each row's outcome from the first of `stages` on, on the scale of the value."""
    first, observed = stages[0].decision, np.array(problem.outcome[0], np.float64)
    later = observed + _time_spent(stages[1:], len(observed))[-1]
    observed[first.rows] = first.scale.response(first, later[first.rows])
    return observed


def _steadied_rates(stages: list[Stage], rates: Floats) -> Floats:
    """A row's own rate is wild where its exposure is short, and biased where an event ends it.

    So its gap from the fitted rate counts as its exposure does, against that of rows like it.
    """
    steadied = rates.copy()
    for stage in stages:
        decision, rows = stage.decision, stage.decision.rows
        if (exposure := decision.time_at_risk) is not None:
            seen = decision.has_outcome
            usual = np.linalg.lstsq(decision.design.T[seen], exposure[seen])[0] @ decision.design
            fitted = _at(expected_outcomes(stage), decision.assignment.treatment)
            share = exposure / np.maximum(usual, 0.1 * exposure[seen].mean())
            steadied[rows] = fitted + share * (rates[rows] - fitted)
    return steadied


def _time_spent(stages: list[Stage], rows: int) -> Floats:
    spent = np.zeros((len(stages) + 1, rows))
    for index, stage in enumerate(stages):
        if stage.decision.duration is not None:
            spent[index + 1 :, stage.decision.rows] += stage.decision.duration
    return spent


def _score(
    stage: Stage, expected: Floats, policy: Ints, outcome: Floats, censoring: Floats | int
) -> Floats:
    propensity, received = np.asarray(stage.weighting.chances), stage.decision.assignment.treatment
    weight = censoring * (received == policy) / _at(propensity.T, received)
    score: Floats = _at(expected, policy) + weight * (outcome - _at(expected, received))
    return score


def _at(by_arm: Floats, arm: Ints) -> Floats:
    return by_arm[arm, np.arange(len(arm))]
