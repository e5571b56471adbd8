"""A text file as rows: its separator, and the mending of what pandas' parser would misread."""

from __future__ import annotations

import codecs
import io
import re
from collections import Counter
from typing import IO

from bootadj.files import decoding
from bootadj.files.grid import check_cells
from bootadj.files.numbers import is_number
from bootadj.files.options import Options
from bootadj.files.text.parsing import Text
from bootadj.files.text.quoting import QUOTED, UNIT_SEPARATOR, regular
from bootadj.files.text.records import IrregularError, scan

# In order of preference: the later ones are likelier to stand inside a value.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 1_000_000


def split(file: IO[bytes], options: Options) -> Text:
    """The rows below the lines that ``skip`` passes over. Ordinary text stays on the disk."""
    file.seek(0)
    if decoding.may_be_plain(file.read(2000), options):
        try:
            return _split(file, options, is_decoded=False)
        except IrregularError:
            pass
    file.seek(0)
    text = decoding.decode(file.read(), options)
    if "```" in text:  # a table pasted from Markdown
        text = re.sub(r"(?m)^```\w*$", "", text)
    file = io.BytesIO(text.encode(errors="replace"))
    del text
    return _split(file, options, is_decoded=True)


def _split(file: IO[bytes], options: Options, *, is_decoded: bool) -> Text:
    file.seek(0)
    at = 3 if file.read(3) == codecs.BOM_UTF8 else 0
    start = _start(file, at)
    if not is_decoded and re.search(r"(?m)^```|\r(?!\n|\Z)", start[:20_000]):
        raise IrregularError
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[{\"])", start[:200], re.IGNORECASE):
        raise options.error("there is HTML, XML or JSON, not a table. Save the data as CSV.")
    skip, sep = int(options.skip or 0), options.sep
    if declared := re.match(r'"?sep=([^"\r\n])"?\W*?\n', start):  # Excel's own convention
        sep, skip = sep or declared[1], max(skip, 1)
    file.seek(at)
    line = 1
    while line <= skip and (passed := file.readline()):
        if not is_decoded and (b"\r" in passed[:-2] or not decoding.is_plain(passed)):
            raise IrregularError
        at, line = at + len(passed), line + 1
    start = _start(file, at) if skip else start
    delimiter = sep = sep or _separator(start)
    try:
        if not sep.isascii():
            raise IrregularError
        records = scan(file, at, line, sep, checked=False)
    except IrregularError:
        if not is_decoded:
            raise
        file.seek(at)
        text = file.read().decode()
        # Mending is slow, so a file that is plainly too large is refused first.
        usual = _widths(start, sep).most_common(1)
        check_cells((text.count("\n") - text.count("\n\n")) * (usual[0][0] if usual else 0))
        file = io.BytesIO(regular(text, sep, line, options).encode())
        del text
        delimiter = sep if sep.isascii() else UNIT_SEPARATOR
        records = scan(file, 0, line, delimiter, checked=True)
    return Text(records.lines, records.widths, records.follows_blank, sep, file, records, delimiter)


def _start(file: IO[bytes], at: int) -> str:
    """The first lines from `at`."""
    file.seek(at)
    lines, size = list[bytes](), 0
    while len(lines) < _SAMPLE_LINES and (size < _SAMPLE_BYTES or len(lines) < 3):
        lines.append(file.readline(_SAMPLE_BYTES))
        size += len(lines[-1])
    return b"".join(lines).decode(errors="replace").replace("\r\n", "\n")


def _separator(start: str) -> str:
    """The separator that cuts the most lines into one number of cells."""
    lines = [line for line in start.split("\n") if line.strip()]
    if lines and re.fullmatch(r'"[^"]*"(?: "[^"]*")+', lines[0]):
        return " "  # the names as R's write.table gives them, whatever the values hold
    numeric = not lines or (not re.search("[,;\t|]", lines[0]) and all(map(is_number, lines[1:])))
    if numeric and (len(lines) < 2 or not all(" " in line.strip() for line in lines)):
        return "\t"  # one column, whose commas are decimal
    samples = [start]
    opened = start.rfind('"')
    if start.count('"') % 2 and start[opened - 1] in f"{_SEPARATORS}\n":
        samples.insert(0, start[: start.rfind("\n", 0, opened) + 1])  # they end in a long cell
    for sample in samples:
        shares = {sep: _regularity(sample, sep) if sep in sample else 0 for sep in _SEPARATORS}
        best = max(shares, key=shares.__getitem__)
        if shares[best]:
            return best
    has_numbers = any(map(is_number, lines[-1].split()))
    return " " if has_numbers and _regularity(start, " ") >= 0.5 else ","


def _widths(start: str, sep: str) -> Counter[int]:
    """How many rows have each number of cells."""
    if '"' in start:
        start = re.sub(rf"(?<![^{re.escape(sep)}\n]) *+{QUOTED}", "x", start)
    lines = [line for line in start.split("\n") if line.strip()]
    return Counter(len(line.split() if sep == " " else line.split(sep)) for line in lines)


def _regularity(start: str, sep: str) -> float:
    widths = _widths(start, sep)
    count = max((count for width, count in widths.items() if width > 1), default=0)
    # A header and one row are enough, however long the title above them.
    return count / widths.total() if count >= min(2, widths[1]) else 0.0
