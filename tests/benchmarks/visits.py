"""Times `visit_windows` on about a million shuffled visits.

python tests/benchmarks/visits.py
"""

from pathlib import Path

from workload import fastest

import dtrkit

if __name__ == "__main__":
    spec = dtrkit.load_spec(Path(__file__).parents[2] / "specs" / "il7.yaml")
    trial = dtrkit.Registry().find("dataset", "il7_trial").plugin(patients=70_000)
    visits = trial.load().sample(frac=1, random_state=0)
    print(f"{len(visits):,} visits: {fastest(lambda: dtrkit.prepare(spec, visits), 3):.1f} s")
