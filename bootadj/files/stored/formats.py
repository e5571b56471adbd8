"""Parquet, Feather, Stata, SAS and SPSS, each through its library."""

from __future__ import annotations

import io
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bootadj.files.dates import from_seconds
from bootadj.files.libraries import reading, require
from bootadj.files.options import Options
from bootadj.files.stored.labels import with_labels

# The seconds in a tick (0 for months and the like), and the seconds from 1970 to tick 0.
Clock = tuple[float, int]
_1960, _1582 = -315_619_200, -12_219_379_200
# By the first pattern that a column's format fits.
_STATA_CLOCKS = {"^%tc": (0.001, _1960), "^%t?d": (86_400, _1960), "^%t[wmqhy]": (0, 0)}
_SAS_CLOCKS = {
    "DATETIME|DATEAMPM|MDYAMPM|8601D[TNXZ]": (1, _1960),
    "^(TIME|HHMM|TOD)|8601T": (0, 0),
    "DATE|YY|8601": (86_400, _1960),
}
_SPSS_CLOCKS = {"DATE|YMDHMS": (1, _1582), "TIME": (0, 0)}


def read_arrow(content: bytes, options: Options) -> pd.DataFrame:
    require("pyarrow", "parquet", options)
    is_parquet = content.startswith(b"PAR1")
    with reading("Parquet" if is_parquet else "Feather", options):
        return (pd.read_parquet if is_parquet else pd.read_feather)(io.BytesIO(content))


def read_stata(content: bytes, options: Options) -> pd.DataFrame:
    def opened(**keywords: Any) -> Any:
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False, **keywords)

    def read(columns: list[str] | None, dates: bool) -> pd.DataFrame:
        return opened(columns=columns, convert_dates=dates)

    with reading("Stata", options):
        with opened(iterator=True) as file:
            names, label_sets = list(file.variable_labels()), file.value_labels()
        forms, sets = (
            dict(zip(names, fields, strict=True)) for fields in _stata_fields(content, len(names))
        )
        frame = _with_dates(read, lambda: _clocks(forms, _STATA_CLOCKS), options)
    labels = {name: label_sets[key] for name, key in sets.items() if key in label_sets}
    return with_labels(frame, labels, options)


def _stata_fields(content: bytes, n: int) -> list[list[str]]:
    """The format of each of `n` columns, and its set of labels, which pandas does not give out."""
    if content.startswith(b"<"):
        version, tags = int(content[28:31]), rb"</sortlist><formats>(.*?)</formats>"
        found = re.finditer(tags + rb"<value_label_names>(.*?)</value_l", content, re.DOTALL)
        blocks = next(found).groups()
    else:
        version = content[0]
        name = 33 if version > 108 else 9
        form = 49 if version > 113 else 12 if version > 104 else 7
        header = 109 if version > 105 else {102: 40, 105: 60}.get(version, 42)
        start = header + n + n * name + 2 * (n + 1)  # past the types, the names and the sort order
        middle = start + n * form
        blocks = content[start:middle], content[middle : middle + n * name]

    def decoded(field: np.ndarray) -> str:
        text = field.tobytes().partition(b"\0")[0]
        try:
            return text.decode("utf-8" if version > 117 else "latin-1")
        except UnicodeError:
            return text.decode("latin-1")

    return [
        list(map(decoded, np.frombuffer(b, np.uint8).reshape(n, -1 if n else 0))) for b in blocks
    ]


def read_stat(kind: str, content: bytes, options: Options) -> pd.DataFrame:
    """SPSS's ``sav`` or ``por``, or SAS's ``sas7bdat`` or ``xport``."""
    maker = "SPSS" if kind in ("sav", "por") else "SAS"
    library = getattr(require("pyreadstat", maker.lower(), options), f"read_{kind}")
    encoding = {"encoding": options.encoding} if options.encoding and kind != "por" else {}
    metadata: list[Any] = []

    def read(columns: list[str] | None, dates: bool) -> pd.DataFrame:
        frame, about = library(
            str(path),
            usecols=columns,
            dates_as_pandas_datetime=dates,
            disable_datetime_conversion=not dates,
            **encoding,
        )
        metadata.append(about)
        return frame

    known = _SPSS_CLOCKS if maker == "SPSS" else _SAS_CLOCKS
    with reading(maker, options), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(content)
        frame = _with_dates(
            read, lambda: _clocks(metadata[0].original_variable_types, known), options
        )
    return with_labels(frame, metadata[0].variable_value_labels, options)


def _clocks(forms: Mapping[str, str | None], known: Mapping[str, Clock]) -> dict[str, Clock]:
    """The clock of each column whose format is that of a date."""
    return {
        name: clock
        for name, form in forms.items()
        for pattern, clock in reversed(list(known.items()))
        if re.search(pattern, form or "")
    }


def _with_dates(
    read: Callable[[list[str] | None, bool], pd.DataFrame],
    clocks: Callable[[], dict[str, Clock]],
    options: Options,
) -> pd.DataFrame:
    """The libraries refuse a whole file for one date out of range, so count that column here."""
    try:
        return read(None, True)
    except (OverflowError, ValueError):
        frame = read(None, False)
    for name, (tick, origin) in clocks().items():
        try:
            frame[name] = read([name], True)[name]
        except (OverflowError, ValueError):
            seconds = frame[name].to_numpy(float) * tick + origin
            if tick:
                frame[name] = from_seconds(name, seconds, options)
            else:
                options.warn(
                    "dates-out-of-range",
                    f"{name!r} has a date out of range, so it was left as its numbers.",
                    term=name,
                )
    return frame
