"""The public function."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bootadj.arguments import (
    check_alternative,
    check_choice,
    check_flag,
    check_number,
    entry_point,
)
from bootadj.design.model import read_model
from bootadj.errors import DataError, DataWarning, InferenceWarning, counted, warn
from bootadj.numerics.blas import one_blas_thread
from bootadj.report.summary import p_value
from bootadj.resampling.runner import Run
from bootadj.sign.chances import CountModel
from bootadj.sign.coarse import check_coarseness
from bootadj.sign.groups import Groups, read_groups
from bootadj.sign.null import Null, calibrated_pvalue_above, computed_null, resampled_null
from bootadj.sign.reference import ReferenceFit, fit_reference
from bootadj.sign.result import SignTestResult
from bootadj.sign.summary import METHODS

_USUAL_ALPHA = 0.05
_HARMLESS_SHARE_LOST = 0.005


@entry_point
def sign_test(
    formula: str,
    data: Any = None,
    *,
    focal: Any,
    reference: Any = None,
    alternative: str = "less",
    method: str = "bootstrap",
    equal_var: bool = True,
    n_resamples: int = 2000,
    mc_tolerance: float | None = None,
    missing: str = "drop",
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> SignTestResult:
    """Test how many of one group fall below what the other group's mean or regression predicts.

    All the predictions come from one fitted model, so the count varies more than a binomial
    one, and the binomial p-value is too small. This test allows for that, after Grier,
    "Bootstrap and correlated data".

    Parameters
    ----------
    formula : str
        ``"salary ~ group"`` compares with the reference group's mean, and
        ``"salary ~ group | x1 + x2"`` with a regression fitted to the reference group alone.
    data : DataFrame, dict or path, optional
        The columns. Left out, names are looked up where the call is made.
    focal : str or number
        The level of the group whose members are counted.
    reference : str or number, optional
        The level that the model is fitted to. By default, all the other levels together.
    alternative : {"less", "greater", "two-sided"}, default "less"
        What is suspected: that the focal group gets less than predicted, more, or either.
    method : {"bootstrap", "calibrated", "pooled", "resample", "normal", "binomial"}
        How the count's null distribution is found. ``"bootstrap"``, the default, refits the model
        to resampled reference rows and gives each focal member their own chance of being below
        it. ``"calibrated"`` also allows for error in the share of the reference group that is
        below its own fit, which matters once the focal group is about half as large or more.
        ``"pooled"`` gives all members one chance (Grier's Algorithms 2 and 3), and
        ``"resample"`` draws them too (Algorithm 1). ``"normal"`` is exact for normal data without
        covariates. ``"binomial"`` is the naive test.
    equal_var : bool, default True
        Whether the groups vary equally about their predictions. If False, the reference's
        residuals are scaled to the focal group's standard deviation (Algorithm 5).
    n_resamples : int, default 2000
        How many times the reference group is resampled; with `mc_tolerance`, the least number.
    mc_tolerance : float, optional
        Go on resampling until the p-value's Monte Carlo standard error is at most this.
    missing : {"drop", "raise"}, default "drop"
        Whether rows with a missing value are dropped and counted, or refused.
    rng : int, Generator or RRandom, optional
        The seed. It gives the same result for any `n_jobs`, and any order of the rows.
    n_jobs : int, optional
        How many threads or workers share the resamples. By default, one for each core.
    progress : bool, default True
        Whether a long run shows a progress bar, on a terminal or in a notebook.

    Returns
    -------
    SignTestResult
        With `statistic`, `pvalue`, `naive_pvalue`, `mc_error`, `null_distribution`, `residuals`,
        `estimate`, `power` and `min_detectable`.

    Notes
    -----
    A member who is exactly on their prediction, to within rounding, is neither below nor above
    it and is left out of the count, with a warning. The mean gap includes them.

    Examples
    --------
    Simulated pay, where 9 of 11 are below the mean of 120 others:

    >>> import numpy as np, bootadj as ba
    >>> others = np.random.default_rng(1).normal(50, 5, 120)
    >>> pay = np.r_[others, 41, 42, 43, 44, 45, 46, 47, 48, 49, 53, 55]
    >>> data = {"pay": pay, "group": ["A"] * 120 + ["B"] * 11}
    >>> result = ba.sign_test("pay ~ group", data, focal="B", method="normal")
    >>> result.statistic, round(result.naive_pvalue, 4), round(result.pvalue, 4)
    (9, 0.0327, 0.0366)
    >>> round(result.min_detectable(power=0.8), 1)
    -4.6
    """
    alternative = check_alternative(alternative)
    check_choice("method", method, METHODS)
    equal_var = check_flag("equal_var", equal_var)
    if mc_tolerance is not None:
        mc_tolerance = check_number("mc_tolerance", mc_tolerance, 0, 1, strict=True)
    run = Run.of(n_resamples, rng, n_jobs, progress)
    groups = read_groups(
        read_model(formula, data, adjusted=None, missing=missing), focal, reference
    )
    if method == "normal" and groups.design.shape[1] > 1:
        raise DataError(
            "method='normal' holds only without covariates. Use method='bootstrap', or remove "
            "the '|' part of the formula."
        )
    with one_blas_thread():
        fit = fit_reference(groups.design, groups.y, groups.is_focal, groups.labels.response)
    gaps = fit.gaps[groups.is_focal]
    _check_ties(gaps)
    spread = 1.0 if equal_var else _spread(gaps, fit)
    model = CountModel(method, fit.reference, fit.focal_basis[gaps != 0], spread)
    below = int((gaps < 0).sum())

    if method in ("normal", "binomial"):
        null = computed_null(model)
    else:
        null = resampled_null(model, below, alternative, run, mc_tolerance)
        _check_lost(null, groups)
        if method == "bootstrap" and null.pvalues(alternative)[below] <= _USUAL_ALPHA:
            _check_calibration(model, below, alternative, run)
    check_coarseness(
        groups.labels.response, groups.y, fit.gaps, groups.is_focal, null.masses, alternative
    )
    return SignTestResult(
        alternative=alternative,
        equal_var=equal_var,
        _labels=groups.labels,
        _index=groups.index.copy(deep=True),
        _y=groups.y,
        _is_focal=groups.is_focal,
        _fit=fit,
        _model=model,
        _null=null,
        _naive=computed_null(replace(model, method="binomial")),
    )


def _check_ties(gaps: np.ndarray) -> None:
    tied = int((gaps == 0).sum())
    if tied == len(gaps):
        raise DataError(
            "Every focal member is exactly on their prediction, so there is no gap to test. "
            "Check that the covariates do not determine the response."
        )
    if tied:
        warn(
            f"Exactly on their prediction, and so left out of the count: {tied:,} of "
            f"{counted(len(gaps), 'focal member')}.",
            DataWarning,
        )


def _spread(gaps: np.ndarray, fit: ReferenceFit) -> float:
    spread = float(np.std(gaps / fit.reference.sd, ddof=1)) if len(gaps) > 1 else 0.0
    if spread <= fit.reference.tie:
        raise DataError(
            "equal_var=False needs the focal group's standard deviation, but it has one member, "
            "or all have the same gap. Use equal_var=True."
        )
    return spread


def _check_lost(null: Null, groups: Groups) -> None:
    if null.n_lost > _HARMLESS_SHARE_LOST * null.n_resamples:
        cause = groups.rarest or "few reference rows determine some term"
        warn(
            f"{null.n_lost:,} of {null.n_resamples:,} resamples could not estimate every term, "
            f"because a rare level or value was not drawn ({cause}). Those terms kept their "
            "full-sample fit, so the p-value may be too small if focal members depend on them. "
            "Merge rare levels, or use fewer terms.",
            InferenceWarning,
        )


def _check_calibration(model: CountModel, below: int, alternative: str, run: Run) -> None:
    calibrated = calibrated_pvalue_above(_USUAL_ALPHA, model, below, alternative, run)
    if calibrated is not None:
        warn(
            f"The p-value is below {_USUAL_ALPHA}, but it is {p_value(calibrated)} with "
            "method='calibrated', which also allows for error in the share of the reference group "
            "that is below its own fit. Do not rest a finding on the smaller p-value alone.",
            InferenceWarning,
        )
