"""The data given to `boot`, copied and checked, with their strata and clusters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bootadj.bootstrap.core.units import Units, lay_out
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.design.data.columns import with_gaps, with_nan_as_null
from bootadj.design.data.factors import Grouping
from bootadj.design.data.r_missing import unmarked_array, unmarked_table
from bootadj.design.data.sources import as_frame, as_series, is_table, refuse_grouped
from bootadj.design.data.variables import Variable, identified
from bootadj.design.models.frame import complete_rows
from bootadj.design.models.labels import as_variables, named_columns, per_row_option
from bootadj.errors import DataError, listed

SampleData: TypeAlias = np.ndarray | pd.Series | pd.DataFrame


@dataclass(frozen=True)
class BootData:
    """One sample or several, whose rows are numbered one sample after another.

    Attributes
    ----------
    positions : where the rows in use stood in the caller's data, or None if all are in use
    """

    parts: tuple[SampleData, ...]
    layout: Units
    positions: np.ndarray | None
    n_dropped: int
    paired: bool = False

    @property
    def index(self) -> pd.Index | None:
        """The rows' labels, or their positions in the caller's data."""
        if (len(self.parts) == 1 or self.paired) and not isinstance(self.parts[0], np.ndarray):
            return self.parts[0].index
        return None if self.positions is None else pd.Index(self.positions)

    def is_difference(self, named: Named) -> bool:
        """Whether the statistic is the first sample's less the second's."""
        return len(self.parts) == 2 and not (self.paired and named.of_pairs)

    def numbers(self) -> np.ndarray:
        """Every row, as a matrix. Paired samples stand side by side."""
        tables = [_numbers(part) for part in self.parts]
        if len({table.shape[1] for table in tables}) > 1:
            raise DataError("The samples must have the same number of columns.")
        if len({tuple(p.columns) for p in self.parts if isinstance(p, pd.DataFrame)}) > 1:
            raise DataError("The samples must have the same columns, in the same order.")
        return tables[0] if len(tables) == 1 else np.concatenate(tables, int(self.paired))


def column_names(sample: SampleData) -> list[str]:
    if isinstance(sample, pd.DataFrame):
        return [str(name) for name in sample.columns]
    if sample.ndim == 1:
        name = getattr(sample, "name", None)
        return ["data" if name is None else str(name)]
    return [f"x{i + 1}" for i in range(sample.shape[1])]


def _is_plain(sample: SampleData) -> bool:
    """Whether it is numpy's numbers, which need none of pandas' slower checks."""
    dtype = None if isinstance(sample, pd.DataFrame) else sample.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _numbers(sample: SampleData) -> np.ndarray:
    if sample.ndim > 2 or 0 in sample.shape:
        raise DataError(f"A named statistic needs a column or a table, not shape {sample.shape}.")
    if _is_plain(sample) and not np.isinf(values := np.array(sample, dtype=float)).any():
        return np.ascontiguousarray(values.reshape(len(values), -1))
    table = pd.DataFrame(sample)
    columns = zip(column_names(sample), table.items(), strict=True)
    return np.column_stack(
        [Variable.of(name, column, table.index).numbers() for name, (_, column) in columns]
    )


def as_samples(data: Any) -> tuple[SampleData, ...]:
    """A tuple holds several samples, unless it is a tuple of plain values."""
    if isinstance(data, tuple) and data and all(hasattr(part, "__len__") for part in data):
        is_text = any(isinstance(part, str) for part in data)
        return (_as_sample(data),) if is_text else tuple(map(_as_sample, data))
    return (_as_sample(data),)


def _as_sample(data: Any) -> SampleData:
    if isinstance(data, str) and "~" in data:
        raise DataError("boot takes data, not a formula. For a formula, use boot_test or boot_lm.")
    refuse_grouped(data, "data")
    if is_table(data):
        table = unmarked_table(as_frame(data)).copy()
        for position, (_, column) in enumerate(list(table.items())):
            if (mended := with_nan_as_null(column)) is not column:
                table.isetitem(position, mended)
        return table
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, pd.Series) or (
        library in ("polars", "pyarrow", "rpy2", "pandas") and np.ndim(data) == 1
    ):
        return with_nan_as_null(as_series(data, "data")).copy()
    if isinstance(data, np.ma.MaskedArray):
        return unmarked_array(np.ma.filled(data.astype(float), np.nan), "data")
    try:
        values = np.array(data)
    except ValueError:
        raise DataError(
            "The rows of data differ in length. Pass several samples as a tuple: (x, y)."
        ) from None
    if values.ndim == 0:
        raise DataError(
            f"data must be an array, a Series, a frame or a tuple of samples, not "
            f"{type(data).__name__}."
        )
    if values.dtype == object and values.ndim == 1 and pd.isna(values).any():  # a list with None
        values = with_gaps(pd.Series(values)).to_numpy()
    return unmarked_array(values, "data")


def read_samples(
    parts: tuple[SampleData, ...],
    options: Mapping[str, Any],
    missing: str,
    *,
    named: bool,
    whole: bool,
    paired: bool,
) -> BootData:
    """Check the samples, and drop the rows that cannot be used.

    A table goes to a function as it is, missing values and all, since only the function knows
    which columns matter. With `whole`, not even a single column loses a row.
    """
    if any(len(part) == 0 for part in parts):
        raise DataError("The data have no rows." if len(parts) == 1 else "A sample has no rows.")
    given = {name: value for name, value in options.items() if value is not None}
    if paired:
        parts = _as_pairs(parts)
    elif given and len(parts) > 1:
        raise DataError(
            f"{next(iter(given))}= cannot go with a tuple of samples. Put the samples in one "
            "frame, and give the column that tells them apart as strata=."
        )
    labels = {name: per_row_option(name, value, parts[0]) for name, value in given.items()}
    if named and isinstance(parts[0], pd.DataFrame):
        ways = (way for name in given for way in named_columns(name, given[name], parts[0]))
        taken = [column for way in ways for column in way]
        parts = (parts[0].drop(columns=taken), *parts[1:])
    masks = []
    for part in parts:
        checked = {
            f"{name}={column.name if len(way) > 1 else ''}": column
            for name, ways in labels.items()
            for way in ways
            for column in way
        }
        matters = part.ndim <= 2 and (missing == "raise" or named or (part.ndim == 1 and not whole))
        if matters and not (_is_plain(part) and not np.isnan(np.asarray(part)).any()):
            columns = (column for _, column in pd.DataFrame(part).items())
            checked |= dict(zip(column_names(part), columns, strict=True))
        masks.append(complete_rows(checked, len(part), missing))
    if paired:
        masks = [np.logical_and.reduce(masks)] * len(parts)
    kept = masks[0] if paired else np.concatenate(masks)
    if not kept.all():
        if whole:
            raise DataError(
                f"{listed(labels)} is missing in some rows. With stype=, drop those rows first, "
                "so that the indices fit the data."
            )
        parts = tuple(part[mask] for part, mask in zip(parts, masks, strict=True))
    groups = {
        name: identified(as_variables(name, ways, kept), name) for name, ways in labels.items()
    }
    if len(parts) > 1 and not paired:
        numbers = np.arange(len(parts))
        codes = np.repeat(numbers, [len(part) for part in parts])
        groups["strata"] = Grouping("sample", codes, tuple((numbers + 1).tolist()))
    layout = lay_out(int(kept.sum()), groups.get("strata"), groups.get("cluster"))
    positions = None if kept.all() else np.flatnonzero(kept)
    return BootData(parts, layout, positions, int((~kept).sum()), paired)


def _as_pairs(parts: tuple[SampleData, ...]) -> tuple[SampleData, ...]:
    """Under the same labels, so that pandas too pairs them by position."""
    if len(parts) < 2:
        raise DataError(
            "paired=True is for a tuple of samples, such as (x, y). The columns of one table are "
            "always drawn together."
        )
    if len({len(part) for part in parts}) > 1:
        lengths = listed([len(part) for part in parts])
        raise DataError(f"With paired=True the samples need the same length, and have {lengths}.")
    labelled = [part.index for part in parts if not isinstance(part, np.ndarray)]
    flat = [one.to_flat_index() for one in labelled]
    if any(not one.equals(flat[0]) and one.isin(flat[0]).any() for one in flat):
        raise DataError(
            "With paired=True, rows go together by position, but these samples share some labels "
            "in another order. Make them the columns of one frame to pair by label, or pass "
            ".to_numpy() to pair by position."
        )
    return tuple(one if isinstance(one, np.ndarray) else one.set_axis(labelled[0]) for one in parts)
