"""Simulated trials with a known blip, and fits of what `adapt` makes of them."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from dtrkit import Result
from dtrkit.analysis.run import analyse, tabulate
from dtrkit.api import as_registry
from dtrkit.fitting.record import Fitted
from dtrkit.learning.adapt import adapt
from dtrkit.workers import Workers

ALL = "age + crp + noise + site"
SITES = ["east", "north", "O'Hare", "south", "west"]


def trial(gains, rows=900, seed=0, visits=1):
    """`gains` gives a list, with the effect of each arm but the first."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "id": np.arange(rows) // visits,
            "age": random.uniform(30, 90, rows),
            "crp": random.normal(size=rows),
            "noise": random.normal(size=rows),
            "site": random.choice(SITES, rows),
        }
    )
    effects = np.column_stack(np.broadcast_arrays(np.zeros(rows), *gains(frame)))
    chances = softmax(np.outer(frame["crp"], np.arange(effects.shape[1])) / 3, axis=1)
    arm = (random.uniform(size=(rows, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    y = frame["crp"] + effects[np.arange(rows), arm] + random.normal(size=rows)
    return frame.assign(a=np.array(list("abc"))[arm], y=y)


def spec(blip=ALL, **keys):
    models = {"treatment": "crp", "treatment_free": ALL, "blip": blip} | keys.pop("models", {})
    return {"data": {"id": "id"}, "treatment": "a", "outcome": "y", "models": models} | keys


def analysis(spec, frame, plugins=()):
    return analyse(*tabulate(spec, frame, as_registry(plugins)))


def adapted(spec, frame, plugins=(), jobs=1, **options):
    return adapt(analysis(spec, frame, plugins), Workers(jobs), **options)


def fit(spec, frame, plugins=(), jobs=1):
    """The result, and the last decision's record."""
    fitted = Fitted.of([analysis(spec, frame, plugins)], Workers(jobs))
    return Result(fitted), fitted.learnt[-1]
