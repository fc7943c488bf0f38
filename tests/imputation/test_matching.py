"""The array-level steps, against statsmodels and known distributions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from dtrkit.analysis.endpoints.event_times import nelson_aalen
from dtrkit.imputation.matching import draw_donors
from dtrkit.imputation.regression import residuals, without_gaps
from dtrkit.imputation.visits import Visits


def test_residuals_are_those_of_least_squares_on_awkward_predictors():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, 50)), rng.normal(size=(2, 50))
    y[1, :10] = np.nan
    awkward = np.vstack([x[0] * 1e9, x[1] + 2020, x[0] - x[1], np.full(50, 0.1)])
    for own, found in zip(y, residuals(y, awkward), strict=True):
        expected = sm.OLS(own, sm.add_constant(x.T), missing="drop").fit().resid
        np.testing.assert_allclose(found[~np.isnan(own)], expected, atol=1e-8)
    assert not residuals(x[:1] * 3, awkward).any()


def test_a_row_that_lacks_a_predictor_gets_the_slopes_that_hold_without_it():
    rng = np.random.default_rng(1)
    z = rng.normal(size=20_000)
    w = z + rng.normal(size=len(z))
    x, w[::2] = 2 * w + rng.normal(size=len(z)), np.nan
    fitted = sm.OLS(x, sm.add_constant(without_gaps(np.array([z, w])).T)).fit().fittedvalues
    assert np.polyfit(z[::2], fitted[::2], 1)[0] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("predictor", ["numbers", "two groups", "none"])
def test_draws_vary_as_the_posterior_does(predictor):
    """The mean of many imputed values is as uncertain as the mean of the 200 donors."""
    rng = np.random.default_rng(1)
    observed = np.arange(2200) < 200
    z = {"numbers": rng.normal(size=2200), "two groups": 3.0 * (np.arange(2200) % 2)}
    z = z.get(predictor, np.zeros(2200))
    x = 2 * z + rng.normal(size=2200)
    means = [x[draw_donors(x[None], z[None], observed, rng)].mean() for _ in range(300)]
    assert np.std(means) == pytest.approx(np.sqrt(1 / 200 + 1 / 2000), rel=0.2)


def test_categories_are_matched_with_no_order_among_them():
    rng = np.random.default_rng(1)
    level, observed = rng.integers(4, size=2000), np.arange(2000) % 2 == 0
    indicators = 1.0 * (level == np.arange(1, 4)[:, None])
    predictors = np.array([level % 2, level // 2]) + 0.1 * rng.normal(size=(2, 2000))
    donors = draw_donors(indicators, predictors, observed, rng)
    assert (level[donors] == level[~observed]).mean() > 0.99


@pytest.mark.parametrize(("levels", "width"), [(0, 3), (3, 3), (8, 1), (8, 6)])
def test_a_seed_gives_the_same_donors_whichever_eigenvectors_are_found(levels, width, monkeypatch):
    rng, eigh = np.random.default_rng(1), np.linalg.eigh
    predictors, observed = rng.normal(size=(width, 400)), np.arange(400) % 2 == 0
    response = predictors[:1] + rng.normal(size=400)
    if levels:
        response = 1.0 * (response.round() % levels == np.arange(1, levels)[:, None])

    def otherwise(matrix):
        sizes, axes = eigh(matrix[::-1, ::-1])
        return sizes, axes[::-1] * rng.choice([-1, 1], len(sizes))

    before = draw_donors(response, predictors, observed, np.random.default_rng(0))
    monkeypatch.setattr(np.linalg, "eigh", otherwise)
    assert (draw_donors(response, predictors, observed, np.random.default_rng(0)) == before).all()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 30), st.integers(0, 40), st.integers(0, 7), st.integers(0, 99))
def test_any_shape_gives_observed_donors(count, width, responses, seed):
    rng = np.random.default_rng(seed)
    observed = rng.permutation(count + 4) < count
    response, predictors = (1.0 * rng.integers(2, size=(n, count + 4)) for n in (responses, width))
    donors = draw_donors(response, predictors, observed, rng)
    assert len(donors) == 4 and observed[donors].all()


def test_the_cumulative_hazard_counts_ties_together():
    time, event = np.array([3.0, 1, 2, 2, 2]), np.array([1, 1, 1, 1, 0], bool)
    np.testing.assert_allclose(nelson_aalen(time, event), [1.7, 0.2, 0.7, 0.7, 0.7])


def test_other_visits_are_those_of_a_groupby():
    rng = np.random.default_rng(1)
    patient = np.unique(np.sort(rng.integers(15, size=40)), return_inverse=True)[1]
    x = pd.Series(rng.normal(size=40)).mask(rng.random(40) < 0.3)
    rest = [x[patient == own].drop(row).mean() for row, own in enumerate(patient)]
    expected = [rest, x.groupby(patient).shift(1), x.groupby(patient).shift(-1)]
    np.testing.assert_allclose(Visits(patient, True).others(x.to_numpy()[None]), expected)
