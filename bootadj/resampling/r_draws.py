"""R's default generator, compiled. `state` is 625 words: a position, then the twister's own.

The twister is Matsumoto and Nishimura's MT19937. Each function advances `state` in place.
"""

from __future__ import annotations

import math

import numpy as np

from bootadj.numerics.compiling import compiled

_WORDS = 624
_LOG_2 = math.log(2)
_SERIES = np.minimum(np.cumsum([_LOG_2**k / math.factorial(k) for k in range(1, 17)]), 1.0)
_SERIES[-1] = 1.0


@compiled
def _twist(state: np.ndarray) -> None:
    words = state[1:]
    for i in range(_WORDS):
        joined = (words[i] & 0x80000000) | (words[(i + 1) % _WORDS] & 0x7FFFFFFF)
        words[i] = words[(i + 397) % _WORDS] ^ (joined >> 1) ^ (0x9908B0DF * (joined & 1))


@compiled(inline="always")
def _temper(word: int) -> int:
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return word ^ (word >> 18)


@compiled
def _uniform(state: np.ndarray) -> float:
    if state[0] >= _WORDS:
        _twist(state)
        state[0] = 0
    state[0] += 1
    word = _temper(state[state[0]])
    return word * 2.0**-32 if word else 0.5 / (2.0**32 - 1)


@compiled
def uniforms(state: np.ndarray, n: int) -> np.ndarray:
    out = np.empty(n)
    for i in range(n):
        out[i] = _uniform(state)
    return out


@compiled
def exponentials(state: np.ndarray, n: int) -> np.ndarray:
    """Ahrens and Dieter's algorithm SA: leading zero bits, then the least of some uniforms."""
    out = np.empty(n)
    for i in range(n):
        whole, u = 0.0, 2 * _uniform(state)
        while u <= 1:
            whole, u = whole + _LOG_2, 2 * u
        u -= 1
        if u > _LOG_2:
            least, k = _uniform(state), 0
            while u > _SERIES[k]:
                least, k = min(least, _uniform(state)), k + 1
            u = least * _LOG_2
        out[i] = whole + u
    return out


@compiled
def with_replacement(state: np.ndarray, n: int, rounding: bool, out: np.ndarray) -> None:
    """Fill `out` with indices below `n`, by rejection from 16-bit chunks or by `rounding`."""
    if rounding:
        for i in range(len(out)):
            out[i] = int(n * _uniform(state))
        return
    bits = 0
    while 1 << bits < n:
        bits += 1
    position, filled = state[0], 0
    while filled < len(out):
        candidate = 0
        for _ in range(bits // 16 + 1):
            if position >= _WORDS:
                _twist(state)
                position = 0
            position += 1
            candidate = (candidate << 16) | (_temper(state[position]) >> 16)
        candidate &= (1 << bits) - 1
        # A rejected value is overwritten, which saves a branch that cannot be predicted.
        out[filled] = candidate
        filled += candidate < n
    state[0] = position


@compiled
def without_replacement(
    state: np.ndarray, pool: np.ndarray, rounding: bool, out: np.ndarray
) -> None:
    """Fill each row of `out` from the whole `pool`, whose last member takes each drawn place."""
    drawn = np.empty(1, np.int64)
    for row in out:
        left = pool.copy()
        for i in range(len(row)):
            with_replacement(state, len(left) - i, rounding, drawn)
            row[i] = left[drawn[0]]
            left[drawn[0]] = left[len(left) - i - 1]
