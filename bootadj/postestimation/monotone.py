"""Which quantities are monotone functions of one contrast, as an odds ratio or a probability is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.inference.curves import Curve
from bootadj.postestimation.quantities import Functions, Rows

# In standard errors: close together near the estimate, and out to a million on either side.
_STEPS = np.sinh(np.linspace(-14.5, 14.5, 1601))
_STEPS[800] = 0
# One that turns back within this many could do so inside an interval.
_NEAREST_TURN = 6


@dataclass(frozen=True)
class Monotone:
    """A quantity that depends on the params only through ``contrast @ params``.

    Attributes
    ----------
    slope : its derivative in the contrast
    curve : None if it is linear
    at_zero : its value when the contrast is 0
    """

    contrast: np.ndarray
    slope: float
    curve: Curve | None
    at_zero: float

    @property
    def lacks_zero(self) -> bool:
        """Whether it never is 0, or only comes near it; and has a value to test in its place."""
        if self.curve is None or not np.isfinite(self.at_zero):
            return False
        return self.curve.ends[0] >= 0 or self.curve.ends[1] <= 0


def monotone(
    quantities: Functions, params: np.ndarray, errors: np.ndarray
) -> list[Monotone | None]:
    # A median of tied values may have no standard error, and yet an interval.
    errors = np.where(errors > 0, errors, 1e-3 * np.where(params == 0, 1, np.abs(params)))
    gradient = quantities.gradient(params[None], errors)[0]
    moves = np.random.default_rng(0).normal(size=(4, len(params))) * errors / 4
    moved = quantities(params + moves)
    found: list[Monotone | None] = []
    for j, slopes in enumerate(gradient):
        parts = np.abs(slopes) * errors
        if not (np.isfinite(parts).all() and parts.any()):
            found.append(None)
            continue
        slope = slopes[parts.argmax()]
        contrast = np.where(parts > 1e-7 * parts.max(), slopes / slope, 0)
        line = _Line(quantities.part(j), params, errors, contrast)
        along = line.at(contrast @ params + moves @ contrast)
        is_single = np.allclose(along, moved[:, j], rtol=0, atol=1e-6 * parts.max())
        found.append(line.followed(slope) if is_single else None)
    return found


@dataclass(frozen=True)
class _Line:
    """One quantity, as the params move along the contrast."""

    quantity: Rows
    params: np.ndarray
    errors: np.ndarray
    contrast: np.ndarray

    def at(self, values: np.ndarray) -> np.ndarray:
        lean = self.contrast * self.errors**2
        steps = values - self.contrast @ self.params
        return self.quantity(self.params + np.outer(steps, lean / (lean @ self.contrast)))

    def followed(self, slope: float) -> Monotone | None:
        centre, error = self.contrast @ self.params, np.linalg.norm(self.contrast * self.errors)
        places = centre + np.sign(slope) * error * _STEPS
        near = np.abs(places).argmin()
        places[near if near != 800 and 0 < near < 1600 else []] = 0  # so that 0 is exact
        moves, values = slope * (places - centre), self.at(places)
        at_zero = float(self.at(np.zeros(1))[0])
        if np.allclose(values - values[800], moves, rtol=1e-6, atol=1e-7 * abs(slope) * error):
            return Monotone(self.contrast, slope, None, at_zero)
        (low, least), (high, most) = (
            _end(side * values[800::side], places[800::side]) for side in (-1, 1)
        )
        if low is None or high is None:
            return None
        kept = slice(800 - low, 801 + high)
        return Monotone(
            self.contrast, slope, Curve(moves[kept], values[kept], (-least, most)), at_zero
        )


def _end(values: np.ndarray, places: np.ndarray) -> tuple[int | None, float]:
    """Outward from the estimate: the last step that rises, and the bound of the values.

    No step, if they turn back too soon.
    """
    with np.errstate(invalid="ignore"):
        rises = np.diff(values)
    stops = np.flatnonzero(~(np.isfinite(rises) & (rises > 0)))
    last = int(stops[0]) if len(stops) else len(rises)
    if last < 2:
        return None, np.inf
    if last == len(rises):
        return last, values[last] if rises[-1] < rises[-2] else np.inf
    later = values[last:][_STEPS[800 + last :] <= _NEAREST_TURN]
    if (later < values[last] - 1e-12 * abs(values[last])).any():
        return None, np.inf
    # Where it ends without levelling off, as a logarithm does, its bound is not known.
    is_bound = np.isfinite(rises[last]) or (places[last] == 0 and np.isnan(rises[last]))
    return last, values[last] if is_bound and rises[last - 1] < 3 * rises[last - 2] else np.inf
