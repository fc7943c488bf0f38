import os

import dtrkit

# Postponed annotations, a nested model and a helper: all must reach a worker that cannot import
# this file.
SOURCE = """
from __future__ import annotations

import os
from pathlib import Path

from pydantic import BaseModel

import dtrkit

class Tilted(dtrkit.WeightScheme):
    name = "tilted"
    tilt: Tilt

    def weights(self, propensity: dtrkit.Floats) -> dtrkit.Floats:
        Path(__file__).with_name(f"{os.getpid()}.pid").touch()
        return smallest(propensity) ** self.tilt.power / propensity

class Tilt(BaseModel):
    power: float

def smallest(propensity):
    return propensity.min(axis=-1, keepdims=True)

@dtrkit.hookimpl
def dtrkit_weight_schemes():
    return [Tilted]
"""
SPEC = {
    "data": {"dataset": "three_arm", "id": "patient"},
    "treatment": "a",
    "outcome": "y",
    "models": {"treatment": "cd4", "treatment_free": "cd4", "blip": "cd4"},
    "weights": {"name": "tilted", "tilt": {"power": 0.5}},
    "variance": {"name": "bootstrap", "replicates": 200, "seed": 1},
}


def test_a_files_plugin_runs_in_workers_with_the_same_answer(tmp_path):
    (file := tmp_path / "tilted.py").write_text(SOURCE)
    here, spread = (dtrkit.fit(SPEC, plugins=[file], jobs=jobs).tidy() for jobs in (1, 2))
    assert spread.equals(here)
    assert {int(path.stem) for path in tmp_path.glob("*.pid")} - {os.getpid()}
