"""The result, in plain words for a clinical team."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, Literal

import numpy as np

from dtrkit.answers.learning import choice
from dtrkit.answers.look_ahead import beside_myopic
from dtrkit.errors import DtrkitError
from dtrkit.fitting.lag import LagTest
from dtrkit.report.charts.trust import BALANCED
from dtrkit.report.privacy import caution, reason
from dtrkit.report.view import View
from dtrkit.summary.averages import clear_effects, effects_grid, verdict
from dtrkit.summary.look_ahead import disagreement
from dtrkit.wording import counted, interval, listed, number, p_value

_OVERRIDING = {
    "censoring_time_ignored",
    "censoring_flag_as_event",
    "time_repeated",
    "goal_assumed",
    "follow_up_follows_treatment",
    "rule_barely_settles",
    "odds_ratio_not_doubly_robust",
}


@dataclass(frozen=True)
class Finding:
    topic: str
    answer: str
    detail: str
    tone: Literal["plain", "doubt"] = "plain"


def findings_of(view: View) -> Iterator[Finding]:
    """The shares recommended wait until the reader knows whether to believe them."""
    if len(view.averages.effects):
        yield _works(view)
    pays = worth(view)
    reasons = [pays, _chosen(view) if view.fitted.is_chosen else _tailoring(view)]
    if pays.tone == "doubt" and len(view.averages.effects):
        yield from (*reasons, *recommends(view))
    else:
        yield from (*recommends(view), *reasons)
    if view.balance["after"].notna().any():
        yield _balance(view)


def _works(view: View) -> Finding:
    grid, scale = effects_grid(view.averages, view.withheld), view.scale
    base, rows = grid.rows[0][2], grid.rows[1:]
    sizes = [
        f"{effect} for {view.named(arm)} ({view.level} CI {limits[1:-1].replace(',', ' to')})"
        if limits != "-"
        else f"{effect} for {view.named(arm)}"
        for arm, (_, _, _, effect, limits, _) in zip(view.arms[1:], rows, strict=True)
    ]
    unit = f", in {scale.unit}" if scale.unit and not (scale.gain or scale.ratios) else ""
    detail = f"{scale.effect}{unit}: {listed(sizes, 4)}; {view.better}. "
    detail += f"This is for {view.averages.population}."
    if len(rows) == 1 and not {base, rows[0][2]} & {"-", "withheld"}:
        detail += f" The crude outcome was {rows[0][2]} against {base}."
    tone: Any = "plain" if 1 in clear_effects(view.averages).values() else "doubt"
    return Finding("Does the treatment work?", verdict(view.averages), detail, tone)


def overriding(view: View) -> Iterator[Finding]:
    """What comes before any finding."""
    for notice in view.fitted.warnings:
        if notice.code in _OVERRIDING:
            message = notice.message.removeprefix("Decision 1: ").replace("`", "")
            yield Finding(
                "Read this first", f"{caution(notice, False).headline}.", message, "doubt"
            )


def percent(share: float) -> str:
    """Never 0% for some, or 100% for nearly all."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


@singledispatch
def worth(view: View) -> Finding:
    """Tailoring is said to pay only if the rule beats every single arm, not just the best seen."""
    topic = "Is tailoring worth it?"
    if isinstance(view.value, DtrkitError):
        return Finding(topic, "This analysis cannot say.", view.no_value, "doubt")
    rows: list[Any] = view.value.table.to_dict("records")
    single = dict(zip(view.arms, rows[1:], strict=False))
    lacking = [f"{view.named(arm)} for all" for arm, row in single.items() if not row["supported"]]
    single = {arm: row for arm, row in single.items() if row["supported"]}
    if not (single and rows[0]["supported"]):
        what = listed([*["the rule"] * (not rows[0]["supported"]), *lacking], last="or")
        detail = f"Some patients had almost no chance of an arm, so {what} cannot be scored."
        return Finding(topic, "This analysis cannot say.", detail, "doubt")
    best = max(single, key=lambda arm: view.sign * single[arm]["value"])
    verdicts = {arm: _verdict(view, row) for arm, row in single.items()}
    rival = f"{view.named(best)} for all"
    detail = (
        f"Against {rival}, the best single arm here, the rule's {_gap(view, single[best])}. "
        f"Against the care observed, its {_gap(view, rows[-1])}. {view.better.capitalize()}."
    )
    sole = view.recommended["arm"][view.recommended["share"] == 1].tolist()
    if sole and sole[0] in single and single[sole[0]]["difference_se"]:
        rival = f"{view.named(sole[0])} for all"
        detail = (
            "Fitted again without some of the patients, it sometimes chooses otherwise. So its "
            f"cross-fitted value is not quite that arm's: its {_gap(view, single[sole[0]])}."
        )
        return Finding(topic, f"No: the rule is {rival}.", detail, "doubt")
    if not (single[best]["difference"] or single[best]["difference_se"]):
        observed = (
            f"Against the care observed, its {_gap(view, rows[-1])}. {view.better.capitalize()}."
        )
        return Finding(topic, f"No: the rule is {rival}.", observed, "doubt")
    if view.design.number < len(view.fitted.analysis.designs):
        detail += " A single arm is followed by the rule at later decisions."
    if view.is_repeated:
        detail += " These are values per visit, not over a course of treatment."
    if lacking:
        detail += f" The data cannot support a comparison with {listed(lacking, last='or')}."
    if all(side > 0 for side in verdicts.values()):
        if lacking:
            others = listed(map(view.named, single), last="or")
            return Finding(topic, f"The rule beats giving {others} to all.", detail, "doubt")
        return Finding(topic, "The rule does better than giving any one arm to all.", detail)
    if beaten := [view.named(arm) for arm, side in verdicts.items() if side < 0]:
        answer = f"No: the rule does worse than giving {listed(beaten, last='or')} to all."
    elif verdicts[best] > 0:
        close = [view.named(arm) for arm, side in verdicts.items() if not side]
        answer = f"It is not clear that the rule beats giving {listed(close, last='or')} to all."
    else:
        answer = f"There is no evidence that the rule beats giving {view.named(best)} to all."
    return Finding(topic, answer, detail, "doubt")


def lasting_effects(views: list[View], test: LagTest | DtrkitError | None) -> Finding | None:
    topic, assumed = "Do treatments have lasting effects?", "The rule looks one visit ahead"
    if (fitted := views[0].fitted).analysis.course is not None:
        detail = "A myopic rule counts each visit's own outcome, and this one the later ones too."
        return Finding(
            "What does looking ahead change?", disagreement(beside_myopic(fitted)), detail
        )
    if isinstance(test, DtrkitError):
        why = reason(test, views[0].patient_rows).replace("`", "")
        return Finding(topic, "The test could not be run.", f"{why} {assumed}.", "doubt")
    if test is None:
        if len(views) > 1 or not views[0].is_repeated:
            return None
        return Finding(topic, "This was not tested.", f"{assumed}, which assumes not.", "doubt")
    if np.isnan(p := test.joint.pvalue):
        return Finding(topic, "The data is too sparse to say.", f"{assumed}.", "doubt")
    if p < 1 - test.level:
        answer = f"The previous treatment still appears to matter ({_p(p)})."
        return Finding(topic, answer, f"{assumed}, so it may not be best in the long run.", "doubt")
    answer = f"There is no evidence that the previous treatment still matters ({_p(p)})."
    return Finding(topic, answer, f"{assumed}, which assumes that it does not.")


@singledispatch
def recommends(view: View) -> Iterator[Finding]:
    table = view.recommended.sort_values("n", ascending=False, kind="stable")
    pairs = list(zip(map(view.named, table["arm"]), table["share"], strict=True))
    shares = [f"{arm} for {percent(share)}" for arm, share in pairs if share]
    never = [arm for arm, share in pairs if not share]
    answer = f"It chooses {listed(shares, 6)} of the {counted(len(view.design.table), view.unit)}."
    detail = f"It never chooses {listed(never, 6, 'or')}." if never else ""
    if len(shares) == 1:
        everyone = counted(len(view.design.table), view.unit)
        answer, detail = f"It chooses {pairs[0][0]} for all {everyone}.", ""
    yield Finding("What does the rule recommend?", answer, detail + at_preference(view))
    if not view.fitted.is_chosen:
        yield _clarity(view)


def at_preference(view: View) -> str:
    if view.fitted.analysis.shown_preference is None:
        return ""
    at = f"{view.preference} = {view.sweep.headline:g}"
    return f" This is at the preference {at}; another may give other choices."


def _clarity(view: View) -> Finding:
    share = view.clear_share
    answer = f"The choice is statistically clear for {percent(share)} of {view.unit}s."
    detail = (
        f"Clear means that the {view.level} interval of its lead over the next best is above 0."
    )
    detail += " For the rest, the next best arm may be as good or better." * (share < 1)
    return Finding("How sure is each choice?", answer, detail, "doubt" if share < 0.5 else "plain")


def _tailoring(view: View) -> Finding:
    topic, tests = "What changes the effect?", view.tests[view.tests["of"] == "variable"]
    if tests.empty:
        return Finding(topic, "Nothing was examined.", "The model has no tailoring variables.")
    p_values = dict(zip(map(view.labels.name, tests["name"]), tests["p_adjusted"], strict=True))
    alpha = 1 - view.fitted.spec.level
    found = [f"{name} ({_p(p)})" for name, p in p_values.items() if p < alpha]
    unclear = [name for name, p in p_values.items() if p >= alpha]
    untested = [name for name, p in p_values.items() if np.isnan(p)]
    if found:
        answer = f"The effect of treatment appears to vary with {listed(found)}."
    else:
        answer = "No variable clearly changes it." if unclear else "This could not be tested."
    details = [
        f"There is no clear evidence that it varies with {listed(unclear, last='or')}."
    ] * bool(unclear)
    details += [f"There is too little data to test {listed(untested, last='or')}."] * bool(untested)
    if (count := view.fitted.tests.table["p_adjusted"].count()) > 1:
        details.append(f"This allows for the {count} variables tested (Holm's method).")
    return Finding(topic, answer, " ".join(details))


def _chosen(view: View) -> Finding:
    topic, shares = "What changes the effect?", view.fitted.shares_chosen[view.index]
    tailored = view.fitted.learnt[view.index].tailored
    used = {view.labels.name(n): shares[n] for n in tailored.variables} if tailored else {}
    answer = f"Among {counted(len(shares), 'variable')}, the data chose "
    answer += f"{choice(view.fitted, view.design)}."
    if not used:
        return Finding(topic, answer, "No tailoring predicted clearly better than that.")
    again = listed((f"{name} in {percent(share)}" for name, share in used.items()), 20)
    detail = f"Resamples of the patients choose {again}. A chosen effect has no interval."
    return Finding(topic, answer, detail, "doubt" if min(used.values()) < 0.5 else "plain")


def _balance(view: View) -> Finding:
    table, topic = view.balance, "Were like patients compared?"
    when = "after weighting" if view.design.arrays.weight_scheme else "(no balancing weights used)"
    detail = (
        f"The largest {view.spread} {when} is {table['after'].max():.3f}; up to {BALANCED} is "
        "usually taken as balanced. Nothing else about the patients was checked."
    )
    off = table[table["after"] > BALANCED].sort_values("after", ascending=False)["variable"]
    if off.empty:
        return Finding(topic, "The models' covariates are balanced.", detail)
    if max(table["before"].max(), table["after"].max()) <= view.chance_imbalance:
        detail = (
            f"The largest {view.spread} {when} is {table['after'].max():.2f}, and randomizing so "
            f"many patients can give {view.chance_imbalance:.2f}. Nothing else was checked."
        )
        return Finding(topic, "The differences are no more than chance gives.", detail)
    return Finding(topic, f"Differences remain in {listed(off, 4)}.", detail, "doubt")


def _p(p: float) -> str:
    return p_value(p).replace(" ", "\N{NO-BREAK SPACE}")


def _verdict(view: View, row: Any) -> int:
    """1 if the rule is clearly better than this policy, -1 if clearly worse, and otherwise 0."""
    return view.sign * (int(row["difference_low"] > 0) - int(row["difference_high"] < 0))


def _gap(view: View, row: Any) -> str:
    words, (gap, low, high), unit = view.scale.gap(
        *(row[f"difference{e}"] for e in ("", "_low", "_high"))
    )
    words += number(gap, high - low) + unit
    return f"{words} ({view.level} CI {interval(low, high, high - low)[1:-1].replace(',', ' to')})"
