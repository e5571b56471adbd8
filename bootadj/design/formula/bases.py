"""Scaling, polynomials and splines, with the values that R's functions of the same name give.

Each function learns from one column and returns the transformation, so that new rows can be
treated alike.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.arguments import check_count
from bootadj.design.formula import stateful_transforms
from bootadj.errors import DataError

Transform = Callable[[Any], Any]
Learner = Callable[..., Transform]


def _finite(x: Any) -> np.ndarray:
    values = np.asarray(x, dtype=float)
    if not np.isfinite(values).all():
        raise DataError("some values are infinite or not numbers. Remove or recode those rows.")
    return values


def _size(name: str, value: Any, least: int, rows: int) -> int:
    size = check_count(name, value, least)
    most = min(limits.MATRIX_COLUMNS, limits.MATRIX_CELLS // max(rows, 1))
    limits.check_limit(f"the basis's {name}", size, most, "Ask for a smaller one.")
    return size


def scale(x: Any, center: Any = True, scale: Any = True, *, ddof: int = 1) -> Transform:
    """Subtract the mean and divide by the standard deviation; either may be a given number."""
    values = _finite(x)
    shift = values.mean() if center is True else float(center)
    spread = float(scale) or 1.0
    if scale is True:
        if np.ptp(values) == 0 and center is True:
            raise DataError("the column is constant, so it cannot be scaled. Leave it out.")
        spread = np.sqrt(np.sum((values - shift) ** 2) / (len(values) - ddof))
    return stateful_transforms.Scaled(shift, spread)


def standardize(x: Any, center: bool = True, rescale: bool = True, ddof: int = 0) -> Transform:
    """patsy's scaling, which divides by n."""
    return scale(x, center, rescale, ddof=ddof)


def poly(x: Any, degree: int = 1, raw: bool = False) -> Transform:
    """Orthonormal polynomials, by the three-term recurrence on the data's own points."""
    values = _finite(x)
    degree = _size("degree", degree, 1, len(values))
    if raw:
        return stateful_transforms.Powers(degree)
    if degree >= len(np.unique(values)):
        raise DataError("the degree must be below the number of distinct values. Lower it.")
    return stateful_transforms.Polynomials.of(values, degree)


def _knots(values: np.ndarray, n_inner: int, knots: Any, ends: Any, degree: int) -> np.ndarray:
    """The given knots, or `n_inner` quantiles, between the repeated ends."""
    low, high = sorted(ends)
    if not low < high:
        raise DataError("a spline needs a column that varies. Leave it out.")
    if knots is None:
        inside = values[(values >= low) & (values <= high)]
        knots = np.quantile(inside, np.linspace(0, 1, n_inner + 2)[1:-1])
    knots = np.sort(np.atleast_1d(np.asarray(knots, dtype=float)))
    if np.any((knots <= low) | (knots >= high)):
        raise DataError(
            f"the knots must lie strictly between {low:g} and {high:g}, and ties or the given "
            "knots put one on or past an end. Lower df, or give knots= inside that range."
        )
    return np.concatenate([[low] * (degree + 1), knots, [high] * (degree + 1)])


def b_spline(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> Transform:
    """B-splines. The last three keywords are patsy's."""
    values = _finite(x)
    degree = _size("degree", degree, 0, len(values))
    whole = bool(intercept or include_intercept)
    least = degree + whole
    n_inner = 0 if df is None else _size("df", df, least, len(values)) - least
    if Boundary_knots is None:
        Boundary_knots = (
            values.min() if lower_bound is None else lower_bound,
            values.max() if upper_bound is None else upper_bound,
        )
    sequence = _knots(values, n_inner, knots, Boundary_knots, degree)
    return stateful_transforms.BSplines(sequence, degree, 0 if whole else 1)


def natural_spline(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> Transform:
    """Cubic splines with no curvature at the ends, and straight beyond them."""
    values = _finite(x)
    least, first = (2, 0) if intercept else (1, 1)
    n_inner = 0 if df is None else _size("df", df, least, len(values)) - least
    ends = (values.min(), values.max()) if Boundary_knots is None else sorted(Boundary_knots)
    splines = stateful_transforms.BSplines(_knots(values, n_inner, knots, ends, 3), 3, first)
    straight = np.linalg.qr(splines(ends, 2).T, mode="complete")[0][:, 2:]
    return stateful_transforms.NaturalSplines(splines, straight)


def patsy_spline(name: str, x: Any, *args: Any, **kwargs: Any) -> Transform:
    """patsy's cubic regression spline ``cr`` or its cyclic form ``cc``."""
    values = _finite(x)
    if args or "df" in kwargs:
        _size("df", args[0] if args else kwargs["df"], 1, len(values))
    return stateful_transforms.PatsySplines(name, values, args, kwargs)
