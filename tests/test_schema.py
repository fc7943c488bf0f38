import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

import dtrkit
from dtrkit.cli import main
from dtrkit.schema import spec_schema

SCHEMA, FAULTS = spec_schema(dtrkit.Registry(installed=False))
VALIDATOR = Draft202012Validator(SCHEMA)
SHIPPED = {
    path.name: content
    for path in sorted((Path(__file__).parents[1] / "specs").glob("*.yaml"))
    if {"models", "decisions"} & (content := YAML(typ="safe").load(path)).keys()
    and not path.name.startswith("study-")
}
MODELS = {"treatment": "x", "treatment_free": "x", "blip": 1}
SPEC = {"treatment": "a", "outcome": "y", "models": MODELS}
DECISION = {"treatment": "a", "models": MODELS}
UTILITY = {"name": "utility", "benefit": "b", "cost": 1}


def test_it_is_a_schema():
    Draft202012Validator.check_schema(SCHEMA)
    assert not FAULTS and len(SHIPPED) >= 6


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_specs(name):
    VALIDATOR.validate(SHIPPED[name])


@pytest.mark.parametrize(
    "keys",
    [
        {"weights": "ipt"},
        {"weights": {"name": "ipt", "cap": 10}},
        {"outcome": "cd420 - cd40"},
        {"treatment": {"column": "a", "reference": 0}},
        {"lag_test": True},
        {"lag_test": {"previous": "before"}},
        {"outcome": UTILITY | {"eta": 0.5}},
        {"outcome": UTILITY | {"eta": [0.5, 0.9]}},
        {"outcome": UTILITY | {"eta": {"headline": 0.9, "grid": 11}}},
        {"data": {"dataset": "rand_hie", "id": "id", "baseline": "b.csv", "categorical": "site"}},
        {"correlation": {"name": "fixed", "matrix": [[1]]}},
        {"propensity": {"name": "known", "probabilities": {0: 0.5, "b": "p"}}},
        {"profiles": {"Young": {"age": 25, "sex": "f"}}},
    ],
)
def test_short_and_long_forms(keys):
    VALIDATOR.validate(SPEC | keys)
    dtrkit.load_spec(SPEC | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"weight": "ipt"},
        {"weights": "itp"},
        {"weights": "sandwich"},
        {"weights": {"cap": 10}},
        {"weights": {"name": "itp"}},
        {"weights": {"name": "ipt", "cpa": 10}},
        {"weights": {"name": "ipt", "cap": -1}},
        {"weights": {"name": "matching", "cap": 10}},
        {"correlation": "fixed"},
        {"outcome": UTILITY},
        {"outcome": UTILITY | {"eta": [0.5, 2]}},
        {"outcome": UTILITY | {"eta": {"headline": 0.9, "gird": 11}}},
        {"models": MODELS | {"blips": "x"}},
        {"treatment": {"column": "a", "referense": 0}},
        {"data": {"dataset": {"name": "three_arm", "patient": 5}}},
        {"lag_test": "yes"},
        {"decisions": [DECISION]},
    ],
)
def test_slips_are_rejected(keys):
    assert not VALIDATOR.is_valid(SPEC | keys)


@pytest.mark.parametrize(("weights", "valid"), [("ipt", True), ("itp", False)])
def test_a_decisions_own_plugins(weights, valid):
    spec = {"outcome": "y", "decisions": [DECISION | {"weights": weights}]}
    assert VALIDATOR.is_valid(spec) == valid


def test_the_command_includes_a_files_options(capsys):
    example = Path(__file__).parents[1] / "plugins/example/dtrkit_example/__init__.py"
    with pytest.raises(SystemExit, match="0"):
        main(["schema", "--plugin", str(example)])
    validator = Draft202012Validator(json.loads(capsys.readouterr().out))
    assert validator.is_valid(SPEC | {"weights": {"name": "beta", "nu": 3}})
    assert not validator.is_valid(SPEC | {"weights": {"name": "beta", "mu": 3}})
    assert not VALIDATOR.is_valid(SPEC | {"weights": "beta"})
