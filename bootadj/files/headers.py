"""Which rows hold the column names, and the names that they give."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bootadj.errors import listed
from bootadj.files.grid import Grid, holds_number, holds_value, is_filled, where
from bootadj.files.numbers import trim
from bootadj.files.options import Options

# What stands for a number in an observation: a limit of detection, or a reason for having none.
_NO_NUMBER = re.compile(
    r"[<>≤≥]=?\s*(?:[-+]?[\d.,]+|[a-z]{2,4})|[-.–—?*]+|n[./]?[dt]\.?|b[dq]l|b?l?lo[dq]|trace"
    r"|absent|missing|refused|unknown|lost|not (?:detected|done|tested|measured)",
    re.IGNORECASE,
)
# What SurveyMonkey writes under a question that has one column.
_PLACEHOLDERS = ("Response", "Open-Ended Response")


@dataclass(frozen=True)
class TopLines:
    """Some rows, with which cells hold a value and which a number, and the columns of numbers."""

    cells: np.ndarray
    filled: np.ndarray
    numbers: np.ndarray
    numeric: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray) -> TopLines:
        filled, numbers = where(holds_value, cells), where(holds_number, cells)
        lower = slice(len(cells) // 2, None)
        return cls(cells, filled, numbers, 2 * numbers[lower].sum(0) > filled[lower].sum(0))

    def recurs(self, i: int) -> np.ndarray:
        """Which of a row's words stand again below it, in a row that is no copy of it."""
        same = self.cells[i + 1 :] == self.cells[i]
        return same[~same.all(axis=1)].any(axis=0) & self.filled[i] & ~self.numeric

    def lacks_number(self, i: int) -> np.ndarray:
        """Which of a row's cells, in the columns of numbers, say why they have none."""
        return self.numeric & ~self.numbers[i] & where(_is_no_number, self.cells[i])


def _is_no_number(cell: object) -> bool:
    return bool(_NO_NUMBER.fullmatch(str(cell).strip()))


def header_rows(grid: Grid, options: Options) -> list[int]:
    """The rows of names, as the user gave them or as the first rows show them."""
    if options.header is False:
        return []
    if options.header_lines:
        rows = np.flatnonzero(np.isin(grid.lines, options.header_lines))
        if absent := sorted(set(options.header_lines) - set(grid.lines[rows].tolist())):
            raise options.error(
                f"header= gives line {absent[0]}, on which no row starts. The first rows start on "
                f"lines {listed(grid.lines[:8].tolist())}."
            )
        return rows.tolist()
    sample = TopLines.of(grid.cells(range(min(grid.n_sampled, len(grid.lines)))))
    for i, row in enumerate(sample.cells[1:6], 1):
        if any(str(cell).startswith('{"ImportId"') for cell in row):  # Qualtrics' last row of names
            return list(range(max(i - 2, 0), i + 1))
    is_numbered = list(sample.cells[1:, 0]) == list(map(str, range(1, len(sample.cells))))
    if grid.sep == " " and is_numbered and grid.widths[:2].tolist() == [1, 2]:
        return [0]  # one column beside its row names, from R's write.table
    at, doubt = (0, "") if options.skip is not None else _fullest(sample, grid, options)
    for upper in (at - 1, at):
        is_inside = 0 <= upper < len(sample.cells) - 2
        if is_inside and not grid.follows_blank[upper + 1] and _are_stacked(sample, upper):
            first, second = grid.lines[upper : upper + 2]
            options.warn(
                "guessed-header",
                f"lines {first} and {second} were both taken for the column names. Give "
                f"header=[{first}] or header=[{second}] if only one of them is.",
            )
            return [upper, upper + 1]
    if doubt:
        options.warn(
            "guessed-header", f"line {grid.lines[at]} was taken for the column names, {doubt}"
        )
    return [at]


def _fullest(sample: TopLines, grid: Grid, options: Options) -> tuple[int, str]:
    """The fullest row above the first observation, and any doubt about it."""
    filled, numbers, numeric = sample.filled, sample.numbers, sample.numeric
    body = np.flatnonzero(filled[len(filled) // 2 :].any(axis=0))
    # Row names have no heading, and a title has nothing else, so the first column tells nothing.
    telling = body[1:] if len(body) > 1 else body
    counts = filled[:, telling].sum(axis=1)
    full = 2 * counts >= max(len(telling), 1)
    is_note = np.array([_is_note(row) for row in sample.cells])
    is_data = full & numbers[:, numeric].any(axis=1) & ~is_note
    start = int(is_data.argmax()) if is_data.any() else int(full.argmax()) + 1
    could_name = full & ~numbers[:, numeric].any(axis=1)
    for i in range(1, start):  # an observation may have no number
        rivals = could_name[:i] & (counts[:i] >= counts[i] - 1)
        if (rivals.any() and sample.lacks_number(i).any()) or (
            (rivals & ~is_note[:i]).any() and sample.recurs(i).any()
        ):
            start = i
            break
    if full[:start].any():
        blocks = np.cumsum(grid.follows_blank[:start])
        at = max(range(start), key=lambda i: (counts[i], not is_note[i], blocks[i], -i))
    else:
        at = int(full.argmax())
    if options.header is None and not full[:at].any() and _is_observation(sample, at):
        return at, (
            "but it holds numbers or marks for them. Give header=False if there are no names, or "
            "header=True if these are they."
        )
    if (full[:at] & ~is_note[:at]).any() or numbers[:at].sum() > 2 * len(body):
        return at, (
            "and the lines above it were passed over. If that is wrong, give the number of lines "
            "above the names as skip=."
        )
    return at, ""


def _is_observation(sample: TopLines, i: int) -> bool:
    """Whether a row has nothing like a name over any column of numbers."""
    numeric, lacks = sample.numeric, sample.lacks_number(i)
    if not numeric.any() or not (sample.numbers[i] | lacks | ~sample.filled[i])[numeric].all():
        return False
    # "absent" or "lost" may well be a column's name.
    is_mark = lacks & ~where(re.compile(r"[A-Za-z ]{4,}").fullmatch, sample.cells[i].astype(str))
    return bool((sample.numbers[i] | is_mark)[numeric].any() or sample.recurs(i).any())


def _is_note(row: np.ndarray) -> bool:
    """A comment, or labels that are each followed by their value: ``Exported:, today``."""
    first = str(row[0]).strip()
    if not first.endswith(":"):
        return bool(re.match(r"#\s", first))
    labels = [str(cell).strip().endswith(":") for cell in row if is_filled(cell)]
    return all(labels[::2]) and not any(labels[1::2])


def _are_stacked(sample: TopLines, i: int) -> bool:
    """Whether rows `i` and `i + 1` are two parts of one header."""
    upper, lower = sample.cells[i], sample.cells[i + 1]
    above, below = where(is_filled, upper), where(is_filled, lower)
    if above.sum() < 2 or _is_note(upper) or sample.numbers[i, sample.numeric].any():
        return False
    new = ~(sample.cells[i + 2 :] == lower).any(axis=0)
    # The column of identifiers, say, which every observation fills.
    leaves_gap = (above & ~below & sample.filled[i + 2 :].all(axis=0)).any()
    placeholders = lower[new & where(_PLACEHOLDERS.__contains__, lower)].tolist()
    if _PLACEHOLDERS[1] in placeholders or (placeholders and leaves_gap):
        return True
    # SurveyMonkey's second row may hold only the choices, which the answers then repeat.
    lacks_respondent = not below[0] and _squeezed(upper[:1])[0] == "respondentid"
    if lacks_respondent and leaves_gap and (below & ~above).any():
        return True
    if (
        sample.numbers[i + 1].any()
        or sample.lacks_number(i + 1).any()
        or sample.recurs(i + 1).any()
    ):
        return False
    # Qualtrics spells each of its own names out: StartDate, and then Start Date.
    echoes = above & new & (_squeezed(upper) == _squeezed(lower))
    spelt_out = echoes.sum() > 1 and (echoes & (upper != lower)).any()
    return bool(spelt_out or (leaves_gap and (below & ~above)[above.argmax() :].any()))


def _squeezed(row: np.ndarray) -> np.ndarray:
    return np.array([re.sub(r"[\W_]", "", str(cell)).casefold() for cell in row], dtype=object)


def names_from(rows: np.ndarray) -> list[str]:
    """The top row's names, with those below where one spans several columns or stands twice."""
    tidy = [[" ".join(trim(str(cell)).split()) for cell in row] for row in rows]
    names = tidy[0]
    for lower in tidy[1:]:
        spread, heading = [], ""
        for name, part in zip(names, lower, strict=True):
            heading = name or (heading if part else "")
            spread.append(heading)
        counts = Counter(spread)
        names = [
            name
            if (name and counts[name] == 1) or (name and part in _PLACEHOLDERS)
            else "_".join(filter(None, (name, part)))
            for name, part in zip(spread, lower, strict=True)
        ]
    return names
