"""A fit names the plugin that breaks its contract, whatever its kind."""

import re
from dataclasses import replace

import numpy as np
import pytest

import dtrkit

REGISTRY = dtrkit.Registry(installed=False)
ARMS = {
    "data": {"dataset": {"name": "three_arm", "patients": 60}, "id": "patient", "time": "visit"},
    "treatment": "a",
    "outcome": "y",
    "models": {"treatment": "cd4", "treatment_free": "cd4", "blip": "1"},
}
DOSES = {
    "data": {"dataset": {"name": "dose_response", "patients": 100}},
    "treatment": {"column": "dose", "type": "dose"},
    "outcome": "y",
    "models": {"treatment": "marker", "treatment_free": "1", "blip": "1", "blip_quadratic": "1"},
}
# Each method under test: the kind, the built-in to spoil, and a spec that calls the method.
METHODS = {
    "weights": ("weights", "ipt", ARMS),
    "dose_weights": ("weights", "ipt", DOSES),
    "treatment estimate": ("propensity", "multinomial", ARMS),
    "propensity": ("propensity", "multinomial", ARMS),
    "scores": ("propensity", "multinomial", ARMS | {"variance": "stacked"}),
    "distribution": ("propensity", "normal", DOSES),
    "correlation estimate": ("correlation", "exchangeable", ARMS),
    "solve": ("correlation", "exchangeable", ARMS),
    "describe": ("correlation", "exchangeable", ARMS),
    "variance estimate": ("variance", "sandwich", ARMS),
    "build": ("outcome", "column", ARMS),
    "inputs": ("outcome", "column", ARMS),
    "label": ("outcome", "column", ARMS),
    "prepare": ("prepare", "long_decisions", ARMS),
    "columns": ("prepare", "long_decisions", ARMS),
    "load": ("dataset", "three_arm", ARMS),
    "notices": ("dataset", "three_arm", ARMS),
}
ARRAYS = ["weights", "dose_weights", "propensity", "scores", "solve", "build"]


def fit_spoilt(method, spoil):
    """Fit with a built-in whose method returns `spoil(what it would return, *its arguments)`."""
    key, built_in, spec = METHODS[method]
    base, attribute = REGISTRY.find(key, built_in).plugin, method.split()[-1]

    def spoilt(self, *arguments):
        return spoil(getattr(base, attribute)(self, *arguments), *arguments)

    plugin = type("Spoilt", (base,), {"name": "spoilt", attribute: spoilt, "__module__": __name__})
    choice = {"name": "spoilt"} | ({"column": "y"} if key == "outcome" else {})
    spec = spec | ({"data": {"dataset": choice}} if key == "dataset" else {key: choice})
    return dtrkit.fit(spec, plugins=[plugin]).to_dict()


def assert_named(method, spoil, said):
    with pytest.raises(dtrkit.PluginError, match=f"The plugin 'spoilt' .*{said}") as caught:
        fit_spoilt(method, spoil)
    assert "`dtrkit plugins --check spoilt`" in str(caught.value)


@pytest.mark.parametrize("method", METHODS)
def test_an_exception_is_traced_to_the_plugins_own_line(method):
    place = re.escape("(test_guard.py, line")
    assert_named(method, lambda *_: np.linalg.inv(np.zeros((2, 2))), f"LinAlgError.*{place}")


def test_an_outcome_is_one_kind_of_time():
    class Both(REGISTRY.find("outcome", "column").plugin):
        name, is_survival_time, is_time_to_event = "both", True, True

    with pytest.raises(dtrkit.DtrkitError, match="declares both `is_survival_time` and"):
        dtrkit.check(ARMS | {"outcome": {"name": "both", "column": "y"}}, plugins=[Both])


def test_an_outcome_at_a_horizon_gives_its_times():
    """Without them, a decision made after the horizon would be fitted as one without effect."""

    class Timeless(REGISTRY.find("outcome", "column").plugin):
        name, is_time_to_event = "timeless", True

        def build(self, inputs):
            time = np.minimum(np.abs(inputs["column"]), 1)
            return dtrkit.Outcome(time, time >= 0, time, 1)

    with pytest.raises(dtrkit.PluginError, match="must give `times_and_ends`"):
        dtrkit.check(ARMS | {"outcome": {"name": "timeless", "column": "y"}}, plugins=[Timeless])


@pytest.mark.parametrize("method", METHODS)
def test_the_wrong_type(method):
    assert_named(method, lambda *_: 1.5, "(return|raised TypeError)")


@pytest.mark.parametrize("method", ARRAYS)
def test_a_wrong_shape(method):
    assert_named(method, lambda values, *_: values[..., 1:], "of shape")


@pytest.mark.parametrize("method", ["treatment estimate", "correlation estimate"])
def test_parameters_of_a_wrong_shape(method):
    assert_named(method, lambda values, *_: values[None], "of shape")


@pytest.mark.parametrize("method", [*ARRAYS, "correlation estimate"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_value_that_is_not_finite(method, bad):
    assert_named(method, lambda values, *_: np.where(values == values.max(), bad, values), "NaN")


@pytest.mark.parametrize("method", ["weights", "dose_weights", "propensity"])
def test_a_negative_value(method):
    assert_named(method, lambda values, *_: np.where(values == values.max(), -1, values), "negat")


def test_propensities_that_do_not_sum_to_one():
    assert_named("propensity", lambda values, *_: values / 2, "do not sum to 1")


@pytest.mark.parametrize(("shift", "said"), [(np.nan, "NaN"), (np.zeros((2, 1)), "of shape")])
def test_a_dose_model_and_not_the_weight_scheme_is_blamed_for_its_distribution(shift, said):
    assert_named("distribution", lambda normal, *_: normal.dist(normal.mean() + shift, 1), said)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda variance: replace(variance, covariance=variance.covariance[1:]), "of shape"),
        (lambda variance: replace(variance, covariance=variance.covariance * np.nan), "NaN"),
        (lambda variance: replace(variance, covariance=-variance.covariance), "semi-definite"),
        (lambda variance: replace(variance, df=0), "degrees of freedom"),
        (lambda variance: replace(variance, interval="percentile"), "draws"),
        (lambda variance: replace(variance, interval="bca", draws=variance.covariance), "'bca'"),
    ],
)
def test_an_improper_variance(spoil, said):
    assert_named("variance estimate", lambda variance, _: spoil(variance), said)


def test_prepared_rows_without_the_id():
    def spoil(prepared, *_):
        return replace(prepared, rows=prepared.rows.select(["y_1"]))

    assert_named("prepare", spoil, "without the column 'patient'")


@pytest.mark.parametrize(
    ("method", "given"),
    [
        ("weights", lambda propensity: propensity),
        ("dose_weights", lambda fitted: fitted.dose),
        ("treatment estimate", lambda data, counts, start: data.design),
        ("treatment estimate", lambda data, counts, start: data.treatment),
        ("treatment estimate", lambda data, counts, start: data.indicators),
        ("treatment estimate", lambda data, counts, start: counts),
        ("propensity", lambda data, parameters: parameters),
        ("scores", lambda data, parameters: parameters),
        ("distribution", lambda design, parameters: parameters),
        ("correlation estimate", lambda residuals, clusters, counts: residuals),
        ("correlation estimate", lambda residuals, clusters, counts: clusters.times),
        ("correlation estimate", lambda residuals, clusters, counts: clusters.sizes),
        ("correlation estimate", lambda residuals, clusters, counts: counts),
        ("solve", lambda parameters, clusters, values: parameters),
        ("solve", lambda parameters, clusters, values: values),
        ("variance estimate", lambda equations: equations.scores),
        ("variance estimate", lambda equations: equations.deletion_effects()),
        ("build", lambda inputs: inputs["column"]),
        ("prepare", lambda records, id, time: records.numbers("y")),
    ],
)
def test_a_write_to_an_input(method, given):
    assert_named(method, lambda _, *arguments: given(*arguments).fill(0), "wrote to its input")


def test_a_refusal_of_the_data_is_not_a_fault_in_the_plugin():
    def refuse(values, inputs):
        raise dtrkit.InvalidRows("column", np.arange(len(values)) == 2, "it is too large")

    with pytest.raises(dtrkit.DataError, match=r"y is .* but it is too large. Correct 1 such row"):
        fit_spoilt("build", refuse)


@pytest.mark.parametrize(("power", "balanced"), [(1, True), (0.99, False)])
def test_weights_that_do_not_balance_are_a_warning(power, balanced):
    found = fit_spoilt("weights", lambda weights, _: weights**power)["warnings"]
    messages = [each["message"] for each in found if each["code"] == "unbalanced_weights"]
    assert ["'spoilt'" in message for message in messages] == ([] if balanced else [True])
