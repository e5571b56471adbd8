"""A text file's columns, read by pandas' parser a block of rows at a time."""

from __future__ import annotations

import io
import os
import re
import threading
import warnings
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import pandas as pd

from bootadj.files.grid import Grid
from bootadj.files.text.quoting import QUOTED
from bootadj.files.text.records import Records

_BLOCK_CELLS = 250_000
_BLOCK_ROWS = 2_000
_THREADS = 4
# Before 3.1, pandas rounds the last digit wrongly unless it is asked not to.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class Text(Grid):
    """`file` is UTF-8 with regular quotes, and `delimiter` is the byte between its values."""

    file: IO[bytes]
    records: Records
    delimiter: str
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def _bytes(self, rows: np.ndarray) -> list[bytes]:
        """Each run of `rows` that stand together in the file."""
        starts = self.records.starts[rows]
        stops = starts + self.records.lengths[rows]
        breaks = np.flatnonzero(starts[1:] != stops[:-1])
        runs = zip(starts[np.append(0, breaks + 1)], stops[np.append(breaks, -1)], strict=True)
        with self._lock:
            return [self._read(int(start), int(stop)) for start, stop in runs]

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

    def texts(
        self, rows: np.ndarray, columns: Collection[int], words: Collection[int] = ()
    ) -> dict[int, pd.Series]:
        return self.values(rows, {}, columns, words, ".")

    def values(
        self,
        rows: np.ndarray,
        plain: Mapping[int, Collection[str]],
        others: Collection[int],
        words: Collection[int],
        decimal: str,
    ) -> dict[int, Any]:
        if not plain and not others:
            return {}
        numbers = {j: np.empty(len(rows)) for j in plain}
        width = int(max(self.widths[rows].max(), *(j + 1 for j in (*plain, *others))))
        size = max(_BLOCK_CELLS // width, _BLOCK_ROWS)
        heading = self.delimiter.join(["x"] * width).encode() + b"\n"

        def parse(block: bytes, columns: list[int], as_text: Collection[int]) -> pd.DataFrame:
            return pd.read_csv(
                io.BytesIO(block),
                sep=self.delimiter,
                decimal=decimal,
                header=0,
                names=range(width),
                usecols=columns,
                dtype=dict.fromkeys(as_text, np.dtype(object)) or None,
                na_values={j: plain[j] for j in columns if j in plain},
                keep_default_na=False,
                skip_blank_lines=False,
                low_memory=False,
                engine="c",
                **_EXACT,
            )

        def read(start: int) -> dict[int, pd.Series]:
            block = b"".join([heading, *self._bytes(rows[start : start + size])])
            # pandas is quickest with text that it finds for itself.
            found = dict(parse(block, [*plain, *others], set(others) - set(words)).items())
            for j in plain:
                if (column := found.pop(j)).dtype.kind not in "if":
                    numbers.pop(j, None)
                elif (whole := numbers.get(j)) is not None:
                    whole[start : start + size] = column.to_numpy()
            if mistaken := [j for j in words if not pd.api.types.is_string_dtype(found[j])]:
                found.update(parse(block, mistaken, mistaken).items())
            return found

        starts = range(0, len(rows), size)
        # pandas changes the warning filters and puts them back, which threads can do out of turn.
        with warnings.catch_warnings(), ThreadPoolExecutor(_n_threads()) as pool:
            blocks = list((pool.map if len(starts) > 1 else map)(read, starts))
        texts = {j: pd.concat([b.pop(j) for b in blocks], ignore_index=True) for j in others}
        return {**numbers, **texts, **self.texts(rows, [j for j in plain if j not in numbers])}


def _n_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _THREADS)
