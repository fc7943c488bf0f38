"""Multiple imputation against a known truth, and its speed beside R's mice.

python tests/benchmarks/imputation.py coverage [RUNS [TRIAL ...]]
python tests/benchmarks/imputation.py speed [opt.csv]

With no file, `speed` simulates one shaped like the OPT trial in the R package medicaldata.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from imputation_trials import TRIALS, estimate, imputed, pooled

import dtrkit

ROWS, DATASETS = 600, 10
OPT = {
    "data": {"id": "PID"},
    "treatment": "Group",
    "outcome": "Birthweight",
    "models": {
        "treatment": "1",
        "treatment_free": "Clinic + Age + BMI + Use.Tob + Hisp + BL.PD.avg",
        "blip": "BMI",
    },
}


def coverage(runs="400", *names):
    print("| trial | runs | truth | complete rows | imputed | simulation error | covered |")
    print("|---|---|---|---|---|---|---|")
    for trial in [each for each in TRIALS if each.__name__ in names] or TRIALS:
        found = []
        for seed in range(int(runs)):
            spec, frame, truth = trial(np.random.default_rng(seed), ROWS)
            plan, made = imputed(spec, frame, datasets=DATASETS, seed=seed)
            value, _, reach = pooled(plan, made)
            found.append([estimate(plan, made.original).value, value, abs(value - truth) <= reach])
        (rows, value, covered), error = np.mean(found, 0), np.std(found, 0)[1] / len(found) ** 0.5
        cells = [", ".join(f"{x:.2f}" for x in each) for each in (truth, rows, value)]
        cells += [f"{error.max():.3f}", ", ".join(f"{share:.1%}" for share in covered)]
        print(f"| {trial.__name__} | {runs} | {' | '.join(cells)} |", flush=True)


def like_opt(rows=823):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "PID": np.arange(rows),
            "Group": rng.choice(["C", "T"], rows),
            "Clinic": rng.choice(["KY", "MN", "MS", "NY"], rows),
            "Age": rng.integers(16, 45, rows),
            "BMI": rng.normal(28, 7, rows).round(),
            "Use.Tob": rng.choice(["No", "Yes"], rows, p=[0.88, 0.12]),
            "Hisp": rng.choice(["No", "Yes"], rows),
            "BL.PD.avg": rng.normal(2.9, 0.6, rows).round(3),
            "Birthweight": rng.normal(3200, 680, rows).round(),
        }
    )
    for name, count in {"BMI": 73, "Use.Tob": 26, "Hisp": 145, "Birthweight": 14}.items():
        frame[name] = frame[name].mask(rng.permutation(rows) < count)
    return frame


def speed(path=None):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "trial.csv"
        frame = dtrkit.prepare(OPT, path) if path else like_opt()
        frame[like_opt().columns].to_csv(file, index=False)
        seconds = []
        for _ in range(3):
            start = time.process_time()
            iterations = imputed(OPT, file, datasets=20)[1].iterations
            seconds.append(time.process_time() - start)
        command = ["Rscript", Path(__file__).with_suffix(".R"), file, "20"]
        peer = float(subprocess.run(command, check=True, capture_output=True).stdout)
    print("CPU seconds for 20 data sets, the best of 3")
    print(f"dtrkit, {iterations} iterations: {min(seconds):.2f}\nmice, 5 iterations: {peer:.2f}")


if __name__ == "__main__":
    {"coverage": coverage, "speed": speed}[sys.argv[1]](*sys.argv[2:])
