"""A text file's columns, read by pandas' parser."""

from __future__ import annotations

import io
import os
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from bootadj.errors import DataError
from bootadj.files.grid import Grid, picked
from bootadj.files.text.quoting import QUOTED
from bootadj.files.text.records import Records

_PIECE_BYTES = 1 << 20
# Before 3.1, pandas rounds the last digit wrongly unless it is asked not to.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class Text(Grid):
    """`file` is UTF-8 with regular quotes, and `delimiter` is the byte between its values."""

    file: IO[bytes]
    records: Records
    delimiter: str

    def _read(self, start: int, stop: int) -> bytes:
        self.file.seek(start)
        return self.file.read(stop - start)

    def _row(self, row: int) -> list[str]:
        start = int(self.records.starts[row])
        line = self._read(start, start + int(self.records.lengths[row])).decode().rstrip("\r\n")
        if '"' not in line:
            return line.split(self.delimiter)
        sep = re.escape(self.delimiter)
        found = re.findall(rf"({QUOTED}|[^{sep}]*){sep}", line + self.delimiter)
        return [cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in found]

    def cells(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        table = np.full((len(rows), self.widths.max()), "", dtype=object)
        for i, row in enumerate(rows):
            table[i, : self.widths[row]] = self._row(row)
        return table

    def repeats(self, row: int) -> np.ndarray:
        lengths, marks, cells = self.records.lengths, self.records.marks, self._row(row)
        alike = np.flatnonzero((lengths == lengths[row]) & (marks == marks[row]))
        return np.array([i for i in alike[alike > row] if self._row(i) == cells], dtype=int)

    def texts(self, rows: np.ndarray, columns: Collection[int]) -> dict[int, pd.Series]:
        return self.values(rows, {}, columns, (), ".")

    def values(
        self,
        rows: np.ndarray,
        plain: Mapping[int, Collection[str]],
        others: Collection[int],
        textual: Collection[int],
        decimal: str,
    ) -> dict[int, Any]:
        if not plain and not others:
            return {}
        width = int(max(picked(self.widths, rows).max(), *(j + 1 for j in (*plain, *others))))
        wanted = [*plain, *others]
        # pandas is quickest with text that it finds for itself.
        verbatim = dict.fromkeys(set(others) - set(textual), np.dtype(object))
        source, skipped = self._source(rows, width)
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                source,
                sep=self.delimiter,
                decimal=decimal,
                skiprows=skipped,
                header=None if isinstance(source, str) else 0,
                names=range(width),
                usecols=wanted if len(wanted) < width else None,
                dtype=verbatim or None,
                na_values=dict(plain),
                keep_default_na=False,
                skip_blank_lines=False,
                compression=None,
                engine="c",
                **_EXACT,
            )
        if len(frame) != len(rows):
            raise DataError("The file changed while it was being read. Read it again.")
        found = {j: frame[j].to_numpy() for j in plain if frame[j].dtype.kind in "ifb"}
        found |= {j: frame[j] for j in others if j in verbatim or infer_dtype(frame[j]) == "string"}
        del frame, source
        return found | self.texts(rows, [j for j in wanted if j not in found])

    def _source(self, rows: np.ndarray, width: int) -> tuple[str | IO[bytes], int]:
        """The path and the lines to skip, if pandas can take it; else `rows` under a heading."""
        starts = picked(self.records.starts, rows)
        stops = starts + picked(self.records.lengths, rows)
        breaks = np.flatnonzero(starts[1:] != stops[:-1])
        path, above = getattr(self.file, "name", None), int(self.lines[rows[0]]) - 1
        is_whole = not len(breaks) and stops[-1] >= self.file.seek(0, os.SEEK_END)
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
