"""The kit rejects wrong plugins of every kind, each for the right reason."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import dtrkit
import dtrkit.testing

BUILT_IN = {entry.plugin.name: entry.plugin for entry in dtrkit.Registry(installed=False).entries}
NOISE = np.random.default_rng(0)
SHARED = pd.DataFrame({"x": [1, 2]})


def wrong(built_in, method, body, **attributes):
    """The built-in, with `method` replaced by `body(the right method, *its arguments)`."""
    base = BUILT_IN[built_in]

    def replaced(self, *arguments):
        return body(getattr(base, method).__get__(self), *arguments)

    return type("Wrong", (base,), {"name": "wrong", method: replaced, **attributes})


def assert_rejected(plugin, said):
    with pytest.raises(AssertionError, match=f"(?s)^wrong.* fails the property: .*{said}"):
        dtrkit.testing.check(plugin)


@pytest.mark.parametrize(
    ("method", "body", "said"),
    [
        ("weights", lambda right, p: right(p)[..., 0], "of shape"),
        ("weights", lambda right, p: np.log(p) / p, "negative"),
        ("weights", lambda right, p: np.reciprocal(p, out=p), "wrote to its input"),
        ("weights", lambda right, p: 1 / p.round(3), "NaN or infinite"),
        ("weights", lambda right, p: p.min(axis=1, keepdims=True) / p, "differ in a batch"),
        ("weights", lambda right, p: 1 - p, "same for every arm"),
        ("weights", lambda right, p: np.minimum(1 / p, 1000), "same for every arm"),
        ("weights", lambda right, p: 0 * p, "ψ is recovered"),
        ("ceiling", lambda right: 3.0, "above its `ceiling`"),
        ("dose_weights", lambda right, fitted: right(fitted)[0], "of shape"),
        ("dose_weights", lambda right, fitted: right(fitted) / right(fitted).sum(), "in a batch"),
        ("dose_weights", lambda right, fitted: right(fitted) ** 0.5, "still depends"),
    ],
)
def test_weight_schemes(method, body, said):
    assert_rejected(wrong("ipt", method, body), said)


def test_the_example_is_the_smallest():
    # 1 - π balances two arms, so the least that can fail is one row of three.
    with pytest.raises(AssertionError, match=r"example:\n  propensity: \[\[0.2, 0.2, 0.6\]\]$"):
        dtrkit.testing.check(wrong("matching", "weights", lambda right, p: 1 - p))


def test_balance_may_be_given_up_on_purpose():
    plugin = wrong("ipt", "weights", lambda right, p: 1 - p, balances=lambda self: False)
    assert not any("every arm" in claim for claim in dtrkit.testing.check(plugin))


def ignoring_counts(right, data, counts, *rest):
    return right(data, np.ones_like(counts), *rest)


@pytest.mark.parametrize(
    ("model", "method", "body", "said"),
    [
        ("multinomial", "propensity", lambda right, *given: right(*given) * 0.9, "sum to 1"),
        (
            "multinomial",
            "propensity",
            lambda right, d, p: right(d, p[:1].repeat(len(p), 0)),
            "batch",
        ),
        ("multinomial", "estimate", ignoring_counts, "counts twice"),
        (
            "multinomial",
            "estimate",
            lambda right, d, c, s: right(d, c, s) + (s is not None),
            "starts",
        ),
        ("multinomial", "scores", lambda right, d, p: right(d, p / 2), "scores sum to 0"),
        ("multinomial", "propensity", lambda right, *given: right(*given)[..., ::-1], "follows"),
        ("normal", "estimate", ignoring_counts, "counts twice"),
        ("normal", "distribution", lambda right, d, p: right(d[:1], p), "of shape"),
        (
            "normal",
            "distribution",
            lambda right, d, p: right(d, np.c_[p[:, :-1], 2 * p[:, -1]]),
            "spread",
        ),
    ],
)
def test_treatment_models(model, method, body, said):
    assert_rejected(wrong(model, method, body), said)


@pytest.mark.parametrize(
    ("method", "body", "said"),
    [
        ("matrix", lambda right, *given: np.tril(right(*given)), "not symmetric"),
        ("matrix", lambda right, *given: 2 * right(*given), "diagonal is not 1"),
        ("estimate", lambda right, *given: np.array([-0.4]), "not positive definite"),
        ("solve", lambda right, p, c, values: right(p / 2, c, values), "does not invert"),
        ("describe", lambda right, *given: {"rho": np.nan}, "named numbers"),
        ("estimate", lambda right, r, c, n: np.tanh([r.std() / 50]) / 2, "outcome's units"),
        ("estimate", lambda right, r, c, n: right(r, c, np.ones(len(n))), "counts twice"),
        ("is_estimated", lambda right: False, "ignores the residuals"),
    ],
)
def test_correlations(method, body, said):
    assert_rejected(wrong("exchangeable", method, body), said)


def scaled(factor):
    return lambda right, equations: dtrkit.Variance(factor() * right(equations).covariance)


def untransposed(right, equations):
    inverse = np.linalg.inv(equations.bread)
    half = inverse @ equations.scores.T @ equations.scores @ inverse
    return dtrkit.Variance(np.diag(np.abs(np.diag(half))))


def one_stream(right, equations):
    equations.refit(lambda replicate: NOISE.poisson(1, equations.patients), 20)


@pytest.mark.parametrize(
    ("built_in", "body", "attributes", "said"),
    [
        ("sandwich", scaled(lambda: -1), {}, "semi-definite"),
        ("sandwich", scaled(lambda: NOISE.uniform(1, 1.1)), {}, "needs an option `seed`"),
        ("sandwich", scaled(lambda: 0.5), {}, "near the large-sample ones"),
        ("sandwich", scaled(lambda: 2), {}, "near the large-sample ones"),
        ("sandwich", untransposed, {}, "asymmetric bread"),
        ("sandwich", scaled(lambda: 1), {"several_decisions": True}, "only a single decision"),
        ("stacked", scaled(lambda: 1), {"needs_nuisances": False}, "set `needs_nuisances`"),
        ("bootstrap", one_stream, {}, "changes between calls"),
    ],
)
def test_variance_estimators(built_in, body, attributes, said):
    assert_rejected(wrong(built_in, "estimate", body, **attributes), said)


def refuse(input, rows):
    raise dtrkit.InvalidRows(input, rows, "no")


@pytest.mark.parametrize(
    ("built_in", "method", "body", "said"),
    [
        ("column", "build", lambda right, x: np.log(right(x)), r"NaN.*column: \[0\.\]"),
        ("column", "build", lambda right, x: right(x).clip(0, out=right(x)), "wrote to its input"),
        ("column", "build", lambda right, x: np.sort(right(x)), "rows' order"),
        ("column", "build", lambda right, x: refuse("y", right(x) > 0), "not an input"),
        ("column", "build", lambda right, x: refuse("column", [0]), "needs a mask"),
        ("column", "build", lambda right, x: refuse("column", right(x) < 1e9), "refused every"),
        ("survival", "build", lambda right, x: dtrkit.Outcome(x["time"], x["event"] == 1), "zero"),
        ("survival", "times_and_ends", lambda right, x: (x["time"][1:], x["event"]), "of shape"),
        ("utility", "blend", lambda right, x, eta: right(x, eta**2), "straight line"),
        ("utility", "build", lambda right, x: right(x) + 1, "at the headline"),
        ("utility", "bounds", lambda right, x, arm: np.zeros(5), "bounds of shape"),
    ],
)
def test_outcome_builders(built_in, method, body, said):
    assert_rejected(wrong(built_in, method, body), said)


def test_inputs_of_ones_own():
    plugin = wrong("column", "build", lambda right, x: np.log(right(x)))
    positive = st.just({"column": np.array([1.0, 5.0])})
    assert dtrkit.testing.check_outcome_builder(plugin, inputs=positive)


@pytest.mark.parametrize(
    ("rows", "time", "said"),
    [
        (lambda frame: frame.drop(columns="patient"), None, "without the column 'patient'"),
        (lambda frame: frame.assign(visit=1), "visit", "Some rows repeat"),
        (lambda frame: frame.assign(patient=frame.patient + 10), "time", "new patients"),
        (lambda frame: frame[frame.patient != 2], "time", "It lost '2'"),
        (lambda frame: frame.drop_duplicates("patient"), None, "records' order"),
    ],
)
def test_preparers(rows, time, said):
    def body(right, records, *_):
        return dtrkit.Prepared(rows(records.to_frame()), time)

    assert_rejected(wrong("long_decisions", "prepare", body), said)


def test_a_preparer_must_take_its_own_example():
    def body(right, records, id, time):
        if len(records) > 2:
            raise dtrkit.DataError("Too many.")
        return right(records, id, time)

    assert_rejected(wrong("long_decisions", "prepare", body), "whole.*Too many")


@pytest.mark.parametrize(
    ("method", "body", "said"),
    [
        ("load", lambda right: right().to_numpy(), "not a DataFrame"),
        ("load", lambda right: right().iloc[:0], "empty"),
        ("load", lambda right: SHARED, "share one DataFrame"),
        ("simulate", lambda right, random: right(NOISE), "Two loads differ"),
        ("simulate", lambda right, _: right(np.random.default_rng(right.__self__.seed)), "alone"),
        ("simulate", lambda right, _: right(np.random.default_rng(0)), "Seeds 1 and 2"),
        ("simulate", lambda right, random: right(random).head(), "no more rows"),
        ("true_blip", lambda right: {(1, 1, "sex"): 5}, "arm as text"),
        ("true_blip", lambda right: right() | {(1, "2", "sex"): 7}, "under arm '2'"),
        ("expected_outcomes", lambda right, rows: right(rows.reset_index()), "rows' index"),
    ],
)
def test_datasets(method, body, said):
    assert_rejected(wrong("three_arm", method, body), said)


def test_what_the_kit_needs_is_asked_for():
    class Needy(BUILT_IN["ipt"]):
        floor: float

    with pytest.raises(AssertionError, match=r"floor: Field required.*Field\(examples="):
        dtrkit.testing.check(Needy)
    with pytest.raises(AssertionError, match="needs example records"):
        dtrkit.testing.check(wrong("long_decisions", "example_records", lambda right: None))
    with pytest.raises(AssertionError, match=r"not a subclass of dtrkit\.Correlation"):
        dtrkit.testing.check_correlation(Needy)
    with pytest.raises(AssertionError, match="must subclass one kind"):
        dtrkit.testing.check(dtrkit.Plugin)
