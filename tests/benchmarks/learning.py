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
