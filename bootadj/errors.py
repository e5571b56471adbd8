"""Errors and warnings, and the record of warnings that each summary prints."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class BootadjError(Exception):
    """The root of every error that bootadj raises."""


class FormulaError(BootadjError, ValueError):
    """A formula cannot be read, or names something that is not there."""


class DataError(BootadjError, ValueError):
    """The data or an argument cannot be used as given."""


class LimitError(DataError):
    """A request is past one of the documented size limits."""


class ConvergenceError(BootadjError):
    """An iterative fit did not reach its solution."""


class UnknownArgumentError(BootadjError, TypeError):
    """A function was called with a keyword that it does not have."""


class MissingExtraError(BootadjError, ImportError):
    """An optional dependency is needed and is not installed."""


class BootadjWarning(UserWarning):
    """The root of every warning that bootadj raises."""


class OverlapWarning(BootadjWarning):
    """The groups' covariates overlap too little for the comparison to be trusted."""


class DataWarning(BootadjWarning):
    """Something in the data or the formula was set aside, or may be a mistake."""


class InferenceWarning(BootadjWarning):
    """A standard error, an interval or a p-value is less reliable than it looks."""


_record: ContextVar[list[str] | None] = ContextVar("bootadj_warnings", default=None)

recorded_facts: ContextVar[dict[str, str] | None] = ContextVar("bootadj_facts", default=None)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the text of each `warn` call made by this thread inside the block."""
    record: list[str] = []
    token = _record.set(record)
    try:
        yield record
    finally:
        _record.reset(token)


def warn(message: str, category: type[BootadjWarning]) -> None:
    """Warn at the user's own line, and keep the text for the summary."""
    record = _record.get()
    if record is not None:
        if message in record:
            return
        record.append(message)
    warnings.warn(message, category, stacklevel=user_frame()[1])


def record_fact(name: str, value: str) -> None:
    """Keep a line for the summary that only the reader of the data knows, such as the subset."""
    if (facts := recorded_facts.get()) is not None:
        facts[name] = value


def user_frame() -> tuple[FrameType, int]:
    """The nearest calling frame outside this package, and its stack level for our caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] == "bootadj":
        frame, level = frame.f_back, level + 1
    return frame, level


def listed(items: Iterable[object], most: int = 8) -> str:
    """``'a', 'b', 'c'`` for a message, cut short when there are many."""
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(n: int, noun: str) -> str:
    """``1 row`` or ``1,200 rows``."""
    return f"{n:,} {noun}" + ("" if n == 1 else "s")


def suggestion(name: object, choices: Iterable[object]) -> str:
    """`` Did you mean 'x'?`` when one of `choices` is close to `name`, else nothing."""
    folded = {str(choice).casefold(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def described(error: Exception) -> str:
    """Another library's or the user's own error, on one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.200}".rstrip(".: ")
