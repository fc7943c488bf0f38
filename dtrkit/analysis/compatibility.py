"""Refusing combinations of keys and plugins that make no sense."""

from collections.abc import Callable

from dtrkit.analysis.ahead_refusals import look_ahead_refusals
from dtrkit.analysis.toolkit import Toolkit
from dtrkit.engine.scales import SCALES
from dtrkit.engine.treatments import KINDS
from dtrkit.plugin.treatment import TreatmentModel
from dtrkit.spec.models import Decision, Spec, decisions_of
from dtrkit.spec.problems import Key

Refuse = Callable[[Key, str], None]


def check_compatibility(spec: Spec, toolkit: Toolkit, refuse: Refuse) -> None:
    decisions = decisions_of(spec)
    for index, (key, decision) in enumerate(decisions):
        _treatment(spec, toolkit, index, key, decision, refuse)
    if toolkit.correlation is not None:
        _correlation(spec, toolkit, refuse)
    if toolkit.outcome is not None:
        _survival(spec, toolkit, refuse)
        _effect(spec, toolkit, refuse)
        if toolkit.outcome.higher_is_better and spec.goal == "minimize":
            refuse(
                ("goal",),
                f"A higher {toolkit.outcome.name!r} is always better, so minimizing it would seek "
                "the most cost and harm. Remove `goal`; if less of a benefit is better, negate it.",
            )
    variance = toolkit.variance
    if len(decisions) > 1 and variance is not None and not variance.several_decisions:
        refuse(
            ("variance",),
            f"{variance.name!r} would take the later decisions' estimates as known, and so give "
            "the earlier ones intervals that are too narrow. Use `variance: bootstrap`.",
        )
    if spec.lag_test is not None and (refusal := lag_test_refusal(spec)):
        refuse(("lag_test",), refusal)
    for message in look_ahead_refusals(spec, toolkit):
        refuse(("look_ahead",), message)


def lag_test_refusal(spec: Spec) -> str | None:
    if len(decisions_of(spec)) > 1:
        return "The lag test checks one decision that is repeated. A full regime has no need of it."
    if spec.tailoring is not None:
        return "A blip that `tailoring` chose has no tests. Run the lag test on a written blip."
    if spec.data.id is None:
        return "The lag test needs repeated visits. Name the patient's column in `data.id`."
    return None


def _treatment(
    spec: Spec, toolkit: Toolkit, index: int, key: Key, decision: Decision, refuse: Refuse
) -> None:
    models, model = decision.models, toolkit.treatment_models[index]
    given = {name for name, text in models if text is not None}
    kind = KINDS[decision.treatment.type]
    for name, message in kind.faults(given, model, toolkit.weight_schemes[index]):
        is_shared = getattr(decision, name, True) is None
        refuse((name,) if is_shared else (*key, *name.split(".")), message)
    if model is None:
        return
    if models.treatment is None and model.uses_formula and toolkit.method.uses_propensity:
        refuse(
            (*key, "models"),
            "`treatment` is required: list what the treatment depends on, or write 1 if "
            "it was randomized.",
        )
    needs_scores = toolkit.variance is not None and toolkit.variance.needs_nuisances
    if needs_scores and type(model).scores is TreatmentModel.scores:
        refuse(
            ("variance",),
            f"{toolkit.variance.name!r} needs the propensity model's scores, and {model.name!r} "
            "gives none. Use `bootstrap`, which also accounts for the estimated propensity.",
        )


def _correlation(spec: Spec, toolkit: Toolkit, refuse: Refuse) -> None:
    correlation = toolkit.correlation
    if not correlation.is_identity and spec.data.id is None:
        refuse(
            ("correlation",),
            f"{correlation.name!r} correlates a patient's rows. Name the patient's column in "
            "`data.id`, or use `independence`.",
        )
    if correlation.time == "required" and spec.data.time is None and spec.prepare is None:
        refuse(
            ("correlation",),
            f"{correlation.name!r} needs the time of each row. Name its column in `data.time`.",
        )


def _survival(spec: Spec, toolkit: Toolkit, refuse: Refuse) -> None:
    decisions, is_survival = decisions_of(spec), toolkit.outcome.is_survival_time
    has_time = "time" in toolkit.outcome.inputs()
    timed = [decision.duration is not None for _, decision in decisions]
    for (key, _), has_duration in zip(decisions, timed, strict=True):
        if has_duration and not (is_survival or toolkit.outcome.is_time_to_event):
            refuse(
                (*key, "duration"), "This is for an outcome that is a time to an event. Remove it."
            )
    if toolkit.outcome.is_time_to_event:
        for (key, _), has_duration in zip(decisions[:-1], timed, strict=False):
            if not has_duration:
                refuse(
                    key,
                    "Add `duration`: the time from this decision to the next, or to the end of "
                    "follow-up.",
                )
    if not is_survival:
        return
    if has_time and (len(decisions) > 1 or any(timed)):
        refuse(
            ("outcome", "time"),
            "Only the time after a decision can depend on it. Remove `time`, and give each "
            "decision its `duration`.",
        )
    elif not has_time and not all(timed):
        refuse(("outcome",), "Survival needs `time`, or else a `duration` in every decision.")
    if len(decisions) > 1 and toolkit.method.passes_back_fit:
        refuse(
            ("method",),
            "Q-learning passes back a fitted log time, which cannot be added to the earlier "
            "durations without bias. Use `dwols` or `g_estimation`.",
        )


def _effect(spec: Spec, toolkit: Toolkit, refuse: Refuse) -> None:
    builder, scale = toolkit.outcome, SCALES[spec.effect]
    if scale.is_linear:
        return
    if builder.is_survival_time or not builder.has_ratios:
        fact = "is a ratio of times already" if builder.is_survival_time else "has no true zero"
        refuse(("effect",), f"The outcome {builder.name!r} {fact}. Remove `effect`.")
    if scale.caveats and len(decisions_of(spec)) > 1:
        cause = "An odds ratio cannot be passed back to an earlier decision"
        refuse(("effect",), f"{cause}. Use `effect: ratio`.")
    if scale.caveats and not toolkit.method.needs_blip_in_treatment_free:
        refuse(("effect",), "G-estimation has no equations for an odds ratio. Use `effect: ratio`.")
    if scale.caveats and builder.measure == "rate":
        refuse(("effect",), "A count has no odds. Use `effect: ratio`.")
