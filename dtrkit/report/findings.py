"""The result, in plain words for a clinical team."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any

import numpy as np

from dtrkit.answers.learning import choice
from dtrkit.answers.look_ahead import beside_myopic
from dtrkit.answers.value import Value, lacks_treatment_model
from dtrkit.errors import DtrkitError
from dtrkit.fitting.lag import LagTest
from dtrkit.report.charts.trust import BALANCED
from dtrkit.report.privacy import caution, reason
from dtrkit.report.view import View
from dtrkit.summary.averages import by_chance, clear_effects, effects_grid, scope, verdict
from dtrkit.summary.look_ahead import disagreement
from dtrkit.summary.value import ValueWords
from dtrkit.summary.words import Answer
from dtrkit.wording import counted, listed, p_value

_OVERRIDING = {
    "censoring_time_ignored",
    "censoring_flag_as_event",
    "time_repeated",
    "imputations_not_pooled",
    "goal_assumed",
    "follow_up_follows_treatment",
    "rule_barely_settles",
    "odds_ratio_not_doubly_robust",
}


def findings_of(view: View) -> Iterator[Answer]:
    """The shares recommended wait until the reader knows whether to believe them."""
    if len(view.averages.effects):
        yield _works(view)
    if words := value_words(view):
        yield from words.best_policy()
    pays = worth(view)
    reasons = [pays, _chosen(view) if view.fitted.is_chosen else _tailoring(view)]
    if pays.tone == "doubt" and len(view.averages.effects):
        yield from (*reasons, *recommends(view))
    else:
        yield from (*recommends(view), *reasons)
    if view.balance["after"].notna().any():
        yield _balance(view)


def _works(view: View) -> Answer:
    rows, scale = effects_grid(view.averages, view.withheld).rows, view.scale
    sizes = [
        f"{effect} for {view.named(arm)}"
        + f" ({view.ci} {limits[1:-1].replace(',', ' to')})" * (limits != "-")
        for arm, (_, _, _, effect, limits, _) in zip(view.arms[1:], rows[1:], strict=True)
    ]
    detail = f"{scale.effect_in_unit}, against {view.base}: {listed(sizes, 4)}; {view.better}. "
    detail += scope(view.averages)
    if not {row[2] for row in rows} & {"-", "withheld"}:
        crude = (f"{row[2]} with {view.named(a)}" for a, row in zip(view.arms, rows, strict=True))
        detail += f" The crude {scale.measure.name} was {listed(crude, 5)}."
    tone: Any = "plain" if 1 in clear_effects(view.averages).values() else "doubt"
    return Answer("Does the treatment work?", verdict(view.averages), detail, tone)


def overriding(view: View) -> Iterator[Answer]:
    """What comes before any finding."""
    for notice in view.fitted.warnings:
        if notice.code in _OVERRIDING:
            message = notice.message.removeprefix("Decision 1: ").replace("`", "")
            yield Answer("Read this first", f"{caution(notice, False).headline}.", message, "doubt")


def percent(share: float) -> str:
    """Never 0% for some, or 100% for nearly all."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def value_words(view: View) -> ValueWords | None:
    return ValueWords(view, view.value) if isinstance(view.value, Value) else None


def worth(view: View) -> Answer:
    if (words := value_words(view)) is None:
        why = "The section on the value says why."
        return Answer("Is tailoring worth it?", "This analysis cannot say.", why, "doubt")
    return words.worth(view.sole)


def lasting_effects(views: list[View], test: LagTest | DtrkitError | None) -> Answer | None:
    topic, assumed = "Do treatments have lasting effects?", "The rule looks one visit ahead"
    if (fitted := views[0].fitted).analysis.course is not None:
        detail = "A myopic rule counts each visit's own outcome, and this one the later ones too."
        return Answer(
            "What does looking ahead change?", disagreement(beside_myopic(fitted)), detail
        )
    if isinstance(test, DtrkitError):
        why = reason(test, views[0].patient_rows).replace("`", "")
        return Answer(topic, "The test could not be run.", f"{why} {assumed}.", "doubt")
    if test is None:
        if len(views) > 1 or not views[0].is_repeated:
            return None
        return Answer(topic, "This was not tested.", f"{assumed}, which assumes not.", "doubt")
    if np.isnan(p := test.joint.pvalue):
        return Answer(topic, "The data is too sparse to say.", f"{assumed}.", "doubt")
    if p < 1 - test.level:
        answer = f"The previous treatment still appears to matter ({_p(p)})."
        return Answer(topic, answer, f"{assumed}, so it may not be best in the long run.", "doubt")
    answer = f"There is no evidence that the previous treatment still matters ({_p(p)})."
    return Answer(topic, answer, f"{assumed}, which assumes that it does not.")


@singledispatch
def recommends(view: View) -> Iterator[Answer]:
    table = view.recommended.sort_values("n", ascending=False, kind="stable")
    pairs = list(zip(map(view.named, table["arm"]), table["share"], strict=True))
    shares = [f"{arm} for {percent(share)}" for arm, share in pairs if share]
    never = [arm for arm, share in pairs if not share]
    answer = f"It chooses {listed(shares, 6)} of the {counted(len(view.design.table), view.row)}."
    detail = f"It never chooses {listed(never, 6, 'or')}." if never else ""
    if len(shares) == 1:
        everyone = counted(len(view.design.table), view.row)
        answer, detail = f"It chooses {pairs[0][0]} for all {everyone}.", ""
    doubt = by_chance(view.averages, table["arm"][table["n"] > 0].tolist())
    detail = f"{detail} {doubt}".strip() + at_preference(view)
    yield Answer("What does the rule recommend?", answer, detail, "doubt" if doubt else "plain")
    if not view.fitted.is_chosen:
        yield _clarity(view)


def at_preference(view: View) -> str:
    if view.fitted.analysis.shown_preference is None:
        return ""
    at = f"{view.preference} = {view.sweep.headline:g}"
    return f" This is at the preference {at}; another may give other choices."


def _clarity(view: View) -> Answer:
    share = view.clear_share
    answer = f"The choice is statistically clear for {percent(share)} of {view.row}s."
    answer = answer if share else f"No {view.row}'s choice is statistically clear."
    detail = (
        f"Clear means that the {view.level} interval of its lead over the next best is above 0."
    )
    detail += " Otherwise, the next best arm may be as good or better." * (share < 1)
    return Answer("How sure is each choice?", answer, detail, "doubt" if share < 0.5 else "plain")


def _tailoring(view: View) -> Answer:
    topic, tests = "What changes the effect?", view.tests[view.tests["of"] == "variable"]
    if tests.empty:
        return Answer(topic, "Nothing was examined.", "The model has no tailoring variables.")
    p_values = dict(zip(map(view.labels.name, tests["name"]), tests["p_adjusted"], strict=True))
    alpha = 1 - view.fitted.spec.level
    found = [f"{name} ({_p(p)})" for name, p in p_values.items() if p < alpha]
    unclear = [name for name, p in p_values.items() if p >= alpha]
    untested = [name for name, p in p_values.items() if np.isnan(p)]
    if found:
        answer = f"The effect of treatment appears to vary with {listed(found)}."
    else:
        answer = (
            "No variable examined clearly changes it." if unclear else "This could not be tested."
        )
    details = [
        f"There is no clear evidence that it varies with {listed(unclear, last='or')}."
    ] * bool(unclear)
    details += [f"There is too little data to test {listed(untested, last='or')}."] * bool(untested)
    if (count := view.fitted.tests.table["p_adjusted"].count()) > 1:
        over = " over all decisions" * bool(count > tests["p_adjusted"].count())
        details.append(f"This allows for the {count} variables tested{over} (Holm's method).")
    return Answer(topic, answer, " ".join(details))


def _chosen(view: View) -> Answer:
    topic, shares = "What changes the effect?", view.fitted.shares_chosen[view.index]
    tailored = view.fitted.learnt[view.index].tailored
    used = {view.labels.name(n): shares[n] for n in tailored.variables} if tailored else {}
    answer = f"Among {counted(len(shares), 'variable')}, the data chose "
    answer += f"{choice(view.fitted, view.design)}."
    if not used:
        return Answer(topic, answer, "No tailoring predicted clearly better than that.")
    again = listed((f"{name} in {percent(share)}" for name, share in used.items()), 20)
    detail = f"Resamples of the patients choose {again}. A chosen effect has no interval."
    return Answer(topic, answer, detail, "doubt" if min(used.values()) < 0.5 else "plain")


def _balance(view: View) -> Answer:
    table, topic = view.balance, "Were like patients compared?"
    when = "after weighting" if view.design.arrays.weight_scheme else "(no balancing weights used)"
    detail = (
        f"The largest {view.spread} {when} is {table['after'].max():.3f}; up to {BALANCED} is "
        "usually taken as balanced. Nothing else about the patients was checked."
    )
    off = table[table["after"] > BALANCED].sort_values("after", ascending=False)["variable"]
    if off.empty:
        return Answer(topic, "The models' covariates are balanced.", detail)
    remain = f"Differences remain in {listed(off, 4)}"
    if table.loc[off.index, ["before", "after"]].to_numpy().max() > view.chance_imbalance:
        return Answer(topic, f"{remain}.", detail, "doubt")
    # Chance excuses a difference only in a trial. In a small cohort it is merely not ruled out.
    largest = f"The largest {view.spread} {when} is {table['after'].max():.2f}, in {off.iloc[0]}."
    chance = f"this many patients can give up to {view.chance_imbalance:.2f} by chance"
    rest = "Nothing else about the patients was checked."
    design = view.design
    is_modelled = (
        design.arrays.treatment_model.uses_formula and design.plan.formulas["treatment"].factors
    )
    if is_modelled or lacks_treatment_model(view.fitted, design):
        detail = (
            f"{largest} Randomizing {chance}. Without randomization, a difference of this size "
            f"may be confounding. {rest}"
        )
        return Answer(
            topic, f"{remain}: a concern unless treatment was randomized.", detail, "doubt"
        )
    detail = f"{largest} The spec takes treatment as randomized, and {chance}. {rest}"
    return Answer(topic, "The differences left are no more than chance gives.", detail)


def _p(p: float) -> str:
    return p_value(p).replace(" ", "\N{NO-BREAK SPACE}")
