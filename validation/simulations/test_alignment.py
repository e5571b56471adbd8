"""The coverage of `align`'s intervals."""

import numpy as np
import pytest

import bootadj as ba
from tests.alignment.samples import leaves_imbalance, simulated


@pytest.mark.filterwarnings("ignore::bootadj.errors.OverlapWarning")
@leaves_imbalance
def test_default_intervals_cover_the_true_effect():
    results = [ba.align("y ~ g | x", simulated((100, 100), seed)).tidy() for seed in range(300)]
    estimate, low, high = np.array(
        [r.loc[1, ["estimate", "conf_low", "conf_high"]] for r in results]
    ).T
    assert 0.92 <= np.mean((low < 1) & (high > 1)) <= 0.98
    assert abs(estimate.mean() - 1) < 0.5 * estimate.std()
