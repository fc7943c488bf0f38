"""Files of stacked imputations."""

import numpy as np
import pandas as pd
import pytest

import dtrkit
from benchmarks import imputation_trials as trials
from benchmarks.imputation_trials import SPEC, estimate, imputed, pooled

ORIGINAL = trials.plain(np.random.default_rng(1), 120)[1]
GAPS = ORIGINAL.x.isna()
SETS = [
    ORIGINAL.fillna({"x": pd.Series(np.random.default_rng(seed).normal(size=120))})
    for seed in range(3)
]


def stack(sets, name=".imp", first=0):
    numbered = (each.assign(**{name: number}) for number, each in enumerate(sets, first))
    return pd.concat(numbered, ignore_index=True)


def read(frame, name=".imp", **data):
    return imputed(SPEC | {"data": {"imputation": name, **data}}, frame)


LAYOUTS = {
    "mice": (stack([ORIGINAL, *SETS]), ".imp", {}),
    "mice by arm": (stack([ORIGINAL, *(each.sort_values("a") for each in SETS)]), ".imp", {}),
    "shuffled": (stack([ORIGINAL, *SETS]).sample(frac=1, random_state=1), ".imp", {"id": "id"}),
    "sas": (stack(SETS, "_Imputation_", 1), "_imputation_", {}),
    "mlong": (
        stack([ORIGINAL, *(each[GAPS] for each in SETS)], "_mi_m").rename(columns={"id": "_mi_id"}),
        "_mi_m",
        {},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_data_sets_fitted_apart(layout):
    frame, name, data = LAYOUTS[layout]
    plan, made = read(frame, name, **data)
    expected = np.mean([dtrkit.fit(SPEC, each).params for each in SETS], axis=0)
    np.testing.assert_allclose(pooled(plan, made)[0], expected)
    assert (made.n_rows, made.n_completed, made.made_by) == (120, GAPS.sum(), "file")
    (column,) = made.columns
    assert sorted(column.imputed[2]) == sorted(SETS[2].x[GAPS])
    assert sorted(column.observed) == sorted(ORIGINAL.x.dropna())
    if layout == "sas":
        assert made.original is None
    else:
        complete_rows = dtrkit.fit(SPEC, ORIGINAL).params
        np.testing.assert_allclose(estimate(plan, made.original).value, complete_rows)


def test_rows_that_where_cannot_decide_are_counted_once():
    sets = [each.assign(site=each.id.where(each.id > 4)) for each in (ORIGINAL, *SETS)]
    for frame in (stack(sets), stack(sets[1:], first=1)):
        made = read(frame, where="site > 0")[1]
        assert (made.n_rows, made.n_dropped) == (115, 5)


@pytest.mark.parametrize(
    ("frame", "data", "message"),
    [
        (stack([ORIGINAL, SETS[0]]), {}, "1 imputed data set"),
        (stack(SETS, first=-1), {}, r"\.imp is -1"),
        (stack(SETS, "imp"), {}, "Did you mean 'imp'"),
        (stack([ORIGINAL, SETS[0], SETS[1][1:]]), {"id": "id"}, "do not have the same rows"),
        (stack([ORIGINAL, *SETS]), {"id": "id", "where": "x > 0"}, "not imputed"),
        (stack([ORIGINAL, *(each[GAPS] for each in SETS)]), {}, "mi convert flong"),
        (stack([ORIGINAL, SETS[0], SETS[1].assign(a=1)]), {"id": "id"}, "must be the same in all"),
        (stack([ORIGINAL, SETS[0], SETS[1].assign(a=1)]), {}, "must be the same in all"),
        (stack([ORIGINAL, SETS[0], ORIGINAL]), {}, "Which rows are analysed.*data set 2"),
    ],
)
def test_data_sets_that_cannot_be_pooled_are_refused(frame, data, message):
    with pytest.raises(dtrkit.DtrkitError, match=message):
        read(frame, **data)


def test_a_category_in_some_data_sets_only_is_refused():
    sets = [each.assign(x=np.where(each.x > 0, "high", "low")) for each in SETS]
    sets[1].loc[0, "x"] = "odd"
    with pytest.raises(dtrkit.DataError, match="category odd in some data sets only"):
        read(stack(sets, first=1))
