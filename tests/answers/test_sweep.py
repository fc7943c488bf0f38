import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import dtrkit
from dtrkit.engine.fit import Fit
from dtrkit.engine.treatments.arms import switches
from studies import SPECS, codes, fit, three_arm

ROWS = three_arm().assign(
    cost=lambda f: 4 * f["a"] + np.random.default_rng(0).exponential(size=len(f))
)
ETAS = [0.7, 0, 0.35, 1]
NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value"]


def utility(eta, cost="cost"):
    return {"name": "utility", "benefit": "y", "cost": cost, "eta": eta}


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({}, True),
        ({"variance": "stacked", "method": "g_estimation"}, True),
        ({"variance": {"name": "bootstrap", "replicates": 30, "seed": 1}}, True),
        ({"correlation": {"name": "ar1", "rho": 0.5}}, True),
        ({"correlation": "exchangeable"}, False),
    ],
)
def test_the_sweep_equals_separate_fits(changes, exact):
    result = fit(ROWS, outcome=utility(ETAS), **changes)
    swept, counts = result.sweep.tidy(), result.sweep.recommended()
    assert result.sweep.exact == exact
    for eta in ETAS:
        alone = fit(ROWS, outcome=f"{eta} * y - (1 - {eta}) * cost", **changes)
        np.testing.assert_allclose(
            swept.query("eta == @eta")[NUMBERS], alone.tidy()[NUMBERS], rtol=0, atol=1e-9
        )
        assert counts.query("eta == @eta")["n"].tolist() == alone.recommended()["n"].tolist()
        columns = ["gain_1", "low_2", "margin_high"]
        np.testing.assert_allclose(
            result.rule.recommend(ROWS, eta=eta)[columns],
            alone.recommendations()[columns],
            atol=1e-9,
        )
    own = ROWS.assign(own=np.resize(ETAS, len(ROWS)))
    mixed = result.rule.recommend(own, eta="own")
    for eta, rows in own.groupby("own"):
        expected = result.rule.recommend(rows, eta=eta)
        pd.testing.assert_frame_equal(mixed.loc[rows.index], expected, atol=1e-9)
    np.testing.assert_array_equal(result.params, swept.query("eta == 0.7")["estimate"])


def test_under_independence_it_is_one_fit(monkeypatch):
    fits, original = [], Fit.of
    monkeypatch.setattr(Fit, "of", lambda *arguments: fits.append(1) or original(*arguments))
    result = fit(ROWS, outcome=utility({"headline": 0.5, "grid": 101}))
    assert len(result.sweep.tidy()) == 606 and len(result.sweep.recommended()) == 303
    assert len(fits) == 1


def test_a_refitted_rule_holds_only_its_own_preferences():
    rule = fit(ROWS, outcome=utility(ETAS, cost="a"), correlation="exchangeable").rule
    assert set(rule.recommend(ROWS, eta=0)["recommended"]) == {"0"}
    assert not rule.switch_points(ROWS)["exact"].any()
    with pytest.raises(dtrkit.DtrkitError, match=r"holds only 0, 0\.35, 0\.7 and 1"):
        rule.recommend(ROWS, eta=0.5)


def test_each_patients_recommendation_changes_exactly_at_the_switch_points():
    result = fit(ROWS, outcome=utility(0.5))
    points = result.sweep.switch_points()
    patients = ROWS.iloc[points["row"]]
    assert len(points) > 300 and points["patient"].tolist() == patients["patient"].tolist()
    for side, step in (("from", -1e-9), ("to", 1e-9)):
        advice = result.rule.recommend(
            patients.assign(own=points["eta"].to_numpy() + step), eta="own"
        )
        assert advice["recommended"].tolist() == points[side].tolist()
        np.testing.assert_allclose(advice["eta_to" if step < 0 else "eta_from"], points["eta"])


@given(
    arrays(float, st.tuples(st.just(2), st.integers(2, 6), st.just(3)), elements=st.integers(-4, 4))
)
def test_switches_trace_the_upper_envelope_ties_included(lines):
    start, end = lines
    rows, places, before, after = switches(start, end)
    for row, place in [(row, place) for row in range(3) for place in np.linspace(0.013, 0.987, 40)]:
        benefits = (1 - place) * start[:, row] + place * end[:, row]
        own = rows == row
        if not own.any():
            assert benefits.argmax() == (start + end)[:, row].argmax()
            continue
        passed = after[own & (places < place)]
        assert benefits[passed[-1] if len(passed) else before[own][0]] == pytest.approx(
            benefits.max()
        )


def test_q_twist_gets_a_threshold_analysis():
    frame = ROWS.assign(tox=ROWS["cost"], twist=ROWS["y"] + 200, rel=ROWS["visit"])
    outcome = {"name": "q_twist", "tox": "tox", "twist": "twist", "rel": "rel", "u_rel": 0.5}
    result = fit(frame, outcome=outcome | {"u_tox": [0.5, 0.1]})
    alone = fit(frame, outcome="0.1 * tox + twist + 0.5 * rel")
    np.testing.assert_allclose(result.sweep.tidy([0.1])[NUMBERS], alone.tidy()[NUMBERS], atol=1e-9)
    assert result.sweep.switch_points()["u_tox"].between(0, 1).all()


def test_the_il7_example():
    result = dtrkit.fit(SPECS / "il7.yaml")
    assert (result.n_clusters, len(result.sweep.values)) == (113, 101)
    # With the doses as the cost, η = 0 is known exactly, and rounding error is no evidence.
    start = result.sweep.tidy([0])
    np.testing.assert_allclose(start.query("term == 'Intercept'")["estimate"], [-1, -2, -3])
    assert (start["se"] == 0).all() and start["p_value"].isna().all()
    by_hand = result.rule.recommend(
        {"sex": 0, "age10": 4, "bmi10": 3.5, "origin": 1, "history": 1, "log_response": np.log(201)}
    )
    assert result.profiles().iloc[1]["gain_2"] == pytest.approx(by_hand["gain_2"].item())
    curves = result.sweep.profiles()
    assert curves.query("eta == 0.9")["gain_2"].tolist() == pytest.approx(
        result.profiles()["gain_2"].tolist()
    )


def test_a_headline_beyond_the_bound_is_warned_of():
    content = dtrkit.load_spec(SPECS / "il7.yaml").model_dump(exclude_none=True)
    result = dtrkit.fit(content | {"outcome": content["outcome"] | {"eta": 0.5}})
    assert "beyond_bound" in codes(result)
    advice = result.recommendations()
    assert advice["beyond_bound"].tolist() == (advice["recommended"] != "0").tolist()


def test_a_profiles_switch_points_bound_its_recommendation():
    result = dtrkit.fit(SPECS / "il7.yaml")
    points = result.sweep.profile_switch_points().set_index(["profile", "to"])["eta"]
    advice = result.profiles().set_index(["profile", "recommended"])["eta_from"]
    assert len(advice) == 4
    np.testing.assert_allclose(points[advice.index], advice)
