from itertools import combinations

import numpy as np
import pytest

from studies import fit, three_arm

ROWS = three_arm().sample(frac=1, random_state=1)
ROWS["site"] = np.take(["A", "B", "C"], ROWS["patient"] % 3)


def smd(values, weights, binary):
    groups = [(values[ROWS["a"] == arm], weights[ROWS["a"] == arm]) for arm in range(3)]
    moments = [
        (np.average(x, weights=w), x.mean() * (1 - x.mean()) if binary else x.var())
        for x, w in groups
    ]
    return np.mean(
        [abs(m - n) / np.sqrt((u + v) / 2) for (m, u), (n, v) in combinations(moments, 2)]
    )


def test_smds_agree_with_an_independent_calculation():
    diagnostics = fit(ROWS, treatment_free="sex + cd4 + site").diagnostics()
    weights, balance = diagnostics.rows()["weight"], diagnostics.balance().set_index("variable")
    for name, values in (
        ("cd4", ROWS["cd4"]),
        ("sex", ROWS["sex"]),
        ("site = B", ROWS["site"] == "B"),
    ):
        expected = [smd(values, each, name != "cd4") for each in (weights * 0 + 1, weights)]
        assert balance.loc[name].tolist() == pytest.approx(expected)
    table = diagnostics.characteristics().query("variable == 'cd4'")
    np.testing.assert_allclose(
        table[["n", "mean", "sd"]], ROWS.groupby("a")["cd4"].agg(["size", "mean", "std"])
    )
    assert balance.loc["cd4", "after"] < 0.1 < balance.loc["cd4", "before"]


def test_rows_are_in_the_datas_order_and_satisfy_the_equations():
    rows = fit(ROWS, weights="ipt").diagnostics().rows()
    assert rows.index.equals(ROWS.index)
    own = rows.filter(like="propensity_").to_numpy()[np.arange(len(rows)), ROWS["a"]]
    np.testing.assert_allclose(rows["weight"], 1 / own)
    np.testing.assert_allclose(rows["fitted"] + rows["residual"], ROWS["y"])
    assert (rows["weight"] * rows["residual"] * ROWS["cd4"]).sum() == pytest.approx(0, abs=1e-4)


def test_effective_sizes_and_trimmed_rows():
    diagnostics = fit(ROWS, weights={"name": "trimmed", "threshold": 0.12}).diagnostics()
    rows, table = diagnostics.rows(), diagnostics.weights()
    by_arm = rows.groupby("arm")["weight"]
    np.testing.assert_allclose(
        table["effective_n"], by_arm.agg(lambda w: w.sum() ** 2 / (w**2).sum())
    )
    assert table["trimmed"].sum() == (rows.filter(like="propensity_").min(axis=1) <= 0.12).sum() > 0


def test_the_most_influential_patient_and_what_leaving_them_out_does():
    frame = ROWS.assign(y=ROWS["y"] + 300 * ((ROWS["patient"] == 17) & (ROWS["visit"] == 1)))
    result = fit(frame, weights="none")
    first = result.diagnostics().influence().iloc[0]
    change = fit(frame.query("patient != 17"), weights="none").params - result.params
    assert first["patient"] == "17"
    assert first["change"] == pytest.approx(change[first["arm"], first["term"]])
