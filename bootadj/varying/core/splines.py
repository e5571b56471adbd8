"""Natural cubic splines, whose coefficients are their values at the knots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bootadj.varying.core.smoothing import interpolation

# As a share of the range. Closer knots would cost the penalty its accuracy.
_CLOSEST = 1e-4


@dataclass(frozen=True)
class Spline:
    """Three or more rising knots. Unless it is `cubic`, straight lines join its values."""

    knots: np.ndarray
    cubic: bool = True

    @classmethod
    def over(cls, values: np.ndarray, most: int) -> Spline:
        """A knot at each distinct value, or at `most` of their quantiles."""
        knots = np.unique(values)
        if len(knots) > most:
            knots = np.quantile(knots, np.linspace(0, 1, most))
        first, last = knots[[0, -1]]
        closest, kept = _CLOSEST * (last - first), [first]
        for knot in knots[1:-1]:
            if min(knot - kept[-1], last - knot) > closest:
                kept.append(knot)
        return cls(np.array([*kept, last] if len(kept) > 1 else [first, (first + last) / 2, last]))

    @property
    def span(self) -> float:
        return float(self.knots[-1] - self.knots[0])

    def position(self, values: np.ndarray) -> np.ndarray:
        """From 0 at the first knot to 1 at the last."""
        return (values - self.knots[0]) / self.span

    @cached_property
    def _cardinal(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.position(self.knots), np.eye(len(self.knots)), bc_type="natural")

    def basis(self, at: np.ndarray) -> np.ndarray:
        """The matrix that takes values at the knots to values at `at`."""
        return self._cardinal(self.position(at)) if self.cubic else interpolation(self.knots, at)

    @cached_property
    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal columns of values at the knots, and each one's integrated squared second
        derivative in `position`. The first two are a level and a line, and the rest ever rougher.
        """
        places = self.position(self.knots)
        # The second derivative is linear between knots, so Gauss's two points integrate exactly.
        gaps = np.diff(places)
        points = places[:-1, None] + gaps[:, None] * (0.5 + np.array([-0.5, 0.5]) / np.sqrt(3))
        root = self._cardinal(points.ravel(), 2) * np.sqrt(np.repeat(gaps, 2) / 2)[:, None]
        sizes, shapes = np.linalg.svd(root, full_matrices=False)[1:]
        straight = np.column_stack([np.ones(len(places)), places - places.mean()])
        straight /= np.linalg.norm(straight, axis=0)
        return np.column_stack([straight, shapes[-3::-1].T]), np.r_[0, 0, sizes[-3::-1] ** 2]
