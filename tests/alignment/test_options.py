"""The options of `align`'s standard errors and of `compare`, against statsmodels and numpy."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import bootadj as ba
from tests.alignment.samples import simulated

DATA = simulated()


def test_known_weights_and_clusters_give_the_sandwich_with_students_t():
    result = ba.align("y ~ g | x", DATA, se="fixed", cluster="site")
    options = {"groups": DATA.site, "use_correction": False}
    model = smf.wls("y ~ g", DATA, weights=result.weights)
    fit = model.fit(cov_type="cluster", cov_kwds=options)
    errors = fit.bse * np.sqrt(25 / 24)
    assert_allclose(result.bse, errors)
    assert_allclose(result.conf_int(0.1).T, stats.t.interval(0.9, 24, fit.params, errors))


@pytest.mark.parametrize(("se", "cov_type"), [("fixed", "HC0"), ("model", "nonrobust")])
def test_the_unadjusted_fit_has_the_same_kind_of_standard_error(se, cov_type):
    expected = smf.ols("y ~ g", DATA).fit(cov_type=cov_type)
    assert_allclose(ba.align("y ~ g | x", DATA, se=se).unadjusted_fit.bse, expected.bse)


@pytest.mark.parametrize(("response", "family"), [("event", "binomial"), ("count", "poisson")])
def test_the_summarys_ratio_is_the_later_group_over_the_first(response, family):
    result = ba.align(f"{response} ~ g | x", DATA, family=family)
    means = (DATA[response] * result.weights).groupby(DATA.g).mean()
    first, second = means / (1 - means) if family == "binomial" else means
    pattern = r"ratio[\w ]* for \S+ (\S+) \(90% interval (\S+) to (\S+)\)"
    shown = re.search(pattern, " ".join(str(result.summary(0.1)).split())).groups()
    expected = [second / first, *np.exp(result.conf_int(0.1).iloc[1])]
    assert [float(figure) for figure in shown] == pytest.approx(expected, rel=1e-3)


def test_compare_takes_its_own_response_seed_and_count():
    result = ba.align("y ~ g | x", DATA, n_resamples=20, rng=1)
    compared = result.compare("mean", response="z", n_resamples=30, rng=2)
    first, second = (DATA.z * result.weights).groupby(DATA.g).mean()
    assert compared.estimate == pytest.approx(second - first)
    direct = ba.align("z ~ g | x", DATA, se="bootstrap", n_resamples=30, rng=2)
    assert_allclose(compared.replicates, direct.replicates, atol=1e-9)


# The check of overlap counts rows, so the copies make chance gaps in the tails look real.
@pytest.mark.filterwarnings("ignore::bootadj.OverlapWarning")
def test_compare_draws_clusters_whole():
    copies = pd.concat([DATA.assign(row=DATA.index)] * 9)
    result = ba.align("y ~ g | x", copies, cluster="row", n_resamples=200, rng=1)
    # Drawn row by row, the copies would give a third of this.
    expected = ba.align("y ~ g | x", DATA).bse
    assert_allclose(result.compare("mean").bse, expected, rtol=4 / 400**0.5)
