from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from dtrkit_example import Beta, Responder

import dtrkit
import dtrkit.testing


@pytest.mark.parametrize("plugin", [Beta, Beta(nu=1), Beta(nu=8), Responder])
def test_conformance(plugin):
    dtrkit.testing.check(plugin)


def test_beta_weights_span_the_familiar_ones():
    propensity = np.array([[0.2, 0.8], [0.5, 0.5]])
    assert Beta(nu=1).weights(propensity) == pytest.approx(1 / propensity)
    assert Beta(nu=2).weights(propensity) == pytest.approx(4 * (1 - propensity))


def test_the_threshold_itself_is_a_response():
    outcome = Responder(column="y", threshold=5).build({"column": np.array([4.9, 5, 7])})
    assert outcome.tolist() == [0, 1, 1]


def test_dtrkit_finds_the_installed_package():
    result = dtrkit.fit(Path(__file__).parents[1] / "spec.yaml")
    plugins = result.to_dict()["provenance"]["plugins"]
    ours = {each["name"]: each["version"] for each in plugins if each["package"] != "dtrkit"}
    assert ours == dict.fromkeys(["beta", "responder"], version("dtrkit-example"))
