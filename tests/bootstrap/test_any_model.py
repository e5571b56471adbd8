"""`boot_model` against literal statsmodels refits, and what it refuses."""

import functools
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.genmod import cov_struct
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.mixed_linear_model import MixedLMParams
from statsmodels.robust import norms, scale

import bootadj as ba
from bootadj.bootstrap.fitted import inputs
from bootadj.bootstrap.fitted.refits import Refits
from bootadj.resampling.plan import Plan

# A handful of resamples cannot give an interval, and says so.
few_resamples = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")


def simulated(seed=0, groups=20):
    """Groups of four to seven rows, shuffled, under labels that are not their positions."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(groups), 4 + np.arange(groups) % 4)
    n, u, v = len(g), rng.normal(size=groups)[g], rng.normal(size=groups)[g]
    d = pd.DataFrame({"g": g, "x": rng.normal(size=n), "z": rng.uniform(size=n)})
    d["t"], d["school"], d["arm"] = d.groupby("g").cumcount(), g // 2, np.where(g % 2, "b", "a")
    d["half"], d["size"] = d.t % 2, rng.uniform(1, 3, n)
    inner = rng.normal(size=(groups, 2))[g, d.half]
    d["y"] = 1 + d.x * (1 + v) + 1.5 * u + inner + rng.standard_t(5, n)
    d["visits"] = rng.poisson(d["size"] * np.exp(0.5 + 0.4 * d.x) * rng.gamma(1.5, 1 / 1.5, n))
    d["yes"] = 1 * (0.7 * d.x + u + rng.logistic(size=n) > 0)
    d["grade"] = 1 + np.digitize(d.x + rng.logistic(size=n), [-1, 0.2, 1.4])
    d["word"] = pd.Categorical.from_codes(d.grade - 1, ["w", "c", "m", "b"], ordered=True)
    d["time"] = np.ceil(8 * rng.exponential(np.exp(-0.5 * d.x)))
    d["event"], d["entry"] = 1 * (rng.uniform(size=n) < 0.8), np.floor(d.time * d.z / 2)
    return d.sample(frac=1, random_state=seed).set_axis(3 * np.arange(n) + 7)


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings(action="ignore"):
        return function(*args, **kwargs)


def quantile(q):
    return lambda d: smf.quantreg("y ~ x + arm", d).fit(q=q, max_iter=50_000)


def robust(norm=None, **options):
    options = {"conv": "coefs", "maxiter": 1000} | options
    return lambda d: smf.rlm("y ~ x + arm", d, M=norm).fit(**options)


def mixed(reml=True, free=None, **options):
    return lambda d: smf.mixedlm("y ~ x + arm", d, groups="g", **options).fit(
        reml=reml, free=free, method="bfgs", gtol=1e-7
    )


def gee(structure, formula="y ~ x + arm", fit=None, weighted=False, **options):
    def fitted(d):
        weights = 1.0 + (d.arm == "a").to_numpy() if weighted else None
        model = smf.gee(formula, "g", d, cov_struct=structure(), weights=weights, **options)
        return model.fit(**fit or {})

    return fitted


def held_correlation():
    structure = cov_struct.Exchangeable()
    structure.dep_params = 0.6
    return structure


def cox(**options):
    return lambda d: smf.phreg("time ~ x + z", d, status="event", **options).fit()


def counts(model=sm.NegativeBinomial, **options):
    def fitted(d):
        built = model.from_formula("visits ~ x", d, exposure=d["size"], offset=d.z / 4, **options)
        return built.fit(disp=0, maxiter=500, gtol=1e-8)

    return fitted


def ordinal(distr, offset=False):
    return lambda d: OrderedModel(
        d.grade, d[["x", "z"]], distr=distr, offset=d["size"] if offset else None
    ).fit(method="bfgs", gtol=1e-7, disp=0)


FITS = {
    "median": quantile(0.5),
    "quantile": quantile(0.85),
    "huber": robust(),
    "huber tuned": robust(norms.HuberT(0.7)),
    "biweight": robust(norms.TukeyBiweight()),
    "hampel, huber's scale": robust(norms.Hampel(), scale_est=scale.HuberScale(1.5)),
    "first scale": robust(update_scale=False),
    "own start": robust(norms.TukeyBiweight(), update_scale=False, start_params=[0, 2, 1]),
    "mixed": mixed(),
    "mixed by ML": mixed(reml=False),
    "random slopes": mixed(re_formula="~x"),
    "uncorrelated": mixed(re_formula="~x", free=MixedLMParams.from_components([1] * 3, np.eye(2))),
    "components": mixed(re_formula="1", vc_formula={"half": "0 + C(half)"}),
    "components alone": mixed(vc_formula={"half": "0 + C(half)", "x": "0 + x"}),
    "independence": gee(cov_struct.Independence, weighted=True),
    "exchangeable": gee(cov_struct.Exchangeable, "yes ~ x + arm", family=sm.families.Binomial()),
    "exchangeable, ddof": gee(cov_struct.Exchangeable, fit={"ddof_scale": 40}),
    "exchangeable, exposure": gee(
        cov_struct.Exchangeable, "visits ~ x", family=sm.families.Poisson(), exposure="size"
    ),
    "autoregressive, weights": gee(lambda: cov_struct.Autoregressive(grid=True), weighted=True),
    "held correlation": gee(held_correlation, update_dep=False),
    "autoregressive": gee(lambda: cov_struct.Autoregressive(grid=True), offset="z"),
    "autoregressive in time": gee(lambda: cov_struct.Autoregressive(grid=False), time="t"),
    "autoregressive in order": gee(lambda: cov_struct.Autoregressive(grid=False)),
    "stationary": gee(lambda: cov_struct.Stationary(1, grid=True), "z ~ x"),
    "nested": gee(cov_struct.Nested, dep_data="0 + half"),
    "unstructured": lambda d: gee(cov_struct.Unstructured, "z ~ x", time="t")(d[d.t < 3]),
    "breslow": cox(),
    "efron": cox(ties="efron"),
    "cox, all options": cox(ties="efron", strata="arm", entry="entry", offset="size"),
    "nb2": counts(),
    "nb1": counts(loglike_method="nb1"),
    "geometric": counts(loglike_method="geometric"),
    "nb-p": counts(sm.NegativeBinomialP, p=1.5),
    "ordered logit": ordinal("logit", offset=True),
    "ordered probit": ordinal("probit"),
    "ordered cloglog": ordinal(stats.gumbel_l),
    "ordered formula": lambda d: OrderedModel.from_formula("word ~ x + arm", d).fit(
        method="bfgs", gtol=1e-7, disp=0
    ),
    "multinomial": lambda d: smf.mnlogit("grade ~ x + arm", d).fit(disp=0),
}
if "start_scale" in sm.RLM.fit.__code__.co_varnames:
    FITS["given scale"] = robust(update_scale=False, start_scale=0.5)
    FITS["scale function"] = robust(scale_est=lambda residuals: np.abs(residuals).mean())


@functools.cache
def fit_of(name):
    return quietly(FITS[name], simulated())


def flat(fit):
    return np.asarray(fit.params).ravel(order="F")


def resample(d, rows, by=None):
    """With a new label for each copy of a group."""
    drawn = d.iloc[rows].reset_index(drop=True)
    if by is None:
        return drawn
    copy = pd.Series(rows).groupby(rows).cumcount()
    return drawn.assign(**{by: 1000 * copy + drawn[by]})


def assert_literal(result, refit, d, by=None):
    literal = [flat(quietly(refit, resample(d, rows, by))) for rows in result.indices()]
    np.testing.assert_allclose(result.replicates, literal, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
@few_resamples
@pytest.mark.parametrize("name", FITS)
def test_replicates_are_literal_refits(name):
    fit, d = fit_of(name), simulated()
    result = ba.boot_model(fit, n_resamples=3, rng=1)
    np.testing.assert_array_equal(result.params, flat(fit))
    if name != "multinomial" and hasattr(fit.params, "index"):
        assert list(result.params.index) == list(fit.params.index)
    d = d[d.t < 3] if name == "unstructured" else d
    assert_literal(result, FITS[name], d, "g" if hasattr(fit.model, "group_labels") else None)


@few_resamples
@pytest.mark.parametrize(
    "name", ["quantile", "huber", "mixed", "exchangeable", "efron", "nb2", "multinomial"]
)
def test_so_are_those_of_wider_clusters_within_strata(name):
    d = simulated()
    result = ba.boot_model(fit_of(name), cluster="school", strata=d.g < 8, n_resamples=3, rng=2)
    for rows in result.indices():
        times = np.bincount(rows, minlength=len(d))
        by_school = pd.Series(times).groupby(d.school.to_numpy())
        assert (by_school.nunique() == 1).all() and by_school.first()[:4].sum() == 4
    assert_literal(result, FITS[name], d, "g")


@few_resamples
def test_a_cox_stratum_that_is_drawn_twice_is_two():
    d, refit = simulated(), cox(ties="efron", strata="g")
    assert_literal(ba.boot_model(refit(d), cluster="g", n_resamples=3, rng=1), refit, d, "g")


def test_a_cox_fits_groups_are_its_clusters():
    d = simulated()
    fit = smf.phreg("time ~ x + z", d, status="event").fit(groups=d.g)
    one = ba.boot_model(fit, n_resamples=99, rng=1)
    other = ba.boot_model(fit_of("breslow"), cluster="g", n_resamples=99, rng=1)
    np.testing.assert_allclose(one.replicates, other.replicates)


@few_resamples
@pytest.mark.parametrize("scheme", ["block", "stationary"])
@pytest.mark.parametrize(
    "refit",
    [
        quantile(0.3),
        lambda d: smf.wls("y ~ x", d, weights=d.z).fit(cov_type="HAC", cov_kwds={"maxlags": 2}),
        lambda d: smf.logit("yes ~ x", d).fit(disp=0),
    ],
)
def test_blocks_are_those_of_boot(refit, scheme):
    d, options = simulated(), {"scheme": scheme, "block_length": 5, "n_resamples": 3, "rng": 1}
    result = ba.boot_model(refit(d), **options)
    np.testing.assert_array_equal(result.indices(), ba.boot(d.y, "mean", **options).indices())
    assert_literal(result, refit, d)
    assert result.interval_method == "percentile"


def test_linear_and_generalised_fits_take_their_own_path():
    d, options = simulated(), {"cluster": "g", "strata": "arm", "n_resamples": 99, "rng": 1}
    for fit, own in [
        (smf.ols("y ~ x", d).fit(), ba.boot_lm),
        (smf.poisson("visits ~ x", d).fit(disp=0), ba.boot_glm),
    ]:
        assert str(ba.boot_model(fit, **options)) == str(own(fit, **options))


@few_resamples
@settings(max_examples=5)
@given(power=st.integers(-2, 6), shift=st.sampled_from([0, 2000]), seed=st.integers(0, 99))
def test_the_units_of_a_predictor_do_not_matter(power, shift, seed):
    d = simulated(seed)
    moved = d.assign(x=(d.x + shift) * 10.0**power)
    for name in ("biweight", "efron"):
        one, other = (
            ba.boot_model(quietly(FITS[name], table), n_resamples=20, rng=1).replicates["x"]
            for table in (d, moved)
        )
        np.testing.assert_allclose(one, other * 10.0**power, rtol=1e-5, atol=1e-7)


def test_multinomial_terms_name_their_outcome():
    d, options = simulated(), {"n_resamples": 99, "rng": 1}
    terms = ba.boot_model(fit_of("multinomial"), **options).params.index
    assert list(terms[2:4]) == ["grade=2: x", "grade=3: Intercept"]
    fit = sm.MNLogit(d.word, sm.add_constant(d.x)).fit(disp=0)
    assert ba.boot_model(fit, **options).params["word=m: x"] == fit.params.loc["x", 1]


def failures(fit, match, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ba.boot_model(fit, n_resamples=60, rng=1, **options)
    assert all(issubclass(one.category, ba.BootadjWarning) for one in caught)
    assert any(match in str(one.message) for one in caught)
    failed = result.replicates.isna()
    assert (failed.any(axis=1) == failed.all(axis=1)).all()
    assert 0 < result.n_failed == failed.all(axis=1).sum()
    return failed.all(axis=1).tolist(), result.indices()


@pytest.mark.parametrize("name", ["ordered logit", "multinomial"])
def test_a_resample_that_loses_an_outcome_fails(name):
    d = simulated().sort_values("x")
    d["grade"] = np.minimum(d.grade, 3)
    d.iloc[55, d.columns.get_loc("grade")] = 4
    fit = smf.mnlogit("grade ~ x", d).fit(disp=0) if name == "multinomial" else FITS[name](d)
    failed, indices = failures(fit, "no row has the outcome 4")
    assert failed == [55 not in rows for rows in indices]


@pytest.mark.parametrize("name", ["quantile", "huber", "mixed", "exchangeable", "ordered formula"])
def test_a_resample_that_loses_a_level_fails(name):
    d = simulated()
    d["arm"] = np.where(d.g == 3, "b", "a")
    d.loc[d.g == 3, "yes"] = d.half
    failed, indices = failures(quietly(FITS[name], d), "'arm[T.b]' cannot be", cluster="g")
    assert failed == [not (d.g.iloc[rows] == 3).any() for rows in indices]


@pytest.mark.parametrize(
    ("refit", "outcome", "usual", "other"),
    [
        (lambda d: smf.negativebinomial("visits ~ rare", d).fit(disp=0), "visits", 0, 3),
        (lambda d: smf.mnlogit("yes ~ rare", d).fit(disp=0), "yes", 0, 1),
        (lambda d: smf.phreg("time ~ rare", d, status="event").fit(), "event", 0, 1),
        (lambda d: OrderedModel(d.grade, d[["rare"]]).fit(method="bfgs", disp=0), "grade", 1, 3),
        (
            gee(cov_struct.Exchangeable, "yes ~ rare", family=sm.families.Binomial()),
            *("yes", 0, 1),
        ),
    ],
)
def test_a_separated_resample_fails_and_separated_data_are_refused(refit, outcome, usual, other):
    d = simulated().sort_values("g")
    d["rare"] = 1.0 * (d.g < 10) * (d.t < 2)
    d.loc[d.rare == 1, outcome] = usual
    with pytest.raises(ba.DataError, match=r"separated|not finite"):
        ba.boot_model(quietly(refit, d), n_resamples=9)
    first = int(d.rare.argmax())
    d.iloc[first, d.columns.get_loc(outcome)] = other
    failed, indices = failures(quietly(refit, d), "separated")
    assert failed == [first not in rows for rows in indices]


@few_resamples
def test_estimating_equations_that_run_away_fail():
    """With groups of unequal sizes, a negative correlation puts a pole in the equations."""
    g, n_failed = np.arange(16).repeat(4 + np.arange(16) // 2), 0
    refit = gee(cov_struct.Exchangeable, "yes ~ x + arm", family=sm.families.Binomial())
    for rng in map(np.random.default_rng, range(6)):
        d = pd.DataFrame({"g": g, "x": rng.normal(size=len(g)), "arm": g % 2})
        d["yes"] = 1 * (rng.logistic(size=len(g)) < d.x / 2 + rng.normal(0, 0.5, 16)[g])
        result = ba.boot_model(refit(d), n_resamples=400, rng=1)
        assert result.replicates.abs().max().max() < 10
        n_failed += result.n_failed
    assert n_failed


def test_one_wild_replicate_makes_no_ties():
    source, model = inputs.read(fit_of("huber"))
    replicates = np.random.default_rng(0).normal(size=(200, 3))
    replicates[0] = 1e9
    before = replicates.copy()
    Refits(source, model, Plan.simple(len(source.y))).settle(replicates, source.params)
    np.testing.assert_array_equal(replicates, before)


def test_a_quantiles_default_and_its_warning():
    d, options = simulated(), {"n_resamples": 199, "rng": 1}
    assert ba.boot_model(fit_of("median"), **options).interval_method == "percentile"
    assert ba.boot_model(fit_of("median"), cluster="g", **options).interval_method == "widened"
    with pytest.warns(ba.InferenceWarning, match="beyond all the rows"):
        ba.boot_model(smf.quantreg("y ~ z", d).fit(q=0.96), **options)
    with pytest.warns(ba.InferenceWarning, match=r"^For 'arm\[T.True\]', the true 0.85"):
        ba.boot_model(FITS["quantile"](d.assign(arm=d.g < 3)), **options)
    engel = ba.datasets.load("engel")
    ba.boot_model(smf.quantreg("foodexp ~ income", engel).fit(q=0.9), **options)


@few_resamples
def test_a_gross_outlier_costs_a_robust_fit_no_digits():
    d = simulated()
    d.iloc[0, d.columns.get_loc("y")] = 1e9
    assert_literal(ba.boot_model(robust()(d), n_resamples=3, rng=1), robust(), d)


def test_a_robust_resample_with_no_scale_fails():
    d = pd.DataFrame({"y": np.r_[np.zeros(9), np.arange(1, 12)]})
    failed, indices = failures(smf.rlm("y ~ 1", d, M=norms.HuberT(0.5)).fit(), "no scale")
    assert all((rows < 9).sum() >= 10 for rows in indices[failed])


@few_resamples
def test_a_boundary_is_a_replicate_and_is_zero():
    d = simulated()
    d["y"] = d.y - 0.9 * d.groupby("g").y.transform("mean")
    d["visits"] = np.random.default_rng(1).binomial(6, 0.5, len(d))
    for fit, term in [
        (quietly(smf.mixedlm("y ~ 1", d, groups="g").fit), "g Var"),
        (quietly(smf.negativebinomial("visits ~ x", d).fit, disp=0, maxiter=200), "alpha"),
    ]:
        result = ba.boot_model(fit, n_resamples=99, rng=1)
        assert result.n_failed == 0 and result.params[term] == 0
        assert result.conf_int().lower[term] == 0 and result.pvalues[term] > 0.5


@few_resamples
def test_tied_quantiles_that_do_not_differ_are_not_found_to():
    y = np.r_[np.repeat([1, 2, 3], [20, 60, 20]), np.repeat([1, 2, 3], [5, 50, 45])]
    d = pd.DataFrame({"y": y, "x": np.repeat([0, 1], 100)})
    result = ba.boot_model(smf.quantreg("y ~ x", d).fit(), n_resamples=199, rng=1)
    assert result.params["x"] == result.conf_int().lower["x"] == 0
    assert result.pvalues["x"] > 0.5


class Subclass(sm.RLM):
    pass


REFUSED = {
    "GLS model": lambda d: sm.GLS(d.y, d.x).fit(),
    "GeneralizedPoisson model": lambda d: sm.GeneralizedPoisson(d.visits, d.z).fit(disp=0),
    "Subclass model": lambda d: Subclass(d.y, d.x).fit(),
    "not fitted yet": lambda d: sm.RLM(d.y, d.x),
    "not str": lambda d: "y ~ x",
    "MNLogit fit .* penalised": lambda d: smf.mnlogit("grade ~ x", d).fit_regularized(disp=0),
    "PHReg fit .* penalised": lambda d: sm.PHReg(d.time, d[["x"]]).fit_regularized(alpha=0.1),
    "PHReg fit .* comes to": lambda d: sm.PHReg(d.time, d[["x", "z"]]).fit(maxiter=0),
    "QuantReg fit .* comes to": lambda d: smf.quantreg("y ~ x", d).fit(q=0.9, max_iter=2),
    "RLM fit .* conv='coefs'": lambda d: smf.rlm("I(y * 1e8) ~ x", d).fit(),
    "QuantReg fit .* smaller units": lambda d: smf.quantreg("I(y / 1e7) ~ x", d).fit(),
    "OrderedModel fit .* comes to": lambda d: OrderedModel(d.grade, d.x).fit(maxiter=3, disp=0),
    "MixedLM fit .* comes to": lambda d: smf.mixedlm("y ~ x", d, groups="g").fit(
        method="nm", maxiter=1, start_params=np.array([9.0])
    ),
    "MixedLM fit .* free=": mixed(free=MixedLMParams.from_components([1] * 3, np.zeros((1, 1)))),
    "GEE fit .* constraints": gee(
        cov_struct.Independence, constraint=(np.array([[0.0, 1, 1]]), np.zeros(1))
    ),
    "GEE fit .* order of the rows": gee(cov_struct.Exchangeable, weighted=True),
    "GEE fit .* Equivalence": lambda d: gee(
        lambda: cov_struct.Equivalence(labels=np.zeros(len(d), int), return_cov=True)
    )(d),
    "2 \\* x": lambda d: smf.rlm("y ~ x + I(2 * x)", d).fit(),
}


@pytest.mark.parametrize("match", REFUSED)
def test_what_cannot_be_refitted_is_refused_by_name(match):
    fit = quietly(REFUSED[match], simulated())
    with pytest.raises(ba.DataError, match=match):
        ba.boot_model(fit, n_resamples=9)


@pytest.mark.parametrize(
    ("name", "options", "match"),
    [
        ("mixed", {"cluster": "half"}, "would split the groups"),
        ("exchangeable", {"scheme": "block", "block_length": 3}, "has groups"),
        ("huber", {"scheme": "block"}, "block_length"),
        ("huber", {"scheme": "block", "block_length": 3, "cluster": "g"}, "cannot use cluster"),
        ("huber", {"scheme": "bayesian"}, "scheme"),
        ("huber", {"cluster": "g + t"}, "several ways"),
        ("huber", {"cluster": "shcool"}, "Did you mean 'school'"),
    ],
)
def test_bad_arguments(name, options, match):
    with pytest.raises(ba.BootadjError, match=match):
        ba.boot_model(fit_of(name), n_resamples=9, **options)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("name", ["huber", "efron", "ordered formula", "multinomial"])
def test_clusters_follow_their_rows_when_some_were_dropped_and_the_table_is_sorted(name):
    d, options = simulated(), {"cluster": "g", "n_resamples": 99, "rng": 1}
    d.loc[d.index[[2, 40]], "x"] = np.nan
    expected, fit = ba.boot_model(FITS[name](d.dropna()), **options), FITS[name](d)
    d.sort_values("z", inplace=True)
    result = ba.boot_model(fit, **options)
    np.testing.assert_allclose(result.replicates, expected.replicates)
    assert not np.isin([2, 40], np.concatenate(result.indices())).any()
    d.reset_index(drop=True, inplace=True)
    with pytest.raises(ba.DataError, match="sorted or cut"):
        ba.boot_model(fit, **options)


def test_clustered_errors_without_clusters_are_warned_of():
    d = simulated()
    model = smf.negativebinomial("visits ~ x", d)
    fit = model.fit(disp=0, cov_type="cluster", cov_kwds={"groups": d.g})
    with pytest.warns(ba.DataWarning, match="clustered standard errors"):
        ba.boot_model(fit, n_resamples=99, rng=1)
    ba.boot_model(fit, cluster="g", n_resamples=99, rng=1)


@few_resamples
def test_each_term_is_widened_by_the_clusters_that_it_rests_on():
    d = simulated()
    fit = robust()(d.assign(arm=d.g < 6))
    result = ba.boot_model(fit, cluster="g", n_resamples=999, rng=1)
    df = ba.boot_lm(fit.model.formula, fit.model.data.frame, cluster="g", rng=1).jackknife().df
    assert result.interval_method == "widened"
    for term in df.index:
        alpha = 2 * stats.norm.sf((20 / 19) ** 0.5 * stats.t.isf(0.1, df[term]))
        ours, plain = result.conf_int(0.2), result.conf_int(alpha, "bca")
        np.testing.assert_allclose(ours.loc[term], plain.loc[term])
    p = result.pvalues.iloc[1]
    assert np.abs(result.conf_int(p).iloc[1]).min() < 1e-6


def test_a_term_that_rests_on_two_clusters_is_warned_of():
    d = simulated()
    with pytest.warns(ba.InferenceWarning) as caught:
        ba.boot_model(robust()(d.assign(arm=d.g < 2)), cluster="g", n_resamples=99, rng=1)
    assert any("'arm[T.True]', the estimate rests on one or two" in str(w.message) for w in caught)


def test_bca_is_that_of_boot_on_the_literal_fit():
    d = simulated(groups=6)
    x, options = sm.add_constant(d.x.to_numpy()), {"n_resamples": 39, "rng": 1}

    def refit(rows):
        return sm.RLM(d.y.to_numpy()[rows], x[rows]).fit(conv="coefs", tol=1e-7, maxiter=500)

    ours = ba.boot_model(refit(np.arange(len(d))), **options)
    literal = ba.boot(np.arange(len(d)), lambda rows: refit(rows).params, **options)
    np.testing.assert_allclose(ours.conf_int(0.4, "bca"), literal.conf_int(0.4, "bca"), atol=1e-5)


def test_many_rows_take_bca_with_a_jackknife_of_groups():
    d = simulated(groups=200)
    result = ba.boot_model(FITS["efron"](d), strata="arm", n_resamples=399, rng=1)
    assert result.interval_method == "bca" and "184 random groups" in " ".join(str(result).split())
    influence = result._distribution.influence.get().values
    np.testing.assert_allclose(np.sqrt((influence**2).sum(axis=0)), result.bse, rtol=0.2)


def test_a_quantiles_influence_is_skewed_as_its_equation_is():
    y = np.random.default_rng(0).normal(size=201)
    source, model = inputs.read(sm.QuantReg(y, np.ones(201)).fit(q=0.9))
    values = Refits(source, model, Plan.simple(201)).solver.influence(source.params)
    assert stats.skew(values[:, 0]) == pytest.approx(0.8 / 0.3, rel=0.02)


@few_resamples
def test_under_rs_generator_the_resamples_are_rs_and_the_default_is_bca():
    result = ba.boot_model(fit_of("huber"), n_resamples=199, rng=ba.RRandom(1))
    plain = ba.boot(simulated().y, "mean", n_resamples=199, rng=ba.RRandom(1))
    np.testing.assert_array_equal(result.indices(), plain.indices())
    assert result.interval_method == "bca" and "as in R" in " ".join(str(result).split())
    np.testing.assert_allclose(result.pvalues, 2 * stats.norm.sf(np.abs(result.tvalues)))


@few_resamples
@pytest.mark.parametrize("name", ["quantile", "mixed", "autoregressive", "nb2", "multinomial"])
def test_a_pickle_holds_no_model(name):
    result = ba.boot_model(fit_of(name), n_resamples=9, rng=1)
    stored = pickle.dumps(result)
    modules = set(re.findall(rb"statsmodels\.[\w.]+", stored))
    assert all(name.startswith(b"statsmodels.genmod.families") for name in modules)
    assert str(pickle.loads(stored)) == str(result)


@pytest.mark.parametrize("name", ["quantile", "huber", "mixed", "exchangeable", "nb1"])
def test_the_reader_gives_the_mean(name):
    fit = fit_of(name)
    source, model = inputs.read(fit)
    predictor = source.matrix @ source.params[model.mean] + source.offset
    mean = predictor if model.family is None else model.family.link.inverse(predictor)
    np.testing.assert_allclose(mean, fit.predict())


def test_an_unconverged_mixed_fit_is_warned_of():
    model = smf.mixedlm("y ~ x", simulated(), groups="school")
    best = quietly(model.fit)
    fit = quietly(model.fit, start_params=best.params_object, method="nm", maxiter=2)
    assert not fit.converged
    with pytest.warns(ba.InferenceWarning, match="did not converge"):
        result = ba.boot_model(fit, n_resamples=19, rng=1)
    assert "unconverged-fit" in list(result.diagnostics.code)
