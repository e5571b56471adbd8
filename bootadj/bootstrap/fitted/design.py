"""The design of a fitted model's bootstrap: how few units each term rests on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bootadj.bootstrap.core.units import for_few_units
from bootadj.bootstrap.fitted.inputs import GivenFit, Model
from bootadj.bootstrap.fitted.refits import Refits
from bootadj.inference.design import Design
from bootadj.inference.diagnostics import count_rare
from bootadj.inference.distribution import Distribution
from bootadj.numerics.families import traits
from bootadj.numerics.jackknife import Deletions


def describe(
    design: Design, distribution: Distribution, refits: Refits, source: GivenFit, model: Model
) -> tuple[Design, Distribution]:
    """Both, with each term's degrees of freedom. One that is no coefficient has the units' own."""
    df, inflation = for_few_units(refits.plan, independent_samples=False)
    own, each = _coefficients_df(refits, model), np.full(len(model.terms), df)
    each[: len(own)] = np.minimum(own, df)
    design = replace(design, df=df, term_df=own)
    if model.family is not None and traits(model.family).known_scale:
        design = replace(design, n_events=count_rare(source.y, traits(model.family).high))
    if model.quantile is not None:
        design = replace(design, quantile=model.quantile, rows_behind=_rows_behind(source.matrix))
    return design, replace(distribution, df=each, inflation=inflation)


def _coefficients_df(refits: Refits, model: Model) -> np.ndarray:
    """Hansen's, as for least squares on the same columns, so that they follow from the design."""
    plan, basis, (n, width) = refits.plan, refits.basis, refits.basis.columns.shape
    strata = plan.strata if len(plan.sizes) > 1 else None
    fit = (basis.columns, np.zeros(n), basis.to_params, np.zeros(width))
    df = Deletions.of(*fit, plan.clusters, strata).spread(np.eye(width)[: len(refits.columns)]).df
    return np.tile(df, model.per_column)


def _rows_behind(matrix: np.ndarray) -> np.ndarray:
    """Each column's share of the rows or, for a dummy, those with its rarer value if fewer."""
    n, p = matrix.shape
    low, high = ((matrix == end).sum(axis=0) for end in (matrix.min(axis=0), matrix.max(axis=0)))
    return np.minimum(n / p, np.where(low + high == n, np.minimum(low, high), n))
