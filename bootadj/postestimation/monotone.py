"""Which quantities are monotone functions of one contrast, as an odds ratio or a probability is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bootadj.inference.curves import Bends, MonotoneCurve
from bootadj.postestimation.quantities import Functions, Rows

# In standard errors: close together near the estimate, and out to a million on either side.
_MIDDLE = 800
_STEPS = np.sinh(14.5 * np.arange(-_MIDDLE, _MIDDLE + 1) / _MIDDLE)
# A quantity that is to be followed must stay between its own limits this far out.
_ORDERLY = 3


@dataclass(frozen=True)
class Monotone:
    """A quantity that depends on the params only through ``contrast @ params``.

    Attributes
    ----------
    slope : its derivative in the contrast
    curve : None if it is linear
    no_effect : its value when the contrast is at its own null value, or else at a turn; or NaN
    """

    contrast: np.ndarray
    slope: float
    curve: MonotoneCurve | None
    no_effect: float

    @property
    def lacks_zero(self) -> bool:
        """Whether it never is 0, or only comes near it; and has a value to test in its place."""
        if self.curve is None or not np.isfinite(self.no_effect):
            return False
        (least, most), values = self.curve.ends, self.curve.values
        return (least >= 0 and values[0] > 0) or (most <= 0 and values[-1] < 0)


def followed(
    found: Functions, bends: Bends, nulls: np.ndarray, errors: np.ndarray, null: float
) -> Functions:
    """`found`, with each one's curve and null value. They are functions of the `bends`' estimates.

    Those may be bent themselves, so the work is done on their tangents, measured from `nulls`.
    """
    gaps = bends.gaps(nulls)

    def straightened(part: Rows) -> Rows:
        if bends.is_straight:
            return lambda places: part(places + nulls)
        return lambda places: part(bends.moved(places - gaps))

    straight = replace(found, parts=tuple(map(straightened, found.parts)))
    # A median of tied values may have no standard error, and yet an interval.
    errors = np.where(errors > 0, errors, 1e-3 * np.where(gaps == 0, 1, np.abs(gaps)))
    has_null = np.isclose(bends.moved(-gaps[None])[0], nulls, rtol=1e-6, atol=1e-9 * errors.min())
    each = tuple(_monotone(straight, gaps, errors, has_null))
    # A test of a value that a quantity cannot take would be of nothing.
    tested = np.array(
        [one.no_effect if null == 0 and one and one.lacks_zero else null for one in each]
    )
    shown = [f"{value:g}" for value in tested]
    words = f"each is {shown[0]}" if len(set(shown)) == 1 else f"they are {', '.join(shown)}"
    notes = (f"The p-values test that {words}.",) * bool(tested.any())
    scale = straight.log_if_linear(gaps, errors)
    return replace(found, null=tested, notes=notes, scale=scale, monotone=each)


def _monotone(
    quantities: Functions, params: np.ndarray, errors: np.ndarray, has_null: np.ndarray
) -> Iterator[Monotone | None]:
    moves = np.random.default_rng(0).normal(size=(4, len(params))) * errors / 4
    moved = quantities(params + moves)
    for j, slopes in enumerate(quantities.gradient(params[None], errors)[0]):
        parts = np.abs(slopes) * errors
        if not (np.isfinite(parts).all() and parts.any()):
            yield None
            continue
        slope = slopes[parts.argmax()]
        contrast = np.where(parts > 1e-7 * parts.max(), slopes / slope, 0)
        line = _Line(quantities.part(j), params, errors, contrast)
        along = line.at(contrast @ params + moves @ contrast)
        is_single = np.allclose(along, moved[:, j], rtol=0, atol=1e-6 * parts.max(), equal_nan=True)
        yield line.followed(slope, has_null[contrast != 0].all()) if is_single else None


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

    def followed(self, slope: float, has_null: bool) -> Monotone | None:
        centre, error = self.contrast @ self.params, np.linalg.norm(self.contrast * self.errors)
        places = centre + np.sign(slope) * error * _STEPS
        near = np.abs(places).argmin()
        places[near if near != _MIDDLE and 0 < near < 2 * _MIDDLE else []] = 0  # so that 0 is exact
        moves, values = slope * (places - centre), self.at(places)
        gains = values - values[_MIDDLE]
        if np.allclose(gains, moves, rtol=1e-6, atol=1e-7 * abs(slope) * error):
            return Monotone(self.contrast, slope, None, np.nan)
        down, up = -values[_MIDDLE::-1], values[_MIDDLE:]
        low, high = (
            self._arm(-1, places[_MIDDLE::-1], down, -up),
            self._arm(1, places[_MIDDLE:], up, -down),
        )
        if low is None or high is None:
            return None
        places = np.r_[low.places[:0:-1], high.places]
        values = np.r_[-low.values[:0:-1], high.values]
        is_on_curve = has_null and places.min() <= 0 <= places.max()
        # Past a turn, the nearest that it comes is its value at the turn.
        turns = [end for end in (-low.bound, high.bound) if end in values]
        no_effect = (
            float(self.at(np.zeros(1))[0]) if is_on_curve else min(turns, key=abs, default=np.nan)
        )
        curve = MonotoneCurve(slope * (places - centre), values, (-low.bound, high.bound))
        return Monotone(self.contrast, slope, curve, no_effect)

    def _arm(
        self, sign: int, places: np.ndarray, values: np.ndarray, opposite: np.ndarray
    ) -> _Arm | None:
        """Outward from the estimate, as far as the `values`, which carry the `sign`, rise.

        Past a turn they must not fall below those as far out on the `opposite` side, as a square's
        do not. None if they do so soon, as at a pole.
        """
        with np.errstate(invalid="ignore"):
            rises = np.diff(values)
        stops = np.flatnonzero(~(np.isfinite(rises) & (rises > 0)))
        if not len(stops):
            return _Arm(places, values, values[-1] if rises[-1] < rises[-2] else np.inf)
        last = int(stops[0])
        rounding = 1e-9 * (values[last] - values[0])
        strays = (values < opposite - rounding) | (values > values[last] + rounding)
        if last < 3 or (strays & (_STEPS[_MIDDLE:] <= _ORDERLY))[last + 1 :].any():
            return None
        places, values, beyond = (
            places[: last + 1].copy(),
            values[: last + 1].copy(),
            places[last + 1],
        )
        if rises[last - 1] < rounding and not rises[last] < -rounding:  # it only nears its bound
            return _Arm(places[:-1], values[:-1], values[-1])
        if not np.isfinite(rises[last]) or strays[last + 1 : last + 3].any():
            # Where it ends without levelling off, as a logarithm does, its bound is not known.
            is_bound = places[-1] == 0 and np.isnan(rises[last])
            return _Arm(places, values, values[-1] if is_bound else np.inf)
        near, far = places[-2], beyond
        for _ in range(8):  # close in on the turn
            tried = np.linspace(near, far, 41)
            found = sign * self.at(tried)
            if found[best := max(1, min(39, int(np.nanargmax(found))))] >= values[-1]:
                places[-1], values[-1] = tried[best], found[best]
            near, far = tried[best - 1], tried[best + 1]
        values[-1] *= abs(values[-1]) > rounding
        return _Arm(places, values, values[-1])


class _Arm(NamedTuple):
    places: np.ndarray
    values: np.ndarray
    bound: float
