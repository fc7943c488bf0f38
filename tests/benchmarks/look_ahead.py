"""Looking ahead on simulated courses: true values, coverage, and the cost of long courses.

PYTHONPATH=tests python tests/benchmarks/look_ahead.py [value] [coverage] [il7] [scale]
"""

import sys
import time
import tracemalloc
import warnings
from itertools import product

import numpy as np
import yaml

import courses
import dtrkit
from studies import SPECS

RUNS = 400


def value():
    print(f"best fixed threshold: {courses.best_threshold():.3f}")
    trials = [courses.pays_later(1500, seed) for seed in range(1, 11)]
    cells = [("x", 0), ("x", 0.8), ("x * left", 0.8), ("x * left", 0.9)]
    for blip, discount in [*cells, ("(x + I(x^2)) * left", 0.9)]:
        fits = (dtrkit.fit(courses.spec(blip, discount=discount), rows) for rows in trials)
        values = [courses.true_value(courses.following(each)) for each in fits]
        print(f"{blip}, {discount}: {np.mean(values):.3f} ({min(values):.3f} to {max(values):.3f})")


def coverage():
    """`pays_later` has no linear blip, so its target is the fit to a very large trial."""
    curved, exact = courses.spec("x * left"), courses.spec(**courses.STATES)
    limit = dtrkit.fit(curved, courses.pays_later(60_000, 0)).params.to_numpy()

    def useless(patients, seed):
        rows = courses.pays_later(patients, seed, carried=0)
        return rows.assign(y=rows["y"] + 0.9 * rows["a"])

    for name, spec, simulate, patients, truth in [
        ("pays later", curved, courses.pays_later, 113, limit),
        ("pays later", curved, courses.pays_later, 1500, limit),
        ("three states", exact, courses.states, 500, courses.true_blips(0.9)),
        ("no effect", curved, useless, 113, 0),
    ]:
        covered = []
        for seed in range(1, RUNS + 1):
            low, high = dtrkit.fit(spec, simulate(patients, seed)).conf_int().to_numpy().T
            covered.append((low <= truth) & (truth <= high))
        shares = np.mean(covered, axis=0)
        print(f"{name}, {patients}: {shares.mean():.1%} ({shares.min():.1%} to {shares.max():.1%})")


def il7():
    for eta in (0.9, 0.7):
        rules = {"as observed": None}
        rules |= {f"always {k}": lambda rows, k=k: np.full(len(rows), k) for k in (3, 1)}
        for name, discount in product(("il7", "il7-ahead"), (0, 0.9)):
            spec = yaml.safe_load((SPECS / f"{name}.yaml").read_text("utf-8"))
            spec |= {
                "look_ahead": {"discount": discount},
                "outcome": spec["outcome"] | {"eta": eta},
            }
            rules[f"{name}.yaml, discount {discount}"] = courses.following(dtrkit.fit(spec))
        for name, rule in rules.items():
            print(f"eta {eta}, {name}: {courses.il7_utility(rule, eta, 10_000):.3f}")


def scale():
    spec = courses.spec("x * left")
    for patients, visits in [(10_000, 10), (100_000, 10), (100, 1000), (1000, 1000)]:
        rows = courses.pays_later(patients, 1, visits=visits)
        start = time.process_time()
        dtrkit.fit(spec, rows)
        seconds = time.process_time() - start
        tracemalloc.start()
        dtrkit.fit(spec, rows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{patients} x {visits}: {seconds:.2f} s of CPU, {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", dtrkit.DtrkitWarning)
    for part in (value, coverage, il7, scale):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
