"""Run an estimator over a scheme, and account for what failed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from bootadj import limits
from bootadj.bootstrap.core.estimators import Estimator, Nested, replicate, snap_ties
from bootadj.bootstrap.core.influence import find_influence
from bootadj.errors import DataError, listed, warn
from bootadj.inference.distribution import Deferred, Distribution, Variances, column_variances
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import Scheme


def resample(
    estimator: Estimator,
    terms: tuple[str, ...],
    scheme: Scheme,
    run: Run,
    *,
    as_r: bool = False,
    accelerated: bool = True,
    weighted: bool = False,
    failures_matter: bool = True,
    advice: Callable[[list[str]], str] = lambda terms: "",
) -> Distribution:
    """The replicates, with the influence values left until BCa is asked for.

    Failures do not matter to a default interval that does not use the replicates. There may be
    `advice` for the terms that fail.
    """
    limits.check_limit(
        "The number of values that the statistic returns",
        len(terms),
        limits.MATRIX_COLUMNS,
        "Return fewer, since their covariance matrix is kept.",
    )
    values = replicate(estimator, scheme, run)
    report_failures(estimator, terms, scheme, values, failures_matter, advice)
    if as_r:
        estimator.settle_ties_as_r(scheme, values)
    else:
        snap_ties(values, estimator.estimate)
    influence = None
    if accelerated:
        find = partial(find_influence, estimator, scheme.to_keep(), values, run, as_r, weighted)
        influence = Deferred(find, settle=True)
        # A function may read variables that change later, so do not wait if it costs little.
        if not estimator.threaded and not as_r and 20 * scheme.plan.n_units <= run.n_resamples:
            influence.get()
    return Distribution(terms, estimator.estimate, values, influence, as_r=as_r)


def report_failures(
    estimator: Estimator,
    terms: tuple[str, ...],
    scheme: Scheme,
    values: np.ndarray,
    matter: bool = True,
    advice: Callable[[list[str]], str] = lambda terms: "",
) -> None:
    """Warn of the replicates that failed, or raise if too few are left."""
    failed = np.isnan(values)
    if not failed.any():
        return
    rows, by_term = failed.any(axis=1), failed.sum(axis=0)
    first = int(rows.argmax())
    cause = f"In the first (number {first}), {estimator.why_failed(scheme, first)}."
    counted = f"{rows.sum():,} of the {len(values):,} resamples failed"
    lacking = [term for term, n in zip(terms, by_term, strict=True) if n]
    if by_term.min() < rows.sum():
        counted += f", for {listed(lacking)}"
    if len(values) - by_term.max() < 2:
        raise DataError(f"{counted}, which leaves too few. {cause}{advice(lacking)}")
    resting = (
        "The results"
        if matter
        else "The default interval does not use them. The bootstrap's figures"
    )
    warn(
        "failed-resamples",
        f"{counted}. {cause} {resting} rest on the others, and so understate the uncertainty "
        f"if the failures are the extreme resamples.{advice(lacking)}",
        term=lacking,
        figure=rows.sum(),
    )


def nested_variances(
    estimator: Estimator, scheme: Scheme, run: Run, n_inner: int, replicates: np.ndarray
) -> Variances:
    """From `n_inner` resamples of each resample. The estimate's is that of the `replicates`."""
    limits.check_limit(
        "n_resamples times n_inner",
        run.n_resamples * n_inner * len(estimator.estimate),
        limits.REPLICATE_CELLS,
        "Lower n_inner: 50 to 200 is usual.",
    )
    inner = replicate(Nested(estimator, n_inner, run.streams.child(1)), scheme, run)
    return Variances(column_variances(replicates), inner)
