"""`dtrkit plugins`."""

import json
import subprocess
import sys

import pytest

import dtrkit
from dtrkit.cli import main

SOURCE = '''
from pydantic import Field
import dtrkit

class Tilted(dtrkit.WeightScheme):
    """[bold]Tilted[/bold] \\x1b[2J weights."""
    name = "NAME"
    power: float = Field(default=0.5, gt=0, description="How far.")

    def weights(self, propensity):
        return propensity**-self.power

@dtrkit.hookimpl
def dtrkit_weight_schemes():
    return [Tilted]
'''


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, name="tilted", source=SOURCE):
        (tmp_path / "tilted.py").write_text(source.replace("NAME", name))
        with pytest.raises(SystemExit) as stopped:
            main(["plugins", *arguments, "--plugin", "tilted.py"])
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_list_has_every_plugin_and_its_origin(run):
    status, out, err = run()
    assert (status, err) == (0, "")
    assert all(f"\n  {entry.plugin.name} " in out for entry in dtrkit.Registry().entries)
    assert f"From dtrkit {dtrkit.__version__}. Options: cap." in out and "From tilted.py" in out


@pytest.mark.parametrize("arguments", [(), ("tilted",)])
def test_a_plugins_text_stays_text(run, arguments):
    assert r"[bold]Tilted[/bold] \x1b[2J weights." in run(*arguments)[1]


def test_one_plugins_options(run):
    assert "  power: number > 0; default 0.5\n      How far." in run("tilted")[1]
    (record,) = json.loads(run("tilted", "--json")[1])["plugins"]
    assert (record["kind"], record["package"]) == ("weights", "tilted.py")
    assert record["options"] == [
        {"name": "power", "type": "number > 0", "required": False}
        | {"default": 0.5, "help": "How far."}
    ]


def test_a_clash_is_shown_with_its_origins(run):
    status, out, err = run("--json", name="ipt")
    (fault,) = json.loads(out)["faults"]
    assert "of dtrkit" in fault and "Tilted of tilted.py" in fault
    assert status == 0 and fault in err


def test_options_that_are_not_data_do_not_stop_the_list(run):
    status, out, err = run(
        source=SOURCE.replace(
            "power: float", "rule: __import__('typing').Callable\n    power: float"
        )
    )
    assert status == 0 and "tilted" in out and "'tilted' are not plain data" in err


def test_an_unknown_name(run):
    status, out, err = run("--check", "tlited")
    assert (status, out) == (2, "") and "Did you mean 'tilted'?" in err


def test_a_check_that_passes_and_one_that_fails(run):
    status, out, _ = run("--check", "matching")
    assert status == 0 and "ok  propensity × weight is the same for every arm" in out
    status, out, err = run("--check", "tilted")
    assert (status, out) == (2, "")
    assert "Smallest failing example:\n  propensity: [[0.25, 0.75]]" in err


def test_only_the_check_imports_hypothesis_and_it_leaves_nothing_behind(tmp_path):
    code = """
import contextlib, sys
from dtrkit.cli import main
assert not {"numpy", "pandas"} & set(sys.modules)
for arguments in ["plugins"], ["schema"], ["plugins", "--check", "matching"]:
    assert "hypothesis" not in sys.modules
    with contextlib.suppress(SystemExit):
        main(arguments)
assert "hypothesis" in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)
    assert not list(tmp_path.iterdir())
