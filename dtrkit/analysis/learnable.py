"""What `learners` and `tailoring` cannot be combined with."""

from collections.abc import Iterator

from dtrkit.analysis.toolkit import Toolkit
from dtrkit.plugin.outcome import LinearBlend
from dtrkit.spec.models import Spec, decisions_of
from dtrkit.spec.problems import Key


def learning_refusals(spec: Spec, toolkit: Toolkit) -> Iterator[tuple[Key, str]]:
    """Each key at fault, with the reason and the cure. It needs no data."""
    wanted = {"learners": toolkit.learners, "tailoring": spec.tailoring}
    for name in (name for name, given in wanted.items() if given):
        for reason, otherwise in _for_both(spec, toolkit):
            yield (name,), f"{reason} Remove `{name}`{otherwise}."
    if spec.tailoring and (spec.data.impute or spec.data.imputation):
        message = (
            "Each imputed data set would choose its own blip, and those cannot be pooled. Choose "
            "on the complete rows, and write that blip in place of `tailoring`; its intervals "
            "will not allow for the choice."
        )
        yield ("tailoring",), message
    if toolkit.learners and toolkit.variance is not None and toolkit.variance.needs_nuisances:
        message = (
            f"{toolkit.variance.name!r} allows for a propensity model through its parameters, and "
            "a learner has none. Cross-fitting does that job: use `variance: sandwich`."
        )
        yield ("variance",), message
    if "treatment" not in toolkit.learners:
        return
    for (key, decision), model in zip(decisions_of(spec), toolkit.treatment_models, strict=True):
        is_named = decision.propensity or spec.propensity
        if is_named and model is not None and model.uses_formula:
            message = (
                f"Both {model.name!r} and the learner would model the treatment. Remove "
                "`propensity`, or name the learner under `learners.treatment_free` alone."
            )
            yield (*key, "propensity") if decision.propensity else ("propensity",), message


def _for_both(spec: Spec, toolkit: Toolkit) -> Iterator[tuple[str, str]]:
    if any(decision.treatment.type == "dose" for _, decision in decisions_of(spec)):
        yield (
            "This needs arms: a dose's weights rest on its whole distribution, not a prediction.",
            ", or group the doses into arms with `derive`",
        )
    if not toolkit.method.uses_propensity:
        yield (
            f"{toolkit.method.title} has no propensity to make up for a learnt model's errors.",
            ", or use `method: dwols`",
        )
    if spec.effect != "difference":
        yield (
            "Models are learnt and compared by squared error, which suits differences, not ratios.",
            ", or use `effect: difference`",
        )
    if isinstance(toolkit.outcome, LinearBlend):
        name, preference = toolkit.outcome.preference()
        if len(preference.points()) > 1:
            yield (
                f"What is learnt at one value of `{name}` need not hold at the others.",
                f", or give `{name}` one value",
            )
