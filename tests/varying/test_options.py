"""Options that `car` and the subject bootstrap must honour, against the literal estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bootadj as ba
from tests.varying import literal

MODEL = "y ~ x1 + x2 | u"


def arrays(df):
    return df.y.to_numpy(), np.column_stack([np.ones(len(df)), df.x1, df.x2]), df.u.to_numpy()


def test_cars_interval_is_by_subject_with_satterthwaites_degrees_of_freedom(df):
    def by_subject(values):
        return pd.DataFrame(values).groupby(df.subject.to_numpy()).sum()

    y, x, u = arrays(df)
    raw, _, influence = literal.car(y, x, u, 0.5)
    bias = raw - literal.curved_raw(y, x, u, 0.5)
    errors = np.sqrt((by_subject(influence) ** 2).sum() + bias**2)
    weights = np.einsum("ir,irk->kr", x / x.sum(axis=0), literal.local_maps(x, u, 0.5))
    shares = by_subject(weights**2)
    degrees = shares.sum() ** 2 / (shares**2).sum()
    fit = ba.car(MODEL, df, subject="subject", bandwidth=0.5)
    assert_allclose(fit.conf_int(0.1).T, stats.t.interval(0.9, degrees, raw, errors), rtol=1e-6)


def test_car_drops_or_keeps_an_outlier_in_the_confounder(df):
    df.loc[df.index[0], "u"] = df.u.max() + 5 * np.ptp(df.u)
    with pytest.warns(ba.DataWarning, match="outliers="):
        dropped = ba.car(MODEL, df, bandwidth=20)
    kept = ba.car(MODEL, df, bandwidth=20, outliers="keep")
    assert_allclose(dropped.params, literal.car(*arrays(df.iloc[1:]), 20)[0], rtol=1e-6)
    assert_allclose(kept.params, literal.car(*arrays(df), 20)[0], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")  # its subjects are copies
def test_the_subject_bootstrap_refits_with_the_kernel_given():
    """Subjects who are copies of each other make every resample the data again."""
    one = ba.datasets.simulate_cavcm(n_subjects=30, n_times=4, rng=1)
    df = pd.concat([one.assign(subject=copy) for copy in range(40)])
    options = {"bandwidth": 0.6, "smoothing": 5, "bootstrap": "subjects", "n_resamples": 3}
    fit = ba.cavcm(MODEL, df, time="time", subject="subject", kernel="gaussian", rng=1, **options)
    assert_allclose(fit.raw, literal.raw(one, 0.6, "gaussian"), rtol=1e-6)
    assert_allclose(fit.conf_int()["lower"], fit.params.to_numpy().T.ravel(), rtol=1e-6)


def test_the_subject_bootstraps_simultaneous_band_lies_between_pointwise_and_bonferroni(df):
    options = {"bandwidth": 0.9, "smoothing": 0.2, "bootstrap": "subjects", "n_resamples": 200}
    fit = ba.cavcm(MODEL, df, time="time", subject="subject", rng=1, **options)
    band = fit.conf_int(0.2, simultaneous=True)
    assert_allclose(band.mean(axis=1), fit.params.to_numpy().T.ravel())
    multiples = (band.upper - band.lower) / (2 * fit.bse.to_numpy().T.ravel())
    assert multiples.between(stats.norm.isf(0.1), stats.norm.isf(0.01)).all()
