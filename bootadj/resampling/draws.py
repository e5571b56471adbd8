"""Compiled draws from a replicate's own stream.

The generator is SplitMix64 (Steele, Lea and Flood). Its state is one word, so a kernel carries it
in a register: ``state = seed(key, replicate)``, then ``state, word = advance(state)``.
"""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled

_STEP = np.uint64(0x9E3779B97F4A7C15)
_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)


@compiled(inline="always")
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled(inline="always")
def seed(key: np.uint64, replicate: int) -> np.uint64:
    """The starting state of one replicate's stream."""
    return _mix(key + _mix(np.uint64(replicate + 1) * _STEP))


@compiled(inline="always")
def advance(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The next state, and 64 random bits."""
    state = state + _STEP
    return state, _mix(state)


@compiled(inline="always")
def below(word: np.uint64, n: int) -> np.uint64:
    """``floor(word * n / 2**64)``, for n under 2**32: an index, uniform to within n / 2**64."""
    size = np.uint64(n)
    return ((word >> _HALF) * size + (((word & _LOW) * size) >> _HALF)) >> _HALF


@compiled(inline="always")
def uniform(word: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    return (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def counts(key: np.uint64, start: int, stop: int, n: int) -> np.ndarray:
    """How often each of `n` rows is drawn in n draws: one row for each replicate in the range."""
    out = np.zeros((stop - start, n))
    for replicate in range(start, stop):
        state, row = seed(key, replicate), out[replicate - start]
        for _ in range(n):
            state, word = advance(state)
            row[below(word, n)] += 1.0
    return out
