"""What few or unequal clusters do to the error of an aligned estimate.

The linearized variance allows for the weights having been estimated, which a jackknife at fixed
weights does not; the jackknife allows for each cluster's leverage. So a term's variance is raised
by the ratio of Hansen's jackknife to the sandwich, both at fixed weights, and takes his degrees of
freedom.
"""

from __future__ import annotations

import numpy as np

from bootadj.alignment.inference import glm
from bootadj.inference.diagnostics import warn_if_one_or_two
from bootadj.numerics.basis import orthonormalise
from bootadj.numerics.jackknife import Deletions


def deletions(fit: glm.OutcomeFit, clusters: np.ndarray) -> Deletions:
    """`clusters` has a code for every aligned row."""
    model, family = fit.model, fit.model.family
    weights = fit.weights * family.weights(fit.mu)
    columns, to_basis = orthonormalise(model.basis, weights)
    residuals, roots = (model.y - fit.mu) * family.link.deriv(fit.mu), np.sqrt(weights)
    codes = np.unique(clusters[model.rows], return_inverse=True)[1]
    to_params = model.to_params @ to_basis
    return Deletions.of(columns * roots[:, None], residuals * roots, to_params, fit.params, codes)


def warn_if_too_few(left_out: Deletions, terms: tuple[str, ...]) -> None:
    each = np.eye(len(terms))
    consequence = (
        "With se='adjusted' the interval is wide out of caution; with any other it is too narrow."
    )
    df, alone = left_out.spread(each).df, left_out.needs_one_unit(each)
    warn_if_one_or_two(terms, df, alone, "cluster", consequence)


def adjusted(
    covariance: np.ndarray, sandwich: np.ndarray, left_out: Deletions
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance, and each term's degrees of freedom. `sandwich` is at fixed weights."""
    each = np.eye(len(covariance))
    spread, alone = left_out.spread(each), left_out.needs_one_unit(each)
    usable = ~alone & (sandwich > 0)
    ratios = np.divide(spread.adjusted, sandwich, out=np.ones(len(each)), where=usable)
    scales = np.sqrt(np.maximum(ratios, 1))
    # No residual shows the error of a term that needs one cluster, so there is nothing to scale.
    scaled = left_out.differences(each) * alone / np.sqrt(spread.excess)
    return covariance * np.outer(scales, scales) + scaled.T @ scaled, spread.df
