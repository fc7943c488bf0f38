"""Simulated courses of visits whose best rule is known."""

import numpy as np
import pandas as pd
from scipy.special import expit

import dtrkit
from studies import simulator


def spec(blip, treatment_free=None, discount=0.9, **changes):
    models = {"treatment": "x", "treatment_free": treatment_free or blip, "blip": blip}
    base = {"data": {"id": "patient", "time": "visit"}, "treatment": "a", "outcome": "y"}
    ahead = {} if discount is None else {"look_ahead": {"discount": discount}}
    return base | {"models": models} | ahead | changes


def _stacked(visits):
    frames = [
        pd.DataFrame(own).assign(patient=np.arange(len(own["y"])), visit=number)
        for number, own in enumerate(visits, 1)
    ]
    return pd.concat(frames).sort_values(["patient", "visit"], ignore_index=True)


def pays_later(patients, seed, rule=None, visits=12, carried=1.0):
    """Treatment costs 0.9 now and raises x, which is the later outcome up to 1."""
    random, rows = np.random.default_rng(seed), []
    x = random.standard_normal(patients)
    for visit in range(visits):
        left = np.full(patients, min(visits - 1 - visit, 3))
        a = (random.random(patients) < expit(-1 - x / 2)).astype(int)
        a = a if rule is None else np.asarray(rule(pd.DataFrame({"x": x, "left": left})), int)
        y = np.minimum(x, 1) - 0.9 * a + random.normal(0, 0.3, patients)
        rows.append({"x": x, "left": left, "a": a, "y": y})
        x = 0.7 * x + carried * a - 0.3 + random.normal(0, 0.4, patients)
    return _stacked(rows)


def true_value(rule, patients=20_000):
    """The mean outcome a visit, on the same patients and noise for every rule."""
    return pays_later(patients, 0, rule)["y"].mean()


def best_threshold():
    return max(true_value(lambda rows, at=at: rows["x"] < at) for at in np.arange(0, 1.3, 0.1))


def following(result):
    return lambda rows: result.rule.recommend(rows)["recommended"].astype(int)


# Three arms and three states. In state 2 nothing is decided, and arm 0 is given.
REWARD = np.array([[0, -0.4, -1.0], [0.5, 0.8, 0.1], [2.0, 0, 0]])
MOVES = np.array(
    [
        [[0.9, 0.1, 0.0], [0.3, 0.6, 0.1], [0.1, 0.1, 0.8]],
        [[0.2, 0.6, 0.2], [0.8, 0.2, 0.0], [0.0, 0.3, 0.7]],
        [[0.2, 0.3, 0.5]] * 3,
    ]
)
CARE = np.array([[0.5, 0.3, 0.2], [0.25, 0.45, 0.3], [1, 0, 0]])
STATES = {"blip": "0 + C(cell)", "keep": "x < 2", "derive": {"cell": "10 * visit + x"}}


def states(patients, seed, visits=3):
    """A treatment moves the state, and so changes what the next treatment does."""
    random, rows = np.random.default_rng(seed), []

    def draw(chances):
        return (random.random((patients, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)

    x = random.integers(2, size=patients)
    for _ in range(visits):
        a = draw(CARE[x])
        rows.append({"x": x, "a": a, "y": REWARD[x, a] + random.normal(0, 0.5, patients)})
        x = draw(MOVES[x, a])
    return _stacked(rows)


def true_blips(discount, visits=3):
    """By dynamic programming, in the order of the coefficients: arm, visit, state."""
    value, blips = np.zeros(3), []
    for _ in range(visits):
        q = REWARD + discount * MOVES @ value
        value = np.append(q[:2].max(axis=1), q[2, 0])
        blips.insert(0, q[:2, 1:] - q[:2, :1])
    return np.moveaxis(blips, -1, 0).ravel()


def il7_utility(rule, eta=0.9, patients=4000):
    """The mean utility a window in the simulated IL-7 trial, over all windows."""
    trial = simulator("il7_trial", patients=patients, seed=1)
    windows = il7_windows(trial.load() if rule is None else trial.follow(rule))
    return (eta * windows["time_on_target"] - (1 - eta) * windows["doses"]).mean()


def il7_windows(records, **options):
    windows = {"name": "visit_windows", "marker": "cd4", "doses": "injection", "starts": "review"}
    return dtrkit.prepare(
        {
            "data": {"id": "patient", "time": "day"},
            "prepare": windows | {"target": 500} | options,
            "treatment": "doses",
            "outcome": "time_on_target",
            "models": {"treatment": "1", "treatment_free": "1", "blip": "1"},
        },
        records,
    )
