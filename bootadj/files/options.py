"""What the user has said about a file, checked."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_integer, is_list_like

from bootadj.arguments import check_choice, check_count, check_flag
from bootadj.errors import DataError, DataWarning, listed, suggestion, warn


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read_table`, with the `name` by which messages speak of the file."""

    name: str
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    header: Any = None
    keep_rows: bool = False
    na_values: Any = None
    keep_na_words: bool = True
    as_text: Any = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    value_labels: bool = True
    # Whether to warn of any text column that looks misread. A formula screens those that it uses.
    screen: bool = False

    def __post_init__(self) -> None:
        sep = self.sep
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
            raise DataError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.skip is not None:
            check_count("skip", self.skip, 0)
        if self.header is not None and not isinstance(self.header, bool | np.bool_):
            self._check_header_lines()
        for flag in ("dayfirst", "value_labels", "keep_rows", "keep_na_words"):
            if getattr(self, flag) is not None:
                check_flag(flag, getattr(self, flag))

    @property
    def header_lines(self) -> list[int]:
        return list(self.header) if is_list_like(self.header) else []

    def _check_header_lines(self) -> None:
        lines, least = self.header_lines, int(self.skip or 0) + 1
        if not lines or not all(is_integer(line) and line >= least for line in lines):
            raise DataError(
                "header must be True or False, or a list of line numbers such as "
                f"[{least}, {least + 1}], not {self.header!r}. The first line is 1"
                + (", and the names stand below the lines that skip= passes." if self.skip else ".")
            )

    def missing_marks(self, column: str) -> list[Any]:
        """The user's own marks for a missing value in `column`."""
        marks = self.na_values
        return _items(marks.get(column) if isinstance(marks, Mapping) else marks)

    def is_text(self, column: str) -> bool:
        return column in _items(self.as_text)

    def check_columns(self, columns: Collection[str]) -> None:
        """Refuse a keyword that names a column which the file lacks."""
        by_column = self.na_values if isinstance(self.na_values, Mapping) else None
        for keyword, named in (("as_text", self.as_text), ("na_values", by_column)):
            for name in _items(named):
                if name not in columns:
                    raise self.error(
                        f"there is no column {name!r} for {keyword}=.{suggestion(name, columns)} "
                        f"The columns are {listed(columns, 15)}."
                    )

    def choose(self, names: list[str], tables: list[str], kind: str) -> str:
        """Which of a file's `names` to read. `tables` are those that look like a table."""
        if self.sheet in names:
            return str(self.sheet)
        if isinstance(self.sheet, int) and 0 <= self.sheet < len(names):
            return names[self.sheet]
        if self.sheet is not None and str(self.sheet) in names:  # a year, from the command line
            return str(self.sheet)
        if self.sheet is not None:
            raise self.error(f"there is no {kind} {self.sheet!r}. It has {listed(names, 20)}.")
        if len(tables) > 1:
            self.warn(
                "several-tables",
                f"the {kind} {tables[0]!r} was read, and not {listed(tables[1:])}. Choose with "
                "sheet=.",
                figure=len(tables),
            )
        return (tables or names)[0]

    def error(self, problem: str) -> DataError:
        return DataError(f"In {self.name}, {problem}")

    def warn(self, code: str, problem: str, **about: Any) -> None:
        """`about` is the term and the figure."""
        warn(code, f"In {self.name}, {problem}", DataWarning, **about)


def _items(given: Any) -> list[Any]:
    return [] if given is None else list(given) if is_list_like(given) else [given]
