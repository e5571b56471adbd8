"""Yeo and Johnson's family: Box–Cox of y + 1 from zero up, and its mirror at 2 − λ below."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bootadj.classical.box_cox.likelihood import Profile, Residuals, from_logs


def transform(y: np.ndarray, lmbda: float) -> np.ndarray:
    size = np.abs(y)
    return np.where(y < 0, -special.boxcox1p(size, 2 - lmbda), special.boxcox1p(size, lmbda))


def inverse(values: np.ndarray, lmbda: float) -> np.ndarray:
    """NaN for a value that no response transforms to."""
    size = np.abs(values)
    below, above = (special.inv_boxcox1p(size, power) for power in (2 - lmbda, lmbda))
    return np.where(values < 0, -below, above)


@dataclass(frozen=True)
class SignedProfile(Profile):
    """`logs` is sign(y) log(1 + |y|), not centred, and `centre` its mean."""

    def transformed(self, lmbda: float) -> np.ndarray:
        logs, centre = self.logs, self.centre
        with np.errstate(over="ignore", invalid="ignore"):
            if logs.max() <= 0 and self.fit.of_ones is None:  # the origin is free, so keep digits
                return -from_logs(centre - logs, 2 - lmbda) * np.exp(-2 * centre)
            values = np.where(logs < 0, -from_logs(-logs, 2 - lmbda), from_logs(logs, lmbda))
            return values * np.exp(-lmbda * centre)

    def residuals(self, lmbda: float) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.fit(self.transformed(lmbda))


def profile(y: np.ndarray, fit: Residuals, name: str) -> Profile:
    logs = np.sign(y) * np.log1p(np.abs(y))
    centre = float(logs.mean())
    if y.min() >= 0:
        return Profile(logs - centre, centre, fit, name)
    return SignedProfile(logs, centre, fit, name)
