"""Standard errors and intervals for the mean gap, and for whatever else is a mean over rows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from bootadj.report.result import Interval
from bootadj.sign.fit.strata import StrataFit
from bootadj.sign.inputs.groups import Arrangement

_MOST_LEVERAGE = 0.99


@dataclass(frozen=True)
class Variance:
    """An estimate's variance: the parts from the two groups, their covariance, and its df."""

    focal: float
    reference: float
    covariance: float
    df: float

    @property
    def error(self) -> float:
        return math.sqrt(max(self.focal + self.reference + 2 * self.covariance, 0.0))

    def quantile(self, alpha: float) -> float:
        return -float(stdtrit(self.df, alpha / 2))


def _satterthwaite(variances: list[float], dfs: list[float]) -> float:
    total = sum(variances)
    if not total:
        return 1.0
    return 1 / sum((v / total) ** 2 / df for v, df in zip(variances, dfs, strict=True))


@dataclass(frozen=True)
class IndependentUnits:
    """The independent units: clusters, or else rows."""

    clusters: np.ndarray
    is_focal: np.ndarray

    def sizes(self, rows: np.ndarray) -> np.ndarray:
        sizes = np.bincount(self.clusters[rows])
        return sizes[sizes > 0].astype(float)

    def centring(self) -> np.ndarray:
        """For each row, what makes up for measuring its cluster from its own group's mean."""
        cells = 2 * self.clusters + self.is_focal
        shares = np.bincount(cells)[cells] / np.bincount(self.is_focal)[1 * self.is_focal]
        return 1 / np.sqrt(1 - np.minimum(shares, _MOST_LEVERAGE))

    def fitting(self, fit: StrataFit) -> np.ndarray:
        """The same for measuring it from `fit`, as in HC2; 1 for a row that is not in the fit."""
        cells = 2 * self.clusters + self.is_focal
        return 1 / np.sqrt(1 - np.minimum(fit.leverage(cells)[cells], _MOST_LEVERAGE))

    def df(self, rows: np.ndarray, inflation: np.ndarray) -> float:
        """Fewer than the clusters, if those are unequal or the fit has used them up."""
        sizes = self.sizes(rows)
        effective = (sizes**2).sum() ** 2 / (sizes**4).sum()
        return max(1.0, effective * float(np.mean(inflation[rows] ** -2)))

    def variances(
        self, influence: np.ndarray, inflation: np.ndarray, used: np.ndarray
    ) -> list[Variance]:
        """The sandwich, for each column of `influence`, which the rows in `used` make up."""
        groups = used & self.is_focal, used & ~self.is_focal
        dfs, count = [self.df(rows, inflation) for rows in groups], self.clusters.max() + 1
        is_shared = len(self.sizes(used)) < sum(len(self.sizes(rows)) for rows in groups)
        most = max(*dfs, self.df(used, inflation)) if is_shared else math.inf
        # A group of few clusters may show little variance by luck, so its size has a say too.
        due = [float(sizes @ sizes / sizes.sum() ** 2) for sizes in map(self.sizes, groups)]
        most, found = min(most, _satterthwaite(due, dfs)), []
        for column in influence.T * inflation:
            own, theirs = (np.bincount(self.clusters[rows], column[rows], count) for rows in groups)
            parts = [float(own @ own), float(theirs @ theirs)]
            df = min(_satterthwaite(parts, dfs), most)
            found.append(Variance(parts[0], parts[1], float(own @ theirs), df))
        return found


def gap_influence(fit: StrataFit, is_focal: np.ndarray) -> np.ndarray:
    """Each row's part in the error of the mean gap."""
    loads = fit.gathered([part.loads_without(~part.is_fitted) for part in fit.parts])
    gaps = fit.gaps
    return np.where(is_focal, gaps - gaps[is_focal].mean(), -loads * gaps) / is_focal.sum()


def gap_variance(layout: Arrangement, fit: StrataFit, is_focal: np.ndarray) -> Variance:
    """The sandwich over clusters; without them, Welch's, with each model's own variance."""
    if layout.cluster_name:
        units = IndependentUnits(layout.clusters, is_focal)
        inflation = np.where(is_focal, units.centring(), units.fitting(fit))
        return units.variances(gap_influence(fit, is_focal)[:, None], inflation, fit.used)[0]
    n = int(is_focal.sum())
    shared = [
        float(part.weights @ (part.sd / n * part.loads_without(~part.is_fitted)) ** 2)
        for part in fit.parts
    ]
    dfs = [math.inf if layout.event else part.df for part in fit.parts]
    if n == 1:
        (part,) = fit.parts
        return Variance(part.sd**2 * float(part.weights[-1]), shared[0], 0.0, dfs[0])
    own = float(np.var(fit.gaps[is_focal], ddof=1)) / n
    df = math.inf if layout.event else _satterthwaite([own, *shared], [n - 1, *dfs])
    return Variance(own, sum(shared), 0.0, df)


def rate_interval(
    rates: tuple[float, float], counts: tuple[int, int], variance: Variance, alpha: float
) -> Interval:
    """Newcombe's interval for the observed rate less the expected, from Wilson's for each.

    Each rate has the size of sample that its variance implies. One of 0 or 1 implies none, and
    has its group's number of independent units, in `counts`.
    """
    t, reaches = variance.quantile(alpha), []
    for rate, count, own in zip(rates, counts, (variance.focal, variance.reference), strict=True):
        size = rate * (1 - rate) / own if 0 < rate < 1 and own > 1e-20 else count
        middle = (size * rate + t**2 / 2) / (size + t**2)
        half = t * math.sqrt(size * rate * (1 - rate) + t**2 / 4) / (size + t**2)
        reaches.append((rate - middle + half, middle + half - rate))
    r = variance.covariance / (math.sqrt(variance.focal * variance.reference) or 1)
    down, up = (
        math.sqrt(max(a**2 + b**2 + 2 * r * a * b, 0.0))
        for a, b in zip(reaches[0], reaches[1][::-1], strict=True)
    )
    return Interval(rates[0] - rates[1] - down, rates[0] - rates[1] + up)
