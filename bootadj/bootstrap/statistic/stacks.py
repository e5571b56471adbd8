"""Many resamples in one call of a user's function, stacked along a first axis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from bootadj.bootstrap.statistic.signatures import Completed, is_jitted, keywords

# A stack of this many values stays in the cache, and makes the cost of a call small.
_VALUES = 2**16
# A function may compare all pairs of rows, which must fit too.
_PAIRS, _FEWEST = 2**26, 4


@dataclass(frozen=True)
class Stacking:
    """One way to do so.

    Attributes
    ----------
    call : takes a stack for each sample
    resamples_last : whether it gives several values with the resamples along the last axis
    threaded : whether it may run on several threads
    """

    call: Callable[..., Any]
    resamples_last: bool = False
    threaded: bool = False

    def __call__(self, stacks: Sequence[Any], options: Any, n: int, width: int) -> np.ndarray:
        found = self.call(*stacks, **options)
        values = np.asarray(list(found.values()) if isinstance(found, Mapping) else found, float)
        return values.reshape(width, n).T if self.resamples_last else values.reshape(n, width)


def stack_size(n_rows: int, n_values: int) -> int:
    """How many resamples to stack."""
    fitting = max(_FEWEST, min(_VALUES // n_values, _PAIRS // n_rows**2))
    return max(1, min(fitting, 64 * _VALUES // n_values))


def candidates(
    function: Any, samples: Sequence[Any], width: int, is_ragged: bool
) -> Iterator[Stacking]:
    """Those that its type and its signature suggest, the quickest first.

    Resamples of ragged lengths seldom stack, so an axis could not be tried, and would save little.
    """
    if isinstance(function, Completed) and is_jitted(function.function):
        # Threads would share an array that is an argument, and it may be scratch space.
        is_plain = all(isinstance(one, Number) for one in function.args) and not function.kwargs
        if is_plain and not function.lacks_axis and len(samples) <= 2:
            from bootadj.bootstrap.statistic import jitted

            loop = partial(jitted.on_each, function.function, function.args, width)
            yield Stacking(loop, threaded=jitted.is_safe_on_threads())
    if "axis" in keywords(function) and not is_ragged:
        axis = -1 if all(one.ndim == 1 for one in samples) else 1
        yield Stacking(partial(function, axis=axis))
        if width > 1:
            yield Stacking(partial(function, axis=axis), resamples_last=True)


def by_shape(samples: Sequence[Any]) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Each sample has its rows in each resample. Those resamples that stack, and their rows."""
    if all(isinstance(rows, np.ndarray) for rows in samples):
        yield np.arange(len(samples[0])), list(samples)
        return
    alike: dict[tuple[int, ...], list[int]] = {}
    for i, each in enumerate(zip(*samples, strict=True)):
        alike.setdefault(tuple(map(len, each)), []).append(i)
    for places in alike.values():
        yield np.array(places), [np.array([rows[i] for i in places]) for rows in samples]
