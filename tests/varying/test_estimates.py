"""The fast code against the literal one, and against the truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import bootadj as ba
from bootadj.varying.core import smoothing
from bootadj.varying.core.kernels import KERNELS
from bootadj.varying.two_step import local
from bootadj.varying.two_step.sections import Sections
from tests.varying import literal

MODEL = "y ~ x1 + x2 | u, time=time, subject=subject"
EXACT = {"rtol": 1e-8, "atol": 1e-9}


def as_sections(df):
    df = df.sort_values(["time", "u"])
    x = np.column_stack([np.ones(len(df)), df.x1, df.x2])
    return Sections.of(df.y.to_numpy(), x, df.u.to_numpy(), df.groupby("time").size().to_numpy())


@pytest.mark.parametrize("kernel", literal.KERNELS)
@pytest.mark.parametrize("bandwidth", [0.21, 0.5, 30])
def test_both_steps_equal_the_literal_ones(df, kernel, bandwidth):
    widths = [0.25, 0.4, 0.3]
    fit = ba.cavcm(MODEL, df, bandwidth=bandwidth, smoothing=widths, kernel=kernel, n_resamples=0)
    raw, at = literal.raw(df, bandwidth, kernel), np.array([0.03, 0.52, 0.98])
    assert_allclose(fit.raw, raw, **EXACT)
    assert_allclose(fit.params, literal.curves(raw, raw.index, widths, kernel), **EXACT)
    assert_allclose(fit.params_at(at), literal.curves(raw, at, widths, kernel), **EXACT)
    unadjusted = literal.curves(literal.least_squares(df), raw.index, widths, kernel)
    assert_allclose(fit.unadjusted, unadjusted, **EXACT)


@pytest.mark.parametrize("kernel", literal.KERNELS)
def test_car_and_its_covariance_equal_the_literal_ones(kernel):
    df = ba.datasets.simulate_cavcm(n_subjects=80, rng=2)
    df["u"] = np.exp(2 * df.u + df.x1)
    fit = ba.car("y ~ x1 + x2 | u, subject=subject", df, bandwidth=0.6, kernel=kernel)
    x = np.column_stack([np.ones(len(df)), df.x1, df.x2])
    raw, _, influence = literal.car(df.y.to_numpy(), x, df.u.to_numpy(), 0.6, kernel)
    by_subject = pd.DataFrame(influence).groupby(df.subject).sum().to_numpy()
    assert "widened" in str(fit)
    assert_allclose(fit.params, raw, **EXACT)
    bias = raw - literal.curved_raw(df.y.to_numpy(), x, df.u.to_numpy(), 0.6, kernel)
    assert_allclose(fit.cov_params(), by_subject.T @ by_subject + np.outer(bias, bias), rtol=1e-7)


@pytest.mark.parametrize("count", [0, 1, 5])
def test_any_number_of_predictors(df, count):
    names = [f"z{i}" for i in range(count)]
    df[names] = np.random.default_rng(0).normal(3, 1, (len(df), count))
    formula = f"y ~ {' + '.join(names) or 1} | u, time=time"
    fit = ba.cavcm(formula, df, bandwidth=0.9, n_resamples=10, rng=0)
    assert_allclose(fit.raw, literal.raw(df, 0.9, predictors=names), **EXACT)


@pytest.mark.filterwarnings("ignore:u drifts")
def test_data_large_enough_to_be_worked_in_pieces():
    df = ba.datasets.simulate_cavcm(n_subjects=700, rng=3)
    df["u"] += np.random.default_rng(0).normal(df.time, 0.1)  # and it varies with time
    fit = ba.cavcm(MODEL, df, bandwidth=0.3, n_resamples=0)
    assert_allclose(fit.raw, literal.raw(df, 0.3), **EXACT)


def test_a_huge_value_leaves_no_error_in_the_windows_after_it(df):
    df.loc[df.u.idxmin(), "y"] = 1e15
    sections = as_sections(df)
    ours = local.fit_raw(sections, 0.4, KERNELS["epanechnikov"]).local
    time = sections.time == sections.time[sections.y.argmax()]
    y, x, u = sections.y[time], sections.x[time], sections.u[time]
    theirs = literal.local_maps(x, u, 0.4)[..., 1:] @ y[1:]
    assert_allclose(ours[time][u > 0.5], theirs[u > 0.5], **EXACT)


@pytest.mark.filterwarnings("ignore:Smoothing blurs")
def test_gcv_picks_the_least_of_the_literal_scores():
    df = ba.datasets.simulate_cavcm("additive", 100, n_times=4, rng=4)
    df["y"] += 4 * np.sin(7 * df.u)
    bandwidths, scores = local.gcv_scores(as_sections(df), KERNELS["epanechnikov"], 1)
    assert_allclose(scores, [literal.gcv(df, h) for h in bandwidths], **EXACT)
    assert 0 < scores.argmin() < len(scores) - 1
    assert bandwidths[0] > np.ptp(df.u)
    assert ba.cavcm(MODEL, df, n_resamples=0).bandwidth == bandwidths[scores.argmin()]


def test_cross_validation_picks_the_least_of_the_literal_scores(fit):
    times = fit.raw.index.to_numpy()
    grid = smoothing.candidates(times, KERNELS["epanechnikov"])

    def score(values, bandwidth):
        errors = []
        for j, time in enumerate(times):
            others = np.delete(times, j)
            h = max(bandwidth, 1.05 * np.sort(np.abs(others - time))[1])
            errors.append(values[j] - literal.smooth(others, np.delete(values, j), [time], h)[0])
        return np.mean(np.square(errors))

    for term, values in fit.raw.items():
        assert fit.smoothing[term] == grid[np.argmin([score(values.to_numpy(), h) for h in grid])]


def test_the_bias_corrected_fit_equals_the_literal_one(df):
    sections, kernel = as_sections(df), KERNELS["epanechnikov"]
    fit = local.fit_curved(sections, local.fit_raw(sections, 0.7, kernel), 0.7, kernel)
    expected = [literal.curved_raw(*rows, 0.7) for _, *rows in literal.sections(df)]
    assert_allclose(fit.raw, expected, **EXACT)
    assert_allclose(sections.totals(fit.weights * sections.y[:, None]), expected, **EXACT)
    times = np.linspace(0, 1, 10)
    cubic = smoothing.smoother(times, times, 0.45, kernel, 3) @ fit.raw[:, 0]
    assert_allclose(cubic, literal.smooth(times, fit.raw[:, 0], times, 0.45, degree=3), **EXACT)


def test_the_chosen_bandwidths_give_the_same_fit_again(df, fit):
    again = ba.cavcm(MODEL, df, bandwidth=fit.bandwidth, smoothing=fit.smoothing, rng=1)
    pd.testing.assert_frame_equal(again.tidy(), fit.tidy())


def test_without_a_confounder_it_is_least_squares(df, fit):
    alone = ba.cavcm("y ~ x1 + x2, time=time", df, n_resamples=0)
    assert_allclose(alone.raw, literal.least_squares(df), **EXACT)
    assert_allclose(alone.params, fit.unadjusted, **EXACT)
    assert alone.bandwidth is None
    assert "Fan and Zhang" in str(alone)
    centred = ba.cavcm("y ~ 0 + scale(x2), time=time", df, n_resamples=0)
    df["z"] = (df.x2 - df.x2.mean()) / df.x2.std()
    assert_allclose(centred.raw.iloc[0], smf.ols("y ~ 0 + z", df[df.time == 0]).fit().params)


def test_a_binary_confounder_gives_the_stratified_fit(df):
    df["u"] = np.where(df.u > 0.5, "large", "small")
    slopes = pd.DataFrame([smf.ols("y ~ x1 + x2", g).fit().params for _, g in df.groupby("u")])
    totals = df.assign(Intercept=1).groupby("u")[["Intercept", "x1", "x2"]].sum().to_numpy()
    for bandwidth in (0.3, 1, 5, "gcv"):
        fit = ba.car("y ~ x1 + x2 | u", df, bandwidth=bandwidth)
        assert_allclose(fit.params, (slopes * totals).sum() / totals.sum(axis=0), **EXACT)


@pytest.mark.parametrize("distortion", ["multiplicative", "additive", "none"])
def test_the_truth_is_recovered_whatever_the_distortion(distortion):
    df = ba.datasets.simulate_cavcm(distortion, 5000, rng=5)
    fit = ba.cavcm(MODEL, df, n_resamples=0)
    truth = df.groupby("time")[["beta0", "beta1", "beta2"]].first().to_numpy()
    assert np.abs(fit.params - truth).to_numpy().mean() < 0.3
    assert (np.abs(fit.unadjusted - truth).to_numpy().mean() > 1) == (distortion != "none")


def test_the_calcium_simulation_has_the_slope_that_it_claims():
    fit = ba.cavcm("absorb ~ intake | bsa, time=age", ba.datasets.simulate_calcium(4000, rng=1))
    assert_allclose(fit.params["intake"], -0.15, atol=0.02)
    assert fit.unadjusted["intake"].mean() < -0.2


def test_the_simulated_errors_have_the_papers_covariance():
    df = ba.datasets.simulate_cavcm("none", 20_000, n_times=5, rng=1)
    df["e"] = df.y - df.beta0 - df.beta1 * df.x1 - df.beta2 * df.x2
    times = np.linspace(0, 1, 5)
    found = df.pivot(index="subject", columns="time", values="e").cov()
    assert_allclose(found, 5.27 * np.exp(-0.5 * np.abs(times - times[:, None])), atol=0.25)


def test_predict(df, fit):
    df.index = df.index % 7
    fit = ba.cavcm(MODEL, df, n_resamples=0)
    at = fit.params.loc[df.time].to_numpy()
    expected = (at[:, 0] + at[:, 1] * df.x1 + at[:, 2] * df.x2).rename("y")
    pd.testing.assert_series_equal(fit.predict(), expected)
    pd.testing.assert_series_equal(fit.predict(df[["x1", "x2", "time"]]), expected)
    new = {"x1": [0.0, 1.0], "x2": [0.0, 0.0]}
    assert_allclose(fit.predict(new, times=0.3), fit.params_at(0.3).cumsum(axis=1).iloc[0, :2])
    one = ba.car("y ~ x1 + x2 | u", df)
    assert_allclose(one.predict(new), one.params.cumsum()[:2])
    assert one.predict().index.equals(df.index)
