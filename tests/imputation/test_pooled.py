"""One result from several data sets: Rubin's rules by hand, and everything that reads them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dtrkit
from studies import PLAIN, codes, fit, spec, three_arm

ROWS = three_arm(120)
GAPS = ROWS.assign(cd4=ROWS["cd4"].mask(np.random.default_rng(0).random(480) < 0.3))
DRAWN = {"id": "patient", "time": "visit", "missing": {"name": "impute", "datasets": 5}}
STACKED = {"id": "patient", "time": "visit", "imputation": "m"}
UTILITY = {"name": "utility", "benefit": "y", "cost": "a", "eta": [0.6, 0.2]}


def versions(count=4):
    random = np.random.default_rng(1)
    noisy = (ROWS["cd4"] + random.normal(0, 80, 480) for _ in range(count))
    return [GAPS.fillna({"cd4": each}) for each in noisy]


def stack(frames):
    return pd.concat(
        [each.assign(m=m) for m, each in enumerate([GAPS, *frames])], ignore_index=True
    )


@pytest.mark.parametrize("variance", ["sandwich", PLAIN])
def test_rubins_rules_with_barnard_and_rubins_degrees_of_freedom(variance):
    singles = [fit(each, variance=variance) for each in versions()]
    result = fit(stack(versions()), data=STACKED, variance=variance)
    values = np.array([each.params for each in singles])
    within, between = np.mean([each.cov_params() for each in singles], 0), 1.25 * np.cov(values.T)
    share = np.diag(between) / np.diag(within + between)
    df = 3 / share**2 if variance == PLAIN else 1 / (share**2 / 3 + 122 / (120 * 119 * (1 - share)))
    table, se = result.tidy(), np.sqrt(np.diag(within + between))
    np.testing.assert_allclose(result.cov_params(), within + between)
    np.testing.assert_allclose(table["ci_high"], values.mean(0) + stats.t.ppf(0.975, df) * se)
    np.testing.assert_allclose(table["p_value"], 2 * stats.t.sf(abs(values.mean(0)) / se, df))
    np.testing.assert_allclose(table["fmi"], share + (1 - share) * 2 / (df + 3))
    assert result.wald_test(np.eye(6)[2]).pvalue == pytest.approx(table["p_value"][2])
    if variance == PLAIN:
        own = slice(3, 6)
        r = np.trace(between[own, own] @ np.linalg.inv(within[own, own])) / 3
        f = (
            values.mean(0)[own]
            @ np.linalg.solve(within[own, own], values.mean(0)[own])
            / 3
            / (1 + r)
        )
        test = result.wald_test(arm=2)
        assert (test.statistic, test.df_denom) == pytest.approx((f, 4 + 5 * (1 + 7 / 9 / r) ** 2))


def test_identical_data_sets_give_the_plain_answer():
    result, plain = fit(stack([ROWS] * 3), data=STACKED), fit(ROWS)
    np.testing.assert_allclose(result.tidy()[["estimate", "se"]], plain.tidy()[["estimate", "se"]])
    np.testing.assert_allclose(result.tests()["statistic"], plain.tests()["statistic"])
    assert result.recommended().equals(plain.recommended())


def test_the_complete_rows_stand_beside_the_pooled_estimate():
    result = fit(stack(versions()), data=STACKED)
    table = pd.DataFrame(result.to_dict()["imputation"]["blip"])
    np.testing.assert_allclose(table["complete_estimate"], fit(GAPS).params)
    assert "few_imputations" in codes(result) and "complete rows" in result.summary()
    assert "no data set 0" in " ".join(
        fit(stack(versions()).query("m > 0"), data=STACKED).summary().split()
    )


def test_a_sweep_is_separate_pooled_fits_and_so_is_its_rule(tmp_path):
    swept = fit(stack(versions()), data=STACKED, outcome=UTILITY)
    single = fit(stack(versions()), data=STACKED, outcome="0.2 * y - 0.8 * a").tidy()
    swept.rule.save(tmp_path / "rule.json")
    for table in (
        swept.sweep.tidy([0.2]),
        dtrkit.load_rule(tmp_path / "rule.json").coefficients(eta=0.2),
    ):
        np.testing.assert_allclose(table[["estimate", "ci_low"]], single[["estimate", "ci_low"]])


@pytest.mark.parametrize(
    ("frame", "data"),
    [(GAPS, DRAWN), (stack(versions()), STACKED), (stack(versions())[480:], STACKED)],
)
def test_no_recommendation_rests_on_an_imputed_tailoring_value(frame, data):
    result = fit(frame, data=data)
    advice = result.recommendations().sort_values(["patient", "visit"])
    assert advice["recommended"].isna().tolist() == GAPS["cd4"].isna().tolist()
    assert result.n_rows == result.recommended()["n"].sum() == 480
    assert pd.isna(result.rule.recommend({"sex": 1, "cd4": None})["recommended"][0])


def test_the_value_and_the_lag_test_are_pooled():
    result, whole = fit(GAPS, data=DRAWN), fit(ROWS)
    found, expected = result.value().table, whole.value().table
    assert (abs(found["value"] - expected["value"]) < found["se"]).all()
    assert result.lag_test().joint.df_denom != whole.lag_test().joint.df_denom


def test_a_bootstrap_gives_one_answer_on_any_workers():
    keys = spec(data=DRAWN, variance={"name": "bootstrap", "replicates": 60, "seed": 2})
    one, two = (dtrkit.fit(keys, GAPS, jobs=jobs) for jobs in (1, 2))
    assert one.tidy().equals(two.tidy()) and len(one.draws) == 300
    np.testing.assert_allclose(one.bse, fit(GAPS, data=DRAWN, variance="stacked").bse, rtol=0.25)


def test_what_is_written(tmp_path):
    result = fit(GAPS, data=DRAWN)
    result.save(tmp_path)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        'data-figure="imputations"' in page and "predictive mean matching, within each arm" in page
    )
    assert "Barnard and Rubin" in page
