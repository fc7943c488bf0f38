"""Tables 2 and 3 of Dong, Moodie, Villain and Thiébaut."""

import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import SPECS

TERMS = ["Intercept", "sex", "age", "bmi", "origin", "history", "log_response"]
TABLE_2 = [
    [-0.11, -0.02, 0.08, -0.03, 0.14, -1.79, 0.29],
    [-0.10, 0.22, -0.07, 0.03, 0.11, -1.35, 0.24],
    [0.17, -0.06, -0.04, -0.12, -0.02, -0.65, 0.10],
]
TABLE_3 = [
    [0.14, -0.03, 0.10, -0.04, 0.18, -2.30, 0.37],
    [0.44, 0.28, -0.09, 0.04, 0.14, -1.73, 0.31],
    [1.08, -0.08, -0.05, -0.16, -0.02, -0.83, 0.13],
]


def published(**changes):
    coefficients = {arm: dict(zip(TERMS, row, strict=True)) for arm, row in enumerate(TABLE_2, 1)}
    utility = {"eta": 0.7, "cost": {k: k for k in range(4)}, "benefit_is_share": True}
    table = {"reference": 0, "blip": " + ".join(TERMS[1:]), "coefficients": coefficients}
    return dtrkit.published_rule(table | {"utility": utility} | changes)


def test_table_2_swept_to_another_eta_is_table_3():
    found = published().coefficients(eta=0.9)
    assert found["term"].tolist() == TERMS * 3
    np.testing.assert_allclose(found["estimate"], np.ravel(TABLE_3), atol=0.01)


def test_table_3_recommends_as_the_paper_does_for_its_four_profiles():
    rule = dtrkit.published_rule(SPECS / "il7-published.yaml")
    np.testing.assert_allclose(rule.coefficients()["estimate"], np.ravel(TABLE_3), atol=1e-12)
    advice = rule.recommend(SPECS / "il7-patients.csv")
    assert advice["recommended"].tolist() == ["2", "2", "1", "1"]
    assert advice["low_1"].isna().all()


def test_a_recommendation_beyond_the_bound_is_flagged():
    patients = pd.DataFrame(
        {
            "sex": 0,
            "age": 8,
            "bmi": 2,
            "origin": 1,
            "history": 1,
            "log_response": 9,
            "eta": [0.1, 0.45, 0.6],
        }
    )
    advice = published().recommend(patients, eta="eta")
    assert advice["recommended"].tolist() == ["0", "1", "1"]
    assert advice["beyond_bound"].tolist() == [False, True, False]


def test_categories_and_a_tie_which_the_reference_wins():
    rule = published(
        blip="site",
        levels={"site": ["B", "A"]},
        coefficients={"drug": {"Intercept": 0, "site[T.A]": 1}},
        reference="usual",
        utility=None,
    )
    assert rule.recommend({"site": ["A", "B"]})["recommended"].tolist() == ["drug", "usual"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"blip": "sex"}, "one coefficient for each"),
        ({"blip": "center(age)"}, "fitted data"),
        ({"reference": 1}, "reference"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(dtrkit.SpecError, match=words):
        published(**changes)
