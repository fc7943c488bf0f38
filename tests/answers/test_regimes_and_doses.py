import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import SPECS, simulator

QUICK = {"name": "bootstrap", "replicates": 10, "seed": 1}
REGIMES = {f"{a}{b}": [a, b] for a in (0, 1) for b in (0, 1)}


def smart(size, confounded=False):
    """Under (a, b), the mean is a / 2 + (1 - P(response)) b (2 a - 1), with P = 0.3 + 0.2 a."""
    random = np.random.default_rng(2)
    x, later, noise = random.normal(size=(3, size))
    first, second = (random.random(size) < 1 / (1 + np.exp(-confounded * z)) for z in (x, later))
    r = random.random(size) < 0.3 + 0.2 * first
    y = x + later + first / 2 + ~r * second * (2 * first - 1) + noise
    columns = {"x": x, "later": later, "first": first * 1, "r": r * 1, "y": y}
    return pd.DataFrame(columns | {"second": np.where(r, np.nan, second)})


def smart_spec(policies, treatment=(1, 1), free=("x", "x + first + later")):
    first, second = (
        {"treatment": own, "treatment_free": other, "blip": blip}
        for own, other, blip in zip(treatment, free, (1, "first"), strict=True)
    )
    decisions = [
        {"treatment": "first", "models": first},
        {"treatment": "second", "eligible": "r == 0", "models": second},
    ]
    return {"outcome": "y", "decisions": decisions, "policies": policies, "variance": QUICK}


@pytest.mark.parametrize("models", [{}, {"treatment": ("x", "later"), "free": (1, "first")}])
def test_embedded_regimes_are_doubly_robust(models):
    value = dtrkit.fit(smart_spec(REGIMES, **models), smart(20_000, True)).value(splits=1)
    found = value.table.set_index("policy").loc[list(REGIMES)]
    assert (abs(found["value"] - [0, -0.7, 0.5, 1]) < 3 * found["se"]).all()
    assert found["se"].max() < 0.05
    pair = value.comparisons.set_index(["policy", "versus"]).loc[("10", "11")]
    assert abs(pair["difference"] + 0.5) < 3 * pair["se"] and len(value.comparisons) == 6


def test_the_results_file_compares_the_regimes():
    result = dtrkit.fit(smart_spec(REGIMES), smart(300))
    stored = pd.DataFrame(result.to_dict()["comparisons"])
    pd.testing.assert_frame_equal(stored, result.value().comparisons)


def test_with_no_covariates_a_regime_is_near_its_weighted_mean():
    frame = smart(1000)
    table = dtrkit.fit(smart_spec(REGIMES, free=(1, "first")), frame).value(splits=1).table
    for name, (a, b) in REGIMES.items():
        own = frame[frame["first"] == a]
        others = own.loc[own["second"] == b, "y"].mean() * (1 - own["r"])
        row = table.set_index("policy").loc[name]
        assert abs(row["value"] - (own["y"] * own["r"] + others).mean()) < row["se"] / 2


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ([1], "1 choice, for 2 decisions"),
        ([], "a list with one for each decision"),
        ([1, 2], "At decision 2: This gives '2'"),
        (["second", 1], "not known at this decision"),
        ([1, "ifelse(y > 0, 1, 0)"], "The outcome cannot be"),
    ],
)
def test_a_regime_that_cannot_be_followed_is_refused(policy, message):
    with pytest.raises(dtrkit.DtrkitError, match=message):
        dtrkit.check(smart_spec({"mine": policy}), smart(200))


def test_a_saved_regime_is_scored_at_both_decisions():
    terms = smart_spec({"best": [1, 1]})
    rule = dtrkit.fit(terms, smart(3000)).rule
    table = dtrkit.evaluate(rule, terms, smart(600)).value.table.set_index("policy")
    # The two differ only for patients who had left them, which moves the outcome model alone.
    assert abs(table.loc["best", "difference"]) < table["se"].iloc[0] / 20
    assert table.loc["all 1", "difference"] == 0
    assert abs(table["value"].iloc[0] - 1) < 3 * table["se"].iloc[0]


def test_a_regime_may_end_in_a_dose():
    random = np.random.default_rng(0)
    (x, spread, noise), first = random.normal(size=(3, 8000)), random.integers(2, size=8000)
    dose = 5 + x / 2 + spread
    y = x**2 + first - (dose - 5 - first) ** 2 + noise
    models = {"treatment": 1, "treatment_free": 1, "blip": 1}
    later = {"treatment": "x", "treatment_free": "first", "blip": "first", "blip_quadratic": 1}
    spec = smart_spec({"right": [1, 6], "wrong": [0, 6]})
    spec["decisions"] = [
        {"treatment": "first", "models": models},
        {"treatment": {"column": "dose", "type": "dose"}, "models": later},
    ]
    frame = pd.DataFrame({"x": x, "first": first, "dose": dose, "y": y})
    table = dtrkit.fit(spec, frame).value(splits=1).table[:5]
    assert (abs(table["value"] - [2, 1, 2, 2, 0]) < 3 * table["se"]).all()


def test_a_regimes_chance_of_surviving_under_censoring():
    random = np.random.default_rng(0)
    first, second = random.integers(2, size=(2, 8000))
    early = random.exponential(2 + first)
    time = np.where(early < 1, early, 1 + random.exponential(1 + second * (1 + first)))
    seen = np.minimum(time, random.exponential(4, 8000))
    frame = pd.DataFrame({"first": first, "second": np.where(seen > 1, second, np.nan)})
    frame = frame.assign(
        t=seen, died=(seen == time) * 1, r=(seen <= 1) * 1, one=np.minimum(seen, 1)
    )
    spec = smart_spec(REGIMES, free=(1, "first"))
    spec["outcome"] = {"name": "survival_probability", "time": "t", "event": "died", "horizon": 2}
    spec["decisions"][0]["duration"] = "one"
    table = dtrkit.fit(spec, frame).value(splits=1).table[3:7]
    truth = [np.exp(-1 / (2 + a) - 1 / (1 + b * (1 + a))) for a, b in REGIMES.values()]
    assert (abs(table["value"] - truth) < 3 * table["se"]).all() and table["se"].max() < 0.02


def dose_spec(**changes):
    return dtrkit.load_spec(SPECS / "dose.yaml").model_dump(exclude_none=True) | changes


@pytest.mark.parametrize(
    "models",
    [{}, {"blip": 1}, {"treatment": 1, "treatment_free": "sex + marker + exp(marker)"}],
    ids=["wrong treatment-free", "wrong blip too", "wrong treatment model"],
)
def test_a_doses_value_is_doubly_robust(models):
    spec = dose_spec(policies={"ideal": "8 + marker", "seven": 7})
    spec["models"] |= models
    frame = simulator("dose_response", patients=15_000).load()
    table = dtrkit.fit(spec, frame).value(splits=1).table.set_index("policy")
    one = 42.5 - np.sinh(2) / 2
    found = table.loc[["best single dose", "ideal", "seven"]]
    assert (abs(found["value"] - [one, one + 2 / 3, one - 0.5]) < 3 * found["se"]).all()
    assert (table["difference"].iloc[1] == 0) == ("blip" in models)


def test_a_dose_that_nobody_got_is_not_supported_and_a_ratio_is_refused():
    frame = simulator("dose_response", patients=400).load()
    result = dtrkit.fit(dose_spec(policies={"huge": 14}), frame)
    assert "a dose that their like almost never got" in result.value(splits=1).warnings[0].message
    found = dtrkit.evaluate(result.rule, dose_spec(), simulator("dose_response", seed=9).load())
    assert found.ranking is None and "better than the best single dose" in found.report()
    with pytest.raises(dtrkit.DtrkitError, match="under a ratio it is not"):
        dtrkit.fit(dose_spec(effect="ratio"), frame).value()
