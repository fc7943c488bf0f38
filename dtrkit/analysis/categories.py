"""An outcome that is labels: the numbers that its builder gives them, or the lines to write."""

import json
from collections.abc import Mapping

import numpy as np

from dtrkit.arrays import Floats, read_only
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.formulas.codes import value_labels
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import Expression
from dtrkit.labels import as_number, find_label
from dtrkit.wording import did_you_mean, quoted

MOST_LEVELS = 15
_LIKELY_EVENT = ("yes", "y", "true", "dead", "died", "death", "event")


def scored(
    expression: Expression, table: Table, scores: Mapping[str, float], other: float | None
) -> Floats:
    labels = Evaluator(table).labels(expression)
    present = list(labels.categories)
    # A labelled column's category may be named by its code.
    codes = value_labels(table, expression.value) if expression.op == "column" else {}
    by_code = {as_number(f"{code:.15g}"): text for text, code in codes.items()}
    found = {find_label(k, present) or by_code.get(as_number(k)): v for k, v in scores.items()}
    left = [label for label in present if label not in found]
    if other is not None and None in found:
        wanted = next(iter(scores))
        raise DataError(
            f"No row has {expression.text} equal to {wanted!r}.{did_you_mean(wanted, present)} Its "
            f"labels are {quoted(present)}: give one of them as `event`."
        )
    if len(left) > (other is not None):
        place = table.place(int((labels.codes == present.index(left[-1])).argmax()))
        test = f"{expression.text} == {next(iter(scores))!r}"
        cure = (
            "name them there"
            if other is None
            else f"if each means no event, write `outcome: {test}`"
        )
        raise DataError(
            f"{expression.text} also has {quoted(left)} (see {place}), which the outcome does not "
            f"name.{did_you_mean(left[0], scores)} List any label that means missing under "
            f"`data.missing_by_column`; or else {cure}."
        )
    return read_only(
        np.array([found.get(label, other) for label in present], np.float64)[labels.codes]
    )


def refuse_text(expression: Expression, table: Table) -> None:
    """For an outcome that could not be read as numbers, if it is a few labels."""
    labels = list(Evaluator(table).labels(expression).categories)
    if not 2 <= len(labels) <= MOST_LEVELS or sum(as_number(each) is None for each in labels) < 2:
        return
    column = _yaml(expression.value if expression.op == "column" else expression.text)
    words = [each for each in labels if each.lower().lstrip("0123456789_. ") in _LIKELY_EVENT]
    lines = f"{{name: binary, column: {column}, event: {_yaml([*labels, *words][-1])}}}"
    advice = "Check which label is the event, and write `minimize` if it is a bad one"
    if len(labels) > 2:
        lines = f"{{name: ordinal, column: {column}, levels: [{', '.join(map(_yaml, labels))}]}}"
        advice = "Put the levels in order, the worst first"
    raise DataError(
        f"{expression.text} is text: {quoted(labels, MOST_LEVELS)}. Write these lines. {advice}.\n"
        f"  outcome: {lines}\n  goal: maximize"
    ) from None


def _yaml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
