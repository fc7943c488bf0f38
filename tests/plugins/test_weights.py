import numpy as np
import pytest
from hypothesis import find, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dtrkit_plugins.weights import InverseProbability, Matching, Overlap, Trimmed, Unweighted
from studies import codes, fit, three_arm

# Log-odds of up to 30 give propensities down to 1e-26.
PROPENSITIES = arrays(
    float, st.tuples(st.integers(1, 6), st.integers(2, 8)), elements=st.floats(-30, 30)
).map(lambda logits: np.exp(logits) / np.exp(logits).sum(axis=-1, keepdims=True))


def balances(scheme, propensity):
    product = propensity * scheme.weights(propensity)
    return np.allclose(product, product[:, :1], rtol=1e-9, atol=0)


@pytest.mark.parametrize("scheme", [InverseProbability(), Overlap(), Matching(), Trimmed()])
@given(propensity=PROPENSITIES)
def test_the_balancing_property(scheme, propensity):
    assert balances(scheme, propensity)


@pytest.mark.parametrize("scheme", [Unweighted(), InverseProbability(cap=10)])
def test_a_scheme_that_does_not_balance_fails_it(scheme):
    assert not balances(scheme, find(PROPENSITIES, lambda each: not balances(scheme, each)))


@pytest.mark.parametrize(
    ("weights", "warned"),
    [
        ("none", True),
        ({"name": "ipt", "cap": 4}, True),
        ({"name": "ipt", "cap": 1e6}, False),
        ("trimmed", False),
    ],
)
def test_a_fit_warns_when_its_weights_do_not_balance(weights, warned):
    assert ("unbalanced_weights" in codes(fit(three_arm(), weights=weights))) == warned
