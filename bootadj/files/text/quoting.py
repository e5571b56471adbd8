"""Text rewritten so that every quotation mark encloses a whole value, or is doubled inside one."""

from __future__ import annotations

import itertools
import re

from bootadj.files.options import Options

QUOTED = r'"(?:[^"]++|"")*+"'
_WITHIN_CELL = r'"(?:[^"\t\n]++|"")*+"'
# As R's write.table has it.
ESCAPED = r'"(?:[^"\\]++|\\.)*+"'
# It stands for a separator that takes several bytes, which pandas' parser cannot have.
UNIT_SEPARATOR = "\x1f"


class _UnclosedError(Exception):
    """With the place of the mark."""


def regular(text: str, sep: str, first_line: int, options: Options) -> str:
    """Also without the padding of a table that is set out with spaces."""
    if '"' in text:
        text = _requoted(text, sep, first_line, options)
    if sep == " ":
        padding = r"^ +| +$|(?<= ) +"
        return re.sub(rf"(?m)({QUOTED})|{padding}", lambda m: m[1] or "", text)
    if not sep.isascii():
        return re.sub(rf"({QUOTED})|{re.escape(sep)}", lambda m: m[1] or UNIT_SEPARATOR, text)
    return text


def _requoted(text: str, sep: str, first_line: int, options: Options) -> str:
    spellings = [QUOTED]
    if sep == "\t" and _has_even_tabs(text):
        spellings = [_WITHIN_CELL]  # so ditto marks and inches swallow no cells
    if '\\"' in text and sep != "\\":
        spellings.append(ESCAPED)
    # Only when no spelling fits every value is a mark at the start of one taken as it stands.
    for lenient, quoted in itertools.product((False, True), spellings):
        try:
            return _rewritten(text, sep, quoted, lenient)
        except _UnclosedError as unclosed:
            line = first_line + text.count("\n", 0, unclosed.args[0])
    raise options.error(
        f"line {line:,} has a quotation mark that is not closed at the end of its value. "
        "Close it, double a mark that stands inside a value, or give the separator as sep=."
    )


def _has_even_tabs(text: str) -> bool:
    """Whether each line below the title has one number of tabs, whatever quotes stand in it."""
    counts = [line.count("\t") for line in text.split("\n") if line.strip()]
    return len(set(itertools.dropwhile(lambda count: count == 0, counts))) == 1


def _rewritten(text: str, sep: str, quoted: str, lenient: bool) -> str:
    def value(match: re.Match[str]) -> str:
        if match[1] and quoted != ESCAPED:
            return match[1]
        if match[1]:
            inner = re.sub(r'\\(["\\])', r"\1", match[1][1:-1])
        else:
            inner = match[2]
            is_open = inner.count('"') % 2 and sep != "\t"
            if inner.startswith('"') and (is_open or not lenient):
                raise _UnclosedError(match.start())
        return '"' + inner.replace('"', '""') + '"'

    edge, gap = re.escape(sep) + r"\n", {" ": "", "\t": " *+"}.get(sep, r"[ \t]*+")
    cell = rf'(?<![^{edge}]){gap}(?:({quoted}){gap}(?![^{edge}])|([^{edge}"]*+"[^{edge}]*+))'
    return re.sub(cell, value, text)
