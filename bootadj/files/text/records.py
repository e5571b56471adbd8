"""Where each row of a text file starts and how many cells it has, found without parsing them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any, cast

import numpy as np

from bootadj.files.decoding import is_plain
from bootadj.files.grid import check_cells

_BLOCK_BYTES = 1 << 20
_NEWLINE, _RETURN, _QUOTE, _SPACE = b'\n\r" '
Records = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class IrregularError(Exception):
    """The text needs recoding, or has a quotation mark that does not enclose a whole value."""


def scan(file: IO[bytes], line: int, sep: str, *, checked: bool) -> Records:
    """For each row that is not blank, the arrays of a `Text`. The file stands at `line`.

    Unless the text has been `checked` and mended already, anything unusual is an IrregularError.
    """
    if not sep.isascii():
        raise IrregularError
    parts, at = [[np.zeros(0, bool)] * 6], file.tell()
    n_rows, width, was_blank = 0, 0, False
    for lines, widths, blank, bounds, prints in _described(file, sep, checked):
        follows_blank = np.append(was_blank, blank[:-1])
        part = [lines[:-1] + line, widths, follows_blank, bounds[:-1] + at, bounds[1:] + at, prints]
        parts.append([column[~blank] for column in part] if blank.any() else part)
        at, line, was_blank = at + int(bounds[-1]), line + int(lines[-1]), blank[-1]
        n_rows, width = n_rows + len(parts[-1][1]), max(width, int(parts[-1][1].max(initial=0)))
        check_cells(n_rows * width)
    return cast(Records, tuple(map(np.concatenate, zip(*parts, strict=True))))


def _described(file: IO[bytes], sep: str, checked: bool) -> Iterator[Any]:
    """Blocks of whole rows, each described while the next are read."""
    with ThreadPoolExecutor(2) as workers:
        pending: deque[Future[Any]] = deque()
        while block := _next_block(file):
            pending.append(workers.submit(_describe, block, sep, checked))
            if len(pending) > 4:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _next_block(file: IO[bytes]) -> bytes:
    """Up to the end of a line that is not between quotes. Finding that end first saves a copy."""
    at = file.tell()
    size = file.seek(at + _BLOCK_BYTES) - at + len(file.readline())
    file.seek(at)
    block, rest = file.read(size), bytearray()
    n_quotes = np.count_nonzero(np.frombuffer(block, np.uint8) == _QUOTE) if b'"' in block else 0
    while n_quotes % 2 and (line := file.readline()):
        rest += line
        n_quotes += line.count(_QUOTE)
    return block + rest if rest else block


def _describe(block: bytes, sep: str, checked: bool) -> list[np.ndarray]:
    """The rows' lines, widths, blankness, bytes and prints; lines and bytes have the end too."""
    block += b"" if block.endswith(b"\n") else b"\n"
    data = np.frombuffer(block, np.uint8)
    ends, is_sep = np.flatnonzero(data == _NEWLINE), data == ord(sep)
    lines = np.arange(len(ends) + 1, dtype=np.uint32)
    if b'"' in block:
        is_quote = data == _QUOTE
        _check_quotes(data, np.flatnonzero(is_quote), sep)
        is_inside = np.logical_xor.accumulate(is_quote)
        if not checked and sep == "\t" and (is_sep & is_inside).any():
            raise IrregularError  # the marks may be dittos
        is_sep &= ~is_inside
        lines, ends = lines[np.append(True, ~is_inside[ends])], ends[~is_inside[ends]]
    if not checked and not (is_plain(block) and _returns_end_rows(block, ends)):
        raise IrregularError
    if not checked and sep == " " and _is_padded(data, np.flatnonzero(is_sep)):
        raise IrregularError
    bounds = np.append(0, ends + 1)
    starts = bounds[:-1]
    widths = np.diff(_count_before(is_sep, ends), prepend=0).astype(np.int32) + 1
    prints = data[starts].astype(np.uint16) << 8 | data[(starts + ends) >> 1]
    # Four bytes hold any place in a file below the limit on size.
    return [lines, widths, _blank(block, starts, ends, sep), bounds.astype(np.uint32), prints]


def _count_before(is_set: np.ndarray, places: np.ndarray) -> np.ndarray:
    """How many of `is_set` are true before each of `places`, counted 64 at a time."""
    if not hasattr(np, "bitwise_count"):  # before numpy 2
        return np.searchsorted(np.flatnonzero(is_set), places)
    bits = np.packbits(is_set, bitorder="little")
    words = np.append(bits, np.zeros(-len(bits) % 8, np.uint8)).view("<u8")
    word = places >> 6
    from_there = np.bitwise_count(words[word] >> (places & 63).view(np.uint64))
    return np.bitwise_count(words).cumsum(dtype=np.int64)[word] - from_there


def _returns_end_rows(block: bytes, ends: np.ndarray) -> bool:
    if b"\r" not in block:
        return True
    is_return = np.frombuffer(block, np.uint8) == _RETURN
    return np.count_nonzero(is_return) == np.count_nonzero(is_return[ends - 1])


def _check_quotes(data: np.ndarray, quotes: np.ndarray, sep: str) -> None:
    """A block ends in a line end, which so stands before its first byte too."""
    is_edge = np.zeros(256, dtype=bool)
    is_edge[[ord(sep), _NEWLINE, _RETURN, _QUOTE]] = True
    before, after = data[quotes[::2] - 1], data[quotes[1::2] + 1]
    if len(quotes) % 2 or not (is_edge[before].all() and is_edge[after].all()):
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
    if not (blank.any() and (blank & ~is_ink(data[np.minimum(starts + 1, ends)])).any()):
        return np.zeros_like(blank)
    return ~np.logical_or.reduceat(is_ink(data), starts)
