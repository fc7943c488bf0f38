import numpy as np
import pytest

from dtrkit.simulation import measures


@pytest.mark.parametrize(
    "measure",
    [measures.mean, measures.spread, lambda x: measures.coverage(x - 2, x + 2, 0)],
    ids=["mean", "spread", "coverage"],
)
def test_the_monte_carlo_error_is_the_spread_over_repeated_studies(measure):
    # With these tails, the normal-theory error of an SD is a third too small.
    studies = np.random.default_rng(1).laplace(size=(2000, 1000))
    values, errors = np.array([measure(each) for each in studies]).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.05)


def test_too_few_values_give_no_number():
    none, one = np.empty(0), np.ones(1)
    found = [*measures.mean(none), *measures.spread(one), *measures.coverage(none, none, 0)]
    assert np.isnan([*found, measures.mean(one)[1], *measures.coverage(one, one, np.nan)]).all()
