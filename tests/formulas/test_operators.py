"""R's operators against R's own answers, which operators.R writes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dtrkit
from dtrkit.data.read import read_table
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import parse_expression
from studies import codes, fit, refusal, three_arm

R = json.loads(Path(__file__).with_name("operators.json").read_text("utf-8"))
TABLE = read_table(pd.DataFrame(R["rows"]))
ROWS = three_arm()


def numbers(text):
    return Evaluator(TABLE).numbers(parse_expression(text))


@pytest.mark.parametrize("text", R["values"])
def test_an_expression_and_its_standard_spelling_mean_what_r_means(text):
    for spelling in (text, parse_expression(text).text):
        np.testing.assert_allclose(numbers(spelling), np.array(R["values"][text], float), 1e-12)


def test_pythons_spellings_keep_pythons_meaning():
    a, b = (np.array(R["rows"][name], float) for name in "ab")
    np.testing.assert_array_equal(numbers("10 * a // 10"), a)
    np.testing.assert_array_equal(numbers("2 * a % b"), 2 * a % b)
    np.testing.assert_array_equal(numbers("a + b in [7, 77]"), [1, 0, 0, np.nan, 0, np.nan])
    np.testing.assert_array_equal(numbers("0 < a < 10"), [0, 0, 1, np.nan, 0, 0])


OPERATORS = ["+", "-", "*", "/", "^", "%%", "%/%", "%", "//", "<", "==", "&", "|"]
TEXTS = st.recursive(
    st.sampled_from(["a", "b", "2", "NA", "`a @ b`", "'@'"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(OPERATORS), inner)
        | st.builds(
            str.format,
            st.sampled_from(["({})", "-{}", "(!{})", "{} %in% c(1, NA)", "{} in [1]", "abs({})"]),
            inner,
        )
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(TEXTS)
def test_the_standard_spelling_parses_back_to_the_same_tree(text):
    try:
        expression = parse_expression(text)
    except dtrkit.SpecError:
        assume(False)
    assert repr(parse_expression(expression.text)) == repr(expression)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"blip": "C(sex, contr.treatment(base=2))"}, "ref="),
        ({"blip": "C(sex, Treatment(1))"}, "ref="),
        ({"blip": "C(sex, base=1)"}, "ref="),
        ({"blip": "C(sex, contr.sum)"}, "ref="),
        ({"blip": "I(sex %in% visit)"}, "`x in [a, b]`"),
        ({"blip": "I(sex %in% c(a, 1))"}, "`x in [a, b]`"),
        ({"blip": "I(sex in [0, NA])"}, "%in% c(0, NA)"),
        ({"derive": {"gone": "cd4 == NA"}}, "is_missing(x)"),
        ({"treatment_free": "log(y) ~ sex + cd4"}, "`outcome: log(y)`"),
    ],
    ids=str,
)
def test_what_would_be_misread_or_ignored_is_refused(changes, words):
    assert words in refusal(ROWS, **changes)


def test_the_outcome_may_stand_before_the_tilde_as_it_is_written():
    assert fit(ROWS, outcome="abs(y)", treatment_free="abs(y) ~ sex + cd4").n_rows == 600


def test_a_published_rule_does_not_ignore_a_reference_of_0():
    table = {"reference": 0, "levels": {"sex": [1, 0]}, "blip": "C(sex, ref=0)"}
    with pytest.raises(dtrkit.SpecError, match="only there"):
        dtrkit.published_rule(table | {"coefficients": {1: {"Intercept": 1}}})


def test_a_missing_value_that_in_counts_as_no_match_is_pointed_out():
    frame = ROWS.assign(grade=(ROWS["patient"] % 3).mask(ROWS.index < 8))
    for text, rows, warned in [
        ("grade %in% c(1)", 600, True),
        ("grade %in% c(1, NA)", 600, False),
        ("grade in c(1)", 592, False),
    ]:
        for keys in ({"derive": {"high": text}, "blip": "high"}, {"blip": f"I({text})"}):
            result = fit(frame, **keys)
            assert (result.n_rows, "missing_as_no_match" in codes(result)) == (rows, warned)
