"""Rows under the names that are no observations: repeated names, units, notes and totals.

Each needs a sign that an observation could not give. In doubt, a row is kept and warned of.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from bootadj.errors import listed
from bootadj.files.grid import Grid, is_filled, where
from bootadj.files.headers import FirstRows, holds_number
from bootadj.files.numbers import read_numbers
from bootadj.files.options import Options

_MEASURE = (
    r"[kmcdµμunp]?(?:g|l|m|s|mol|eq|iu|u|pa|hz|v|w|j|cal|gy|bq|kat|wh)|mmhg|cmh2o|bar|psi|n|k|t|ha"
    r"|°\s?[cf]?|deg(?:rees?)?\s?[cf]?|[cf]|%|‰|pp[mbt]|bpm|rpm|db|cfu|ntu|h|d|y|oz|ft|in|mi|mph"
    r"|(?:sec|second|min|minute|hr|hour|day|week|wk|month|year|yr|lb|gram|kilogram|mile|ton)s?"
    r"|(?:(?:centi|milli|kilo)?(?:met|lit)(?:re|er)|count|point|unit|cell|beat|dollar|euro)s?"
    r"|inch(?:es)?|feet|percent|score|number|ratio|index|celsius|jahre|anzahl|punkte|tage|ans"
    r"|[$€£¥₹]|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk"
)
_TERM = rf"(?:(?:x?10\^?\d+|1,?000) ?)?(?:{_MEASURE})(?:\^?[-⁻]?[123¹²³])?"
_UNIT = re.compile(
    rf"[(\[](?:[^\W\d]|[%‰°$€£-]).*[)\]]|(?:in )?(?:{_TERM}|x?10\^?\d+(?=/)|1?(?=/))"
    rf"(?:(?:[/·*. ]| per ){_TERM})*",
    re.IGNORECASE,
)
# What a row of units has over a column of words.
_DESCRIPTION = re.compile(
    r"units?:?|einheit|text|name|id|code|date|-+|[dmy]+\W[dmy]+\W[dmy]+|\w+/\w+|NA|", re.IGNORECASE
)
_NOTE = re.compile(
    r"[#*†‡©¹²³]|\(?[a-z\d]\) |\w{1,5} = "
    r"|(?:(?:data )?sources?|notes?|quelle|fuente|exported|generated|downloaded|copyright|end of)"
    r"\b.* ",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(?:(?P<total>(?:grand )?total[se]?|totaal|summe|gesamt)|sum|(?P<mean>mean|average)"
    r"|(?P<other>s\.?d\.?|sem?|std?\.? ?dev\.?|standard (deviation|error)|cv|median|n"
    r"|std?\.? ?err(or|\.)?|s\.e\.(m\.)?|variance|percent(age)?|%|(min|max)(imum)?))\s*:?",
    re.IGNORECASE,
)
_SUMMARY_START = re.compile(r"(?:(?:grand )?total|sum|(?P<mean>mean|average))\b", re.IGNORECASE)
_LAST_ROWS = 200
_SUMMARY_ROWS = 8


def without_extras(grid: Grid, header: list[int], rows: np.ndarray, options: Options) -> np.ndarray:
    """`rows` without those that are no observations, each of which is warned of."""

    def leave_out(which: np.ndarray, what: str) -> np.ndarray:
        lines = listed(grid.lines[which].tolist())
        problem = f"{what} (line {lines}) was left out. Give keep_rows=True to keep it."
        options.warn("rows-not-observations", problem, figure=len(which))
        return np.delete(rows, np.searchsorted(rows, which))

    names = grid.cells(header)
    if names.shape[1] == 1:
        return rows
    for at, row in zip(header, names, strict=True):
        alike: Any = [] if any(map(holds_number, row)) else grid.alike(at)
        repeats = [i for i in alike if i > header[-1] and (grid.cells([i]) == row).all()]
        if 0 < len(repeats) < len(rows):
            rows = leave_out(np.array(repeats), "a repeat of the column names")
    if len(rows) > 2 and _is_units(grid, header, rows, options):
        rows = leave_out(rows[:1], "a row without numbers under the names, taken for units,")
    # Under a single name, any value is a lone phrase.
    has_notes = where(is_filled, names).any(axis=0).sum() > 1
    for row, what in _footer(grid, rows, has_notes, options):
        rows = leave_out(np.array([row]), f"{what} below the table")
    return rows


def _is_units(grid: Grid, header: list[int], rows: np.ndarray, options: Options) -> bool:
    """Whether the first row has known units over numbers, and nothing that an observation has."""
    if any(map(holds_number, grid.cells(rows[:1])[0])):
        return False
    sample = FirstRows(grid, rows[: grid.n_sampled])
    texts, words = sample.texts[0], sample.words(0)
    if not (sample.numeric & sample.filled[0]).any() or sample.recurs(0):
        return False
    if re.fullmatch("[-–—=]+", "".join(texts)):  # a rule, or no units
        return ((texts != "-") & sample.always).any()
    is_unit = where(_UNIT.fullmatch, texts)
    # A lone letter is as likely a code, such as M for missing.
    is_clear = is_unit & words & ~where(re.compile("[A-Z]|NS").fullmatch, texts)
    is_foreign = ~sample.numeric & ~is_unit & ~where(_DESCRIPTION.fullmatch, texts)
    if is_clear.any() and 2 * (is_unit & words).sum() >= words.sum() and not is_foreign.any():
        return True
    marks = {str(mark) for name in grid.cells(header)[0] for mark in options.missing_marks(name)}
    if len(set(texts[words]) - marks) > 1:
        lines = grid.lines[[*header, rows[0]]].tolist()
        options.warn(
            "doubtful-row",
            f"line {lines[-1]} has words over numbers ({listed(texts[words], 3)}), and was kept. "
            f"Give header={lines} if they are units or descriptions, or else keep_rows=True.",
        )
    return False


def _footer(
    grid: Grid, rows: np.ndarray, has_notes: bool, options: Options
) -> list[tuple[int, str]]:
    """The last summaries and lone phrases, from the first of them that can be no observation."""
    last: list[tuple[int, int, str, re.Match[str] | None]] = []
    for row in rows[2:][::-1][:_LAST_ROWS]:
        cells = grid.cells([row])[0]
        j, *others = np.flatnonzero(where(is_filled, cells)).tolist() or [0]
        kind = _SUMMARY.fullmatch(text := str(cells[j]).strip())
        has_number = any(map(holds_number, cells))
        is_summary = kind and has_number and (grid.texts(rows, [j])[j] == cells[j]).sum() == 1
        if not is_summary and (others or has_number or " " not in text or not has_notes):
            break
        last.insert(0, (row, j, text, kind))
    is_warned = False
    for k, (row, j, text, kind) in enumerate(last):
        if kind and kind["other"]:  # SD or n counts only below a total or a mean
            continue
        is_apart = grid.follows_blank[row] and not grid.follows_blank[row - 1]
        above = rows[rows < row]
        is_extra = is_apart or (
            _sums_up(grid, above, row, kind) if kind else _is_note(grid, above, row, j, text)
        )
        if is_extra:
            return [(i, f"the row {t!r}" if label else "a note") for i, _, t, label in last[k:]]
        if is_extra is None:
            options.warn(
                "doubtful-row",
                f"the row {text[:60]!r} (line {grid.lines[row]:,}) was kept. Remove it if it is a "
                "note or a summary, or give keep_rows=True if it is an observation.",
            )
            is_warned = True
    if not is_warned:
        _warn_of_sums(grid, rows, options)
    return []


def _warn_of_sums(grid: Grid, rows: np.ndarray, options: Options) -> None:
    """Of a late row with a column's sum or mean, if it is so labelled or stands apart."""
    late = rows[2:][-_SUMMARY_ROWS:]
    for row, cells in zip(late, grid.cells(late) if len(late) else [], strict=True):
        label = next((str(c).strip() for c in cells if is_filled(c) and not holds_number(c)), "")
        kind = _SUMMARY_START.match(label)
        is_apart = row == rows[-1] and grid.follows_blank[row] and not grid.follows_blank[row - 1]
        if not kind and (label or not is_apart):
            continue
        above = rows[rows < row]
        is_level = kind and (grid.cells(above[-grid.n_sampled :]) == label).any()
        if not is_level and _has_sum(grid, above, cells, is_mean=bool(kind and kind["mean"])):
            options.warn(
                "doubtful-row",
                f"line {grid.lines[row]:,} has the sum or mean of a column, and was kept. Remove "
                "it and any summaries below it, or give keep_rows=True if it is an observation.",
            )
            return


def _is_note(grid: Grid, above: np.ndarray, row: int, j: int, text: str) -> bool | None:
    """Whether a lone phrase is marked as a note, or is prose where none can be. None in doubt."""
    cells = grid.cells(above[-grid.n_sampled :])
    peers, words = [str(cell).strip() for cell in cells[:, j]], text.split()
    if where(is_filled, cells[:, :j]).any() or any(map(_NOTE.match, peers)):
        return False
    is_long = len(words) > max(4, 2 * max(len(peer.split()) for peer in peers))
    is_prose = is_long and 2 * sum(map(str.istitle, words)) <= len(words)  # not a name
    if not is_prose and (": " not in text or any(":" in peer for peer in peers)):
        return bool(_NOTE.match(text))
    are_codes = all(re.fullmatch(r"\S*\d\S*|\S{,2}", peer) for peer in peers)
    lacks_cells = grid.sep and grid.widths[row] < grid.widths[above].min()
    return True if _NOTE.match(text) or are_codes or lacks_cells else None


def _sums_up(grid: Grid, above: np.ndarray, row: int, kind: re.Match[str]) -> bool | None:
    """True if a total lacks what all others have, or a row has a column's sum or mean."""
    [cells] = grid.cells([row])
    always = where(is_filled, grid.cells(above[: grid.n_sampled])).all(axis=0)
    if kind["total"] and (always & ~where(is_filled, cells)).any():
        return True
    return _has_sum(grid, above, cells, is_mean=bool(kind["mean"])) or None


def _has_sum(grid: Grid, above: np.ndarray, cells: np.ndarray, *, is_mean: bool) -> bool:
    for j, column in grid.texts(above, np.flatnonzero(where(holds_number, cells)).tolist()).items():
        texts = [str(cell).strip() for cell in (*column, cells[j]) if holds_number(cell)]
        readings = read_numbers(texts, None)
        for mark, numbers in readings.by_mark.items() if readings and len(texts) > 1 else ():
            *others, value = numbers.tolist()
            expected = sum(others) / (len(others) if is_mean else 1)
            rounding = 0.5 * 10.0 ** -len(texts[-1].partition(mark)[2]) + 1e-9 * abs(value)
            says_nothing = is_mean and min(others) == max(others)
            if abs(value - expected) <= rounding < np.inf and not says_nothing:
                return True
    return False
