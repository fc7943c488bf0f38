"""Labelled codes that are computed with: the coding is shown, and a plainly wrong use refused."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from dtrkit.data.table import Table
from dtrkit.errors import DataError, Notice
from dtrkit.formulas.codes import Role, Use, code_uses, hidden_codes
from dtrkit.formulas.derived import ancestry
from dtrkit.formulas.expression import Expression
from dtrkit.formulas.tokens import spelt
from dtrkit.labels import label
from dtrkit.wording import listed

_NO_ANSWER = re.compile(
    r"(?:^|/ ?| or |, )(?:unknown|missing|refused|declined|(?:don['’]?t|do not) know|n/a"
    r"|no (?:answer|data)|not (?:known|applicable|available|done|asked|answered"
    r"|assessed|evaluable|recorded|reported|stated))(?: ?/.*| or .*|, .*| \(.*\))?$",
    re.IGNORECASE,
)
_YES = {"yes", "y", "true", "present", "positive", "oui", "ja", "si", "sí", "sì", "sim"}
_NO = {"no", "n", "false", "absent", "negative", "non", "nein", "nee", "nej", "não"}


def coding_notices(expression: Expression, table: Table, as_number: bool) -> list[Notice]:
    if not any(hidden_codes(table, name) for name in expression.columns):
        return []
    uses = code_uses(expression, "amount" if as_number else "label", table, {})
    return column_codings((use.column for use in uses), table)


def column_codings(names: Iterable[str], table: Table) -> list[Notice]:
    """The coding of those columns that have one, all of which are used as numbers."""
    return [
        Notice(
            "labelled_codes",
            f"The codes of {name!r} are used as numbers: {_shown(coding)}. If that is not what "
            f"you mean, compare with a label, as in {spelt(name)} == {_example(coding)}.",
        )
        for name in dict.fromkeys(names)
        if (coding := hidden_codes(table, name))
    ]


def refuse_wrong_codes(
    expression: Expression, role: Role, table: Table, derived: Mapping[str, Expression]
) -> None:
    if not any(hidden_codes(table, name) for name in ancestry(expression.columns, derived)):
        return
    for use in code_uses(expression, role, table, derived):
        if faults := _faults(use, table):
            shown = _shown(hidden_codes(table, use.column))
            raise DataError(f"{use.column!r} is used by its codes, {shown}. {' '.join(faults)}")


def _faults(use: Use, table: Table) -> list[str]:
    if use.role == "compared":
        return []
    name, coding, faults = use.column, hidden_codes(table, use.column), []
    reached = np.unique(table.numbers(name)[use.rows])
    unknown = {text: code for text, code in coding.items() if _NO_ANSWER.search(text)}
    if counted := {text: code for text, code in unknown.items() if code in reached}:
        codes = ", ".join(map(label, unknown.values()))
        faults.append(
            f"{listed(map(repr, counted))} would count as a value. To make it missing, set "
            f"data.missing_by_column: {{{table.heading(name)}: [{codes}]}}."
        )
    answers = {text: code for text, code in coding.items() if text not in unknown}
    yes, no = (_code_of(words, answers) for words in (_YES, _NO))
    cure = f"Compare with a label, as in {spelt(name)} == {_example(coding)}."
    if use.role == "truth" and (yes == 0 or no or (len(answers) > 1 and all(answers.values()))):
        faults.append(f"As a condition, every code but 0 is true. {cure}")
    elif use.role == "whole" and yes is not None and no is not None and yes < no:
        faults.append(f"No would count for more than yes. {cure}")
    return faults


def _code_of(words: set[str], coding: Mapping[str, float]) -> float | None:
    return next((code for text, code in coding.items() if _word(text) in words), None)


def _word(text: str) -> str:
    """A label without the number that some exports put first, as in `1. Yes`."""
    return re.sub(r"^\W*\d+\W+", "", text).casefold()


def _shown(coding: Mapping[str, float]) -> str:
    return listed(f"{label(code)} = {text}" for text, code in coding.items())


def _example(coding: Mapping[str, float]) -> str:
    text = next((text for text in coding if _word(text) in _YES), next(iter(coding)))
    return f'"{text}"' if "'" in text else f"'{text}'"
