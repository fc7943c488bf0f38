"""Outcomes at a horizon and ratios: their intervals' coverage, and their cost in plain fits."""

import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import dtrkit

sys.path.insert(0, str(Path(__file__).parents[1]))
from studies import simulator

AGE, RISK = "age + marker", "severity + marker"
TIMES = {"treatment": "arm", "models": dict.fromkeys(("treatment", "treatment_free", "blip"), AGE)}
COX = TIMES | {"models": TIMES["models"] | {"censoring": AGE}}
EVENTS = {"treatment": {"column": "arm", "reference": "placebo"}, "goal": "minimize"}
EVENTS["models"] = {"treatment": RISK, "treatment_free": RISK, "blip": "marker"}
BINARY = EVENTS | {"outcome": {"name": "binary", "column": "relapsed", "event": "yes"}}
RATIO = BINARY | {"effect": "ratio"}


def at_horizon(name):
    return {"outcome": {"name": name, "time": "days", "event": "died", "horizon": 1826}}


def coverage(dataset, options, spec, runs):
    covered = []
    for seed in range(runs):
        source = simulator(dataset, patients=300, seed=seed, **options)
        with suppress(dtrkit.DtrkitError):
            table = dtrkit.fit(spec, source.load()).tidy().set_index(["decision", "arm", "term"])
            truth = np.array([source.true_blip()[key] for key in table.index])
            covered.append((table["ci_low"] <= truth) & (truth <= table["ci_high"]))
    shares = np.mean(covered, axis=0)
    return f"{shares.min():.1%} to {shares.max():.1%}; {runs - len(covered)} of {runs} refused"


def seconds(spec, frame, repeats=3):
    def once():
        start = time.process_time()
        dtrkit.fit(spec, frame, progress=False).tidy()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def costs():
    frame, mean = simulator("event_times", patients=10**6).load(), at_horizon("restricted_mean")
    plain = seconds(TIMES | {"outcome": "lifetime"}, frame)
    yield "Kaplan-Meier, 1,000,000 rows", seconds(TIMES | mean, frame) / plain, 3
    yield "Cox model, 1,000,000 rows", seconds(COX | mean, frame) / plain, 15
    frame = simulator("relapses", patients=10**5).load()
    yield "Ratio, 100,000 rows", seconds(RATIO, frame, 7) / seconds(BINARY, frame, 7), 4
    resampled, frame = {"variance": {"name": "bootstrap", "seed": 1}}, frame[:1000]
    loop = 1000 * seconds(RATIO, frame, 7)
    yield (
        "1,000 resamples of a ratio, against 1,000 fits",
        seconds(RATIO | resampled, frame) / loop,
        0.25,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", dtrkit.DtrkitWarning)
    missed = False
    for work, ratio, most in costs():
        print(f"{work}: {ratio:.2f} times, and at most {most}", flush=True)
        missed |= ratio > most
    runs = int(sys.argv[1]) if sys.argv[1:] else 2000
    for name in ("restricted_mean", "survival_probability"):
        for censoring, spec in (("closing", TIMES), ("marker", COX)):
            options = {"outcome": name, "censoring": censoring}
            print(
                name,
                censoring,
                coverage("event_times", options, spec | at_horizon(name), runs),
                flush=True,
            )
    print("risk ratio", coverage("relapses", {}, RATIO, runs))
    sys.exit(missed)
