import contextlib
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtrkit import DtrkitError
from dtrkit.data.read import read_table
from dtrkit.formulas.encoder import fitted_matrix, learn
from dtrkit.formulas.evaluate import Evaluator, checked_numbers
from dtrkit.formulas.expression import parse_expression
from dtrkit.formulas.formula import parse_formula
from dtrkit.formulas.functions import FUNCTIONS, OPTIONS

NAN = np.nan
GAPS = read_table(
    pd.DataFrame({"x": [1, 3, NAN], "g": ["a", None, "b"], "lab": ["<50", "60", "70"]})
)
TABLE = read_table(pd.DataFrame({"x": [1, 2, 3, 5, 8.5], "g": list("ababc")}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x > 2", [0, 1, NAN]),
        ("not x > 2", [1, 0, NAN]),
        ("x^0", [1, 1, NAN]),
        ("g == 'a'", [1, NAN, 0]),
        ("g not in ['a']", [0, NAN, 1]),
        ("x > 2 & g == 'a'", [0, NAN, 0]),
        ("x > 2 | g == 'a'", [1, 1, NAN]),
        ("ifelse(is.na(x), 0, x)", [1, 3, 0]),
        ("ifelse(x > 2, NA, x)", [1, NAN, NAN]),
        ("ifelse(x > 1, log(x - 1), 0)", [0, np.log(2), NAN]),
        ("ifelse(lab == '<50', 25, lab)", [25, 60, 70]),
        ("pmin(x, 2) + 007", [8, 9, NAN]),
    ],
)
def test_missing_values_stay_missing(text, expected):
    np.testing.assert_array_equal(checked_numbers(parse_expression(text), GAPS), expected)


def test_ifelse_can_give_labels():
    labels = Evaluator(GAPS).value(parse_expression("ifelse(x > 2, 'high', g)"))
    assert labels.tolist() == ["a", "high", NAN]


def test_a_whole_column_name_needs_no_backticks():
    assert parse_expression("CD4 (cells/µL)", ["CD4 (cells/µL)"]).columns == ("CD4 (cells/µL)",)


PIECES = st.sampled_from(
    [
        *(f"{name}(" for name in FUNCTIONS),
        *(f", {name}=" for name in OPTIONS),
        *["x", "x", "g", "`x`", "'a'", "0", "1", "2", "1e308", "-1", "TRUE", "NA", "c("],
        *"()[]{},.:+-*/^~|&!<>=%@;#\\'\"`",
        *[
            ")",
            ")",
            " + ",
            "==",
            "**",
            "%in%",
            " in ",
            " not ",
            " and ",
            " if ",
            " for ",
            "lambda ",
        ],
        *["__import__(", "eval(", "open(", "print(", "exit(", "np.load(", ".__class__", ":="],
    ]
)
ATOMS = st.sampled_from(["x", "g", "0", "2", "-1", "'a'", "NA", "TRUE", "[1, 2]", "1e308"])
TREES = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds(
            "({} {} {})".format,
            inner,
            st.sampled_from(["+", "/", "^", "==", "<", "&", "in", ":", "*"]),
            inner,
        )
        | st.builds(
            lambda name, parts: f"{name}({', '.join(parts)})",
            st.sampled_from(list(FUNCTIONS)),
            st.lists(inner, min_size=1, max_size=3),
        )
    ),
    max_leaves=6,
)
TEXTS = st.text(max_size=30) | st.lists(PIECES, max_size=10).map("".join) | TREES
RUN_FROM_TEXT = []


def audit(event, arguments):
    if RUN_FROM_TEXT and event == "exec" and arguments[0].co_filename in ("", "<string>"):
        RUN_FROM_TEXT.append(arguments[0].co_names)


sys.addaudithook(audit)


@contextlib.contextmanager
def evaluations():
    """Collects the names used by any code that is compiled from text and run."""
    RUN_FROM_TEXT[:] = [()]
    found = []
    try:
        yield found
    finally:
        found += RUN_FROM_TEXT[1:]
        RUN_FROM_TEXT.clear()


def use(text):
    with contextlib.suppress(DtrkitError):
        assert np.isfinite(fitted_matrix(learn(parse_formula(text), TABLE), TABLE)).all()
    with contextlib.suppress(DtrkitError):
        expression = parse_expression(text)
        assert len(Evaluator(TABLE).value(expression)) == len(TABLE)
        assert parse_expression(expression.text).text == expression.text


@pytest.fixture(scope="module", autouse=True)
def imported():
    """Importing a library runs code from text too, so it is done before the watch begins."""
    for text in ("ns(x, 2) + bs(x) + cr(x, 3) + g", "days(x)", "log(g)", "days(g)"):
        use(text)


@settings(max_examples=1500)
@given(TEXTS)
def test_any_text_gives_a_result_or_an_error_and_is_never_run(text):
    with evaluations() as found:
        use(text)
    assert not found


def test_the_watch_sees_text_being_run():
    with evaluations() as found:
        eval("len([1])")
    assert found == [("len",)]
