"""The covariance of what is read from the curves, by the alignment's own kind of standard error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bootadj.alignment.inference import glm
from bootadj.alignment.inference.clusters import deletions
from bootadj.alignment.inference.influence import influences
from bootadj.alignment.inference.leverage import corrections
from bootadj.alignment.inference.uncertainty import Uncertainty, bootstrap, by_unit, realigning
from bootadj.alignment.study import Study
from bootadj.alignment.survival.curves import Reading


def reading_uncertainty(
    study: Study, reading: Reading, model: glm.OutcomeModel, design: np.ndarray
) -> Uncertainty:
    """`model` has a term for each cell, and `design` its row for each."""
    weighting, clusters = study.weighting, study.cluster_codes
    weights, cells = weighting.weights, weighting.plan.cells
    n_clusters = np.inf if clusters is None else int(clusters.max()) + 1
    if study.se == "bootstrap":
        width, statistic = len(reading.values(weights)), realigning(reading.values, weighting)
        replicates = bootstrap(statistic, width, weighting, clusters, study.run)
        covariance = np.atleast_2d(np.cov(replicates, rowvar=False))
        return Uncertainty(covariance, n_clusters - 1, replicates)
    scores, totals = reading.scores(weights), np.bincount(cells, weights)[cells]
    if study.se == "fixed":
        parts = scores * weights[:, None] / np.sqrt(1 - 1 / n_clusters)
    else:
        parts = influences(weighting, scores, weights / totals, clusters, study.se == "adjusted")
    parts = by_unit(parts, clusters)
    covariance = parts.T @ parts
    if study.se != "adjusted" or clusters is None:
        return Uncertainty(covariance, n_clusters - 1)
    # Each quantity is, to first order, a sum of the cells' means of its scores.
    scales, df = np.ones(len(covariance)), np.full(len(covariance), n_clusters - 1.0)
    factors = weights * corrections(cells, weights / totals, clusters)
    for j, column in enumerate(scores.T):
        if sandwich := np.sum(np.bincount(clusters, factors * column) ** 2):
            left_out = deletions(glm.fit(replace(model, y=column * totals), weights), clusters)
            spread = left_out.spread(((np.bincount(cells, column != 0) > 0) @ design)[None])
            scales[j], df[j] = np.sqrt(max(spread.adjusted[0] / sandwich, 1)), spread.df[0]
    return Uncertainty(covariance * np.outer(scales, scales), df)
