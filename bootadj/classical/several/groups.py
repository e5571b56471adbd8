"""A response split among any number of groups."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.classical.samples import Samples, response_values
from bootadj.design.models.frame import read_model
from bootadj.errors import DataError
from bootadj.report.summary import Table, rows_used


@dataclass(frozen=True)
class Groups:
    """`samples` has an array for each level."""

    samples: Samples

    @classmethod
    def read(cls, formula: Any, data: Any, subset: Any, missing: str, *, ranked: bool) -> Groups:
        frame = read_model(formula, data, missing=missing, subset=subset)
        response, groups = frame.response(), frame.grouping()
        y, categories = response_values(response, ranked, compared=True)
        if (y == y[0]).all():
            raise DataError(f"{response.name} is constant, so there is nothing to compare.")
        ends = np.cumsum(np.bincount(groups.codes))[:-1]
        values = tuple(np.split(y[np.argsort(groups.codes, kind="stable")], ends))
        words = {"response": response.name, "factor": groups.name}
        names = tuple(map(str, groups.levels))
        return cls(Samples(values, names, frame.n_dropped, False, **words, categories=categories))

    @property
    def sizes(self) -> np.ndarray:
        return np.array([len(one) for one in self.samples.values])

    def fact(self) -> tuple[str, str]:
        return "Rows", rows_used(int(self.sizes.sum()), self.samples.n_dropped)

    def table(self, **columns: Any) -> Table:
        index = pd.Index(self.samples.names, name=self.samples.factor)
        named = {name.replace("_", " "): values for name, values in columns.items()}
        return Table.of(pd.DataFrame({"n": self.sizes, **named}, index))
