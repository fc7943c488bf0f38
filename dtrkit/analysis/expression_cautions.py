"""What in an expression may not mean what its author thinks, given the data."""

from collections.abc import Iterator

from dtrkit.analysis.codes import coding_notices
from dtrkit.data.table import Table
from dtrkit.errors import Notice
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import Expression
from dtrkit.formulas.gaps import compared_blanks
from dtrkit.formulas.tokens import spelt
from dtrkit.labels import find_label
from dtrkit.wording import counted, did_you_mean, quoted


def expression_cautions(
    expression: Expression, table: Table, as_number: bool, is_filter: bool = False
) -> list[Notice]:
    """`as_number` is false where the expression may give labels, as a formula's term may."""
    return [
        *_absent_labels(expression, table),
        *_missing_as_no_match(expression, table),
        *(() if is_filter else _blank_as_text(expression, table)),
        *coding_notices(expression, table, as_number),
    ]


def _blank_as_text(expression: Expression, table: Table) -> Iterator[Notice]:
    """A blank beside a lone Y is a flag's no. Beside F and M, it is a value that nobody knows."""
    asked = {node.arguments[0].value for node in expression.walk() if node.op == "is_missing"}
    asked |= {name for name, text in expression.compared_labels() if not text.strip()}
    compared = (compared_blanks(node, Evaluator(table)) for node in expression.walk())
    for name in dict.fromkeys(name for names in compared for name in names):
        if name not in asked and len(table.labels(name).categories) > 1:
            yield Notice(
                "blank_as_text",
                f"{name!r} is blank in {counted(int(table.blank(name).sum()), 'row')}, where "
                f"{expression.text} compares it as empty text, as SAS and R do. If a blank means "
                f"unknown, write ifelse(is_missing({spelt(name)}), NA, ...).",
            )


def _absent_labels(expression: Expression, table: Table) -> list[Notice]:
    """A comparison with a label that no row has is false throughout, and most likely a slip."""
    return [
        Notice(
            "label_not_found",
            f"No row has {name} equal to {text!r}, which {expression.text} looks for."
            + (did_you_mean(text, labels) or f" Its labels are {quoted(labels)}."),
        )
        for name, text in expression.compared_labels()
        if find_label(text, labels := list(table.labels(name).categories)) is None
        and (text.strip() or not table.blank(name).any())
    ]


def _missing_as_no_match(expression: Expression, table: Table) -> Iterator[Notice]:
    asked = {node.arguments[0].value for node in expression.walk() if node.op == "is_missing"}
    for node in expression.walk():
        if node.op == "%in%" and not dict(node.options)["missing"]:
            for name in node.columns:
                lacking = table.missing(name) & ~table.blank(name)
                if name not in asked and (rows := int(lacking.sum())):
                    yield Notice(
                        "missing_as_no_match",
                        f"{name!r} is missing in {counted(rows, 'row')}, where %in% gives FALSE, "
                        "as in R. To leave the answer missing there, write `in` for %in%.",
                    )
