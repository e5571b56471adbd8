"""Where each row of a text file starts and how many cells it has, found without parsing them."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from bootadj.files.decoding import is_plain
from bootadj.files.grid import check_cells

_BLOCK_BYTES = 1 << 20
_NEWLINE, _RETURN, _QUOTE, _SPACE = b'\n\r" '


class IrregularError(Exception):
    """The text needs recoding, or has a quotation mark that does not enclose a whole value."""


@dataclass(frozen=True)
class Records:
    """For each row that is not blank. Four bytes hold any of these below the limit on size."""

    starts: np.ndarray
    lengths: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    # Two of the row's bytes, by which most rows are told from the header without reading them.
    marks: np.ndarray
    follows_blank: np.ndarray


@dataclass(frozen=True)
class _Block:
    """Whole rows from byte `at` and `line`, with the places of their ends, line ends and quotes."""

    content: bytes
    at: int
    line: int
    ends: np.ndarray
    newlines: np.ndarray
    quotes: np.ndarray


def scan(file: IO[bytes], at: int, line: int, sep: str, *, checked: bool) -> Records:
    """The rows from byte `at`, which starts `line`. A file past the limit is refused on the way.

    Unless the text has been `checked` and mended already, anything unusual is an IrregularError.
    """
    parts, n_rows, width = [], 0, 0
    describe = functools.partial(_describe, sep=sep, checked=checked)
    was_blank = False
    for *part, blank in _overlapped(describe, _blocks(file, at, line, checked)):
        part.append(np.append(was_blank, blank[:-1]))
        parts.append([column[~blank] for column in part] if blank.any() else part)
        widths, was_blank = parts[-1][3], blank[-1]
        n_rows, width = n_rows + len(widths), max(width, int(widths.max(initial=0)))
        check_cells(n_rows * width)
    if not parts:
        return Records(*np.zeros((6, 0), dtype=int))
    return Records(*map(np.concatenate, zip(*parts, strict=True)))


def _overlapped(job: Callable[[_Block], Any], blocks: Iterator[_Block]) -> Iterator[Any]:
    """``map``, with each job done while the next block is read."""
    with ThreadPoolExecutor(1) as worker:
        pending: deque[Future[Any]] = deque()
        for block in blocks:
            pending.append(worker.submit(job, block))
            if len(pending) > 2:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _describe(block: _Block, sep: str, checked: bool) -> list[np.ndarray]:
    """For each row, what `Records` has in its order, but lastly whether the row is blank."""
    data, ends = np.frombuffer(block.content, np.uint8), block.ends
    starts = np.append(0, ends[:-1] + 1)
    is_tall = len(ends) < len(block.newlines)
    lines = np.searchsorted(block.newlines, starts) if is_tall else np.arange(len(ends))
    return [
        starts.astype(np.uint32) + block.at,
        (ends - starts).astype(np.uint32) + 1,
        lines.astype(np.uint32) + block.line,
        _widths(data, ends, block.quotes, sep, checked),
        data[starts].astype(np.uint16) << 8 | data[(starts + ends) >> 1],
        _blank(block.content, starts, ends, sep),
    ]


def _widths(
    data: np.ndarray, ends: np.ndarray, quotes: np.ndarray, sep: str, checked: bool
) -> np.ndarray:
    is_sep = data == ord(sep)
    if not checked and sep == " " and _is_padded(data, _outside(np.flatnonzero(is_sep), quotes)):
        raise IrregularError
    seps = _count_before(is_sep, ends)
    if len(quotes):
        _check_quotes(data, quotes, sep)
        around = _count_before(is_sep, quotes)
        if (enclosed := around[1::2] - around[::2]).any():
            if not checked and sep == "\t":  # the marks may be dittos
                raise IrregularError
            seps -= np.append(0, enclosed.cumsum())[np.searchsorted(quotes[::2], ends)]
    return np.diff(seps.astype(np.int32), prepend=np.int32(0)) + 1


def _blocks(file: IO[bytes], at: int, line: int, checked: bool) -> Iterator[_Block]:
    size = _BLOCK_BYTES
    while file.seek(at) >= 0 and (block := file.read(size)):
        is_last = len(block) < size
        block += b"\n" if is_last and not block.endswith(b"\n") else b""
        data = np.frombuffer(block, np.uint8)
        ends = newlines = np.flatnonzero(data == _NEWLINE)
        quotes = np.flatnonzero(data == _QUOTE) if b'"' in block else newlines[:0]
        if len(quotes):
            ends = _outside(newlines, quotes)
        if is_last and len(quotes) % 2:
            raise IrregularError
        if not len(ends):
            size *= 2
            continue
        stop = int(ends[-1]) + 1
        block = block[:stop]
        if len(quotes):
            newlines, quotes = newlines[newlines < stop], quotes[quotes < stop]
        if not checked and not (is_plain(block) and _returns_end_rows(block, ends)):
            raise IrregularError
        yield _Block(block, at, line, ends, newlines, quotes)
        at, line, size = at + stop, line + len(newlines), _BLOCK_BYTES


def _count_before(is_set: np.ndarray, places: np.ndarray) -> np.ndarray:
    """How many of `is_set` are true before each of `places`, counted 64 at a time."""
    if not hasattr(np, "bitwise_count"):  # before numpy 2
        return np.searchsorted(np.flatnonzero(is_set), places)
    bits = np.packbits(is_set, bitorder="little")
    words = np.append(bits, np.zeros(-len(bits) % 8, np.uint8)).view("<u8")
    word = places >> 6
    from_there = np.bitwise_count(words[word] >> (places & 63).view(np.uint64))
    return np.bitwise_count(words).cumsum(dtype=np.int64)[word] - from_there


def _outside(places: np.ndarray, quotes: np.ndarray) -> np.ndarray:
    """Those of `places` that are not between a pair of quotes."""
    return places[np.searchsorted(quotes, places) % 2 == 0]


def _returns_end_rows(block: bytes, ends: np.ndarray) -> bool:
    if b"\r" not in block:
        return True
    is_return = np.frombuffer(block, np.uint8) == _RETURN
    return np.count_nonzero(is_return) == np.count_nonzero(is_return[ends - 1])


def _check_quotes(data: np.ndarray, quotes: np.ndarray, sep: str) -> None:
    """A block ends in a line end, which so stands before its first byte too."""
    is_edge = np.zeros(256, dtype=bool)
    is_edge[[ord(sep), _NEWLINE, _RETURN, _QUOTE]] = True
    if not (is_edge[data[quotes[::2] - 1]].all() and is_edge[data[quotes[1::2] + 1]].all()):
        raise IrregularError


def _is_padded(data: np.ndarray, spaces: np.ndarray) -> bool:
    return bool((data[spaces - 1] <= _SPACE).any() or (data[spaces + 1] <= _SPACE).any())


def _blank(block: bytes, starts: np.ndarray, ends: np.ndarray, sep: str) -> np.ndarray:
    """Which rows have nothing but spaces, separators and quotes."""

    def is_ink(data: np.ndarray) -> np.ndarray:
        return (data > _SPACE) & (data != _QUOTE) & (data != ord(sep))

    if b"\xc2" in block:
        block = block.replace("\xa0".encode(), b"  ")
    data = np.frombuffer(block, np.uint8)
    blank = ~is_ink(data[starts])
    for offset in (1, 2, 3):
        rows = np.flatnonzero(blank)
        blank[rows] = ~is_ink(data[np.minimum(starts[rows] + offset, ends[rows])])
        if not blank.any():
            return blank
    return ~np.logical_or.reduceat(is_ink(data), starts)
