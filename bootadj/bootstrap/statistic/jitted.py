"""The loop round a user's numba function.

It is compiled for each function, which takes a fraction of a second, and cannot be kept on disk.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
import numpy as np
from numba.extending import overload


def _store(value: Any, out: np.ndarray) -> None:
    raise NotImplementedError  # only compiled code calls it, by the overload below


@overload(_store)
def _store_by_type(value, out):  # type: ignore[no-untyped-def]
    def number(value, out):  # type: ignore[no-untyped-def]
        out[0] = value

    def several(value, out):  # type: ignore[no-untyped-def]
        if len(value) == len(out):
            for j in range(len(out)):
                out[j] = value[j]

    return number if isinstance(value, numba.types.Number | numba.types.Boolean) else several


@numba.njit(nogil=True)
def _of_one(function: Any, more: tuple[Any, ...], out: np.ndarray, stack: np.ndarray) -> None:
    for r in range(len(out)):
        _store(function(stack[r], *more), out[r])


@numba.njit(nogil=True)
def _of_two(
    function: Any, more: tuple[Any, ...], out: np.ndarray, first: np.ndarray, second: np.ndarray
) -> None:
    for r in range(len(out)):
        _store(function(first[r], second[r], *more), out[r])


def on_each(function: Any, more: tuple[Any, ...], width: int, *stacks: np.ndarray) -> np.ndarray:
    out = np.full((len(stacks[0]), width), np.nan)
    loop: Any = _of_one if len(stacks) == 1 else _of_two
    loop(function, more, out, *stacks)
    return out


def is_safe_on_threads() -> bool:
    """numba's plainest pool ends the process if two threads run parallel functions in it."""
    try:
        return bool(numba.threading_layer() != "workqueue")
    except ValueError:  # no parallel function has run
        return True


@functools.lru_cache(maxsize=16)
def difference_of(function: Any) -> Any:
    return numba.njit(lambda one, other: function(one) - function(other))
