"""The curves of a time to an event, and what the page says of one."""

import numpy as np
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

import dtrkit
from studies import SPECS, simulator

ROWS = simulator("event_times", patients=900).load()
SPEC = dtrkit.load_spec(SPECS / "survival.yaml").model_dump(exclude_none=True)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")
@pytest.mark.parametrize("competing", [None, "died == 1 and age > 70"])
def test_the_curves_and_the_numbers_at_risk(competing):
    event = "died == 1 and age <= 70" if competing else "died"
    outcome = SPEC["outcome"] | {"event": event, "competing": competing}
    curves, counts = dtrkit.fit(SPEC | {"outcome": outcome}, ROWS).figures.survival().axes
    for at, (line, (_, own)) in enumerate(zip(curves.lines, ROWS.groupby("arm"), strict=False)):
        if competing:
            peer = CumIncidenceRight(own["days"], own["died"] * (1 + (own["age"] > 70)))
            times, values = peer.times, np.r_[0, peer.cinc[0]]
        else:
            peer = SurvfuncRight(own["days"], own["died"])
            times, values = peer.surv_times, np.r_[1, peer.surv_prob]
        expected = values[np.searchsorted(times, line.get_xdata(), "right")]
        np.testing.assert_allclose(line.get_ydata(), expected, atol=1e-12)
        shown = [int(text.get_text()) for text in counts.texts if text.get_position()[1] == at]
        assert shown == [(own["days"] >= tick).sum() for tick in curves.get_xticks()]


def test_each_recommended_group_has_its_own_patients():
    result = dtrkit.fit(SPEC, ROWS)
    counts = result.figures.survival_by_recommendation().axes[1::2]
    totals = [
        sum(int(t.get_text().replace("none", "0")) for t in each.texts if t.get_position()[0] == 0)
        for each in counts
    ]
    assert totals == [n for n in result.recommended()["n"] if n]


def test_a_plain_outcome_has_none(example):
    with pytest.raises(dtrkit.DtrkitError, match="time to an event"):
        example("three-arm").figures.survival()


@pytest.mark.usefixtures("no_pictures")
def test_the_page(example):
    findings = example("dwsurv").report().partition('id="findings"')[2]
    assert findings.index("restricted_mean") < findings.index("What does the rule recommend?")
    outcome = {"name": "q_twist", "twist": "days", "event": "died", "horizon": 1826, "u_tox": 0.5}
    page = dtrkit.fit(SPEC | {"outcome": outcome}, ROWS).report()
    assert (
        'id="curves"' in page
        and 'id="preference"' not in page
        and 'type="range"' not in page.partition("<body>")[2]
    )
