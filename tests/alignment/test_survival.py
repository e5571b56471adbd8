"""Censored outcomes, against statsmodels, numerical derivatives and plain means."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import bootadj as ba
from bootadj.alignment.survival.cox import HazardRatios
from bootadj.alignment.survival.curves import FromCurves, timelines
from bootadj.cli import main
from tests.alignment.samples import censored, leaves_imbalance

pytestmark = leaves_imbalance
DATA, FORMULA = censored(), "Surv(years, died) ~ g | x"
FIT = ba.align(FORMULA, DATA, horizon=4)


def test_curves_and_areas_are_statsmodels_at_our_weights():
    heights, areas = [], []
    for _, one in DATA.assign(w=FIT.weights).groupby("g"):
        curve = SurvfuncRight(one.years, one.died, freq_weights=one.w)
        steps = np.r_[1, curve.surv_prob[curve.surv_times <= 4]]
        heights.append(steps[-1])
        areas.append(steps @ np.diff(np.r_[0, curve.surv_times[curve.surv_times <= 4], 4]))
    assert_allclose(FIT.params, [areas[0], areas[1] - areas[0]])
    assert_allclose(FIT.survival().params, [*heights, heights[1] - heights[0]])
    assert list(FIT.survival([1, 2.5]).params.index[3:]) == [
        *("g[a] at 2.5", "g[b] at 2.5", "g[T.b] at 2.5")
    ]


def test_without_weights_the_hazard_ratio_is_statsmodels():
    fit = ba.align(FORMULA, DATA, tolerance=100, horizon=4)
    theirs = PHReg(DATA.years, 1.0 * (DATA[["g"]] == "b"), DATA.died, ties="efron").fit()
    assert_allclose(fit.hazard_ratio().params, theirs.params)
    assert_allclose(fit.params, fit.unadjusted)
    assert_allclose(FIT.unadjusted, fit.params)


@given(st.integers(0, 1000), st.sampled_from(["area", "height", "cox"]))
def test_scores_are_derivatives_in_the_weights(seed, kind):
    rng = np.random.default_rng(seed)
    time, event, cells = rng.integers(0, 8, 90) * 1.0, rng.random(90) < 0.7, np.arange(90) % 3
    lines, weights, step = (
        timelines(time, event, cells),
        rng.uniform(0.2, 3, 90),
        rng.normal(size=90),
    )
    reading = FromCurves(lines, np.array([2, 4.5]), rng.normal(size=(2, 3)), kind == "area")
    reading = HazardRatios(lines, 3) if kind == "cox" else reading
    numeric = (reading.values(weights + 1e-5 * step) - reading.values(weights - 1e-5 * step)) / 2e-5
    assert_allclose(step @ reading.scores(weights), numeric, atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [{}, {"cluster": "site"}, {"by": "s"}, {"se": "fixed"}, {"se": "bootstrap", "n_resamples": 20}],
)
def test_without_censoring_they_are_means_with_the_same_errors(options):
    data, options = DATA.assign(died=True), {**options, "estimand": "ATE", "rng": 1}
    fit = ba.align(FORMULA, data, horizon=3, **options)
    means = ba.align("pmin(years, 3) ~ g | x", data, **options)
    pd.testing.assert_frame_equal(fit.tidy(), means.tidy())
    shares = ba.align("I(1 * (years > 2)) ~ g | x", data, **options).tidy()
    assert_allclose(fit.survival(2).tidy().iloc[-1, 1:].tolist(), shares.iloc[-1, 1:].tolist())


def test_a_subgroup_is_as_it_would_be_alone():
    both = ba.align(FORMULA, DATA, by="s", horizon=3)
    alone = ba.align(FORMULA, DATA[DATA.s == 1], horizon=3)
    assert_allclose(both.hazard_ratio().params["s[1]:g[T.b]"], alone.hazard_ratio().params)
    assert_allclose(both.survival().bse["s[1]:g[T.b] at 3"], alone.survival().bse.iloc[-1])
    assert_allclose(both.survival().params["s[1]:g[a] at 3"], alone.survival().params.iloc[0])
    assert len(both.differences().params) == 1


def test_the_default_horizon_is_the_last_with_an_effective_ten_at_risk():
    fit = ba.align(FORMULA, DATA)

    def fewest(time):
        weights = [fit.weights[(DATA.years >= time) & (DATA.g == g)] for g in "ab"]
        return min(w.sum() ** 2 / max(w @ w, 1e-300) for w in weights)

    assert fit.horizon == max(time for time in DATA.years if fewest(time) >= 10)
    assert "ten at risk" in " ".join(str(fit).split())
    assert "ten at risk" not in " ".join(str(FIT).split())


@pytest.mark.parametrize(
    "response",
    [
        *("Surv(years, died + 1)", "Surv(years, died == 1)", "Surv(event = died, time = years)"),
        *("survival::Surv(years, died)", "saved"),
    ],
)
def test_spellings(response):
    data = DATA.assign(**{"saved.time": DATA.years, "saved.status": DATA.died})
    assert_allclose(ba.align(f"{response} ~ g | x", data, horizon=4).params, FIT.params)


def test_a_dot_leaves_out_the_response_and_gaps_are_counted():
    data = DATA[["years", "died", "g", "x"]].assign(died=DATA.died.mask(DATA.index == 3))
    fit = ba.align("Surv(years, died) ~ g | .", data)
    assert list(fit.balance().index) == ["x"]
    assert "1 dropped" in str(fit)


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        ("Surv(x, years, died)", {}, "Delayed entry"),
        ("late", {}, "Delayed entry"),
        ("Surv(years, died * (1 + s))", {}, "Competing events"),
        ("Surv(years, k)", {}, "Competing events"),
        ("Surv(years, died, type='left')", {}, "Only right censoring"),
        ("Surv(years, g)", {}, "Say which is the event"),
        ("Surv(died, years)", {}, "time comes first"),
        ("Surv(z, died)", {}, "z is negative"),
        ("Surv()", {}, "needs the time"),
        ("Surv(years, 0 * died)", {}, "No event"),
        ("Surv(years, died)", {"horizon": 50}, "follow-up of g = a ends"),
        ("Surv(years, died)", {"horizon": 0}, "horizon must be"),
        ("Surv(years, died)", {"family": "poisson"}, "no family"),
        ("Surv(years, died)", {"se": "model"}, "censoring"),
        ("years", {"horizon": 2}, "horizon= is for"),
        ("absent", {}, "absent"),
    ],
)
def test_refusals(response, options, message):
    data = DATA.assign(**{"late.start": 0, "late.stop": 1, "late.status": 1})
    with pytest.raises(ba.BootadjError, match=message):
        ba.align(f"{response} ~ g | x", data, **options)


def test_the_event_as_a_covariate_is_warned_of():
    with pytest.warns(ba.DataWarning, match="died is also a covariate"):
        ba.align("Surv(years, died) ~ g | died", DATA, horizon=2)


def test_questions_that_the_data_cannot_answer():
    with pytest.warns(ba.InferenceWarning, match="at risk"):
        FIT.survival(9)
    with pytest.warns(ba.InferenceWarning, match="0 events"):
        assert FIT.survival(0.01).conf_int().to_numpy().tolist() == [[1, 1], [1, 1], [0, 0]]
    with pytest.raises(ba.DataError, match="censoring"):
        FIT.compare()
    with pytest.warns(ba.InferenceWarning, match="0 events"):
        fit = ba.align("Surv(years, died * (g == 'a')) ~ g | x", DATA, horizon=4)
        with pytest.raises(ba.ConvergenceError, match="0 or infinite"):
            fit.hazard_ratio()


def test_censoring_that_follows_the_prognosis_is_warned_of():
    rng, n = np.random.default_rng(0), 2000
    x, z, t = rng.normal(size=n), rng.normal(size=n), np.arange(n) % 2
    time = rng.exponential(4 * np.exp(-0.7 * x))

    def fit(cause):
        end = rng.exponential(3 * np.exp(-cause * t))
        data = {"x": x, "z": z, "t": t, "y": np.minimum(time, end), "event": time < end}
        return ba.align("Surv(y, event) ~ t | x + z", data, horizon=4)

    assert not fit(z).warnings
    with pytest.warns(ba.InferenceWarning, match=r"Censoring depends .* t\[T.1\] by roughly 0\."):
        fit(x)


def test_the_plot_shows_the_curves_their_bands_and_those_at_risk():
    (ax,), expected = FIT.plot("survival", alpha=0.1).axes, FIT.survival(3)
    for line, band, term in zip(ax.lines, ax.collections, expected.params.index, strict=False):
        times, heights = line.get_data()
        assert heights[times <= 3][-1] == pytest.approx(expected.params[term])
        ys = np.linspace(0, 1, 2001)
        inside = ys[band.get_paths()[0].contains_points(np.c_[0 * ys + 3.01, ys])]
        assert_allclose(inside[[0, -1]], expected.conf_int(0.1).loc[term], atol=0.0006)
    assert "120 (120)" in [text.get_text() for text in ax.texts]


def test_results_are_stored_whole():
    again = pickle.loads(pickle.dumps(FIT))
    assert str(again.hazard_ratio()) == str(pickle.loads(pickle.dumps(FIT.hazard_ratio())))


@pytest.mark.parametrize(
    ("flags", "question"),
    [
        (["--survival", "1,3"], lambda fit: fit.survival([1, 3])),
        (["--hazard-ratio"], lambda fit: fit.hazard_ratio()),
        (["--sensitivity", "0.1,0.2"], lambda fit: fit.sensitivity(0.1, 0.2)),
    ],
)
def test_the_command_line(flags, question, tmp_path, capsys):
    DATA.to_csv(file := tmp_path / "trial.csv", index=False)
    main(["align", FORMULA, str(file), "--horizon", "4", *flags])
    assert capsys.readouterr().out == f"{question(FIT)}\n"
