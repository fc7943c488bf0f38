"""The blocks of a study that are done, kept on disk so that it can resume."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from dtrkit import __version__
from dtrkit.errors import DtrkitError
from dtrkit.output import write_files
from dtrkit.simulation.cells import Checked
from dtrkit.simulation.fits import Attempt, Block
from dtrkit.wording import listed

FOLDER = "progress"


def provenance(checked: Checked) -> dict[str, Any]:
    """All that a run's answers depend on. The number of runs is not among it, and so may grow."""
    cells = [
        {
            "levels": cell.levels,
            "dataset": {"name": cell.dataset.name}
            | cell.dataset.model_dump(mode="json", exclude={"seed"}),
            "spec": cell.plan.spec.model_dump(mode="json", exclude_defaults=True),
        }
        for cell in checked.cells
    ]
    study = checked.study
    return {
        "study": {"seed": study.seed, "new_patients": study.new_patients, "cells": cells},
        "plugins": {f"{e.kind.key}: {e.plugin.name}": str(e.origin) for e in checked.plugins},
        "versions": {"dtrkit": __version__} | {n: version(n) for n in ("numpy", "scipy", "pandas")},
    }


class Journal:
    """A file for each block, written whole or not at all, beside one that says whose they are."""

    def __init__(self, out: Path, checked: Checked) -> None:
        self._out, self._folder = out, out / FOLDER
        own = provenance(checked)
        # In each block's name, so that even two studies started at once cannot mix their blocks.
        self._mark = hashlib.sha256(json.dumps(own, sort_keys=True).encode()).hexdigest()[:12]
        first_run = np.concatenate([np.append(a.numbers, a.score) for a in checked.first_run])
        path = self._folder / "study.json"
        if path.exists():
            self._refuse_another(self._read(path), own, first_run)
        else:
            write_files({path: json.dumps(own | {"first_run": first_run.tolist()})})

    def load(self, block: Block) -> list[Attempt] | None:
        if not (path := self._path(block)).exists():
            return None
        content = self._read(path)
        if content.get("sha256") != _digest(content.get("attempts")):
            raise _damaged(path)
        return [Attempt(**each) for each in content["attempts"]]

    def keep(self, block: Block, attempts: list[Attempt]) -> None:
        plain = [vars(each) for each in attempts]
        write_files({self._path(block): json.dumps({"sha256": _digest(plain), "attempts": plain})})

    def _path(self, block: Block) -> Path:
        name = f"{self._mark}-cell-{min(block.cells) + 1}-runs-{block.runs[0]}-{block.runs[-1]}"
        return self._folder / f"{name}.json"

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            content = json.loads(path.read_bytes())
        except (OSError, ValueError):
            content = None
        if not isinstance(content, dict):
            raise _damaged(path)
        return content

    def _refuse_another(self, kept: dict[str, Any], own: dict[str, Any], first_run: Any) -> None:
        words = {
            "study": "a different study",
            "plugins": "other plugins",
            "versions": "other versions",
        }
        differences = [
            phrase + ("" if key == "study" else _changes(kept.get(key), own[key]))
            for key, phrase in words.items()
            if kept.get(key) != own[key]
        ]
        # Code can change under one version, as in a notebook or an editable install.
        earlier = kept.get("first_run", [])
        if not differences and not (
            len(earlier) == len(first_run)
            and np.allclose(earlier, first_run, rtol=1e-6, atol=1e-12, equal_nan=True)
        ):
            differences = ["code that gave other answers"]
        if differences:
            raise DtrkitError(
                f"{self._out} holds work from {differences[0]}, which cannot be mixed with this. "
                f"Choose another folder, or delete {self._folder} to start again."
            )


def _changes(kept: Any, own: dict[str, str]) -> str:
    earlier = kept if isinstance(kept, dict) else {}
    changed = [
        f"{n} was {earlier.get(n)} and is {v}" for n, v in own.items() if earlier.get(n) != v
    ]
    return f" ({listed(changed, 3)})"


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _damaged(path: Path) -> DtrkitError:
    cure = f"Delete {path.parent} to start again" if path.stem == "study" else "Delete it"
    return DtrkitError(f"{path} is damaged. {cure}, and that work will be done anew.")
