"""Which cells are filled, with what, and what is said of the rest."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import dtrkit
from benchmarks import imputation_trials as trials
from benchmarks.imputation_trials import MODELS, SPEC, imputed
from dtrkit.analysis.run import analyse


def trial(maker=trials.plain, rows=300):
    return maker(np.random.default_rng(1), rows)[:2]


def frames(spec, frame, **options):
    made = imputed(spec, frame, **({"datasets": 2} | options))[1]
    return made, [each.table.to_frame() for each in made.datasets]


def with_models(**models):
    return SPEC | {"models": MODELS | models}


def reasons(made):
    return {each.name: (each.n_rows, each.reason) for each in made.unfilled}


def test_gaps_take_values_observed_in_their_arm_and_nothing_else_changes():
    spec, frame = trial()
    made, (first, second) = frames(spec, frame)
    gaps, (column,) = frame.x.isna(), made.columns
    pd.testing.assert_frame_equal(first[~gaps], frame[~gaps])
    for arm in (0, 1):
        assert first.x[gaps & (frame.a == arm)].isin(frame.x[frame.a == arm].dropna()).all()
    assert (first.x != second.x)[gaps].mean() > 0.5
    assert (made.n_rows, made.n_completed, made.n_dropped) == (300, gaps.sum(), 0)
    assert (column.predictors, made.iterations, made.notices) == (("the outcome", "z"), 1, ())
    np.testing.assert_array_equal(column.observed, frame.x.dropna())
    np.testing.assert_array_equal(column.imputed[1], second.x[gaps])


def test_complete_data_needs_no_data_sets():
    spec, frame = trial()
    assert imputed(spec, frame.dropna())[1] is None


@pytest.mark.parametrize("data", [{"id": "id", "time": "visit"}, {"id": "id"}])
def test_the_answer_depends_on_the_seed_and_not_on_order_or_workers(data):
    spec, frame = trial(trials.visits)
    spec |= {"data": data, "derive": {"both": "x * w"}}

    def answer(frame, **options):
        last = frames(spec, frame, **options)[1][-1]
        return last.sort_values(["id", "visit"])[["x", "w"]].to_numpy().tolist()

    expected = answer(frame)
    assert answer(frame.sample(frac=1, random_state=1), jobs=2) == expected
    assert answer(frame, seed=2) != expected


def test_a_row_with_no_treatment_or_id_is_left():
    spec, frame = trial()
    frame.loc[:4, ["a", "x"]] = np.nan
    frame.loc[5, ["id", "x"]] = np.nan, 0
    made, (first, _) = frames(spec | {"data": {"id": "id"}}, frame)
    assert first.loc[:4, ["a", "x"]].isna().all(axis=None)
    assert reasons(made) == {
        "a": (5, "it is a treatment"),
        "x": (5, "those rows also lack a value that is never imputed"),
        "id": (1, "it is an id"),
    }


@pytest.mark.parametrize("maker", [trials.censored, trials.horizon])
def test_times_and_events_are_left(maker):
    spec, frame = trial(maker)
    frame.loc[0, "y"] = frame.loc[1, "event"] = np.nan
    made = frames(spec, frame)[0]
    assert [each.name for each in made.columns] == ["x"]
    assert reasons(made)["y"] == reasons(made)["event"] == (1, "it is a time, or an event")


def test_with_a_censoring_model_the_outcome_is_left_to_its_weights():
    _, frame = trial()
    frame.loc[:39, "y"] = np.nan
    made, (first, _) = frames(with_models(censoring="x"), frame)
    assert (first.y.isna().sum(), first.x.isna().sum(), made.n_rows) == (40, 0, 300)


def test_the_ineligible_get_no_later_value_and_eligibility_is_not_imputed():
    spec, frame = trial(trials.two_decisions, 600)
    frame.loc[:2, "responded"] = np.nan
    made, (first, _) = frames(spec, frame)
    assert first.x2[first.responded == 1].isna().all()
    assert first.x2[first.responded == 0].notna().all()
    assert reasons(made)["responded"] == (3, "it chooses the rows")
    assert made.within == "sequences"


def test_what_nobody_in_an_arm_has_is_not_invented():
    spec, frame = trial()
    frame.loc[:29, ["a", "x"]] = 2, np.nan
    assert reasons(frames(spec, frame)[0]) == {"x": (30, "too few rows of the same arm have it")}


def test_a_column_whose_missingness_the_spec_handles_is_left():
    _, frame = trial()
    frame.loc[:19, "z"] = np.nan
    spec = with_models(treatment="1", treatment_free="x + filled + is_missing(z)")
    made, (first, _) = frames(spec | {"derive": {"filled": "ifelse(is_missing(z), 0, z)"}}, frame)
    assert (first.z.isna().sum(), made.n_rows) == (20, 300)


def test_a_where_on_a_derived_column_keeps_the_same_rows():
    spec, frame = trial()
    frame.loc[:9, "z"] = np.nan
    spec = spec | {"derive": {"size": "abs(z)"}, "data": {"where": "size < 2"}}
    made = frames(spec, frame)[0]
    assert (made.n_rows, made.n_dropped) == ((frame.z.abs() < 2).sum(), 10)
    assert reasons(made) == {"size": (10, "it needs z, and it chooses the rows")}


def test_derived_columns_follow_from_the_imputed_ones():
    _, frame = trial()
    frame.loc[:29, "z"] = np.nan
    spec = with_models(blip="both", treatment_free="both") | {"derive": {"both": "x * z"}}
    made, (first, _) = frames(spec, frame)
    np.testing.assert_allclose(first.both, first.x * first.z, equal_nan=False)
    assert made.iterations == 10


def test_an_imputed_test_may_take_either_branch():
    rng = np.random.default_rng(1)
    _, frame = trial(rows=2000)
    smokes = 1.0 * (rng.random(2000) < 0.3)
    frame["a_day"] = np.where(smokes, rng.integers(1, 30, 2000), np.nan)
    frame["smokes"] = smokes
    frame.loc[:399, ["smokes", "a_day"]] = np.nan
    made, (first, _) = frames(with_models(treatment_free="x + ifelse(smokes, a_day, 0)"), frame)
    assert made.n_rows == 2000
    assert first.smokes[:400].mean() == pytest.approx(0.3, abs=0.08)


def test_a_fixed_value_is_copied_or_imputed_once():
    spec, frame = trial(trials.visits, 400)
    known = frame.w.notna()
    made, (first, _) = frames(spec, frame.assign(w=frame.w.where(frame.visit == 0)))
    assert (first.groupby("id").w.nunique(dropna=False) == 1).all() and first.w.notna().all()
    np.testing.assert_array_equal(first.w[known], frame.w[known])
    w = next(each for each in made.columns if each.name == "w")
    assert (w.is_fixed, w.n_copied, w.n_imputed) == (True, known.sum() * 3 / 4, (~known).sum() / 4)


def test_other_visits_inform_a_visit():
    spec, frame = trial(trials.visits, 1200)
    rng = np.random.default_rng(2)
    whole = rng.normal(size=300)[frame.id] + 0.1 * rng.normal(size=1200)
    gaps = rng.random(1200) < 0.3
    first = frames(spec, frame.assign(x=np.where(gaps, np.nan, whole)))[1][0]
    assert np.corrcoef(first.x[gaps], whole[gaps])[0, 1] > 0.85


def test_further_predictors_inform_and_are_not_imputed():
    spec, frame = trial(rows=1000)
    whole = np.random.default_rng(2).normal(size=1000)
    gaps = frame.x.isna()
    frame = frame.assign(x=np.where(gaps, np.nan, whole), proxy=np.r_[[np.nan] * 20, whole[20:]])
    first = frames(spec, frame, using=["PROXY"])[1][0]
    assert np.corrcoef(first.x[gaps], whole[gaps])[0, 1] > 0.9
    assert first.proxy.isna().sum() == 20
    with pytest.raises(dtrkit.SpecError, match=r"using.*no column 'proxi'.*'proxy'"):
        imputed(spec, frame, using=["proxi"])


def test_columns_keep_their_types_among_awkward_predictors():
    rng = np.random.default_rng(1)
    _, frame = trial()
    order = ["low", "middle", "high", "rare"]
    frame["grade"] = pd.Categorical([*rng.choice(order[:3], 299), "rare"], order)
    frame["seen"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(900, size=300), "D")
    frame["count"] = np.r_[[-9] * 20, rng.integers(9, size=280)]
    frame["copy"], frame["of_arm"] = 2 * frame.z, frame.a * rng.normal(size=300)
    frame.loc[10:39, ["grade", "seen"]] = None
    spec = with_models(treatment_free="x + grade + days(seen) + count + of_arm", blip="grade")
    spec |= {"data": {"missing_by_column": {"count": [-9]}}}
    made, (first, _) = frames(spec, frame, using=["copy"])
    assert first.notna().all(axis=None) and first["count"].min() == 0
    assert list(first.grade.cat.categories) == order
    assert (first.seen.dtype.kind, first["count"].dtype.kind) == ("M", "i")
    kinds = {each.name: (each.is_categorical, each.is_date) for each in made.columns}
    assert (kinds["grade"], kinds["seen"]) == ((True, False), (False, True))


def test_labelled_codes_keep_their_labels_and_codes(tmp_path):
    spec, frame = trial()
    frame["x"] = np.sign(frame.x) + 2
    labels = {"x": {1: "under", 3: "over"}}
    pyreadstat.write_sav(frame, tmp_path / "trial.sav", variable_value_labels=labels)
    plan, made = imputed(spec, tmp_path / "trial.sav", datasets=2)
    assert set(made.datasets[0].table.numbers("x")) == {1, 3}
    assert analyse(plan, made.datasets[0]).labels[1] == (1, "1", "x[T.over]")


@pytest.mark.parametrize("term", ["center(x)", "ns(x, df=2)", "poly(x, 2)", "bs(x + z, df=4)"])
def test_a_coefficient_means_the_same_in_every_data_set(term):
    plan, made = imputed(with_models(blip=term), trial()[1], datasets=8)
    first, *others = (
        analyse(plan, each).designs[0].blips for each in (*made.datasets, made.original)
    )
    assert all(each == first for each in others)


def test_mostly_imputed_columns_are_warned_of():
    spec, frame = trial()
    frame.loc[:149, "x"] = np.nan
    (notice,) = frames(spec, frame)[0].notices
    assert f"x ({frame.x.isna().sum()} of 300)" in notice.message
