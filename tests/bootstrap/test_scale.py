"""Where a statistic is studentized: as declared, or as the summary says was assumed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import bootadj as ba

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
X = np.random.default_rng(1).beta(4, 3, 12)
OTHER = X[:9] ** 4
SCALES = {
    "identity": (np.positive, np.positive),
    "log": (np.log, np.exp),
    "logit": (logit, expit),
    "fisher": (np.arctanh, np.tanh),
}


@pytest.mark.slow
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("statistic", ["mean", lambda v: v.mean()], ids=["named", "function"])
def test_a_scale_is_the_interval_of_the_transformed_statistic_brought_back(statistic, scale):
    forth, back = SCALES[scale]
    count = 600 if statistic == "mean" else 2400  # a function is studentized from the first 3/n
    declared = ba.boot(X, statistic, count, scale=scale, rng=1)
    by_hand = ba.boot(X, lambda v: forth(v.mean()), 2400, scale="identity", rng=1)
    assert_allclose(declared.conf_int(), back(by_hand.conf_int()), rtol=1e-7)


@pytest.mark.parametrize("scale", ["log", "logit", "fisher"])
def test_a_given_variance_goes_to_the_scale_by_the_delta_method(scale):
    forth, back = SCALES[scale]

    def on_scale(v):
        return v.var() * ((forth(v.mean() + 1e-6) - forth(v.mean() - 1e-6)) / 2e-6) ** 2

    declared = ba.boot(X, np.mean, 499, variance=np.var, scale=scale, rng=1)
    by_hand = ba.boot(X, lambda v: forth(v.mean()), 499, variance=on_scale, rng=1)
    assert_allclose(declared.conf_int(), back(by_hand.conf_int()), rtol=1e-7)
    assert "scale" in dict(declared.summary().facts)["Interval"]


def test_a_difference_goes_to_the_scale_whole():
    def variance(*samples):
        return sum(one.var(ddof=1) / len(one) for one in samples)

    declared = ba.boot((X, OTHER), "mean", 499, scale="fisher", rng=1)
    given = ba.boot((X, OTHER), "mean", 499, scale="fisher", variance=variance, rng=1)
    assert_allclose(declared.conf_int(), given.conf_int())


def test_a_declared_scale_spares_the_trial_and_an_assumed_one_is_in_the_summary():
    foreign = []

    def deviation(values):
        foreign.append(not np.isin(values, X).all())
        return values.std()

    declared = ba.boot(X, deviation, 2400, scale="log", rng=1)
    assert not any(foreign) and "scales as" not in str(declared)
    assumed = ba.boot(X, deviation, 2400, rng=1)
    assert sum(foreign) == 2 and "scales as a standard deviation" in str(assumed.summary().notes)
    assert assumed.conf_int().equals(declared.conf_int())
    assert "on its own scale" in str(ba.boot(X, lambda v: v.mean(), 2400, rng=1).summary().notes)


def test_a_scale_that_the_default_does_not_use_is_said_to_be_unused():
    result = ba.boot(X, "median", 99, scale="log", rng=1)
    assert "is the same on every scale" in " ".join(result.summary().notes)


def test_replicates_outside_the_scale_leave_no_studentized_interval():
    result = ba.boot(X - X.mean() + 0.02, "mean", 499, scale="log", n_inner=9, rng=1)
    assert result.conf_int().equals(result.conf_int(method="widened"))
    assert "out of range for scale='log'" in result.summary().warnings[0]


def test_a_declared_log_scale_warns_of_a_long_tail_only_if_that_sways_the_statistic():
    values = np.random.default_rng(0).lognormal(size=300)
    assert ba.boot(values, np.std, 99, scale="log", rng=1).warnings
    assert not ba.boot(values, lambda v: np.exp(np.log(v).mean()), 99, scale="log", rng=1).warnings


def test_a_scale_must_hold_the_estimate():
    with pytest.raises(ba.DataError, match=r"scale='logit' is for a statistic between 0 and 1"):
        ba.boot(X + 1, "mean", scale="logit")
    with pytest.raises(ba.DataError, match="scale='sqrt' is not one of"):
        ba.boot(X, "mean", scale="sqrt")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda d: ba.boot(d, lambda s: s.groupby("id").y.sum().std(), 49, cluster="id"),
            "its own",
        ),
        (lambda d: ba.boot(d[::-1], lambda s, i: s.y[i].iloc[0], 49, stype="i"), "from 0"),
        (lambda d: ba.boot_test("y ~ g", d, lambda a, b: a.sum() / b.sum()), "alike it is 1"),
        (lambda d: ba.boot_test("y ~ g", d, lambda a, b: abs(a.sum() - b.sum())), "a distance"),
    ],
)
def test_whatever_a_trial_changes_is_in_the_summary(call, words):
    result = call(pd.DataFrame({"y": X, "id": np.arange(12) // 2, "g": np.arange(12) % 2}))
    assert words in " ".join(result.summary().notes)
