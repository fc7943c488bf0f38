"""Simulated trials with a known blip and values missing at random, and Rubin's rules."""

import numpy as np
import pandas as pd
from scipy import special, stats

from dtrkit.analysis.run import analyse, tabulate
from dtrkit.fitting.record import Fitted
from dtrkit.imputation.run import complete
from dtrkit.plugin.registry import default_registry
from dtrkit.workers import Workers

MODELS = {"treatment": "z", "treatment_free": "x + z", "blip": "x"}
SPEC = {"treatment": "a", "outcome": "y", "models": MODELS}
SANDWICH = {"name": "sandwich"}


def imputed(spec, frame, jobs=1, **options):
    """The plan, and its data sets."""
    data = spec.get("data", {})
    if "imputation" not in data:
        data = data | {"missing": {"name": "impute", **options}}
    plan, records = tabulate(spec | {"data": data}, frame, default_registry())
    return plan, complete(plan, records, Workers(jobs))


def estimate(plan, records):
    return Fitted.of([analyse(plan, records)], Workers()).estimate


def pooled(plan, made):
    """The blip, its standard errors and its 95% intervals' half-widths (Barnard and Rubin)."""
    fits = [estimate(plan, each) for each in made.datasets]
    values, count = np.array([each.value for each in fits]), len(fits)
    between = (1 + 1 / count) * values.var(axis=0, ddof=1)
    total = np.mean([(each.root**2).sum(axis=1) for each in fits], axis=0) + between
    share, whole = between / total, fits[0].df or 1e9
    df = 1 / (share**2 / (count - 1) + (whole + 3) / ((whole + 1) * whole * (1 - share)))
    return values.mean(axis=0), np.sqrt(total), np.sqrt(total) * stats.t.ppf(0.975, df)


def hidden(rng, values, cause, strength=1.2):
    """`values`, about 40% of them missing, and more often where `cause` is high."""
    cause = (cause - cause.mean()) / cause.std()
    return np.where(
        rng.random(len(values)) < special.expit(strength * cause - 0.52), np.nan, values
    )


def _start(rng, n):
    z = rng.normal(size=n)
    return z, 0.4 * z + rng.normal(size=n), 1 * (rng.random(n) < special.expit(0.5 * z))


def _frame(rng, a, x, z, y, cause=None):
    x = hidden(rng, x, y if cause is None else cause)
    return pd.DataFrame({"id": np.arange(len(y)), "a": a, "x": x, "z": z, "y": y})


def plain(rng, n):
    z, x, a = _start(rng, n)
    y = 0.5 * x + z + a * (0.5 - 1.2 * x) + rng.normal(size=n)
    return SPEC, _frame(rng, a, x, z, y), [0.5, -1.2]


def category(rng, n):
    z, x, a = _start(rng, n)
    level = np.digitize(x, [-0.5, 0.5])
    y = np.array([0, 1, -0.5])[level] + z + a * np.array([0.5, -1, 1.5])[level] + rng.normal(size=n)
    frame = _frame(rng, a, level, z, y)
    return SPEC, frame.assign(x=frame.x.map({0: "a", 1: "b", 2: "c"})), [0.5, -1.5, 1]


def square(rng, n):
    z, x, a = _start(rng, n)
    y = 0.5 * x + z + a * (0.5 - 0.6 * x**2) + rng.normal(size=n)
    models = MODELS | {"treatment_free": "x + I(x^2) + z", "blip": "I(x^2)"}
    return SPEC | {"models": models}, _frame(rng, a, x, z, y), [0.5, -0.6]


def interaction(rng, n):
    z, x, a = _start(rng, n)
    z = 1 * (z > 0)
    y = 0.5 * x + z + a * (0.5 - 1.2 * x * z) + rng.normal(size=n)
    models = MODELS | {"treatment_free": "x * z", "blip": "x:z"}
    return SPEC | {"models": models}, _frame(rng, a, x, z, y), [0.5, -1.2]


def binary(rng, n):
    z, x, a = _start(rng, n)
    x = np.tanh(x)
    y = 1 * (rng.random(n) < 0.45 + 0.15 * x + 0.1 * np.tanh(z) + a * (0.1 - 0.4 * x))
    return SPEC, _frame(rng, a, x, z, y), [0.1, -0.4]


def censored(rng, n):
    """Whether a time is censored depends on z alone, as the outcome `survival` assumes."""
    z, x, a = _start(rng, n)
    time = np.exp(0.3 * x + 0.4 * z + a * (0.3 - 0.7 * x) + 0.6 * rng.normal(size=n))
    event = rng.random(n) < special.expit(1 + 0.5 * z)
    time = np.where(event, time, time * rng.random(n))
    frame = _frame(rng, a, x, z, time, np.log(time)).assign(event=1 * event)
    outcome = {"name": "survival", "time": "y", "event": "event"}
    return SPEC | {"outcome": outcome, "models": MODELS | {"censoring": "z"}}, frame, [0.3, -0.7]


def horizon(rng, n):
    """The chance of living to time 1, under censoring at random times."""
    z, x, a = _start(rng, n)
    x = np.tanh(x)
    time = rng.exponential(-1 / np.log(0.45 + 0.15 * x + 0.1 * np.tanh(z) + a * (0.1 - 0.4 * x)))
    end = rng.uniform(0.3, 3, n)
    seen = np.minimum(time, end)
    frame = _frame(rng, a, x, z, seen).assign(event=1 * (time < end))
    outcome = {"name": "survival_probability", "time": "y", "event": "event", "horizon": 1}
    return SPEC | {"outcome": outcome}, frame, [0.1, -0.4]


def dose(rng, n):
    z, x, _ = _start(rng, n)
    a = 0.3 * z + rng.normal(size=n)
    y = 0.5 * x + z + a * (0.5 - 0.6 * x) - 0.3 * a**2 + rng.normal(size=n)
    spec = {"treatment": {"column": "a", "type": "dose"}, "models": MODELS | {"blip_quadratic": 1}}
    return SPEC | spec, _frame(rng, a, x, z, y), [0.5, -0.6, -0.3]


def small_arm(rng, n):
    """The third arm has 24 patients."""
    z, x, a = _start(rng, n)
    a[:24] = 2
    y = 0.5 * x + z + (a == 1) * 0.5 + (a == 2) * (0.5 - 1.2 * x) + rng.normal(size=n)
    return SPEC, _frame(rng, a, x, z, y), [0.5, 0, 0.5, -1.2]


def visits(rng, n):
    """Four visits, each with its own treatment. x varies by visit, and w is fixed for a patient."""
    patient = np.repeat(np.arange(n // 4), 4)
    w, level, luck = rng.normal(size=(3, n // 4))[:, patient]
    z, x, a = _start(rng, len(patient))
    x = 0.8 * level + 0.6 * x
    y = 0.5 * (x + w + luck) + z + a * (0.5 - 1.2 * x + 0.6 * w) + rng.normal(size=len(x))
    w = hidden(rng, w[::4], y.reshape(-1, 4).mean(axis=1))[patient]
    frame = _frame(rng, a, x, z, y).assign(id=patient, visit=np.tile(range(4), n // 4), w=w)
    models = MODELS | {"treatment_free": "x + z + w", "blip": "x + w"}
    return SPEC | {"data": {"id": "id", "time": "visit"}, "models": models}, frame, [0.5, -1.2, 0.6]


def two_decisions(rng, n):
    """Only those who do not respond have x2 and a second decision."""
    z, x, a = _start(rng, n)
    responded, x2, a2 = rng.random(n) < 0.3, rng.normal(size=n), rng.integers(2, size=n)
    gain = 0.2 + x2
    regret = np.where(responded, 0, gain.clip(0) - a2 * gain)
    y = 0.5 * x + z + a * (0.5 - 1.2 * x) - regret + rng.normal(size=n)
    frame = _frame(rng, a, x, z, y).assign(
        responded=1 * responded,
        x2=np.where(responded, np.nan, hidden(rng, x2, y)),
        a2=np.where(responded, np.nan, a2),
    )
    later = {"treatment": 1, "treatment_free": "a * x + z + x2", "blip": "x2"}
    decisions = [
        {"treatment": "a", "models": MODELS},
        {"treatment": "a2", "eligible": "responded == 0", "models": later},
    ]
    variance = {"name": "bootstrap", "replicates": 100, "seed": 1}
    spec = {"outcome": "y", "decisions": decisions, "variance": variance}
    return spec, frame, [0.5, -1.2, 0.2, 1]


TRIALS = (
    plain,
    category,
    square,
    interaction,
    binary,
    censored,
    horizon,
    dose,
    small_arm,
    visits,
    two_decisions,
)
