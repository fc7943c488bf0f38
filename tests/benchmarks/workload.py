"""What every benchmark fits: Model 2 of the paper's Appendix B, with IPT weights."""

import time
import warnings

import dtrkit

SPEC = {
    "data": {"id": "patient", "time": "visit"},
    "treatment": {"column": "a", "reference": 0},
    "outcome": "y",
    "models": {"treatment": "sex + cd4", "treatment_free": "sex + cd4", "blip": "sex + cd4"},
    "weights": "ipt",
    "variance": {"name": "sandwich", "correction": "none"},
}


def simulate(rows):
    data = SPEC["data"] | {"dataset": {"name": "three_arm", "patients": rows // 4}}
    return dtrkit.prepare(SPEC | {"data": data})


def fit(frame, **changes):
    with warnings.catch_warnings(action="ignore", category=dtrkit.DtrkitWarning):
        return dtrkit.fit(SPEC | changes, frame, progress=False)


def fastest(work, repeats):
    """The least time, in seconds: whatever else the machine does can only add to it."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
