"""Which terms of several results mean one thing, and so share a row of a table."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

# A factor, its coding and a level; a multinomial model's outcome; and what `effects` compares.
_CONTRAST = re.compile(r"([^:]+?)\[([A-Z])\.(.*?)\](?=:|$)")
_OUTCOME = re.compile(r"^([^=:()]+)=([^=].*?): ")
_EFFECT = re.compile(r"^(.+?): (.+) vs (.+)$")
_BETWEEN_FACTORS = re.compile(r":(?![^()\[\]]*[)\]])")
_INTERCEPT = re.compile(r"(?:^|(?<=: )|(?<=^zm_)|(?<=^inflate_))(?:const|\(Intercept\))$")


class Row(NamedTuple):
    """A term in one spelling; what each factor in it is compared with; and its unit, if odd."""

    name: str
    baselines: tuple[tuple[str, str], ...]
    unit: str


@dataclass(frozen=True)
class Column:
    """A result's terms, its factors' levels where they are known, and its relative variances."""

    terms: Sequence[str]
    levels: Mapping[str, Sequence[Any]]
    relative: Sequence[str] = ()


def with_one_intercept(term: Any) -> str:
    return _INTERCEPT.sub("Intercept", str(term))


def _plain(text: Any) -> str:
    """Equal for R's and patsy's spellings."""
    text = re.sub(r"\bnp\.", "", str(text).replace(" ", "").replace("**", "^"))
    text = re.sub(r"(?<![^\W_])(?:C|factor)\(([^(),]+)\)", r"\1", text)
    return re.sub(r"(?<=\d)\.0(?=\]|$)", "", text)


def _parts(term: str) -> tuple[str, list[tuple[str, str, str]]]:
    """Its plain name, and each factor in it with the coding and the level."""
    name = _plain(_EFFECT.sub(r"\1[T.\2]", term))
    outcomes = [(_plain(m[1]), "T", _plain(m[2])) for m in _OUTCOME.finditer(term)]
    return name, outcomes + _CONTRAST.findall(name)


def _contrasts(column: Column) -> dict[str, tuple[frozenset[str], str]]:
    """For each factor, the levels that have terms, and what they are set against, if known."""
    levels = {_plain(name).rpartition(":")[2]: found for name, found in column.levels.items()}
    shown, codings, said = defaultdict(set), {}, {}
    for term in column.terms:
        for factor, coding, level in _parts(term)[1]:
            shown[factor].add(level)
            codings[factor] = coding
            if effect := _EFFECT.match(term):
                said[factor] = [effect[3]]
    found = {}
    for factor, own in shown.items():
        every = [
            re.sub(r"(?<=\d)\.0$", "", str(v)) for v in said.get(factor, levels.get(factor, ()))
        ]
        rest = [level for level in every if codings[factor] != "T" or _plain(level) not in own]
        rest = ["False"] if own == {"True"} and not every else rest
        found[factor] = frozenset(own), ", ".join(rest)
    return found


def rows_of(columns: Sequence[Column]) -> list[list[Row]]:
    """The row of each term of each column.

    A baseline that a result does not record is taken from another with the same contrasts.
    """
    contrasts = list(map(_contrasts, columns))
    known = {(f, own): rest for one in contrasts for f, (own, rest) in one.items() if rest}
    found = []
    for column, factors in zip(columns, contrasts, strict=True):
        baselines = {
            factor: rest or known.get((factor, own), f"all but {', '.join(sorted(own))}")
            for factor, (own, rest) in factors.items()
        }
        rows = [_row(term, baselines, term in column.relative) for term in column.terms]
        if len(set(rows)) < len(rows):  # two of its own terms differ only in spelling
            rows = [row._replace(name=term) for row, term in zip(rows, column.terms, strict=True)]
        found.append(rows)
    return found


def _row(term: str, baselines: dict[str, str], is_relative: bool) -> Row:
    name, factors = _parts(term)
    against = []
    for factor, _, level in factors:
        contrast = f"{factor}[T.{level}]"
        # One against zero is the slope of the same column as a number.
        if (level, baselines[factor]) in (("1", "0"), ("True", "False")) and contrast in name:
            name = name.replace(contrast, factor)
        else:
            against.append((factor, baselines[factor]))
    # An interaction is one thing in any order. What comes before ": " is an outcome.
    outcome = name[: name.index(":") + 1] if _OUTCOME.match(term) else ""
    name = outcome + ":".join(sorted(_BETWEEN_FACTORS.split(name.removeprefix(outcome))))
    return Row(name, tuple(sorted(against)), " / residual variance" * is_relative)


def qualifiers(rows: Sequence[Row]) -> dict[Row, str]:
    """What to add to each row's label: its baselines where the results disagree, and its unit."""
    seen = defaultdict(set)
    for row in rows:
        for factor, baseline in row.baselines:
            seen[factor].add(baseline)
    return {
        row: "".join(f" vs {one}" for factor, one in row.baselines if len(seen[factor]) > 1)
        + row.unit
        for row in rows
    }
