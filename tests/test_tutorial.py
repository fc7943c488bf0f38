"""The code in the two pages about plugins, run straight from the pages."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import dtrkit
import dtrkit.testing
from adapting import adapted
from dtrkit.cli import main
from dtrkit.plugin.hooks import KINDS
from dtrkit.plugin.registry import default_registry

DOCS = Path(__file__).parents[1] / "docs"
TUTORIAL = (DOCS / "plugin-tutorial.md").read_text("utf-8")
REFERENCE = (DOCS / "plugins.md").read_text("utf-8")
# A block of code, and the words just before it that name its file.
BLOCK = re.compile(r"(?:this (as|in) `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
BLOCKS, LEARNER_BLOCKS = map(BLOCK.findall, TUTORIAL.split("## A learner"))
EXAMPLES = re.findall(r"```python\n(.*?)```\n\n```yaml\n(.*?)```", REFERENCE, re.DOTALL)
ONE_FILE = BLOCKS[0][3]
TRUTH = [-10, 5, 0.02, -30, -7, 0.1]
parse = YAML(typ="safe").load


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Run a line of the tutorial, and give what it printed."""

    def run(line):
        program, *arguments = line.split()
        if program == "pip":
            monkeypatch.syspath_prepend(folder := install(tmp_path / arguments[1]))
            monkeypatch.setenv("PYTHONPATH", str(folder))
            return ""
        # Workers that an earlier fit started would not see a package installed since.
        if program == "pytest" or ("--jobs" in arguments and "--plugin" not in arguments):
            command = [sys.executable, "-m", program, *arguments]
            done = subprocess.run(command, capture_output=True, encoding="utf-8")
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    yield run
    default_registry.cache_clear()
    sys.modules.pop("dtrkit_entropy", None)


def install(folder):
    """Write the metadata that pip would, since tests have no network to fetch a build tool."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    info = folder / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    points = "".join(map("{0[0]} = {0[1]}\n".format, project["entry-points"]["dtrkit"].items()))
    (info / "entry_points.txt").write_text(f"[dtrkit]\n{points}")
    return folder


def follow(blocks, shell):
    """Each fit's results, and all else that was printed."""
    fits, printed = [], ""
    for verb, name, language, code in blocks:
        if verb == "in":
            code = json.dumps(parse(Path(name)) | parse(code))
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(code, "utf-8")
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("dtrkit fit"):
                fits.append(json.loads(shell(f"{line} --json")))
            else:
                printed += shell(line)
        if language == "text" and not code.startswith("Error"):
            assert code in printed
    for fit in fits:
        for term, truth in zip(fit["blip"], TRUTH, strict=True):
            assert abs(term["estimate"] - truth) < 3 * term["se"]
    return fits, printed


def test_the_tutorial_from_start_to_end(shell):
    fits, printed = follow(BLOCKS, shell)
    assert "3 passed" in printed and "0 gives inverse probability weights" in printed

    used = [{each["kind"]: each for each in fit["provenance"]["plugins"]} for fit in fits]
    assert [(each["weights"]["package"], each["variance"]["name"]) for each in used] == [
        ("entropy.py", "sandwich"),
        ("entropy.py", "stacked"),
        ("entropy.py", "bootstrap"),
        ("dtrkit-entropy", "bootstrap"),
    ]


def test_the_learner_that_wraps_lightgbm(shell):
    pytest.importorskip("lightgbm")
    (fit,), _ = follow(LEARNER_BLOCKS, shell)
    assert "lightgbm" in {each["name"] for each in fit["provenance"]["plugins"]}
    learnt = adapted("learnt.yaml", None, ["light.py"]).decisions[0]
    assert learnt.treatment.explained > 0 and learnt.treatment_free.explained > 0.8


def test_the_one_file_is_short_and_its_slip_is_reported_as_shown(tmp_path):
    assert len(ONE_FILE.splitlines()) <= 15
    (tmp_path / "slip.py").write_text(ONE_FILE.replace("h / propensity", "1 - propensity"))
    slip = dtrkit.Registry([tmp_path / "slip.py"], installed=False).find("weights", "entropy")
    with pytest.raises(AssertionError) as caught:
        dtrkit.testing.check(slip.plugin)
    assert f"Error: {caught.value}\n```" in TUTORIAL


def test_the_reference_covers_every_hook_and_built_in():
    hooks = [hook for code, _ in EXAMPLES for hook in re.findall(r"def (dtrkit_\w+)", code)]
    assert hooks == [kind.hook for kind in KINDS.values()]
    for entry in dtrkit.Registry(installed=False).entries:
        assert re.search(f"`{entry.kind.hook}` .*`{entry.plugin.name}`", REFERENCE)


@pytest.mark.parametrize(("code", "keys"), EXAMPLES, ids=list(KINDS))
def test_an_example_of_the_reference_conforms_and_fits(tmp_path, code, keys):
    (tmp_path / "example.py").write_text(code, "utf-8")
    registry = dtrkit.Registry([tmp_path / "example.py"], installed=False)
    for entry in registry.entries:
        if entry.origin.package == "example.py":
            dtrkit.testing.check(entry.plugin)
    spec = {
        "data": {
            "dataset": {"name": "three_arm", "patients": 200},
            "id": "patient",
            "time": "visit",
        },
        "treatment": "a",
        "outcome": "y",
        "models": {"treatment": "cd4", "treatment_free": "cd4", "blip": "cd4"},
    }
    provenance = dtrkit.fit(spec | parse(keys), plugins=registry).to_dict()["provenance"]
    assert "example.py" in {each["package"] for each in provenance["plugins"]}
