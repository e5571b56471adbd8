"""Standard errors, bands and tests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bootadj as ba
from bootadj.resampling import draws
from bootadj.resampling.streams import Streams
from tests.varying import literal

MODEL = "y ~ x1 + x2 | u, time=time, subject=subject"


def test_wild_standard_errors_are_those_of_the_literal_influences(df):
    fit = ba.cavcm(MODEL, df, bandwidth=0.8, smoothing=0.3, n_resamples=40_000, rng=1)
    times = fit.params.index.to_numpy()
    influence = np.zeros((df.subject.max() + 1, len(times), 3))
    for j, (time, *rows) in enumerate(literal.sections(df)):
        influence[df.subject[df.time == time], j] = literal.car(*rows, 0.8)[2]
    weights = literal.curves(pd.DataFrame(np.eye(len(times)), times), times, [0.3] * len(times))
    exact = np.linalg.norm(np.einsum("tj,sjr->str", weights, influence), axis=0)
    # Four Monte Carlo standard errors.
    assert_allclose(fit.bse, exact, rtol=4 / np.sqrt(2 * 40_000))


def test_the_subject_bootstrap_is_the_papers(df):
    options = {"bandwidth": 0.9, "smoothing": 0.3, "bootstrap": "subjects"}
    fit = ba.cavcm(MODEL, df, n_resamples=5, rng=3, **options)
    subjects = df.sort_values(["time", "u"]).subject.unique()
    replicates = []
    for counts in draws.counts(np.uint64(Streams.of(3).key), 0, 5, len(subjects)):
        drawn = df.set_index("subject").loc[np.repeat(subjects, counts.astype(int))]
        replicates.append(literal.curves(literal.raw(drawn, 0.9), fit.params.index, [0.3] * 3))
    expected = np.quantile(replicates, [0.1, 0.9], axis=0).T.reshape(-1, 2)
    assert_allclose(fit.conf_int(0.2), expected, rtol=1e-8)
    assert_allclose(fit.bse, np.std(replicates, axis=0, ddof=1), rtol=1e-8)
    with pytest.raises(ba.DataError, match="bootstrap='wild'"):
        fit.conf_int(bias_correction=True)


def test_resamples_that_cannot_be_fitted_are_counted(df):
    df["rare"] = df.groupby("time").cumcount() < 3
    with pytest.warns(ba.InferenceWarning, match="could not give every raw estimate"):
        fit = ba.cavcm("y ~ rare, time=time", df, bootstrap="subjects", n_resamples=50, rng=1)
    assert np.isfinite(fit.conf_int()).all(axis=None)


def test_bands_are_nested_and_hold_the_estimate(fit):
    narrow, wide, together = fit.conf_int(0.2), fit.conf_int(), fit.conf_int(simultaneous=True)
    estimates = fit.params.to_numpy().T.ravel()
    ladder = [together.lower, wide.lower, narrow.lower, estimates]
    assert (np.diff([*ladder, narrow.upper, wide.upper, together.upper], axis=0) >= 0).all()
    assert (together.upper - together.lower > 1.2 * (wide.upper - wide.lower)).all()
    assert wide.index.names == ["term", "time"]
    assert wide.loc["x1"].index.equals(fit.params.index)
    assert_allclose(fit.conf_int(bias_correction=False).mean(axis=1), estimates)
    assert_allclose(fit.conf_int(times=[1, 0]).loc["x2"], wide.loc["x2"].iloc[[-1, 0]])


@pytest.mark.filterwarnings("ignore:Smoothing blurs")
def test_copies_of_a_subjects_rows_add_no_information(df):
    def error(formula, data):
        options = {"bandwidth": 5, "smoothing": 0.3, "n_resamples": 2000, "rng": 1}
        return ba.cavcm(formula, data, **options).bse.to_numpy().mean()

    copies = pd.concat([df] * 4)
    assert 0.8 < error(MODEL, copies) / error(MODEL, df) < 1
    assert error("y ~ x1 + x2 | u, time=time", copies) < 0.55 * error(MODEL, df)
    one, four = (ba.cavcm(MODEL, data, n_resamples=0).bandwidth for data in (df, copies))
    assert four == one


def test_the_tests_find_what_is_there(fit):
    assert (fit.test_constant().pvalue < 0.05).all()
    assert fit.test_zero("Intercept").pvalue == 1 / 1001
    one = fit.test_zero("x1")
    assert isinstance(one.pvalue, float)
    assert one.statistic == fit.test_zero().statistic["x1"] > 4
    assert list(one.tidy()) == ["term", "statistic", "p_value"]
    assert "is zero over the whole range of time" in " ".join(str(one).split())
    with pytest.raises(ba.DataError, match="term='x3'"):
        fit.test_zero("x3")


def test_data_without_noise_give_no_spurious_findings(df):
    df["y"] = 2 + 3 * df.x2
    fit = ba.cavcm(MODEL, df, rng=1)
    assert_allclose(fit.params, np.tile([2, 0, 3], (10, 1)), atol=1e-9)
    assert fit.test_constant().pvalue.min() > 0.5
    assert fit.test_zero("x1").pvalue > 0.5


def test_without_resamples_there_are_estimates_alone(df):
    fit = ba.cavcm(MODEL, df, n_resamples=0)
    assert list(fit.tidy()) == ["term", "time", "estimate"]
    assert "skipped" in str(fit)
    for ask in (lambda: fit.bse, fit.conf_int, fit.test_zero, lambda: fit.plot("bootstrap")):
        with pytest.raises(ba.DataError, match="n_resamples=0"):
            ask()


def test_cars_bootstraps_agree_with_its_closed_form(df):
    formula = "y ~ x1 + x2 | u, subject=subject"
    exact = ba.car(formula, df)
    assert_allclose(ba.car(formula, df, n_resamples=20_000, rng=1).bse, exact.bse, rtol=0.02)
    assert_allclose(ba.car(formula, df, bootstrap="subjects", rng=1).bse, exact.bse, rtol=0.15)
    assert exact.wald_test().pvalue < 0.01
