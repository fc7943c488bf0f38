"""Each row's doubly robust (AIPW) score under a policy, whose mean is the policy's value."""

import numpy as np

from dtrkit.arrays import Floats, Ints
from dtrkit.engine.problem import Problem
from dtrkit.engine.regime import Stage
from dtrkit.engine.treatments.arms import best_arm, with_reference


def expected_outcomes(stage: Stage) -> Floats:
    """(arms, rows): the fitted outcome under each arm."""
    decision, theta = stage.decision, stage.solution.theta[0, 0]
    expected: Floats = decision.baseline(theta) + with_reference(decision.gains(theta))
    return expected


def rule_choices(stage: Stage, sign: int) -> Ints:
    return best_arm(sign * with_reference(stage.decision.gains(stage.solution.theta[0, 0])))


def policy_scores(problem: Problem, stages: list[Stage], policies: list[Ints]) -> Floats:
    """(policies + 1, rows) over the rows of `stages[0]`; the last is care as observed.

    Each policy chooses at the first of `stages`, and the fitted rule chooses at the later ones.
    """
    first, everyone = stages[0], problem.outcome.shape[1]
    spent, observed = _time_spent(stages, everyone), observed_outcomes(problem, stages)
    onward = observed.copy()
    for index in range(len(stages) - 1, 0, -1):
        stage, rows = stages[index], stages[index].decision.rows
        expected = expected_outcomes(stage)
        if stage.decision.duration is not None:
            expected = np.log(spent[index, rows] + np.exp(expected))
        onward[rows] = _score(stage, expected, rule_choices(stage, problem.sign), onward[rows], 1)
    rows, expected = first.decision.rows, expected_outcomes(first)
    censoring = 1 if first.weighting.censoring is None else first.weighting.censoring[0]
    scores = [_score(first, expected, policy, onward[rows], censoring) for policy in policies]
    fitted = _at(expected, first.decision.assignment.treatment)
    return np.array([*scores, fitted + censoring * (observed[rows] - fitted)])


def observed_outcomes(problem: Problem, stages: list[Stage]) -> Floats:
    """Each row's outcome from the first of `stages` on, on the scale of the value."""
    first, observed = stages[0].decision, np.array(problem.outcome[0], np.float64)
    later = observed + _time_spent(stages[1:], len(observed))[-1]
    observed[first.rows] = first.scale.response(first, later[first.rows])
    return observed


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
