"""Time `dtrkit fit`, from files, on a trial joined to a simulated laboratory table.

Run `python tests/benchmarks/joins.py`. The table has 5,000,000 rows in no order.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

PATIENTS, TESTS, DAYS = 50_000, 10, 10
SUMMARIES = {
    "start": "last(value, day <= 0)",
    "peak": "patient_max(ifelse(day <= 0, value, NA))",
    "end": "last(value)",
}


def write(folder):
    random = np.random.default_rng(1)
    ids = pa.array([f"S-{number:06}" for number in range(PATIENTS)])
    csv.write_csv(pa.table({"id": ids, "arm": random.integers(2, size=PATIENTS)}), folder / "a.csv")
    rows = random.permutation(PATIENTS * TESTS * DAYS)
    labs = {
        "id": ids.take(rows // (TESTS * DAYS)),
        "test": pa.array([f"T{number}" for number in range(TESTS)]).take(rows // DAYS % TESTS),
        "day": TESTS * (rows % DAYS - 2) - rows // DAYS % TESTS,
        "value": random.normal(40, 10, len(rows)).round(2),
    }
    csv.write_csv(pa.table(labs), folder / "labs.csv")


def timed(folder, **table):
    table |= {"path": "labs.csv", "time": "day", "derive": SUMMARIES}
    spec = {"data": {"path": "a.csv", "id": "id", "join": [table]}, "treatment": "arm"}
    models = {"treatment": "1", "treatment_free": "start + peak", "blip": "start"}
    (folder / "spec.yaml").write_text(json.dumps(spec | {"outcome": "end", "models": models}))
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [sys.executable, "-m", "dtrkit", "fit", folder / "spec.yaml"]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return (
        f"{time.perf_counter() - start:.1f} s, {cpu:.1f} s of CPU, {after.ru_maxrss / 1e6:.1f} GB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        write(Path(name))
        print("Three summaries of one test:", timed(Path(name), where="test == 'T3'"))
        print("The same of every row:      ", timed(Path(name)))
