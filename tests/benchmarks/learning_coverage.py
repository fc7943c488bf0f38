"""How often 95% intervals cover the blip as written, with and without `learners: auto`.

python tests/benchmarks/learning_coverage.py [TRIALS]
"""

import sys

import numpy as np
from designs import DESIGNS, fit

import dtrkit

ThreeArm = dtrkit.Registry().find("dataset", "three_arm").plugin
MODEL_1 = {
    "data": {"id": "patient", "time": "visit"},
    "treatment": "a",
    "outcome": "y",
    "models": {"treatment": "1", "treatment_free": "sex + cd4", "blip": "sex + cd4"},
}
STUDIES = {
    "curved confounding, 2,000 rows": (
        DESIGNS["curved"].spec(blip="x4"),
        lambda seed: DESIGNS["curved"].draw(seed)[0],
        [-0.3, 1],
    ),
    "the paper's Model 1, 1,000 patients": (
        MODEL_1,
        lambda seed: ThreeArm(patients=1000, seed=seed).load(),
        [-10, 5, 0.02, -30, -7, 0.1],
    ),
}

if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 200
    print("| study | learners | covered | by coefficient | bias over SD |\n|---|---|---|---|---|")
    for name, (spec, draw, truth) in STUDIES.items():
        for learners in (None, "auto"):
            blips = [fit(spec | {"learners": learners}, draw(n))[0].tidy() for n in range(trials)]
            covered = np.array([(b["ci_low"] <= truth) & (b["ci_high"] >= truth) for b in blips])
            errors = np.array([b["estimate"] - truth for b in blips])
            each = ", ".join(f"{share:.1%}" for share in covered.mean(axis=0))
            bias = np.abs(errors.mean(axis=0) / errors.std(axis=0)).max()
            print(
                f"| {name} | {learners} | {covered.mean():.1%} | {each} | {bias:.2f} |", flush=True
            )
