"""Each method's chance that a focal member falls below their prediction.

Every method makes the count a mixture: over resamples, over the nodes of an integral, or over one
case alone. A row of chances holds one for each member, or one that all of them share.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bootadj.sign import compiled
from bootadj.sign.fit.reference import Reference

_BATCH_CELLS = 131_072
# A normal tail beyond this is under 1e-38.
_REACH = 13.0

Cases = Iterator[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class CountModel:
    """What the distribution of the count depends on.

    Attributes
    ----------
    focal_basis : the design of the focal members who are counted, on the reference's basis
    spread : the focal group's SD over the reference group's (Grier's Algorithm 5)
    """

    method: str
    reference: Reference
    focal_basis: np.ndarray
    spread: float

    @property
    def n(self) -> int:
        return len(self.focal_basis)

    @property
    def batch_size(self) -> int:
        """Enough resamples to share each pass over the cross-products, and few enough to cache."""
        rows, terms = max(self.reference.size, self.n), self.reference.n_terms
        most = min(256, 4_000_000 // (rows + terms**2), 2_000_000_000 // (rows * terms**2))
        return max(1, min(max(16, _BATCH_CELLS // rows), most))

    @property
    def usual_gap(self) -> float:
        """About the gap that 80% power needs."""
        return 3 * math.sqrt(self.spread**2 / self.n + 1 / self.reference.size) * self.reference.sd

    def reach(self, direction: str) -> float:
        """The size of the largest gap that there can be in `direction`."""
        return math.inf

    def odds_ratios(self, moves: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The reference's odds of being below its fit, over each resample's below its own refit.

        The null is centred on the share of the reference that is below its fit. That share is
        an estimate too, and these ratios carry its sampling error into the chances.
        """
        if self.method != "calibrated":
            return np.ones(len(moves))
        residuals = self.reference.residuals
        cuts = moves @ self.reference.basis.T
        below, above = compiled.count_sides(residuals, cuts, counts, self.reference.tie)
        odds = ((residuals < 0).sum() + 0.5) / ((residuals > 0).sum() + 0.5)
        return odds * (above + 0.5) / (below + 0.5)

    def chances(self, moves: np.ndarray, odds_ratios: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """A row for each refit, once `shift` reference SDs are added to the focal group.

        A pseudo-value, fit + spread·residual + shift, is below the refit x·(β + move) when its
        residual is below (x·move − shift) / spread.
        """
        reference = self.reference
        pooled = self.method in ("pooled", "resample")
        if reference.n_terms == 1:
            rows = reference.basis[:1]
        else:
            rows = reference.basis if pooled else self.focal_basis
        cuts = (moves / self.spread) @ rows.T
        if shift:
            cuts -= shift / self.spread
        if pooled and reference.n_terms > 1:
            once = np.ones((1, reference.size))
            below, above = compiled.count_sides(reference.residuals, cuts, once, reference.tie)
            return (below / np.maximum(below + above, 1))[:, None]
        shares = reference.shares_below(cuts)
        if self.method == "calibrated":
            tilted = shares * odds_ratios[:, None]
            return tilted / (tilted + (1 - shares))
        return shares

    def cases(self, refits: np.ndarray, shift: float = 0.0) -> Cases:
        """Batches of chances with their weights, which sum to 1 in all.

        Each row of `refits` is a resample's moves and then its odds ratio.
        """
        if self.method == "normal":
            yield _normal_cases(self.n, self.reference.size, self.spread, shift)
        elif self.method == "binomial":
            # Its premise is a known centre with errors as likely on either side.
            cut = shift / self.spread
            left, right = self.reference.shares_below(np.array([[-cut, cut]]))[0]
            yield np.array([[0.5 + (left - right) / 2]]), np.ones(1)
        else:
            for start in range(0, len(refits), self.batch_size):
                batch = refits[start : start + self.batch_size]
                chances = self.chances(batch[:, :-1], batch[:, -1], shift)
                yield chances, np.full(len(batch), 1 / len(refits))


def _normal_cases(n: int, size: int, spread: float, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """The integral of Binomial(n, Φ(slope·z − shift/spread)) dΦ(z), by the trapezoid rule.

    The slope is √(ρ / (1 − ρ)), where ρ = (1/size) / (spread² + 1/size) is the correlation of two
    members' gaps. The rule converges geometrically once its step resolves the binomial.
    """
    slope, centre = 1 / (spread * math.sqrt(size)), shift * math.sqrt(size)
    step = min(0.05, 0.05 / (slope * math.sqrt(n)))
    low, high = np.clip([centre - _REACH / slope, centre + _REACH / slope], -_REACH, _REACH)
    z = low + step * (np.arange(math.ceil((high - low) / step)) + 0.5)
    # Outside those nodes either the chance is 0 or 1, or there is no mass.
    weights = np.r_[
        ndtr(low), step * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi), ndtr(-low - step * len(z))
    ]
    chances = ndtr(slope * (np.r_[low, z, high] - centre))
    return chances[:, None], weights / weights.sum()
