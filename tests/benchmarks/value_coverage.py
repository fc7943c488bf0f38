"""How the value's intervals, and the lag test, behave over many simulated trials.

python tests/benchmarks/value_coverage.py
"""

import numpy as np
from workload import SPEC, fit

import dtrkit

RUNS, PATIENTS = 500, 300
RIGHT = SPEC["models"] | {"treatment_free": "sex + cd4 + exp(cd4 / 200) + sqrt(cd4)"}
ThreeArm = dtrkit.Registry().find("dataset", "three_arm").plugin


def study(models, effect):
    """For each run: is the fitted rule's true value covered, its two gains, and the lag test."""
    population = ThreeArm(patients=100_000, seed=RUNS, effect=effect)
    everyone = population.load()
    outcomes = population.expected_outcomes(everyone).to_numpy()
    x = np.column_stack([np.ones(len(everyone)), everyone["sex"], everyone["cd4"]])
    for seed in range(RUNS):
        frame = ThreeArm(patients=PATIENTS, seed=seed, effect=effect).load()
        result = fit(frame, models=models, weights="overlap", variance="sandwich")
        gains = x @ np.vstack([np.zeros(3), result.params.to_numpy().reshape(2, 3)]).T
        truth = outcomes[np.arange(len(x)), gains.argmax(axis=1)].mean()
        table = result.value({"in sample": result.rule}).table.set_index("policy")
        rule, value = table.iloc[0], table["value"]
        yield (
            rule["ci_low"] <= truth <= rule["ci_high"],
            value.iloc[0] - value["all 0"],
            value["in sample"] - value["all 0"],
            result.lag_test().joint.pvalue < 0.05,
        )


if __name__ == "__main__":
    print("| treatment-free | effect | covered | cross-fitted gain | in-sample gain | lag test |")
    print("|---|---|---|---|---|---|")
    for name, models in (("right", RIGHT), ("wrong", SPEC["models"])):
        for effect in (True, False):
            runs = np.array(list(study(models, effect)))
            means, errors = runs.mean(axis=0), runs.std(axis=0) / np.sqrt(RUNS)
            gains = " | ".join(f"{means[at]:.3f} ± {errors[at]:.3f}" for at in (1, 2))
            print(f"| {name} | {effect} | {means[0]:.1%} | {gains} | {means[3]:.1%} |")
