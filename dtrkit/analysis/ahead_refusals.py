"""What `look_ahead` cannot be combined with."""

from collections.abc import Iterator

from dtrkit.analysis.toolkit import Toolkit
from dtrkit.analysis.visits import discount_of
from dtrkit.spec.models import Spec, decisions_of

NO_VALUE = (
    "This rule looks ahead, and a value at one visit would count a treatment's cost without its "
    "later benefit. dtrkit does not estimate the value of following a rule over a whole course."
)


def look_ahead_refusals(spec: Spec, toolkit: Toolkit) -> Iterator[str]:
    """Each reason with its cure. A discount of 0 is the myopic fit, and has none."""
    if discount_of(spec):
        for reason, cure in (*_of_design(spec), *_of_estimator(spec, toolkit)):
            yield f"{reason} {cure}, or remove `look_ahead`."


def _of_design(spec: Spec) -> Iterator[tuple[str, str]]:
    decisions = [decision for _, decision in decisions_of(spec)]
    if len(decisions) > 1:
        yield (
            "This repeats one decision, and a list of `decisions` looks ahead already.",
            "Give a row a visit, with one `treatment` and `models`",
        )
    elif spec.data.id is None or (spec.data.time is None and spec.prepare is None):
        yield (
            "This needs each patient's visits in order.",
            "Name their columns in `data.id` and `data.time`",
        )
    if any(each.treatment.type == "dose" for each in decisions):
        yield "This is built for arms, not a dose.", "Group the doses into arms with `derive`"
    if any(each.models.censoring is not None for each in decisions):
        yield (
            "`models.censoring` weights a visit's own outcome, and not the later ones in its sum.",
            "Remove that model",
        )
    if spec.data.impute or spec.data.imputation:
        yield (
            "Imputation does not draw on the later outcomes in a visit's sum.",
            "Use the complete rows, with `data.missing: drop` and one data set",
        )
    if spec.effect != "difference":
        yield "Ratios do not add up over visits.", "Use `effect: difference`"
    if spec.policies:
        yield "`policies` are scored at one visit, without their later effects.", "Remove them"
    for key in ("learners", "tailoring"):
        if getattr(spec, key) is not None:
            yield f"`{key}` would learn from one visit's outcome, not the course's.", "Remove it"


def _of_estimator(spec: Spec, toolkit: Toolkit) -> Iterator[tuple[str, str]]:
    outcome, correlation = toolkit.outcome, toolkit.correlation
    if outcome is not None and (outcome.is_survival_time or outcome.is_time_to_event):
        yield (
            "A time to an event does not add up over visits.",
            "Use an outcome that each visit has of its own",
        )
    if toolkit.method.passes_back_fit:
        yield (
            f"{toolkit.method.title} would need a right model of the whole course's outcome.",
            "Use `method: dwols` or `g_estimation`",
        )
    if correlation is not None and not correlation.is_identity:
        yield (
            "A working correlation is biased where treatment moves later covariates, and that is "
            "the reason to look ahead.",
            "Use `correlation: independence`",
        )
