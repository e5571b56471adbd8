import numpy as np
import pandas as pd
import pytest

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r, r_object

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
TYPES = {"normal": "norm", "basic": "basic", "percentile": "perc", "bca": "bca"}
NAMED = {
    "mean(d[i])": "mean",
    "median(d[i])": "median",
    "var(d[i])": "var",
    "sd(d[i])": "std",
    "quantile(d[i], 0.3)": ba.quantile(0.3),
    "mean(d[i], trim = 0.2)": ba.trimmed_mean(0.2),
}


def same_intervals(name, ours, theirs, types=TYPES, index=1):
    for method, kind in types.items():
        limits = r("tail(c(boot::boot.ci(b, 0.9, k, j)[[4]]), 2)", b=theirs, k=kind, j=index)
        row = ours.conf_int(0.1, method).iloc[np.ravel(index)[0] - 1]
        agree(name, f"boot.ci(type = '{kind}')", row, limits, 1e-9, scale=np.abs(limits).max())


def same(name, call, ours, seed, types=TYPES, index=1, **values):
    theirs = r_object(f"set.seed(seed); boot::{call}", seed=seed, **values)
    t = np.reshape(r("b$t", b=theirs), (ours.n_resamples, -1))[:, : len(ours.params)]
    agree(name, call, ours.replicates, t, 1e-9, scale=np.abs(t).max())
    same_intervals(name, ours, theirs, types, index)


@pytest.mark.parametrize("code", NAMED)
@pytest.mark.parametrize("seed", range(8))
def test_named(code, seed):
    rng, n = np.random.default_rng(seed), (11, 24, 64, 130)[seed % 4]
    x = rng.exponential(3, n).round(1 if seed < 4 else 9)
    strata = np.r_[5, rng.integers(2, size=n - 1)] if seed % 3 == 0 else np.ones(n)
    scheme = "balanced" if seed in (2, 6) else "ordinary"
    ours = ba.boot(x, NAMED[code], 499, strata=strata, scheme=scheme, rng=ba.RRandom(seed))
    call = f"boot(x, function(d, i) {code}, 499, sim = m, strata = s)"
    same("boot", call, ours, seed, x=x, s=strata, m=scheme)


@pytest.mark.parametrize("stype", "ifw")
@pytest.mark.parametrize("n_strata", [1, 2, 4])
def test_stypes_with_a_variance(stype, n_strata):
    x, strata = np.random.default_rng(1).lognormal(size=30), np.arange(30) % n_strata

    def weights(u):
        return np.bincount(u, minlength=30) / 30 if stype == "i" else u / u.sum()

    def variance(d, u):
        return weights(u) @ (d - weights(u) @ d) ** 2 / 30

    options = {"stype": stype, "strata": strata, "variance": variance, "rng": ba.RRandom(3)}
    ours = ba.boot(x, lambda d, u: weights(u) @ d, 399, **options)
    share = "tabulate(u, 30) / 30" if stype == "i" else "u / sum(u)"
    code = f"function(d, u) {{w <- {share}; m <- sum(w * d); c(m, sum(w * (d - m)^2) / 30)}}"
    call, types = (
        f"boot(x, f, 399, stype = '{stype}', strata = s)",
        {**TYPES, "studentized": "stud"},
    )
    same("boot", call, ours, 3, types, [1, 2], x=x, s=strata, f=r_object(code))


def test_permutation_blocks_and_simulation():
    x, plain = np.random.default_rng(2).normal(size=20), {"percentile": "perc"}
    s, options = np.arange(20) % 3, {"stype": "i", "scheme": "permutation"}
    ours = ba.boot(x, lambda d, i: d @ d[i], 99, strata=s, rng=ba.RRandom(1), **options)
    call = "boot(x, function(d, i) sum(d * d[i]), 99, 'permutation', strata = s)"
    same("boot", call, ours, 1, plain, x=x, s=s)
    ours = ba.boot(x, "mean", 99, scheme="block", block_length=3, rng=ba.RRandom(1))
    same("boot", "tsboot(x, mean, 99, l = 3, sim = 'fixed')", ours, 1, plain, x=x)
    options = {"scheme": "parametric", "simulate": lambda d, g: g.rexp(20)}
    ours = ba.boot(x, "median", 99, rng=ba.RRandom(1), **options)
    call = "boot(x, median, 99, 'parametric', ran.gen = function(d, p) rexp(20))"
    same("boot", call, ours, 1, plain, x=x)


@pytest.mark.parametrize("seed", range(2))
def test_regression(seed):
    d = ba.datasets.load("anes96").iloc[seed::7]
    s = d["income"] > 15 * seed
    ours = ba.boot_lm("age ~ selfLR + educ", d, strata=s, n_resamples=299, rng=ba.RRandom(seed))
    call = "boot(d, function(d, i) coef(lm(age ~ selfLR + educ, d[i, ])), 299, strata = s)"
    same("boot_lm", call, ours, seed, index=2, d=d, s=s + 1)
    for family, y in (("binomial", "vote"), ("poisson", "TVnews")):
        ours = ba.boot_glm(f"{y} ~ age", d, family=family, n_resamples=299, rng=ba.RRandom(seed))
        call = (
            f"boot(d, function(d, i) coef(glm({y} ~ age, {family}, d[i, ], epsilon = 1e-14)), 299)"
        )
        same("boot_glm", call, ours, seed, index=2, d=d)


@pytest.mark.parametrize("rng", [1, ba.RRandom(1)])
@pytest.mark.parametrize("n", [40, 400])
def test_to_r(rng, n):
    d = pd.DataFrame(np.random.default_rng(n).lognormal(size=(n, 2)), columns=["x", "y"])
    for ours in (
        ba.boot(d["x"], "std", 299, strata=np.arange(n) < 9, rng=rng),
        ba.boot_lm("y ~ x", d, cluster=np.arange(n) // 2, n_resamples=299, rng=rng),
    ):
        theirs = ours.to_r()
        for j in range(len(ours.params)):
            same_intervals("to_r", ours, theirs, index=j + 1)
        code = "pdf(NULL); plot(b); dev.off(); paste(capture.output(print(b)), collapse = ' ')"
        assert "std. error" in r(code, b=theirs)
    ours = ba.boot(d["x"], "mean", 299, n_inner=10, rng=rng)
    same_intervals("to_r", ours, ours.to_r(), {**TYPES, "studentized": "stud"}, [1, 2])


def test_from_r():
    theirs = r_object(
        "set.seed(1); boot::boot(precip, function(d, i) c(mean(d[i]), var(d[i]) / 70), 499)"
    )
    ours = ba.from_r(theirs)
    for j in (1, 2):
        same_intervals("from_r", ours, theirs, index=j)
    same_intervals("from_r", ours, theirs, {"studentized": "stud"}, [1, 2])
    series = r_object("set.seed(1); boot::tsboot(lynx, mean, 199, l = 9, sim = 'geom')")
    same_intervals("from_r", ba.from_r(series), series, {"basic": "basic"})


ON_BOTH = {
    "boot.array": "boot::boot.array(b, indices = TRUE)",
    "empinf": "boot::empinf(b)",
    "control": "unlist(boot::control(b)[c('bias', 'var', 'k3')])",
    "jack.after.boot": "pdf(NULL); on.exit(dev.off()); boot::jack.after.boot(b); par('usr')",
    "boot.ci(t0=, t=)": "boot::boot.ci(b, type = 'bca', t0 = b$t0^-2, t = b$t[, 1]^-2)$bca[4:5]",
}
SKEWED = np.random.default_rng(8).lognormal(size=25)


@pytest.mark.parametrize("name", ON_BOTH)
@pytest.mark.parametrize("scheme", ["ordinary", "balanced"])
@pytest.mark.parametrize("strata", [np.ones(25), 1.0 + (np.arange(25) % 3 > 0)])
def test_rs_functions_on_to_r(name, scheme, strata):
    ours = ba.boot(SKEWED, "mean", 499, scheme=scheme, strata=strata, rng=ba.RRandom(3)).to_r()
    code = "set.seed(3); boot::boot(x, function(x, i) mean(x[i]), 499, sim = sim, strata = s)"
    theirs = r_object(code, x=SKEWED, sim=scheme, s=strata)
    found, expected = (r(ON_BOTH[name], b=b) for b in (ours, theirs))
    agree("to_r", name, found, expected, 1e-7, scale=np.abs(expected).max())


def test_rs_functions_refuse_draws_that_r_cannot_repeat(tmp_path):
    ours = ba.boot(SKEWED, "mean", 499, rng=3).to_r()
    agree("to_r", "empinf", r("boot::empinf(b)", b=ours), SKEWED - SKEWED.mean(), 1e-7, scale=1)
    for name in ON_BOTH.keys() - {"empinf"}:
        with pytest.raises(Exception, match="cannot draw these resamples"):
            r(ON_BOTH[name], b=ours)
    for code in ("boot::empinf(b, type = 'jack')", "boot::control(b, bias.adj = TRUE)"):
        with pytest.raises(Exception, match=r"R cannot (call it|draw)"):
            r(code, b=ours)
    # As in an R that has read it from a file, and lacks the class's method.
    with pytest.raises(Exception, match="same length"):
        r("class(b) <- 'boot'; on.exit(set.seed(1)); boot::boot.array(b)", b=ours)


@pytest.mark.parametrize("seed", range(3))
def test_derived_quantities_and_predictions(seed):
    d = r("mtcars[c('mpg', 'wt', 'hp', 'carb')]")
    new = pd.DataFrame({"wt": [2.2, 3.5], "hp": [100.0, 180.0]})
    options = {"n_resamples": 399, "rng": ba.RRandom(seed)}
    fit = ba.boot_lm("mpg ~ wt + hp", d, **options)
    options["rng"] = ba.RRandom(seed)
    counts = ba.boot_glm("carb ~ wt + hp", d, family="poisson", **options)
    glm = "glm(carb ~ wt + hp, poisson, d[i, ], epsilon = 1e-14)"
    for name, ours, code in [
        ("derive", fit.derive("wt / hp"), "{b <- coef(lm(mpg ~ wt + hp, d[i, ])); b[2] / b[3]}"),
        ("predict", fit.predict(new), "predict(lm(mpg ~ wt + hp, d[i, ]), new)"),
        ("predict", counts.predict(new), f"predict({glm}, new, type = 'response')"),
    ]:
        call = f"set.seed(seed); boot::boot(d, function(d, i) {code}, 399)"
        theirs = r_object(call, d=d, new=new, seed=seed)
        agree(name, "boot(d, the same function)$t", ours.replicates, r("b$t", b=theirs), 1e-8)
        limits = r("boot::boot.ci(b, 0.8, type = 'bca')$bca[4:5]", b=theirs)
        agree(name, "boot.ci(b, type = 'bca')", ours.conf_int(0.2).iloc[0], limits, 1e-7)
    call = "function(d, i) coef(lm(mpg ~ wt + hp, d[i, ]))"
    call = f"set.seed(seed); boot::empinf(boot::boot(d, {call}, 399))"
    expected = r(call, d=d, seed=seed)
    agree(
        "influence", "empinf(b)", fit.influence().iloc[:, 0], expected, 1e-8, scale=expected.std()
    )


def test_blocks_of_a_regression():
    d = r("data.frame(y = as.numeric(LakeHuron), x = seq_along(LakeHuron))")
    ours = ba.boot_lm("y ~ x", d, scheme="block", block_length=8, n_resamples=99, rng=ba.RRandom(1))
    call = "boot::tsboot(as.matrix(d), function(m) coef(lm(m[, 1] ~ m[, 2])), 99, 8, 'fixed')$t"
    agree(
        "boot_lm", "tsboot(sim = 'fixed')$t", ours.replicates, r(f"set.seed(1); {call}", d=d), 1e-8
    )
