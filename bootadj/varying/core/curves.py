"""The parts that results keep: smoothed curves, and the rows behind the plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.varying.core.kernels import Kernel
from bootadj.varying.core.smoothing import smooth, smoother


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


@dataclass(frozen=True)
class FittedRows:
    """The model's names and its fitted rows, in order of time.

    Attributes
    ----------
    u : the confounder
    values : the response, then each term after the intercept
    sizes : the rows at each time
    departures : each row's local coefficients, less its time's raw estimates
    """

    formula: str
    response: str
    confounder: str | None
    subject: str | None
    terms: tuple[str, ...]
    u: np.ndarray | None
    values: np.ndarray
    sizes: np.ndarray
    departures: np.ndarray

    def caveats(self) -> list[str]:
        """The summary's notes on what the model takes for granted."""
        if not self.confounder:
            return []
        return [
            f"Assumes that {self.confounder} is independent of the undistorted variables, and "
            "distorts none on average. A multiplicative distortion of the response with an "
            "additive one of a predictor is not removed."
        ]
