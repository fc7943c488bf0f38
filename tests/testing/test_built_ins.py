"""The built-in plugins pass the kit that anyone's must."""

import pytest

import dtrkit
import dtrkit.testing

REGISTRY = dtrkit.Registry(installed=False)
WINDOWS = {"marker": "cd4", "doses": "injection", "target": 500}
STATES = {"tox": "a", "twist": "b", "rel": "c", "u_tox": 0.3, "u_rel": [0.2, 0.8]}


@pytest.mark.parametrize("entry", REGISTRY.entries, ids=lambda entry: entry.plugin.name)
def test_by_its_class_alone(entry):
    assert len(dtrkit.testing.check(entry.plugin)) >= 2


@pytest.mark.parametrize(
    ("kind", "name", "options"),
    [
        ("weights", "ipt", {"cap": 5}),
        ("weights", "overlap", {"bins": 10}),
        ("weights", "trimmed", {"threshold": 0.2}),
        ("propensity", "multinomial", {"ridge": 5}),
        ("propensity", "known", {"probabilities": {0: 0.3, 1: 0.7}}),
        ("propensity", "known", {"probabilities": {0: "p", 1: "1 - p"}}),
        ("propensity", "ordinal", {"order": [1, 0, 2]}),
        ("correlation", "exchangeable", {"rho": -0.3}),
        ("correlation", "ar1", {"rho": -0.5}),
        ("correlation", "fixed", {"matrix": [[1, 0.4], [0.4, 1]], "times": [2, 1]}),
        ("variance", "sandwich", {"correction": "none"}),
        ("variance", "bootstrap", {"replicates": 200, "bayesian": True, "interval": "basic"}),
        ("variance", "bootstrap", {"replicates": 200, "m": 100}),
        ("variance", "bootstrap", {"replicates": 200, "m": "adaptive", "seed": 4}),
        ("outcome", "q_twist", STATES | {"horizon": 5, "event": "died"}),
        ("outcome", "survival", {"event": "died"}),
        ("prepare", "visit_windows", WINDOWS | {"every": 90, "eligible_below": 500}),
        ("prepare", "long_decisions", {"index": "stage"}),
        ("dataset", "three_arm", {"effect": False, "missed": 0.2}),
        ("dataset", "smart", {"regular": False, "dropout": 0.2}),
        ("dataset", "dose_response", {"distribution": "gamma", "visits": 2}),
    ],
)
def test_with_notable_options(kind, name, options):
    assert len(dtrkit.testing.check(REGISTRY.find(kind, name).plugin(**options))) >= 2


def test_arms_that_options_name():
    known = REGISTRY.find("propensity", "known").plugin(probabilities={"drug": 0.6, "none": 0.4})
    assert dtrkit.testing.check_treatment_model(known, arms=["none", "drug"])
    with pytest.raises(AssertionError, match=r"refused every example.*must name each arm"):
        dtrkit.testing.check_treatment_model(known)
