"""What does not go with what: one table, from which docs/combinations.md is also written.

A feature asks what a plugin declares, never its name, so the table holds for anyone's plugins.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from dtrkit.analysis.toolkit import Toolkit
from dtrkit.analysis.visits import discount_of
from dtrkit.documented import has_field
from dtrkit.engine.methods import GEstimation, QLearning
from dtrkit.engine.scales import SCALES, OddsRatio
from dtrkit.plugin.outcome import LinearBlend
from dtrkit.plugin.treatment import DoseModel, TreatmentModel
from dtrkit.spec.models import Decision, Spec, decisions_of
from dtrkit.spec.problems import Key

Refuse = Callable[[Key, str], None]


class Case:
    """One decision of an analysis. A plugin whose choice was at fault is None."""

    def __init__(self, spec: Spec, toolkit: Toolkit, index: int, first: int) -> None:
        decisions = decisions_of(spec)
        self.spec, self.data, (self.key, self.decision) = spec, spec.data, decisions[index]
        self.is_several, self.is_last = len(decisions) - first > 1, index == len(decisions) - 1
        self.outcome, self.variance = toolkit.outcome, toolkit.variance
        self.correlation, self.method = toolkit.correlation, toolkit.method
        self.model, self.scheme = toolkit.treatment_models[index], toolkit.weight_schemes[index]
        self.learners, self.models = toolkit.learners, self.decision.models
        self.scale = SCALES[spec.effect]
        self.preference = (
            self.outcome.preference() if isinstance(self.outcome, LinearBlend) else None
        )

    def place(self, key: str) -> Key:
        """Within the decision, if that is where the spec has it."""
        path = tuple(filter(None, key.split(".")))
        is_own = not path or (has_field(Decision, path[0]) and getattr(self.decision, path[0]))
        return (*self.key, *path) if is_own else path

    def names(self) -> dict[str, str]:
        """What a reason or a cure may mention."""
        plugins = ("outcome", "variance", "correlation", "model", "scheme")
        names = {each: repr(getattr(getattr(self, each), "name", "")) for each in plugins}
        return names | {"preference": f"`{self.preference[0]}`" if self.preference else ""}


class Feature(NamedTuple):
    title: str
    holds: Callable[[Case], Any] = lambda _: False
    """Left out, no spec shows it, and the caller of `refusals` says that it holds."""
    key: str = ""
    """Where the fault is reported, if this feature comes first in a row."""


class Refusal(NamedTuple):
    features: tuple[Feature, ...]
    reason: str
    cure: str


# fmt: off
ARMS = Feature("arms", lambda c: c.decision.treatment.type == "arms")
DOSE = Feature("a dose", lambda c: c.decision.treatment.type == "dose")
SEVERAL = Feature("several decisions", lambda c: c.is_several)
NO_ID = Feature("no `data.id`", lambda c: c.data.id is None)
NO_TIME = Feature("no `data.time`", lambda c: c.data.time is None and c.spec.prepare is None)
IMPUTE = Feature("`missing: impute`", lambda c: c.data.impute, "data.missing")
STACK = Feature("`data.imputation`", lambda c: c.data.imputation, "data.imputation")
IMPUTED = Feature("imputation", lambda c: c.data.impute or c.data.imputation)
MINIMIZE = Feature("`goal: minimize`", lambda c: c.spec.goal == "minimize", "goal")
RATIO = Feature("a ratio or odds ratio", lambda c: not c.scale.is_linear, "effect")
ODDS = Feature("`effect: odds_ratio`", lambda c: issubclass(c.scale, OddsRatio), "effect")
G_ESTIMATION = Feature("`g_estimation`", lambda c: isinstance(c.method, GEstimation))
Q_LEARNING = Feature("`q_learning`", lambda c: isinstance(c.method, QLearning), "method")
LEARNERS = Feature("`learners`", lambda c: c.learners, "learners")
TAILORING = Feature("`tailoring`", lambda c: c.spec.tailoring, "tailoring")
AHEAD = Feature("`look_ahead`", lambda c: discount_of(c.spec), "look_ahead")
LAG_TEST = Feature("`lag_test`", lambda c: c.spec.lag_test, "lag_test")
POLICIES = Feature("`policies`", lambda c: c.spec.policies)
CENSORING = Feature("`models.censoring`", lambda c: c.models.censoring, "models")
QUADRATIC = Feature("`blip_quadratic`", lambda c: c.models.blip_quadratic, "models.blip_quadratic")
NO_QUADRATIC = Feature("no `blip_quadratic`", lambda c: not c.models.blip_quadratic, "models")
DURATION = Feature("`duration`", lambda c: c.decision.duration, "duration")
NO_DURATION = Feature("no `duration`", lambda c: not c.decision.duration)
EARLY = Feature("a later decision", lambda c: not c.is_last)
STUDY, VALUE = Feature("`dtrkit simulate`"), Feature("the rule's value")
KAPLAN_MEIER = Feature("`q_twist` with `event`", key="models")
FOLLOWED = Feature("`count` with `exposure`, or `q_twist` with `event`")

SURVIVAL = Feature("`survival`", lambda c: c.outcome and c.outcome.is_survival_time)
WITH_TIME = Feature("`survival` with `time`",
    lambda c: SURVIVAL.holds(c) and "time" in c.outcome.inputs(), "outcome.time")
WITHOUT_TIME = Feature("`survival` with no `time`",
    lambda c: SURVIVAL.holds(c) and not WITH_TIME.holds(c), "outcome")
HORIZON = Feature("an outcome at a horizon", lambda c: c.outcome and c.outcome.is_time_to_event)
TIMED = Feature("a time to an event", lambda c: SURVIVAL.holds(c) or HORIZON.holds(c))
UNTIMED = Feature("an outcome that is no time to an event",
    lambda c: c.outcome and not TIMED.holds(c))
DIRECTED = Feature("`utility` or `q_twist`", lambda c: c.outcome and c.outcome.higher_is_better)
NO_ZERO = Feature("`ordinal`", lambda c: c.outcome and not c.outcome.has_ratios)
COUNT = Feature("`count`", lambda c: c.outcome and c.outcome.kind_of_mean == "rate")
SWEEP = Feature("a sweep", lambda c: c.preference and c.preference[1].is_swept())
CORRELATED = Feature("a working correlation",
    lambda c: c.correlation and not c.correlation.is_identity, "correlation")
BY_TIME = Feature("a correlation by time",
    lambda c: c.correlation and c.correlation.time == "required", "correlation")
ONE_STAGE = Feature("`sandwich` or `stacked`",
    lambda c: c.variance and not c.variance.several_decisions, "variance")
STACKED = Feature("`stacked`", lambda c: c.variance and c.variance.needs_nuisances, "variance")
NO_SCORES = Feature("a propensity plugin without `scores`",
    lambda c: c.model and type(c.model).scores is TreatmentModel.scores)
NO_FORMULA = Feature("no `models.treatment`",
    lambda c: not c.models.treatment and c.method.uses_propensity, "models")
FITTED = Feature("an estimated propensity", lambda c: c.model and c.model.uses_formula)
NAMED = Feature("`propensity`", lambda c: c.decision.propensity or c.spec.propensity, "propensity")
ARM_LEARNER = Feature("`learners.treatment`", lambda c: "treatment" in c.learners)
DOSE_MODEL = Feature("`normal` or `gamma`", lambda c: isinstance(c.model, DoseModel), "propensity")
ARM_MODEL = Feature("a propensity for arms",
    lambda c: c.model and not DOSE_MODEL.holds(c), "propensity")
ARM_WEIGHTS = Feature("`matching` or `trimmed`",
    lambda c: c.scheme and not c.scheme.supports_doses(), "weights")

NO_VALUE = (
    "This rule looks ahead, and a value at one visit would count a treatment's cost without its "
    "later benefit. dtrkit does not estimate the value of following a rule over a whole course."
)
_QUADRATIC = "The value of a dose rests on a mean outcome that is quadratic in the dose, and"
_WEIGHTED = "{outcome} has Kaplan-Meier censoring weights"
_GROUP = "group the doses into arms with `derive`"

REFUSED = tuple(Refusal(*row) for row in (
    ((QUADRATIC, ARMS), "This is for a dose.", "Remove it, or give the treatment `type: dose`."),
    ((NO_QUADRATIC, DOSE), "A dose needs `blip_quadratic`.", "Write 1 for a common curvature, or 0 "
        "for a straight line, whose best dose is always an end of the range."),
    ((DOSE_MODEL, ARMS), "{model} is not a model for arms.", "Use `multinomial`."),
    ((ARM_MODEL, DOSE), "{model} is not a model for a dose.", "Use `normal` or `gamma`."),
    ((ARM_WEIGHTS, DOSE), "{scheme} is defined for arms only.",
        "For a dose, use `overlap` or `ipt`."),
    ((NO_FORMULA, FITTED), "`treatment` is required.",
        "List what the treatment depends on, or write 1 if it was randomized."),
    ((CORRELATED, NO_ID), "{correlation} is between a patient's rows.",
        "Name the patient's column in `data.id`, or use `independence`."),
    ((BY_TIME, NO_TIME), "{correlation} needs the time of each row.",
        "Name its column in `data.time`."),
    ((ONE_STAGE, SEVERAL), "{variance} would take the later decisions' estimates as known, and so "
        "give the earlier ones intervals that are too narrow.", "Use `variance: bootstrap`."),
    ((STACKED, NO_SCORES), "{variance} needs the propensity model's scores, and {model} gives "
        "none.", "Use `bootstrap`, which also accounts for the estimated propensity."),
    ((MINIMIZE, DIRECTED), "More of {outcome} is always better, so minimizing it would seek the "
        "most cost and harm.", "Remove `goal`; if less of a benefit is better, negate it."),

    ((RATIO, SURVIVAL), "{outcome} is a ratio of times already.", "Remove `effect`."),
    ((RATIO, NO_ZERO), "{outcome} has no true zero.", "Remove `effect`."),
    ((ODDS, SEVERAL), "An odds ratio cannot be passed back to an earlier decision.",
        "Use `effect: ratio`."),
    ((ODDS, G_ESTIMATION), "G-estimation has no equations for an odds ratio.",
        "Use `effect: ratio`."),
    ((ODDS, COUNT), "A count has no odds.", "Use `effect: ratio`."),

    ((DURATION, UNTIMED), "This is for an outcome that is a time to an event.", "Remove it."),
    ((NO_DURATION, HORIZON, EARLY), "A later decision counts time from its own start.",
        "Add `duration`: the time from this decision to the next, or to the end of follow-up."),
    *(((WITH_TIME, other), "Only the time after a decision can depend on it.",
        "Remove `time`, and give each decision its `duration`.") for other in (SEVERAL, DURATION)),
    ((WITHOUT_TIME, NO_DURATION), "Survival needs `time`, or else a `duration` in every decision.",
        "Add one or the other."),
    ((Q_LEARNING, SURVIVAL, SEVERAL), "Q-learning passes back a fitted log time, which cannot be "
        "added to the earlier durations without bias.", "Use `dwols` or `g_estimation`."),
    ((KAPLAN_MEIER, CENSORING), f"{_WEIGHTED} of its own.", "Remove `censoring`."),
    ((KAPLAN_MEIER, SEVERAL), f"{_WEIGHTED}, which serve one decision only.",
        "Use `restricted_mean`."),
    ((KAPLAN_MEIER, STACKED), f"{_WEIGHTED}, which have no equations to stack.",
        "Use the variance `bootstrap`."),

    *(((own, other), reason, f"Remove `{own.key}`, or {cure}.") for other, reason, cure in (
        (DOSE, "This needs arms: a dose's weights rest on its whole distribution, not a "
            "prediction.", _GROUP),
        (Q_LEARNING, "Q-learning has no propensity to make up for a learnt model's errors.",
            "use `method: dwols`"),
        (RATIO, "Models are learnt and compared by squared error, which suits differences, not "
            "ratios.", "use `effect: difference`"),
        (SWEEP, "What is learnt at one value of {preference} need not hold at the others.",
            "give {preference} one value"),
    ) for own in (LEARNERS, TAILORING)),
    ((TAILORING, IMPUTED), "Each imputed data set would choose its own blip, and those cannot be "
        "pooled.", "Choose on the complete rows, and write that blip in place of `tailoring`; its "
        "intervals will not allow for the choice."),
    ((STACKED, LEARNERS), "{variance} allows for a propensity model through its parameters, and a "
        "learner has none.", "Cross-fitting does that job: use `variance: sandwich`."),
    ((NAMED, FITTED, ARM_LEARNER), "Both {model} and the learner would model the treatment.",
        "Remove `propensity`, or name the learner under `learners.treatment_free` alone."),

    *(((AHEAD, other), reason, f"{cure}, or remove `look_ahead`.") for other, reason, cure in (
        (SEVERAL, "This repeats one decision, and a list of `decisions` looks ahead already.",
            "Give a row a visit, with one `treatment` and `models`"),
        *((lack, "This needs each patient's visits in order.",
            "Name their columns in `data.id` and `data.time`") for lack in (NO_ID, NO_TIME)),
        (DOSE, "This is built for arms, not a dose.", "Group the doses into arms with `derive`"),
        (CENSORING, "`models.censoring` weights a visit's own outcome, and not the later ones in "
            "its sum.", "Remove that model"),
        (IMPUTED, "Imputation does not draw on the later outcomes in a visit's sum.",
            "Use the complete rows, with `data.missing: drop` and one data set"),
        (RATIO, "Ratios do not add up over visits.", "Use `effect: difference`"),
        (POLICIES, "`policies` are scored at one visit, without their later effects.",
            "Remove them"),
        *((own, f"{own.title} would learn from one visit's outcome, not the course's.", "Remove it")
            for own in (LEARNERS, TAILORING)),
        (TIMED, "A time to an event does not add up over visits.",
            "Use an outcome that each visit has of its own"),
        (FOLLOWED, "Rates over different exposures, or times that are censored, cannot be added up "
            "over visits.", "Give each visit's outcome as a plain amount"),
        (Q_LEARNING, "Q-learning would need a right model of the whole course's outcome.",
            "Use `method: dwols` or `g_estimation`"),
        (CORRELATED, "A working correlation is biased where treatment moves later covariates, and "
            "that is the reason to look ahead.", "Use `correlation: independence`"),
    )),

    ((LAG_TEST, SEVERAL), "The lag test checks one decision that is repeated.",
        "A full regime has no need of it."),
    ((LAG_TEST, TAILORING), "A blip that `tailoring` chose has no tests.",
        "Run the lag test on a written blip."),
    ((LAG_TEST, NO_ID), "The lag test needs repeated visits.",
        "Name the patient's column in `data.id`."),

    ((VALUE, AHEAD), NO_VALUE, "For a myopic rule's value, remove `look_ahead`."),
    ((VALUE, DOSE, RATIO), f"{_QUADRATIC} under a ratio it is not.", "Use `effect: difference`."),
    ((VALUE, DOSE, SURVIVAL, SEVERAL), f"{_QUADRATIC} a log time over several decisions is not.",
        "Group the doses into arms with `derive`."),

    *(((own, STUDY), reason, f"Remove `{own.key}`.") for own, reason in (
        (AHEAD, "A dataset's truth is that of one visit."),
        (TAILORING, "Each run would choose other coefficients."),
        (IMPUTE, "A study does not impute."),
        (STACK, "A study does not pool imputations."),
    )),
))
# fmt: on

# A builder's bounds weigh one arm's cost against its benefit at one visit, all of it seen.
_UNBOUNDED = (DOSE, SEVERAL, MINIMIZE, AHEAD, HORIZON, KAPLAN_MEIER)


def has_bounds(spec: Spec, toolkit: Toolkit, given: list[Feature]) -> bool:
    case = Case(spec, toolkit, 0, 0)
    return not any(each in given or each.holds(case) for each in _UNBOUNDED)


def matches(
    spec: Spec, toolkit: Toolkit, given: Feature | None = None, first: int = 0
) -> Iterator[tuple[Refusal, Case]]:
    """The rows that hold at any decision from `first` on; with `given`, only those about it."""
    for index in range(first, len(decisions_of(spec))):
        case = Case(spec, toolkit, index, first)
        for row in REFUSED:
            is_asked = given is None or given in row.features
            if is_asked and all(each is given or each.holds(case) for each in row.features):
                yield row, case


def refusals(
    spec: Spec, toolkit: Toolkit, given: Feature | None = None, first: int = 0
) -> Iterator[tuple[Key, str]]:
    """Each key at fault, with the reason and the cure. It needs no data."""
    for row, case in matches(spec, toolkit, given, first):
        yield case.place(row.features[0].key), f"{row.reason} {row.cure}".format_map(case.names())
