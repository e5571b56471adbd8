"""The replicates of quantities derived from a bootstrap, and of new responses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from bootadj.bootstrap.core.estimators import batches, snap_ties
from bootadj.bootstrap.core.influence import BY_REGRESSION, by_regression
from bootadj.design.models.predictor import Predictor
from bootadj.errors import DataError, warn
from bootadj.inference.distribution import (
    Deferred,
    Distribution,
    Influence,
    Parent,
    Variances,
)
from bootadj.numerics.basis import orthonormalise
from bootadj.numerics.families import traits
from bootadj.postestimation.means import Means
from bootadj.postestimation.monotone import Monotone
from bootadj.postestimation.quantities import Quantities, product
from bootadj.resampling.schemes import Scheme


def derived(
    source: Distribution,
    scheme: Scheme,
    covariances: Deferred[Variances] | None,
    quantities: Quantities,
    gradient: np.ndarray,
    errors: np.ndarray,
    with_parent: bool,
) -> Distribution:
    """`covariances` are whole matrices, where the source has them, for the studentized interval.

    `with_parent` keeps the contrasts that the quantities are monotone in, if they all are.
    """
    estimate, values = quantities(source.estimate[None])[0], quantities(source.replicates)
    influence = variances = None
    if source.influence is not None:
        find = partial(_influence, source.influence, scheme, values, gradient)
        influence = Deferred(find, settle=True)
    if covariances is not None:
        find_variances = partial(_variances, covariances, source, quantities, errors)
        variances = Deferred(find_variances, settle=True)
    df, used = source.df, np.count_nonzero(gradient, axis=0) > 0
    if df is not None:  # the fewest of any term that is used
        df = np.full(len(estimate), df[used].min(initial=df.max()))
    found = replace(
        source,
        terms=quantities.names,
        estimate=estimate,
        replicates=values,
        influence=influence,
        variances=variances,
        df=df,
        tied=quantities.names
        if source.tied and set(compress(source.terms, used)) <= set(source.tied)
        else (),
        order=None,
        parent=_parent(source, covariances, quantities.monotone) if with_parent else None,
    )
    return _tidied(found)


def _tidied(found: Distribution) -> Distribution:
    """Infinite replicates fail, and rounding makes no tie. Most need neither, and cost one pass."""
    values, census = found.replicates, found.census
    if len(doubtful := np.flatnonzero((census.close > 0) | ~np.isfinite(census.bias))):
        some = np.where(np.isinf(values[:, doubtful]), np.nan, values[:, doubtful])
        snap_ties(some, found.estimate[doubtful])
        values[:, doubtful], found = some, replace(found)
    if found.census.known.min() < 2:
        raise DataError(
            "A quantity is NaN or infinite in nearly every resample, as when it needs the dummies "
            "of the clusters that are resampled. Absorb those, after a '|'."
        )
    return found


def _parent(
    source: Distribution, covariances: Deferred[Variances] | None, each: Sequence[Monotone | None]
) -> Parent | None:
    found = [one for one in each if one]
    if not found or len(found) < len(each):
        return None
    contrasts, slopes = (
        np.array([one.contrast for one in found]),
        np.array([one.slope for one in found]),
    )
    places, variances, order = np.abs(contrasts).argmax(axis=1), None, None
    if (earlier := source.parent) is not None:
        source, slopes = earlier.distribution, slopes * earlier.slopes[places]
    if covariances is not None:
        whole = covariances.get()
        each_way = partial(np.einsum, "kp,kq,...pq->...k", contrasts, contrasts)
        variances = Deferred.of(Variances(each_way(whole.estimate), each_way(whole.replicates)))
    elif np.count_nonzero(contrasts) > len(contrasts):
        return None
    elif source.order is not None:
        order = replace(source.order, values=source.order.values[:, places])
    elif source.variances is not None:
        given = source.variances.get()
        own = {"estimate": given.estimate[places], "replicates": given.replicates[:, places]}
        variances = Deferred.of(replace(given, **own))
    estimate, replicates = (
        product(one, contrasts) for one in (source.estimate[None], source.replicates)
    )
    names = tuple(source.terms[j] for j in places)
    return Parent(
        Distribution(names, estimate[0], replicates, None, variances, order=order), slopes
    )


def _influence(
    known: Deferred[Influence], scheme: Scheme, values: np.ndarray, gradient: np.ndarray
) -> Influence:
    source = known.get()
    if source.source == BY_REGRESSION and (found := by_regression(scheme, values)) is not None:
        return Influence(found, BY_REGRESSION)
    if source.values is None:
        return source
    return Influence(product(source.values, gradient), source.source)


def _variances(
    known: Deferred[Variances], source: Distribution, quantities: Quantities, errors: np.ndarray
) -> Variances:
    given, found = known.get(), []
    params = np.vstack([source.estimate, source.replicates])
    matrices = np.concatenate([given.estimate[None], given.replicates])
    for start, stop in batches(len(params), 1 + 2**21 // (len(quantities.names) * len(errors))):
        slopes = np.nan_to_num(quantities.gradient(params[start:stop], errors))
        found.append(np.einsum("bkp,bkp->bk", slopes @ matrices[start:stop], slopes))
    variances = np.concatenate(found)
    return Variances(variances[0], variances[1:])


@dataclass(frozen=True)
class Scatter:
    """How a new response lies about its mean.

    Attributes
    ----------
    residuals : one for each replicate, in units of the family's standard deviation
    dispersion : that of counts, which are drawn rather than built from residuals; or None
    """

    family: Any
    residuals: np.ndarray
    dispersion: float | None

    @classmethod
    def of(
        cls, predictor: Predictor, params: np.ndarray, n_resamples: int, clusters: np.ndarray | None
    ) -> Scatter:
        family, y = predictor.family, predictor.y
        if y is None or predictor.weights is not None or (family and traits(family).is_binomial):
            raise DataError(
                "interval='prediction' needs boot_lm or boot_glm without weights, of a "
                "measurement or a count. For a yes-or-no response, the mean is its whole "
                "distribution."
            )
        points = predictor.points()
        means = Means.at((), points.matrix, points.offset, family)(params[None])[0]
        weights = np.ones(len(y)) if family is None else family.weights(means)
        left = 1 - weights * (orthonormalise(points.matrix, weights)[0] ** 2).sum(axis=1)
        pearson, usable = (y - means) / _deviation(family, means), left > 1e-9
        _warn_if_few(pearson[usable], None if clusters is None else clusters[usable])
        _warn_if_uneven(means[usable], pearson[usable] / np.sqrt(left[usable]))
        # Each as if it had been left out of the fit, since a new response was.
        residuals = pearson[usable] / left[usable]
        residuals -= residuals.mean()
        ranks = np.random.default_rng(0).permutation(n_resamples) + 0.5
        even = np.quantile(residuals, ranks / n_resamples, method="weibull")
        counts = (
            family and traits(family).name in ("Poisson", "NegativeBinomial") and not (y % 1).any()
        )
        return cls(family, even, pearson @ pearson / left.sum() if counts else None)

    def added(self, means: Distribution) -> Distribution:
        """Its percentiles are the prediction interval."""
        values = means.replicates
        if self.dispersion is not None:
            known, rng = np.nan_to_num(values).clip(1e-12, 1e15), np.random.default_rng(0)
            excess = self.dispersion * self.family.variance(known) / known - 1
            scales = np.maximum(excess, 1e-9)
            drawn = rng.poisson(rng.gamma(known / scales, scales).clip(0, 1e15))
            values = np.where(np.isnan(values), np.nan, drawn)
        elif self.family is None:
            # The new response's error is its own, less that of the fit.
            values = 2 * means.estimate - values + self.residuals[:, None]
        else:
            values = values + _deviation(self.family, values) * self.residuals[:, None]
            values = np.maximum(values, traits(self.family).low)
        return Distribution(means.terms, means.estimate, values)


def _deviation(family: Any, means: np.ndarray) -> np.ndarray | float:
    return 1.0 if family is None else np.sqrt(family.variance(means.ravel())).reshape(means.shape)


def _warn_if_few(residuals: np.ndarray, clusters: np.ndarray | None) -> None:
    n, what = float(len(residuals)), "residuals"
    if clusters is not None and residuals.any():
        design_effect = np.sum(np.bincount(clusters, residuals) ** 2) / (residuals @ residuals)
        n, what = n / max(design_effect, 1), "independent residuals' worth of clusters"
    if n < 20:
        warn(
            "few-residuals",
            f"The prediction interval's ends come from the tails of only {n:.0f} {what}, so "
            "it may be too narrow.",
            figure=n,
        )


def _warn_if_uneven(means: np.ndarray, residuals: np.ndarray) -> None:
    from scipy.stats import rankdata

    n = len(means)
    if min(np.ptp(means), np.ptp(np.abs(residuals))) > 0:
        rho = np.corrcoef(rankdata(means), rankdata(np.abs(residuals)))[0, 1]
        if abs(rho) > max(0.15, 2.8 / n**0.5):
            warn(
                "unequal-scatter",
                f"The residuals {'grow' if rho > 0 else 'shrink'} as the mean grows, but the "
                "prediction interval takes them to be alike. It is too narrow for some rows and "
                "too wide for others. Transform the response, or use another family.",
                figure=rho,
            )
