import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studies import assert_same, fit, three_arm

ROWS = three_arm(missed=0.15)
CORRELATIONS = st.sampled_from(["independence", "exchangeable", "ar1", "unstructured"])
few = settings(max_examples=15)


@few
@given(st.integers(0, 2**32 - 1), CORRELATIONS)
def test_row_order_does_not_matter(seed, correlation):
    shuffled = ROWS.sample(frac=1, random_state=seed)
    first, second = (fit(rows, correlation=correlation) for rows in (ROWS, shuffled))
    assert_same(first, second)
    advice = second.recommendations()
    assert advice.index.equals(shuffled.index)
    assert advice["recommended"].sort_index().equals(first.recommendations()["recommended"])


@few
@given(
    st.lists(
        st.text("abXY <>=$'é", min_size=1).map(lambda t: f"x{t}x"),
        min_size=3,
        max_size=3,
        unique=True,
    )
)
def test_arm_names_do_not_matter(names):
    renamed = fit(
        ROWS.assign(a=np.take(names, ROWS["a"])), treatment={"column": "a", "reference": names[0]}
    )
    original = fit(ROWS)
    for arm in (1, 2):
        np.testing.assert_allclose(renamed.params[names[arm]], original.params[str(arm)], rtol=1e-7)
        np.testing.assert_allclose(renamed.bse[names[arm]], original.bse[str(arm)], rtol=1e-7)


@few
@given(st.integers(-9, 9), st.floats(-1e4, 1e4), CORRELATIONS)
def test_a_covariates_scale_does_not_matter(power, shift, correlation):
    moved = ROWS.assign(cd4=(ROWS["cd4"] + shift) * 10.0**power)
    first, second = (fit(rows, correlation=correlation).recommendations() for rows in (ROWS, moved))
    columns = ["gain_1", "low_1", "gain_2", "high_2"]
    np.testing.assert_allclose(second[columns], first[columns], atol=1e-6)


@pytest.mark.parametrize(
    "variance", ["sandwich", "stacked", {"name": "bootstrap", "replicates": 30, "seed": 1}]
)
def test_calendar_year_and_its_square_fit_as_the_centred_year_does(variance):
    year = np.random.default_rng(0).integers(2005, 2021, len(ROWS))
    formula = "sex + I(cd4 * 10000) + year + I(year^2)"
    models = dict.fromkeys(("treatment", "treatment_free", "blip"), formula)
    raw, centred = (
        fit(ROWS.assign(year=year - k), models=models, variance=variance) for k in (0, 2012)
    )
    columns = ["gain_1", "low_1", "high_2", "margin_low"]
    np.testing.assert_allclose(
        raw.recommendations()[columns], centred.recommendations()[columns], atol=1e-6
    )
    assert raw.wald_test(arm=1).statistic == pytest.approx(centred.wald_test(arm=1).statistic, 1e-6)


@few
@given(
    st.sampled_from([1, 2]),
    st.sampled_from(["ipt", "overlap", "matching"]),
    st.sampled_from(["multinomial", "ordinal", {"name": "multinomial", "ridge": 50}]),
    st.sampled_from(["maximize", "minimize"]),
)
def test_the_reference_arm_leaves_recommendations_as_they_were(
    reference, weights, propensity, goal
):
    options = {"weights": weights, "propensity": propensity, "goal": goal}
    first = fit(ROWS, **options)
    second = fit(ROWS, treatment={"column": "a", "reference": reference}, **options)
    columns = ["recommended", "runner_up", "margin", "margin_low"]
    pd.testing.assert_frame_equal(
        first.recommendations()[columns], second.recommendations()[columns], atol=1e-6
    )
    contrast = first.contrast(0, reference)
    np.testing.assert_allclose(contrast["estimate"], second.params["0"], rtol=1e-6)
    np.testing.assert_allclose(contrast["se"], second.bse["0"], rtol=1e-6)


def test_the_goal_changes_only_the_recommendation():
    lower, negated = fit(ROWS, goal="minimize"), fit(ROWS, outcome="-y")
    assert_same(lower, fit(ROWS))
    assert lower.recommendations()["recommended"].equals(negated.recommendations()["recommended"])
