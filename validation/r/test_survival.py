"""Censored outcomes, against R's survival package at our weights."""

import numpy as np
import pytest

import bootadj as ba
from tests.alignment.samples import censored
from validation.r.ledger import agree
from validation.r.session import r

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
_CODE = """
formula <- survival::Surv(years, died) ~ g
curves <- survival::survfit(formula, data, weights = w, robust = TRUE, conf.type = "log-log")
at <- summary(curves, times = c(1, 2.5, 4))
cox <- survival::coxph(formula, data, weights = w, robust = TRUE, eps = 1e-12, toler.chol = 1e-13)
list(
  areas = summary(curves, rmean = 4)$table[, "rmean"], heights = at$surv, errors = at$std.err,
  limits = cbind(at$lower, at$upper), logs = coef(cox), vcov = vcov(cox)
)
"""


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", [(150, 120), (90, 120, 100)])
def test_estimates_and_errors_at_fixed_weights(seed, sizes):
    data, k = censored(sizes, seed), len(sizes)
    fit = ba.align("Surv(years, died) ~ g | x + k", data, target="pooled", horizon=4, se="fixed")
    theirs = r(_CODE, data=data.assign(w=fit.weights))
    areas = fit.params.iloc[0] + np.r_[0, fit.params.iloc[1:]]
    agree("align: restricted means", "survival::survfit(weights=)", areas, theirs["areas"], 1e-10)
    table = fit.survival([1, 2.5, 4]).tidy().set_index("term")
    table = table.loc[[f"g[{g}] at {time}" for g in "abc"[:k] for time in (1, 2.5, 4)]]
    found = table[["estimate", "std_error", "conf_low", "conf_high"]]
    expected = np.c_[theirs["heights"], theirs["errors"], theirs["limits"]]
    agree('align: survival(), se="fixed"', "survival::survfit(robust=TRUE)", found, expected, 1e-8)
    ratios, call = fit.hazard_ratio(), "survival::coxph(weights=, robust=TRUE)"
    found = np.r_[ratios.params, np.ravel(ratios.cov_params())]
    expected = np.r_[theirs["logs"], np.ravel(theirs["vcov"])]
    agree('align: hazard_ratio(), se="fixed"', call, found, expected, 1e-7)


def test_a_surv_column_in_an_r_file(tmp_path):
    data, file = censored(), str(tmp_path / "trial.rds")
    code = """
    data$os <- survival::Surv(data$years, data$died + 1)
    data$late <- survival::Surv(data$years / 2, data$years, data$died)
    data$causes <- survival::Surv(data$years, factor(data$died * (1 + data$s)))
    saveRDS(data, file)
    """
    r(code, data=data, file=file)
    assert ba.align("os ~ g | x", file).params.equals(
        ba.align("Surv(years, died) ~ g | x", data).params
    )
    for name, message in (("late", "Delayed entry"), ("causes", "Competing events")):
        with pytest.raises(ba.DataError, match=message):
            ba.align(f"{name} ~ g | x", file)
