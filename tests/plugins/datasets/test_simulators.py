"""Each simulator's data, fitted by statsmodels under the true models, gives its stated truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from dtrkit import Simulator
from dtrkit_plugins.datasets import (
    DATASETS,
    DoseResponse,
    Smart,
    SparseArms,
    SurvivalTrial,
    ThreeArm,
)

SIMULATORS = [dataset for dataset in DATASETS if issubclass(dataset, Simulator)]


def assert_near(fit, truth):
    """Within four standard errors, which must be small enough for that to mean something."""
    names = list(truth)
    z = (fit.params[names] - pd.Series(truth)) / fit.bse[names]
    assert z.abs().max() < 4, z
    if any(truth.values()):
        assert (pd.Series(truth) / fit.bse[names]).abs().max() > 8


def blip_terms(simulator, column, decision=1):
    return {
        f"C({column})[T.{arm}]" + ("" if term == "Intercept" else f":{term}"): value
        for (at, arm, term), value in simulator.true_blip().items()
        if at == decision
    }


def assert_expected_outcomes(simulator, rows, arm, outcome):
    expected = simulator.expected_outcomes(rows)
    assert expected.index.equals(rows.index)
    for label, means in expected.items():
        given = arm.astype(str) == label
        fit = smf.ols("y ~ mean", pd.DataFrame({"y": outcome, "mean": means})[given])
        fit = fit.fit(cov_type="cluster", cov_kwds={"groups": rows["patient"][given]})
        assert_near(fit, {"Intercept": 0, "mean": 1})


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_seed_gives_one_table_and_the_help_says_simulated(simulator):
    rows = simulator(patients=30, seed=4).load()
    assert rows.equals(simulator(patients=30, seed=4).load())
    assert not rows.equals(simulator(patients=30, seed=5).load())
    assert rows["patient"].nunique() == 30
    assert simulator(patients=1).load()["patient"].nunique() == 1
    assert simulator.help().startswith("Simulated")
    assert all(field.description for field in simulator.model_fields.values())


class TestThreeArm:
    @pytest.mark.parametrize("effect", [True, False])
    def test_outcome_has_the_published_coefficients(self, effect):
        simulator = ThreeArm(patients=5000, effect=effect)
        rows = simulator.load()
        psi = np.array([-10, 5, 0.02, -30, -7, 0.1]) * effect
        assert list(simulator.true_blip().values()) == psi.tolist()
        rows["growth"], rows["root"] = np.exp(rows["cd4"] / 200), np.sqrt(rows["cd4"])
        fit = smf.ols("y ~ growth + root + C(a) * (sex + cd4)", rows).fit()
        assert_near(fit, blip_terms(simulator, "a"))
        assert_near(fit, {"Intercept": 45, "growth": -10, "root": 1, "sex": 0, "cd4": 0})
        assert_expected_outcomes(simulator, rows, rows["a"], rows["y"])

    def test_treatment_has_the_published_coefficients(self):
        rows = ThreeArm(patients=10_000).load()
        fit = sm.MNLogit(rows["a"], sm.add_constant(rows[["sex", "cd4"]])).fit(disp=False)
        alpha = np.array([[-0.5, -0.2, 0.005], [-1, -0.4, 0.007]]).T
        assert ((fit.params - alpha) / fit.bse).abs().max(axis=None) < 4

    def test_covariates_and_noise_have_the_published_distributions(self):
        simulator = ThreeArm(patients=40_000)
        rows = simulator.load()
        cd4 = rows["cd4"].to_numpy().reshape(-1, 4)
        assert stats.kstest(cd4[:, 0], stats.truncnorm(-3, 2, 350, 100).cdf).pvalue > 0.001
        assert np.diff(cd4).std() == pytest.approx(5, rel=0.02)
        assert (cd4.min(), cd4.max()) == (50, 550)
        assert rows["sex"].mean() == pytest.approx(0.7, abs=0.01)
        mean = simulator.expected_outcomes(rows).to_numpy()[rows.index, rows["a"]]
        noise = np.cov((rows["y"] - mean).to_numpy().reshape(-1, 4).T)
        assert noise.diagonal().mean() == pytest.approx(9.25, abs=0.15)
        assert noise[np.triu_indices(4, 1)].mean() == pytest.approx(0.25, abs=0.08)

    def test_missed_visits_are_rows_of_the_full_table(self):
        full = ThreeArm(visits=6).load()
        gappy = ThreeArm(visits=6, missed=0.3).load()
        assert len(gappy) / len(full) == pytest.approx(0.7, abs=0.03)
        assert len(gappy.merge(full)) == len(gappy)


def test_sparse_arms_has_its_shape_and_its_blip():
    simulator = SparseArms(patients=113 * 100)
    rows = simulator.load()
    assert np.bincount(rows["a"]) / 100 == pytest.approx([311, 16, 24, 161], rel=0.08)
    fit = smf.ols("y ~ cd4 + C(a) * (sex + age + bmi + origin + hx + log_resp)", rows).fit()
    assert_near(fit, blip_terms(simulator, "a"))
    assert_expected_outcomes(simulator, rows, rows["a"], rows["y"])


class TestSmart:
    @pytest.mark.parametrize("regular", [True, False])
    def test_both_blips_are_the_true_ones(self, regular):
        simulator = Smart(patients=40_000, regular=regular)
        rows = simulator.load()
        assert rows["second"].isna().equals(rows["responder"] == 1)
        again = rows[rows["responder"] == 0]
        second = blip_terms(simulator, "second", decision=2)
        assert any(second.values()) == regular
        fit = smf.ols("y ~ age + severity + C(second) * (symptoms + first)", again).fit()
        assert_near(fit, second)

        intercept, slope, therapy = second.values()
        gain = intercept + slope * rows["symptoms"] + therapy * (rows["first"] == "therapy")
        regret = gain.clip(lower=0) - gain * (rows["second"] == "switch")
        rows["best"] = rows["y"] + regret * (1 - rows["responder"])
        fit = smf.ols("best ~ age + C(first) * severity", rows).fit()
        assert_near(fit, blip_terms(simulator, "first"))
        assert_expected_outcomes(simulator, rows, rows["first"], rows["best"])

    def test_the_arm_that_works_sooner_is_not_the_best_for_most(self):
        rows = Smart().load()
        assert rows.groupby("first")["symptoms"].mean().idxmin() == "medication"
        assert (Smart().expected_outcomes(rows).idxmax(axis=1) == "therapy").mean() > 0.6

    def test_dropout_depends_on_the_baseline_and_the_first_arm_alone(self):
        rows = Smart(patients=20_000, dropout=0.2).load()
        rows["lost"] = rows["y"].isna().astype(int)
        assert rows["lost"].mean() == pytest.approx(0.2, abs=0.04)
        fit = smf.logit("lost ~ age + severity + first + symptoms", rows).fit(disp=False)
        assert_near(fit, {"age": -0.03, "severity": 0.5, "first[T.therapy]": 1, "symptoms": 0})


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_dose_response_has_its_blip_and_its_dose_distribution(distribution):
    simulator = DoseResponse(patients=5000, visits=3, distribution=distribution)
    rows = simulator.load()
    assert len(rows) == 15_000
    assert rows["dose"].min() > 0
    fit = smf.ols("y ~ sex + np.exp(marker) + dose + dose:marker + I(dose**2)", rows).fit()
    names = {("dose", "Intercept"): "dose", ("dose", "marker"): "dose:marker"}
    names["dose^2", "Intercept"] = "I(dose ** 2)"
    assert_near(fit, {names[key[1:]]: value for key, value in simulator.true_blip().items()})

    if distribution == "normal":
        fit = smf.ols("dose ~ sex + marker", rows).fit()
        fitted = stats.norm(fit.fittedvalues, np.sqrt(fit.scale))
    else:
        family = sm.families.Gamma(sm.families.links.Log())
        fit = smf.glm("dose ~ sex + marker", rows, family=family).fit()
        fitted = stats.gamma(1 / fit.scale, scale=fit.fittedvalues * fit.scale)
    assert fit.tvalues["marker"] > 8
    assert stats.kstest(fitted.cdf(rows["dose"]), "uniform").pvalue > 0.01


def test_survival_trial_has_its_blip_among_deaths_and_logistic_censoring():
    simulator = SurvivalTrial(patients=20_000)
    rows = simulator.load()
    assert rows["days"].min() > 0
    assert rows["died"].mean() == pytest.approx(0.7, abs=0.03)
    deaths = rows[rows["died"] == 1]
    fit = smf.ols("np.log(days) ~ np.exp(marker) + C(arm) * (age + marker)", deaths).fit()
    assert_near(fit, blip_terms(simulator, "arm"))
    assert_expected_outcomes(simulator, deaths, deaths["arm"], np.log(deaths["days"]))
    fit = smf.logit("died ~ age + marker + arm", rows).fit(disp=False)
    arms = {"arm[T.combination]": 0, "arm[T.immunotherapy]": 0}
    assert_near(fit, {"age": 0.03, "marker": 0.4} | arms)
