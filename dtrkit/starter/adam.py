"""CDISC's analysis data sets: ADSL, and the basic data structure, of which ADTTE is one."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from dtrkit.arrays import Bools
from dtrkit.data.read import read_table
from dtrkit.errors import DataError
from dtrkit.starter.columns import Column, distinct
from dtrkit.starter.events import TimeToEvent
from dtrkit.starter.form import Form, yaml
from dtrkit.starter.outcomes import Measure, Outcome
from dtrkit.starter.study import Given, Study

# The standard's names for what describes a record, or repeats another column in numbers.
_BOOKKEEPING = re.compile(
    r"STUDYID|SUBJID|PARAM\w*|PARCAT\w+|A?VISIT\w*|ATPT\w*|ADY|AW\w+|DTYPE|BASETYPE|ABLFL|ANL\d\dFL|"
    r"SRC\w+|\w*SEQ|EVNTDESC|CNSDTDSC|\w+DT[CMF]?|(RACE|SEX|ETHNIC|\w+GR\d)N|"
    r"(ITT|FAS|SAF|EFF|PPROT|RAND|ENRL)FL",
    re.IGNORECASE,
)
_RESULT = re.compile(r"AVAL\w*|P?CHG\w*|R2\w+|SHIFT\w+|CRIT\w+|CNSR", re.IGNORECASE)


def is_adam(study: Study) -> bool:
    has_records = study.find("PARAMCD") and study.first_of(["AVAL", "AVALC"])
    return bool(study.find("USUBJID") and (has_records or study.find("TRT01P")))


def with_subjects(
    study: Study, path: Path, shown: Path, read: Mapping[str, Any], form: Form
) -> Study:
    """Join ADSL, if it lies beside the file. `shown` is the file's path in the spec."""
    beside = [
        each for each in path.parent.iterdir() if each.name.lower() == f"adsl{path.suffix}".lower()
    ]
    if not beside or not study.find("PARAMCD"):
        return study
    id = study.require("USUBJID").name
    try:
        table = study.table.join(read_table(beside[0], study.table.options), id)
    except DataError:
        note = (
            f"{beside[0].name} could not be joined. For the reason, name it here and run `check`."
        )
        form.put("data.join", [], note)
        return study
    entry = (shown.parent / beside[0].name).as_posix()
    form.put("data.join", [{"path": entry, **read} if read else entry])
    return study.having(table=table)


def settle_adam(study: Study, given: Given, form: Form) -> tuple[Study, Given, Outcome | None]:
    """Choose the records. What the standard says of the roles is passed on as if given."""
    planned = None if study.find("TRT02P") else study.first_of(["TRT01P", "ARM"])
    arm = next((each for each in (study.find("TRTP"), planned) if each and each.size > 1), None)
    given = replace(
        given, id=given.id or ("USUBJID",), treatment=given.treatment or (arm.name if arm else None)
    )
    aside = study.aside | set(filter(_BOOKKEEPING.fullmatch, study.columns))
    early = frozenset(name for name, column in study.columns.items() if _is_early(column))
    study = study.having(aside=aside, early=early, id=(study.require("USUBJID").name,))
    study, given = _choose_records(study, given, form)
    if not study.find("PARAMCD"):
        return study, given, None
    study = _choose_visit(study, form)
    results = frozenset(filter(_RESULT.fullmatch, study.columns))
    outcome: Outcome | None = None
    value, censored, said = (study.find(name) for name in ("AVAL", "CNSR", "PARAM"))
    meaning = said.labels[0] if said and said.size == 1 else ""
    if {name.upper() for name in study.split(given.outcome)} <= {"AVAL", "CNSR"}:
        if value and censored and censored.size:
            outcome = TimeToEvent(value, censored, meaning)
        elif value and value.size > 1:
            outcome = Measure(value, meaning)
        elif (text := study.find("AVALC")) and text.size > 1:
            outcome = Measure(text, meaning)
    return study.having(aside=aside | results), given, outcome


def _choose_records(study: Study, given: Given, form: Form) -> tuple[Study, Given]:
    """The patients as they were randomized, and one parameter."""
    tests: list[tuple[str, Bools]] = []
    population = study.first_of(["ITTFL", "FASFL", "RANDFL"])
    if population and "Y" in population.labels:
        tests.append(population.among(["Y"]))
    if parameter := study.find("PARAMCD"):
        asked = list(study.split(given.outcome))
        if named := [each for each in parameter.labels if each.upper() in map(str.upper, asked)]:
            codes = {each.upper() for each in named}
            given = replace(given, outcome=tuple(n for n in asked if n.upper() not in codes))
        options = {
            yaml(_all([*tests, parameter.among([each])])): each
            for each in named or parameter.labels
        }
        code = next(iter(options.values())) if len(options) == 1 else None
        note = f"Given its code as --outcome, `dtrkit init` works out the rest. {_legend(study)}"
        if (code := code or form.choose("data.where", options, note)) is None:
            return study.having(is_open=True), given
        tests.append(parameter.among([code]))
    if tests:
        form.put("data.where", _all(tests))
        study = study.only(np.logical_and.reduce([rows for _, rows in tests]))
    return study, given


def _choose_visit(study: Study, form: Form) -> Study:
    """One record a patient: a visit, its analysis flag, and whether imputed records count."""
    parameter = study.require("PARAMCD")
    if distinct(study.patient, parameter.codes) == len(study.table) and not _imputed(study):
        return study
    visit, order = study.first_of(["AVISIT", "AVISITN", "VISIT"]), study.find("AVISITN")
    later = np.ones(len(study.table), bool)
    if visit and (flag := study.find("ABLFL")) and flag.size:
        later &= ~flag.among(["Y"])[1]
    if order and order.kind == "numbers":
        later &= study.table.numbers(order.name) > 0
    rows = np.flatnonzero(later & visit.present) if visit else np.array([], np.intp)
    rows = rows[np.argsort(-order.codes[rows], kind="stable")] if order else rows[::-1]
    visits = (
        [visit.among([visit.labels[code]]) for code in dict.fromkeys(visit.codes[rows])]
        if visit
        else []
    )
    flags = [
        column.among(["Y"])
        for name, column in study.columns.items()
        if re.fullmatch(r"ANL\d\dFL", name, re.IGNORECASE) and column.size
    ]
    options = {}
    for tests in map(list, product(*filter(None, [visits, flags]))):
        kept = np.logical_and.reduce([later, *(each for _, each in tests)])
        if (kind := _imputed(study)) and kind.present[kept].any():
            observed = (f"is_missing({kind.name})", ~kind.present)
            options[_all([*tests, observed])] = kept & observed[1]
        options[_all(tests)] = kept
    note = "Choose the protocol's visit. Records with a DTYPE were derived, as by LOCF."
    shown = {yaml(test): test for test, kept in options.items() if test and kept.any()}
    if (test := form.choose("keep", shown, note, study.expression)) is not None:
        form.put("keep", test)
    return study.only(options[test]) if test in options else study


def _is_early(column: Column) -> bool:
    """A label outranks the suffix BL, with which other words end too."""
    name = column.name.upper()
    is_measure = column.kind == "numbers" and column.size > 2 and "CHG" not in name
    by_suffix = name.endswith("BL") and is_measure and not column.caption
    return by_suffix or re.fullmatch(r"BASE|STRAT\w*R", name) is not None


def _imputed(study: Study) -> Column | None:
    kind = study.find("DTYPE")
    return kind if kind and kind.size else None


def _legend(study: Study) -> str:
    code, name = study.require("PARAMCD"), study.find("PARAM")
    if name is None or not (code.present & name.present).all():
        return ""
    pairs = dict(zip(code.codes.tolist(), name.codes.tolist(), strict=True))
    said = [f"{code.labels[one]} is {name.labels[other]}" for one, other in sorted(pairs.items())]
    return "; ".join(said[:12]) + "."


def _all(tests: list[tuple[str, Bools]]) -> str:
    return " and ".join(text for text, _ in tests)
