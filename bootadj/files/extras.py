"""Rows under the names that are no observations: repeated names, units, notes and totals.

Each needs a positive sign. A row that may be an observation is kept.
"""

from __future__ import annotations

import re

import numpy as np

from bootadj.errors import listed
from bootadj.files.grid import Grid, holds_number, holds_value, is_filled, where
from bootadj.files.headers import TopLines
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
    r"units?:?|einheit|text|name|id|code|date|-+|[dmy]+\W[dmy]+\W[dmy]+|\w+/\w+", re.IGNORECASE
)
_DASHES = re.compile(r"[-–—=]+")
_NOTE = re.compile(
    r"[#*†‡©¹²³]|\(?[a-z\d]\) |[^:=]{1,25}(?::| =) "
    r"|(?:sources?|notes?|quelle|fuente|exported|generated|downloaded|copyright|end of)\b.* ",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand )?(totals?|totale|totaal|summe|gesamt)\s*:?", re.IGNORECASE)
# These may also be someone's name or answer.
_SUMMARY = re.compile(r"(sum|mean|average)\s*:?", re.IGNORECASE)
# These count only below a total or a mean.
_STATISTIC = re.compile(
    r"(s\.?d\.?|se|sem|std?\.? ?dev\.?|standard (deviation|error)|cv|median|(min|max)(imum)?|n)"
    r"\s*:?",
    re.IGNORECASE,
)
_LAST_ROWS = 200


def without_extras(grid: Grid, header: list[int], rows: np.ndarray, options: Options) -> np.ndarray:
    """`rows` without those that are no observations, each of which is warned of."""

    def leave_out(which: np.ndarray, what: str) -> np.ndarray:
        lines = listed(grid.lines[which].tolist())
        options.warn(
            "rows-not-observations",
            f"{what} (line {lines}) was left out. Give keep_rows=True to keep it.",
            figure=len(which),
        )
        return np.delete(rows, np.searchsorted(rows, which))

    names = grid.cells(header)
    for at, row in zip(header, names, strict=True):
        if len(row) > 1 and not any(map(holds_number, row)):
            repeats = grid.repeats(at)
            if 0 < len(repeats := repeats[repeats > header[-1]]) < len(rows):
                rows = leave_out(repeats, "a repeat of the column names")
    if len(rows) > 2 and _is_units(grid, header, rows, options):
        rows = leave_out(rows[:1], "a row without numbers under the names, taken for units,")
    if where(is_filled, names).any(axis=0).sum() > 1 and (count := _count_notes(grid, rows)):
        rows = leave_out(rows[-count:], "a note below the table")
    for label in _totals(grid, rows, options):
        rows = leave_out(rows[-1:], f"the row {label!r} below the table")
    return rows


def _is_units(grid: Grid, header: list[int], rows: np.ndarray, options: Options) -> bool:
    """Whether the first row has known units over numbers, and nothing that an observation has."""
    if any(map(holds_number, grid.cells(rows[:1])[0])):
        return False
    sample = TopLines.of(grid.cells(rows[: grid.n_sampled]))
    texts = np.array([str(cell).strip() for cell in sample.cells[0]], dtype=object)
    words = sample.filled[0] & sample.numeric
    if len(texts) == 1 or not words.any() or sample.recurs(0).any():
        return False
    is_dash = where(_DASHES.fullmatch, texts)
    if (is_dash | (texts == "")).all():  # a rule, or no units
        return bool(((texts != "-") & sample.filled[1:].all(axis=0)).any())
    words &= ~is_dash
    if (words & sample.lacks_number(0)).any() or not words.any():
        return False
    is_unit = where(_UNIT.fullmatch, texts)
    # A lone letter is as likely a code, such as M for missing.
    is_clear = is_unit & words & ~where(re.compile("[A-Z]|NS").fullmatch, texts)
    is_foreign = sample.filled[0] & ~sample.numeric & ~is_unit
    is_foreign &= ~where(_DESCRIPTION.fullmatch, texts)
    if is_clear.any() and 2 * (is_unit & words).sum() >= words.sum() and not is_foreign.any():
        return True
    declared = {str(mark) for name in grid.cells(header)[0] for mark in options.missing_marks(name)}
    if len(set(texts[words]) - declared) > 1:
        lines = grid.lines[[*header, rows[0]]].tolist()
        options.warn(
            "possible-units-row",
            f"line {lines[-1]} has words over numbers ({listed(texts[words], 3)}), and was kept. "
            f"Give header={lines} if they are units or descriptions, or else keep_rows=True.",
        )
    return False


def _count_notes(grid: Grid, rows: np.ndarray) -> int:
    """How many of the last rows are a lone phrase, set apart or worded as a note."""
    phrases: list[tuple[int, str]] = []
    for row in rows[2:][::-1][:_LAST_ROWS]:
        filled = [(j, cell) for j, cell in enumerate(grid.cells([row])[0]) if is_filled(cell)]
        if len(filled) > 1 or holds_number(filled[0][1]) or " " not in str(filled[0][1]).strip():
            break
        phrases.append((filled[0][0], str(filled[0][1]).strip()))
    if not phrases:
        return 0
    above = grid.cells(rows[: -len(phrases)][-grid.n_sampled :])
    for count, (j, text) in reversed(list(enumerate(phrases, 1))):  # the first note starts them
        peers = [str(cell) for cell in above[:, j]]
        is_apart = grid.follows_blank[rows[-count]] and not grid.follows_blank[rows[-count - 1]]
        is_worded = _NOTE.match(text) and not any(map(_NOTE.match, peers))
        words = text.split()
        is_long = len(words) > max(4, 2 * max(len(peer.split()) for peer in peers))
        is_sentence = is_long and 2 * sum(map(str.istitle, words)) <= len(words)  # not a name
        is_first = not where(is_filled, above[:, :j]).any()
        if is_apart or (is_first and (is_worded or is_sentence)):
            return count
    return 0


def _totals(grid: Grid, rows: np.ndarray, options: Options) -> list[str]:
    """The labels of the last rows that sum up the others, from the last upward."""
    found = []
    for row in rows[2:][::-1][:_LAST_ROWS]:
        cells = grid.cells([row])[0]
        j = int(where(is_filled, cells).argmax())
        label = str(cells[j]).strip()
        if not any(form.fullmatch(label) for form in (_TOTAL, _SUMMARY, _STATISTIC)):
            break
        if not any(map(holds_number, cells)) or (grid.texts(rows, [j])[j] == cells[j]).sum() > 1:
            break
        found.append((row, label, cells))
    while found and _STATISTIC.fullmatch(found[-1][1]):
        found.pop()
    body, n_certain = rows[: len(rows) - len(found)], 0
    for count, (row, label, cells) in enumerate(found, 1):
        if _STATISTIC.fullmatch(label):
            continue
        if not grid.follows_blank[rows[len(body)]] and not _sums_up(grid, body, label, cells):
            options.warn(
                "possible-totals-row",
                f"the row {label!r} (line {grid.lines[row]:,}) was kept, as its numbers are not "
                "the others' sum or mean. Remove it if it is no observation, or give "
                "keep_rows=True if it is.",
            )
            break
        n_certain = count
    return [label for _, label, _ in found[:n_certain]]


def _sums_up(grid: Grid, body: np.ndarray, label: str, cells: np.ndarray) -> bool:
    """Whether a row lacks what all the others have, or has a column's sum or mean."""
    sample = TopLines.of(grid.cells(body[: grid.n_sampled]))
    if _TOTAL.fullmatch(label) and (sample.filled.all(axis=0) & ~where(is_filled, cells)).any():
        return True
    for j in np.flatnonzero(where(holds_number, cells)).tolist():
        column = grid.texts(body, [j])[j].tolist()
        texts = [str(cell).strip() for cell in (*column, cells[j]) if holds_value(cell)]
        readings = read_numbers(texts, None) or read_numbers(
            [text for text in texts if holds_number(text)], None
        )
        for mark, numbers in readings.by_mark.items() if readings and len(texts) > 1 else ():
            others, value = numbers[:-1], numbers[-1]
            if not len(others) or not np.isfinite(numbers).all():
                continue
            rounding = 0.5 * 10.0 ** -len(texts[-1].partition(mark)[2]) + 1e-9 * abs(value)
            is_mean = label.casefold().startswith(("mean", "average"))
            if abs(value - (others.mean() if is_mean else others.sum())) <= rounding:
                return True
    return False
