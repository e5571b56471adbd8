"""Each warning of an alignment has a code, its terms and its figure."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bootadj as ba

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.BootadjWarning")


@pytest.fixture
def data():
    rng, g = np.random.default_rng(0), np.arange(240) % 2
    x, far, y = rng.normal(size=(3, 240)) + np.outer([0.3, 3, 1], g)
    return pd.DataFrame({"g": g, "x": x, "far": far, "y": y, "site": np.arange(240) // 40})


def test_poor_overlap_gives_the_covariate_and_the_share_out_of_reach(data):
    found = ba.align("y ~ g | far", data).diagnostics.set_index("code").loc["poor-overlap"]
    share = (data.far[data.g == 1] > data.far[data.g == 0].max()).mean()
    assert (found["term"], found["figure"]) == ("far", pytest.approx(share))


def test_few_clusters_gives_each_group_and_its_count(data):
    found = ba.align("y ~ g | x", data, cluster="site", se="linearized").diagnostics
    found = found[found["code"] == "few-clusters"]
    assert dict(zip(found["term"], found["figure"], strict=True)) == {"g = 0": 6, "g = 1": 6}


def test_too_few_replicates_warns_once_and_stays_in_the_summary(data):
    result = ba.align("y ~ g | x", data).compare(n_resamples=10, rng=1)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result.conf_int(), result.conf_int(), result.tidy()
        assert "too few" in result.summary().warnings[-1]
    assert [one.message.code for one in raised] == ["extreme-limit"]
    assert result.diagnostics.set_index("code")["figure"]["extreme-limit"] == 0.05
