"""Simulated data and specs that the tests share."""

from pathlib import Path

import numpy as np
import pytest

import dtrkit
from dtrkit.plugin.registry import default_registry

SPECS = Path(__file__).parents[1] / "specs"
PLAIN = {"name": "sandwich", "correction": "none"}
MODELS = {"treatment": "sex + cd4", "treatment_free": "sex + cd4", "blip": "sex + cd4"}


def simulator(name, **options):
    return default_registry().find("dataset", name).plugin(**options)


def three_arm(patients=150, **options):
    return simulator("three_arm", patients=patients, **options).load()


def spec(**changes):
    """Model 2 of the paper's Appendix B. `treatment_free` and `blip` change those formulas."""
    models = MODELS | {
        key: changes.pop(key) for key in ("treatment_free", "blip") if key in changes
    }
    base = {"data": {"id": "patient", "time": "visit"}, "treatment": "a", "outcome": "y"}
    return base | changes | {"models": models | changes.get("models", {})}


def fit(frame, **changes):
    return dtrkit.fit(spec(**changes), frame)


def refusal(frame, **changes):
    with pytest.raises(dtrkit.DtrkitError) as caught:
        fit(frame, **changes)
    return str(caught.value)


def codes(result):
    return {notice.code for notice in result.warnings}


def errors(result, truth):
    """Each coefficient's distance from the truth, in standard errors."""
    table = result.tidy().set_index(["decision", "arm", "term"])
    assert set(table.index) == set(truth)
    return np.array([(row.estimate - truth[key]) / row.se for key, row in table.iterrows()])


def assert_same(first, second, tolerance=1e-7):
    """The same estimates and standard errors, to `tolerance` standard errors."""
    for own, other in ((first.params, second.params), (first.bse, second.bse)):
        gaps = np.abs(own.to_numpy() - other.to_numpy()) / first.bse.to_numpy()
        assert gaps.max() < tolerance


def resample(frame, seed, replicate, size=None):
    """The bootstrap's resample as a table, in which each copy of a patient is a new patient."""
    groups = list(frame.groupby("patient").indices.values())
    drawn = np.random.default_rng([seed, replicate]).integers(len(groups), size=size or len(groups))
    rows = [groups[patient] for patient in drawn]
    copies = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    return frame.iloc[np.concatenate(rows)].assign(patient=copies).reset_index(drop=True)
