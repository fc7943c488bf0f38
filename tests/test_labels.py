import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtrkit.labels import find_label, label, natural_order


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1.0, "1"),
        ("1.0", "1"),
        (-0.0, "0"),
        (np.int8(3), "3"),
        (np.float32(0.1), "0.1"),
        (True, "True"),
        (np.False_, "False"),
        ("007", "007"),
        ("2.50", "2.50"),
        (2**63 + 1, "9223372036854775809"),
        (" e\u0301 ", "é"),
    ],
)
def test_label(value, text):
    assert label(value) == text


def test_natural_order():
    ordered = ["-10", "-1.5", "0", "2", "2.5", "10", "2.25 mg", "2.5 mg", "10 mg", ">=A/eq"]
    ordered += ["arm 2", "Arm 10", "None", "O/eq"]
    assert natural_order(reversed(ordered)) == ordered


@given(st.lists(st.text(), unique=True))
def test_natural_order_ignores_the_order_given(labels):
    assert natural_order(labels) == natural_order(labels[::-1])


@pytest.mark.parametrize(
    ("wanted", "labels", "found"),
    [
        (2.5, ["1", "2.50"], "2.50"),
        (7, ["007", "7"], "7"),
        (7, ["007", "07"], None),
        (True, ["FALSE", "TRUE"], "TRUE"),
        ("placebo", ["Placebo"], None),
        (10**18 + 1, [str(10**18)], None),
    ],
)
def test_find_label(wanted, labels, found):
    assert find_label(wanted, labels) == found


def test_a_label_that_was_stored_with_a_no_break_space_is_found():
    assert find_label("La Paz", ["Lima", "La\xa0Paz"]) == "La\xa0Paz"
