"""Stored functions. Bytecode from another Python can crash this one, so it is never run.

cloudpickle stores a function as three calls, of the names below. They are private to cloudpickle,
but every pickle that it wrote holds them, so they are part of our formats.
"""

from __future__ import annotations

import io
import pickle
from dataclasses import dataclass
from functools import partial
from importlib.util import MAGIC_NUMBER
from types import CodeType
from typing import Any

from bootadj.errors import DataError

# Where the arguments of CodeType hold each thing, from Python 3.11 on.
CONSTANTS, QUALIFIED_NAME = 7, 12


def is_ours(module: str | None) -> bool:
    return str(module).partition(".")[0] == "bootadj"


@dataclass(eq=False)
class UnusableFunction:
    """In place of a user's function that another Python stored."""

    name: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise DataError(
            f"Your function {self.name} was stored with this result by another version of Python, "
            "so it cannot be run. Open the result in that version, or run the analysis again."
        )


class StoredCode:
    """A code object's arguments. Merely building it from foreign bytecode is unsafe."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def built(self) -> CodeType:
        arguments = list(self.arguments)
        constants = arguments[CONSTANTS]
        arguments[CONSTANTS] = tuple(
            c.built() if isinstance(c, StoredCode) else c for c in constants
        )
        return CodeType(*arguments)


class GuardedUnpickler(pickle.Unpickler):
    """`magic` is the version of the bytecode in `payload`, if it is known."""

    def __init__(self, payload: bytes, magic: bytes | None) -> None:
        super().__init__(io.BytesIO(payload))
        self._magic = magic

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.partition(".")[0] != "cloudpickle":
            return found
        if name == "_builtin_type":
            return lambda kind: StoredCode if kind == "CodeType" else found(kind)
        if name == "_make_function":
            return partial(self.function, found)
        return partial(self.fill, found) if name == "_function_setstate" else found

    def can_run(self, code: StoredCode) -> bool:
        return self._magic == MAGIC_NUMBER

    def function(self, make: Any, code: StoredCode, *rest: Any) -> Any:
        if self.can_run(code):
            return make(code.built(), *rest)
        return UnusableFunction(code.arguments[QUALIFIED_NAME])

    def fill(self, fill: Any, function: Any, state: Any) -> None:
        if not isinstance(function, UnusableFunction):
            fill(function, state)
