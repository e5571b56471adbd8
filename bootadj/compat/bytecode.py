"""The functions in format 1, which held our own closures and did not say which Python wrote it."""

from __future__ import annotations

import opcode
from dataclasses import dataclass, field
from typing import Any

from bootadj.storage.bytecode import (
    CONSTANTS,
    QUALIFIED_NAME,
    GuardedUnpickler,
    StoredCode,
    is_ours,
)

_INSTRUCTIONS, _FREE_VARIABLES = 6, 16
_BEFORE_RESUME = ("MAKE_CELL", "COPY_FREE_VARS", "RETURN_GENERATOR", "POP_TOP", "EXTENDED_ARG")
_SAME_CACHES_IN_EVERY_PYTHON = ("BINARY_OP", "STORE_ATTR", "STORE_SUBSCR", "UNPACK_SEQUENCE")
# Without one instruction whose caches show the version, only such arithmetic is safe.
_SAME_MEANING_IN_EVERY_PYTHON = (
    *("RESUME", "RETURN_VALUE", "RETURN_CONST", "BINARY_OP", "UNARY_NEGATIVE", "COPY_FREE_VARS"),
    *("LOAD_FAST", "LOAD_CONST", "LOAD_DEREF", "LOAD_SMALL_INT", "BUILD_TUPLE", "BUILD_LIST"),
    *("STORE_FAST", "UNARY_INVERT", "UNPACK_SEQUENCE", "PUSH_NULL", "CALL_FUNCTION_EX", "POP_TOP"),
)


@dataclass(eq=False)
class OurClosure:
    """One of our own functions in format 1, as its name and the variables that it had."""

    name: str
    variables: dict[str, Any] = field(default_factory=dict)


def _caches(code: int) -> int:
    """How many empty words follow an instruction. Python has no public table of them."""
    table = opcode._inline_cache_entries  # type: ignore[attr-defined]
    return table.get(opcode.opname[code], 0) if isinstance(table, dict) else table[code]


def fits_this_python(instructions: bytes) -> bool:
    """Each version has renumbered the instructions or their caches, so another's do not parse."""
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


def _instructions(code: StoredCode) -> bytes:
    """Its own, and those of the functions inside it."""
    inner = (_instructions(c) for c in code.arguments[CONSTANTS] if isinstance(c, StoredCode))
    return code.arguments[_INSTRUCTIONS] + b"".join(inner)


class ClosureUnpickler(GuardedUnpickler):
    def can_run(self, code: StoredCode) -> bool:
        return fits_this_python(_instructions(code))

    def function(self, make: Any, code: StoredCode, *rest: Any) -> Any:
        if not is_ours(rest[0].get("__name__")):
            return super().function(make, code, *rest)
        variables = dict.fromkeys(code.arguments[_FREE_VARIABLES])
        return OurClosure(code.arguments[QUALIFIED_NAME], variables)

    def fill(self, fill: Any, function: Any, state: Any) -> None:
        if isinstance(function, OurClosure):
            cells = (cell.cell_contents for cell in state[1]["__closure__"] or ())
            function.variables = dict(zip(function.variables, cells, strict=True))
        else:
            super().fill(fill, function, state)
