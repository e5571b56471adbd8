"""What a formula's functions learn from their first rows, as plain data that can treat new ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


def _floats(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float)


@dataclass(frozen=True)
class Constant:
    """A summary of a column, such as its mean."""

    value: Any

    def __call__(self, new: Any) -> Any:
        return self.value


@dataclass(frozen=True)
class Scaled:
    shift: float
    spread: float

    def __call__(self, new: Any) -> np.ndarray:
        return (_floats(new) - self.shift) / self.spread


@dataclass(frozen=True)
class Powers:
    degree: int

    def __call__(self, new: Any) -> np.ndarray:
        return _floats(new)[:, None] ** np.arange(1, self.degree + 1)


@dataclass(frozen=True)
class Polynomials:
    """Orthonormal on `n` points. Each of `steps` is the recurrence's overlap and norm."""

    mean: float
    n: int
    steps: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, values: np.ndarray, degree: int) -> Polynomials:
        centred, steps = values - values.mean(), list[tuple[float, float]]()
        before, last, norm = np.zeros(len(values)), np.full(len(values), len(values) ** -0.5), 0.0
        for _ in range(degree):
            column = centred * last - norm * before
            overlap = float(column @ last)
            norm = float(np.linalg.norm(column - overlap * last))
            before, last = last, (column - overlap * last) / norm
            steps.append((overlap, norm))
        return cls(float(values.mean()), len(values), tuple(steps))

    def __call__(self, new: Any) -> np.ndarray:
        centred, previous = _floats(new) - self.mean, 0.0
        columns = [np.zeros(len(centred)), np.full(len(centred), self.n**-0.5)]
        for overlap, norm in self.steps:
            column = centred * columns[-1] - previous * columns[-2]
            columns.append((column - overlap * columns[-1]) / norm)
            previous = norm
        return np.column_stack(columns[2:])


@dataclass(frozen=True)
class BSplines:
    """The B-splines on `knots`, which repeat at each end, from the one numbered `first`."""

    knots: np.ndarray
    degree: int
    first: int

    def __call__(self, new: Any, derivative: int = 0) -> np.ndarray:
        from scipy.interpolate import BSpline

        every = BSpline(self.knots, np.eye(len(self.knots) - self.degree - 1), self.degree)
        return every(_floats(new), nu=derivative)[:, self.first :]


@dataclass(frozen=True)
class NaturalSplines:
    """The combinations `straight` of cubic `splines` that have no curvature at the ends."""

    splines: BSplines
    straight: np.ndarray

    def __call__(self, new: Any) -> np.ndarray:
        points = _floats(new)
        inside = np.clip(points, *self.splines.knots[[0, -1]])
        whole = self.splines(inside) + (points - inside)[:, None] * self.splines(inside, 1)
        return whole @ self.straight


@dataclass(frozen=True)
class PatsySplines:
    """patsy's learnt state cannot be pickled, so it is learnt again from the kept `values`."""

    name: str
    values: np.ndarray
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def __call__(self, new: Any) -> np.ndarray:
        from patsy.mgcv_cubic_splines import CC, CR

        spline = CR() if self.name == "cr" else CC()
        spline.memorize_chunk(self.values, *self.args, **self.kwargs)
        spline.memorize_finish()
        return np.asarray(spline.transform(_floats(new), *self.args, **self.kwargs))


@dataclass(frozen=True)
class Numbers:
    """As in R, a date becomes days."""

    def __call__(self, new: Any) -> pd.Series:
        values = pd.Series(new)
        if values.dtype.kind == "M":
            values = values - pd.Timestamp(0, tz=values.dt.tz)
        return values / pd.Timedelta(days=1) if values.dtype.kind == "m" else values.astype(float)


@dataclass(frozen=True)
class Truncated:
    numeric: Any

    def __call__(self, new: Any) -> Any:
        return np.trunc(self.numeric(new))


@dataclass(frozen=True)
class Unchanged:
    """There was nothing to learn."""

    def __call__(self, new: Any) -> Any:
        return new


@dataclass(frozen=True)
class Ranks:
    """Mid-ranks among the sorted values `ordered`. A new value falls between its neighbours'."""

    ordered: Any

    def __call__(self, new: Any) -> pd.Series:
        values = pd.Series(new)
        below, within = (self.ordered.searchsorted(values, side) for side in ("left", "right"))
        return pd.Series((below + within + 1) / 2, values.index).mask(values.isna())
