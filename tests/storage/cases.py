"""Small analyses of simulated data, one or more for each kind of thing that a user can store.

Each release wrote the archive of its own format, from the cases that it could run:

    PYTHONPATH=<a checkout of the release> python tests/storage/cases.py

Commit 8e3cd60 wrote format_1/: under Python 3.11, with R and the oldest dependencies, every case
in `FIRST`; under Python 3.12 those that hold bytecode. Commit ee06c26 wrote format_2/, with R,
pandas 3 and pyarrow. The archives are a record: never write them again with later code.
"""

import functools
import io
import json
import pickle
import sys
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import bootadj as ba

ARCHIVES = Path(__file__).parent
FEW = {"n_resamples": 59, "rng": 1}


def simulated(n=72):
    rng = np.random.default_rng(2026)
    d = pd.DataFrame({"x": rng.normal(3, 1, n), "u": rng.uniform(size=n), "e": rng.normal(size=n)})
    d["g"], d["h"] = np.tile(["a", "b"], n // 2), np.repeat(["p", "q", "r"], n // 3)
    d["id"], d["t"] = np.arange(n) // 3, np.arange(n) % 3
    d["y"] = 8 + d.x + 0.5 * (d.g == "b") + d.e
    d["yes"] = 1 * (d.x + 2 * d.e > 3)
    d["count"], d["w"] = rng.poisson(np.exp(0.3 * d.x)), rng.uniform(1, 2, n)
    d["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((100 * d.x).round(), unit="D")
    return d


D = simulated()
NEW = D.iloc[[40, 7, 22, 9, 60]]


def spread(values):
    return np.ptp(np.asarray(values))


def with_own_function():
    def bent(values):
        return np.sqrt(values + 1) * 2

    return ba.car("y ~ bent(x) | u", D, **FEW)


def car(terms):
    return lambda: ba.car(f"y ~ {terms} | u", simulated(150), bandwidth=2.0, **FEW)


def from_r(code):
    def convert():
        from rpy2 import robjects

        return ba.from_r(robjects.r(f"set.seed(1); x <- rexp(20); {code}"))

    return convert


def used(make):
    """Stored after use, when it also holds whatever was cached."""

    def make_and_use():
        result = make()
        observe(result)
        return result

    return make_and_use


def aligned(**options):
    return ba.align("y ~ g | x + h", D, **FEW, **options)


def curves(formula="y ~ x | u", **options):
    data = ba.datasets.simulate_cavcm(n_subjects=45, n_times=5, rng=1).rename(columns={"x2": "x"})
    return ba.cavcm(f"{formula}, time=time, subject=subject", data, **FEW | options)


def linear(**options):
    return ba.boot_lm("y ~ x + g", D, **FEW | options)


def generalised(response, family, **options):
    return ba.boot_glm(f"{response} ~ x", D, family=family, **FEW, **options)


def sign(formula="y ~ g | x", **options):
    return ba.sign_test(formula, D, focal="b", **FEW, **options)


def fitted(model, formula="y ~ x + g", **options):
    return ba.boot_model(model(formula, D, **options).fit(), **FEW)


def tested(formula="y ~ g", statistic="mean", **options):
    return ba.boot_test(formula, D, statistic, **FEW | options)


def large(function, first, *more):
    data = simulated(420)
    return function(*((first, data) if isinstance(first, str) else (first(data),)), *more, **FEW)


@functools.cache
def archive(name):
    with tarfile.open(ARCHIVES / f"{name}.tar.xz") as stored:
        return {entry.name: stored.extractfile(entry).read() for entry in stored}


def opened(archive_name, name):
    return pickle.loads(archive(archive_name)[f"{name}.pickle"])


def used_stream():
    stream = ba.RRandom(5, sample_kind="Rounding")
    stream.runif(3)
    return stream


WITH_OUR_BYTECODE = {
    "car factor": car("x + factor(g)"),
    "car relevel": car("x + relevel(g, ref='b')"),
    "car cut": car("cut(x, c(-5, 3, 12), include.lowest=TRUE, right=FALSE)"),
    "car cut labels": car("cut(x, 2, labels=c('low', 'high'))"),
    "car cut codes": car("cut(x, 3, labels=FALSE)"),
    "car scale": car("I(5 + scale(x)) + I(mean(w) * w + quantile(w, 0.2))"),
    "car poly": car("I(poly(x, 2) + 1)"),
    "car raw poly": car("poly(x, 2, raw=TRUE)"),
    "car bs": car("bs(x, degree=2)"),
    "car ns": car("I(ns(x, 2) + 1)"),
    "car cr": car("I(cr(x, df=2, constraints='center') + 3)"),
    "car as numeric": car("as.numeric(day) + as.integer(factor(h))"),
    "car rank": car("I(5 + scale(rank(x)))"),
    "cavcm scale": lambda: curves("y ~ I(5 + scale(x)) | u"),
}
WITH_OWN_BYTECODE = {"car own function": with_own_function}
FROM_R = {
    "R boot": from_r("boot::boot(x, function(x, i) c(mean(x[i]), var(x[i]) / 20), 59)"),
    "R htest": from_r("t.test(x, mu = 1)"),
}
FIRST = {
    **WITH_OUR_BYTECODE,
    **WITH_OWN_BYTECODE,
    "boot mean": lambda: ba.boot(D.y, "mean", **FEW),
    "boot two samples": lambda: ba.boot((D.y, D.x), ba.quantile(0.4), n_inner=10, **FEW),
    "boot function": lambda: ba.boot(D, lambda s: s.y.mean(), cluster="id", strata="h", **FEW),
    "boot missing": lambda: ba.boot(D.y.where(D.u > 0.1), "std", scheme="balanced", **FEW),
    "boot as R": lambda: ba.boot(D.y[:20], "var", 59, rng=ba.RRandom(1)),
    "boot R weights": lambda: ba.boot(
        D.y, np.dot, 59, stype="w", strata=D.u > 0.3, rng=ba.RRandom(1)
    ),
    "boot bayesian": lambda: ba.boot(D.y, "mean", scheme="bayesian", **FEW),
    "boot blocks": lambda: ba.boot(D.y, "mean", scheme="stationary", block_length=4, **FEW),
    "boot parametric": lambda: ba.boot(
        D.y, "mean", scheme="parametric", simulate=lambda y, rng: rng.normal(y.mean(), 1, 72), **FEW
    ),
    "boot permutation": lambda: ba.boot(
        D, lambda s, i: s.x.to_numpy() @ s.y.to_numpy()[i], stype="i", scheme="permutation", **FEW
    ),
    "boot_test": lambda: ba.boot_test("y ~ g", D, mu=0.1, **FEW),
    "boot_test permuted": lambda: ba.boot_test("y ~ g", D, spread, method="permutation", **FEW),
    "boot_lm": linear,
    "boot_lm used": used(linear),
    "boot_lm as R": lambda: linear(rng=ba.RRandom(1), weights="w"),
    "boot_lm clusters": lambda: linear(cluster="id"),
    "boot_lm residual": lambda: linear(method="residual"),
    "boot_lm wild": lambda: linear(method="wild", cluster="id", multipliers="webb"),
    "boot_glm": lambda: generalised("yes", "binomial"),
    "boot_glm weighted": lambda: generalised("count", "poisson", weights="w", cluster="id"),
    "boot_glm gamma": lambda: generalised("y", sm.families.Gamma(sm.families.links.Log())),
    "wald test": lambda: linear().wald_test(),
    "align": aligned,
    "align used": used(aligned),
    "align weights": lambda: ba.align("~ h | x", D, target="pooled", rho=0.5),
    "align bootstrap": lambda: aligned(se="bootstrap", cluster="id", target="mutual"),
    "align tolerance": lambda: ba.align("y ~ g | x", D, tolerance="bootstrap", **FEW),
    "align target": lambda: ba.align("yes ~ g | x", D, target=D.x[:30], family="binomial", **FEW),
    "align distribution": lambda: ba.align("y ~ g | x", D, target=stats.randint(2, 5), **FEW),
    "align fit": lambda: aligned().fit("count ~ g * x", "poisson"),
    "align compare": lambda: aligned().compare("median"),
    "car": car("x"),
    "cavcm": curves,
    "cavcm used": used(curves),
    "cavcm subjects": lambda: curves(bootstrap="subjects", kernel="gaussian"),
    "cavcm unadjusted": lambda: curves("y ~ x", n_resamples=0),
    "curve test": lambda: curves().test_constant(),
    "sign_test": sign,
    "sign_test used": used(lambda: sign(method="calibrated", alternative="two-sided")),
    "sign_test normal": lambda: sign("log(y) ~ g", method="normal", equal_var=False),
    "wilcox_test": lambda: ba.wilcox_test("y ~ g", D),
    "wilcox_test used": used(lambda: ba.wilcox_test("count ~ g", D)),
    "wilcox_test paired": used(lambda: ba.wilcox_test(D.y[:15], D.x[:15] + 8, paired=True)),
    "t_test": lambda: ba.t_test("y ~ g", D, transform="boxcox"),
    "boxcox": used(lambda: ba.boxcox("y ~ x + g", D)),
    "summary": lambda: linear().summary(),
    "interval": lambda: ba.t_test(D.y).conf_int(),
    "power test": lambda: ba.boxcox("y ~ x", D).lr_test(0),
    "stream": used_stream,
    "statistic": lambda: ba.trimmed_mean(0.2),
    "functions": lambda: [getattr(ba, name) for name in RELEASED_FUNCTIONS],
}
SECOND = {
    "boot large": lambda: large(ba.boot, lambda d: d.y, "mean"),
    "boot tied": lambda: ba.boot(D["count"], "median", **FEW),
    "boot maximum": lambda: ba.boot(D.y, np.max, **FEW),
    "boot spread": lambda: ba.boot(D.y[:12], np.std, 2400, rng=1),
    "boot correlation": lambda: ba.boot(D[["x", "y"]], "corr", **FEW),
    "boot derived": lambda: ba.boot(D[["x", "y"]], "mean", **FEW).derive("x / y", null=1),
    "boot labelled": lambda: ba.boot(D.set_index(D.g + D.index.astype(str)).y, "mean", **FEW),
    "boot_test one sample": lambda: tested("y ~ 1", mu=11),
    "boot_test clusters": lambda: tested("y ~ I(id < 12)", cluster="id"),
    "boot_test median": lambda: tested("count ~ g", "median"),
    "boot_test named": lambda: tested("y ~ 1", mu=11, method="bootstrap"),
    "boot_test as R": lambda: tested(rng=ba.RRandom(1)),
    "boot_test studentized permutation": lambda: tested(method="permutation", studentize=True),
    "boot_test flipped": lambda: tested("Pair(x, w) ~ 1", mu=1.4, method="permutation"),
    "boot_test large": lambda: large(ba.boot_test, "y ~ g", "median"),
    "boot_lm large": lambda: large(ba.boot_lm, "y ~ x + g"),
    "boot_lm two ways": lambda: linear(cluster="id + t"),
    "boot_lm blocks": lambda: linear(scheme="block", block_length=4),
    "boot_lm few clusters as R": lambda: linear(cluster="h", rng=ba.RRandom(1)),
    "boot_lm small residual": lambda: linear(method="residual", subset="id < 9"),
    "boot_lm derived": lambda: linear(cluster="id").derive({"ratio": "exp(x)"}, null=1),
    "boot_lm predictions": lambda: linear().predict(NEW),
    "boot_lm new responses": lambda: linear().predict(NEW, interval="prediction"),
    "boot_glm effects": lambda: generalised("yes", "binomial").effects(scale="ratio"),
    "boot_model quantile": lambda: fitted(smf.quantreg),
    "boot_model robust": lambda: fitted(smf.rlm),
    "boot_model mixed": lambda: fitted(smf.mixedlm, groups="id"),
    "boot_model derived": lambda: fitted(smf.rlm).derive("x + Intercept"),
    "restricted test": lambda: linear(cluster="id").wald_test(method="restricted"),
    "align augmented": lambda: aligned(augment="linear", joint=True),
    "align by": lambda: ba.align("y ~ g | x", D, by="h", survey_weights="w"),
    "align margins": lambda: ba.align("y ~ 1 | x", D, target=ba.margins(x=3.1)),
    "align imbalance": lambda: ba.align("I(y + 9 * x) ~ yes | x", D, tolerance="bootstrap", **FEW),
    "align derived": lambda: aligned().fit("y ~ g + x").effects(),
    "align predictions": lambda: aligned().fit("y ~ g + x").predict(NEW),
    "margins": lambda: ba.margins(x=3.1, g={"a": 0.4, "b": 0.6}),
    "cavcm pooled": lambda: curves(estimator="pooled"),
    "sign_test strata": lambda: sign("y ~ g | x, strata=h, cluster=id"),
    "sign_test events": lambda: sign("yes ~ g | x", family="binomial"),
    "wilcox_test strata": lambda: ba.wilcox_test("y ~ g, strata=h", D),
    "kruskal_test": lambda: ba.kruskal_test("y ~ h", D),
    "pairwise_t_test": lambda: ba.pairwise_t_test("y ~ h", D),
    "pairwise_wilcox_test": lambda: ba.pairwise_wilcox_test("y ~ h", D),
    "boxcox signed": lambda: ba.boxcox("e ~ x", D, family="yeo-johnson"),
    "table": lambda: ba.table([linear(), aligned()]),
}
CASES = FIRST | SECOND
# Kinds of result that no release has stored yet.
THIRD = {
    "boot_test groups": lambda: tested("y ~ h"),
    "boot_test pairs": lambda: tested("y ~ h").pairs(),
    "effect size": lambda: ba.kruskal_test("y ~ h", D).effect_size(),
    "friedman_test": lambda: ba.friedman_test(
        "y ~ h | place", D.assign(place=D.groupby("h", observed=True).cumcount())
    ),
}
# Opened from format 1, and stored again in format 2.
STORED_AGAIN = {
    f"{name} again": functools.partial(opened, "format_1/python311", name)
    for name in ("boot permutation", "boot mean", "boot_test", "boot_lm", "align", "car poly")
}
RELEASED_FUNCTIONS = [
    *("align", "boot", "boot_glm", "boot_lm", "boot_test", "boxcox", "car", "cavcm", "from_r"),
    *("quantile", "read_table", "sign_test", "t_test", "trimmed_mean", "wilcox_test", "DataError"),
]

# What is asked of whatever was stored. A question that it could not answer then is left out.
QUESTIONS = [
    "str(r)",
    "r.summary(0.1).as_latex()",
    "r.as_html()",
    *(f"r.{name}" for name in ("params", "bse", "pvalues", "pvalue", "statistic", "estimate")),
    *(f"r.{name}" for name in ("replicates", "weights", "warnings", "nobs", "residuals", "lower")),
    *(f"r.{name}()" for name in ("tidy", "conf_int", "cov_params", "intervals", "mc_error")),
    *(f"r.{name}()" for name in ("balance", "transform", "min_detectable", "predict")),
    "r.conf_int(0.2)",
    "r.conf_int(method='studentized')",
    "r.indices()[:2]",
    "r.wald_test().pvalue",
    "r.group_test().pvalue",
    "r.test_zero().pvalues",
    "r.power(-0.5)",
    "r.predict(NEW)",
    "r.predict(NEW, times=0.5)",
    "r.fit('y ~ g + x').tidy()",
    "r.compare('mean', response='y', n_resamples=49).replicates",
    "r.__copy__().sample_int(10)",
    "r([1, 2, 4, 8, 30])",
    "[function.__name__ for function in r]",
    *(f"r.{name}" for name in ("interval_method", "tvalues", "mc_error")),
    *(f"r.{name}()" for name in ("jackknife", "influence", "differences")),
    *(f"r.{name}().tidy()" for name in ("effects", "wald_test")),
    "r.intervals(methods='all')",
    "r.p_values('percentile', alternative='less')",
    "r.tidy(method='basic')",
    "r.derive(list(range(len(r.params)))).tidy()",
    "r.predict(NEW).tidy()",
]


def plain(value):
    """As lists, numbers and text."""
    if isinstance(value, pd.Series | pd.DataFrame):
        table = pd.DataFrame(value)
        labels = [list(map(str, table.index)), list(map(str, table.columns))]
        return [*labels, plain(table.to_numpy(dtype=object))]
    if isinstance(value, np.ndarray | list | tuple):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def ask(question, stored):
    with warnings.catch_warnings(action="ignore"):
        return json.loads(json.dumps(plain(eval(question, {"r": stored, "NEW": NEW}))))


def observe(stored):
    answers = {}
    for question in QUESTIONS:
        try:
            answers[question] = ask(question, stored)
        except (AttributeError, TypeError, ba.BootadjError):
            continue
    return answers


def write_archive():
    number = getattr(getattr(ba, "storage", None), "FORMAT", 1)
    cases = FIRST | FROM_R | (SECOND | STORED_AGAIN if number > 1 else {})
    if sys.version_info[:2] != (3, 11):
        cases = WITH_OUR_BYTECODE | WITH_OWN_BYTECODE
    path = ARCHIVES / f"format_{number}" / f"python3{sys.version_info[1]}.tar.xz"
    with tarfile.open(path, "x:xz") as written:
        for name, make in cases.items():
            with warnings.catch_warnings(action="ignore"):
                stored = make()
            pickled, answers = pickle.dumps(stored), observe(stored)
            if name in (
                "functions",
                "power test",
                "interval",
                "margins",
            ):  # an address, or every digit
                del answers["str(r)"]
            for suffix, content in (("pickle", pickled), ("json", json.dumps(answers).encode())):
                entry = tarfile.TarInfo(f"{name}.{suffix}")
                entry.size = len(content)
                written.addfile(entry, io.BytesIO(content))


if __name__ == "__main__":
    write_archive()
