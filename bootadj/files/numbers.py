"""Numbers as people write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

MISSING = frozenset(["", "NA", ".", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>", "NULL", "null"])
_CURRENCY = "$€£¥₹"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    digits = rf"(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)


_CHOICES = re.compile(r"[1-9]\d?(?:, ?(?:1?[1-9]|10|20))*")
_ANY_CHOICES = re.compile(r"(\d\d?)(?:,(?!\1$)[1-9]\d?)?")
_DIGIT = re.compile(r"\d|inf", re.IGNORECASE)
_ONES = str.maketrans("23456789", "1" * 8)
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
    if text.replace(".", "", 1).isdecimal():
        return True
    bare = _plain(text).strip(f" {_CURRENCY}%")
    return bool(_PATTERNS["."].fullmatch(bare) or _PATTERNS[","].fullmatch(bare))


def may_be_number(text: str) -> bool:
    """Whether `text` could stand in a column that `read_numbers` takes."""
    return bool(_DIGIT.search(text)) and is_number(re.sub(rf"[(){_CURRENCY}%]|[-−–]$", "", text))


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
        if not all(map(may_be_number, texts[:50])) or "\0" in "".join(texts):
            return None
        texts, notes = _undressed(_plain("\0".join(texts)).split("\0"))
    example = next((text for text in texts if "." in text or "," in text), None)
    by_mark, joined = {}, "\0".join(texts)
    # Many numbers are written in few ways.
    shapes = set(joined.translate(_ONES).split("\0"))
    for mark in decimal or ".,":
        if point is not None and (mark == "." or example is None):
            by_mark[mark] = point
        elif all(map(_PATTERNS[mark].fullmatch, shapes)):
            table = str.maketrans({**dict.fromkeys(".,'’ "), mark: "."})
            plain = joined.translate(table).split("\0")
            by_mark[mark] = np.fromiter(map(float, plain), float, len(texts))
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
    joined, notes = "\0".join(texts) + "\0", []
    if len(signs := [sign for sign in _CURRENCY if sign in joined]) == 1:
        texts = [re.sub(rf" ?[{signs[0]}] ?", "", text, count=1) for text in texts]
    if all(text.endswith("%") for text in texts):
        notes.append(f"holds percentages: {texts[0]!r} was read as {texts[0][:-1].strip()}")
        texts = [text[:-1].strip() for text in texts]
    if "(" in joined or "-\0" in joined:
        signed = [re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text) for text in texts]
        changed = [pair for pair in zip(texts, signed, strict=True) if pair[0] != pair[1]]
        if 0 < len(changed) < len(texts):
            notes.append(f"has {changed[0][0]!r}, which was read as {changed[0][1]}")
            texts = signed
    return texts, tuple(notes)


def are_choices(texts: Iterable[str]) -> bool:
    """Whether these could be answers to a multiple-choice question: 1, "1,2", "2,3"."""
    has_list = False
    for text in texts:
        if not _CHOICES.fullmatch(text):
            return False
        chosen = [int(part) for part in text.split(",")]
        if chosen != sorted(set(chosen)):
            return False
        has_list = has_list or len(chosen) > 1
    return has_list


def may_be_choices(texts: list[str], sep: str | None) -> bool:
    """Whether these could be such answers out of order, or with codes like 0 and 99.

    Only between commas, where a decimal comma is itself unusual.
    """
    if sep != "," or not all(map(_ANY_CHOICES.fullmatch, texts)):
        return False
    lists = [text for text in texts if "," in text]
    return len(lists) < len(texts) and not all(text.endswith(",5") for text in lists)


@dataclass(frozen=True)
class DecimalEvidence:
    """What a file shows of its decimal mark: its separator, and a column that proves each mark."""

    sep: str | None
    proven: Mapping[str, str]
    # A column whose commas may be decimal, or may part the answers to a question.
    hinted: str | None


def choose(column: str, readings: Readings, evidence: DecimalEvidence) -> tuple[str | None, str]:
    """The column's decimal mark, if one can be chosen, and any doubt about it.

    Another column never changes the reading that the separator suggests without a doubt.
    """
    by_mark, example, proven, sep = (
        readings.by_mark,
        readings.example,
        evidence.proven,
        evidence.sep,
    )
    if readings.proves == "," and "." in proven:
        return ",", (
            f"the column {column!r} was read with decimal commas ({example!r}), though others "
            "have decimal points. Give as_text= if it is not numbers."
        )
    if len(by_mark) == 1 or example is None:
        return next(iter(by_mark)), ""

    # Each mark here has three digits after it, as in 1,234 or 1.234.
    has_point = "." in example
    usual = {",": ".", ";": ","}.get(sep or "", "." if has_point else None)
    is_disputed = "," in proven or (evidence.hinted and not proven and sep != ",")
    if set(proven) == {usual} or (has_point and usual == "." and not is_disputed):
        return usual, ""
    mark, why = usual, ""
    if len(proven) == 1 and not (has_point and sep == ","):
        [(mark, witness)] = proven.items()
        why = f", as {witness!r} has that decimal mark"
    elif not proven and evidence.hinted:
        mark = usual or ","
    elif has_point and sep != ",":
        mark = None
    both = {m: example.translate({ord("."): "", ord(","): "", ord(m): "."}) for m in ".,"}
    doubt = f"{example!r} in the column {column!r} could be {both['.']} or {both[',']}."
    if mark is None:
        return None, f"{doubt} Name the decimal mark: decimal='.' or decimal=','."
    return mark, f"{doubt} It was read as {both[mark]}{why}. Name the decimal mark with decimal=."


def without_marks(numbers: pd.Series, marks: list[Any]) -> pd.Series:
    """With those of the user's `marks` that are numbers, however spelt, as missing."""
    if not marks:
        return numbers
    values = pd.to_numeric(pd.Series(marks, dtype=object), errors="coerce").dropna()
    return numbers.mask(numbers.isin(values))
