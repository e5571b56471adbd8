import pytest

import bootadj as ba


@pytest.fixture
def df():
    """Ten times with about 45 rows each."""
    return ba.datasets.simulate_cavcm(n_subjects=120, n_times=10, rng=1)


@pytest.fixture
def fit(df):
    return ba.cavcm("y ~ x1 + x2 | u, time=time, subject=subject", df, rng=1)
