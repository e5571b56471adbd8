"""A text file's columns, read by pandas' parser."""

from __future__ import annotations

import io
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import numpy as np
import pandas as pd

from bootadj.errors import DataError
from bootadj.files.grid import Columns, Grid, picked
from bootadj.files.text.quoting import QUOTED

_PIECE_BYTES = 1 << 20
# Before 3.1, pandas rounds the last digit wrongly unless it is asked not to.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class Text(Grid):
    """`content` is a UTF-8 file with regular quotes, and `delimiter` the byte between values."""

    starts: np.ndarray
    stops: np.ndarray
    # Two of each row's bytes, by which most rows are told from the header without reading them.
    prints: np.ndarray
    delimiter: str

    def _read(self, start: int, stop: int) -> bytes:
        self.content.seek(start)
        return self.content.read(stop - start)

    def _row(self, row: int) -> list[str]:
        line = self._read(int(self.starts[row]), int(self.stops[row])).decode().rstrip("\r\n")
        if '"' not in line:
            return line.split(self.delimiter)
        sep = re.escape(self.delimiter)
        found = re.findall(rf"({QUOTED}|[^{sep}]*){sep}", line + self.delimiter)
        return [cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in found]

    @cached_property
    def _width(self) -> int:
        return int(self.widths.max())

    def cells(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        table = np.full((len(rows), self._width), "", dtype=object)
        for i, row in enumerate(rows):
            table[i, : self.widths[row]] = self._row(row)
        return table

    def alike(self, row: int) -> np.ndarray:
        rows = np.flatnonzero(self.prints == self.prints[row])
        return rows[self.stops[rows] - self.starts[rows] == self.stops[row] - self.starts[row]]

    def columns(self, rows: np.ndarray, types: Mapping[int, Any], **how: Any) -> Columns:
        if not types:
            return {}
        width = int(max(picked(self.widths, rows).max(), max(types) + 1))
        source, skipped = self._source(rows, width)
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                source,
                sep=self.delimiter,
                skiprows=skipped,
                header=None if isinstance(source, str) else 0,
                names=range(width),
                usecols=list(types) if len(types) < width else None,
                dtype={j: kind for j, kind in types.items() if kind} or None,
                keep_default_na=False,
                skip_blank_lines=False,
                compression=None,
                engine="c",
                **_EXACT | how,
            )
        if len(frame) != len(rows):
            raise DataError("The file changed while it was being read. Read it again.")
        return {j: frame[j] for j in types}

    def _source(self, rows: np.ndarray, width: int) -> tuple[str | IO[bytes], int]:
        """The path and the lines to skip, if pandas can take it; else `rows` under a heading."""
        starts, stops = picked(self.starts, rows), picked(self.stops, rows)
        breaks = np.flatnonzero(starts[1:] != stops[:-1])
        path, above = getattr(self.content, "name", None), int(self.lines[rows[0]]) - 1
        is_whole = not len(breaks) and stops[-1] >= self.content.seek(0, os.SEEK_END)
        # pandas would not count a line end between quotes.
        is_counted = above == rows[0] or b'"' not in self._read(0, int(starts[0]))
        if path and is_whole and is_counted and (picked(self.widths, rows) == width).all():
            return os.path.abspath(path), above
        copy = io.BytesIO()
        copy.write(self.delimiter.join(["x"] * width).encode() + b"\n")
        for first, last in zip(np.append(0, breaks + 1), np.append(breaks, -1), strict=True):
            for start in range(starts[first], stops[last], _PIECE_BYTES):
                copy.write(self._read(start, min(start + _PIECE_BYTES, int(stops[last]))))
        copy.seek(0)
        return copy, 0
