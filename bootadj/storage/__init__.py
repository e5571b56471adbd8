"""Pickles that outlive the layout of the code.

A stored object is a call of `load`, whose name and place are permanent. Its payload names our
classes by their tags, and holds none of our code. docs/contributing.md says how to keep it so.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bootadj.errors import DataError, MissingExtraError

FORMAT = 3
NEWER = "This was stored by a newer bootadj. Upgrade to open it."


def load(stored_format: int, payload: bytes, stamp: dict[str, Any]) -> Any:
    """What `reduced` stored. `stamp` has the versions of bootadj and of Python's bytecode."""
    from bootadj.compat.format_2 import MigratingReader
    from bootadj.storage.payload import Reader

    if stored_format > FORMAT:
        raise DataError(f"{NEWER} Its version was {stamp['bootadj']}.")
    with _naming_missing_libraries():
        reader = Reader if stored_format == FORMAT else MigratingReader
        return reader(payload, stamp["bytecode"]).load()


def fill(result: Any, state: Any) -> None:
    """The ``__setstate__`` of a result, which only a pickle that does not call `load` can reach."""
    from bootadj.compat import format_1

    with _naming_missing_libraries():
        format_1.fill(result, state)


@contextmanager
def _naming_missing_libraries() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        library = str(error.name).partition(".")[0]
        raise MissingExtraError(
            f"This was stored with objects from {error.name}, which is not installed here. Install "
            f"{library}, in the version that stored it if you can. Open it, and store it again: "
            "today's format holds tables as plain arrays."
        ) from error


def reduced(value: Any) -> tuple[Any, ...]:
    """The ``__reduce__`` of everything that a user can hold."""
    from bootadj.storage.payload import write

    return load, (FORMAT, *write(value))


# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "unusable function": "bytecode:UnusableFunction",
    "pandas object": "tables:rebuilt",
}
