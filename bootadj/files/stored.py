"""Formats that store each column's type: Parquet, Feather, Stata, SAS, SPSS and R's."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bootadj.errors import listed
from bootadj.files.libraries import reading, require
from bootadj.files.options import Options


def read_arrow(content: bytes, options: Options) -> pd.DataFrame:
    require("pyarrow", "parquet", options)
    is_parquet = content.startswith(b"PAR1")
    with reading("Parquet" if is_parquet else "Feather", options):
        return (pd.read_parquet if is_parquet else pd.read_feather)(io.BytesIO(content))


def read_stata(content: bytes, options: Options) -> pd.DataFrame:
    with (
        reading("Stata", options),
        pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as file,
    ):
        frame, label_sets = file.read(), file.value_labels()
        # pandas has no public way to say which set of labels belongs to which column.
        sets = dict(zip(frame.columns, file._lbllist, strict=True))
    labels = {name: label_sets[key] for name, key in sets.items() if key in label_sets}
    return _with_labels(frame, labels, options)


def read_stat(kind: str, content: bytes, options: Options) -> pd.DataFrame:
    """SPSS's ``sav`` or ``por``, or SAS's ``sas7bdat`` or ``xport``."""
    maker = "SPSS" if kind in ("sav", "por") else "SAS"
    read = getattr(require("pyreadstat", maker.lower(), options), f"read_{kind}")
    encoding = {"encoding": options.encoding} if options.encoding and kind != "por" else {}
    with reading(maker, options), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(content)
        frame, about = read(str(path), dates_as_pandas_datetime=True, **encoding)
    return _with_labels(frame, about.variable_value_labels, options)


def _with_labels(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], options: Options
) -> pd.DataFrame:
    """A column whose every value has a label becomes a factor, in the order of its codes."""
    for name, meanings in labels.items() if options.value_labels else ():
        marks = {*map(str, options.missing_marks(name)), ""}
        found = frame[name].dropna().unique().tolist()
        marked = [
            code
            for code in found
            if marks & {str(code), str(code).removesuffix(".0"), meanings.get(code)}
        ]
        frame[name] = column = frame[name].mask(frame[name].isin(marked))
        used = sorted(set(found) - set(marked))
        labelled = [code for code in used if code in meanings]
        if labelled and len(labelled) == len(used):
            levels = list(dict.fromkeys(meanings[code] for code in used))
            frame[name] = pd.Categorical(column.map(meanings), levels)
        elif labelled:
            examples = listed((f"{code} = {meanings[code]}" for code in labelled), 3)
            options.warn(
                f"only some values of {name!r} have labels ({examples}), so it was left as its "
                "codes. Give any that stand for a missing value as na_values=."
            )
    return frame


def read_r(content: bytes, options: Options) -> pd.DataFrame:
    """The data frame in an ``.rds`` or ``.RData`` file. No R code in it is run."""
    rdata = require("rdata", "rdata", options)
    frames = rdata.conversion.DEFAULT_CLASS_MAP["data.frame"]
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        **dict.fromkeys(("tbl_df", "spec_tbl_df", "grouped_df", "data.table"), frames),
        "Date": lambda days, _: _times(days, "D"),
        "POSIXct": _instants,
        "AsIs": lambda values, _: values,
    }
    is_workspace = content.startswith(b"RD")
    with reading("R", options):
        parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
        found = rdata.conversion.convert(
            parsed, constructor_dict=classes, default_encoding=options.encoding or "utf-8"
        )
    objects = found if isinstance(found, dict) else {"": found}
    tables = {str(name): v for name, v in objects.items() if isinstance(v, pd.DataFrame)}
    if not tables:
        raise options.error(
            "there is no data frame. In R, save one with saveRDS(as.data.frame(x))."
        )
    frame = tables[options.choose(list(tables), list(tables), "data frame")]
    is_numbered = frame.index.equals(pd.RangeIndex(1, len(frame) + 1))
    return frame.reset_index(drop=True) if is_numbered else frame


def _times(counts: Any, unit: str) -> pd.DatetimeIndex:
    # R's NA is a signalling NaN, on which arithmetic warns.
    with np.errstate(invalid="ignore"):
        return pd.to_datetime(np.ma.filled(np.ma.asarray(counts, float), np.nan) + 0, unit=unit)


def _instants(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    return _times(seconds, "s").tz_localize("UTC").tz_convert(zone)
