"""Value labels, as Stata, SPSS and R's haven store them."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pandas as pd

from bootadj.errors import listed
from bootadj.files.options import Options

Labels = dict[str, dict[Any, str]]


def with_labels(frame: pd.DataFrame, labels: Labels, options: Options) -> pd.DataFrame:
    """A column whose every value has a label becomes a factor, ordered if its codes are numbers."""
    scales: dict[frozenset[tuple[Any, str]], list[int]] = defaultdict(list)
    for j, name in enumerate(frame.columns if options.value_labels else ()):
        if not (meanings := labels.get(name)):
            continue
        column = frame.iloc[:, j]
        found = column.dropna().unique().tolist()
        marked = [code for code in found if _is_marked(name, code, meanings, options)]
        frame.isetitem(j, column.mask(column.isin(marked)))
        used = sorted(set(found) - set(marked))
        labelled = [code for code in used if code in meanings]
        if labelled and len(labelled) == len(used):
            scales[frozenset(meanings.items())].append(j)
        elif labelled:
            examples = listed((f"{code} = {meanings[code]}" for code in labelled), 3)
            options.warn(
                "partly-labelled",
                f"only some values of {name!r} have labels ({examples}), so it was left as its "
                "codes. Give any that stand for a missing value as na_values=.",
                term=name,
            )
    for scale, columns in scales.items():
        _to_factors(frame, columns, dict(scale), options)
    return frame


def _is_marked(name: str, code: Any, meanings: dict[Any, str], options: Options) -> bool:
    marks = {*map(str, options.missing_marks(name)), ""}
    return bool(marks & {str(code), str(code).removesuffix(".0"), meanings.get(code)})


def _to_factors(
    frame: pd.DataFrame, columns: list[int], meanings: dict[Any, str], options: Options
) -> None:
    """Items on one scale get the same levels, with no step left out, so that they can be paired."""
    used = {code for j in columns for code in frame.iloc[:, j].dropna().unique().tolist()}
    is_scale = not any(isinstance(code, str) for code in used)
    if is_scale:
        low, high = min(used), max(used)
        used |= {code for code in meanings if not isinstance(code, str) and low < code < high}
    for j in columns:
        codes = [c for c in sorted(used) if not _is_marked(frame.columns[j], c, meanings, options)]
        levels = list(dict.fromkeys(meanings[code] for code in codes))
        frame.isetitem(j, pd.Categorical(frame.iloc[:, j].map(meanings), levels, ordered=is_scale))
