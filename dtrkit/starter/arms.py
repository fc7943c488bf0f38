"""Which column holds the treatment, and which arm the others are compared with."""

import re
from dataclasses import dataclass

from dtrkit.errors import DataError
from dtrkit.formulas.tokens import spelt
from dtrkit.starter import vocabulary as terms
from dtrkit.starter.columns import FEW, Column
from dtrkit.starter.form import MOST_CANDIDATES, Form, yaml
from dtrkit.starter.study import Study

_DOSE = "For a dose, add the line `type: dose`."
_SEVERAL = (
    "If these are decisions made one after another, give each its own entry under `decisions`, as "
    "`dtrkit example smart` does."
)


@dataclass(frozen=True)
class Arms:
    column: Column | None
    candidates: list[Column]
    """The column alone, or those that a gap leaves open."""
    is_randomized: bool = False


def settle_treatment(study: Study, name: str | None, form: Form) -> Arms:
    if name:
        column: Column | None = study.require(name)
    else:
        candidates, is_sure = _candidates(study)
        column = candidates[0] if is_sure else None
        stems = [re.sub(r"\d+", "#", each.name) for each in candidates]
        column = column or form.choose(
            "treatment.column",
            {yaml(_name(study, each)): each for each in candidates},
            _SEVERAL
            if len(set(stems)) < len(stems)
            else _DOSE * any(not each.is_few for each in candidates),
            lambda text: _usable(study.require(text)),
        )
        if column is None:
            for each in candidates[:MOST_CANDIDATES]:
                _spread(study, each, form)
            return Arms(None, candidates)
    assert column is not None
    _usable(column)
    _spread(study, column, form)
    form.put("treatment.column", _name(study, column))
    if column.kind == "numbers" and column.size > FEW:
        form.put("treatment.type", "dose")
        return Arms(column, [column])
    if not column.is_private:
        controls = [each for each in column.labels if terms.CONTROL.make_up(each)]
        letters = ("0", "P", "C") if column.size == 2 else ("0",)
        controls += [each for each in column.labels if each in letters]
        note = "" if controls else " It is only the first: no label marks a control."
        reference = (controls or column.labels)[0]
        form.put("treatment.reference", reference, f"The others are compared with this arm.{note}")
    said = [column.name, column.caption, *column.labels]
    is_randomized = any(map(terms.RANDOMIZED.within, said)) and not any(
        re.search(r"\b(non|not|actual)", " ".join(terms.words(each))) for each in said
    )
    return Arms(column, [column], is_randomized and column.is_fixed_in(study.patient))


def _usable(column: Column) -> Column:
    if column.size < 2 or column.kind == "dates":
        raise DataError(
            f"{column.name!r} cannot be the treatment: it needs two arms or more, or doses, and "
            f"has {column.description()}. Name another column."
        )
    return column


def _name(study: Study, column: Column) -> str:
    return study.new_name(column, "given") if study.is_recorded_once(column) else column.name


def _spread(study: Study, column: Column, form: Form) -> None:
    """An arm that is written on one of a patient's rows holds for them all."""
    if (name := _name(study, column)) != column.name:
        form.put("derive", f"first({spelt(column.name)})", item=name)


def _candidates(study: Study) -> tuple[list[Column], bool]:
    """The likeliest first, and whether that one is sure."""
    few = [each for each in study.free if each.is_few and not each.is_named(terms.DEMOGRAPHIC)]
    has_y = study.find("y") is not None
    named = [
        each
        for each in few
        if each.is_named(terms.TREATMENT)
        or (has_y and each.name.lower() == "a")
        or (each.is_named(terms.GROUPING) and _has_control(each))
        or (each.kind == "labels" and any(map(terms.RANDOMIZED.within, each.labels)))
    ]
    # Of two codings of the arms, readers are better served by the one in words.
    named.sort(key=lambda each: each.kind != "labels")
    named = [each for at, each in enumerate(named) if not any(map(each.mirrors, named[:at]))]
    doses = [each for each in study.free if each.kind == "numbers" and each.is_named(terms.DOSE)]
    hinted = [
        each
        for each in few
        if each.hints(terms.TREATMENT)
        or each.is_named(terms.GROUPING)
        or each.hints(terms.NEAR_TREATMENT)
    ]
    found = list(dict.fromkeys(named + hinted + doses))
    if len(named) != 1:
        return found if named else list(dict.fromkeys(found + few)), False
    # Another treatment, or a finer division of the arms, may be the one that is meant.
    rivals = [
        each
        for each in hinted
        if not each.is_fixed_in(named[0].codes)
        and (named[0].is_fixed_in(each.codes) or each.is_named(terms.NUMBERED_TREATMENT))
    ]
    return found, not rivals


def _has_control(column: Column) -> bool:
    is_answer = any(map(terms.NO.make_up, column.labels))
    return not is_answer and any(map(terms.CONTROL.make_up, column.labels))
