"""Which of a patient's rows are analysed."""

import numpy as np

from dtrkit.formulas.tokens import spelt
from dtrkit.starter.arms import Arms
from dtrkit.starter.columns import Column
from dtrkit.starter.events import TimeToEvent
from dtrkit.starter.form import Form, yaml
from dtrkit.starter.outcomes import Outcome
from dtrkit.starter.study import Study

EVERY_ROW = "null"


def settle_rows(study: Study, arms: Arms, outcome: Outcome | None, form: Form) -> None:
    if not study.is_repeated:
        return
    if study.visit is not None:
        _by_visit(study, study.columns[study.visit], outcome, form)
    elif outcome and all(each.is_fixed_in(study.patient) for each in outcome.columns):
        _one_row(study, outcome, form)
    elif isinstance(outcome, TimeToEvent):
        _ask(
            study, [], "A time to an event needs one row a patient, with the whole follow-up.", form
        )
    elif _may_hold_baseline(study, arms):
        candidates = []
        if study.time is not None:
            clock, time = study.columns[study.time], spelt(study.time)
            candidates = [f"{time} > 0" if study.baseline else f"{time} > patient_min({time})"]
            if clock.is_few:
                candidates += [clock.among([each])[0] for each in clock.labels[:0:-1]]
            candidates.append(f"{time} == patient_min({time})")
        _ask(
            study,
            candidates,
            "An outcome that was measured before treatment must be left out.",
            form,
        )


def _may_hold_baseline(study: Study, arms: Arms) -> bool:
    """Not where each row has a treatment of its own, or the baseline has a column of its own."""
    if arms.column is not None and not arms.column.is_fixed_in(study.patient):
        return False
    return study.baseline is not None or study.first_of(["baseline", "base"]) is None


def _one_row(study: Study, outcome: Outcome, form: Form) -> None:
    note = "A patient has one outcome, and so one row."
    if any(map(study.is_recorded_once, outcome.columns)):
        _ask(study, [f"not is_missing({spelt(outcome.columns[0].name)})"], note, form)
    elif study.time is None:
        _ask(study, [], note, form)
    else:
        form.put("keep", f"{spelt(study.time)} == patient_min({spelt(study.time)})", note)


def _by_visit(study: Study, visit: Column, outcome: Outcome | None, form: Form) -> None:
    held = visit.present
    for column in outcome.columns if outcome else ():
        held = held & column.present
    seen = [visit.labels[code] for code in dict.fromkeys(visit.codes[held].tolist())]
    # REDCap repeats each event's name for each of its arms.
    groups: dict[str, list[str]] = {}
    for label in seen:
        groups.setdefault(study.visit_names.get(label, label), []).append(label)
    tests = dict(visit.among(each) for each in groups.values())
    if outcome and len(tests) == 1:
        form.put("keep", next(iter(tests)), "The outcome is recorded at no other visit.")
        return
    early = study.baseline[1] if study.baseline else np.zeros(len(held), bool)
    later = [test for test, rows in tests.items() if not early[rows].any()]
    pooled = [f"not ({study.baseline[0]})"] if study.baseline and len(later) > 1 else []
    _ask(
        study, [*pooled, *reversed(later or tests)], "Leave out the visits before treatment.", form
    )


def _ask(study: Study, candidates: list[str], note: str, form: Form) -> None:
    shown = {yaml(each): each for each in candidates} | {EVERY_ROW: ""}
    if answer := form.choose("keep", shown, f"{note} With {EVERY_ROW}, all are.", study.expression):
        form.put("keep", answer)
