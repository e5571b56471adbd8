"""From a regression and a method to its replicates, its default interval and its result."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bootadj.bootstrap.core.engine import resample
from bootadj.bootstrap.core.result import BootResult
from bootadj.bootstrap.core.summary import Description
from bootadj.bootstrap.core.units import Draws, Units, check_block_length, lay_out
from bootadj.bootstrap.regression.events import floor_and_df
from bootadj.bootstrap.regression.fixed_design import FixedDesign
from bootadj.bootstrap.regression.generalized import Generalized
from bootadj.bootstrap.regression.inputs import Regression
from bootadj.bootstrap.regression.pairs import LeastSquares, Pairs
from bootadj.bootstrap.regression.sandwiches import Sandwiches
from bootadj.design.data.factors import Grouping, crossed
from bootadj.design.models.families import family_label
from bootadj.design.models.matrices import check_full_rank
from bootadj.errors import DataError, DataWarning, listed, warn
from bootadj.inference.defaults import choose
from bootadj.inference.design import Design
from bootadj.inference.diagnostics import count_rare, warn_if_too_few
from bootadj.inference.distribution import Deferred
from bootadj.inference.linear import Linear
from bootadj.numerics.blas import one_blas_thread
from bootadj.numerics.jackknife import Deletions
from bootadj.report.summary import rows_used
from bootadj.resampling.kinds import ORDINARY, TWO_WAY, WILD, Kind
from bootadj.resampling.restricted import Multipliers
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import Pigeonhole, Scheme, Wild

METHODS = {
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

# A share of the variance. Losing more takes a 95% interval under 92.5%.
_MOST_LOST_TO_BLOCKS = 0.17


def bootstrap_regression(
    problem: Regression,
    method: str,
    asked: Kind,
    block_length: float | None,
    draws: Draws,
    residuals: str = "",
    multipliers: str | None = None,
) -> BootResult:
    layout, two_way = _layout(problem, method), len(problem.clusters) == 2
    length = check_block_length(asked, block_length, len(problem.y))
    if (asked.in_blocks and (problem.clusters or problem.strata)) or (
        two_way and asked != ORDINARY
    ):
        raise DataError(
            f"scheme={asked.name!r} cannot use these clusters or strata. Leave one out."
        )
    with one_blas_thread():
        fit = _fit(problem, layout)
        linear = (
            None if asked.in_blocks else _linearised(fit, problem, layout, draws.run, multipliers)
        )
        estimator: Pairs | FixedDesign = fit
        if isinstance(fit, LeastSquares) and method in ("wild", "residual"):
            estimator = FixedDesign(fit, wild=method == "wild", modified=residuals == "modified")
    design = Design(has_influence=not (two_way or asked.in_blocks), as_r=draws.as_r)
    if method == "residual":  # each term borrows every row's error
        design = replace(design, residual_df=len(problem.y) - len(problem.terms))
    elif linear:
        design = design.with_jackknife(linear)
    is_binary = np.isin(problem.y, (0, 1)).all()
    if linear and (events := floor_and_df(fit, problem)):
        linear, design = replace(linear, floor=events[0]), replace(design, events_df=events[1])
    elif is_binary:
        design = replace(design, n_events=count_rare(problem.y, 1))
    if not (design.has_few_events or is_binary):
        design = replace(design, deviations=_deviations(fit, problem.y))
    choice = choose(design)
    strata_are = "settings of the predictors" if method == "within" else "strata"
    layout.warn_if_thin(strata_are, choice)
    kind, scheme = _scheme(
        problem, layout, method, draws, multipliers or "rademacher", asked, length
    )
    # Counts say nothing of where a residual lands, so R's regression on them suits only pairs.
    as_r = draws.follows_r(kind) and method != "residual"
    distribution = resample(
        estimator,
        problem.terms,
        scheme,
        draws.run,
        as_r=as_r,
        accelerated=design.has_influence,
        failures_matter=choice.method.uses_replicates,
    )
    warn_if_too_few(design, problem.terms)
    variances = covariances = None
    if not two_way and asked.independent:
        sandwiches = Sandwiches(estimator, scheme.to_keep(), draws.run)
        variances, covariances = Deferred(sandwiches), Deferred(replace(sandwiches, whole=True))
    how, predictors, assumption = METHODS[method]
    named = (multipliers or "rademacher").title()
    how = how.format(unit=layout.unit, residuals=residuals, multipliers=named)
    facts, notes = layout.facts, [assumption]
    fields: dict[str, Any] = {"_linear": linear}
    fields |= {"_covariances": covariances, "_predictor": problem.predictor}
    fields["_units"] = layout.labels(problem.index)
    if asked != ORDINARY:
        how = asked.words.format(unit=layout.unit, length=length)
    if asked.in_blocks:
        _warn_if_blocks_are_short(fit, problem.terms, length)
        notes = [
            "The rows must be in order of time, and the series stationary. Blocks that are short "
            "beside its memory give intervals that are too narrow."
        ]
    if linear and two_way:
        how = "resampling the clusters of each way apart (pigeonhole)"
        ways = (f"{len(way.levels):,} by {way.name}" for way in problem.clusters)
        facts, fields["_cov"] = [("Clusters", ", and ".join(ways))], linear.adjusted_covariance()
        notes.append(
            "These replicates vary too much, by up to three times in variance, so every standard "
            "error is the two-way jackknife's."
        )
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
            ("Design", predictors),
            ("Rows", rows_used(len(problem.y), problem.n_dropped)),
            *facts,
            draws.fact(kind),
        ),
        scheme=kind.name,
        notes=tuple(notes),
        tests=True,
    )
    positions = None if problem.kept.all() else np.flatnonzero(problem.kept)
    same = np.flatnonzero((problem.matrix[:99] == problem.matrix[0]).all(axis=0))
    for column in (j for j in same if np.ptp(problem.matrix[:, j]) == 0):
        fields["_intercept"] = problem.terms[column]
    distribution = replace(distribution, variances=variances)
    return BootResult._of(distribution, scheme, description, choice, positions, **fields)


def _scheme(
    problem: Regression,
    layout: Units,
    method: str,
    draws: Draws,
    multipliers: str,
    asked: Kind,
    length: float,
) -> tuple[Kind, Scheme]:
    plan, streams = layout.plan, draws.run.streams
    if method != "wild" and len(problem.clusters) < 2:
        return asked, draws.scheme(plan, asked, length)
    draws.move_on()
    if method == "wild":
        return WILD, Wild(plan, streams, multipliers)
    members = np.unique(plan.per_row(np.arange(plan.n_units)), return_index=True)[1]
    return TWO_WAY, Pigeonhole(plan, streams, tuple(w.codes[members] for w in problem.clusters))


def _linearised(
    fit: Pairs, problem: Regression, layout: Units, run: Run, multipliers: str | None
) -> Linear:
    plan, contrasts = layout.plan, np.eye(len(fit.estimate))
    by = partial(Deletions.of, *fit.working_model(), fit.basis.to_params, fit.estimate)
    if len(problem.clusters) == 2:
        ways = (*(by(way.codes) for way in problem.clusters), by(plan.clusters))
        return Linear(ways, contrasts, None, layout.unit)
    wild = Multipliers.of(multipliers, plan.n_units, run) if problem.family is None else None
    strata = plan.strata if len(plan.sizes) > 1 else None
    return Linear((by(plan.clusters, strata),), contrasts, wild, layout.unit)


def _deviations(fit: Pairs, y: np.ndarray) -> np.ndarray:
    """The residuals, but one value for all the rows at the median response, such as zero costs."""
    residuals = fit.working_model()[1]
    is_usual = y == np.partition(y, len(y) // 2)[len(y) // 2]
    return (
        np.where(is_usual, np.median(residuals), residuals)
        if 2 * is_usual.sum() > len(y)
        else residuals
    )


def _warn_if_blocks_are_short(fit: Pairs, terms: tuple[str, ...], length: float) -> None:
    """Blocks cut the dependence between them, and lose one block's worth to centring.

    If a term's scores have autocorrelation r, the first costs its variance 2r / (1 − r²) / length.
    """
    columns, residuals = fit.working_model()
    scores = columns @ fit.basis.to_params.T * residuals[:, None]
    totals = np.maximum((scores**2).sum(axis=0), np.finfo(float).tiny)
    r = np.clip((scores[1:] * scores[:-1]).sum(axis=0) / totals, 0, 0.999)
    cut = 2 * r / (1 - r**2)
    short = cut / length + length / len(scores) > _MOST_LOST_TO_BLOCKS
    if short.any():
        best = (cut[short].max() * len(scores)) ** 0.5
        hopeless = 2 * best / len(scores) > _MOST_LOST_TO_BLOCKS
        fix = (
            "The series is too short for any length"
            if hopeless
            else f"Try block_length={max(best, 1):.0f}"
        )
        named = np.array(terms)[short].tolist()
        warn(
            "block-length",
            f"For {listed(named)}, blocks of {length:g} do not suit the "
            f"series' length and memory, so the interval is too narrow. {fix}.",
            term=named,
            figure=best,
        )


def _layout(problem: Regression, method: str) -> Units:
    strata = problem.strata
    if len(problem.clusters) == 2:
        if method != "pairs" or strata is not None:
            raise DataError("Two ways of clusters need method='pairs', and no strata=.")
        for way in problem.clusters:
            lay_out(len(problem.y), None, way)  # refuses a way of one cluster
        return lay_out(len(problem.y), None, crossed(*problem.clusters))
    if method == "residual" and problem.clusters:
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
    return lay_out(len(problem.y), strata, next(iter(problem.clusters), None))


def _fit(problem: Regression, layout: Units) -> Pairs:
    matrix, weights = problem.matrix, problem.weights
    check_full_rank(matrix if weights.all() else matrix[weights > 0], problem.terms)
    if np.count_nonzero(weights) == len(problem.terms):
        raise DataError("The model has as many terms as rows, so it has no residuals. Use fewer.")
    if problem.family is None:
        fit: Pairs = LeastSquares(matrix, problem.y - problem.offset, weights, layout.plan)
    else:
        extras = {"family": problem.family, "offset": problem.offset, "terms": problem.terms}
        fit = Generalized(matrix, problem.y, weights, layout.plan, **extras)
    if problem.fitted is not None and _differs(fit, matrix @ (fit.estimate - problem.fitted)):
        warn(
            "refitted",
            "The fit's own coefficients are not the maximum-likelihood ones, perhaps as it was "
            "penalised or constrained, or did not converge. The model was refitted without "
            "penalty or constraint, and that fit is shown.",
            DataWarning,
        )
    return fit


def _differs(fit: Pairs, gaps: np.ndarray) -> bool:
    """Whether predictors that are off by `gaps` put some coefficient 0.01 standard errors out."""
    weights, scores = fit.at_fit()
    used = weights > 0
    dispersion = np.mean(scores[used] ** 2 / weights[used])
    predictors = np.linalg.solve(fit.basis.to_params, fit.estimate)
    return bool(weights @ gaps**2 > 1e-4 * dispersion + 1e-18 * predictors @ predictors)
