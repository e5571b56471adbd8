"""Dates as people write them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bootadj.errors import counted
from bootadj.files.options import Options

_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?(?:[ T]\d\d?:.*)?")
# Not 1.2.10, which is likelier the number of a section.
_YEAR_LAST = re.compile(r"(?!\d\.\d\d?\.\d\d$)\d\d?([-/.])\d\d?\1(\d{4}|\d\d)(?: \d\d?:.*)?")
_NAMED_MONTH = re.compile(
    r"(?:\d\d?([- ]?)[a-z]{3,9}\1|[a-z]{3,9} \d\d?,? )(\d{4}|\d\d)(?: \d\d?:.*)?", re.IGNORECASE
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_800


def read_dates(column: str, texts: list[str], options: Options) -> pd.DatetimeIndex | None:
    """`texts` as dates, or None unless each is one and the order of day and month is known."""
    if all(map(_YEAR_FIRST.fullmatch, texts)):
        iso = [re.sub(r"^(\d+)\D(\d+)\D", r"\1-\2-", text) for text in texts]
        zoned = any(re.search(r":.*[-+Z]", text) for text in texts)
        return _parsed(iso, ["ISO8601"], utc=zoned)
    form = _YEAR_LAST if _YEAR_LAST.fullmatch(texts[0]) else _NAMED_MONTH
    first = form.fullmatch(texts[0])
    if first is None or not all(map(form.fullmatch, texts)):
        return None
    mark, year = first[1], "%Y" if len(first[2]) == 4 else "%y"

    def read(*days: str) -> pd.DatetimeIndex | None:
        return _parsed(texts, [day + time for day in days for time in _TIMES])

    if form is _NAMED_MONTH and mark is None:
        dates = read(
            *(f"{month} %d{comma} {year}" for month in ("%b", "%B") for comma in (",", ""))
        )
    elif form is _NAMED_MONTH:
        dates = read(*(mark.join(["%d", month, year]) for month in ("%b", "%B")))
    else:
        day_first = read(mark.join(["%d", "%m", year]))
        month_first = read(mark.join(["%m", "%d", year]))
        if options.dayfirst is not None:
            dates = day_first if options.dayfirst else month_first
            if dates is None and (day_first is not None or month_first is not None):
                raise options.error(
                    f"the dates in {column!r} do not fit dayfirst={options.dayfirst}. Leave it out."
                )
        elif day_first is None or month_first is None or day_first.equals(month_first):
            dates = month_first if day_first is None else day_first
        else:
            options.warn(
                f"dates such as {texts[0]!r} in the column {column!r} could have the day or the "
                "month first, so they were left as text. Give dayfirst=True or dayfirst=False."
            )
            return None
    if dates is not None and year == "%y":
        options.warn(
            f"the column {column!r} has two-digit years, which were read as {dates.year.min()} to "
            f"{dates.year.max()}. If that is wrong, save the years in full."
        )
    return dates


def _parsed(texts: list[str], formats: list[str], utc: bool = False) -> pd.DatetimeIndex | None:
    """By the first of `formats` that fits every text."""
    for form in formats:
        try:
            return pd.to_datetime(texts, format=form, utc=utc)
        except (ValueError, OverflowError):
            continue
    return None


def from_seconds(column: str, seconds: np.ndarray, options: Options) -> pd.DatetimeIndex:
    """Times from the seconds since 1970. Those outside the years 1 to 9999 become missing."""
    usable = (seconds >= _FIRST_SECOND) & (seconds < _LAST_SECOND)
    if (lost := ~usable & ~np.isnan(seconds)).any():
        options.warn(
            f"the column {column!r} has a date outside the years 1 to 9999 in "
            f"{counted(int(lost.sum()), 'row')} (first, row {lost.argmax() + 1:,}), which was read "
            "as missing. Correct it in the file if it is a real date."
        )
    whole, part = np.divmod(np.where(usable, seconds, 0), 1)
    ticks = whole.astype(np.int64) * 10**6 + np.rint(part * 1e6).astype(np.int64)
    return pd.DatetimeIndex(np.where(usable, ticks, np.iinfo(np.int64).min).view("M8[us]"))
