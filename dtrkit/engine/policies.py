"""Each row's doubly robust (AIPW) score under a policy, whose mean is the policy's value."""

from collections.abc import Callable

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


def policy_scores(problem: Problem, stages: list[Stage], policies: list[Ints]) -> Floats:
    """(2, policies + 1, rows) over the rows of `stages[0]`; the last is care as observed.

    Each policy chooses at the first of `stages`, and the fitted rule chooses at the later ones. Its
    value is the mean of the first scores over that of the second, which are of the exposure, or 1.
    """
    observed = observed_outcomes(problem, stages)
    if (exposure := problem.exposure) is None:
        scores = _scores(problem, stages, policies, observed, expected_outcomes)
        return np.stack([scores, np.ones(scores.shape)])
    usual = float(exposure[exposure > 0].mean())
    events = _scores(
        problem, stages, policies, observed * exposure, lambda s: usual * expected_outcomes(s)
    )
    time = _scores(problem, stages, policies, exposure, lambda s: usual + 0 * expected_outcomes(s))
    return np.stack([events, time])


def observed_outcomes(problem: Problem, stages: list[Stage]) -> Floats:
    """Each row's outcome from the first of `stages` on, on the scale of the value."""
    first, observed = stages[0].decision, np.array(problem.outcome[0], np.float64)
    later = observed + _time_spent(stages[1:], len(observed))[-1]
    observed[first.rows] = first.scale.response(first, later[first.rows])
    return observed


def _scores(
    problem: Problem,
    stages: list[Stage],
    policies: list[Ints],
    observed: Floats,
    expected_at: Callable[[Stage], Floats],
) -> Floats:
    # Two outcomes go back together: under the rule's later choices, and under those observed.
    first, both = stages[0], np.stack([observed, observed])
    spent = _time_spent(stages, len(observed))
    for index in range(len(stages) - 1, 0, -1):
        stage, rows = stages[index], stages[index].decision.rows
        expected = expected_at(stage)
        if stage.decision.duration is not None:
            expected = np.log(spent[index, rows] + np.exp(expected))
        both[:, rows] = stage.weighting.complete(both[None, :, rows])[0]
        both[0, rows] = _score(stage, expected, rule_choices(stage, problem.sign), both[0, rows], 1)
    onward, observed = first.weighting.complete(both[None, :, first.decision.rows])[0]
    censoring = 1 if first.weighting.censoring is None else first.weighting.censoring[0]
    expected = expected_at(first)
    scores = [_score(first, expected, policy, onward, censoring) for policy in policies]
    fitted = _at(expected, first.decision.assignment.treatment)
    return np.array([*scores, fitted + censoring * (observed - fitted)])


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
