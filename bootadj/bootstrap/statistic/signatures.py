"""What a user's function takes, and how it is given the rest."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bootadj.errors import DataError


def keywords(function: Any) -> Mapping[str, inspect.Parameter]:
    """A function's parameters, or none if it does not tell."""
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def n_required(function: Any) -> int:
    """How many positional arguments a function must be given, besides ``axis``."""
    parameters = (p for p in keywords(function).values() if p.name != "axis")
    return sum(p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty for p in parameters)


def name_of(function: Any) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "statistic"


def is_jitted(function: Any) -> bool:
    """Whether it is numba's. If numba is not loaded, it cannot be."""
    if "numba" not in sys.modules:
        return False
    from numba.extending import is_jitted

    return bool(is_jitted(function))


class Completed:
    """A function, given the user's `args` and `kwargs` after the bootstrap's own.

    One that is numba's, or that must be told its ``axis`` as scipy's bootstrap tells it, is written
    for arrays. So it gets arrays, and the axis of the rows.
    """

    def __init__(self, function: Callable[..., Any], args: Any, kwargs: Any) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function, self.args, self.kwargs = function, tuple(args), dict(kwargs or {})
        self.lacks_axis = "axis" not in self.kwargs and _needs_axis(function)
        # If `args` reach this far, one of them is the axis.
        self._place = list(keywords(function)).index("axis") if self.lacks_axis else 0
        self._is_jitted = is_jitted(function)

    def __call__(self, *given: Any, **options: Any) -> Any:
        lacks_axis = self.lacks_axis and self._place >= len(given) + len(self.args)
        if lacks_axis or self._is_jitted:
            given = tuple(map(np.asarray, given))
        if lacks_axis:
            options.setdefault("axis", -1 if all(one.ndim == 1 for one in given) else 0)
        return self.function(*given, *self.args, **options, **self.kwargs)


def _needs_axis(function: Any) -> bool:
    axis = keywords(function).get("axis")
    return axis is not None and axis.default is axis.empty


def with_arguments(function: Any, args: Any = (), kwargs: Any = None) -> Any:
    """`function` itself, unless it has to be `Completed`."""
    if not isinstance(args, tuple | list) or not isinstance(kwargs, Mapping | None):
        raise DataError("args must be a tuple, such as (formula,), and kwargs a dict.")
    if (args or kwargs) and not callable(function):
        raise DataError(f"args= and kwargs= are for a function, and {function!r:.40} is not one.")
    if args or kwargs or _needs_axis(function) or is_jitted(function):
        return Completed(function, args, kwargs)
    return function


def difference_of(function: Any) -> Callable[..., Any]:
    """Its value for one sample less that for another, in a form that is as quick."""
    if isinstance(function, Completed) and is_jitted(function.function) and not function.lacks_axis:
        from bootadj.bootstrap.statistic import jitted

        return with_arguments(jitted.difference_of(function.function))

    def difference(one: np.ndarray, other: np.ndarray) -> Any:
        return np.subtract(function(one), function(other))

    def along(one: np.ndarray, other: np.ndarray, axis: int | None = None) -> Any:
        if axis is None:
            return difference(one, other)
        return np.subtract(function(one, axis=axis), function(other, axis=axis))

    return along if "axis" in keywords(function) else difference
