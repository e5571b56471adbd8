"""Simulated workforces, for the sign test with clusters, with strata and of a yes or no."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr

import bootadj as ba

RESAMPLES = 200


@dataclass(frozen=True)
class Workforce:
    """Employees in two groups that are treated alike.

    Attributes
    ----------
    n_reference, n_focal : employees in each stratum
    rows : each employee's rows: a number, or for (least, most) any between them
    correlation : of two rows' normal scores in a cluster
    offices : if not 0, the clusters are this many offices that hold both groups
    by_group : the share of an office's effect that differs between the groups
    rate : for a yes or no, the chance at the reference's mean covariate
    slope : of the response, or its log odds, on the covariate; 0 leaves the covariate out
    """

    name: str
    n_reference: int
    n_focal: int
    strata: int = 1
    rows: int | tuple[int, int] = 1
    focal_rows: int | None = None
    correlation: float = 0.0
    autoregressive: bool = False
    offices: int = 0
    by_group: float = 0.0
    skewed: bool = False
    spread: float = 1.0
    rate: float | None = None
    slope: float = 1.0
    shift: float = 0.0

    def draw(self, rng: np.random.Generator, gap: float = 0.0) -> dict[str, np.ndarray]:
        """`gap` is in residual SDs, or in log odds."""
        is_focal = np.tile(np.repeat([0, 1], [self.n_reference, self.n_focal]), self.strata)
        count = len(is_focal)
        sizes = rng.integers(np.min(self.rows), np.max(self.rows) + 1, count)
        sizes = np.where(is_focal, self.focal_rows or sizes, sizes)
        employee = np.repeat(np.arange(count), sizes)
        focal, stratum = is_focal[employee], employee // (count // self.strata)
        x = (rng.normal(size=count) + self.shift * is_focal)[employee]
        x += 0.3 * rng.normal(size=len(x))
        cluster = rng.integers(self.offices, size=count)[employee] if self.offices else employee
        scores = self._scores(rng, cluster, focal)
        # Strata differ in level, slope and spread.
        place = (stratum + 0.5) / self.strata - 0.5
        predictor = place + self.slope * (1 + place) * x
        if self.rate is None:
            errors = -np.log(ndtr(-scores)) - 1 if self.skewed else scores
            y = predictor + (1 + place) * (errors * self.spread**focal + gap * focal)
        else:
            y = 1 * (ndtr(scores) < expit(logit(self.rate) + predictor + gap * focal))
        return {"y": y, "focal": focal, "x": x, "stratum": stratum, "unit": cluster}

    def _scores(self, rng: np.random.Generator, cluster: np.ndarray, focal: np.ndarray):
        rho, scores = self.correlation, rng.normal(size=len(cluster))
        if self.autoregressive:
            for i in np.flatnonzero(np.diff(cluster) == 0):
                scores[i + 1] = rho * scores[i] + np.sqrt(1 - rho**2) * scores[i + 1]
            return scores
        effects = rng.normal(size=(3, cluster.max() + 1))
        own = np.sqrt(self.by_group) * effects[focal, cluster]
        shared = own + np.sqrt(1 - self.by_group) * effects[2, cluster]
        return np.sqrt(rho) * shared + np.sqrt(1 - rho) * scores

    def test(self, data: dict[str, np.ndarray], rng: np.random.Generator):
        return ba.sign_test(
            "y ~ focal | x" if self.slope else "y ~ focal",
            data,
            focal=1,
            family="gaussian" if self.rate is None else "binomial",
            cluster="unit" if self.rows != 1 or self.offices else None,
            strata="stratum" if self.strata > 1 else None,
            equal_var=self.spread == 1,
            n_resamples=RESAMPLES,
            rng=rng,
            n_jobs=1,
        )


W = Workforce
CLUSTERS = (
    W("40 employees against 60, 5 rows each, correlation 0.7", 60, 40, rows=5, correlation=0.7),
    W("4 against 8, 5 rows, correlation 0.7, skewed", 8, 4, rows=5, correlation=0.7, skewed=True),
    W("3 against 3, 20 rows, correlation 0.3", 3, 3, rows=20, correlation=0.3),
    W(
        "15 against 30, 1 to 12 rows, correlation 0.5, skewed, shifted",
        30,
        15,
        rows=(1, 12),
        correlation=0.5,
        skewed=True,
        shift=1,
    ),
    W(
        "30 with 3 rows against 30 with 12, autoregressive 0.7",
        30,
        30,
        rows=12,
        focal_rows=3,
        correlation=0.7,
        autoregressive=True,
    ),
    W("60 against 140 in 10 offices, correlation 0.3", 140, 60, offices=10, correlation=0.3),
    W(
        "the same, with half of an office's effect differing by group",
        140,
        60,
        offices=10,
        correlation=0.3,
        by_group=0.5,
    ),
    W(
        "20 against 40, 4 rows, correlation 0.6, focal SD × 0.5, `equal_var=False`",
        40,
        20,
        rows=4,
        correlation=0.6,
        spread=0.5,
    ),
    W("30 against 3, 5 rows, correlation 0.7, skewed", 3, 30, rows=5, correlation=0.7, skewed=True),
)
STRATA = (
    W("4 strata of 20 against 40, skewed, shifted", 40, 20, 4, skewed=True, shift=1),
    W("15 of 4 against 8, skewed, shifted", 8, 4, 15, skewed=True, shift=1),
    W("20 of 2 against 3, skewed, no covariate", 3, 2, 20, skewed=True, slope=0),
    W("6 of 8 against 12, focal SD × 0.5, `equal_var=False`", 12, 8, 6, spread=0.5),
    W(
        "6 of 3 employees against 6, 4 rows, correlation 0.7, skewed",
        6,
        3,
        6,
        rows=4,
        correlation=0.7,
        skewed=True,
    ),
)
TOO_SMALL = (W("15 strata of 3 against 2, skewed, no covariate", 2, 3, 15, skewed=True, slope=0),)
EVENTS = (
    W("100 against 200, rate 30%, shifted", 200, 100, rate=0.3, shift=1),
    W("300 against 100, rate 30%, shifted", 100, 300, rate=0.3, shift=1),
    W("rare: 150 against 300, rate 1%", 300, 150, rate=0.01),
    W(
        "often separated: 25 against 25, 4 log odds an SD, shifted",
        25,
        25,
        rate=0.3,
        slope=4,
        shift=0.5,
    ),
    W("3 strata of 15 against 20, rate 15%, shifted", 20, 15, 3, rate=0.15, shift=0.7),
    W("20 strata of 2 against 2, rate 40%, no covariate", 2, 2, 20, rate=0.4, slope=0),
    W(
        "30 employees against 50, 5 rows, correlation 0.6, rate 20%",
        50,
        30,
        rows=5,
        correlation=0.6,
        rate=0.2,
    ),
    W("5 against 8, 10 rows, correlation 0.6, rate 15%", 8, 5, rows=10, correlation=0.6, rate=0.15),
    W(
        "8 strata of 3 employees against 4, 5 rows, correlation 0.6, rate 30%, no covariate",
        4,
        3,
        8,
        rows=5,
        correlation=0.6,
        rate=0.3,
        slope=0,
    ),
)
