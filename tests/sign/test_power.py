import numpy as np
import pytest
from scipy import stats

import bootadj as ba
from bootadj.sign.nulls import power
from tests.sign.samples import FORMULA, METHODS, plain_distribution, staff, two_samples


@pytest.mark.parametrize("method", ["bootstrap", "calibrated", "pooled"])
@pytest.mark.parametrize("equal_var", [True, False])
def test_power_is_the_shifted_mass_of_the_rejection_region(method, equal_var):
    data, options = staff(), {"method": method, "equal_var": equal_var, "n_resamples": 150}
    result = ba.sign_test(FORMULA, data, focal="B", rng=4, **options)
    rejected = np.cumsum(plain_distribution(data, seed=4, **options)[::-1])[::-1] <= 0.1
    shifted = plain_distribution(data, seed=4, delta=-3, **options)
    assert result.power(-3, alpha=0.1) == pytest.approx(shifted[rejected].sum())


def test_normal_theory_power_matches_simulation():
    rng = np.random.default_rng(0)
    data = two_samples(2 * stats.zscore(np.arange(30), ddof=1), np.ones(20))
    result = ba.sign_test("pay ~ group", data, focal="B", method="normal")
    means = rng.normal(0, 2 / np.sqrt(30), (100_000, 1))
    counts = (rng.normal(-1.5, 2, (100_000, 20)) < means).sum(axis=1)
    pvalues = result.null_distribution[::-1].cumsum()[::-1].to_numpy()
    assert result.power(-1.5) == pytest.approx(np.mean(pvalues[counts] <= 0.05), abs=0.006)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("alternative", "sign"), [("less", -1), ("greater", 1), ("two-sided", -1)])
def test_min_detectable_inverts_power(method, alternative, sign):
    options = {"method": method, "alternative": alternative, "rng": 1}
    result = ba.sign_test("pay ~ group", staff(), focal="B", **options)
    gap = result.min_detectable(0.9)
    assert np.sign(gap) == sign
    assert result.power(0.99 * gap) < 0.9 <= result.power(gap)
    assert result.power(0) <= 0.06
    assert result.power(sign * 1e308) == pytest.approx(1)


def test_many_gaps_give_a_series():
    result = ba.sign_test(FORMULA, staff(), focal="B", rng=1)
    curve = result.power(np.array([2, 0, -2, -4]))
    assert curve.index.tolist() == [2, 0, -2, -4] and curve.is_monotonic_increasing
    assert curve[-2] == result.power(-2)


def test_a_two_sided_test_has_both_directions():
    result = ba.sign_test(FORMULA, staff(), focal="B", alternative="two-sided", rng=1)
    assert result.min_detectable() < 0 < result.min_detectable(direction="greater")


@pytest.mark.parametrize("strata", [None, "job"])
def test_the_expansion_for_large_groups_is_close_to_exact(monkeypatch, strata):
    data, options = staff(n_reference=900, n_focal=480), {"n_resamples": 60, "rng": 1}
    result = ba.sign_test(
        FORMULA, data, focal="B", alternative="two-sided", strata=strata, **options
    )
    expanded = result.power([-1.0, -0.5, 0, 0.7])
    monkeypatch.setattr(power, "_SMOOTH_VARIANCE", np.inf)
    assert 0 < np.abs(result.power(expanded.index) - expanded).max() < 2e-4


def test_too_few_members_cannot_reject_and_it_says_so():
    result = ba.sign_test("pay ~ group", staff(n_focal=3), focal="B", rng=1)
    assert "cannot reject at all" in " ".join(str(result).split())
    with pytest.warns(ba.InferenceWarning, match="cannot reject at all .* 3 focal members"):
        assert result.power(-1e6) == 0
    with pytest.warns(ba.InferenceWarning, match="cannot reject at all"):
        assert result.min_detectable() == -np.inf
    assert "cannot reject" in result.plot("power").axes[0].get_title()
    assert result.power(-1e6, alpha=0.3) == pytest.approx(1)


def test_skew_can_close_one_side_of_a_two_sided_test():
    data = two_samples(np.random.default_rng(0).lognormal(0, 2, 300), np.linspace(1, 9, 7))
    result = ba.sign_test("pay ~ group", data, focal="B", alternative="two-sided", rng=1)
    with pytest.warns(ba.InferenceWarning, match="cannot reject in that direction"):
        assert result.min_detectable() == -np.inf
    assert 0 < result.min_detectable(direction="greater") < np.inf
    assert "in that direction" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.power(np.nan), "delta must be a finite number"),
        (lambda r: r.power(["a"]), "delta must be a finite number"),
        (lambda r: r.power([[1, 2]]), "flat sequence"),
        (lambda r: r.power(1, alpha=5), "alpha must be"),
        (lambda r: r.min_detectable(80), "power must be .* below 1"),
        (lambda r: r.min_detectable(0.01), "power must be .* above 0.05"),
        (lambda r: r.min_detectable(direction="greater"), "not one of 'less'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ba.DataError, match=message):
        call(ba.sign_test("pay ~ group", staff(), focal="B", method="normal"))
