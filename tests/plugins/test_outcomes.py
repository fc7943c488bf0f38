import numpy as np
import pytest

from studies import assert_same, fit, refusal, three_arm

RANDOM = np.random.default_rng(0)
ROWS = three_arm().assign(**{name: RANDOM.exponential(5, 600) for name in ("tox", "twist", "rel")})
ROWS["died"] = RANDOM.integers(2, size=600)
Q_TWIST = {
    "name": "q_twist",
    "tox": "tox",
    "twist": "twist",
    "rel": "rel",
    "u_tox": 0.3,
    "u_rel": 0.6,
}
SURVIVAL = {"name": "survival", "time": "twist", "event": "died"}


@pytest.mark.parametrize(
    ("builder", "expression"),
    [
        ({"name": "utility", "benefit": "y", "cost": "a", "eta": 0.7}, "0.7 * y - 0.3 * a"),
        ({"name": "weighted_sum", "terms": {"y": 2, "cd4 / 10": -1}}, "2 * y - cd4 / 10"),
        (Q_TWIST, "0.3 * tox + twist + 0.6 * rel"),
        (
            Q_TWIST | {"horizon": 9},
            "0.6 * pmin(tox + twist + rel, 9) + 0.4 * pmin(tox + twist, 9) - 0.7 * pmin(tox, 9)",
        ),
        (SURVIVAL | {"event": "1"}, "log(twist)"),
    ],
)
def test_a_builder_equals_its_formula(builder, expression):
    assert_same(fit(ROWS, outcome=builder), fit(ROWS, outcome=expression))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outcome": SURVIVAL | {"time": "twist * sex"}}, "a survival time must be above 0"),
        ({"outcome": SURVIVAL | {"event": "died + 1"}}, "is 2 at row"),
        ({"outcome": SURVIVAL}, "Add `censoring`"),
        ({"outcome": {"name": "survival", "event": "died"}}, "needs `time`"),
        ({"outcome": Q_TWIST | {"tox": "-tox"}}, "cannot be negative"),
        ({"outcome": Q_TWIST | {"event": "died"}}, "needs a `horizon`"),
        ({"outcome": Q_TWIST | {"u_tox": [0, 1], "u_rel": [0, 1]}}, "give the other one number"),
        ({"outcome": Q_TWIST | {"event": "died", "horizon": 1000}}, "Lower `outcome.horizon`"),
        (
            {"outcome": Q_TWIST | {"event": "died", "horizon": 9}, "variance": "stacked"},
            "bootstrap",
        ),
        ({"outcome": {"name": "utility", "benefit": "y", "cost": "a", "eta": 1.5}}, "outcome.eta"),
        ({"outcome": "0 * y"}, "the same in every row"),
    ],
)
def test_refusals(changes, words):
    assert words in refusal(ROWS, **changes)
