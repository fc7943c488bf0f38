"""A process that is stopped leaves no hidden copy of patient rows."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dtrkit.output import scratch, write_files
from dtrkit.workers import Workers
from studies import spec, three_arm

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
# Sends itself a signal at its second call of a function of `os`.
STOPPED = """
import itertools, os, signal, sys
from pathlib import Path
from dtrkit.output import write_files

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
calls, real = itertools.count(1), os.{step}
def step(*arguments, **options):
    if next(calls) == 2:
        os.kill(os.getpid(), signal.{name})
    return real(*arguments, **options)
os.{step} = step
{before}
{work}
"""
WRITE = "write_files({Path(name): 'new' for name in 'abc'})"


def stopped(folder, name, step="fsync", before="", work=WRITE):
    code = STOPPED.format(name=name, step=step, before=before, work=work)
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def contents(folder):
    return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    write_files({tmp_path / name: "old" for name in "abc"})
    return tmp_path


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT"])
@pytest.mark.parametrize(
    ("step", "left"), [("fsync", "old"), ("replace", "new"), ("unlink", "new")]
)
def test_a_signal_leaves_one_whole_set_and_ends_the_process(folder, name, step, left):
    assert stopped(folder, name, step).returncode == -getattr(signal, name)
    assert contents(folder) == dict.fromkeys("abc", left)


@posix
def test_the_command(tmp_path):
    three_arm(40).to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "spec.yaml").write_text(json.dumps(spec(data={"path": "rows.csv"})))
    work = "from dtrkit.cli import main; main(['fit', 'spec.yaml', '--out', 'out'])"
    done = stopped(tmp_path, "SIGTERM", work=work)
    assert done.returncode == -signal.SIGTERM and "Traceback" not in done.stderr
    assert contents(tmp_path / "out") == {}


@posix
@pytest.mark.parametrize(
    ("handler", "status", "printed"),
    [
        ("signal.SIG_IGN", 0, "True\n"),
        ("lambda *_: print('mine')", 0, "mine\nTrue\n"),
        ("lambda *_: os._exit(7)", 7, ""),
    ],
)
def test_the_callers_handler_is_obeyed_and_put_back(folder, handler, status, printed):
    before = f"signal.signal(signal.SIGHUP, handler := {handler})"
    work = f"{WRITE}; print(signal.getsignal(signal.SIGHUP) is handler)"
    done = stopped(folder, "SIGHUP", before=before, work=work)
    assert (done.returncode, done.stdout) == (status, printed)
    assert contents(folder) == dict.fromkeys("abc", "new")


@posix
def test_the_next_write_clears_what_a_kill_left(folder):
    stopped(folder, "SIGKILL")
    assert {path.suffix for path in folder.glob(".*")} == {".new", ".old"}
    (folder / ".dtrkit-notes.old").write_text("mine")
    write_files({folder / "d": "old"})
    assert contents(folder) == dict.fromkeys("abcd", "old") | {".dtrkit-notes.old": "mine"}


def test_a_write_in_another_thread_spares_one_in_progress(folder, monkeypatch):
    fsync = os.fsync

    def meanwhile(descriptor):
        monkeypatch.setattr(os, "fsync", fsync)
        with ThreadPoolExecutor() as pool:
            pool.submit(write_files, {folder / "d": "new"}).result()

    monkeypatch.setattr(os, "fsync", meanwhile)
    write_files({folder / name: "new" for name in "abc"})
    assert contents(folder) == dict.fromkeys("abcd", "new")


def test_without_locks_age_decides(folder, monkeypatch):
    recent, abandoned = (scratch.scratch_name(folder, number) for number in range(2))
    recent.touch()
    abandoned.touch()
    os.utime(abandoned, (time.time() - 2 * scratch.ABANDONED_SECONDS,) * 2)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        write_files({folder / "a": "new"})
    assert list(folder.glob(".*")) == [recent]


def test_workers_get_rows_in_no_file():
    rows = np.arange(1e6)
    found = Workers(2).map(lambda task: (type(task), task.sum()), [rows, rows])
    assert list(found) == [(np.ndarray, rows.sum())] * 2
