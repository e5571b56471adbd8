"""The grammar ``response ~ compared | adjusted, option=column``, as text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from bootadj import limits
from bootadj.errors import FormulaError
from bootadj.files.misreads import NUMBER

NAME = r"\.?[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<quoted>`[^`]*`)
    |(?P<number>{NUMBER}L?)
    |(?P<name>{NAME})
    |(?P<symbol>%in%|%/%|%%|\*\*|&&|\|\||[=!<>]=|.)""",
    re.VERBOSE | re.DOTALL,
)
_CLOSER = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Token:
    """One word or symbol. A bracket has the depth of what surrounds it."""

    kind: str
    text: str
    start: int
    depth: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@dataclass(frozen=True)
class Formula:
    """A formula's parts, each as the user wrote it."""

    text: str
    response: str | None
    compared: str
    adjusted: str | None
    options: dict[str, str]


def error_at(text: str, position: int, problem: str) -> FormulaError:
    """An error that shows the formula with a mark under the bad token."""
    start = max(0, position - 60)
    shown = re.sub(r"\s", " ", text[start : position + 40])
    return FormulaError(f"{problem}\n    {shown}\n    {' ' * (position - start)}^")


def tokenize(text: str) -> list[Token]:
    """The tokens of `text` without spaces, once brackets and quotes are seen to pair up."""
    tokens: list[Token] = []
    opened: list[Token] = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match.group()
        if kind == "space":
            continue
        if word in ("'", '"', "`"):
            raise error_at(text, match.start(), f"This {word} is never closed.")
        if word in ("#", "\0"):  # Python would take the rest for a comment, or refuse it unclearly
            raise error_at(text, match.start(), f"A name with {word!r} needs backticks round it.")
        if word in _CLOSER.values() and (not opened or _CLOSER[opened.pop().text] != word):
            raise error_at(text, match.start(), f"This {word!r} closes nothing.")
        tokens.append(Token(kind, word, match.start(), len(opened)))
        if word in _CLOSER:
            opened.append(tokens[-1])
            limits.check_limit(
                "The depth of the formula's brackets",
                len(opened),
                limits.FORMULA_NESTING,
                "Compute the inner part as a column first.",
            )
    if opened:
        raise error_at(text, opened[-1].start, f"This {opened[-1].text!r} is never closed.")
    return tokens


def parse_formula(text: object) -> Formula:
    """Split a formula at its top-level ``~``, ``|`` and commas."""
    if not isinstance(text, str):
        raise FormulaError(
            f"The formula must be a string such as 'y ~ group | x', not {type(text).__name__}. "
            "The formula comes first, then the data."
        )
    limits.check_limit(
        "The formula's length in characters",
        len(text),
        limits.FORMULA_CHARACTERS,
        "Write '.' for all the other columns.",
    )
    model, *options = _split(text, tokenize(text), ",")
    sides = _split(text, model, "~", most=1)
    if len(sides) == 1:
        raise FormulaError(f"The formula {text!r} has no '~'. Write it as 'response ~ group'.")
    if len(_split(text, sides[0], "|")) > 1:
        raise FormulaError(f"In {text!r}, '|' must come after '~': 'response ~ group | x'.")
    parts = _split(text, sides[1], "|", most=1)
    for part, place in zip(parts, ("~", "|"), strict=False):
        if not part:
            raise FormulaError(f"The formula {text!r} has nothing after {place!r}. Name a column.")
    return Formula(
        text=text.strip(),
        response=span(text, sides[0]) if sides[0] else None,
        compared=span(text, parts[0]),
        adjusted=span(text, parts[1]) if len(parts) == 2 else None,
        options=dict(_options(text, options)),
    )


def span(text: str, tokens: list[Token]) -> str:
    """The stretch of `text` that `tokens` cover."""
    return text[tokens[0].start : tokens[-1].end]


def _split(
    text: str, tokens: list[Token], separator: str, most: int | None = None
) -> list[list[Token]]:
    pieces: list[list[Token]] = [[]]
    for token in tokens:
        if token.depth or token.text != separator:
            pieces[-1].append(token)
        elif len(pieces) - 1 == most:
            raise error_at(text, token.start, f"A formula has one {separator!r}; this is a second.")
        else:
            pieces.append([])
    return pieces


def _options(text: str, pieces: list[list[Token]]) -> Iterator[tuple[str, str]]:
    seen = set()
    for tokens in pieces:
        if len(tokens) < 3 or tokens[0].kind != "name" or tokens[1].text != "=":
            raise error_at(
                text,
                tokens[0].start if tokens else len(text) - 1,
                "After a comma comes option=column, such as cluster=school. Join terms with '+'.",
            )
        name, value = tokens[0].text, tokens[2:]
        if name in seen:
            raise error_at(text, tokens[0].start, f"The option {name!r} is given twice.")
        seen.add(name)
        is_string = len(value) == 1 and value[0].kind == "string"
        yield name, f"Q({value[0].text})" if is_string else span(text, value)
