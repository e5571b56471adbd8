"""R has no such test, so its parts are checked: the fit, the integral and a plain loop."""

import numpy as np
import pytest

import bootadj as ba
from bootadj.resampling import draws
from bootadj.resampling.streams import Streams
from validation.r.ledger import agree
from validation.r.session import r

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
_SPLIT = 'men <- subset(d, sex == "Male"); women <- subset(d, sex == "Female")\n'


@pytest.fixture(scope="module")
def salaries():
    return r("carData::Salaries")


@pytest.mark.parametrize("response", ["salary", "log(salary)"])
@pytest.mark.parametrize(
    "terms",
    ["1", "rank + yrs.service", "rank * discipline + poly(yrs.since.phd, 2)", "ns(yrs.service, 3)"],
)
def test_gaps_and_the_naive_pvalue(salaries, response, terms):
    code = """library(splines); f <- as.formula(f)
        model.response(model.frame(update(f, . ~ 1), women)) - predict(lm(f, men), women)"""
    gaps = r(_SPLIT + code, d=salaries, f=f"{response} ~ {terms}")
    for alternative in ("less", "greater", "two.sided"):
        formula = f"{response} ~ sex | {terms}"
        result = ba.sign_test(formula, salaries, focal="Female", alternative=alternative, rng=1)
        code = "binom.test(sum(g > 0), length(g), alternative = a)$p.value"
        naive = r(code, g=gaps, a=alternative)
        agree("sign_test: naive_pvalue", "binom.test()", result.naive_pvalue, naive, 1e-10)
    call = "y - predict(lm(f, reference), focal)"
    agree("sign_test: residuals", call, result.residuals, gaps, 1e-10, scale=gaps.std())


@pytest.mark.parametrize(("size", "n"), [(120, 11), (10, 30), (500, 200)])
@pytest.mark.parametrize("equal_var", [True, False])
def test_normal_theory_and_the_interval(size, n, equal_var):
    rng = np.random.default_rng(size)
    others, focal = rng.normal(size=size), rng.normal(-0.2, 0.6, n)
    data = {"y": np.r_[others, focal], "g": [0] * size + [1] * n}
    result = ba.sign_test("y ~ g", data, focal=1, method="normal", equal_var=equal_var)
    code = """shared <- var(w) / length(w)
        rho <- shared / (shared + if (equal) var(w) else var(b))
        tail <- function(z) dnorm(z) * pbinom(sum(b < mean(w)) - 1, length(b),
            pnorm(z * sqrt(rho / (1 - rho))), lower.tail = FALSE)
        integrate(tail, -12, 12, rel.tol = 1e-12, abs.tol = 0)$value"""
    theirs = r(code, w=others, b=focal, equal=equal_var)
    agree("sign_test: normal theory", "integrate() of pbinom()", result.pvalue, theirs, 1e-9)
    welch = r("t.test(b, w)$conf.int", w=others, b=focal)
    agree("sign_test: conf_int", "t.test()", result.conf_int(), welch, 1e-10)


@pytest.mark.parametrize("method", ["bootstrap", "pooled"])
@pytest.mark.parametrize("equal_var", [True, False])
def test_a_loop_over_the_same_resamples(salaries, method, equal_var):
    # Distinct salaries fix the order in which the rows are resampled.
    data = salaries.assign(salary=salaries.salary + np.arange(397) / 1000).sort_values("salary")
    options = {"method": method, "equal_var": equal_var, "n_resamples": 200, "rng": 5}
    result = ba.sign_test("salary ~ sex | rank + yrs.service", data, focal="Female", **options)
    code = """fit <- lm(salary ~ rank + yrs.service, men)
        spread <- if (equal) 1 else sd(women$salary - predict(fit, women)) / sigma(fit)
        masses <- function(delta) rowMeans(apply(counts, 1, function(w) {
            refit <- lm(formula(fit), men[rep(seq_along(w), w), ])
            errors <- spread * resid(fit) + delta
            chances <- if (pooled) rep(mean(fitted(fit) + errors < predict(refit, men)), 39)
                else ecdf(errors)(predict(refit, women) - predict(fit, women))
            Reduce(function(m, p) c(m * (1 - p), 0) + c(0, m * p), chances, 1)
        }))
        null <- masses(0)
        list(null = null, power = sum(masses(-8000)[rev(cumsum(rev(null))) <= 0.05]))"""
    counts = draws.counts(np.uint64(Streams.of(5).key), 0, 200, 358)
    theirs = r(_SPLIT + code, d=data, counts=counts, equal=equal_var, pooled=method == "pooled")
    call = "a loop over lm(), on the same resamples"
    agree("sign_test: null_distribution", call, result.null_distribution, theirs["null"], 1e-9)
    agree("sign_test: power", call, result.power(-8000), theirs["power"], 1e-9)


def test_a_model_in_each_stratum(salaries):
    code = """f <- log(salary) ~ rank + yrs.service
        fits <- lapply(split(men, men$discipline), lm, formula = f)
        each <- lapply(names(fits), function(k) {
            own <- women[women$discipline == k, ]
            found <- predict(fits[[k]], own, se.fit = TRUE)
            gap <- log(own$salary) - found$fit
            cbind(gap, gap / sqrt(found$se.fit^2 + found$residual.scale^2))
        })
        unname(do.call(rbind, each))"""
    theirs = r(_SPLIT + code, d=salaries)
    formula = "log(salary) ~ sex | rank + yrs.service, strata=discipline"
    ours = ba.sign_test(formula, salaries, focal="Female", rng=1).members()
    ours = ours.sort_values("stratum", kind="stable")[["gap", "std_gap"]].to_numpy()
    agree("sign_test: members", "predict(lm(), se.fit = TRUE)", ours, theirs, 1e-10, scale=1)


def test_expected_events(salaries):
    data = salaries.assign(full=salaries["rank"] == "Prof")
    code = """fit <- glm(full ~ discipline + yrs.since.phd, binomial, men, epsilon = 1e-14)
        unname(predict(fit, women, type = "response"))"""
    formula = "full ~ sex | discipline + yrs.since.phd"
    ours = ba.sign_test(formula, data, focal="Female", family="binomial", rng=1).members()
    call = "predict(glm(family = binomial))"
    agree("sign_test: expected events", call, ours.predicted, r(_SPLIT + code, d=data), 1e-8)


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_events_in_strata_are_near_the_exact_conditional_test(alternative):
    rng = np.random.default_rng(0)
    stratum, focal = np.arange(480) % 12, np.arange(480) >= 300
    data = {"y": rng.random(480) < 0.15 + stratum / 30 - 0.05 * focal, "g": focal, "s": stratum}
    options = {"family": "binomial", "alternative": alternative, "n_resamples": 20_000, "rng": 1}
    ours = ba.sign_test("y ~ g, strata=s", data, focal=True, **options).pvalue
    # Our continuity correction is the reference's share of the rows, of the exact test's.
    code = """seen <- table(g, y, s)
        p <- function(a) mantelhaen.test(seen, exact = TRUE, alternative = a)$p.value
        p(a) - mean(g) * (p("less") + p("greater") - 1) / 2"""
    call = "mantelhaen.test(exact = TRUE), with our continuity correction"
    agree("sign_test: p-value of events", call, ours, r(code, **data, a=alternative), 0.01, scale=1)
