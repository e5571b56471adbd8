"""What a family says of its analysis, so that a default can be chosen and doubted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bootadj.inference import thresholds
from bootadj.inference.linear import Linear


@dataclass(frozen=True)
class TestDesign:
    """A test with a null distribution of its own. `is_open` if the user named no way to make it."""

    is_open: bool
    studentized: bool
    permuted: bool
    of_two_groups: bool


@dataclass(frozen=True)
class Tails:
    """A statistic whose error they set. A ratio of moments has the `order` of its highest."""

    statistic: str
    order: int | None = None


SPREAD = Tails("spread")


@dataclass(frozen=True, kw_only=True)
class Design:
    """Sizes, predictors and the kind of estimate; never the answer.

    Attributes
    ----------
    unit : "row" or "cluster"
    has_influence : whether the scheme treats all units alike, so that each has an influence value
    under_null : whether the replicates show a null hypothesis, and not the estimate's error
    as_r : whether the user asked for R's numbers
    df : the degrees of freedom of a statistic of the units; infinite for a regression
    term_df, alone : each coefficient's degrees of freedom, and whether one unit determines it
    has_jackknife, n_ways : whether there is a regression's jackknife, and its ways of clusters
    residual_df : those of residuals that are resampled as exchangeable, if they are
    is_spread : whether it is a variance or the like, whose error grows with its value
    is_smooth : whether nearly every unit has an influence of its own; asked only if it matters
    can_studentize : whether each replicate has a variance, or one can be afforded
    tails, set_by_tails : the samples, if their tails set the statistic's error; and how
    deviations : the centred values or the residuals of an estimate that averages them
    is_tied : whether it is a quantile of one sample of rows, whose values are heavily tied
    events_df : the least degrees of freedom that the rarity of events leaves a term's variance
    n_events : the rows with an event, or without if those are fewer, where nothing allows for it
    quantile, rows_behind : the quantile estimated, if one is, and the rows behind each term's
    """

    unit: str = "row"
    has_influence: bool = True
    under_null: bool = False
    as_r: bool = False
    df: float = np.inf
    term_df: np.ndarray | None = None
    alone: np.ndarray | bool = False
    has_jackknife: bool = False
    n_ways: int = 1
    residual_df: int | None = None
    is_spread: bool = False
    is_smooth: Callable[[], bool] = lambda: False
    can_studentize: bool = False
    tails: tuple[np.ndarray, ...] = ()
    set_by_tails: Tails | None = None
    deviations: np.ndarray | None = None
    is_tied: bool = False
    events_df: float = np.inf
    n_events: float = np.inf
    quantile: float | None = None
    rows_behind: np.ndarray | float = np.inf
    test: TestDesign | None = None

    @property
    def is_small(self) -> bool:
        """Whether BCa would be too narrow for a statistic of these units."""
        large = thresholds.LARGE_FOR_SPREADS if self.is_spread else thresholds.LARGE_FOR_STATISTICS
        return self.df < large

    @property
    def has_few_events(self) -> bool:
        return self.events_df < thresholds.LARGE_FOR_COEFFICIENTS

    @property
    def values_are(self) -> str:
        return "values" if self.term_df is None else "rows that count"

    def with_jackknife(self, linear: Linear) -> Design:
        return replace(
            self,
            unit=linear.unit,
            term_df=linear.spread.df,
            alone=linear.needs_one_unit,
            has_jackknife=True,
            n_ways=min(len(linear.ways), 2),
        )
