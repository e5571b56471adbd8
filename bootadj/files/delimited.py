"""Text as rows of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from bootadj.files.layout import Grid
from bootadj.files.numbers import is_number
from bootadj.files.options import Options

# In order of preference: the later ones are likelier to stand inside a value.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200


def split(text: str, options: Options) -> Grid:
    """The cells of `text`, below the lines that ``skip`` passes over."""
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[{\"])", text[:200], re.IGNORECASE):
        raise options.error("there is HTML, XML or JSON, not a table. Save the data as CSV.")
    skip, sep = int(options.skip or 0), options.sep
    if declared := re.match(r'"?sep=(.)"?\W*?\n', text):  # Excel's own convention
        sep, skip = sep or declared[1], max(skip, 1)
    text = "".join(text.split("\n", min(skip, len(text)))[skip:])
    if "```" in text:  # a table pasted from Markdown
        text = re.sub(r"(?m)^```\w*$", "", text)
    sep = sep or _separator(text[:1_000_000])
    if sep == " ":
        text = re.sub(r"(?m)(?<! ) +$", "", text)
    for attempt, escape in _attempts(text, sep):
        reader = csv.reader(
            io.StringIO(attempt),
            delimiter=sep,
            escapechar=escape,
            skipinitialspace=True,
            strict=True,
        )
        # Tuples of text, unlike lists, are not walked again by each garbage collection.
        rows, lines = list[tuple[str, ...]](), [skip + 1]
        try:
            for row in reader:
                rows.append(tuple(row))
                lines.append(skip + reader.line_num + 1)
        except csv.Error:
            continue
        return Grid.of(rows, lines[:-1], sep)
    raise options.error(
        f"line {lines[-1]:,} has a quotation mark that is not closed at the end of its value. "
        "Close it, double a mark that stands inside a value, or give the separator as sep=."
    )


def _attempts(text: str, sep: str) -> Iterator[tuple[str, str | None]]:
    """As it stands; without spaces after closing quotes; with R's backslash before a quote."""
    yield text, None
    text = re.sub(rf'(?m)" +(?={re.escape(sep)}|$)', '"', text)
    yield text, None
    if '\\"' in text and sep != "\\":
        yield text, "\\"


def _separator(start: str) -> str:
    """The separator that cuts the most lines into one number of cells."""
    lines = [line for line in start.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if line.strip()]
    if lines and re.fullmatch(r'"[^"]*"(?: "[^"]*")+', lines[0]):
        return " "  # the names as R's write.table gives them, whatever the values hold
    numeric = not lines or (not re.search("[,;\t|]", lines[0]) and all(map(is_number, lines[1:])))
    if numeric and (len(lines) < 2 or not all(" " in line.strip() for line in lines)):
        return "\t"  # one column, whose commas are decimal
    shares = {sep: _regularity(lines, sep) for sep in _SEPARATORS}
    best = max(shares, key=shares.__getitem__)
    if shares[best]:
        return best
    has_numbers = any(map(is_number, lines[-1].split()))
    return " " if has_numbers and _regularity([x.strip() for x in lines], " ") >= 0.5 else ","


def _regularity(lines: list[str], sep: str) -> float:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=sep, skipinitialspace=True)
    try:
        widths = Counter(map(len, itertools.islice(reader, _SAMPLE_LINES)))
    except csv.Error:
        return 0.0
    count = max((count for width, count in widths.items() if width > 1), default=0)
    # A header and one row are enough, however long the title above them.
    return count / widths.total() if count >= min(2, widths[1]) else 0.0
