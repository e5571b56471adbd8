"""`boot_lm` and `boot_glm`: the bootstrap of regression coefficients."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bootadj.arguments import check_choice, entry_point
from bootadj.bootstrap.core.distribution import Deferred
from bootadj.bootstrap.core.engine import resample
from bootadj.bootstrap.core.result import BootResult, Description
from bootadj.bootstrap.core.units import Draws, Units, lay_out
from bootadj.bootstrap.regression.fixed_design import FixedDesign
from bootadj.bootstrap.regression.generalized import Generalized
from bootadj.bootstrap.regression.pairs import LeastSquares, Pairs
from bootadj.bootstrap.regression.reading import Regression, read_problem
from bootadj.bootstrap.regression.sandwiches import Sandwiches
from bootadj.design.factors import Grouping, crossed
from bootadj.design.families import family_label
from bootadj.design.matrices import check_full_rank
from bootadj.errors import DataError, DataWarning, InferenceWarning, warn
from bootadj.numerics.blas import one_blas_thread
from bootadj.report.summary import rows_used
from bootadj.resampling.kinds import ORDINARY, WILD
from bootadj.resampling.schemes import Scheme, Wild

_METHODS = {
    "pairs": (
        "resampling {unit}s whole (pairs)",
        "random: the predictors are taken as sampled along with the response",
        "Neither the form of the model nor a constant variance is assumed. If the predictors "
        "were fixed by design and the model is wrong, the standard errors tend to be too large.",
    ),
    "residual": (
        "adding resampled {residuals} residuals to the fitted values",
        "fixed: the predictors are the same in every resample",
        "The model's form must be right, and the errors must share one distribution.",
    ),
    "within": (
        "resampling the responses among {unit}s with the same predictors",
        "fixed: the predictors are the same in every resample",
        "Each setting of the predictors may have its own distribution, and needs several rows.",
    ),
    "wild": (
        "multiplying each {unit}'s {residuals} residuals by a random {multipliers} weight (wild)",
        "fixed: the predictors are the same in every resample",
        "The model's form must be right, but the errors' variances may differ.",
    ),
}
_P_VALUES = "z is the estimate over its bootstrap standard error, and its p-value is the normal's."


@entry_point
def boot_lm(
    formula: Any,
    data: Any = None,
    *,
    method: str = "pairs",
    weights: Any = None,
    strata: Any = None,
    cluster: Any = None,
    residuals: str = "modified",
    multipliers: str = "rademacher",
    n_resamples: int = 9999,
    missing: str = "drop",
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> BootResult:
    """Bootstrap the coefficients of a linear model.

    Parameters
    ----------
    formula : str or fitted model
        Such as ``"y ~ x + g"``, or a fitted statsmodels OLS or WLS model.
    data : frame, dict or path, optional
        By default the formula's names are the caller's variables.
    method : {"pairs", "residual", "within", "wild"}
        Resample rows whole, which takes the design as random. Or keep it fixed, and resample the
        residuals, or the responses within each distinct row of predictors, or multiply each
        residual by a random weight.
    weights : str or array, optional
        Those of weighted least squares, as in R's ``lm``.
    strata : str or array, optional
        Resample within these groups.
    cluster : str or array, optional
        Resample these groups of rows whole, or give each one wild weight.
    residuals : {"modified", "raw"}
        For the residual and wild methods. Modified residuals are corrected for leverage, and
        centred before they are resampled.
    multipliers : {"rademacher", "mammen", "webb"}
        The wild method's weights. Webb's six values suit few clusters.
    n_resamples : int
        R's ``R``.
    missing : {"drop", "raise"}
        Incomplete rows are dropped and counted, or refused.
    rng : int, Generator or RRandom, optional
        The seed. `RRandom` gives the replicates and intervals of R's ``boot``.
    n_jobs : int, optional
        How many workers. By default, one for each core.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    BootResult

    Examples
    --------
    >>> import bootadj as ba
    >>> result = ba.boot_lm("foodexp ~ income", ba.datasets.load("engel"), rng=1)
    >>> result.conf_int().loc["income"].round(2).tolist()
    [0.38, 0.57]
    """
    draws = Draws.of(n_resamples, rng, n_jobs, progress)
    check_choice("method", method, _METHODS)
    check_choice("residuals", residuals, ("modified", "raw"))
    check_choice("multipliers", multipliers, ("rademacher", "mammen", "webb"))
    if residuals == "raw" and method not in ("residual", "wild"):
        raise DataError("residuals= applies to method='residual' or 'wild'. Give one of them.")
    if multipliers != "rademacher" and method != "wild":
        raise DataError("multipliers= applies to method='wild'. Give that too.")
    options = {"weights": weights, "strata": strata, "cluster": cluster}
    problem = read_problem(formula, data, options, missing, None, linear=True)
    return _bootstrap(problem, method, draws, residuals, multipliers)


@entry_point
def boot_glm(
    formula: Any,
    data: Any = None,
    *,
    family: Any = None,
    method: str = "pairs",
    weights: Any = None,
    strata: Any = None,
    cluster: Any = None,
    n_resamples: int = 9999,
    missing: str = "drop",
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> BootResult:
    """Bootstrap the coefficients of a generalised linear model, on the scale of its link.

    Parameters
    ----------
    formula : str or fitted model
        Such as ``"y ~ x + offset(log(t))"`` or ``"cbind(yes, no) ~ x"``, or a fitted statsmodels
        GLM, Logit, Probit or Poisson model.
    data : frame, dict or path, optional
        By default the formula's names are the caller's variables.
    family : {"binomial", "poisson", "gaussian"} or statsmodels family
        Required with a formula.
    method : {"pairs", "within"}
        Resample rows whole, which takes the design as random, or resample the responses within
        each distinct row of predictors, which keeps it fixed.
    weights : str or array, optional
        Prior weights, as in R's ``glm``. A row is resampled whole, whatever its weight.
    strata : str or array, optional
        Resample within these groups.
    cluster : str or array, optional
        Resample these groups of rows whole.
    n_resamples : int
        R's ``R``.
    missing : {"drop", "raise"}
        Incomplete rows are dropped and counted, or refused.
    rng : int, Generator or RRandom, optional
        The seed. `RRandom` gives the replicates and intervals of R's ``boot``.
    n_jobs : int, optional
        How many workers. By default, one for each core.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    BootResult

    Examples
    --------
    >>> import bootadj as ba
    >>> votes = ba.datasets.load("anes96")
    >>> result = ba.boot_glm("vote ~ selfLR", votes, family="binomial", n_resamples=999, rng=1)
    >>> result.conf_int().loc["selfLR"].round(1).tolist()
    [1.0, 1.4]
    """
    draws = Draws.of(n_resamples, rng, n_jobs, progress)
    check_choice("method", method, ("pairs", "within"))
    options = {"weights": weights, "strata": strata, "cluster": cluster}
    return _bootstrap(
        read_problem(formula, data, options, missing, family, linear=False), method, draws
    )


def _bootstrap(
    problem: Regression, method: str, draws: Draws, residuals: str = "", multipliers: str = ""
) -> BootResult:
    layout = _layout(problem, method)
    with one_blas_thread():
        estimator = _estimator(problem, layout, method, residuals)
    layout.warn_if_thin(strata_are="settings of the predictors" if method == "within" else "strata")
    scheme: Scheme
    if method == "wild":
        draws.move_on()
        kind, scheme = WILD, Wild(layout.plan, draws.run.streams, multipliers)
    else:
        kind, scheme = ORDINARY, draws.scheme(layout.plan, ORDINARY)
    # Counts say nothing of where a residual lands, so R's regression on them suits only pairs.
    as_r = draws.follows_r(kind) and method != "residual"
    distribution = resample(estimator, problem.terms, scheme, draws.run, as_r=as_r)
    variances = Deferred(Sandwiches(estimator, scheme.to_keep(), draws.run))
    how, design, assumption = _METHODS[method]
    how = how.format(unit=layout.unit, residuals=residuals, multipliers=multipliers.title())
    if problem.family is None:
        form = "linear"
        model = "Weighted least-squares" if (problem.weights != 1).any() else "Least-squares"
        subject = f"{model} coefficients for {problem.response}"
    else:
        form = "generalised linear"
        subject = f"Coefficients for {problem.response} ({family_label(problem.family)})"
    description = Description(
        title=f"Bootstrap of a {form} model",
        lead=f"{subject}, bootstrapped by {how}{' within strata' * bool(problem.strata)}.",
        facts=(
            ("Formula", problem.formula),
            ("Design", design),
            ("Rows", rows_used(len(problem.y), int((~problem.kept).sum()))),
            *layout.facts,
            draws.fact(kind),
        ),
        scheme=kind.name,
        notes=(assumption, _P_VALUES),
        tests=True,
    )
    positions = None if problem.kept.all() else np.flatnonzero(problem.kept)
    result = BootResult._of(
        replace(distribution, variances=variances), scheme, description, positions
    )
    constant = np.flatnonzero(np.ptp(problem.matrix, axis=0) == 0)
    return replace(result, _intercept=problem.terms[constant[0]]) if len(constant) else result


def _layout(problem: Regression, method: str) -> Units:
    strata = problem.strata
    if method == "residual" and problem.cluster is not None:
        raise DataError(
            "Residuals cannot be exchanged between clusters. Use method='wild' or 'pairs'."
        )
    if method == "residual" and not problem.weights.all():
        raise DataError("A row of weight 0 has no residual to resample. Drop those rows.")
    if method == "wild" and strata is not None:
        raise DataError("The wild bootstrap keeps each residual in its row. Leave out strata=.")
    if method == "within":
        design = np.column_stack(np.broadcast_arrays(*problem.matrix.T, problem.offset)) + 0.0
        distinct, codes = np.unique(design, axis=0, return_inverse=True)
        if len(distinct) == len(design):
            raise DataError(
                "No two rows have the same predictors, so method='within' has nothing to resample. "
                "Use method='pairs'."
            )
        labels = tuple(range(1, len(distinct) + 1))
        strata = crossed(Grouping("the predictors", codes.ravel(), labels), strata)
    return lay_out(len(problem.y), strata, problem.cluster)


def _estimator(
    problem: Regression, layout: Units, method: str, residuals: str
) -> Pairs | FixedDesign:
    matrix, weights = problem.matrix, problem.weights
    check_full_rank(matrix[weights > 0], problem.terms)
    if np.count_nonzero(weights) == len(problem.terms):
        raise DataError("The model has as many terms as rows, so it has no residuals. Use fewer.")
    if problem.family is None:
        fit: Pairs = LeastSquares(matrix, problem.y - problem.offset, weights, layout.plan)
    else:
        extras = {"family": problem.family, "offset": problem.offset, "terms": problem.terms}
        fit = Generalized(matrix, problem.y, weights, layout.plan, **extras)
    if problem.fitted is not None and _differs(fit, matrix @ (fit.estimate - problem.fitted)):
        warn(
            "The fit's own coefficients are not the maximum-likelihood ones, perhaps as it was "
            "penalised or constrained, or did not converge. The model was refitted without "
            "penalty or constraint, and that fit is shown.",
            DataWarning,
        )
    if not isinstance(fit, LeastSquares) or method in ("pairs", "within"):
        return fit
    fixed = FixedDesign(fit, wild=method == "wild", modified=residuals == "modified")
    if fixed.exact and method == "wild":
        warn(
            f"Some coefficient rests on a single {layout.unit}, as that of a level found nowhere "
            "else does. The residuals cannot show its error, so its standard error is too small.",
            InferenceWarning,
        )
    return fixed


def _differs(fit: Pairs, gaps: np.ndarray) -> bool:
    """Whether predictors that are off by `gaps` put some coefficient 0.01 standard errors out."""
    weights, scores = fit.at_fit()
    used = weights > 0
    dispersion = np.mean(scores[used] ** 2 / weights[used])
    predictors = np.linalg.solve(fit.basis.to_params, fit.estimate)
    return bool(weights @ gaps**2 > 1e-4 * dispersion + 1e-18 * predictors @ predictors)
