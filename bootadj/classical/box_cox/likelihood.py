"""The Box–Cox family (y^λ - 1) / λ, and its profile likelihood in a linear model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from bootadj.errors import ConvergenceError, DataError
from bootadj.numerics.basis import span

# The search keeps |λ log(y / geometric mean)| below this, far from overflow.
_REACH = 100.0
_GRID = np.sinh(np.linspace(-5, 5, 21)) / np.sinh(5)


def from_logs(logs: np.ndarray, lmbda: float) -> np.ndarray:
    """The transform of ``exp(logs)``, without cancellation near λ = 0."""
    if abs(lmbda) < 1e-100:
        return logs
    with np.errstate(over="ignore"):
        return np.expm1(lmbda * logs) / lmbda


def centred_logs(y: np.ndarray) -> tuple[np.ndarray, float]:
    """``log(y / g)`` and ``log(g)``, with g the geometric mean. Zeros give -inf, and are not in g.

    Transforming y / g instead of y changes only the origin and the unit of the result, and keeps
    the digits that y^λ - 1 loses when y^λ is tiny.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(y)
    centre = float(logs[y > 0].mean()) if y.any() else 0.0
    return logs - centre, centre


@dataclass(frozen=True)
class Residuals:
    """Takes a linear model's fit out of a vector.

    Attributes
    ----------
    basis : orthonormal columns that span the model; None for pairs, whose first members come first
    of_ones : the residuals of a constant, or None if the model fits constants
    """

    basis: np.ndarray | None
    of_ones: np.ndarray | None = None

    @classmethod
    def of(cls, matrix: np.ndarray) -> Residuals:
        """For a model matrix of any rank."""
        ones = np.ones(len(matrix))
        if matrix.shape[1] == 0:
            return cls(matrix, ones)
        basis = span(matrix)
        of_ones = cls(basis)(ones)
        return cls(basis, of_ones if np.abs(of_ones).max() > 1e-9 else None)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.basis is None:
            differences = np.subtract(*np.split(values, 2))
            return (differences - differences.mean()) / math.sqrt(2)
        return values - self.basis @ (values @ self.basis)


@dataclass(frozen=True)
class Profile:
    """The normal log-likelihood of a response, maximised over all but λ.

    `logs` and `centre` are as `centred_logs` gives them, and `name` is for messages.
    """

    logs: np.ndarray
    centre: float
    fit: Residuals
    name: str

    def transformed(self, lmbda: float) -> np.ndarray:
        """Divided by g^λ, and up to a constant."""
        return from_logs(self.logs, lmbda)

    def residuals(self, lmbda: float) -> np.ndarray:
        """Those of the transform divided by g^λ, whose Jacobian is the same for every λ."""
        with np.errstate(over="ignore", invalid="ignore"):
            residuals = self.fit(self.transformed(lmbda))
            if self.fit.of_ones is None:
                return residuals
            return residuals - from_logs(np.array(-self.centre), lmbda) * self.fit.of_ones

    def loglik(self, lmbda: float) -> float:
        """-inf where the transform overflows, as the likelihood all but vanishes there."""
        n, size = len(self.logs), linalg.norm(self.residuals(lmbda), check_finite=False)
        if not math.isfinite(size):
            return -math.inf
        spread = math.log(max(size, 1e-300)) + self.centre
        return -n * (spread + (math.log(2 * math.pi / n) + 1) / 2)

    @cached_property
    def _reach(self) -> float:
        offset = 0 if self.fit.of_ones is None else abs(self.centre)
        return _REACH / float(np.abs(self.logs).max() + offset)

    @cached_property
    def best(self) -> float:
        """The λ of highest likelihood. A coarse grid finds its neighbourhood first."""
        from scipy.optimize import minimize_scalar

        if np.ptp(self.logs) == 0:
            raise DataError(f"{self.name} is constant, so no power can change its shape.")
        self._check_scatter(0.0)
        grid = self._reach * _GRID
        top = int(np.argmax([self.loglik(lmbda) for lmbda in grid]))
        found = minimize_scalar(
            lambda lmbda: -self.loglik(lmbda),
            bounds=(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]),
            method="bounded",
            options={"xatol": 1e-11 * self._reach},
        )
        # At an end of the grid, the best power may still lie within the last cell.
        gain = -found.fun - self.loglik(grid[top])
        if top in (0, len(grid) - 1) and not gain > 1e-9 * len(self.logs):
            raise ConvergenceError(
                f"The likelihood of {self.name} keeps rising as the power goes to {grid[top]:.3g}, "
                "so there is no best one. Use fewer terms, or choose the power yourself."
            )
        self._check_scatter(found.x)
        return float(found.x)

    def _check_scatter(self, lmbda: float) -> None:
        if linalg.norm(self.residuals(lmbda)) <= 1e-7 * linalg.norm(self.transformed(lmbda)):
            raise DataError(
                f"The model fits {self.name} exactly at the power {round(lmbda, 4):g}, so there "
                "are no residuals to judge a power by. Use fewer terms or more rows."
            )

    def deviance(self, lmbda: float) -> float:
        """The likelihood-ratio statistic for `lmbda`."""
        return max(0.0, 2 * (self._highest - self.loglik(lmbda)))

    @cached_property
    def _highest(self) -> float:
        return self.loglik(self.best)

    def interval(self, alpha: float) -> tuple[float, float]:
        """The powers that the likelihood-ratio test does not reject; an end may be infinite."""
        from scipy.optimize import brentq

        critical = math.sqrt(special.chdtri(1, alpha))

        def excess(lmbda: float) -> float:
            # The deviance's root is nearly linear in λ, which the root finder likes.
            return math.sqrt(self.deviance(lmbda)) - critical

        def end(side: int) -> float:
            step = self._reach / _REACH / math.sqrt(len(self.logs))
            while excess(self.best + side * step) < 0:
                step *= 3
                if step > 3 * self._reach:
                    return side * math.inf
            return brentq(excess, self.best, self.best + side * step, xtol=1e-10 * step)

        return end(-1), end(1)
