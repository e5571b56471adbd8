"""One sample, two samples or pairs, from a formula or from plain columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_choice, check_flag
from bootadj.design.data.factors import Grouping
from bootadj.design.data.sources import as_series, has_labels
from bootadj.design.data.subjects import Visits
from bootadj.design.data.variables import Variable, identified, pair_names
from bootadj.design.models.frame import ModelFrame, complete_rows, read_model
from bootadj.errors import DataError, FormulaError, listed
from bootadj.report.estimation import Observations


@dataclass(frozen=True)
class Samples:
    """Complete values, and the words for them.

    Attributes
    ----------
    values : one array or two; for pairs, two of one length
    names : what each array is called
    response, factor : the two sides of ``response ~ factor``; otherwise empty
    categories : an ordered response's levels, whose positions from 1 are the values
    subjects : for several visits, a code for each value's subject, in rising order
    """

    values: tuple[np.ndarray, ...]
    names: tuple[str, ...]
    n_dropped: int
    paired: bool = False
    response: str = ""
    factor: str = ""
    categories: tuple[str, ...] = ()
    subjects: tuple[np.ndarray, ...] = ()

    @property
    def independent(self) -> bool:
        """Whether there are two separate groups."""
        return len(self.values) == 2 and not self.paired

    @property
    def nobs(self) -> int:
        """The values used, or the pairs."""
        return sum(map(len, self.values)) if self.independent else len(self.values[0])

    @property
    def term(self) -> str:
        """What is estimated: ``first - second``, or the one sample."""
        return " - ".join(self.names)

    @property
    def data_name(self) -> str:
        return f"{self.response} by {self.factor}" if self.factor else " and ".join(self.names)

    def tested(self) -> tuple[np.ndarray, ...]:
        """What a test works on: each sample, or the pairs' differences."""
        return (self.values[0] - self.values[1],) if self.paired else self.values

    def defined(self) -> Samples:
        """Without the pairs that have the same infinity twice, and so no difference."""
        if not self.paired:
            return self
        first, second = self.values
        kept = ~np.isinf(first) | (first != second)
        return replace(self, values=(first[kept], second[kept]))

    def observations(self) -> Observations:
        subjects = (np.arange(self.nobs),) * 2 if self.paired else self.subjects
        return Observations(
            self.names, self.values, self.response, self.factor, subjects, self.categories
        )

    def described(self, i: int) -> str:
        """Sample `i`, for a sentence."""
        name = self.names[i]
        return f"{self.response} where {self.factor} is {name}" if self.factor else name


def read_samples(
    x: Any,
    y: Any,
    data: Any,
    *,
    paired: bool,
    missing: str,
    ranked: bool,
    subset: Any,
    subject: Any,
) -> Samples:
    """Read a test's leading arguments. `ranked` admits infinities and ordered categories."""
    check_flag("paired", paired)
    if isinstance(x, str):
        if y is not None and data is not None:
            raise DataError(
                "With data=, give one formula and no y: 'response ~ group' for two groups, or "
                "'Pair(a, b) ~ 1' for two columns of pairs."
            )
        data, options = data if y is None else y, {"subject": subject}
        frame = read_model(x, data, options=options, missing=missing, subset=subset)
        if subjects := identified(frame.ways("subject"), "subject"):
            return _two_visits(frame, subjects, ranked, missing)
        return from_formula(frame, paired, ranked)
    for name, value in {"subject": subject, "subset": subset, "data": data}.items():
        if value is not None:
            raise DataError(
                f"{name}= goes with a formula, such as 'response ~ group', not with samples."
            )
    if paired and y is None:
        raise DataError("paired=True needs the second sample, y. For differences, leave it out.")
    return from_values({"x": x} if y is None else {"x": x, "y": y}, paired, missing, ranked)


def from_values(given: dict[str, Any], paired: bool, missing: str, ranked: bool) -> Samples:
    """Samples under their own names or, unless each has another, those they are `given` by."""
    columns = [as_series(values, argument) for argument, values in given.items()]
    own = [column.name for column in columns if isinstance(column.name, str)]
    names = own if len(set(own)) == len(columns) else list(given)
    check_choice("missing", missing, ("drop", "raise"))
    return _from_columns(dict(zip(names, columns, strict=True)), paired, missing, ranked)


def from_formula(frame: ModelFrame, paired: bool, ranked: bool) -> Samples:
    response, grouped = frame.response(), bool(frame.terms().terms)
    if names := pair_names(response, grouped):
        first, second = response.numbers(infinite=ranked, columns=2).T
        return Samples((first, second), names, frame.n_dropped, paired=True)
    if paired:
        raise FormulaError(
            "paired=True cannot tell from this formula which rows belong together. Name the column "
            "of IDs with subject=, or put each pair in one row and write 'Pair(a, b) ~ 1'."
        )
    if not grouped:
        values = response_values(response, ranked, compared=False)[0]
        return Samples((values,), (response.name,), frame.n_dropped)
    samples = by_group(frame, ranked)
    if len(samples.names) > 2:
        raise DataError(
            f"{samples.factor} has {len(samples.names):,} groups, "
            f"{listed(frame.grouping().levels)}, and this test compares two. Use kruskal_test, "
            "pairwise_wilcox_test or pairwise_t_test, or choose two groups with subset=."
        )
    return samples


def by_group(frame: ModelFrame, ranked: bool) -> Samples:
    """The response at each level of the formula's factor."""
    response = frame.response()
    y, categories = response_values(response, ranked, compared=True)
    groups = frame.grouping()
    # The smallest type of code, since a stable sort of up to 16 bits takes linear time.
    order = np.argsort(groups.codes.astype(np.min_scalar_type(len(groups.levels))), kind="stable")
    return Samples(
        tuple(np.split(y[order], np.cumsum(groups.sizes)[:-1])),
        tuple(map(str, groups.levels)),
        frame.n_dropped,
        response=response.name,
        factor=groups.name,
        categories=categories,
    )


def by_visit(
    frame: ModelFrame, subjects: Grouping, ranked: bool, missing: str, complete: bool = True
) -> Samples:
    """The response at each visit. If `complete`, only of the subjects who have them all."""
    visits = Visits.of(frame.grouping() if frame.terms().terms else None, subjects)
    response = frame.response()
    y, categories = response_values(response, ranked, compared=True)
    rows = tuple(visits.complete(missing).T) if complete else visits.in_pairs(missing)
    return Samples(
        tuple(y[one] for one in rows),
        tuple(map(str, visits.visits.levels)),
        frame.n_dropped,
        response=response.name,
        factor=visits.visits.name,
        categories=categories,
        subjects=tuple(subjects.codes[one] for one in rows),
    )


def _two_visits(frame: ModelFrame, subjects: Grouping, ranked: bool, missing: str) -> Samples:
    if frame.terms().terms and len((visits := frame.grouping()).levels) > 2:
        raise DataError(
            f"{visits.name} has {len(visits.levels):,} levels, {listed(visits.levels)}, and this "
            "test compares two. Use friedman_test, or pairwise_wilcox_test or pairwise_t_test with "
            "subject=, or choose two with subset=."
        )
    return replace(by_visit(frame, subjects, ranked, missing), paired=True, subjects=())


def _from_columns(
    columns: dict[str, pd.Series], paired: bool, missing: str, ranked: bool
) -> Samples:
    for name, column in columns.items():
        if len(column) == 0:
            raise DataError(f"{name} is empty. Check the selection that made it.")
    if paired:
        _check_pairing(columns)
        masks = [complete_rows(columns, max(map(len, columns.values())), missing)] * 2
    else:
        masks = [complete_rows({name: c}, len(c), missing) for name, c in columns.items()]
    read = []
    for (name, column), kept in zip(columns.items(), masks, strict=True):
        column = column if kept.all() else column[kept]
        read.append(
            response_values(Variable.of(name, column, column.index), ranked, len(columns) > 1)
        )
    values, categories = zip(*read, strict=True)
    if len(set(categories)) > 1:
        each = "both" if len(columns) == 2 else "all"
        raise DataError(
            f"{' and '.join(columns)} must {each} be numbers, or {each} have the same ordered "
            "categories. Give them one CategoricalDtype."
        )
    n_dropped = sum(int((~kept).sum()) for kept in (masks[:1] if paired else masks))
    return Samples(values, tuple(columns), n_dropped, paired, categories=categories[0])


def _check_pairing(columns: dict[str, pd.Series]) -> None:
    """Pairs go by position, as in R, unless the labels say that would be a mistake."""
    (x_name, x), (y_name, y) = columns.items()
    if len(x) != len(y):
        raise DataError(
            f"Paired samples must be of one length, but {x_name} has {len(x):,} values and "
            f"{y_name} has {len(y):,}. Leave missing values in; they are dropped in pairs."
        )
    if x.index.equals(y.index) or x.index.nlevels != y.index.nlevels:
        return
    shared = x.index.isin(y.index)
    if shared.all() or (shared.any() and has_labels(x) and has_labels(y)):
        raise DataError(
            f"{x_name} and {y_name} share index labels, but not in the same places, so the pairs "
            "are unclear. Pass y.reindex(x.index) to pair by label, or .to_numpy() by position."
        )


def response_values(
    variable: Variable, ranked: bool, compared: bool
) -> tuple[np.ndarray, tuple[str, ...]]:
    dtype = getattr(variable.values, "dtype", None)
    if not (ranked and isinstance(dtype, pd.CategoricalDtype)):
        return variable.numbers(infinite=ranked), ()
    if not dtype.ordered:
        raise DataError(
            f"{variable.name} holds categories without an order, so it cannot be ranked. State "
            "the order with ordered(y, levels=c(...)) in the formula, or with "
            "pd.Categorical(values, categories=[...], ordered=True)."
        )
    if not compared:
        raise DataError(
            f"{variable.name} holds categories, and a one-sample test needs distances from mu. "
            "Code them as numbers; in a formula, as.numeric() gives 1, 2, 3, ..."
        )
    return variable.values.cat.codes.to_numpy() + 1.0, tuple(map(str, dtype.categories))
