"""One split of the patients into folds, each scored by what the others give."""

from dataclasses import dataclass

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints, narrow
from dtrkit.engine.benefit import noise_share, predicted_benefit
from dtrkit.engine.failures import Failure, Unidentified
from dtrkit.engine.policies import Policy, expected_outcomes, policy_scores
from dtrkit.engine.regime import Stage, first_failures, fit_regime
from dtrkit.errors import FitError
from dtrkit.fitting.solving import Solved
from dtrkit.learning.adapt import adapt
from dtrkit.plugin.clusters import Clusters

ROWS_FOR_NOISE = 50_000  # enough to tell how far the folds' predictions differ


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The rows that were scored. Outcomes are signed, so that high is good."""

    rows: Bools
    clusters: Clusters
    fold: Ints
    scores: Floats
    """(arms, rows), and so is `expected`: what the other folds' fit expects of each arm."""
    expected: Floats
    noise: float


@dataclass(frozen=True)
class Split:
    """The policies' values, and what could not be fitted."""

    values: Floats
    root: Floats
    failed: list[str]
    unscored: int
    held_out: HeldOut | None = None
    """None for a dose."""


def cross_fit(solved: Solved, index: int, policies: list[Policy], fold_of: Ints) -> Split:
    """`policies` are the rule, then each arm for all, and then any others."""
    decision, sign = solved.plain_fit.problem.decisions[index], solved.analysis.sign
    clusters, arms = decision.clusters, len(decision.treatment.arms)
    scores, failed = np.full((len(policies) + 1, len(clusters.patient)), np.nan), []
    expected, by_fold, folds = np.empty((arms, scores.shape[1])), [], fold_of[clusters.patient]
    for fold in range(fold_of.max() + 1):
        held_out = np.flatnonzero(folds == fold)
        try:
            scores[:, held_out], stage = _score(solved, index, policies, fold_of != fold, held_out)
        except FitError as error:
            failed.append(str(error))
            continue
        if decision.treatment.arms:
            gains = sign * expected_outcomes(stage)
            expected[:, held_out] = gains[:, held_out]
            by_fold.append(predicted_benefit(gains[:, :: 1 + len(folds) // ROWS_FOR_NOISE]))
    scored = ~np.isnan(scores[0])
    clusters, unscored = clusters.take(scored), int((~scored).sum())
    if len(clusters) < 2:
        return Split(np.full(len(scores), np.nan), scores, failed, unscored)
    scores, found = scores.compress(scored, 1), None
    means = scores.mean(axis=1)
    root = narrow(clusters.sum(scores - means[:, None])) / scored.sum()
    if decision.treatment.arms:
        by_arm, expected = sign * scores[1 : 1 + arms], expected.compress(scored, 1)
        found = HeldOut(scored, clusters, folds[scored], by_arm, expected, noise_share(by_fold))
    return Split(
        means, root * np.sqrt(len(clusters) / (len(clusters) - 1)), failed, unscored, found
    )


def _score(
    solved: Solved, index: int, policies: list[Policy], kept: Bools, rows: Ints
) -> tuple[Floats, Stage]:
    """These rows' scores by the fit to the `kept` patients, and that fit under the rule."""
    fit = solved.plain_fit
    problem, start = fit.problem, fit.stages
    if solved.adapted.withholds_intervals:
        try:
            problem = adapt(solved.written, fit.workers, kept).analysis.problem()
        except FitError:
            raise FitError("too few patients to choose a blip") from None
    # The earlier outcome models depend on the later choices, so each regime has a fit of its own.
    sharing: dict[int | None, list[int]] = {}
    for at, policy in enumerate(policies):
        sharing.setdefault(id(policy.later) if policy.later else None, []).append(at)
    scores, counts = np.empty((len(policies) + 1, len(rows))), kept[None].astype(np.float64)
    for members in reversed(sharing.values()):  # the rule's last, whose fit scores observed care
        later = policies[members[0]].later
        following = dict(enumerate(later or (), index + 1))
        try:
            stages = fit_regime(
                problem, counts, start if problem is fit.problem else None, following
            )
        except Unidentified as error:
            raise FitError(str(error.failure)) from None
        if failure := first_failures(stages := stages[index:])[0]:
            raise FitError(str(Failure(failure)))
        chosen = [policies[at].choices(stages[0], problem.sign) for at in members]
        scores[[*members, -1]] = policy_scores(
            problem, stages, fit.stages[index:], chosen, rows, later
        )
    return scores, stages[0]
