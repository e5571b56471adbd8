"""The sample or the two groups of a test, with the statistic that compares them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.core.units import Units, lay_out
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.examination import Examination, GroupComparison
from bootadj.bootstrap.statistic.functions import Function
from bootadj.bootstrap.statistic.named import Difference, compile_statistic
from bootadj.bootstrap.statistic.signatures import difference_of, n_required, name_of
from bootadj.design.data.factors import Grouping, crossed
from bootadj.design.data.subjects import Visits
from bootadj.design.data.variables import identified, pair_names
from bootadj.design.models.frame import ModelFrame
from bootadj.errors import DataError, warn
from bootadj.report.estimation import Observations
from bootadj.resampling.plan import Plan


@dataclass(frozen=True)
class Tested:
    """`layout` resamples within the groups, and `blocks` permutes between them."""

    name: str
    y: np.ndarray
    statistic: Any
    groups: Grouping | None
    layout: Units
    blocks: Units
    paired: bool = False
    observed: Observations | None = None
    # For pairs from long data: their IDs, and the rows of their first visits.
    subjects: pd.Index | None = None
    first_rows: np.ndarray | None = None

    @classmethod
    def read(
        cls,
        frame: ModelFrame,
        groups: Grouping | None,
        statistic: Any,
        permuted: bool,
        missing: str,
    ) -> Tested:
        response = frame.response()
        strata, cluster, subjects = (
            identified(frame.ways(name), name) for name in ("strata", "cluster", "subject")
        )
        pair = pair_names(response, groups is not None)
        if (pair or subjects) and n_required(statistic) == 2:
            raise DataError(
                "For pairs, the statistic is a function of their differences alone. For one of "
                "both columns, pass them to boot as a frame."
            )
        if subjects:
            visits = Visits.of(groups, subjects)
            rows = visits.complete(missing)
            layout = lay_out(
                len(rows), *(visits.constant(g, rows[:, 0]) for g in (strata, cluster))
            )
            return cls._of_visits(
                response.name, response.numbers(), visits, rows, statistic, layout
            )
        values = response.numbers(columns=2).T if pair else response.numbers()
        y = np.subtract(*values) if pair else values
        observed = Observations((response.name,), (y,))
        if pair:
            observed = Observations(pair, tuple(values), subjects=(np.arange(len(y)),) * 2)
        layout = blocks = lay_out(frame.nobs, strata, cluster)
        if groups is not None:
            each = tuple(y[groups.codes == code] for code in (0, 1))
            observed = Observations(
                tuple(map(str, groups.levels)), each, response.name, groups.name
            )
            in_second = blocks.plan.per_unit(groups.codes)
            if (in_second % blocks.plan.per_unit(np.ones(frame.nobs))).any():
                raise DataError(
                    f"Some clusters have rows in both groups of {groups.name}. Pair them with "
                    "subject= or as 'Pair(a, b) ~ 1', or use boot_lm with cluster=."
                )
            units = np.bincount(in_second > 0)
            if units.min() < 2:
                raise DataError(
                    f"The group {groups.levels[units.argmin()]!r} has one {blocks.unit}, which "
                    "cannot show how it varies. Each group needs several."
                )
            cells = crossed(groups, strata)
            if strata is not None and len(cells.levels) == len(strata.levels):
                raise DataError(f"No stratum has rows from both groups of {groups.name}.")
            if permuted and strata is not None and blocks.plan.n_units < 5 * len(cells.levels):
                warn(
                    "strata-ignored",
                    "The strata are too small to resample within, so the standard error and the "
                    "interval ignore them. The p-value does not.",
                )
                cells = groups
            layout = lay_out(frame.nobs, cells, cluster)
        name = " minus ".join(pair) if pair else response.name
        return cls(name, y, statistic, groups, layout, blocks, bool(pair), observed)

    @classmethod
    def _of_visits(
        cls,
        name: str,
        y: np.ndarray,
        visits: Visits,
        rows: np.ndarray,
        statistic: Any,
        layout: Units,
    ) -> Tested:
        factor, subjects = visits.visits, visits.subjects
        (one, other), codes = map(str, factor.levels), subjects.codes[rows[:, 0]]
        return cls(
            f"{name} where {factor.name} is {one} minus where it is {other}, within subjects",
            np.subtract(*y[rows.T]),
            statistic,
            None,
            layout,
            layout,
            True,
            Observations((one, other), tuple(y[rows.T]), name, factor.name, (codes, codes)),
            pd.Index(subjects.levels, name=subjects.name)[codes],
            rows[:, 0],
        )

    @property
    def origin(self) -> float | None:
        """Where on the values' own scale the estimate is measured from, if it is on that scale."""
        statistic = self.statistic
        if not (
            isinstance(statistic, Named) and (statistic.is_ordered or statistic.kind == "mean")
        ):
            return None
        assert self.observed is not None
        return statistic(self.observed.values[1]) if len(self.observed.values) == 2 else 0.0

    def comparison(self, examination: Examination) -> GroupComparison:
        if self.groups is None:  # flipped, a function need not centre on 0
            return GroupComparison(is_lopsided=not isinstance(self.statistic, Named))
        if not self._compares:
            return GroupComparison()
        return examination.comparison(self.statistic, self.y, self.groups.codes == 0)

    def check_centred(self, examination: Examination) -> None:
        """Flipping signs needs a statistic that is the centre of a symmetric distribution."""
        statistic = self.statistic
        if isinstance(statistic, Named):
            is_off = not self.is_location or (
                statistic.kind == "quantile" and statistic.share != 0.5
            )
        else:
            is_off = examination.is_off_centre(statistic, len(self.y))
        if is_off:
            what = f"its {statistic!r}" if isinstance(statistic, Named) else "this statistic"
            raise DataError(
                f"Flipping signs tests the centre of a symmetric distribution, not {what}. "
                "Use method='bootstrap'."
            )

    def null(self, mu: float | None, how: GroupComparison, permuted: bool) -> tuple[float, float]:
        """The statistic's value under the null hypothesis, and the shift that makes it true."""
        if permuted and self.groups is None:
            return mu or 0.0, mu or 0.0
        if mu is None and how.alike is None and not permuted:
            raise DataError(
                "The statistic has no one value for groups that are alike. Give mu=, its value "
                "under the null hypothesis, or use method='permutation'."
            )
        mu = (how.alike or 0.0) if mu is None else mu
        if permuted and mu in (0, how.alike):
            return how.alike or 0.0, 0.0
        if permuted and not self.is_location:
            raise DataError(
                "With permutation, mu= shifts a group, so it needs a mean or a quantile."
            )
        if how.is_distance and mu == how.alike:
            warn(
                "distance-statistic",
                "The statistic is a distance, which has its least value under the null hypothesis, "
                "and there the bootstrap's p-value is not valid. Use method='permutation'.",
            )
        if self.is_spread and self.groups is None and mu <= 0:
            raise DataError(f"Give mu=, the {self.statistic!r} under the null hypothesis, above 0.")
        return mu, mu

    @property
    def is_spread(self) -> bool:
        return isinstance(self.statistic, Named) and self.statistic.traits.role == "spread"

    @property
    def is_location(self) -> bool:
        return isinstance(self.statistic, Named) and self.statistic.traits.role == "location"

    @property
    def first(self) -> np.ndarray | None:
        """Which units are in the first group."""
        return None if self.groups is None else self.layout.plan.per_unit(self.groups.codes) == 0

    @property
    def _compares(self) -> bool:
        return self.groups is not None and n_required(self.statistic) == 2

    @property
    def _what(self) -> str:
        return (
            repr(self.statistic) if isinstance(self.statistic, Named) else name_of(self.statistic)
        )

    @property
    def label(self) -> str:
        return (
            self._what if self.groups is None or self._compares else f"difference in {self._what}"
        )

    @property
    def subject(self) -> str:
        text = f"the {self._what} of {self.name}"
        if self.groups is None:
            return text
        one, other = self.groups.levels
        link = "against" if self._compares else "minus that where it is"
        return f"{text} where {self.groups.name} is {one} {link} {other}"

    @property
    def facts(self) -> list[tuple[str, str]]:
        if self.groups is None:
            return self.blocks.facts
        sizes = zip(self.groups.levels, self.groups.sizes, strict=True)
        return [("Groups", ", ".join(f"{g} ({n:,} rows)" for g, n in sizes)), *self.blocks.facts]

    def estimator(self, plan: Plan) -> Estimator:
        function, first = self.statistic, self.first
        if isinstance(function, Named):
            if first is None:
                return compile_statistic(function, self.y[:, None], plan)
            return Difference(function, self.y[:, None], plan, first)
        if first is not None and not self._compares:
            function = difference_of(function)
        estimator = Function(function, (self.y,), plan, first=first)
        if len(estimator.estimate) > 1:
            raise DataError(
                "The statistic of a test must return one number. For several, use boot."
            )
        Examination().settle_stacking(estimator)
        return estimator
