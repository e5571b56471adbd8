"""Bands and tests for the curves. Each is about linear contrasts of a `Sample`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bootadj.varying.core.kernels import Kernel
from bootadj.varying.core.smoothing import smoother

# As shares of the range of times. Chosen from the response, they would bias the tests.
TEST_BANDWIDTHS = (0.125, 0.25, 0.5, 4.0)
_WIDEST_FOR_BANDS = 1 / 3


@dataclass(frozen=True)
class Sample:
    """Raw estimates, or a spline's values at its knots, and their bootstrap.

    Attributes
    ----------
    raw : time by term
    departures : replicate by time by term
    floors : for each term, the size below which there is only rounding
    degrees : None for infinite degrees of freedom. Else, with v a subject's sum of squared
        weights at a time: the sums of v, time by term, and those of v v', term by time by time.
    """

    raw: np.ndarray
    departures: np.ndarray
    floors: np.ndarray
    degrees: tuple[np.ndarray, np.ndarray] | None

    def contrasts(self, weights: np.ndarray, term: int) -> Contrasts:
        """One contrast for each row of `weights`, which has a column for each time."""
        departures = np.ascontiguousarray(self.departures[:, :, term]) @ weights.T
        errors = np.maximum(departures.std(axis=0, ddof=1), self.floors[term])
        df = np.full(len(weights), 1e15)
        if self.degrees is not None:
            df = satterthwaite(weights, self.degrees[0][:, term], self.degrees[1][term])
        estimates = weights @ self.raw[:, term]
        estimates[np.abs(estimates) < self.floors[term]] = 0.0
        return Contrasts(estimates, departures, errors, df)


def satterthwaite(weights: np.ndarray, variances: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """Degrees of freedom: in effect, how many subjects each contrast's standard error rests on."""
    squares = weights**2
    return (squares @ variances) ** 2 / np.sum(squares @ overlaps * squares, axis=1)


@dataclass(frozen=True)
class Contrasts:
    """Estimates, their replicates' departures, standard errors and degrees of freedom."""

    estimates: np.ndarray
    departures: np.ndarray
    errors: np.ndarray
    df: np.ndarray

    def _largest(self) -> np.ndarray:
        return np.abs(self.departures / self.errors).max(axis=1)

    def band(self, alpha: float, simultaneous: bool) -> np.ndarray:
        """Lower and upper limits from Student's t, at the level that makes them hold together
        if `simultaneous`."""
        tail = alpha / 2
        if simultaneous:
            tail = min(tail, special.ndtr(-np.quantile(self._largest(), 1 - alpha)))
        half = -special.stdtrit(self.df, max(tail, 1e-300)) * self.errors
        return np.array([self.estimates - half, self.estimates + half])

    def percentiles(self, alpha: float) -> np.ndarray:
        return self.estimates + np.quantile(self.departures, [alpha / 2, 1 - alpha / 2], axis=0)

    def test(self) -> tuple[float, float]:
        """The largest estimate as a normal score, and its p-value if all are truly zero."""
        ratios = np.abs(self.estimates) / self.errors
        statistic = float(-special.ndtri(max(special.stdtr(self.df, -ratios).min(), 1e-300))) + 0.0
        largest = self._largest()
        return statistic, (1 + np.count_nonzero(largest >= statistic)) / (1 + len(largest))


def corrected_smoother(
    times: np.ndarray, at: np.ndarray, bandwidth: float, kernel: Kernel
) -> np.ndarray:
    """Local cubic weights, which follow the bends that a local line cuts.

    The bandwidth is capped, since cross-validation at times takes a bump for noise.
    """
    widest = _WIDEST_FOR_BANDS * (times[-1] - times[0]) / kernel.width
    return smoother(times, at, min(bandwidth, widest), kernel, min(3, len(times) - 1))


def null_contrasts(times: np.ndarray, kernel: Kernel, constant: bool) -> np.ndarray:
    """Contrasts that vanish if the curve is zero, or if it is `constant`: its smooths, from
    narrow to a straight line, so that both a bump and a trend show."""
    span, mean = (times[-1] - times[0]) / kernel.width, np.full((1, len(times)), 1 / len(times))
    weights = np.vstack([smoother(times, times, h * span, kernel) for h in TEST_BANDWIDTHS])
    if not constant:
        return np.vstack([weights, mean])
    weights -= mean
    return weights[np.abs(weights).max(axis=1) > 1e-9]
