import pytest

import dtrkit
from dtrkit.plugin.registry import default_registry
from dtrkit.simulation.cells import check_study
from dtrkit.simulation.study import read_study
from studies import SPECS

FAULTY = """\
dataset: {name: three_arm, visit: 3}
run: 10
spec:
  treatment: a
  outcome: y
  modles: {treatment_free: sex, blip: sex}
grid:
  weights: [ipt, overlapp]
  size:
    none: {dataset.patients: 0}
    some: {}
"""
TOML = """\
dataset = "three_arm"
spec = "base.yaml"
[grid.blip.wrong]
"models.blip" = "cd5"
"""


def check(source):
    study, problems = read_study(source)
    return check_study(
        study.model_copy(update={"new_patients": 1000}), default_registry(), problems
    )


def refusal(source):
    with pytest.raises(dtrkit.SpecError) as caught:
        check(source)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "cells"), [("appendix-b", 32), ("inference", 14), ("sparse-arms", 10), ("smart", 4)]
)
def test_the_shipped_studies_are_valid(name, cells):
    path = SPECS / f"study-{name}.yaml"
    checked = check(path)
    assert len({repr((c.dataset, c.plan.spec)) for c in checked.cells}) == cells
    assert path.read_text().splitlines()[1].startswith(f"# Run it: dtrkit simulate {path.name}")


def test_every_problem_is_told_once_with_its_line(tmp_path):
    (path := tmp_path / "s.yaml").write_text(FAULTY)
    assert [line.partition(":")[0] for line in refusal(path).splitlines()] == [
        "There are 5 problems.",
        "- s.yaml, line 1, dataset.visit",
        "- s.yaml, line 2, run",
        "- s.yaml, line 6, spec.modles",
        "- s.yaml, line 8, grid.weights[2]",
        "- s.yaml, line 10, grid.size.none.dataset.patients",
    ]


def test_a_problem_in_the_base_spec_names_its_file(tmp_path):
    (tmp_path / "base.yaml").write_text("treatment: a\noutcome: z\nmodels: {treatment_free: sex}")
    (path := tmp_path / "s.toml").write_text(TOML)
    message = refusal(path)
    assert "s.toml, line 2, spec: base.yaml, line 2, outcome: There is no column 'z'" in message
    assert "s.toml, line 4, grid.blip.wrong.models.blip: There is no column 'cd5'" in message


def test_a_setting_reaches_inside_a_short_form_and_a_list():
    grid = {"weights": ["ipt"], "weights.cap": [50], "decisions[2].models.blip": ["symptoms"]}
    grid |= {"variance.replicates": [10]}
    [cell] = check({"dataset": "smart", "spec": SPECS / "smart.yaml", "grid": grid}).cells
    assert cell.levels == {"weights": "ipt", "cap": "50", "blip": "symptoms", "replicates": "10"}
    assert cell.plan.spec.weights.model_dump() == {"name": "ipt", "cap": 50}
    assert [each.models.blip for each in cell.plan.spec.decisions] == ["severity", "symptoms"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"study_version": 2}, "study_version"),
        ({"runs": 1}, "runs"),
        ({"spec": "absent.yaml"}, "spec: Cannot read"),
        ({"spec": 3}, "path of a spec"),
        ({"dataset": "rand_hie"}, "does not know its truth"),
        ({"dataset": "il7_trial"}, "does not know its truth"),
        ({"dataset": {"name": "three_arm", "seed": 2}}, "Set the study's `seed`"),
        ({"grid": {"weights": []}}, "An axis is a list"),
        ({"grid": {"weights": ["ipt", "ipt"]}}, "listed twice"),
        ({"grid": {"weights": [{"name": "ipt"}]}}, "needs a name"),
        ({"grid": {"w": {"one": "ipt"}}}, "A level holds settings"),
        ({"grid": {"bias": {"one": {}}}}, "another column 'bias'"),
        ({"grid": {"a..b": [1]}}, "should be a key"),
        ({"grid": {"data.path": ["x.csv"]}}, "data is its `dataset`"),
        ({"grid": {"models[2].blip": ["sex"]}}, "not a list"),
        ({"grid": {"level": [0.9], "x": {"y": {"level": 0.8}}}}, "would undo grid.level"),
        ({"grid": {k: list(range(40)) for k in "ab"}}, "1,600 cells"),
        ({"grid": {"treatment.reference": [0, 1]}}, "against '1'"),
        ({"grid": {"tailoring": ["sparse"]}}, "Remove `tailoring`"),
        ({"grid": {"data.missing": ["impute"]}}, "does not impute"),
        ({"grid": {"data.where": ["a > 0"]}}, "against '1'"),
        ({"grid": {"models.blip": ["sex + I(2 * sex)"]}}, "grid.models.blip[1]: The column"),
        ({"grid": {"v": {"big": {"variance": {"name": "bootstrap", "m": 90}}}}}, "only 80"),
    ],
)
def test_refusals(study, changes, message):
    assert message in refusal(study | changes)


def test_a_spec_is_not_a_study():
    assert "This is a spec" in refusal(SPECS / "three-arm.yaml")


@pytest.mark.parametrize(
    ("spec", "dataset", "grid", "message"),
    [
        ("binary", "relapses", {"effect": ["difference"]}, "truth for `effect: ratio`"),
        ("survival", "event_times", {"outcome.horizon": [365]}, "horizon: 1826"),
    ],
)
def test_a_truth_on_another_scale_is_refused(spec, dataset, grid, message):
    study = {"spec": str(SPECS / f"{spec}.yaml"), "dataset": dataset, "new_patients": 1000}
    assert message in refusal(study | {"grid": grid})
