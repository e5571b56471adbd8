"""The wild bootstrap under the null hypothesis, studentized by the jackknife.

It works on each cluster's sums, as MacKinnon, Nielsen and Webb's fast algorithms do. If the
estimate lies δ from the null value, a replicate's t is (n₀ + n₁δ) / √(A + 2Bδ + Cδ²), so five
numbers a replicate serve every null value, and an interval costs no more resampling than a test.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bootadj.numerics.jackknife import Deletions
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import WILD_VALUES, Wild

# With fewer clusters, two values give too few distinct resamples.
_FEWEST_FOR_SIGNS = 12
_TABLE_CELLS = 2**24
# In standard errors. A value this far off that is not rejected never will be.
_FARTHEST = 2.0**13
_NARROW = 0.05
_TIE = 1 - 1e-10


@dataclass(frozen=True)
class Multipliers:
    """One for each cluster in each resample: drawn, or if they are few enough, every choice."""

    name: str
    n_units: int
    run: Run

    @classmethod
    def of(cls, name: str | None, n_units: int, run: Run) -> Multipliers:
        name = name or ("webb" if n_units < _FEWEST_FOR_SIGNS else "rademacher")
        return cls(name, n_units, replace(run, streams=run.streams.child(3)))

    @property
    def enumerated(self) -> bool:
        choices = len(WILD_VALUES.get(self.name, ()))
        return 0 < choices ** min(self.n_units, 64) <= self.run.n_resamples

    @property
    def count(self) -> int:
        return (
            len(WILD_VALUES[self.name]) ** self.n_units if self.enumerated else self.run.n_resamples
        )

    def __call__(self, start: int, stop: int) -> np.ndarray:
        if not self.enumerated:
            return Wild(Plan.simple(self.n_units), self.run.streams, self.name).counts(start, stop)
        values = WILD_VALUES[self.name]
        places = len(values) ** np.arange(self.n_units)
        return values[np.arange(start, stop)[:, None] // places % len(values)]

    def share(self, n_extreme: np.ndarray | int) -> np.ndarray | float:
        """A p-value. The data count as a resample, which an enumeration has already."""
        extra = not self.enumerated
        return (n_extreme + extra) / (self.count + extra)

    @property
    def least_p_value(self) -> float:
        """One multiplier for all only rescales the data, and an enumeration has each of those."""
        return float(self.share(len(WILD_VALUES[self.name]) if self.enumerated else 0))

    def replicate(self, task: partial[np.ndarray], width: int, cells: int) -> np.ndarray:
        size = int(np.clip(2**19 // cells, 16, 1024))
        run = replace(self.run, n_resamples=self.count)
        return run_replicates(task, run, width=width, batch_size=size, threaded=True)


@dataclass(frozen=True)
class RestrictedTests:
    """Tests of one contrast against every null value, which is given by the observed t.

    Attributes
    ----------
    terms : n₀, n₁, A, 2B and C as five rows, for δ in standard errors
    n_same, n_opposite : the resamples left out of `terms` as one multiplier for all only rescales
        the data, so that their t is the observed one, or minus it
    """

    terms: np.ndarray
    error: float
    n_same: int
    n_opposite: int
    multipliers: Multipliers

    def p_value(self, t: float, alternative: str) -> float:
        return self._share(
            np.count_nonzero(_as_extreme(self.terms, t, alternative)), t, alternative
        )

    def _share(self, count: Any, t: float, alternative: str) -> float:
        opposite = {"two-sided": True, "greater": t <= 0, "less": t >= 0}[alternative]
        return float(self.multipliers.share(int(count) + self.n_same + self.n_opposite * opposite))

    def reach(
        self, alpha: float, side: int, alternative: str, marked: float, precision: float = 1e-8
    ) -> float:
        """The last t on `side` that the test does not reject.

        The search passes through the `marked` t, so that the interval and that p-value agree.
        """

        def kept(size: float) -> bool:
            return self.p_value(side * size, alternative) >= alpha

        near, far = 0.0 if kept(0.0) else -_FARTHEST, np.inf
        if near < side * marked < _FARTHEST:
            near, far = (side * marked, far) if kept(side * marked) else (near, side * marked)
        size = max(2.0, 2 * near)
        while size < min(far, _FARTHEST):
            near, far = (size, far) if kept(size) else (near, size)
            size *= 2
        if far == np.inf:
            return side * far
        terms, settled = self.terms, 0
        while far - near > precision * max(1, far):
            if terms is self.terms and far - near < _NARROW * abs(far):
                # Over so short a stretch, only a resample that differs at its ends changes side.
                ends = [_as_extreme(terms, side * end, alternative) for end in (near, far)]
                terms, settled = terms[:, ends[0] != ends[1]], int((ends[0] & ends[1]).sum())
            middle = (near + far) / 2
            count = settled + np.count_nonzero(_as_extreme(terms, side * middle, alternative))
            is_kept = self._share(count, side * middle, alternative) >= alpha
            near, far = (middle, far) if is_kept else (near, middle)
        return side * near

    def mc_error(self, alpha: float, side: int, alternative: str) -> float:
        """Of a limit, in standard errors: its move when alpha moves by its own error."""
        if self.multipliers.enumerated:
            return 0.0
        step = min(2 * (alpha * (1 - alpha) / self.multipliers.count) ** 0.5, alpha / 2)
        far, near = (self.reach(alpha + s * step, side, alternative, 0, 1e-3) for s in (-1, 1))
        slope = abs(far - near) / (2 * step) if np.isfinite(far) else np.inf
        return slope * (alpha * (1 - alpha) / self.multipliers.count) ** 0.5


def _as_extreme(terms: np.ndarray, t: float, alternative: str) -> np.ndarray:
    n0, n1, a, b, c = terms
    top, bottom = n0 + t * n1, a + t * (b + t * c)
    if alternative == "two-sided":
        return top * top >= _TIE * t * t * bottom
    side = 1 if alternative == "greater" else -1
    return side * top >= side * t * np.sqrt(np.maximum(bottom, 0))


def restricted_tests(
    fit: Deletions, contrasts: np.ndarray, multipliers: Multipliers
) -> list[RestrictedTests | None]:
    """None for a contrast that one cluster alone determines, or that has no residual error."""
    scores = fit.per_unit(fit.rows * fit.residuals[:, None])
    found: list[RestrictedTests | None] = [None] * len(contrasts)
    step = max(1, _TABLE_CELLS // (3 * scores.size))
    for first in range(0, len(contrasts), step):
        parts = {j: _Sums.of(fit, contrasts[j]) for j in range(first, len(contrasts))[:step]}
        usable = {j: part for j, part in parts.items() if part is not None}
        if not usable:
            continue
        sums = list(usable.values())
        table = np.hstack([scores, *(one.table for one in sums)])
        squares = np.hstack([one.squares for one in sums])
        small = [(one.direction, one.gram) for one in sums]
        task = partial(_batch, multipliers, table, squares, small)
        values = multipliers.replicate(task, 1 + 5 * len(sums), fit.n_units)
        common, varied = values[:, 0], values[values[:, 0] == 0, 1:].T
        counts = int((common > 0).sum()), int((common < 0).sum())
        for i, (j, one) in enumerate(usable.items()):
            terms = np.ascontiguousarray(varied[5 * i : 5 * i + 5])
            found[j] = RestrictedTests(terms, one.error, *counts, multipliers)
    return found


@dataclass(frozen=True)
class _Sums:
    """Each cluster's share of one contrast's replicates, in units of its standard error."""

    error: float
    direction: np.ndarray
    gram: np.ndarray
    table: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, fit: Deletions, contrast: np.ndarray) -> _Sums | None:
        loadings, lost = fit.loadings(contrast)
        own = contrast @ fit.to_params
        error = float(np.linalg.norm(fit.per_unit(loadings * fit.residuals)))
        if lost is not None or not error > 0:
            return None
        # What the residuals gain when the null value is one standard error from the estimate.
        moved, loadings = fit.rows @ own * (error / (own @ own)), loadings / error
        m0, m1 = (fit.per_unit(loadings * each) for each in (fit.residuals, moved))
        z, scores = (fit.per_unit(fit.rows * each[:, None]) for each in (loadings, moved))
        table = np.hstack([scores, z * m0[:, None], z * m1[:, None]])
        return cls(error, own / error, z.T @ z, table, np.c_[m0 * m0, m0 * m1, m1 * m1])


def _batch(
    multipliers: Multipliers,
    table: np.ndarray,
    squares: np.ndarray,
    small: list[tuple[np.ndarray, np.ndarray]],
    start: int,
    stop: int,
) -> np.ndarray:
    """For each resample: its multiplier if it has only one, then five numbers for each contrast."""
    v, p = multipliers(start, stop), len(small[0][0])
    sums = (v @ table).reshape(len(v), -1, p)
    own = (v * v @ squares).reshape(len(v), -1, 3)
    out, s0 = [v[:, 0] * (v == v[:, :1]).all(axis=1)], sums[:, 0]
    for j, (direction, gram) in enumerate(small):
        s1, c0, c1 = sums[:, 1 + 3 * j : 4 + 3 * j].swapaxes(0, 1)
        r0, r1 = s0 @ gram - c0, s1 @ gram - c1
        dot = partial(np.einsum, "ij,ij->i")
        out += [s0 @ direction, s1 @ direction, own[:, j, 0] + dot(s0, r0 - c0)]
        out += [2 * (own[:, j, 1] + dot(s0, r1) - dot(s1, c0)), own[:, j, 2] + dot(s1, r1 - c1)]
    return np.column_stack(out)


def joint_test(
    fit: Deletions, contrasts: np.ndarray, gaps: np.ndarray, multipliers: Multipliers
) -> tuple[float, float] | None:
    """Wald's statistic for estimates that are `gaps` from their null values, and its p-value.

    None if one cluster alone determines a contrast.
    """
    directions, back = np.linalg.qr((contrasts @ fit.to_params).T)
    found = [fit.loadings(one) for one in np.linalg.solve(back.T, contrasts)]
    if any(lost is not None for _, lost in found):
        return None
    restricted = fit.residuals + fit.rows @ (directions @ np.linalg.solve(back.T, gaps))
    own = np.column_stack([fit.per_unit(one * restricted) for one, _ in found])
    z = np.stack([fit.per_unit(fit.rows * one[:, None]) for one, _ in found], axis=2)
    statistic = partial(_wald, fit.per_unit(fit.rows * restricted[:, None]), own, z, directions)
    observed = float(statistic(np.ones((1, fit.n_units)))[0])
    null = multipliers.replicate(partial(_drawn, statistic, multipliers), 1, own.size)
    return observed, float(multipliers.share(int((null >= (1 - 1e-8) * observed).sum())))


def _drawn(statistic: partial[np.ndarray], draw: Multipliers, start: int, stop: int) -> np.ndarray:
    return statistic(draw(start, stop))


def _wald(
    scores: np.ndarray, own: np.ndarray, z: np.ndarray, directions: np.ndarray, v: np.ndarray
) -> np.ndarray:
    steps = v @ scores
    differences = v[:, :, None] * own - np.tensordot(steps, z, (1, 1))
    inverse = np.linalg.pinv(differences.swapaxes(1, 2) @ differences, hermitian=True)
    return np.einsum("bi,bij,bj->b", steps @ directions, inverse, steps @ directions)
