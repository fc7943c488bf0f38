"""Simulated data, and seeds that depend on the study and the run alone."""

import hashlib
import json

import pandas as pd

from dtrkit.plugin.guard import calling, fault
from dtrkit.plugin.sources import Simulator

SEED_BYTES = 6  # a spreadsheet keeps all the digits of such a number


def identity(dataset: Simulator) -> str:
    """The same text for the same options, whether or not defaults were written out."""
    options = dataset.model_dump(mode="json", exclude_defaults=True)
    return json.dumps([dataset.name, options], sort_keys=True)


def run_seeds(seed: int, dataset: Simulator, run: int) -> tuple[int, int]:
    """The seeds of a run's data and of its bootstrap. No other cell or run has a say in them."""
    own = identity(dataset)
    return _derive("data", seed, own, run), _derive("variance", seed, own, run)


def draw(dataset: Simulator, seed: int) -> pd.DataFrame:
    with calling(dataset):
        rows = dataset.model_copy(update={"seed": seed}).load()
    if not isinstance(rows, pd.DataFrame):
        raise fault(dataset, f"returned {type(rows).__name__}, not a pandas DataFrame")
    return rows


def new_patients(dataset: Simulator, seed: int, count: int) -> pd.DataFrame:
    """Patients that no fit has seen; the same ones for every sample size."""
    larger = dataset.model_copy(update={"patients": count})
    return draw(larger, _derive("new", seed, identity(larger))).reset_index(drop=True)


def _derive(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:SEED_BYTES])
