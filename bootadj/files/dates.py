"""Dates as people write them."""

from __future__ import annotations

import re
from functools import partial

import numpy as np
import pandas as pd

from bootadj.errors import counted, listed
from bootadj.files.options import Options

_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?(?:[ T]\d\d?:.*)?")
# Not 1.2.10, which is likelier the number of a section.
_YEAR_LAST = re.compile(r"(?!\d\.\d\d?\.\d\d$)\d\d?([-/.])\d\d?\1(\d{4}|\d\d)(?: \d\d?:.*)?")
_NAMED_MONTH = re.compile(
    r"(?:\d\d?([- ]?)[a-z]{3,9}\1|[a-z]{3,9} \d\d?,? )(\d{4}|\d\d)(?: \d\d?:.*)?", re.IGNORECASE
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_ZEROS = str.maketrans("123456789", "0" * 9)
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_800


def may_be_date(text: str) -> bool:
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _YEAR_LAST, _NAMED_MONTH))


def read_dates(column: str, texts: list[str], options: Options) -> pd.DatetimeIndex | None:
    """`texts` as dates, or None unless each is one and the order of day and month is known."""
    if not may_be_date(texts[0]):
        return None
    # Many dates are written in few ways.
    shapes = set("\0".join(texts).translate(_ZEROS).split("\0"))
    if all(map(_YEAR_FIRST.fullmatch, shapes)):
        iso = texts
        if any(shape[4] != "-" for shape in shapes):
            iso = [re.sub(r"^(\d+)\D(\d+)\D", r"\1-\2-", text) for text in texts]
        zoned = any(re.search(r":.*[-+Z]", shape) for shape in shapes)
        dates = _parsed(iso, ["ISO8601"], utc=zoned)
        return None if _has_impossible(column, texts, dates, options) else dates
    form = _YEAR_LAST if _YEAR_LAST.fullmatch(texts[0]) else _NAMED_MONTH
    first = form.fullmatch(texts[0])
    if first is None or not all(map(form.fullmatch, shapes)):
        return None
    mark, year = first[1], "%Y" if len(first[2]) == 4 else "%y"

    def read(*days: str) -> pd.DatetimeIndex:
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
        dates = month_first if month_first.isna().sum() < day_first.isna().sum() else day_first
        if options.dayfirst is not None and not dates.hasnans:
            dates = day_first if options.dayfirst else month_first
            if dates.hasnans:
                raise options.error(
                    f"the dates in {column!r} do not fit dayfirst={options.dayfirst}. Leave it out."
                )
        elif not (day_first.hasnans or month_first.hasnans or day_first.equals(month_first)):
            options.warn(
                "ambiguous-day-and-month",
                f"dates such as {texts[0]!r} in the column {column!r} could have the day or the "
                "month first, so they were left as text. Give dayfirst=True or dayfirst=False.",
                term=column,
            )
            return None
    if _has_impossible(column, texts, dates, options):
        return None
    if year == "%y":
        options.warn(
            "two-digit-years",
            f"the column {column!r} has two-digit years, which were read as {dates.year.min()} to "
            f"{dates.year.max()}. If that is wrong, save the years in full.",
            term=column,
        )
    return dates


def _has_impossible(column: str, texts: list[str], dates: pd.Index, options: Options) -> bool:
    """Whether some `texts` gave no date. If they are few, they are named."""
    failed = dates.isna()
    if 0 < 2 * failed.sum() <= len(texts):
        options.warn(
            "impossible-dates",
            f"the column {column!r} was left as text, as it has "
            f"{listed((texts[i] for i in np.flatnonzero(failed)), 3)} among its dates. Correct "
            "that, or give it as na_values=.",
            term=column,
            figure=failed.sum(),
        )
    return failed.any()


def _parsed(texts: list[str], formats: list[str], utc: bool = False) -> pd.DatetimeIndex:
    """By the one of `formats` that fits the most texts."""
    parse = partial(pd.to_datetime, errors="coerce", utc=utc)
    fitting = [form for form in formats if parse(texts[:20], format=form).notna().any()]
    return min(
        (parse(texts, format=f) for f in fitting or formats[:1]), key=lambda d: d.isna().sum()
    )


def from_seconds(
    column: str, seconds: np.ndarray, options: Options, zone: str = "UTC"
) -> pd.DatetimeIndex:
    """Times from the seconds since 1970. Those outside the years 1 to 9999 become missing."""
    margin = 0 if zone in ("UTC", "GMT") else 86_400  # the change of zone could push it outside
    usable = (seconds >= _FIRST_SECOND + margin) & (seconds < _LAST_SECOND - margin)
    if (lost := ~usable & ~np.isnan(seconds)).any():
        options.warn(
            "dates-out-of-range",
            f"the column {column!r} has a date outside the years 1 to 9999"
            f"{', or on their first or last day,' if margin else ''} in "
            f"{counted(int(lost.sum()), 'row')} (first, row {lost.argmax() + 1:,}), which was read "
            "as missing. Correct it in the file if it is a real date.",
            term=column,
            figure=lost.sum(),
        )
    whole, part = np.divmod(np.where(usable, seconds, 0), 1)
    ticks = whole.astype(np.int64) * 10**6 + np.rint(part * 1e6).astype(np.int64)
    return pd.DatetimeIndex(np.where(usable, ticks, np.iinfo(np.int64).min).view("M8[us]"))
