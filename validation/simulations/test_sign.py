"""The sign test's false findings, and the spread of its p-value over seeds."""

import numpy as np
import pytest

from tests.sign.test_coarse import RESPONSES, UNLIKE, is_warned, run
from tests.sign.test_null import TELLERS, simple


@pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
@pytest.mark.parametrize("kind", RESPONSES)
def test_false_findings_from_a_coarse_response_are_warned_of(kind):
    results = [run(RESPONSES[kind], UNLIKE, seed) for seed in range(40)]
    rejected = [result for result in results if result.pvalue <= 0.05]
    # A valid test would reject about 2 of 40, and more than 5 in one trial of 70.
    assert len(rejected) >= 10 and sum(not is_warned(result) for result in rejected) <= 5


@pytest.mark.parametrize("alternative", ["less", "two-sided"])
def test_algorithm_two_agrees_with_one_and_is_steadier(alternative):
    pvalues = {}
    for method in ("resample", "pooled"):
        options = {"method": method, "alternative": alternative, "n_resamples": 1000}
        results = [simple(TELLERS, rng=seed, **options) for seed in range(80)]
        pvalues[method] = np.array([result.pvalue for result in results])
        stated = np.mean([result.mc_error for result in results])
        assert stated == pytest.approx(pvalues[method].std(ddof=1), rel=0.25)
    drawn, averaged = pvalues.values()
    added = (2 if alternative == "two-sided" else 1) / 1001
    assert drawn.mean() - added == pytest.approx(averaged.mean(), abs=4 * drawn.std() / 80**0.5)
    assert averaged.std() < drawn.std() / 3
