"""A frame whose file gave its types, made like one from a text file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bootadj.files.misreads import screen_text
from bootadj.files.numbers import trim, without_marks
from bootadj.files.options import Options


def tidy_stored(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """With text trimmed and the user's marks as missing."""
    names = [trim(str(name)) for name in frame.columns]
    options.check_columns(names)
    frame = frame.set_axis(range(len(names)), axis=1)
    for j, name in enumerate(names):
        column, marks = frame[j], options.missing_marks(name)
        absent = {"", *map(str, marks)}
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = [trim(v) if isinstance(v, str) else v for v in column.cat.categories]
            merged, kept = pd.factorize(
                pd.Series([None if str(v) in absent else v for v in levels], dtype=object)
            )
            codes = np.append(merged, -1)[column.cat.codes]
            frame[j] = pd.Categorical.from_codes(codes, kept.tolist(), ordered=column.cat.ordered)
        elif column.dtype.kind in "iuf":
            frame[j] = without_marks(column, marks)
        elif pd.api.types.infer_dtype(column) == "string":
            codes, found = pd.factorize(column)
            texts = pd.Series([trim(text) for text in found], dtype=object)
            frame[j] = (
                texts.mask(texts.isin(absent)).infer_objects().array.take(codes, allow_fill=True)
            )
            if options.screen and not options.is_text(name):
                screen_text(name, texts[~texts.isin(absent)])
    return frame.set_axis(names, axis=1)
