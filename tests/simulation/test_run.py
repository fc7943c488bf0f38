import numpy as np
import pandas as pd
import pytest

import dtrkit
from dtrkit.simulation.sampling import new_patients
from dtrkit_plugins.datasets.three_arm import ThreeArm
from studies import SPECS


def refit(study, fit, **changes):
    """One run again, by `dtrkit.fit` and the seed that the study recorded."""
    data = {"id": "patient", "dataset": study["dataset"] | {"seed": int(fit.data_seed)}}
    return dtrkit.fit(study["spec"] | {"data": data} | changes)


def codes(result):
    return {notice.code for notice in result.warnings}


def test_measures_are_those_of_separate_fits(study):
    study["spec"] |= {"level": 0.6, "variance": {"name": "bootstrap", "replicates": 30}}
    result = dtrkit.simulate(study, runs=6)
    fits = pd.concat(
        refit(study, fit, variance=study["spec"]["variance"] | {"seed": fit.variance_seed}).tidy()
        for fit in result.fits.itertuples()
    )
    truths = [-10, 5, 0.02, -30, -7, 0.1]
    assert result.fits["data_seed"].nunique() == result.fits["variance_seed"].nunique() == 6
    for row, truth in zip(result.performance.itertuples(), truths, strict=True):
        own = fits[(fits["arm"] == row.arm) & (fits["term"] == row.term)]
        covered = (own["ci_low"] < truth) & (truth < own["ci_high"])
        expected = [own["estimate"].mean() - truth, own["estimate"].sem(), own["estimate"].std()]
        expected += [own["se"].mean(), covered.mean()]
        found = [row.bias, row.bias_mcse, row.sd, row.mean_se, row.coverage]
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("goal", "blip", "where"),
    [("maximize", "sex + cd4", None), ("minimize", "sex + scale(cd4)", "cd4 > 250")],
)
def test_scores_are_those_of_the_rules_recommendations(study, goal, blip, where):
    study["spec"]["goal"], study["spec"]["models"]["blip"] = goal, blip
    study["spec"]["data"]["where"] = where
    result = dtrkit.simulate(study, runs=2)
    rows = new_patients(ThreeArm(), 1, 1000).query(where or "cd4 > 0")
    outcomes = ThreeArm().expected_outcomes(rows)
    best = outcomes.idxmax(axis=1) if goal == "maximize" else outcomes.idxmin(axis=1)

    def score(arms):
        return [(arms == best).mean(), sum(outcomes[a][arms == a].sum() for a in "012") / len(rows)]

    for fit in result.fits.itertuples():
        data = {
            "id": "patient",
            "where": where,
            "dataset": study["dataset"] | {"seed": fit.data_seed},
        }
        arms = refit(study, fit, data=data).rule.recommend(rows)["recommended"]
        assert [fit.agreement, fit.mean_outcome] == pytest.approx(score(arms))
    policies = result.policies.set_index("policy")[["agreement", "mean_outcome"]]
    assert list(policies.loc["fitted"]) == pytest.approx(list(result.fits[policies.columns].mean()))
    assert list(policies.loc["optimal"]) == pytest.approx(score(best))
    assert list(policies.loc["always 2"]) == pytest.approx(score(pd.Series("2", rows.index)))


def test_a_cells_answers_depend_on_no_other_cell(study):
    alone = dtrkit.simulate(study).estimates
    grid = {"dataset.patients": [60, 80], "weights": ["ipt", "overlap"]}
    result = dtrkit.simulate(study | {"grid": grid})
    own = result.estimates.query("patients == '80' and weights == 'overlap'")
    assert own["estimate"].tolist() == alone["estimate"].tolist()
    assert (result.fits.groupby(["patients", "run"])["data_seed"].nunique() == 1).all()
    assert result.fits["data_seed"].nunique() == 8
    assert (
        not dtrkit.simulate(study | {"seed": 2}).estimates["estimate"].isin(own["estimate"]).any()
    )


def test_failed_fits_and_withheld_intervals_are_counted(study):
    study["dataset"] |= {"patients": 12, "visits": 2}
    result = dtrkit.simulate(study, runs=30)
    failed, withheld = 0, np.zeros(6, int)
    for fit in result.fits.itertuples():
        try:
            se = refit(study, fit).bse
        except dtrkit.DtrkitError:
            se = []
        if len(se) == 6:
            withheld += se.isna().to_numpy()
        else:
            failed += 1
    assert 0 < failed < 30 and withheld.any()
    assert set(result.performance["failed"]) == {failed} == {result.fits["failure"].count()}
    assert result.performance["withheld"].tolist() == withheld.tolist()
    reasons = result.incidents.query("kind == 'failure'")
    assert reasons["fits"].sum() == failed and "separation" in set(reasons["reason"])
    assert {"fits_failed", "intervals_withheld"} <= codes(result)


def test_a_sample_without_the_reference_arm_is_not_compared_with_the_truth(study):
    class Lossy(ThreeArm):
        name = "lossy"

        def simulate(self, random):
            rows = super().simulate(random)
            return rows[rows["a"] > 0] if self.patients < 1000 else rows

    study["dataset"]["name"] = "lossy"
    result = dtrkit.simulate(study, plugins=[Lossy])
    assert set(result.fits["failure"]) == {"lost arm or category"}
    assert result.performance["bias"].isna().all()
    assert "4 failed" in result.summary() and len(result.figures()) == 2


def test_the_truth_of_a_larger_or_smaller_blip(study):
    grid = {"models.blip": ["sex + cd4 + visit", "sex"]}
    result = dtrkit.simulate(study | {"grid": grid})
    larger, smaller = (table for _, table in result.performance.groupby("blip", sort=False))
    assert larger["truth"].tolist() == [-10, 5, 0.02, 0, -30, -7, 0.1, 0]
    assert smaller[["truth", "bias", "coverage"]].isna().all(axis=None) and smaller["sd"].all()
    assert codes(result) == {"truth_unknown"}


def test_a_changed_outcome_is_warned_of(study):
    study["spec"]["outcome"] = "2 * y"
    with pytest.warns(dtrkit.DtrkitWarning, match="outcome_not_a_column"):
        dtrkit.simulate(study)


@pytest.mark.parametrize(
    ("spec", "dataset", "warned"),
    [
        ("smart", {"name": "smart", "dropout": 0.1}, {"first_decision_only"}),
        ("dose", "dose_response", {"rules_not_scored"}),
        ("dwsurv", "survival_trial", set()),
        ("survival", {"name": "event_times", "patients": 5000}, set()),
    ],
)
def test_other_kinds_of_analysis(spec, dataset, warned):
    grid = {"only": {"one": {"variance": {"name": "bootstrap", "replicates": 10}}}}
    content = {"dataset": dataset, "spec": SPECS / f"{spec}.yaml", "grid": grid}
    result = dtrkit.simulate(content | {"new_patients": 1000}, runs=12)
    table = result.performance
    assert (table["bias"].abs() < 4 * table["bias_mcse"]).all()
    assert codes(result) == warned
    assert result.policies.empty == (spec == "dose")
    assert (result.policies.query("policy == 'fitted'")["agreement"] > 0.8).all()


def test_a_plugins_fault_stops_the_study(study):
    class Broken(ThreeArm):
        name = "broken"

        def expected_outcomes(self, rows):
            return super().expected_outcomes(rows) * np.nan

    with pytest.raises(dtrkit.DtrkitError, match=r"'broken' returned expected outcomes with NaN"):
        dtrkit.simulate(study | {"dataset": "broken"}, plugins=[Broken])


def test_labels_stay_text_in_the_files(study, tmp_path):
    grid = {"$\\bad{$": {"=1+1": {}, "$\\worse{$": {"weights": "ipt"}}}
    dtrkit.simulate(study | {"grid": grid}, out=tmp_path)
    assert (tmp_path / "performance.csv").read_text().splitlines()[1].startswith("'=1+1,1,1,")
    assert (tmp_path / "policies.png").read_bytes().startswith(b"\x89PNG")
