"""R's ``a:b``, which binds after ``^`` and a sign, and before all other arithmetic."""

from __future__ import annotations

from bootadj.design.syntax.grammar import Token

_POWERS, _SIGNS = ("^", "**"), ("-", "+")


def _ends_operand(token: Token) -> bool:
    return token.text in (")", "]") or (token.kind != "symbol" and token.text not in ("in", "not"))


def _partner(tokens: list[Token], at: int, step: int) -> int:
    """The bracket that pairs with the one at `at`."""
    others = range(at + step, len(tokens) if step > 0 else -1, step)
    return next(i for i in others if tokens[i].depth == tokens[at].depth)


def _start(tokens: list[Token], last: int) -> int:
    """Where the operand that ends at `last` starts."""
    at = last
    if tokens[at].text == ")":
        at = _partner(tokens, at, -1)
        at -= bool(at and tokens[at - 1].kind == "name" and _ends_operand(tokens[at - 1]))
    while at and tokens[at - 1].text in _SIGNS and (at == 1 or not _ends_operand(tokens[at - 2])):
        at -= 1
    return _start(tokens, at - 2) if at > 1 and tokens[at - 1].text in _POWERS else at


def _stop(tokens: list[Token], first: int) -> int:
    """Just past the operand that starts at `first`."""
    at = first
    while at < len(tokens) and tokens[at].text in _SIGNS:
        at += 1
    at += at + 1 < len(tokens) and tokens[at].kind == "name" and tokens[at + 1].text == "("
    at = 1 + (_partner(tokens, at, 1) if at < len(tokens) and tokens[at].text == "(" else at)
    return _stop(tokens, at + 1) if at < len(tokens) and tokens[at].text in _POWERS else at


def _is_pythons(tokens: list[Token], at: int) -> bool:
    """Whether the colon at `at` belongs to a slice, a dict or a lambda."""
    for token in reversed(tokens[:at]):
        if token.depth < tokens[at].depth:
            return token.text != "("
        if token.depth == tokens[at].depth and token.text == "lambda":
            return True
    return False


def find_ranges(tokens: list[Token]) -> list[tuple[int, int, int]]:
    """For each range, the positions of its first token, its colon and its last token."""
    return [
        (_start(tokens, at - 1), at, _stop(tokens, at + 1) - 1)
        for at, token in enumerate(tokens[1:-1], start=1)
        if token.text == ":" and not _is_pythons(tokens, at)
    ]
