"""A fit with no answer, or a spec that makes no sense, is named in the user's terms."""

import numpy as np
import pytest

import dtrkit
from studies import SPECS, codes, fit, refusal, simulator, spec, three_arm

ROWS = three_arm()
ROWS["female"] = 1 - ROWS["sex"]
ROWS["site"] = np.where((ROWS["a"] != 2) & (ROWS["patient"] % 4 == 0), "Lyon", "Paris")
ROWS["score"] = np.where(ROWS["a"] == 0, -1, 1) * (1 + ROWS["visit"])
ROWS["dosed"] = np.where(ROWS["a"] == 1, 5, ROWS["visit"])
ROWS["rank"] = 10 * ROWS["a"] + ROWS["visit"]
ROWS["one"] = 1
DOSE = {"column": "cd4", "type": "dose"}
DOSE_MODELS = {"treatment": "sex", "treatment_free": "sex", "blip": "sex", "blip_quadratic": 1}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"blip": "sex + female"}, "female is a linear combination of Intercept and sex"),
        ({"treatment_free": "cd4 + one"}, "one is 1 in every row"),
        ({"blip": "site"}, "arm '2' has no rows with site = Lyon"),
        ({"blip": "dosed"}, "dosed (blip of 1) is a linear combination of Intercept (blip of 1)"),
        (
            {"models": {"treatment": "cd4 + site"}},
            "Separation: arm '2' has no rows with site = Lyon",
        ),
        (
            {"models": {"treatment": "sex + score + cd4"}},
            "Separation: score predicts the treatment",
        ),
        ({"models": {"treatment": "sex + rank"}, "propensity": "ordinal"}, "Separation: rank"),
        ({"weights": {"name": "trimmed", "threshold": 0.4}}, "The weights leave out 600"),
        (
            {"data": {"where": "a != 2 or patient == 2"}, "models": {"treatment": 1}},
            "too few for 3 blip coefficients",
        ),
        ({"data": {"where": "a == 1"}}, "needs two arms"),
        ({"data": {"where": "cd4 < 0"}}, "true for no row"),
        ({"data": {"where": "cd4"}}, "true or false"),
        ({"data": {"id": "one"}}, "one patient"),
        (
            {
                "treatment": "cd4",
                "models": dict.fromkeys(("treatment", "treatment_free", "blip"), 1),
            },
            "type: dose",
        ),
        ({"blip": "C(cd4)"}, "coefficients"),
        ({"blip": "sex + y"}, "The outcome cannot be a covariate"),
        ({"derive": {"z": "y / 2"}, "treatment_free": "z"}, "The outcome cannot be a covariate"),
        (
            {"outcome": {"name": "utility", "benefit": "y", "cost": "a", "eta": 1}, "blip": "y"},
            "The outcome cannot",
        ),
        ({"derive": {"t": "a > 0"}, "treatment": "t", "blip": "a"}, "what it is derived from"),
        (
            {
                "outcome": {"name": "utility", "benefit": "y", "cost": "a", "eta": 1},
                "goal": "minimize",
            },
            "Remove `goal`",
        ),
        ({"blip": "sex * a"}, "uses the treatment 'a'"),
        ({"derive": {"treated": "a > 0"}, "treatment_free": "treated"}, "uses the treatment 'a'"),
        ({"models": {"treatment": "y ~ sex"}}, "explains 'a'"),
        ({"derive": {"cd4": "cd4 / 100"}}, "Choose a new name"),
        ({"derive": {"z": "scale(cd4)"}}, "only in a model's formula"),
        ({"derive": {"z": "log(sex)"}}, "derive.z: log(sex) is infinite"),
        ({"blip": "I(is.na(cd4))"}, "derive"),
        ({"blip": "0"}, "no terms"),
        ({"propensity": "normal"}, "not a model for arms"),
        ({"models": {"blip_quadratic": 1}}, "This is for a dose"),
        ({"treatment": DOSE, "models": DOSE_MODELS, "weights": "matching"}, "arms only"),
        (
            {"treatment": DOSE, "models": DOSE_MODELS, "propensity": "ordinal"},
            "not a model for a dose",
        ),
        (
            {"treatment": DOSE, "models": DOSE_MODELS | {"blip_quadratic": None}},
            "needs `blip_quadratic`",
        ),
        ({"lag_test": True, "data": {}}, "repeated visits"),
        ({"profiles": {"Ann": {"sex": 0}}}, "profiles.Ann: The rule needs 'cd4'"),
        ({"policies": {"mine": "ifelse(sex, 3, 1)"}}, "policies.mine: This gives '3'"),
    ],
    ids=str,
)
def test_refusals(changes, words):
    assert words in refusal(ROWS, **changes)


def test_check_refuses_what_a_fit_would():
    with pytest.raises(dtrkit.FitError, match="no rows with site = Lyon"):
        dtrkit.check(spec(blip="site"), ROWS)


def test_a_treatment_model_that_does_not_converge(monkeypatch):
    monkeypatch.setattr("dtrkit_plugins.propensity.newton.MAX_ITERATIONS", 2)
    assert "models.treatment: The treatment model did not converge" in refusal(ROWS)


def test_a_separated_censoring_model():
    frame = ROWS.assign(y=ROWS["y"].mask(ROWS["site"] == "Lyon"))
    message = refusal(frame, models={"censoring": "cd4 + site"})
    assert "no outcome is seen in the rows with site = Lyon" in message


def test_an_id_as_a_category_is_refused_before_its_matrix_is_made():
    assert "An id belongs in `data.id`" in refusal(three_arm(50_000), treatment_free="C(patient)")


def test_a_baseline_value_may_be_a_covariate_of_its_change():
    assert fit(ROWS, outcome="y - cd4").n_rows == len(ROWS)


def smart(change):
    content = dtrkit.load_spec(SPECS / "smart.yaml").model_dump(mode="json", exclude_none=True)
    change(content, *(decision["models"] for decision in content["decisions"]))
    with pytest.raises(dtrkit.DtrkitError) as caught:
        dtrkit.check(content)
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda spec, one, two: spec.update(variance="sandwich"),
            "later decisions' estimates as known",
        ),
        (lambda spec, one, two: spec.update(variance="stacked"), "variance: bootstrap"),
        (lambda spec, one, two: one.update(blip="second"), "the treatment of decision 2"),
        (lambda spec, one, two: two.update(blip="y"), "The outcome cannot"),
        (
            lambda spec, one, two: spec["decisions"][1].update(eligible="y > 50"),
            "The outcome cannot",
        ),
        (
            lambda spec, one, two: spec.update(outcome="y - (second == 'switch')"),
            "The outcome uses 'second'",
        ),
        (lambda spec, one, two: two.pop("censoring"), "Add `censoring`"),
        (lambda spec, one, two: spec.update(lag_test=True), "no need of it"),
        (lambda spec, one, two: spec["decisions"][0].update(duration="age"), "time to an event"),
    ],
)
def test_refusals_with_several_decisions(change, words):
    assert words in smart(change)


def test_long_data_shows_what_is_measured_later():
    decisions = [
        {"treatment": f"a_{k}", "models": {"treatment": 1, "treatment_free": 1, "blip": "cd4_3"}}
        for k in (1, 2, 3)
    ]
    content = {
        "data": {"id": "patient", "time": "visit"},
        "prepare": "long_decisions",
        "outcome": "y_3",
    }
    with pytest.raises(dtrkit.SpecError, match="2 problems") as caught:
        dtrkit.check(content | {"decisions": decisions}, ROWS)
    assert "decisions[2].models.blip: 'cd4_3' is measured at decision 3" in str(caught.value)


@pytest.mark.parametrize(
    ("frame", "changes", "code"),
    [
        (three_arm(), {"treatment_free": "cd4"}, "blip_not_in_treatment_free"),
        (three_arm().query("a != 0 or patient < 12"), {}, "sparse_arm"),
        (
            three_arm().assign(patient=lambda f: f["patient"] % 10),
            {"data": {"id": "patient"}},
            "few_patients",
        ),
        (three_arm(), {"method": "q_learning", "weights": "ipt"}, "key_not_used"),
        (three_arm(), {"models": {"censoring": "a"}}, "arms_as_numbers"),
        (ROWS, {"outcome": "y + (site == 'lyon')"}, "label_not_found"),
        (
            ROWS.assign(g=np.resize(["m", "M", "f"], len(ROWS))),
            {"derive": {"m": "g == 'm'"}, "blip": "m"},
            "similar_labels",
        ),
        (three_arm(), {"outcome": "cd4 * a + sex"}, "exact_fit"),
        (
            three_arm().assign(p=lambda f: np.where(f.index == 0, 1e-3, 0.3)),
            {
                "weights": "ipt",
                "propensity": {"name": "known", "probabilities": {0: "p", 1: "p", 2: "1 - 2 * p"}},
                "models": {"treatment": 1},
            },
            "extreme_weights",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_warnings(frame, changes, code):
    assert code in codes(fit(frame, **changes))


def test_an_ordinary_fit_has_no_warnings():
    assert not fit(ROWS, treatment_free="female + poly(cd4, 2)").warnings


def test_a_dose_range_beyond_the_data_is_pointed_out():
    frame = simulator("dose_response").load()
    models = dict.fromkeys(("treatment", "treatment_free", "blip"), "marker") | {
        "blip_quadratic": 1
    }
    result = fit(
        frame, treatment={"column": "dose", "type": "dose", "range": [0, 9]}, models=models
    )
    assert codes(result) == {"dose_range_extrapolates"}


def test_survival_that_is_censored_by_the_trials_end_is_pointed_out():
    frame = simulator("survival_trial").load()
    end = frame["days"].quantile(0.7)
    closed = frame.assign(
        days=frame["days"].clip(upper=end), died=frame["died"] & (frame["days"] < end)
    )
    assert "late_censoring" not in codes(dtrkit.fit(SPECS / "dwsurv.yaml", frame))
    assert "late_censoring" in codes(dtrkit.fit(SPECS / "dwsurv.yaml", closed))


def test_a_wild_value_that_passes_for_separation_is_pointed_to():
    frame = ROWS.query("a != 1").reset_index(drop=True)
    frame.loc[4, ["cd4", "a"]] = 1e12, 2
    assert "extreme value at row 5" in refusal(frame, treatment_free=1, blip=1)


def test_a_misspelt_label_that_makes_the_fit_fail_is_pointed_to():
    frame = ROWS.assign(a=np.take(["placebo", "drug", "other"], ROWS["a"]))
    frame.loc[0, "a"] = "Drug"
    assert "'drug'" in refusal(frame).partition("Note:")[2]


def test_too_many_coefficients_are_refused_before_any_matrix_is_made(monkeypatch):
    monkeypatch.delattr("dtrkit.analysis.models.fitted_matrix")
    frame = three_arm(900).assign(a=lambda rows: rows.index % 40)
    assert "The limits are 2,000" in refusal(frame, blip="C(patient)")
