"""What the pooled estimator refuses, and how its result is shown and stored."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bootadj as ba
from tests.varying.samples import MODEL, visits, words


def pooled(formula=MODEL, df=None, **options):
    options = {"estimator": "pooled", "n_resamples": 99, "rng": 1, **options}
    return ba.cavcm(formula, visits() if df is None else df, **options)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + time | u", "curve of time cannot be told"),
        ("x + I(time == 2) | u", "varies at one time only"),
        ("x + I(time^2) | u", "all but determined"),
        ("x + exp(u / 5) | u", "all but determined"),
        ("x + u | u", "cannot be both"),
        ("x | time", "confounder time is a combination"),
        ("x | I(time^2)", "all but determined by time"),
        ("x | u + I(2 * u)", r"confounder I\(2 \* u\) is a combination"),
        ("x | u + I(0 * u)", "is constant"),
        ("x | factor(subject)", "150 levels, too many"),
        ("x | 0 + arm", "come the confounders"),
        ("0 + x | u", "needs its intercept"),
        ("arm + arm:x | u", r"Write arm \* x"),
    ],
)
def test_models_that_cannot_be_fitted(terms, message):
    with pytest.raises(ba.BootadjError, match=message):
        pooled(f"y ~ {terms}, time=time, subject=subject")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "pool"}, "Did you mean 'pooled'"),
        ({"bandwidth": 1}, "bandwidth= is for estimator='two-step'"),
        ({"kernel": "gaussian"}, "kernel= is for"),
        ({"bootstrap": "subjects"}, "bootstrap= is for"),
        ({"estimator": "two-step", "distortion": "additive"}, "distortion= is for estimator='pool"),
        ({"estimator": "two-step", "correlation": "independent"}, "correlation= is for"),
        ({"correlation": "ar1"}, "not one of"),
        ({"distortion": "log"}, "not one of"),
        ({"distortion": {"z": "additive"}}, "can be distorted are 'y', 'x'"),
        ({"distortion": "additive", "formula": "y ~ x, time=time"}, "needs a confounder"),
        ({"bins": [0, 2, 5]}, "fewer than 3 times"),
        ({"df": visits(2), "formula": "y ~ x | u, time=time"}, "Too few rows"),
        ({"df": visits().query("time < 2")}, "Too few times"),
        ({"df": visits().query("time > 0 or subject < 2"), "smoothing": None}, "one has 2"),
        (
            {"df": visits().eval("x = true_x - 3 + u"), "distortion": "multiplicative"},
            "No positive factor in u fits x",
        ),
        (
            {"formula": "y ~ factor(subject %% 3), time=time", "smoothing": [1, 2, 3]},
            "all the columns of",
        ),
    ],
)
def test_arguments_that_cannot_be_used(options, message):
    with pytest.raises(ba.BootadjError, match=message):
        pooled(**options)


@pytest.mark.parametrize("terms", ["x | u + arm", "x | letter", "scale(x) | u"])
def test_the_two_step_estimator_names_the_pooled_one_for_what_it_refuses(terms):
    df = visits().assign(letter=lambda d: np.array(list("pqr"))[d.subject % 3])
    with pytest.raises(ba.BootadjError, match="estimator='pooled' takes"):
        ba.cavcm(f"y ~ {terms}, time=time", df)


@pytest.mark.parametrize("options", [{}, {"smoothing": None}, {"n_resamples": 0}])
def test_a_pickle_has_the_same_figures_summary_and_plots(options):
    fit = pooled("y ~ x | u + arm, time=time, subject=subject", **options)
    again = pickle.loads(pickle.dumps(fit))
    assert str(again) == str(fit) and again.estimator == "pooled"
    assert_frame_equal(again.tidy(), fit.tidy())
    assert_frame_equal(again.distortions, fit.distortions)
    assert_allclose(again.predict(visits(3), times=2.5), fit.predict(visits(3), times=2.5))
    assert len(again.plot("distortion").axes) == 4
    assert "removed from both sides" in words(again) and "u and arm" in words(again)


def test_the_distortion_plot_shows_the_true_factor():
    df = visits(600)
    u, factor = pooled(df=df).plot("distortion").axes[1].lines[1].get_data()
    truth = np.exp(-0.25 * u) / np.exp(-0.25 * df.u).mean()
    assert_allclose(factor[np.abs(u) < 2], truth[np.abs(u) < 2], rtol=0.04)


def test_the_local_plot_is_level_once_the_distortion_is_removed():
    def slopes(**options):
        fit = pooled(correlation="independent", **options)
        return fit.plot("local", terms="x").axes[0].lines[0].get_ydata().astype(float)

    assert np.ptp(slopes()) < 0.5 * np.ptp(slopes(distortion="none"))


def test_with_many_times_the_plot_has_a_ribbon_along_the_spline():
    df = ba.datasets.simulate_cavcm(rng=1)
    fit = pooled("y ~ x1 + x2 | u, time=time, subject=subject", df)
    ax = fit.plot(terms="x2").axes[0]
    times, curve = ax.lines[0].get_data()
    assert_allclose(curve, fit.params_at(times)["x2"])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(fit.conf_int(times=times).loc["x2"].upper.max())
    plain, corrected = fit.conf_int(bias_correction=False), fit.conf_int()
    assert (plain.upper - plain.lower).mean() < (corrected.upper - corrected.lower).mean()
