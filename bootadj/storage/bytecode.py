"""Stored functions. Bytecode from another Python can crash this one, so it is never run.

cloudpickle stores a function as three calls, of the names below. They are private to cloudpickle,
but every pickle that it wrote holds them, so they are part of our formats.
"""

from __future__ import annotations

import io
import opcode
import pickle
from dataclasses import dataclass, field
from importlib.util import MAGIC_NUMBER
from types import CodeType
from typing import Any

from bootadj.errors import DataError

# Where the arguments of CodeType hold each thing, from Python 3.11 on.
_INSTRUCTIONS, _CONSTANTS, _QUALIFIED_NAME, _FREE_VARIABLES = 6, 7, 12, 16
_BEFORE_RESUME = ("MAKE_CELL", "COPY_FREE_VARS", "RETURN_GENERATOR", "POP_TOP", "EXTENDED_ARG")
_SAME_CACHES_IN_EVERY_PYTHON = ("BINARY_OP", "STORE_ATTR", "STORE_SUBSCR", "UNPACK_SEQUENCE")
# Without one instruction whose caches show the version, only such arithmetic is safe.
_SAME_MEANING_IN_EVERY_PYTHON = (
    *("RESUME", "RETURN_VALUE", "RETURN_CONST", "BINARY_OP", "UNARY_NEGATIVE", "COPY_FREE_VARS"),
    *("LOAD_FAST", "LOAD_CONST", "LOAD_DEREF", "LOAD_SMALL_INT", "BUILD_TUPLE", "BUILD_LIST"),
    *("STORE_FAST", "UNARY_INVERT", "UNPACK_SEQUENCE", "PUSH_NULL", "CALL_FUNCTION_EX", "POP_TOP"),
)


def is_ours(module: str | None) -> bool:
    return str(module).partition(".")[0] == "bootadj"


@dataclass(eq=False)
class OurClosure:
    """One of our own functions in format 1, as its name and the variables that it had."""

    name: str
    variables: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class UnusableFunction:
    """In place of a user's function that another Python stored."""

    name: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise DataError(
            f"Your function {self.name} was stored with this result by another version of Python, "
            "so it cannot be run. Open the result in that version, or run the analysis again."
        )


def _caches(code: int) -> int:
    """How many empty words follow an instruction. Python has no public table of them."""
    table = opcode._inline_cache_entries  # type: ignore[attr-defined]
    return table.get(opcode.opname[code], 0) if isinstance(table, dict) else table[code]


def fits_this_python(instructions: bytes) -> bool:
    """For format 1, which does not say which Python wrote it.

    Each version has numbered the instructions anew, or changed the caches that follow the common
    ones, so that another's bytecode does not parse.
    """
    codes, names, proven, at = instructions[::2], [], False, 0
    while at < len(codes):
        name, caches = opcode.opname[codes[at]], _caches(codes[at])
        unknown = name.startswith(("<", "CACHE", "INSTRUMENTED")) or name not in opcode.opmap
        if unknown or codes[at + 1 : at + 1 + caches] != bytes(caches):
            return False
        proven |= caches > 0 and name not in _SAME_CACHES_IN_EVERY_PYTHON
        names.append(name)
        at += 1 + caches
    if next((name for name in names if name not in _BEFORE_RESUME), None) != "RESUME":
        return False
    return proven or all(name.startswith(_SAME_MEANING_IN_EVERY_PYTHON) for name in names)


class _Code:
    """A code object's arguments. Merely building it from foreign bytecode is unsafe."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def built(self) -> CodeType:
        arguments = list(self.arguments)
        constants = arguments[_CONSTANTS]
        arguments[_CONSTANTS] = tuple(c.built() if isinstance(c, _Code) else c for c in constants)
        return CodeType(*arguments)

    def instructions(self) -> bytes:
        """Its own, and those of the functions inside it."""
        inner = (c.instructions() for c in self.arguments[_CONSTANTS] if isinstance(c, _Code))
        return self.arguments[_INSTRUCTIONS] + b"".join(inner)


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
            return lambda kind: _Code if kind == "CodeType" else found(kind)
        if name == "_make_function":
            return lambda code, *rest: self._function(found, code, *rest)
        if name == "_function_setstate":
            return lambda function, state: _fill(found, function, state)
        return found

    def _function(self, make: Any, code: _Code, scope: dict[str, Any], *rest: Any) -> Any:
        name = code.arguments[_QUALIFIED_NAME]
        if is_ours(scope.get("__name__")):
            return OurClosure(name, dict.fromkeys(code.arguments[_FREE_VARIABLES]))
        if self._magic == MAGIC_NUMBER or (
            not self._magic and fits_this_python(code.instructions())
        ):
            return make(code.built(), scope, *rest)
        return UnusableFunction(name)


def _fill(fill: Any, function: Any, state: tuple[Any, dict[str, Any]]) -> None:
    if isinstance(function, OurClosure):
        cells = (cell.cell_contents for cell in state[1]["__closure__"] or ())
        function.variables = dict(zip(function.variables, cells, strict=True))
    elif not isinstance(function, UnusableFunction):
        fill(function, state)
