"""A text file as rows: its separator, and the mending of what pandas' parser would misread."""

from __future__ import annotations

import codecs
import contextlib
import io
import itertools
import re
from collections import Counter
from typing import IO

from bootadj import limits
from bootadj.files import decoding
from bootadj.files.grid import check_cells
from bootadj.files.numbers import is_number
from bootadj.files.options import Options
from bootadj.files.text.parsing import Text
from bootadj.files.text.quoting import ESCAPED, QUOTED, UNIT_SEPARATOR, regular
from bootadj.files.text.records import IrregularError, scan

# In order of preference: the later ones are likelier to stand inside a value.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 500
_SAMPLE_BYTES = 1_000_000
# A quoted value, whatever the separator, or one that the end of the sample cuts short.
_VALUE = re.compile(
    rf'(?<![^{_SEPARATORS}\n ])(?:(?:{QUOTED}|{ESCAPED})(?![^{_SEPARATORS}\n ])|"[^"]{{1000,}}+\Z)'
)
_PHRASE = re.compile(r'[^\d",;|\t]+, [^\d",;|\t]+')


def split(file: IO[bytes], options: Options) -> Text:
    """The rows below the lines that ``skip`` passes over. Ordinary text stays on the disk."""
    if decoding.may_be_plain(file.read(20_000), options):
        with contextlib.suppress(IrregularError):
            return _split(file, options, is_decoded=False)
    file.seek(0)
    file = io.BytesIO(decoding.decode(file.read(), options).encode(errors="replace"))
    return _split(file, options, is_decoded=True)


def _split(file: IO[bytes], options: Options, *, is_decoded: bool) -> Text:
    file.seek(0)
    file.seek(3 if file.read(3) == codecs.BOM_UTF8 else 0)
    start = _start(file)
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[{\"])", start[:200], re.IGNORECASE):
        raise options.error("there is HTML, XML or JSON, not a table. Save the data as CSV.")
    skip, sep = min(int(options.skip or 0), limits.FILE_BYTES), options.sep
    if declared := re.match(r'"?sep=([^"\n])"?\W*?\n', start):  # Excel's own convention
        sep, skip = sep or declared[1], max(skip, 1)
    for passed in itertools.islice(file, skip):
        if not is_decoded and (b"\r" in passed[:-2] or not decoding.is_plain(passed)):
            raise IrregularError
    at, start = file.tell(), _start(file)
    delimiter = sep = sep or _separator(start, options)
    try:
        records = scan(file, skip + 1, sep, checked=False)
    except IrregularError:
        if not is_decoded:
            raise
        file.seek(at)
        text = file.read().decode()
        # Mending is slow, so a file that is plainly too large is refused first.
        check_cells((text.count("\n") - text.count("\n\n")) * _fit(_lines(start), sep)[0])
        file = io.BytesIO(regular(text, sep, skip + 1, options).encode())
        del text
        delimiter = sep if sep.isascii() else UNIT_SEPARATOR
        records = scan(file, skip + 1, delimiter, checked=True)
    return Text(sep, file, *records, delimiter)


def _start(file: IO[bytes]) -> str:
    """The next lines, without moving on."""
    at = file.tell()
    lines = file.read(_SAMPLE_BYTES).split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    file.seek(at)
    return b"\n".join(lines).decode(errors="replace").replace("\r", "")


def _lines(start: str) -> list[str]:
    """Without comments, quoted text, and padding after a separator."""
    start = _VALUE.sub('""', start) if '"' in start else start
    lines = [line for line in re.sub(r"([,;|])[ \t]+", r"\1", start).split("\n") if line.strip()]
    return [line for line in lines if not line.startswith("# ")] or lines


def _fit(lines: list[str], sep: str) -> tuple[int, list[str]]:
    """The commonest number of cells above one, and the lines that have it, empty ends aside."""
    widths = [len(line.split()) if sep == " " else line.count(sep) + 1 for line in lines]
    [(usual, _)] = Counter(width for width in widths if width > 1).most_common(1) or [(0, 0)]
    pairs = zip(lines, widths, strict=True)
    return usual, [line for line, n in pairs if n >= usual > 0 and line.endswith(sep * (n - usual))]


def _are_pairs(lines: list[str]) -> bool:
    """Whether lines start with two words that are no names, and do not count 1, 2, 3."""
    first = lines[0].split()
    counts_up = all(line.split()[0] == str(i) for i, line in enumerate(lines[:100], 1))
    return len(first) == 2 and any(map(is_number, first)) and not counts_up


def _are_phrases(start: str) -> bool:
    """Whether a short name stands right above the likes of ``Smith, John``, and nothing else."""
    name, *lines = start.strip().split("\n")
    is_name = re.fullmatch(r"\w+( \w+)?", name.strip())
    # What mostly repeats after the comma is a column of levels.
    is_varied = len({line.partition(",")[2] for line in lines}) > 0.75 * len(lines)
    return bool(is_name) and is_varied and all(map(_PHRASE.fullmatch, lines))


def _separator(start: str, options: Options) -> str:
    """The separator that cuts the most lines into one number of cells."""
    lines = _lines(start)
    fits = {sep: _fit(lines, sep)[1] for sep in _SEPARATORS}
    # Commas that stand only in numbers, under a first line that has none, are part of them.
    with_commas = (word for line in fits[","] for word in line.split() if "," in word)
    are_unnamed = bool(fits[","]) and "," not in lines[0]
    is_decimal = are_unnamed and all(map(is_number, with_commas))
    # Nor do they separate under such a line if another separator stands in every line.
    if is_decimal or (are_unnamed and any(all(s in line for line in lines) for s in "\t;|")):
        del fits[","]
    elif _are_phrases(start):
        options.warn(
            "guessed-separator",
            "the lines under a single name have a comma and a space, and each was read as one "
            "value. Give sep=',' if the first line is a title, or sep='|' if there is one column.",
        )
        return "|"
    best = max(fits, key=lambda sep: len(fits[sep]))
    # Spaces stand in many a value, so they need numbers or quoted values between them.
    spaced = _fit(lines, " ")[1]
    if 2 * len(spaced) >= max(len(lines), 4 * len(fits[best]), 1):
        # Under a single name, "1 234" or "1998 Q1" is one value, unless R has numbered the rows.
        is_one = " " not in lines[0].strip() and (
            all(map(is_number, lines[1:])) or _are_pairs(lines[1:])
        )
        words, _, rest = zip(*(line.strip().partition(" ") for line in lines), strict=True)
        are_labelled = len(set(words)) == len(words) and all(map(is_number, rest[1:]))
        if is_one and are_labelled and not all(map(is_number, lines[1:])):
            options.warn(
                "guessed-separator",
                "each line under the single name has a label and a number, and was read as one "
                "value. If the labels are R's row names, give sep=' '.",
            )
        has_number = not is_one and any(map(is_number, spaced[-1].split()))
        if has_number or '"" ""' in lines[0] or any('""' in line.split() for line in spaced):
            return " "
    body = _lines(start.rstrip().rpartition("\n\n")[2])
    if not fits[best] and not is_decimal and len(_fit(body, " ")[1]) == len(body) > 2:
        options.warn(
            "guessed-separator",
            "each line has the same number of words, and was read as one value. Give sep=' ' if "
            "spaces part the columns, or sep='|' if there is one column.",
        )
    # One line with a semicolon, among several without, is no table.
    if fits[best] and len(fits[best]) >= min(2, sum(best not in line for line in lines)):
        return best
    return "\t" if is_decimal else ","
