"""Fits under alignment weights, against R's `glm` and the sandwich package."""

import numpy as np
import pytest
import statsmodels.api as sm

import bootadj as ba
from tests.alignment.samples import leaves_imbalance, simulated
from validation.r.ledger import agree
from validation.r.session import r

pytestmark = [pytest.mark.filterwarnings("ignore::bootadj.errors.OverlapWarning"), leaves_imbalance]

# glm's covariance comes from its last step but one, so it is started again from its own solution.
_GLM = """
data$.w <- weights
f <- as.formula(formula)
family <- get(family)(link)
control <- glm.control(1e-14, 100)
fit <- glm(f, family, data, weights = .w, control = control)
fit <- glm(f, family, data, weights = .w, control = control, start = coef(fit))
list(
  coef = coef(fit), se = sqrt(diag(vcov(fit))), p = coef(summary(fit))[, 4],
  hc0 = sqrt(diag(sandwich::vcovHC(fit, type = "HC0"))),
  cluster = sqrt(diag(sandwich::vcovCL(fit, data$site, type = "HC0")))
)
"""


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("terms", ["g", "g * x + k"])
@pytest.mark.parametrize(
    ("response", "family", "link"),
    [("y", "gaussian", "identity"), ("event", "binomial", "logit"), ("count", "poisson", "log")],
)
def test_weighted_fits(seed, terms, response, family, link):
    data = simulated((150, 120, 100)[: 2 + seed % 2], seed)
    options = {"family": family, "rho": seed / 7, "target": "pooled" if seed > 4 else None}

    def ours(**errors):
        result = ba.align(f"{response} ~ g | x + k", data, **options, **errors)
        return result if terms == "g" else result.fit(f"{response} ~ {terms}")

    weights = ba.align(f"{response} ~ g | x + k", data, **options).weights
    theirs = r(
        _GLM, data=data, weights=weights, formula=f"{response} ~ {terms}", family=family, link=link
    )
    fit, call = ours(se="model"), "glm(weights = w)"
    agree("align, fit: coefficients", call, fit.params, theirs["coef"], 1e-8, scale=theirs["se"])
    agree('align, fit: se="model"', f"summary({call})", fit.bse, theirs["se"], 1e-8)
    agree('align, fit: se="model", p-values', f"summary({call})", fit.pvalues, theirs["p"], 1e-6)
    agree('align, fit: se="fixed"', "sandwich::vcovHC", ours(se="fixed").bse, theirs["hc0"], 1e-8)
    clustered = ours(se="fixed", cluster="site").bse
    agree(
        'align, fit: se="fixed", clusters', "sandwich::vcovCL", clustered, theirs["cluster"], 1e-8
    )


def test_a_link_that_is_not_canonical():
    data = simulated()
    family = sm.families.Binomial(sm.families.links.CLogLog())
    result = ba.align("event ~ g | x", data, family=family, se="model")
    fit = result.fit("event ~ g + x")
    theirs = r(
        _GLM,
        data=data,
        weights=result.weights,
        formula="event ~ g + x",
        family="binomial",
        link="cloglog",
    )
    call = 'glm(family = binomial("cloglog"), weights = w)'
    agree(
        "align, fit: other links",
        call,
        np.r_[fit.params, fit.bse],
        np.r_[theirs["coef"], theirs["se"]],
        1e-6,
    )


def test_to_r_carries_weights_that_give_the_same_fit_in_r():
    data = simulated().set_axis(np.arange(270) // 2)
    result = ba.align("y ~ g | x + k", data)
    code = """
    w <- x$weights
    stopifnot(inherits(x, "bootadj_align"), is.data.frame(x$balance), is.data.frame(x$table))
    c(coef(lm(y ~ g, data, weights = w)), coef(x), x$ess)
    """
    ours = np.r_[result.params, result.params, result.ess]
    agree(
        "align: to_r", "lm(weights = x$weights)", ours, r(code, x=result.to_r(), data=data), 1e-10
    )
    for other in (result.fit("y ~ g * x"), result.compare(n_resamples=50)):
        agree("align: to_r", "coef(x)", other.params, r("coef(x)", x=other.to_r()), 1e-10)
