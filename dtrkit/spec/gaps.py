"""The gaps that `dtrkit init` leaves in a spec, and refusing a spec that still has one.

A gap is a list where its key takes text, so no spec that ever ran holds one by chance. For that
reason only the keys below are looked at: `data.categorical` or a plugin's option may be any list.
"""

from collections.abc import Iterator
from typing import Any

from dtrkit.spec.problems import Key, Problems, dotted

MARK = "FILL IN"
QUESTIONS = {
    "data.id": "Which column names the patient?",
    "data.time": "Which column orders a patient's rows?",
    "data.where": "Which records hold the outcome?",
    "keep": "Which of a patient's rows are analysed?",
    "treatment.column": "Which column holds the treatment?",
    "outcome": "What is the outcome?",
    "outcome.event": "What marks the event?",
    "outcome.competing": "What marks another event, that rules this one out?",
    "outcome.horizon": "Up to what time are the arms compared?",
    "outcome.exposure": "Over how long was each patient's count taken?",
    "outcome.levels": "What is the order of the levels, lowest first?",
    "goal": "Is a higher or a lower outcome better?",
    "models.treatment_free": "Which columns, known before treatment, predict the outcome?",
    "models.treatment": "Which columns, known before treatment, did its choice depend on?",
    "models.blip": "Which few columns, known before treatment, may the rule tailor on?",
}
_BUILDERS = ("restricted_mean", "survival_probability", "binary", "count", "ordinal")


def refuse_gaps(content: dict[str, Any], problems: Problems) -> None:
    """Raise with every gap, before the faults that would only follow from them."""
    gaps = list(_gaps(content))
    for index, each in enumerate(_listed(content.get("decisions"))):
        gaps += [(("decisions", index, *key), question) for key, question in _gaps(each)]
    for key, question in gaps:
        problems.add(key, f"{question} Put the answer in place of [{MARK}].")
    if gaps:
        problems.stop()


def _gaps(section: Any, under: Key = ()) -> Iterator[tuple[Key, str]]:
    if not isinstance(section, dict):
        return
    if under == ("outcome",) and section.get("name") not in _BUILDERS:
        return
    for name, value in section.items():
        key = (*under, name)
        if value == [MARK] and dotted(key) in QUESTIONS:
            yield key, QUESTIONS[dotted(key)]
        elif not under:
            yield from _gaps(value, key)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []
