"""The working covariance of a subject's errors. It weights the fit; no inference trusts it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from bootadj.varying.pooled import compiled

# For the log of the nugget, log(1 + rate) and the growth. A nugget of 0 would trust two rows at
# nearly the same time to differ by the model alone.
_LIMITS = {
    "auto": [(np.log(0.01), 0), (0, 6), (-5, 5)],
    "exchangeable": [(np.log(0.01), 0), (0, 0), (-5, 5)],
}
_START = (np.log(0.5), 0.5, 0.0)


@dataclass(frozen=True)
class Covariance:
    """For rows sorted by subject and time, with time in units of its range.

    Errors a time d apart have the correlation ``(1 - nugget) * exp(-rate * d)``, and their
    standard deviation is proportional to ``exp(growth * time)``.
    """

    times: np.ndarray
    gaps: np.ndarray
    nugget: float = 1.0
    rate: float = 0.0
    growth: float = 0.0
    fitted: bool = False

    @classmethod
    def independent(cls, times: np.ndarray, subjects: np.ndarray) -> Covariance:
        places = (times - times.min()) / np.ptp(times)
        gaps = np.where(np.diff(subjects, prepend=-1) == 0, np.diff(places, prepend=0), -1.0)
        return cls(places - places.mean(), gaps)

    def correlation(self, gap: float) -> float:
        return float((1 - self.nugget) * np.exp(-self.rate * gap))

    def _innovations(self, columns: np.ndarray) -> tuple[np.ndarray, float]:
        scales = np.exp(self.growth * self.times)
        columns = np.ascontiguousarray(columns)
        return compiled.innovations(columns, self.gaps, scales, self.nugget, self.rate)

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """The rows, combined so that their errors are independent and equally variable."""
        if self.nugget == 1 and self.growth == 0:
            return values
        return self._innovations(values.reshape(len(values), -1))[0].reshape(values.shape)

    def deviance(self, residuals: np.ndarray) -> float:
        """Minus twice the normal log likelihood, for each row, but for a constant."""
        white, determinant = self._innovations(residuals[:, None])
        return float(np.log(white[:, 0] @ white[:, 0]) + determinant / len(white))

    def refitted(self, residuals: np.ndarray, kind: str) -> Covariance:
        """The one of this `kind` under which `residuals` are likeliest."""
        if not residuals.any():
            return self
        residuals = residuals / np.abs(residuals).max()
        limits = np.array(_LIMITS[kind], dtype=float)
        if (self.gaps < 0).all():
            limits[:2] = 0

        def at(point: np.ndarray) -> Covariance:
            nugget, rate = float(np.exp(point[0])), float(np.expm1(point[1]))
            return replace(self, nugget=nugget, rate=rate, growth=float(point[2]), fitted=True)

        def value_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
            # Downwards in the nugget, which cannot pass 1.
            steps = np.array([-1e-6, 1e-6, 1e-6])
            value, *moved = (at(point + step).deviance(residuals) for step in (0, *np.diag(steps)))
            return value, (np.array(moved) - value) / steps

        start = (np.log(self.nugget), np.log1p(self.rate), self.growth) if self.fitted else _START
        found = optimize.minimize(
            value_and_slope,
            np.clip(start, *limits.T),
            jac=True,
            method="L-BFGS-B",
            bounds=limits,
            options={"gtol": 1e-4, "ftol": 1e-9, "maxiter": 50},
        )
        return at(found.x)
