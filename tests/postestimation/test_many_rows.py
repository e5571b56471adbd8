"""Predictions work on many rows at once, and give what each row would alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bootadj as ba
from bootadj.inference import intervals

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
RNG = np.random.default_rng(0)
D = pd.DataFrame({"x": RNG.exponential(size=150), "g": np.arange(150) % 15})
D = D.assign(y=D.x + RNG.lognormal(size=150), count=RNG.poisson(1 + D.x), rare=np.arange(150) < 3)


@pytest.mark.parametrize("method", [None, "percentile", "bc", "bca", "jackknife", "basic"])
@pytest.mark.parametrize("alpha", [0.3, 0.01])
@pytest.mark.parametrize(
    "fit",
    [
        ba.boot_lm,
        lambda f, d, **more: ba.boot_lm(f + " + rare, cluster=g", d, **more),
        lambda f, d, **more: ba.boot_glm("count ~ x", d, family="poisson", **more),
    ],
)
def test_the_limits_and_the_concerns_are_those_of_each_row_alone(fit, method, alpha):
    part = fit("y ~ x", D, n_resamples=399, rng=1).predict(D[:12])._whole()
    limits, concerns = part._limits(alpha, method)
    alone = part._intervals(alpha, method, errors=False)
    assert_allclose(limits, alone.limits, rtol=1e-10)
    assert concerns == alone.concerns


@pytest.mark.parametrize("method", ["percentile", "bca", "jackknife"])
def test_untroubled_rows_are_not_looked_at_one_by_one(method, monkeypatch):
    found = ba.boot_lm("y ~ x", D, n_resamples=999, rng=1).predict()
    monkeypatch.setattr(intervals, "Estimate", None)
    limits = found.conf_int(method=method)
    assert ((limits.lower < found.params) & (found.params < limits.upper)).all()
    assert_allclose(found.bse, found.replicates.std())
