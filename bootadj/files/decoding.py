"""A file's bytes as text."""

from __future__ import annotations

import codecs
import re

from bootadj.errors import DataError
from bootadj.files.options import Options

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


def may_be_plain(start: bytes, options: Options) -> bool:
    """Whether a file that starts so may be UTF-8 text."""
    named = str(options.encoding or "utf-8").lower().replace("_", "-").removesuffix("-sig")
    is_odd = _marked(start) or _is_binary(start[:2000]) or re.search(rb"```|\r[^\n]", start)
    return named in ("utf-8", "utf8") and not is_odd


def is_plain(block: bytes) -> bool:
    """Whether `block` is UTF-8 with nothing in it that `decode` removes."""
    if b"\0" in block or b"\x1a" in block:
        return False
    try:
        return block.isascii() or "\ufeff" not in block.decode()
    except UnicodeError:
        return False


def decode(content: bytes, options: Options) -> str:
    """The text, with one kind of line end. A guess at the encoding is warned of."""
    encoding = options.encoding or _marked(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise DataError(
            f"encoding={encoding!r} is not known. Give one such as 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        if encoding:
            raise options.error(f"the text is not {encoding} ({error}). Give encoding=.") from None
        start = content[:2000]
        text = start.decode("latin-1") if _is_binary(start) else _legacy(content, options)
    if _is_binary(text[:2000].encode("latin-1", "replace")):
        raise options.error(
            "there is neither text nor a table in a known format. Save it as CSV, Excel or Parquet."
        )
    for unwanted in "\ufeff\0\x1a":  # the mark, fixed-width padding, and DOS's end of file
        text = text.replace(unwanted, "")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text  # pasted from Markdown


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows as a zero in every other byte.
    even, odd, half = content[:200:2].count(0), content[1:200:2].count(0), len(content[:200]) / 2
    if max(even, odd) > 0.7 * half and min(even, odd) < 0.1 * half:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_binary(start: bytes) -> bool:
    return len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 100


def _legacy(content: bytes, options: Options) -> str:
    """Windows-1252, for the whole file or for stray bytes in a file that is otherwise UTF-8."""
    text = content.decode("utf-8", "surrogateescape")
    n_strays = len(content) - len(text.encode("utf-8", "ignore"))
    line = text.count("\n", 0, next(_UNDECODED.finditer(text)).start()) + 1
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * n_strays:
        text = _UNDECODED.sub(lambda m: as_windows(bytes([ord(m[0]) & 0xFF])), text)
    else:
        text = as_windows(content)
    example = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text.split("\n", line)[line - 1])
    options.warn(
        "guessed-encoding",
        f"line {line:,} is not UTF-8, and was read as Windows-1252, which gives "
        f"{example[0] if example else ''!r}. If that is wrong, give encoding=, such as 'cp1250' "
        "or 'cp1251'.",
    )
    return text


def as_windows(content: bytes) -> str:
    try:
        return content.decode("cp1252")
    except UnicodeError:
        return content.decode("latin-1")  # it has every byte, so distinct names stay distinct
