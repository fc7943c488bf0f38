"""A methods paragraph for a manuscript, which says what this fit did and nothing else."""

from collections.abc import Iterator

from dtrkit import __version__
from dtrkit.analysis.run import Analysis
from dtrkit.answers import learning
from dtrkit.answers.missing import sentences
from dtrkit.answers.value import Value
from dtrkit.fitting.record import Fitted
from dtrkit.plugin.base import Plugin
from dtrkit.report import look_ahead
from dtrkit.report.view import View
from dtrkit.wording import counted, listed

Sentences = Iterator[str]

# By the spec's key and the plugin's name. Any other plugin is cited by its name and package.
_PHRASES = {
    ("propensity", "multinomial"): "multinomial logistic regression",
    ("propensity", "ordinal"): "proportional-odds regression",
    ("propensity", "known"): "the known probabilities of assignment",
    ("propensity", "normal"): "normal linear regression",
    ("propensity", "gamma"): "gamma regression with a log link",
    ("weights", "ipt"): "inverse probability of treatment weights",
    ("weights", "overlap"): "overlap weights",
    ("weights", "matching"): "matching weights",
    ("weights", "trimmed"): "trimmed inverse probability of treatment weights",
    ("weights", "none"): "no balancing weights",
    ("correlation", "independence"): "an independence working correlation",
    ("correlation", "exchangeable"): "an exchangeable working correlation",
    ("correlation", "ar1"): "a first-order autoregressive working correlation",
    ("correlation", "unstructured"): "an unstructured working correlation",
    ("correlation", "fixed"): "a fixed working correlation",
    ("prepare", "visit_windows"): "cutting follow-up into windows between decision visits",
    ("prepare", "long_decisions"): "joining each patient's decisions into one row",
    ("variance", "stacked"): "the sandwich estimator of the stacked estimating equations",
}


def methods(views: list[View]) -> str:
    fitted = views[0].fitted
    found = [*_study(fitted, views[0])]
    for view in views:
        found += _decision(view, len(views) > 1)
    found += [*_inference(fitted), *dict.fromkeys(view.averaging for view in views)]
    found += [*_evaluation(views), f"The analysis used dtrkit {__version__}."]
    return " ".join(filter(None, found))


def _study(fitted: Fitted, view: View) -> Sentences:
    analysis, spec = fitted.analysis, fitted.spec
    data, count = counted(analysis.n_clusters, "patient"), len(analysis.designs)
    if spec.data.id is None:
        data = f"{counted(analysis.n_rows, 'observation')}, taken as independent"
    elif analysis.n_rows > analysis.n_clusters:
        data = f"{counted(analysis.n_rows, 'observation')} of {data}"
    what = f"a treatment regime over {count} decisions" if count > 1 else "a treatment rule"
    backward = ", with backward induction" if count > 1 else ""
    yield f"We estimated {what} by {analysis.plan.toolkit.method.citation}{backward}, from {data}."
    for joined in analysis.records.joins:
        own = joined.options
        rows = f"the rows of {joined.table.source} with {own.where}" if own.where else None
        made = listed((f"{name} as {text}" for name, text in own.derive.items()), len(own.derive))
        yield (
            f"We joined {rows or joined.table.source} by {listed(['patient', *own.by])}, matching "
            f"{joined.n_matched:,} of {counted(joined.n_patients, 'patient')}"
            f"{f', and from that table defined {made}' if made else ''}."
        )
    if (preparer := analysis.plan.toolkit.preparer) is not None:
        yield f"Records were made into observations by {_phrase(analysis, preparer)}."
    if spec.derive:
        derived = (f"{name} as {text}" for name, text in spec.derive.items())
        yield f"We defined {listed(derived, len(spec.derive))}."
    if spec.data.where:
        yield f"The analysis was restricted by the condition {spec.data.where}."
    if spec.keep:
        yield f"Once the columns were derived, we kept the rows with {spec.keep}."
    if analysis.rows.n_dropped:
        yield f"We excluded {counted(analysis.rows.n_dropped, 'observation')} with missing values."
    if fitted.imputed is not None:
        yield from sentences(fitted.imputed)
    at = f", at {view.preference} = {view.sweep.headline:g}" if analysis.shown_preference else ""
    outcome = view.labels.outcome(analysis.plan.toolkit.outcome)
    yield f"The outcome, to be {spec.goal}d, was {outcome}{at}."
    yield view.scale.method
    if analysis.course is not None:
        yield look_ahead.method(analysis.course.discount)
    elif count == 1 and view.is_repeated:
        yield "The rule is myopic: it optimizes the outcome of each visit, not of later ones."


def _decision(view: View, several: bool) -> Sentences:
    analysis, plan, arrays = view.fitted.analysis, view.design.plan, view.design.arrays

    def terms(key: str) -> str:
        formula = plan.formulas[key]
        return view.labels.said(formula.text) if formula.factors else "an intercept alone"

    subject = f"At decision {view.design.number}, the" if several else "The"
    eligible = "" if plan.eligible is None else f", among those with {plan.eligible.text}"
    yield f"{subject} treatment variable was {view.treatment}, {view.options}{eligible}."
    parts = (words.format(terms(key)) for key, words in view.design.kind.phrases.items())
    blip = f"the blip function used {', and '.join(parts)}"
    yield f"The treatment-free model used {terms('treatment_free')}; {blip}."
    is_learnt = view.fitted.learnt[view.index].treatment is not None
    if is_learnt:
        yield f"The treatment model used {terms('treatment')}."
    yield from learning.sentences(view.fitted, view.design)
    if not is_learnt:
        model = view.worded(_phrase(analysis, arrays.treatment_model))
        model += f" on {terms('treatment')}" if arrays.treatment_model.uses_formula else ""
        yield from arrays.method.sentences(model, isinstance(view.value, Value))
    if arrays.weight_scheme is not None:
        yield f"We used {view.worded(_phrase(analysis, arrays.weight_scheme))}."
    if arrays.unseen.count():
        yield arrays.unseen.sentence(terms("censoring") if "censoring" in plan.formulas else None)


def _inference(fitted: Fitted) -> Sentences:
    analysis, variance = fitted.analysis, fitted.solution.variance
    if analysis.n_rows > analysis.n_clusters:
        correlation = _phrase(analysis, analysis.plan.toolkit.correlation)
        yield f"The estimating equations used {correlation}."
    if fitted.is_chosen:
        yield "Since the same data chose the blip, we report no intervals or tests for it."
        return
    kind: str = variance.interval
    if variance.draws is None or kind == "normal":
        kind = "normal" if variance.df is None else "t"
    df = f" on {variance.df:,g} degrees of freedom" if kind == "t" else ""
    kind, df = ("t", "") if fitted.imputed else (kind, df)
    yield (
        f"We report {100 * fitted.spec.level:g}% {kind} intervals{df}, from "
        f"{_estimator(fitted)}, without adjustment for multiple comparisons."
    )
    own = fitted.tests.table["df_denom"].dropna() != variance.df
    how = ", on their own degrees of freedom where corrected for small samples" * bool(own.any())
    yield f"Joint tests were Wald tests{', pooled over the data sets' if fitted.imputed else how}."
    if fitted.tests.table["p_adjusted"].count() > 1:
        yield "The tests of the tailoring variables were adjusted by Holm's method."


def _estimator(fitted: Fitted) -> str:
    plugin, variance = fitted.analysis.plan.toolkit.variance, fitted.solution.variance
    options, details = plugin.model_dump(), variance.details
    unit = "patient" if fitted.spec.data.id else "observation"
    if not _is_built_in(plugin) or plugin.name == "stacked":
        return _phrase(fitted.analysis, plugin)
    if plugin.name == "sandwich":
        corrected = {"cr3": "with the CR3", "none": "without a"}[options["correction"]]
        clustered = ", clustered by patient," * bool(fitted.spec.data.id)
        return f"the sandwich estimator{clustered} {corrected} small-sample correction"
    kind = "Bayesian bootstrap" if options["bayesian"] else "bootstrap"
    facts = [f"{details['replicates']:,} replicates", f"{details['failed']:,} failed"]
    if "m" in details:
        kind = f"m-out-of-n {kind}"
        facts.append(f"m = {details['m']:,}{', chosen adaptively' * (options['m'] == 'adaptive')}")
    return (
        f"the {kind} of {unit}s, refitting every model ({'; '.join(facts)}; seed {variance.seed})"
    )


def _evaluation(views: list[View]) -> Sentences:
    if isinstance(value := views[0].value, Value):
        yield (
            f"The rule's {'per-visit ' * views[0].is_repeated}value was estimated by augmented "
            f"inverse probability weighting, cross-fitted over {value.folds} folds of patients, "
            "with t intervals clustered by patient."
        )
        yield from dict.fromkeys(view.weighting for view in views)
        if views[0].fitted.is_chosen:
            yield "The whole choice was repeated in each fold."
        if value.splits > 1:
            yield (
                f"The median of {value.splits} random splits is reported, with the variation "
                "between splits added to its variance."
            )
        if any(each.code == "folds_failed" for each in value.warnings):
            yield "Folds in which the models could not be fitted were left out of the value."


def _phrase(analysis: Analysis, plugin: Plugin) -> str:
    entry = next(entry for entry, used in analysis.plan.toolkit.used if used == plugin)
    known = _PHRASES.get((entry.kind.key, plugin.name)) if _is_built_in(plugin) else None
    options = plugin.model_dump(mode="json", exclude_none=True, by_alias=True)
    facts = [", ".join(f"{key}: {value}" for key, value in options.items())]
    if not _is_built_in(plugin):
        facts.append(" ".join(filter(None, ["from", entry.origin.package, entry.origin.version])))
    words, said = known or f"the {entry.kind.key} plugin “{plugin.name}”", list(filter(None, facts))
    return f"{words} ({'; '.join(said)})" if said else words


def _is_built_in(plugin: Plugin) -> bool:
    return type(plugin).__module__.partition(".")[0] == "dtrkit_plugins"
