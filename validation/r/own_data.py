"""The checks against R, on a user's own file and formula."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from rpy2.rinterface_lib.embedded import RRuntimeError

import bootadj as ba
from bootadj.design.syntax.grammar import parse_formula
from validation.r.ledger import Ledger
from validation.r.report import comparisons, versions
from validation.r.session import r

_RESAMPLES = 1999


def _t_test(ledger: Ledger, formula: str, data: pd.DataFrame) -> None:
    ours = ba.t_test(formula, data)
    theirs = r("t.test(as.formula(f), d)", f=formula, d=data)
    found = [ours.statistic, ours.pvalue, *ours.conf_int()]
    expected = np.r_[theirs["statistic"], theirs["p.value"], theirs["conf.int"]]
    ledger.agree("t_test: t, p, interval", "t.test", found, expected, 1e-9)


def _wilcox_test(ledger: Ledger, formula: str, data: pd.DataFrame) -> None:
    ours = ba.wilcox_test(formula, data)
    theirs = r("wilcox.test(as.formula(f), d)", f=formula, d=data)
    expected = [theirs["statistic"], theirs["p.value"]]
    ledger.agree("wilcox_test: W, p", "wilcox.test", [ours.statistic, ours.pvalue], expected, 1e-9)


def _boxcox(ledger: Ledger, formula: str, data: pd.DataFrame) -> None:
    ours = ba.boxcox(formula, data).lmbda
    theirs = r("car::powerTransform(do.call(lm, list(as.formula(f), d)))$lambda", f=formula, d=data)
    # R's optimiser stops at about this accuracy.
    ledger.agree("boxcox: lmbda", "car::powerTransform", ours, theirs, 1e-3, scale=1)


def _boot_lm(ledger: Ledger, formula: str, data: pd.DataFrame) -> None:
    ours = ba.boot_lm(formula, data, n_resamples=_RESAMPLES, rng=ba.RRandom(1))
    code = """
    fit <- lm(as.formula(f), d, x = TRUE)
    offset <- model.offset(fit$model)
    y <- model.response(fit$model) - if (is.null(offset)) 0 else offset
    set.seed(1)
    b <- boot::boot(y, function(y, i) lm.fit(fit$x[i, , drop = FALSE], y[i])$coefficients, B)
    b$t[!complete.cases(b$t), ] <- NA
    ends <- function(j) boot::boot.ci(b, type = "perc", index = j)$percent[4:5]
    se <- apply(b$t, 2, sd, na.rm = TRUE)
    list(coef = b$t0, se = se, ends = t(sapply(seq_along(se), ends)))
    """
    theirs = r(code, f=formula, d=data, B=_RESAMPLES)
    se = np.atleast_1d(theirs["se"])
    ledger.agree("boot_lm: coefficients", "lm", ours.params, theirs["coef"], 1e-7, scale=se)
    ledger.agree("boot_lm: standard errors", "set.seed(1); boot", ours.bse, se, 1e-7)
    ends = ours.conf_int(method="percentile")
    ledger.agree(
        "boot_lm: percentile intervals", "boot.ci", ends, theirs["ends"], 1e-7, scale=se[:, None]
    )


def _align(ledger: Ledger, formula: str, data: pd.DataFrame) -> None:
    ours, parts = ba.align(formula, data, se="model"), parse_formula(formula)
    code = "coef(summary(do.call(lm, list(as.formula(f), d, weights = w))))[, 1:2]"
    model = f"{parts.response} ~ factor({parts.compared})"
    theirs = r(code, f=model, d=data.loc[ours.weights.index], w=ours.weights)
    ledger.agree(
        "align: weighted fit", "lm(weights = w)", np.c_[ours.params, ours.bse], theirs, 1e-8
    )


def _sign_test(ledger: Ledger, formula: str, data: pd.DataFrame) -> None:
    parts = parse_formula(formula)
    if parts.compared not in data:
        raise ba.FormulaError("this check needs a plain column as the groups.")
    focal = data[parts.compared].value_counts().index[-1]
    ours = ba.sign_test(formula, data, focal=focal, n_resamples=100, rng=0).residuals
    code = "f <- as.formula(f); eval(f[[2]], focal) - predict(lm(f, others), focal)"
    model, others = f"{parts.response} ~ {parts.adjusted or 1}", data[data[parts.compared] != focal]
    theirs = r(
        code, f=model, focal=data.loc[ours.index], others=others.dropna(subset=parts.compared)
    )
    ledger.agree("sign_test: gaps", "predict(lm)", ours, theirs, 1e-8, scale=np.abs(theirs).max())


def run(formula: str, path: str) -> int:
    """Run each check that the formula suits. R and bootadj get the same table, read by bootadj."""
    data = ba.read_table(path).reset_index(drop=True)
    for name, column in data.items():
        if column.dtype.kind == "O":  # R sorts levels by locale, and codes ordered ones otherwise
            data[name] = column.astype("category").cat.as_unordered()
        elif column.dtype.kind in "Mm":
            data[name] = (column - column.min()) / pd.Timedelta(days=1)
    checks: list[Callable[[Ledger, str, pd.DataFrame], None]] = [_align, _sign_test]
    if parse_formula(formula).adjusted is None:
        checks = [_t_test, _wilcox_test, _boxcox, _boot_lm, _sign_test]
    ledger, notes, failed = Ledger(), [], False
    for check in checks:
        name = check.__name__.lstrip("_")
        try:
            with warnings.catch_warnings(action="ignore", category=ba.BootadjWarning):
                check(ledger, formula, data)
        except ba.BootadjError as error:
            notes.append(f"- `{name}` does not apply: {error}")
        except AssertionError as error:
            failed = True
            notes.append(f"- `{name}` **disagrees**: {error}")
        except RRuntimeError as error:
            failed = True
            notes.append(f"- `{name}` **could not be checked**, as R refused the call: {error}")
    print(
        f"`{formula}` on {path}, against {versions()}.",
        comparisons(ledger),
        "\n".join(notes),
        sep="\n\n",
    )
    return int(failed or not ledger.entries)
