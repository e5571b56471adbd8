"""The coverage of the curves' bands, the size of their tests, and their standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bootadj as ba
from tests.varying.samples import MODEL, visits
from tests.varying.test_pooled import PAPER, pooled


@pytest.mark.filterwarnings("ignore:The mean of x1")
def test_bands_cover_and_tests_keep_their_size():
    def curves(t):
        return 15 + 8 * np.sin(2 * np.pi * t), 0, 3

    covered, together, rejected = [], [], []
    for seed in range(120):
        df = ba.datasets.simulate_cavcm("additive", 100, n_times=10, coefficients=curves, rng=seed)
        fit = ba.cavcm(PAPER, df, n_resamples=199, rng=seed)
        truth = np.ravel(np.broadcast_arrays(*curves(fit.params.index.to_numpy())))
        for rates, band in ((covered, fit.conf_int(0.1)), (together, fit.conf_int(0.1, True))):
            rates.append(((band.lower <= truth) & (truth <= band.upper)).to_numpy().reshape(3, -1))
        rejected += [fit.test_zero("x1").pvalue <= 0.1, fit.test_constant("x2").pvalue <= 0.1]
    # Each range is about three standard errors either side.
    assert 0.87 < np.mean(covered) < 0.94
    assert 0.84 < np.all(together, axis=2).mean() < 0.96
    assert 0.04 < np.mean(rejected) < 0.16


@pytest.mark.parametrize("form", ["additive", "multiplicative"])
def test_standard_errors_are_the_spread_of_refits_under_drift(form):
    """With little noise, most of the error comes from the distortions."""
    fits = []
    for seed in range(60):
        df = visits(100, drift=2, size=0, noise=0.2, seed=seed)
        if form == "additive":
            df = df.assign(y=df.y + 2 * df.u, x=df.x - 0.5 * df.u)
        else:
            df = df.assign(y=df.y * (1 + 0.1 * df.u), x=df.x * (1 - 0.1 * df.u))
        fits.append(pooled(df, MODEL.replace("x", "x + arm"), distortion=form))
    estimates, errors = (np.array([getattr(f, name) for f in fits]) for name in ("params", "bse"))
    # Three standard errors of an SD from 60 runs.
    assert_allclose(errors.mean(axis=(0, 1)) / estimates.std(axis=0).mean(axis=0), 1, atol=0.27)
    bands = np.array([fit.conf_int(0.1) for fit in fits])
    truth = np.repeat([5, 2, 1], 6)
    assert 0.84 < np.mean((bands[..., 0] < truth) & (truth < bands[..., 1])) < 0.96
