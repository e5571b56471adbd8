"""R's random numbers, without R."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from bootadj import limits, storage
from bootadj.arguments import check_choice, check_count, check_flag, entry_point, with_checked_calls
from bootadj.errors import DataError

_LARGEST_SEED = 2**31 - 1
_LARGEST_POPULATION = 2**31 - 1
# From a larger population, R draws a small sample with replacement and discards the repeats.
_HASHED_POPULATION = 10**7


class RRandom:
    """R's stream of random numbers after ``set.seed(seed)``. It needs no R.

    As the `rng` of `boot`, `boot_lm` or `boot_glm` it gives the resamples of R's ``boot``. Like
    R's stream it moves on with each use, so give each thread its own.

    Parameters
    ----------
    seed : int
        As for ``set.seed``.
    sample_kind : {"Rejection", "Rounding"}
        ``"Rounding"`` is how R sampled before version 3.6.

    Examples
    --------
    >>> import bootadj as ba
    >>> ba.RRandom(42).sample_int(10, 8, replace=True).tolist()
    [1, 5, 1, 9, 10, 4, 2, 10]
    """

    @with_checked_calls
    def __init__(self, seed: int, sample_kind: str = "Rejection") -> None:
        word = check_count("seed", seed, -_LARGEST_SEED)
        if word > _LARGEST_SEED:
            raise DataError(f"R's seeds are at most {_LARGEST_SEED:,}, not {seed!r}.")
        kind = check_choice("sample_kind", sample_kind, ("Rejection", "Rounding"))
        self._seed: int | None = word
        self._rounding = kind == "Rounding"
        words = [word := (69069 * word + 1) % 2**32 for _ in range(675)]
        self._state = np.array([624, *words[51:]], dtype=np.int64)

    @classmethod
    def _at(cls, state: np.ndarray, rounding: bool = False) -> RRandom:
        """The stream from a position and 624 words, as in R's ``.Random.seed[-1]``."""
        stream = object.__new__(cls)
        stream._seed, stream._rounding = None, rounding
        stream._state = np.asarray(state, dtype=np.int64) % 2**32
        return stream

    def _seed_vector(self) -> np.ndarray:
        """R's ``.Random.seed`` here. Its first entry codes the kinds of generator."""
        return (
            np.r_[403 + 10_000 * (not self._rounding), self._state].astype(np.uint32).view(np.int32)
        )

    def __copy__(self) -> RRandom:
        stream = self._at(self._state, self._rounding)
        stream._seed = self._seed
        return stream

    __reduce__ = storage.reduced

    def __repr__(self) -> str:
        return (
            f"RRandom({self._seed}{', sample_kind=' + repr('Rounding') if self._rounding else ''})"
        )

    @entry_point
    def runif(self, n: int, min: Any = 0.0, max: Any = 1.0) -> np.ndarray:
        """`n` uniform numbers between `min` and `max`, which are recycled as in R."""
        from bootadj.resampling.r_draws import uniforms

        n = _size("n", n)
        low = _recycled("min", min, n)
        width = _not_negative("max - min", _recycled("max", max, n) - low)
        varies = width > 0
        low[varies] += width[varies] * uniforms(self._state, int(varies.sum()))
        return low

    @entry_point
    def rnorm(self, n: int, mean: Any = 0.0, sd: Any = 1.0) -> np.ndarray:
        """`n` normal numbers, by inversion. They equal R's to about 15 digits."""
        from scipy.special import ndtri

        from bootadj.resampling.r_draws import uniforms

        n = _size("n", n)
        values, spread = _recycled("mean", mean, n), _not_negative("sd", _recycled("sd", sd, n))
        varies = spread > 0
        coarse, fine = uniforms(self._state, 2 * int(varies.sum())).reshape(-1, 2).T
        values[varies] += spread[varies] * ndtri((np.floor(coarse * 2**27) + fine) / 2**27)
        return values

    @entry_point
    def rexp(self, n: int, rate: Any = 1.0) -> np.ndarray:
        """`n` exponential numbers with mean ``1 / rate``."""
        from bootadj.resampling.r_draws import exponentials

        n = _size("n", n)
        rates = _recycled("rate", rate, n)
        if (rates <= 0).any():
            raise DataError("rate must be above 0.")
        return (1 / rates) * exponentials(self._state, n)

    @entry_point
    def sample_int(self, n: int, size: int | None = None, replace: bool = False) -> np.ndarray:
        """`size` of the numbers from 1 to `n`, as R's ``sample.int``. Subtract 1 for indices."""
        n = check_count("n", n)
        limits.check_limit("The population", n, _LARGEST_POPULATION, "Sample from fewer.")
        size = _size("size", n if size is None else size)
        if check_flag("replace", replace):
            return self._indices(n, size) + 1
        if size > n:
            raise DataError(f"A sample of {size:,} from {n:,} values needs replace=True.")
        if n > _HASHED_POPULATION and size <= n / 2:
            seen: dict[int, None] = {}
            while len(seen) < size:
                seen.update(dict.fromkeys(self._indices(n, size - len(seen)).tolist()))
            return np.array(list(seen), dtype=np.int64) + 1
        return self._shuffles(np.arange(1, _size("n", n) + 1), 1, size)[0]

    @entry_point
    def sample(self, x: Any, size: int | None = None, replace: bool = False) -> Any:
        """`size` of the values or rows of `x`. As in R, a whole number `x` means 1 to `x`."""
        if isinstance(x, Integral):
            return self.sample_int(int(x), size, replace)
        try:
            values = x if hasattr(x, "iloc") else np.asarray(x)
        except ValueError:
            raise DataError("The rows of x differ in length. Sample their positions.") from None
        if values.ndim == 0 or len(values) == 0:
            raise DataError(f"x must be a whole number or hold values to sample, not {x!r}.")
        return values.take(self.sample_int(len(values), size, replace) - 1, axis=0)

    def _indices(self, n: int, size: int, dtype: Any = np.int64) -> np.ndarray:
        from bootadj.resampling.r_draws import with_replacement

        out = np.empty(size, dtype)
        with_replacement(self._state, n, self._rounding, out)
        return out

    def _shuffles(self, pool: np.ndarray, times: int, size: int) -> np.ndarray:
        from bootadj.resampling.r_draws import without_replacement

        out = np.empty((times, size), pool.dtype)
        without_replacement(self._state, pool, self._rounding, out)
        return out


def _size(name: str, value: Any) -> int:
    size = check_count(name, value, 0)
    limits.check_limit("The number of draws", size, limits.REPLICATE_CELLS, "Draw them in parts.")
    return size


def _recycled(name: str, value: Any, n: int) -> np.ndarray:
    try:
        values = np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if not values.size or not np.isfinite(values).all():
        raise DataError(f"{name} must be one or more finite numbers, not {value!r}.")
    return np.tile(values, -(-n // values.size))[:n]


def _not_negative(name: str, values: np.ndarray) -> np.ndarray:
    if (values < 0).any():
        raise DataError(f"{name} must be at least 0.")
    return values
