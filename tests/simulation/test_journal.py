import json
import os
import signal
import subprocess
import sys

import pytest

import dtrkit
from dtrkit.simulation import journal, run
from dtrkit.simulation.result import OUTPUTS, StudyResult
from dtrkit_plugins.datasets.three_arm import ThreeArm

# With STOP set, this sends its process that signal in the middle of the second block of runs.
PLUGIN = """
import itertools, os, signal
import dtrkit

calls = itertools.count()

class Stopper(dtrkit.Preparer):
    name = "stopper"

    def prepare(self, records, id, time):
        if next(calls) == 25 and "STOP" in os.environ:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            os.kill(os.getpid(), int(os.environ["STOP"]))
        return dtrkit.Prepared(records)

@dtrkit.hookimpl
def dtrkit_preparers():
    return [Stopper]
"""


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(StudyResult, "figures", lambda self: {})


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_study_carries_on(study, tmp_path, monkeypatch, no_figures, stop, status):
    study["spec"] |= {"prepare": "stopper", "variance": {"name": "bootstrap", "replicates": 10}}
    (plugin := tmp_path / "stopper.py").write_text(PLUGIN)
    (path := tmp_path / "study.yaml").write_text(json.dumps(study | {"runs": 26}))
    out, whole = tmp_path / "out", tmp_path / "whole"
    command = [sys.executable, "-m", "dtrkit", "simulate", path, "--out", out, "--plugin", plugin]
    environment = os.environ | {"STOP": str(getattr(signal, stop).value)}
    stopped = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert stopped.returncode == status and "Traceback" not in stopped.stderr
    assert not any((out / name).exists() for name in OUTPUTS)

    dtrkit.simulate(path, out=whole, plugins=[plugin])
    done, run_block = [], run.run_block
    monkeypatch.setattr(run, "run_block", lambda *a: done.append(a[-1].runs) or run_block(*a))
    dtrkit.simulate(path, out=out, plugins=[plugin])
    assert done == [range(21, 27)]
    for name in [name for name in OUTPUTS if not name.endswith(".png")]:
        assert (out / name).read_bytes() == (whole / name).read_bytes()


def test_the_number_of_runs_may_change(study, tmp_path, no_figures):
    dtrkit.simulate(study, out=tmp_path, runs=21)
    more = dtrkit.simulate(study, out=tmp_path, runs=23).estimates
    assert more.equals(dtrkit.simulate(study, runs=23).estimates)
    assert dtrkit.simulate(study, out=tmp_path, runs=3).estimates.equals(more[:18])


def test_other_work_is_not_mixed_in(study, tmp_path, monkeypatch, no_figures):
    def dataset(shift, module="mine"):
        class Own(ThreeArm):
            __module__, name = module, "own"

            def simulate(self, random):
                return super().simulate(random).eval(f"y = y + {shift} * a")

        return [Own]

    def refused(content, plugins, message):
        with pytest.raises(dtrkit.DtrkitError, match=message):
            dtrkit.simulate(content, out=tmp_path, plugins=plugins)

    study["dataset"]["name"] = "own"
    dtrkit.simulate(study, out=tmp_path, plugins=dataset(0))
    before = (tmp_path / "performance.csv").read_bytes()
    refused(study | {"seed": 2}, dataset(0), "a different study")
    refused(study | {"spec": study["spec"] | {"level": 0.9}}, dataset(0), "a different study")
    refused(study, dataset(0, "theirs"), "own was mine and is theirs")
    refused(study, dataset(1), "code that gave other answers")
    monkeypatch.setattr(journal, "__version__", "99")
    refused(study, dataset(0), "other versions.*is 99")
    assert (tmp_path / "performance.csv").read_bytes() == before


def test_a_damaged_block_is_refused(study, tmp_path, no_figures):
    dtrkit.simulate(study, out=tmp_path)
    [block] = tmp_path.glob("progress/*runs*")
    for text in (block.read_text().replace('"run": 2', '"run": 3'), "{"):
        block.write_text(text)
        with pytest.raises(dtrkit.DtrkitError, match="is damaged"):
            dtrkit.simulate(study, out=tmp_path)
