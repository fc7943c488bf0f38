"""How often the joint tests reject on the sparse-arms design: with no effect, and with one."""

import sys
import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd

import dtrkit

sys.path.insert(0, str(Path(__file__).parents[1]))
from answers.test_joint_tests import sparse
from studies import PLAIN, fit

TAILORING = "sex + age + bmi + origin + hx + log_resp"
MODELS = {"treatment": "sex + age + bmi + origin + cd4", "blip": TAILORING}
MODELS["treatment_free"] = f"{TAILORING} + cd4"
ROWS = {
    "default": (0, {}),
    "`ipt`": (0, {"weights": "ipt"}),
    "plain sandwich": (0, {"variance": PLAIN}),
    "`stacked`": (0, {"variance": "stacked"}),
    "default, an effect of 1.3 SD": (0.3, {}),
}


def rates(runs, effect, keys):
    found = []
    for seed in range(runs):
        with suppress(dtrkit.FitError):
            tests = fit(sparse(seed, effect), models=MODELS, **keys).tests().set_index("name")
            found.append({**tests["p_value"], "any variable": tests["p_adjusted"].min()})
    p = pd.DataFrame(found)
    return (p < 0.05).sum() / p.count()


if __name__ == "__main__":
    warnings.simplefilter("ignore", dtrkit.DtrkitWarning)
    runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    table = pd.DataFrame({name: rates(runs, *row) for name, row in ROWS.items()}).T
    print(table.to_string(float_format="{:.1%}".format))
