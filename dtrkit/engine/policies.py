"""Each row's doubly robust (AIPW) score under a policy, whose mean is the policy's value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from dtrkit.arrays import Floats
from dtrkit.engine.problem import Problem
from dtrkit.engine.regime import Stage
from dtrkit.engine.treatments.arms import best_arm, with_reference
from dtrkit.engine.treatments.dose import Dose
from dtrkit.plugin.treatment import FittedDose

Choices = NDArray[Any]
"""Each row's arm, as an index, or its dose."""


def expected_outcomes(stage: Stage) -> Floats:
    """(arms, rows): the fitted outcome under each arm."""
    decision, theta = stage.decision, stage.solution.theta[0, 0]
    return decision.scale.mean(decision.baseline(theta) + with_reference(decision.gains(theta)))


def rule_choices(stage: Stage, sign: int) -> Choices:
    kind, benefits = stage.decision.treatment, sign * _gains(stage)
    return kind.best(benefits) if isinstance(kind, Dose) else best_arm(with_reference(benefits))


def best_single_dose(stage: Stage, sign: int) -> Choices:
    benefits = sign * _gains(stage)
    dose = cast(Dose, stage.decision.treatment).best(benefits.mean(axis=1))
    return np.full(benefits.shape[1], dose)


@dataclass(frozen=True, eq=False)
class Policy:
    """Left as it is, the fitted rule."""

    first: Choices | Callable[[Stage, int], Choices] = rule_choices
    later: Sequence[Choices] | None = None
    """Over each later decision's rows. None leaves those decisions to the fitted rule."""

    def choices(self, stage: Stage, sign: int) -> Choices:
        return self.first(stage, sign) if callable(self.first) else self.first


def policy_scores(
    problem: Problem,
    stages: list[Stage],
    full: list[Stage],
    policies: list[Choices],
    later: Sequence[Choices] | None = None,
) -> Floats:
    """(policies + 1, rows) over the rows of `stages[0]`; the last is care as observed.

    Each policy chooses at the first of `stages`, and then `later` or else the fitted rule.
    Censored outcomes are completed as in the `full` fit: a fold may lack those followed longest.
    """
    # Two outcomes go back together: under the policies' later choices, and under those observed.
    observed = _steadied_rates(stages, observed_outcomes(problem, stages))
    first, both = stages[0], np.stack([observed, observed])
    spent = _time_spent(stages, len(observed))
    for index in range(len(stages) - 1, 0, -1):
        stage, rows = stages[index], stages[index].decision.rows
        chosen = later[index - 1] if later else rule_choices(stage, problem.sign)
        expected = (
            stage.decision.scale.after(spent[index, rows], _expected(stage, each))
            for each in (chosen, stage.decision.assignment.treatment)
        )
        both[:, rows] = full[index].weighting.complete(both[None, :, rows])[0]
        under_policy, fitted = expected
        both[0, rows] = under_policy + _weight(stage, chosen) * (both[0, rows] - fitted)
    onward, observed = full[0].weighting.complete(both[None, :, first.decision.rows])[0]
    censoring = 1 if first.weighting.censoring is None else first.weighting.censoring[0]
    fitted = _expected(first, first.decision.assignment.treatment)
    left = censoring * (onward - fitted)
    scores = [_expected(first, policy) + _weight(first, policy) * left for policy in policies]
    return np.array([*scores, fitted + censoring * (observed - fitted)])


def standard_doses(stage: Stage, doses: Floats) -> Floats:
    """How many standard deviations each dose is from what rows like its own received."""
    usual = cast(FittedDose, stage.weighting.propensity).distribution
    return np.asarray((doses - usual.mean()[0]) / np.sqrt(usual.var()[0]))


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
            fitted = _expected(stage, decision.assignment.treatment)
            share = exposure / np.maximum(usual, 0.1 * exposure[seen].mean())
            steadied[rows] = fitted + share * (rates[rows] - fitted)
    return steadied


def _time_spent(stages: list[Stage], rows: int) -> Floats:
    spent = np.zeros((len(stages) + 1, rows))
    for index, stage in enumerate(stages):
        if stage.decision.duration is not None:
            spent[index + 1 :, stage.decision.rows] += stage.decision.duration
    return spent


def _gains(stage: Stage) -> Floats:
    return stage.decision.gains(stage.solution.theta[0, 0])


def _expected(stage: Stage, choices: Choices) -> Floats:
    decision = stage.decision
    gain = decision.treatment.gain(_gains(stage), choices)
    return decision.scale.mean(decision.baseline(stage.solution.theta[0, 0]) + gain)


def _weight(stage: Stage, choices: Choices) -> Floats:
    """The w(x, a) for which E[w f(x, a) | x] = f(x, choice).

    For arms that holds for every f. Nobody receives exactly a chosen dose, so there it holds for
    every f that is quadratic in the dose, as the blip is: w = b(choice)' E[b b']⁻¹ b(a), with
    b = (1, z, z²) of the standardized dose, whose moments are taken to be the same in all rows.
    """
    received = stage.decision.assignment.treatment
    if (chances := stage.weighting.chances) is not None:
        return np.asarray((received == choices) / chances[np.arange(len(received)), received])
    own, chosen = (np.vander(standard_doses(stage, each), 3).T for each in (received, choices))
    return np.asarray((chosen * np.linalg.solve(own @ own.T / len(received), own)).sum(axis=0))
