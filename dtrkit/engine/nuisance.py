"""How the equations move with the treatment and censoring models, by numerical differences."""

from collections.abc import Callable

import numpy as np

from dtrkit.arrays import Floats, read_only
from dtrkit.engine.influence import Influence
from dtrkit.engine.weighting import weigh
from dtrkit.errors import SpecError
from dtrkit.plugin.guard import calling, checked
from dtrkit.plugin.treatment import Assignment, TreatmentModel
from dtrkit.plugin.variance import Nuisance

STEP = 1e-5


def nuisances(influence: Influence) -> list[Nuisance]:
    """The treatment model, and the censoring model if there is one."""
    decision, fitted = influence.stage.decision, influence.stage.weighting
    treatment, censoring = fitted.treatment_parameters, fitted.censoring_parameters
    ones = np.ones((1, len(decision.rows)))

    def loaded(treatment: Floats, censoring: list[Floats]) -> Floats:
        return np.concatenate(weigh(decision, treatment, censoring, ones).loadings)

    models = [
        _nuisance(
            influence,
            decision.treatment_model,
            decision.assignment,
            treatment[0],
            lambda moved: loaded(moved[None], censoring),
        )
    ]
    # With one decision, there is one step at most.
    for step, own in zip(decision.unseen.steps, censoring, strict=False):
        models.append(
            _nuisance(
                influence, step.model, step.data, own[0], lambda at: loaded(treatment, [at[None]])
            )
        )
    return models


def _nuisance(
    influence: Influence,
    model: TreatmentModel,
    data: Assignment,
    parameters: Floats,
    loaded: Callable[[Floats], Floats],
) -> Nuisance:
    decision, size = influence.stage.decision, len(parameters)
    scores, here = _scores(model, data, parameters), loaded(parameters)
    information = np.empty((size, size))
    sensitivity = np.empty((influence.stage.solution.theta.size, size))
    # The scores' spread gives each parameter's natural unit, whatever the plugin's own is.
    spread = np.sqrt(np.mean(scores**2, axis=0))
    for index, step in enumerate(STEP / np.maximum(spread, 1e-3 * spread.max(initial=0))):
        up, down = (parameters + sign * step * np.eye(size)[index] for sign in (1, -1))
        change = _scores(model, data, down) - _scores(model, data, up)
        information[:, index] = change.sum(axis=0) / (2 * step)
        slopes = _smooth_slope(loaded(up) - here, here - loaded(down)) / step
        pairs = zip(influence.instruments, slopes, strict=True)
        moved = [
            (slope * influence.factor * influence.residuals) @ columns.T
            for (columns, _), slope in pairs
        ]
        sensitivity[:, index] = np.concatenate(moved, axis=1).ravel()
    return Nuisance(decision.clusters.sum(scores.T).T, information, sensitivity)


def _smooth_slope(forward: Floats, backward: Floats) -> Floats:
    """The central difference, or the calm side's where a weight jumps, as a trimmed one does.

    A jump in h(x) has no first-order effect on ψ, but one that fell within the step would swamp
    the derivative.
    """
    calm = np.where(np.abs(forward) < np.abs(backward), forward, backward)
    return np.where(np.abs(forward - backward) > np.abs(calm), calm, (forward + backward) / 2)


def _scores(model: TreatmentModel, data: Assignment, parameters: Floats) -> Floats:
    with calling(model):
        returned = model.scores(data, read_only(parameters))
    if returned is None:
        raise SpecError(
            f"This variance needs the scores of the propensity model, and {model.name!r} gives "
            "none. Use `variance: bootstrap`, which also accounts for the estimated propensity."
        )
    return checked(model, "scores", returned, (len(data.treatment), len(parameters)))
