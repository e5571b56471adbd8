"""The bootstrap's stated Monte Carlo error, against its spread over seeds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bootadj as ba
from tests.bootstrap.test_boot import X


@pytest.mark.parametrize("method", ["normal", "percentile", "bca"])
def test_mc_error_is_the_spread_over_seeds(method):
    runs = [ba.boot(X, "mean", 2000, rng=seed) for seed in range(150)]
    spread = np.std([run.conf_int(0.1, method) for run in runs], axis=0)
    assert_allclose(np.mean([run.mc_error(0.1, method) for run in runs], axis=0), spread, rtol=0.2)
