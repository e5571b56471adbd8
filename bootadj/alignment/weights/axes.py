"""The distance T between two weighted samples, in linear time once each covariate is sorted.

With u = W(x), the integral of the weight function, T is the sum over the gaps between
neighbouring values of gap × (difference of the distribution functions)².
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bootadj.errors import DataError

WeightFunction = str | Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Axis:
    """One covariate: u at its distinct values, in order, and each row's place among them."""

    u: np.ndarray
    ranks: np.ndarray


def build_axes(
    covariates: np.ndarray,
    names: Sequence[str],
    n_data: int,
    weight_function: WeightFunction,
    standardize: bool,
    strengths: Sequence[float] | None = None,
) -> tuple[Axis, ...]:
    """An axis for each column. The first `n_data` rows set the mean and standard deviation.

    A column's gaps are multiplied by its entry in `strengths`.

    Columns that order the rows alike (x and log x, or a factor's two levels) share one axis,
    whose gaps are their sums. T is the same, and the solver is spared their collinearity.
    """
    axes: dict[bytes, Axis] = {}
    for j, (column, name) in enumerate(zip(covariates.T, names, strict=True)):
        values, ranks = np.unique(column, return_inverse=True)
        if standardize and np.ptp(column[:n_data]) > 0:
            centre = column[:n_data].mean()
            reach = np.abs(column[:n_data] - centre).max()  # so that squares cannot overflow
            values = (values - centre) / (
                reach * np.std((column[:n_data] - centre) / reach, ddof=1)
            )
        u = _integral(values, name, weight_function)
        u = u if strengths is None else u * strengths[j]
        mirrored = len(u) - 1 - ranks
        first_unlike = np.argmax(mirrored != ranks)
        if mirrored[first_unlike] < ranks[first_unlike]:
            u, ranks = -u[::-1], mirrored
        ranks = ranks.astype(np.int32)
        key = ranks.tobytes()
        axes[key] = Axis(u + axes[key].u if key in axes else u, ranks)
    return tuple(axes.values())


def _integral(values: np.ndarray, name: str, weight_function: WeightFunction) -> np.ndarray:
    if len(values) == 1 or weight_function == "constant":
        return values - values[len(values) // 2]
    u = _quadrature(values, weight_function) if callable(weight_function) else special.ndtr(values)
    if u[-1] - u[0] < 1e-12:
        raise DataError(
            f"The weight function is zero over the whole range of {name}, {values[0]:g} to "
            f"{values[-1]:g}, so nothing would be aligned. Use standardize=True, or a weight "
            "function on that scale."
        )
    return u


def _quadrature(values: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Two-point Gauss–Legendre on every gap, with wide gaps cut up."""
    edges = np.union1d(values, np.linspace(values[0], values[-1], 4097))
    half = np.diff(edges) / 2
    nodes = (edges[:-1] + half + np.outer([-1, 1], half) / np.sqrt(3)).ravel()
    try:
        heights = np.broadcast_to(np.asarray(function(nodes), dtype=float), nodes.shape)
    except (TypeError, ValueError):  # written for one number at a time
        heights = np.array([function(node) for node in nodes], dtype=float)
    if not (np.isfinite(heights) & (heights >= 0)).all():
        raise DataError(
            "weight_function must return a finite number of at least 0 for every value from "
            f"{values[0]:g} to {values[-1]:g}."
        )
    areas = np.r_[0.0, np.cumsum(half * heights.reshape(2, -1).sum(axis=0))]
    return areas[np.searchsorted(edges, values)]
