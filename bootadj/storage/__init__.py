"""Pickles that outlive the layout of the code.

A stored object is a call of `load`, whose name and place are permanent. Its payload names our
classes by their tags, and holds none of our code. docs/contributing.md says how to keep it so.
"""

from __future__ import annotations

from typing import Any

from bootadj.errors import DataError

FORMAT = 2
NEWER = "This was stored by a newer bootadj. Upgrade to open it."


def load(stored_format: int, payload: bytes, stamp: dict[str, Any]) -> Any:
    """What `reduced` stored. `stamp` has the versions of bootadj and of Python's bytecode."""
    if stored_format > FORMAT:
        raise DataError(f"{NEWER} Its version was {stamp['bootadj']}.")
    from bootadj.storage.format_2 import read

    return read(payload, stamp)


def reduced(value: Any) -> tuple[Any, ...]:
    """The ``__reduce__`` of everything that a user can hold."""
    from bootadj.storage.format_2 import write

    return load, (FORMAT, *write(value))


# The permanent tag of each class that is stored; see storage/tags.py.
STORED = {
    "unusable function": "bytecode:UnusableFunction",
}
