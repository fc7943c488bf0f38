"""The regret and the speed of `learners: auto` with `tailoring: auto`, beside EconML's.

python tests/benchmarks/learning.py [--trials 8] [--cache FOLDER]

It needs the extra `benchmark`. Times are CPU seconds on one thread. `--cache` keeps EconML's
results between runs.
"""

import argparse
import time
import warnings

import numpy as np
from designs import DESIGNS, FURTHER, fit, regret
from joblib import Memory
from threadpoolctl import threadpool_limits

NEW_PATIENTS = 20_000
NULL_TRIALS = 100
EVERY = DESIGNS | FURTHER
# The lesser mean regret of grf 2.6.1 and policytree (depth 2), over 8 other trials in R.
FROM_R = {"B": 0.014, "C": 0, "D": 0.108, "regions": 0.124, "many": 0.131, "curved": 0.047}


def econml(name, seed, kind):
    """The regret and the seconds of one of EconML's estimators, with its defaults."""
    from econml import dml

    design = EVERY[name]
    trial, (new, means) = design.draw(seed)[0], design.draw(10**6, NEW_PATIENTS)
    options = {"n_jobs": 1} if kind == "CausalForestDML" else {}
    model = getattr(dml, kind)(discrete_treatment=True, random_state=seed, **options)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        model.fit(trial["y"], trial["a"], X=trial[design.names].to_numpy())
        seconds = time.process_time() - start
    gains = model.const_marginal_effect(new[design.names].to_numpy()).reshape(len(new), -1)
    return regret(means, np.c_[np.zeros(len(new)), gains].argmax(axis=1)), seconds


def ours(name, seed, rows=None):
    """The regret, the seconds, and what was chosen."""
    design = EVERY[name]
    trial, (new, means) = design.draw(seed, rows)[0], design.draw(10**6, NEW_PATIENTS)
    start = time.process_time()
    result, (learnt,) = fit(design.spec(learners="auto", tailoring="auto"), trial)
    seconds = time.process_time() - start
    arms = result.rule.recommend(new)["recommended"].astype(int).to_numpy()
    return regret(means, arms), seconds, learnt.tailored.chosen


def compare(names, trials, peer):
    """Print a row for each design, and the ratio of regrets over them all."""
    print("| design | dtrkit | forest | sparse | best peer's multiple | seconds | the forest's |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    ratios = []
    for name in names:
        own = np.mean([ours(name, seed)[:2] for seed in range(trials)], axis=0)
        forest, sparse = (
            np.mean([peer(name, seed, kind) for seed in range(trials)], axis=0)
            for kind in ("CausalForestDML", "SparseLinearDML")
        )
        ratio = "" if name == "C" else own[0] / min(forest[0], sparse[0], FROM_R.get(name, np.inf))
        ratios += [ratio] * (name != "C")
        regrets = f"{own[0]:.3f} | {forest[0]:.3f} | {sparse[0]:.3f} | {ratio and round(ratio, 2)}"
        print(f"| {name} | {regrets} | {own[1]:.1f} | {forest[1]:.1f} |", flush=True)
    print(f"\nGeometric mean {np.exp(np.log(ratios).mean()):.2f}, and at most {max(ratios):.2f}.\n")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--trials", type=int, default=8)
    parser.add_argument("--cache")
    given = parser.parse_args()
    ours("C", 0, 200)  # so that no time below includes an import
    for names in (DESIGNS, FURTHER):
        compare(names, given.trials, Memory(given.cache, verbose=0).cache(econml))
    forms = [ours("C", seed)[2].form for seed in range(NULL_TRIALS)]
    print(f"Design C gets no tailoring in {forms.count('none')} of {NULL_TRIALS} trials.")
    for name in ("D", "regions"):
        lost, seconds, _ = ours(name, 0, 100_000)
        print(f"Design {name} with 100,000 rows: {seconds:.0f} s, and a regret of {lost:.4f}.")


if __name__ == "__main__":
    main()
