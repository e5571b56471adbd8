"""From the user's strata, clusters and generator to a scheme, with its description."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_count, check_number
from bootadj.design.data.factors import Grouping
from bootadj.errors import DataError, counted, listed, warn
from bootadj.inference.defaults import Choice
from bootadj.inference.thresholds import FEW_CLUSTERS, SHRINKAGE
from bootadj.resampling.kinds import Kind
from bootadj.resampling.plan import Plan
from bootadj.resampling.r_random import RRandom
from bootadj.resampling.r_schemes import Predrawn, twister
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import Bayesian, Blocks, Ordinary, Permutation, Scheme

# For strata of one unit, and for small ones.
_REMEDIES = {
    "strata": ("Merge such strata with others.", "Use larger strata."),
    "samples": ("Each sample needs several values.", "Use a whole number as rng."),
    "groups": ("Each group needs several.", "Use a whole number as rng."),
    "settings of the predictors": ("Use method='pairs' or 'wild'.",) * 2,
}


@dataclass(frozen=True)
class Units:
    """A plan, with the user's names for its strata and clusters."""

    plan: Plan
    strata: Grouping | None
    cluster: Grouping | None

    @property
    def unit(self) -> str:
        return "row" if self.cluster is None else "cluster"

    @property
    def facts(self) -> list[tuple[str, str]]:
        named = (("Strata", self.strata), ("Clusters", self.cluster))
        return [(what, f"{len(g.levels):,}, by {g.name}") for what, g in named if g is not None]

    def labels(self, rows: pd.Index | None) -> pd.Index | None:
        """Those of the units, given those of the `rows`."""
        return (
            rows if self.cluster is None else pd.Index(self.cluster.levels, name=self.cluster.name)
        )

    def warn_if_thin(self, strata_are: str, choice: Choice) -> None:
        """`strata_are` what the user knows them as, since not all come from ``strata=``."""
        plan = self.plan
        uncorrected = not choice.method.allows_for_few and choice.p_values != "permutation"
        if self.cluster is not None and plan.n_units < FEW_CLUSTERS and uncorrected:
            warn(
                "few-clusters",
                f"{self.cluster.name} has only {plan.n_units} clusters. With so few, intervals "
                "tend to be too narrow and p-values too small.",
                figure=plan.n_units,
            )
        if self.strata is None:
            return
        what = f"strata of {self.strata.name}" if strata_are == "strata" else strata_are
        merge, enlarge = _REMEDIES[strata_are]
        single = [self.strata.levels[k] for k in np.flatnonzero(plan.sizes == 1)]
        if single:
            warn(
                "single-unit-strata",
                f"{len(single):,} of the {len(plan.sizes):,} {what} ({listed(single, 5)}) "
                f"{'has' if len(single) == 1 else 'have'} one {self.unit}, which is the same in "
                f"every resample and adds nothing to the standard errors. {merge}",
                figure=len(single),
            )
        kept = 1 - len(plan.sizes) / plan.n_units
        if uncorrected and kept < SHRINKAGE:
            warn(
                "small-strata",
                f"The {what} average {1 / (1 - kept):.2g} {self.unit}s, so the bootstrap's "
                f"standard errors are too small by about {1 - kept**0.5:.0%}. {enlarge}",
                figure=1 / (1 - kept),
            )


def for_few_units(plan: Plan, independent_samples: bool) -> tuple[float, float]:
    """A statistic's degrees of freedom, and what resampling takes from its standard error.

    The first are Satterthwaite's, if each row adds alike to the variance of its sample's mean.
    """
    shares = plan.per_unit(np.ones(plan.n_rows))
    if independent_samples:
        shares = shares / plan.per_stratum(shares)[plan.strata] ** 2
    count = shares.sum() ** 2 / (shares @ shares)
    df = max(1.0, count * (1 - len(plan.sizes) / plan.n_units))
    return df, (plan.n_units / max(1, plan.n_units - len(plan.sizes))) ** 0.5


def check_block_length(kind: Kind, given: Any, n: int) -> float:
    if kind.in_blocks != (given is not None):
        raise DataError(
            "scheme='block' or 'stationary' and block_length= go together. The cube root of the "
            "number of rows is a common first choice of length."
        )
    if kind.whole_blocks:
        check_count("block_length", given)
    return 1 if given is None else check_number("block_length", given, 1, n - 1)


def lay_out(n: int, strata: Grouping | None, cluster: Grouping | None) -> Units:
    """The layout of `n` rows, which must leave something to resample."""
    codes = np.zeros(n, np.intp) if strata is None else strata.codes.astype(np.intp)
    if n < 2:
        raise DataError("The data have one row, so there is nothing to resample.")
    if cluster is None:
        layout = Units(Plan(codes), strata, None)
    elif len(cluster.levels) == 1:
        raise DataError(
            f"{cluster.name} has one cluster, so every resample would be the data themselves and "
            "no interval exists. Resampling clusters needs several."
        )
    else:
        of_cluster = np.empty(len(cluster.levels), np.intp)
        of_cluster[cluster.codes] = codes
        split = np.unique(cluster.codes[of_cluster[cluster.codes] != codes])
        if strata is not None and len(split):
            raise DataError(
                f"Each cluster must lie in one level of {strata.name}, but "
                f"{counted(len(split), 'cluster')} of {cluster.name} "
                f"({listed([cluster.levels[k] for k in split], 5)}) would be split. "
                "If labels are reused, give each cluster a label of its own."
            )
        layout = Units(Plan(of_cluster, cluster.codes.astype(np.intp)), strata, cluster)
    if strata is not None and layout.plan.sizes.max() == 1:
        raise DataError(
            f"Every stratum of {strata.name} has one {layout.unit}, so every resample would be the "
            "data themselves and no interval exists. Use wider strata."
        )
    return layout


@dataclass(frozen=True)
class Draws:
    """The run, with R's generator if that is what the user gave."""

    run: Run
    r_stream: RRandom | None

    @classmethod
    def of(cls, n_resamples: Any, rng: Any, n_jobs: Any, progress: Any) -> Draws:
        """R's stream is left where it stands, for the resamples that R would draw from there."""
        if isinstance(rng, RRandom):
            return cls(Run.of(n_resamples, copy.copy(rng), n_jobs, progress), rng)
        return cls(Run.of(n_resamples, rng, n_jobs, progress), None)

    @property
    def as_r(self) -> bool:
        return self.r_stream is not None

    def follows_r(self, kind: Kind) -> bool:
        return self.r_stream is not None and kind.as_in_r

    def move_on(self) -> None:
        """For a scheme that only takes its seed from R's stream, so that the next call differs."""
        if self.r_stream is not None:
            self.r_stream.runif(2)

    def scheme(self, plan: Plan, kind: Kind, block_length: float = 1) -> Scheme:
        total, streams = self.run.n_resamples, self.run.streams
        if self.r_stream is not None and kind.as_in_r:
            return Predrawn.draw(plan, kind.name, total, self.r_stream, int(block_length))
        self.move_on()
        if kind.predrawn:
            return Predrawn.draw(plan, kind.name, total, twister(streams))
        if kind.in_blocks:
            return Blocks(plan, streams, block_length, kind.whole_blocks)
        if kind.reweights:
            return Bayesian(plan, streams)
        return Permutation(plan, streams) if kind.under_null else Ordinary(plan, streams)

    def fact(self, kind: Kind) -> tuple[str, str]:
        text = f"{self.run.n_resamples:,}"
        if self.r_stream is not None:
            same = "as R draws them" if self.follows_r(kind) else "which R would draw differently"
            text += f", from R's generator, {same}"
        return "Resamples", text
