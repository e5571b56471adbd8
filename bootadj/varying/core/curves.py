"""The curves that a result keeps. Each kind gives the weights that its bands and tests apply to a
`Sample`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.varying.core.inference import corrected_smoother, null_contrasts
from bootadj.varying.core.kernels import Kernel
from bootadj.varying.core.smoothing import smooth, smoother
from bootadj.varying.core.splines import Spline


@dataclass(frozen=True)
class Curves:
    """Raw estimates, time by term, and each term's bandwidth in time."""

    times: np.ndarray
    raw: np.ndarray
    bandwidths: np.ndarray
    kernel: Kernel

    def at(self, times: np.ndarray) -> np.ndarray:
        return smooth(self.times, self.raw, times, self.bandwidths, self.kernel)

    def weights(self, times: np.ndarray, term: int) -> np.ndarray:
        """The matrix that takes one term's raw estimates to its curve at `times`."""
        return smoother(self.times, times, self.bandwidths[term], self.kernel)

    def band_weights(self, times: np.ndarray, term: int) -> np.ndarray:
        return corrected_smoother(self.times, times, self.bandwidths[term], self.kernel)

    def null_weights(self, term: int, constant: bool) -> np.ndarray:
        return null_contrasts(self.times, self.kernel, constant)


@dataclass(frozen=True)
class SplineCurves:
    """Curves that were fitted to all the rows at once.

    Attributes
    ----------
    times, raw : least squares estimates, at the times that have the rows for them
    bandwidths : for each term, that of the kernel smoother with as many degrees of freedom
    values : knot by term
    smoothers : term by degree of smoothing by knot by knot; each takes a rough fit's values to
        those of a smoother fit
    """

    times: np.ndarray
    raw: np.ndarray
    bandwidths: np.ndarray
    spline: Spline
    values: np.ndarray
    smoothers: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.spline.basis(times) @ self.values

    def weights(self, times: np.ndarray, term: int) -> np.ndarray:
        return self.spline.basis(times)

    band_weights = weights

    def null_weights(self, term: int, constant: bool) -> np.ndarray:
        smoothers = self.smoothers[term]
        means = smoothers.mean(axis=1, keepdims=True)
        if not constant:
            return np.vstack([*smoothers, means[-1]])
        weights = np.vstack(smoothers - means)
        return weights[np.abs(weights).max(axis=1) > 1e-6]
