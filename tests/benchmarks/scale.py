"""Time and peak memory as the rows, and a bootstrap's replicates, grow.

    python tests/benchmarks/scale.py

Each line is measured in a process of its own, whose peak includes Python and the data.
"""

import resource
import subprocess
import sys

from workload import fastest, fit, simulate

RUNS = [(100_000, 0), (1_000_000, 0), (10_000_000, 0), (4000, 1000), (4000, 20_000)]


def measure(rows, replicates):
    frame = simulate(rows)
    variance = {"name": "bootstrap", "replicates": replicates} if replicates else "sandwich"
    seconds = fastest(lambda: fit(frame, variance=variance).tidy(), 3)
    unit = 1 if sys.platform == "darwin" else 1024
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    what = f"{replicates:,} resamples" if replicates else "cr3"
    print(f"| {rows:,} | {what} | {seconds:.2f} s | {megabytes:,.0f} MB |")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*map(int, sys.argv[1:]))
    else:
        print("| rows | variance | time | peak memory |\n|---|---|---|---|", flush=True)
        for run in RUNS:
            subprocess.run([sys.executable, __file__, *map(str, run)], check=True)
