"""Clusters, strata, and a yes or no."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep

import bootadj as ba
from tests.sign.samples import FORMS, panel, staff, two_samples, words

DATA = panel()


def run(formula, data=DATA, **options):
    family = "binomial" if formula.startswith("up") else "gaussian"
    return ba.sign_test(formula, data, **{"focal": "B", "family": family, "rng": 1, **options})


def events(theirs, size, own, n):
    up = np.r_[np.arange(size) < theirs, np.arange(n) < own]
    return {"up": up, "group": ["A"] * size + ["B"] * n}


def moments(result):
    masses = result.null_distribution
    mean = masses @ masses.index
    return mean, masses @ (masses.index - mean) ** 2


def test_each_stratum_has_statsmodels_fit():
    result = run("pay ~ group | years, strata=job")
    for job, rows in DATA.groupby("job"):
        fit, own = smf.ols("pay ~ years", rows[rows.group == "A"]).fit(), rows[rows.group == "B"]
        gaps = own.pay - fit.predict(own)
        assert_allclose(result.residuals[own.index], gaps)
        assert_allclose(result.reference_params[job], fit.params)
        expected = [fit.nobs, len(own), sum(gaps < 0), np.mean(fit.resid < 0), gaps.mean()]
        assert_allclose(result.by_stratum().loc[job], [*expected, fit.rsquared])
    whole = smf.ols("pay ~ job * years", DATA[DATA.group == "A"]).fit()
    assert result.reference_rsquared == pytest.approx(whole.rsquared)


def test_the_null_over_strata_is_that_of_a_plain_simulation():
    rng, data = np.random.default_rng(0), DATA.assign(years=DATA.years + 6 * (DATA.group == "B"))
    with pytest.warns(ba.OverlapWarning):
        result = run("pay ~ group | years, strata=job", data, n_resamples=4000)
    strata = [(r[r.group == "A"], r[r.group == "B"]) for _, r in data.groupby("job")]
    fits = [smf.ols("pay ~ years", theirs).fit() for theirs, _ in strata]
    pool, counts = np.concatenate([fit.resid / fit.scale**0.5 for fit in fits]), 0
    for fit, (theirs, own) in zip(fits, strata, strict=True):
        errors = rng.choice(pool, (len(theirs), 20_000))
        slope, level = np.polyfit(theirs.years, errors, 1)
        shares = np.mean(errors < level + np.outer(theirs.years, slope), axis=0)
        below = rng.choice(pool, (len(own), 20_000)) < level + np.outer(own.years, slope)
        counts += below.sum(axis=0) + len(own) * (np.mean(fit.resid < 0) - shares)
    mean, variance = moments(result)
    assert mean == pytest.approx(counts.mean(), abs=4 * counts.std() / 4000**0.5)
    assert variance == pytest.approx(counts.var(), rel=0.06)


@pytest.mark.parametrize("equal_var", [True, False])
def test_one_stratum_is_close_to_the_calibrated_test(equal_var):
    data = staff(n_reference=400, n_focal=200, gap=-0.5).assign(firm=1)
    data.loc[400:, "pay"] = 2 * data.pay - 39 - data.years - 9 * (data.job == "manager")
    options = {"equal_var": equal_var, "method": "calibrated"}
    plain, one = (
        run("pay ~ group | years + job", data, strata=strata, **options)
        for strata in (None, "firm")
    )
    assert_allclose(moments(one), moments(plain), rtol=0.08)
    assert_allclose(one.conf_int(), plain.conf_int())
    assert one.power(-1.5) == pytest.approx(plain.power(-1.5), abs=0.04)


def test_a_term_that_does_not_vary_in_a_stratum_is_left_out_there():
    data = DATA.assign(bonus=np.where(DATA.job == "clerk", 0, DATA.employee % 2))
    params = run("pay ~ group | bonus + years + job, strata=job", data).reference_params
    assert params["clerk"].index.tolist() == ["Intercept", "years"]
    assert params["manager"].index.tolist() == ["Intercept", "bonus", "years"]


def test_a_stratum_without_focal_members_is_accounted_for():
    data = pd.concat([DATA, DATA[:1].assign(job="chief", pay=500.0)], ignore_index=True)
    result, without = (run("pay ~ group | years, strata=job", table) for table in (data, DATA))
    assert result.pvalue == pytest.approx(without.pvalue)
    assert "1 more, with 1 row and no focal member" in words(result)
    assert len(result.members("reference")) == len(without.members("reference"))


@pytest.mark.parametrize("response", ["pay", "up"])
def test_copies_of_a_row_add_nothing_when_they_are_a_cluster(response):
    once = panel(rows=1, n_reference=150, n_focal=90)
    copies = pd.concat([once] * 5, ignore_index=True)
    single, naive = (run(f"{response} ~ group | years", table) for table in (once, copies))
    clustered = run(f"{response} ~ group | years", copies, cluster="employee")
    assert moments(clustered)[1] == pytest.approx(25 * moments(single)[1], rel=0.15)
    assert moments(naive)[1] == pytest.approx(5 * moments(single)[1], rel=0.15)
    assert_allclose(clustered.conf_int(), single.conf_int(), atol=0.04 * np.ptp(single.conf_int()))


@pytest.mark.parametrize("rho", [0.0, 0.4, 0.9])
@pytest.mark.parametrize("response", ["pay", "up"])
def test_the_correlation_within_clusters_is_recovered(response, rho):
    data = panel(n_reference=900, n_focal=600, rho=rho)
    text = words(run(f"{response} ~ group | years, cluster=employee", data, n_resamples=10))
    assert float(text.split("within one ")[1][:4]) == pytest.approx(rho, abs=0.06)


def test_an_effect_that_both_groups_share_cancels_and_one_that_they_do_not_adds():
    rng, office, focal = np.random.default_rng(0), np.arange(1200) % 30, np.arange(1200) >= 600
    # Two sets of effects with variance 1 and no correlation.
    effects = np.linalg.qr(np.c_[np.ones(30), rng.normal(size=(30, 2))])[0].T[1:] * 30**0.5
    noise = rng.normal(size=1200)
    variances = []
    for pay in (noise + effects[0, office], noise + effects[1 * focal, office]):
        data = {"pay": pay, "group": np.where(focal, "B", "A"), "office": office}
        variances.append(moments(run("pay ~ group, cluster=office", data))[1])
    # Independent rows give 300. A correlation of 1/2 is one of 1/3 between signs.
    assert variances[0] < 350
    assert variances[1] == pytest.approx(300 * (1 + 19 / 3), rel=0.3)


def test_the_interval_over_equal_clusters_is_welchs_on_their_means():
    means = DATA.groupby(["group", "employee"]).pay.mean()
    result = run("pay ~ group, cluster=employee")
    welch = stats.ttest_ind(means["B"], means["A"], equal_var=False)
    assert result.estimate / result.tidy().std_error[0] == pytest.approx(welch.statistic)
    assert_allclose(result.conf_int(), welch.confidence_interval(), rtol=0.01)


def test_a_few_clusters_that_are_all_below_prove_little():
    data = panel(n_focal=2, rows=12, rho=0.9, gap=-40)
    assert (
        run("pay ~ group", data).pvalue
        < 0.001
        < 0.05
        < run("pay ~ group, cluster=employee", data).pvalue
    )


def test_expected_events_are_statsmodels():
    result, own = run("up ~ group | years + job"), DATA[DATA.group == "B"]
    fit = smf.logit("up ~ years + job", DATA[DATA.group == "A"]).fit(disp=0)
    chances = fit.predict(own)
    assert (result.statistic, result.n_tied) == (own.up.sum(), 0)
    assert result.expected == pytest.approx(chances.sum())
    assert result.estimate == pytest.approx((own.up - chances).mean())
    assert_allclose(result.reference_params[fit.params.index], fit.params, rtol=1e-6)
    tjur = fit.predict()[fit.model.endog == 1].mean() - fit.predict()[fit.model.endog == 0].mean()
    assert result.reference_rsquared == pytest.approx(tjur)
    moved = (chances * (1 - chances)) @ smf.logit("up ~ years + job", own).exog
    variance = (own.up - chances).var() * len(own) + moved @ fit.cov_params() @ moved
    assert result.tidy().std_error[0] == pytest.approx(variance**0.5 / len(own), rel=1e-6)


@pytest.mark.parametrize("counts", [(60, 200, 20, 100), (12, 40, 30, 160), (9, 300, 7, 90)])
@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_two_rates_are_tested_much_as_fisher_does(counts, alternative):
    theirs, size, own, n = counts
    result = run("up ~ group", events(*counts), alternative=alternative, n_resamples=10_000)
    exact = stats.fisher_exact([[own, n - own], [theirs, size - theirs]], alternative).pvalue
    # Ours corrects for continuity by half a focal event, and Fisher's by 1 + n / size halves.
    half = stats.hypergeom.pmf(own, size + n, theirs + own, n) / 2
    assert result.pvalue == pytest.approx(exact - half * n / (size + n), abs=0.015)
    naive = stats.binomtest(own, n, theirs / size, alternative).pvalue
    assert result.naive_pvalue == pytest.approx(naive)
    newcombe = confint_proportions_2indep(own, n, theirs, size, method="newcomb")
    assert_allclose(result.conf_int(), newcombe, atol=1e-3)
    tail = result.null_distribution.loc[slice(own) if alternative == "less" else slice(own, None)]
    assert tail.sum() == pytest.approx(result.pvalue)


def test_small_strata_have_mantel_and_haenszels_variance():
    up = np.random.default_rng(0).random((100, 4)) < 0.4
    data = {"up": up.ravel(), "group": ["A", "A", "B", "B"] * 100, "team": np.arange(400) // 4}
    totals = up.sum(axis=1)
    hypergeometric = np.sum(2 * 2 * totals * (4 - totals) / (4**2 * 3))
    # Given a stratum's total, the focal group's excess is twice its distance from half of it.
    result = run("up ~ group, strata=team", data, n_resamples=6000)
    assert moments(result)[1] == pytest.approx(4 * hypergeometric, rel=0.06)


def test_an_event_that_the_reference_never_had_is_not_taken_as_impossible():
    with pytest.warns(ba.InferenceWarning, match=r"separation.* 30 focal members a chance of exa"):
        result = run("up ~ group", events(0, 40, 1, 30), alternative="greater")
    assert result.naive_pvalue == 1e-30 and result.pvalue > 0.2
    assert result.conf_int().lower < 0 and result.reference_params.item() == -np.inf


def test_a_separated_level_changes_nothing_if_neither_group_has_events_there():
    data = DATA.assign(up=DATA.up * (DATA.job != "clerk"))
    with pytest.warns(ba.InferenceWarning, match="separation"):
        result = run("up ~ group | job + years", data, n_resamples=6000)
    without = run("up ~ group | job + years", data[data.job != "clerk"], n_resamples=6000)
    assert result.expected == pytest.approx(without.expected)
    assert result.pvalue == pytest.approx(without.pvalue, abs=6 * result.mc_error)
    with pytest.warns(ba.DataWarning, match="not split by term"):
        assert len(result.decomposition()) == 3


def test_the_event_is_the_second_level_and_the_other_swaps_the_sides():
    worded = run("up ~ group | years", DATA.assign(up=np.where(DATA.up, "yes", "no")))
    assert worded.pvalue == run("up ~ group | years").pvalue and "have up = yes" in words(worded)
    other = run("up ~ group | years", DATA.assign(up=1 - DATA.up), alternative="greater")
    assert other.pvalue == pytest.approx(worded.pvalue, abs=6 * worded.mc_error)


def test_power_for_a_rate_is_that_of_two_proportions():
    result = run("up ~ group", events(400, 1000, 200, 500))
    error = (0.24 * (1 / 1000 + 1 / 500)) ** 0.5
    assert result.power(-0.06) == pytest.approx(stats.norm.cdf(0.06 / error - 1.645), abs=0.04)
    with pytest.raises(ba.DataError, match=r"from -0\.4 to 0\.6"):
        result.power(-0.5)


def test_a_rate_too_low_to_fall_detectably_says_so():
    result = run("up ~ group", events(5, 50, 6, 80))
    with pytest.warns(ba.InferenceWarning, match="Not even a rate of 0"):
        assert result.min_detectable() == -np.inf
    assert "Not even a rate of 0" in words(result)


@pytest.mark.parametrize("formula", FORMS)
def test_every_form_finds_a_gap_stores_and_draws(formula):
    assert run(formula, panel(gap=-8)).pvalue < 0.01
    result = run(formula, panel(n_focal=18), n_resamples=200)
    gap = result.min_detectable(0.6)
    assert gap < 0 and result.power(gap) == pytest.approx(0.6, abs=0.02)
    stored = pickle.loads(pickle.dumps(result))
    assert str(stored) == str(result) and stored.power(gap) == result.power(gap)
    pd.testing.assert_frame_equal(stored.members(), result.members())
    extreme = result.plot().axes[0].containers[1]
    assert sum(bar.get_height() for bar in extreme) == pytest.approx(result.pvalue, abs=2e-3)
    assert result.plot("residuals").axes[0].get_xlabel().startswith("Predicted")


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(FORMS))
@pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
def test_row_order_units_and_workers_change_nothing(seed, formula):
    data = panel(seed)
    other = data.sample(frac=1, random_state=seed)
    other = other.assign(pay=1e9 * (other.pay + 50), years=1990 + other.years / 12)
    first, second = (
        run(formula, data, n_resamples=600),
        run(formula, other, n_resamples=600, n_jobs=1),
    )
    assert_allclose(first.null_distribution, second.null_distribution, atol=1e-6)


def test_mc_tolerance_continues_the_same_simulations():
    tolerance = run(FORMS[0], n_resamples=100).mc_error / 2
    result = run(FORMS[0], n_resamples=100, mc_tolerance=tolerance)
    assert result.mc_error <= tolerance
    assert result.pvalue == pytest.approx(run(FORMS[0], n_resamples=result.n_resamples).pvalue)


def test_strata_too_small_to_show_skew_are_warned_of():
    data = two_samples(*np.random.default_rng(0).exponential(size=(2, 60)))
    with pytest.warns(ba.InferenceWarning, match="as few as 2 rows in the strata"):
        run("pay ~ group", data, strata=np.arange(120) % 30)
    assert not run("pay ~ group", data, strata=np.arange(120) % 10).warnings


IS_CLERK, IS_FOCAL = DATA.job == "clerk", DATA.group == "B"


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        (FORMS[0], DATA, {"method": "bootstrap"}, "does not allow for cluster="),
        ("up ~ group", DATA, {"equal_var": False}, "Leave equal_var= out"),
        ("up ~ group", DATA, {"family": "poisson"}, "'gaussian', 'binomial'"),
        ("up ~ group", DATA.assign(up=DATA.up / 2), {}, "must be a yes or no"),
        ("up ~ group", DATA.assign(up=2 * DATA.up), {}, "must be from 0 to 1"),
        ("up ~ group", DATA.assign(up=0), {}, "the same for everyone"),
        ("pay ~ group", DATA, {"cluster": "group"}, "focal group is all in one cluster of group"),
        (
            "pay ~ group",
            DATA,
            {"strata": "group"},
            "Where group is 'B', the reference group has no",
        ),
        (FORMS[1], DATA[~IS_CLERK | IS_FOCAL], {}, "Where job is 'clerk', .* no more rows than"),
        (FORMS[1], DATA.assign(pay=DATA.pay.mask(IS_CLERK, 9)), {}, "'clerk', .* pay is constant"),
        (
            FORMS[1],
            DATA.assign(years=DATA.years.mask(IS_CLERK & ~IS_FOCAL, 3)),
            {},
            "'clerk', years is constant in the reference group",
        ),
    ],
)
def test_refusals_name_the_cause(formula, data, options, message):
    with pytest.raises(ba.DataError, match=message):
        run(formula, data, **options)
