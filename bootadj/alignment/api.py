"""`align`: from a formula and its data to weights and a comparison."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.alignment import balance
from bootadj.alignment.inputs import overlap
from bootadj.alignment.inputs.targets import group_label, read_target
from bootadj.alignment.results.outcomes import WeightedFit, check_se, estimates, group_model
from bootadj.alignment.results.result import AlignedComparison, Alignment
from bootadj.alignment.study import Study
from bootadj.alignment.weights.axes import build_axes
from bootadj.alignment.weights.weighting import MovePlan, Weighting, solve_plan
from bootadj.arguments import check_choice, check_flag, check_number, entry_point
from bootadj.design.factors import Grouping
from bootadj.design.families import read_family
from bootadj.design.model import ModelFrame, read_model
from bootadj.errors import DataError
from bootadj.resampling.runner import Run


@entry_point
def align(
    formula: str,
    data: Any = None,
    *,
    toward: Any = None,
    target: Any = None,
    move_cost: float = 1.0,
    tolerance: str | float = "auto",
    rho: float = 1.0,
    weight_function: str | Callable[[np.ndarray], np.ndarray] = "constant",
    standardize: bool = True,
    support: str = "warn",
    family: Any = "gaussian",
    se: str | None = None,
    cluster: Any = None,
    subset: Any = None,
    missing: str = "drop",
    n_resamples: int = 1000,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Any:
    """Compare groups after reweighting them to have the same covariate distributions.

    This is Hall, Leng and Müller's weighted-bootstrap alignment. It needs no model of how the
    outcome, or membership of a group, depends on the covariates.

    Parameters
    ----------
    formula : str
        ``"y ~ group | x1 + x2"``, or ``"~ group | x1 + x2"`` for the weights alone.
    data : frame, dict or path, optional
        By default, names are the caller's variables.
    toward : optional
        The level that stays as it is while the others move to it. By default the last, which
        with 0/1 coding gives the effect on the treated.
    target : {"pooled", "mutual"}, scipy distribution, sample or frame, optional
        Instead of `toward`: every group moves to the whole sample, two groups move towards each
        other, or every group moves to the given covariate values.
    move_cost : float
        For ``target="mutual"``, the paper's alpha: the cost of moving the second group, where
        moving the first costs 1.
    tolerance : {"auto", "bootstrap", "iterative"} or float
        How close to align: automatically, by one of the paper's two rules, or to a given distance.
    rho : float
        The power divergence, from 0 (empirical likelihood) to 1 (Kullback–Leibler).
    weight_function : {"constant", "normal"} or callable
        How much a mismatch counts at each value of a (standardised) covariate.
    standardize : bool
        Whether to centre each covariate and divide it by its standard deviation over all rows.
    support : {"warn", "trim"}
        Whether to warn of poor overlap, or drop the rows outside the groups' common range.
    family : {"gaussian", "binomial", "poisson"} or statsmodels family
        The outcome's distribution and link.
    se : {"linearized", "adjusted", "bootstrap", "fixed", "model"}, optional
        Standard errors that allow for the estimated weights, by formula or by aligning again in
        each resample; a sandwich that takes the weights as known; or the paper's case weights.
        The default is the first or, with clusters, the second, which allows for their being few.
    cluster : str or array, optional
        Rows that share a value are not independent.
    subset : str or array, optional
        The rows to use: an expression such as ``"age >= 18"``, or a mask.
    missing : {"drop", "raise"}
        What to do with rows that lack a value.
    n_resamples : int
        Replicates for ``se="bootstrap"``, for the paper's rules and for `compare`.
    rng : int, Generator or RRandom, optional
        The seed for those replicates.
    n_jobs : int, optional
        Workers for those replicates; -1 for every core.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    AlignedComparison, or Alignment when there is no response

    Examples
    --------
    >>> import bootadj as ba
    >>> result = ba.align("mdvis ~ hlthp | disea", ba.datasets.load("randhie"))
    >>> print(f"{result.unadjusted.iloc[1]:.2f} becomes {result.params.iloc[1]:.2f}")
    2.98 becomes 1.96
    """
    if isinstance(tolerance, str):
        check_choice("tolerance", tolerance, ("auto", "bootstrap", "iterative"))
    else:
        tolerance = check_number("tolerance", tolerance, 0)
    rho = check_number("rho", rho, 0, 1)
    move_cost = check_number("move_cost", move_cost, 1e-6, 1e6)
    if not callable(weight_function):
        check_choice("weight_function", weight_function, ("constant", "normal"))
    check_flag("standardize", standardize)
    check_choice("support", support, ("warn", "trim"))
    family, run = read_family(family), Run.of(n_resamples, rng, n_jobs, progress)

    options = {"cluster": cluster}
    model = read_model(
        formula, data, options=options, adjusted=True, offsets=True, missing=missing, subset=subset
    )
    groups, n_complete = model.grouping(), model.nobs
    overlap.check_sizes(groups)
    limits.check_limit(
        f"The number of groups in {groups.name}",
        len(groups.levels),
        limits.ALIGNED_GROUPS,
        "If it identifies subjects or sites, give it as cluster=.",
    )
    limits.check_limit(
        "The outcome model's cells",
        n_complete * len(groups.levels),
        limits.MATRIX_CELLS,
        "Merge groups.",
    )
    aim, covariates = read_target(model, groups, toward, target)
    if move_cost != 1 and aim.kind != "mutual":
        raise DataError("move_cost applies only when both groups move. Add target='mutual'.")
    if support == "trim":
        inside = overlap.common_support(covariates, groups, aim)
        model, covariates = model.subset(inside[:n_complete]), covariates.varying(inside)
        groups = replace(groups, codes=groups.codes[inside[:n_complete]])
        overlap.check_sizes(groups, " in the common support")
    else:
        overlap.check_support(covariates, groups, aim)
    clusters = _read_clusters(model, groups)
    se = check_se(se, clusters is not None)
    outcome = group_model(model, groups, family) if model.formula.response else None

    axes = build_axes(covariates.values, covariates.names, model.nobs, weight_function, standardize)
    plan = MovePlan.of(axes, groups.codes, aim.kind, rho, aim.toward, move_cost)
    weighting = solve_plan(plan, tolerance, run)
    if not isinstance(tolerance, str):
        _refuse_unattainable(weighting, tolerance)
    settings = [
        f"weighted-bootstrap alignment, rho {rho:g}",
        f"{weight_function if isinstance(weight_function, str) else 'given'} weight function",
        *([] if standardize else ["covariates not standardised"]),
        *([f"move cost {move_cost:g}"] if aim.kind == "mutual" else []),
    ]
    study = Study(
        formula=model.formula,
        table=model.table[model.kept].copy(),
        n_dropped=model.n_dropped,
        n_trimmed=n_complete - model.nobs,
        groups=groups,
        group_columns=frozenset(model.terms().factors[0].columns.values()),
        clusters=clusters,
        covariates=covariates,
        target=aim,
        weighting=weighting,
        measures=balance.measure_all(covariates.values, weighting),
        tolerance=tolerance,
        settings=", ".join(settings),
        se=se,
        run=run,
        has_gaps=not model.kept.all(),
    )
    overlap.check_alignment(study)
    if outcome is None:
        return Alignment(nobs=model.nobs, _study=study, _family=family)

    terms = ("Intercept", *study.contrast_names)
    unweighted = Weighting(replace(plan, moves=()), (), np.ones(model.nobs))
    plain_se = "linearized" if se == "bootstrap" else se
    plain = estimates(replace(study, weighting=unweighted), outcome[0], terms, plain_se)
    unadjusted = WeightedFit(
        **plain,
        _formula=f"{model.formula.response} ~ {model.formula.compared}",
        _outcome=outcome[1],
        _group_terms=terms[1:],
        _weighted=False,
    )
    return AlignedComparison(
        **estimates(study, outcome[0], terms, se),
        _family=family,
        _model=outcome[0],
        _outcome=outcome[1],
        _unadjusted=unadjusted,
    )


def _read_clusters(model: ModelFrame, groups: Grouping) -> Grouping | None:
    if (option := model.option("cluster")) is None:
        return None
    clusters = option.grouping(identifiers=True)
    for code in range(len(groups.levels)):
        count = np.count_nonzero(np.bincount(clusters.codes[groups.codes == code]))
        where = f"The group {group_label(groups, code)} lies in"
        if count == 1:
            raise DataError(
                f"{where} one cluster of {clusters.name}, so its sampling variation cannot be "
                "estimated. Use a finer cluster=, or none."
            )
    return clusters


def _refuse_unattainable(weighting: Weighting, tolerance: float) -> None:
    if least := [moved.least for moved in weighting.moved if moved.least is not None]:
        # Rounded up, so that the figure in the message works when it is passed back.
        shown = Context(prec=3, rounding=ROUND_CEILING).create_decimal(max(least) * (1 + 1e-9))
        raise DataError(
            f"tolerance={tolerance:g} cannot be met: the least attainable distance is about "
            f"{float(shown):g}. Use at least that, tolerance='auto', or support='trim'."
        )
