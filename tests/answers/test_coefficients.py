import numpy as np
import pytest
import statsmodels.api as sm

import dtrkit
from studies import PLAIN, fit, three_arm

ROWS = three_arm(missed=0.1)


def test_the_vocabulary_and_the_numbers_are_statsmodels():
    result = fit(ROWS, variance=PLAIN)
    x = sm.add_constant(ROWS[["sex", "cd4"]]).to_numpy()
    design = np.hstack([x, *(x * (ROWS[["a"]].to_numpy() == arm) for arm in (1, 2))])
    weights = result.diagnostics().rows()["weight"]
    peer = sm.GEE(ROWS["y"].to_numpy(), design, ROWS["patient"], weights=weights).fit()
    for name in ("params", "bse", "pvalues"):
        np.testing.assert_allclose(getattr(result, name), getattr(peer, name)[3:], rtol=1e-7)
    np.testing.assert_allclose(result.conf_int(alpha=0.1), peer.conf_int(0.1)[3:], rtol=1e-7)
    np.testing.assert_allclose(result.cov_params(), peer.cov_params()[3:, 3:], rtol=1e-7)
    for test, rows in (
        (result.wald_test(arm=2), [6, 7, 8]),
        (result.wald_test(term="sex"), [4, 7]),
        (result.wald_test([1, 0, 0, 0, 0, 0]), [3]),
    ):
        expected = peer.wald_test(np.eye(9)[rows], scalar=True)
        assert (test.statistic, test.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    assert list(result.tidy()) == [
        "decision",
        "arm",
        "term",
        "estimate",
        "se",
        "ci_low",
        "ci_high",
        "p_value",
    ]


def test_a_variable_is_tested_through_every_column_that_uses_it():
    tests = fit(ROWS, blip="sex * poly(cd4, 2)").tests().set_index("name")
    assert tests["df"].to_dict() == {"1": 6, "2": 6, "sex": 6, "cd4": 8}
    assert (tests["df_denom"] < 149).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda result: result.wald_test("sex"),
        lambda result: result.wald_test(term="age"),
        lambda result: result.wald_test(arm=0),
        lambda result: result.contrast(1, 7),
        lambda result: result.conf_int(95),
        lambda result: result.sweep,
        lambda result: result.value(["1"]),
        lambda result: result.rule.recommend({"sex": [0, 1], "cd4": [300]}),
        lambda result: result.diagnostics(2),
        lambda result: result.rule.recommend(ROWS, eta=0.5),
    ],
)
def test_a_slip_gets_the_projects_own_error(call):
    with pytest.raises(dtrkit.DtrkitError):
        call(fit(ROWS))


def test_labels_stay_text_in_a_notebook_and_a_terminal():
    result = fit(ROWS.assign(a=np.take(["<b>low</b>", "[bold]x", "z\x1b[31m"], ROWS["a"])))
    assert "&lt;b&gt;low" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert "[bold]x" in repr(result) and "\x1b" not in repr(result)
