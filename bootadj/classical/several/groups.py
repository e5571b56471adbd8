"""A response split among any number of groups."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.classical.samples import Samples, by_group, by_visit, from_values
from bootadj.design.data.subjects import check_shared, shared
from bootadj.design.data.variables import identified
from bootadj.design.models.frame import ModelFrame
from bootadj.errors import DataError
from bootadj.report.summary import Table, rows_used


@dataclass(frozen=True)
class Groups:
    """`samples` has an array for each level."""

    samples: Samples

    @classmethod
    def read(cls, frame: ModelFrame, *, ranked: bool, missing: str = "drop") -> Groups:
        subjects = identified(frame.ways("subject"), "subject")
        if subjects is None:
            return cls.of(by_group(frame, ranked))
        return cls.of(by_visit(frame, subjects, ranked, missing, complete=False))

    @classmethod
    def of_samples(cls, samples: Sequence[Any], missing: str, *, ranked: bool) -> Groups:
        given = {f"sample {i}": one for i, one in enumerate(samples, start=1)}
        found = from_values(given, False, missing, ranked)
        return cls.of(replace(found, response="value", factor="sample"))

    @classmethod
    def of(cls, samples: Samples) -> Groups:
        values = np.concatenate(samples.values)
        if (values == values[0]).all():
            raise DataError(f"{samples.response} is constant, so there is nothing to compare.")
        return cls(samples)

    @property
    def sizes(self) -> np.ndarray:
        return np.array([len(one) for one in self.samples.values])

    def ranks(self) -> tuple[np.ndarray, np.ndarray]:
        """Each value's among all of them, one group after another; and each group's mean rank."""
        from scipy.stats import rankdata

        ranks, sizes = rankdata(np.concatenate(self.samples.values)), self.sizes
        if len(sizes) == len(ranks):
            raise DataError(
                f"Every row has its own {self.samples.factor}, so there are no groups to compare."
            )
        return ranks, np.add.reduceat(ranks, np.cumsum(sizes) - sizes) / sizes

    def pairs(self, control: int | None = None) -> list[tuple[int, int]]:
        """Each later level with each earlier one, or each with the `control`."""
        places = range(len(self.samples.names))
        if control is None:
            return [(later, earlier) for earlier, later in itertools.combinations(places, 2)]
        return [(place, control) for place in places if place != control]

    def each(self, control: int | None = None) -> Iterator[Samples]:
        """The samples of each of the `pairs`; for visits, of the subjects who have both."""
        every = self.samples
        for i, j in self.pairs(control):
            x, y, names = every.values[i], every.values[j], (every.names[i], every.names[j])
            if every.subjects:
                in_x, in_y = shared(every.subjects[i], every.subjects[j])
                check_shared(len(in_x), every.factor, *names)
                x, y = x[in_x], y[in_y]
            yield replace(
                every, values=(x, y), names=names, paired=bool(every.subjects), subjects=()
            )

    def fact(self) -> tuple[str, str]:
        return "Rows", rows_used(int(self.sizes.sum()), self.samples.n_dropped)

    def table(self, **columns: Any) -> Table:
        index = pd.Index(self.samples.names, name=self.samples.factor)
        named = {name.replace("_", " "): values for name, values in columns.items()}
        return Table.of(pd.DataFrame({"n": self.sizes, **named}, index))
