"""A response split among any number of groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.classical.samples import Samples, by_group, from_values
from bootadj.design.models.frame import read_model
from bootadj.errors import DataError
from bootadj.report.summary import Table, rows_used


@dataclass(frozen=True)
class Groups:
    """`samples` has an array for each level."""

    samples: Samples

    @classmethod
    def read(cls, formula: Any, data: Any, subset: Any, missing: str, *, ranked: bool) -> Groups:
        return cls._of(by_group(read_model(formula, data, missing=missing, subset=subset), ranked))

    @classmethod
    def of_samples(cls, samples: Sequence[Any], missing: str, *, ranked: bool) -> Groups:
        given = {f"sample {i}": one for i, one in enumerate(samples, start=1)}
        found = from_values(given, False, missing, ranked)
        return cls._of(replace(found, response="value", factor="sample"))

    @classmethod
    def _of(cls, samples: Samples) -> Groups:
        if all((one == samples.values[0][0]).all() for one in samples.values):
            raise DataError(f"{samples.response} is constant, so there is nothing to compare.")
        return cls(samples)

    @property
    def sizes(self) -> np.ndarray:
        return np.array([len(one) for one in self.samples.values])

    def fact(self) -> tuple[str, str]:
        return "Rows", rows_used(int(self.sizes.sum()), self.samples.n_dropped)

    def table(self, **columns: Any) -> Table:
        index = pd.Index(self.samples.names, name=self.samples.factor)
        named = {name.replace("_", " "): values for name, values in columns.items()}
        return Table.of(pd.DataFrame({"n": self.sizes, **named}, index))
