"""A regression's intervals and tests that come from its fit, and not from its replicates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bootadj.bootstrap.core.findings import Intervals, PValues, sides_of
from bootadj.errors import DataError, listed, warn
from bootadj.numerics.blas import one_blas_thread
from bootadj.numerics.jackknife import Deletions, Spread, two_way
from bootadj.resampling.restricted import Multipliers, RestrictedTests, joint_test, restricted_tests

# In effective degrees of freedom. From the first on, BCa holds its level. A term that one or two
# units determine falls below the second, and one with three or more seldom does.
LARGE, _FEWEST = 50, {"cluster": 1.5, "row": 1.25}
_ONE_UNIT = (
    "there is no restricted interval or p-value, since one {unit} alone determines it, or the "
    "model fits exactly."
)
_UNBOUNDED = (
    "the restricted interval is unbounded: with so few {unit}s or resamples, no value on that side "
    "can be rejected."
)


@dataclass(frozen=True)
class Linear:
    """Estimates that are, to first order, the `contrasts` of a fit's params.

    Attributes
    ----------
    ways : the fit by its units; or, clustered in two ways, by each way and by their cells
    multipliers : those of the restricted wild bootstrap, where there is one
    unit : "row" or "cluster"
    """

    ways: tuple[Deletions, ...]
    contrasts: np.ndarray
    multipliers: Multipliers | None
    unit: str

    @property
    def methods(self) -> list[str]:
        return ["jackknife", "restricted"] if self.multipliers else ["jackknife"]

    @cached_property
    def spread(self) -> Spread:
        with one_blas_thread():
            each = [way.spread(self.contrasts) for way in self.ways]
        return each[0] if len(each) == 1 else two_way(*each)

    @cached_property
    def errors(self) -> np.ndarray:
        """Never below the rounding, which would otherwise make an exact 0 significant."""
        return np.maximum(np.sqrt(self.spread.adjusted), self.ways[0].rounding(self.contrasts))

    def covariance(self) -> np.ndarray:
        """The plain sum of squares: HC3, or CR3. Two ways are added, less their cells."""
        each = [(found := way.differences(self.contrasts)).T @ found for way in self.ways]
        return each[0] if len(each) == 1 else each[0] + each[1] - each[2]

    def adjusted_covariance(self) -> np.ndarray:
        """With `errors` on its diagonal, and no negative eigenvalue."""
        plain = self.covariance()
        scales = np.sqrt(np.abs(np.diag(plain)))
        scales[scales == 0] = 1
        values, vectors = np.linalg.eigh(plain / np.outer(scales, scales))
        mended = vectors * np.abs(values) @ vectors.T
        roots = np.sqrt(np.diag(mended))
        scales = np.divide(self.errors, roots, out=np.zeros_like(roots), where=roots > 0)
        return mended * np.outer(scales, scales)

    def t(self, gaps: np.ndarray, errors: np.ndarray | None = None) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gaps == 0, 0.0, gaps / (self.errors if errors is None else errors))

    @cached_property
    def _restricted(self) -> list[RestrictedTests | None]:
        assert self.multipliers is not None
        with one_blas_thread():
            return restricted_tests(self.ways[0], self.contrasts, self.multipliers)

    def intervals(
        self,
        terms: tuple[str, ...],
        estimate: np.ndarray,
        null: np.ndarray,
        alpha: float,
        method: str,
        alternative: str,
        with_errors: bool,
    ) -> Intervals:
        sides = sides_of(alternative)
        found = Intervals.unbounded(len(terms))
        found.methods = [method] * len(terms)
        if method == "jackknife":
            df = np.minimum(self.spread.df, 1e15)
            margins = -special.stdtrit(df, alpha / len(sides)) * self.errors
            found.limits[:, sides] = np.c_[estimate - margins, estimate + margins][:, sides]
            return found
        for j, tests in enumerate(self._restricted):
            if tests is None:
                found.limits[j] = found.mc_errors[j] = np.nan
                found.absences.setdefault(_ONE_UNIT.format(unit=self.unit), []).append(terms[j])
                continue
            for side in sides:
                marked = (estimate[j] - null[j]) / tests.error
                t = tests.reach(alpha, 1 - 2 * side, alternative, marked)
                found.limits[j, side] = estimate[j] - t * tests.error
                if with_errors:
                    found.mc_errors[j, side] = (
                        tests.mc_error(alpha, 1 - 2 * side, alternative) * tests.error
                    )
            if np.isinf(found.limits[j, sides]).any():
                found.cautions.setdefault(_UNBOUNDED.format(unit=self.unit), []).append(terms[j])
        return found

    def p_values(
        self, terms: tuple[str, ...], gaps: np.ndarray, method: str, alternative: str
    ) -> PValues:
        """`gaps` are the estimates less their null values."""
        found = PValues.unknown(len(gaps))
        if method == "jackknife":
            t = self.t(gaps)
            tail = {"two-sided": -np.abs(t), "less": t, "greater": -t}[alternative]
            found.values[:] = len(sides_of(alternative)) * special.stdtr(self.spread.df, tail)
            return found
        for j, tests in enumerate(self._restricted):
            if tests is None:
                found.absences.setdefault(_ONE_UNIT.format(unit=self.unit), []).append(terms[j])
            else:
                found.values[j] = tests.p_value(gaps[j] / tests.error, alternative)
                least = tests.n_same + tests.n_opposite * (alternative == "two-sided")
                found.bounded[j] = found.values[j] <= tests.multipliers.share(least)
        return found

    def joint(self, matrix: np.ndarray) -> tuple[np.ndarray, float]:
        """The covariance of ``matrix @ estimates``, and its degrees of freedom."""
        contrasts = matrix @ self.contrasts
        if len(self.ways) == 1:
            return self.ways[0].joint(contrasts)
        tested = Linear(self.ways, contrasts, None, self.unit)
        return tested.adjusted_covariance(), float(tested.spread.df.min())

    def restricted_joint(self, matrix: np.ndarray, gaps: np.ndarray) -> tuple[float, float]:
        assert self.multipliers is not None
        found = joint_test(self.ways[0], matrix @ self.contrasts, gaps, self.multipliers)
        if found is None or len(matrix) >= self.ways[0].n_units:
            raise DataError(
                f"The hypothesis has more parts than there are {self.unit}s, or one {self.unit} "
                "alone determines a part of it. Test fewer coefficients."
            )
        return found


def warn_if_too_few(linear: Linear, terms: tuple[str, ...]) -> None:
    fewest = _FEWEST[linear.unit]
    is_few = (linear.spread.df < fewest) | linear.ways[0].needs_one_unit(linear.contrasts)
    if few := [terms[j] for j in np.flatnonzero(is_few)]:
        warn(
            "UNCODED",
            f"For {listed(few)}, the estimate rests on one or two {linear.unit}s, so no method "
            "can show its error. The bootstrap's "
            "standard error is too small, and the jackknife's interval is wide out of caution.",
        )
