"""The figures show the results' own numbers."""

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex

import dtrkit
from dtrkit.report import Figures, views_of
from dtrkit.report.colours import arm_colours

DOSE = {"treatment": {"column": "dose", "type": "dose", "range": [3, 7]}}


def dots(axes):
    return np.asarray(axes.collections[-1].get_offsets())[:, 0]


def test_the_forest_has_each_terms_estimates_and_intervals(example):
    result = example("il7")
    table = result.tidy()
    for axes, term in zip(result.figures.forest().axes, table.term.unique(), strict=True):
        own = table[table.term == term]
        assert axes.get_title("left") == term
        np.testing.assert_allclose(dots(axes), own.estimate)
        ends = np.array(axes.collections[0].get_segments())[:, :, 0]
        np.testing.assert_allclose(ends, own[["ci_low", "ci_high"]])


def test_survival_is_drawn_as_time_ratios(example):
    result = example("dwsurv")
    axes = result.figures.forest().axes[1]
    np.testing.assert_allclose(dots(axes), result.tidy().query("term == 'age'").time_ratio)
    assert axes.get_xscale() == "log"


def test_value_and_balance(example):
    result = example("smart")
    np.testing.assert_allclose(
        dots(result.figures.value(2).axes[0]), result.value(decision=2).table.value
    )
    axes = result.figures.balance(2).axes[0]
    after = result.diagnostics(2).balance().set_index("variable").after
    np.testing.assert_allclose(dots(axes), after[[t.get_text() for t in axes.get_yticklabels()]])


def test_the_outcome_by_arm_has_each_arms_median(fit, trial):
    outcome = {"name": "utility", "benefit": "y", "cost": "cost", "eta": 0.8}
    axes = fit(data=trial[::-1], outcome=outcome).figures.outcome_by_arm().axes[3]
    assert axes.get_title("left") == "η = 0.8"
    medians = (0.8 * trial.y - 0.2 * trial.cost).groupby(trial.arm).median()
    np.testing.assert_allclose([line.get_xdata()[0] for line in axes.lines], medians)


def test_an_arm_has_one_colour(example):
    figures = example("il7").figures
    forest = figures.forest().axes[0].collections[0].get_colors()
    bars = [bar.get_facecolor() for bar in figures.recommendations().axes[0].containers[1]]
    areas = [area.get_facecolor()[0] for area in figures.sweep().axes[0].collections]
    curves = [line.get_color() for line in figures.gain_curves().axes[0].lines[:4]]
    colours = list(map(to_hex, bars))
    assert len(set(colours)) == 4
    assert list(map(to_hex, areas)) == list(map(to_hex, curves)) == colours
    assert list(map(to_hex, forest)) == colours[1:]


@pytest.mark.parametrize("count", [2, 8, 9, 40])
def test_no_two_arms_share_a_colour(count):
    arms = [str(number) for number in range(count)]
    assert len(set(arm_colours(arms, ["other", *arms]).values())) == count


def test_dose_response_peaks_at_each_profiles_recommendation(example):
    result = example("dose")
    panels = result.figures.dose_response().axes
    for axes, row in zip(panels, result.profiles().itertuples(), strict=True):
        curve, peak = axes.lines[1:]
        np.testing.assert_allclose(peak.get_xydata()[0], [row.recommended, row.gain])
        assert row.gain - 0.01 < curve.get_ydata().max() <= row.gain
        assert axes.get_ylim()[0] < curve.get_ydata().min() < row.gain < axes.get_ylim()[1]


@pytest.mark.parametrize(("blip", "best"), [("x", [3.9, 5, 6.1]), ("1", [5])])
def test_dose_response_without_profiles(fit, blip, best):
    models = {"treatment_free": "x + I(x^2)", "blip_quadratic": "1"}
    result = fit(blip, models=models, outcome="noise - (dose - 5 - x)^2", **DOSE)
    peaks = [axes.lines[2].get_xdata()[0] for axes in result.figures.dose_response().axes]
    np.testing.assert_allclose(peaks, best, atol=0.25)


def test_a_dose_with_a_preference(fit):
    outcome = {"name": "utility", "benefit": "noise - (dose - 5)^2", "cost": "dose", "eta": 0.8}
    keys = {"outcome": outcome, "profiles": {"One": {"x": 0}}, "models": {"blip_quadratic": "1"}}
    figures = fit(**keys, **DOSE).figures
    etas, doses = figures.gain_curves().axes[0].lines[0].get_data()
    np.testing.assert_allclose(doses[50:], 5 - (1 - etas[50:]) / etas[50:] / 2, atol=0.15)
    assert len(figures.sweep().axes[0].collections) == 3
    assert len(figures.outcome_by_arm().axes[0].lines) == 3


def test_residuals_without_patient_rows_are_means_of_groups(fit, trial):
    result = fit("x + grade", trial.assign(grade=np.where(trial.index < 4, 9, trial.grade)))
    axes = Figures(views_of(result._fitted, False)).residuals().axes[2]
    means = result.diagnostics().rows().residual.groupby(trial.grade[4:]).mean()
    # Grade 9 belongs to two patients, and is left out.
    assert len(axes.lines) == 2
    np.testing.assert_allclose(axes.lines[1].get_xydata(), np.c_[means.index, means])


@pytest.mark.parametrize(
    ("name", "figure", "message"),
    [
        ("smart", "forest", "Say which decision"),
        ("survival", "dose_response", "has arms"),
        ("survival", "sweep", "nothing to sweep"),
    ],
)
def test_a_figure_that_does_not_apply_says_why(example, name, figure, message):
    with pytest.raises(dtrkit.DtrkitError, match=message):
        getattr(example(name).figures, figure)()


def test_a_label_is_no_formula_when_the_user_draws_it(fit, trial):
    figure = fit(data=trial.assign(arm=trial.arm.replace("b", r"$\oops{$"))).figures.propensities()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_pyplot_and_its_settings_are_left_alone(example):
    before = dict(dict.items(matplotlib.rcParams))
    assert example("il7").figures.weights().canvas.manager is None
    assert dict(dict.items(matplotlib.rcParams)) == before
