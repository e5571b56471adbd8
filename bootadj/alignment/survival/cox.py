"""Cox's model with the groups alone, under weights, with Efron's handling of ties."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.alignment.survival.curves import RiskSets, Timing, ratio
from bootadj.errors import ConvergenceError

_NEWTON_STEPS = 60


class _Fit:
    """One subgroup's. Each of d tied events sees the risk set less 0, 1/d, ... of all d."""

    def __init__(self, lines: list[RiskSets], weights: np.ndarray) -> None:
        self.lines = lines
        events = np.sort(np.concatenate([line.times[line.places[line.event]] for line in lines]))
        self.times, self.starts, self.counts = np.unique(events, True, return_counts=True)
        at_risk, deaths = np.zeros((2, len(lines), len(self.times)))
        for g, line in enumerate(lines):
            own, places = weights[line.rows], np.searchsorted(line.times, self.times)
            is_own = np.r_[line.times, np.nan][places] == self.times
            at_risk[g] = line.at_risk(own)[places]
            deaths[g] = np.r_[line.sums(own * line.event), 0.0][places] * is_own
        each = np.repeat(np.arange(len(self.times)), self.counts)
        self.gone = (np.arange(len(each)) - self.starts[each]) / self.counts[each]
        self.exposed = np.maximum(at_risk[:, each] - self.gone * deaths[:, each], 0)
        self.masses, self.totals = (deaths.sum(axis=0) / self.counts)[each], deaths.sum(axis=1)
        self.logs = self._solve()

    def _shares(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's chance of each event, and the sum of the risks."""
        risks = self.exposed * np.exp(logs)[:, None]
        sums = np.maximum(risks.sum(axis=0), 1e-290)
        return risks / sums, sums

    def _information(self, shares: np.ndarray) -> np.ndarray:
        return (np.diag(shares @ self.masses) - shares * self.masses @ shares.T)[1:, 1:]

    def _solve(self) -> np.ndarray:
        logs = np.zeros(len(self.lines))
        for _ in range(_NEWTON_STEPS):
            shares = self._shares(logs)[0]
            information = self._information(shares)
            if np.linalg.eigvalsh(information)[0] <= 1e-11 * self.totals.sum():
                break
            step = np.linalg.solve(information, (self.totals - shares @ self.masses)[1:])
            size = np.abs(step).max()
            logs[1:] += step / max(size, 1)
            if size < 1e-9:
                return logs
        raise ConvergenceError(
            "The hazard ratio is 0 or infinite: a group has no events while another is at risk. "
            "Compare the restricted means, or survival() at given times."
        )

    def scores(self, g: int, factors: np.ndarray | float) -> np.ndarray:
        """The later groups' log ratios, differentiated in the weight of each row of group `g`."""
        line, (shares, sums) = self.lines[g], self._shares(self.logs)
        gaps = (np.arange(len(shares)) == g)[1:, None] - shares[1:]
        expected = gaps * ratio(self.masses, sums) * np.exp(self.logs[g])

        def by_time(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, self.starts, axis=1) * factors

        at_event = by_time(gaps) / self.counts + by_time(expected * self.gone)
        places, zero = (
            np.searchsorted(self.times, line.times, "right")[line.places],
            0 * gaps[:, :1],
        )
        found = np.c_[zero, at_event][:, places] * line.event
        found -= np.c_[zero, np.cumsum(by_time(expected), axis=1)][:, places]
        return np.linalg.solve(self._information(shares), found).T


@dataclass(frozen=True)
class HazardRatios:
    """The log ratio of each later group to the first, with the subgroup changing fastest."""

    lines: list[RiskSets]
    n_groups: int
    limit: float = np.inf

    def _fits(self, weights: np.ndarray) -> list[_Fit]:
        starts = range(0, len(self.lines), self.n_groups)
        return [_Fit(self.lines[start : start + self.n_groups], weights) for start in starts]

    def values(self, weights: np.ndarray) -> np.ndarray:
        return np.transpose([fit.logs[1:] for fit in self._fits(weights)]).ravel()

    def scores(self, weights: np.ndarray, timing: Timing | None = None) -> np.ndarray:
        fits = self._fits(weights)
        out = np.zeros((len(weights), self.n_groups - 1, len(fits)))
        for level, fit in enumerate(fits):
            for g, line in enumerate(fit.lines):
                factors = timing(level * self.n_groups + g, fit.times) if timing else 1.0
                out[line.rows, :, level] = fit.scores(g, factors)
        return out.reshape(len(weights), -1)
