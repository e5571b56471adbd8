"""Numbers as people write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bootadj.files.options import Options

MISSING = frozenset(["", "NA", ".", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>", "NULL", "null"])
_CURRENCY = "$€£¥₹"
# With this few values, "5%" and "10%" are as likely the names of groups.
_FEW_PERCENTAGES = 10


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    digits = rf"(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def trim(text: str) -> str:
    """Without the spaces round it, and with each accented letter in one spelling."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.replace("\u200b", "")).strip()


def _plain(text: str) -> str:
    """Ordinary digits, spaces and minus signs. A superscript is a footnote, not a digit."""
    if text.isascii():
        return text
    wide = re.sub("[\uff01-\uff5e]", lambda m: chr(ord(m[0]) - 0xFEE0), text)
    return re.sub("[−–]", "-", re.sub(r"\s", " ", wide))


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    bare = _plain(text).strip(f" {_CURRENCY}%")
    return any(pattern.fullmatch(bare) for pattern in _PATTERNS.values())


@dataclass(frozen=True)
class Readings:
    """A column's numbers under each decimal mark that fits all of them."""

    by_mark: dict[str, np.ndarray]
    # A value with a point or a comma in it, if there is one.
    example: str | None
    notes: tuple[str, ...] = ()

    @property
    def proves(self) -> str | None:
        """The decimal mark, if only one fits."""
        return next(iter(self.by_mark)) if len(self.by_mark) == 1 and self.example else None


def read_numbers(texts: list[str], decimal: str | None) -> Readings | None:
    """`texts` as numbers, or None unless each is one."""
    notes: tuple[str, ...] = ()
    point = _floats(texts)
    if point is None:
        if not all(re.search(r"\d|^[-+]?inf", text, re.IGNORECASE) for text in texts[:50]):
            return None
        texts, notes = _undressed([_plain(text) for text in texts])
    example = next((text for text in texts if "." in text or "," in text), None)
    by_mark = {}
    for mark in decimal or ".,":
        if point is not None and (mark == "." or example is None):
            by_mark[mark] = point
        elif all(map(_PATTERNS[mark].fullmatch, texts)):
            table = str.maketrans({**dict.fromkeys(".,'’ "), mark: "."})
            by_mark[mark] = np.array([float(text.translate(table)) for text in texts])
    return Readings(by_mark, example, notes) if by_mark else None


def _floats(texts: list[str]) -> np.ndarray | None:
    try:
        values = np.fromiter(map(float, texts), float, len(texts))
    except ValueError:
        return None
    # Python also takes 1_000 and any spelling of "nan" for numbers.
    return None if "_" in "".join(texts) or np.isnan(values).any() else values


def _undressed(texts: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """Without a currency or percent sign, and with accountants' negatives spelt as usual."""
    joined, notes = "".join(texts), []
    if len(signs := [sign for sign in _CURRENCY if sign in joined]) == 1:
        texts = [re.sub(rf" ?[{signs[0]}] ?", "", text, count=1) for text in texts]
    if len(texts) > _FEW_PERCENTAGES and all(text.endswith("%") for text in texts):
        notes.append(f"holds percentages: {texts[0]!r} was read as {texts[0][:-1].strip()}")
        texts = [text[:-1].strip() for text in texts]
    if "(" in joined or any(text.endswith("-") for text in texts):
        signed = [re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text) for text in texts]
        changed = [pair for pair in zip(texts, signed, strict=True) if pair[0] != pair[1]]
        if 0 < len(changed) < len(texts):
            notes.append(f"has {changed[0][0]!r}, which was read as {changed[0][1]}")
            texts = signed
    return texts, tuple(notes)


def settle(
    column: str, readings: Readings, proven: Collection[str], sep: str | None, options: Options
) -> np.ndarray:
    """One of the `readings`, given the decimal marks that the file's columns have `proven`."""
    for note in readings.notes:
        options.warn(f"the column {column!r} {note}. Give as_text= to keep it as text.")
    by_mark, example = readings.by_mark, readings.example
    if readings.proves == "," and "." in proven:
        options.warn(
            f"the column {column!r} was read with decimal commas ({example!r}), though others "
            "have decimal points. Give as_text= if it is not numbers."
        )
    if len(by_mark) == 1 or example is None:
        return next(iter(by_mark.values()))

    # Each mark here has three digits after it, as in 1,234 or 1.234.
    if "." in example:
        usual = "." if "," not in proven and sep != ";" else None
        doubted = sep == "," and "," in proven
    else:
        usual, doubted = {",": ".", ";": ","}.get(sep or ""), False
    if len(proven) == 1 and not doubted:
        return by_mark[next(iter(proven))]
    if usual == "." and "." in example:
        return by_mark["."]
    both = {mark: example.translate({ord("."): "", ord(","): "", ord(mark): "."}) for mark in ".,"}
    problem = f"{example!r} in the column {column!r} could be {both['.']} or {both[',']}."
    if usual is None:
        raise options.error(f"{problem} Name the decimal mark: decimal='.' or decimal=','.")
    options.warn(f"{problem} It was read as {both[usual]}. Name the decimal mark with decimal=.")
    return by_mark[usual]
