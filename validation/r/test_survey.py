"""Survey weights and margins, against R's survey package."""

import numpy as np
import pytest

import bootadj as ba
from tests.alignment.samples import simulated
from validation.r.ledger import agree
from validation.r.session import r

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")


def sample(seed, n=400):
    rng = np.random.default_rng(seed)
    return simulated((n, n), seed).assign(
        w=rng.lognormal(0, 0.5, 2 * n), s=rng.choice(["f", "m"], 2 * n)
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("cluster", [None, "site"])
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_a_fit_under_the_final_weights(seed, cluster, response, family):
    data = sample(seed)
    ours = ba.align(
        f"{response} ~ g | x + k",
        data,
        survey_weights="w",
        family=family,
        cluster=cluster,
        se="fixed",
    )
    code = f"""
    fit <- function(w) {{
      design <- survey::svydesign(~{cluster or 1}, weights = w, data = data)
      family <- {"quasibinomial" if family == "binomial" else family}()
      found <- survey::svyglm({response} ~ g, design, family = family, epsilon = 1e-14)
      c(coef(found), survey::SE(found))
    }}
    cbind(fit(final), fit(data$w))
    """
    theirs = np.asarray(r(code, data=data, final=ours.weights))
    # Without clusters, survey's variance has the factor n / (n - 1), and HC0 has not.
    factor = 1 if cluster else np.sqrt(800 / 799)
    for one, expected in zip((ours, ours.unadjusted_fit), theirs.T, strict=True):
        found = np.r_[one.params, factor * one.bse]
        agree('align: survey weights, se="fixed"', "survey::svyglm", found, expected, 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_margins(seed):
    data = sample(seed, 2000)
    target = ba.margins(x=0.3, k={"p": 0.25, "q": 0.45, "r": 0.3}, s={"f": 0.52, "m": 0.48})
    ours = ba.align("y ~ 1 | x + k + s", data, survey_weights="w", target=target)
    code = """
    design <- survey::svydesign(~1, weights = ~w, data = data)
    totals <- nrow(data) * c(1, 0.3, 0.45, 0.3, 0.48)
    raked <- survey::calibrate(design, ~ x + k + s, totals, calfun = "raking", epsilon = 1e-12)
    found <- survey::svymean(~y, raked)
    list(weights = weights(raked), mean = coef(found), se = survey::SE(found))
    """
    theirs, call = r(code, data=data), 'survey::calibrate(calfun = "raking")'
    found, expected = np.r_[ours.weights, ours.params], np.r_[theirs["weights"], theirs["mean"]]
    agree("align: margins, weights and mean", call, found, expected, 1e-8)
    # survey regresses under the design weights and allows for no leverage, so the two agree only
    # in large samples.
    agree("align: margins, standard error", "survey::svymean", ours.bse, theirs["se"], 0.01)
