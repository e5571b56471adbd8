"""R's serialized objects as plain data. Functions and environments are passed over, never run.

Versions 2 and 3 of the format are read, in binary or as text.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bootadj import limits

NA_INTEGER = -(2**31)
_VECTORS = {10: "logical", 13: "integer", 14: "double", 15: "complex", 24: "raw"}
_SYMBOL, _ENVIRONMENT, _STRING, _CHARACTER, _BYTECODE, _COMPACT, _SEEN = 1, 4, 9, 16, 21, 238, 255
_LISTS, _PRIMITIVES, _POINTER, _WEAK, _S4 = (19, 20), (7, 8), 22, 23, 25
# Pairlists, closures, promises, calls and dots are all chains of cells.
_CELLS = (2, 3, 5, 6, 17)
# NULL, the standard environments and other markers, which have no content.
_BARE = (241, 242, 250, 251, 252, 253, 254)
# Packages, namespaces and outside references, which are stored by name.
_BY_NAME = (247, 248, 249)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_ESCAPES = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))
_SEQUENCES = {"compact_intseq": "integer", "compact_realseq": "double"}
SAVE_LESS = "In R, save the one data frame with saveRDS(), without the columns that you don't need."

# A step yields the step that reads a part of it, so that no depth of nesting overflows the stack.
Step = Generator[Any, Any, Any]


@dataclass(slots=True)
class Strings:
    """Positions among distinct strings, each with R's flags and its bytes, or None for NA."""

    codes: np.ndarray
    distinct: tuple[tuple[int, bytes | None], ...]


@dataclass(slots=True)
class RObject:
    """`values` is an array, `Strings`, a list of objects, or of tag and object for a pairlist.

    R stores two kinds as a recipe: a "sequence" as its type, length, start and step, and "spelt"
    numbers as those numbers and the option ``scipen``.
    """

    kind: str
    values: Any = None
    attributes: dict[str, RObject] = field(default_factory=dict)

    @property
    def n_unstored(self) -> int:
        """How many values its recipe makes."""
        if self.kind == "spelt":
            return self.values[0].n_unstored
        return self.values[1] if self.kind == "sequence" else 0


NULL, _OTHER = RObject("NULL"), RObject("other")


class _Binary:
    def __init__(self, content: bytes, at: int, order: str) -> None:
        self.content, self.at, self.order = content, at, order
        self._integer = struct.Struct(f"{order}i").unpack_from

    def integer(self) -> int:
        self.at += 4
        return self._integer(self.content, self.at - 4)[0]

    def array(self, code: str, n: int) -> np.ndarray:
        values = np.frombuffer(self.content, self.order + code, n, self.at)
        self.at += values.nbytes
        return values

    def text(self, n: int) -> bytes:
        return self.array("u1", n).tobytes()

    def strings(self, n: int) -> Strings:
        content, at, integer = self.content, self.at, self._integer
        seen: dict[bytes, int] = {}
        codes = []
        for _ in range(n):
            size = integer(content, at + 4)[0]
            end = at + 8 + size if size > 0 else at + 8
            codes.append(seen.setdefault(content[at:end], len(seen)))
            at = end
        if at > len(content):
            raise EOFError("the last string is not whole")
        self.at = at
        distinct = [(integer(s)[0], None if s[4:] == b"\xff" * 4 else s[8:]) for s in seen]
        return Strings(np.array(codes, dtype=np.intp), tuple(distinct))


class _Ascii:
    def __init__(self, content: bytes, at: int) -> None:
        self._word = (word[0] for word in re.compile(rb"\S+").finditer(content, at)).__next__

    def integer(self) -> int:
        word = self._word()
        return NA_INTEGER if word == b"NA" else int(word)

    def _double(self) -> float:
        word = self._word().decode()
        return np.nan if word == "NA" else float.fromhex(word) if "x" in word else float(word)

    def array(self, code: str, n: int) -> np.ndarray:
        read = {"i4": self.integer, "f8": self._double, "u1": lambda: int(self._word(), 16)}[code]
        return np.array([read() for _ in range(n)], dtype=code)

    def text(self, n: int) -> bytes:
        def unescaped(match: re.Match[bytes]) -> bytes:
            return bytes([int(match[1], 8) if match[1] else _ESCAPES.get(match[2][0], match[2][0])])

        return re.sub(rb"\\(?:([0-7]{1,3})|(.))", unescaped, self._word()) if n else b""

    def strings(self, n: int) -> Strings:
        seen: dict[tuple[int, bytes | None], int] = {}
        codes = []
        for _ in range(n):
            flags, size = self.integer(), self.integer()
            codes.append(seen.setdefault((flags, None if size < 0 else self.text(size)), len(seen)))
        return Strings(np.array(codes, dtype=np.intp), tuple(seen))


def parse(content: bytes, *, bounded: bool = True) -> tuple[RObject, str]:
    """The object in an ``.rds`` file or the pairlist in a workspace, and the writer's encoding.

    An object that a running R holds already need not be `bounded`.
    """
    at = content.index(b"\n") + 1 if content.startswith(b"RD") else 0
    form, at = content[at : at + 1], content.index(b"\n", at) + 1
    source: _Ascii | _Binary = (
        _Ascii(content, at) if form == b"A" else _Binary(content, at, ">" if form == b"X" else "<")
    )
    version = source.array("i4", 3)[0]
    encoding = source.text(source.integer()).decode() if version == 3 else ""
    return _Reader(source, bounded).run(), encoding


def tagged(pairs: RObject) -> dict[Any, RObject]:
    return dict(pairs.values) if pairs.kind == "pairlist" else {}


def _from_recipe(recipe: str, state: RObject) -> RObject:
    """1:n, as.character(x), or x marked as sorted."""
    if recipe in _SEQUENCES:
        n, start, step = state.values.tolist()
        return RObject("sequence", (_SEQUENCES[recipe], abs(int(n)), start, step))
    if recipe.startswith("wrap_"):
        return state.values[0][1] if state.kind == "pairlist" else state.values[0]
    if recipe == "deferred_string" and (numbers := state.values[0][1]).kind != "spelt":
        return RObject("spelt", (numbers, int(state.values[-1][1].values[0])))
    return _OTHER  # a package's own recipe


class _Reader:
    def __init__(self, source: _Ascii | _Binary, bounded: bool) -> None:
        self.source, self.bounded = source, bounded
        # A symbol or an environment is written once, and afterwards by its place here.
        self.seen: list[RObject] = []
        self.n_objects = self.n_strings = 0

    def run(self) -> RObject:
        steps, result = [self.item()], None
        while steps:
            try:
                steps.append(steps[-1].send(result))
                result = None
                self.n_objects += 1
                self._check("objects", self.n_objects, limits.R_OBJECTS)
                self._check("levels of nesting", len(steps), limits.R_NESTING)
            except StopIteration as done:
                steps.pop()
                result = done.value
        return result or NULL

    def _check(self, what: str, size: int, limit: int) -> None:
        if self.bounded and size > limit:
            limits.check_limit(f"The R file's {what}", size, limit, SAVE_LESS)

    def item(self, flags: int | None = None) -> Step:
        source = self.source
        flags = source.integer() if flags is None else flags
        code = flags & 255
        if code in _BARE:
            return NULL
        if code == _SEEN:
            return self.seen[(flags >> 8 or source.integer()) - 1]
        if code in _CELLS:
            return (yield from self._chain(flags))
        if code == _SYMBOL:
            name = source.strings(1).distinct[0][1] or b""
            self.seen.append(RObject("symbol", name.decode(errors="replace")))
            return self.seen[-1]
        if code == _COMPACT:
            about, state, attributes = yield from self._items(3)
            vector = _from_recipe(about.values[0][1].values, state)
            return replace(vector, attributes=tagged(attributes))
        if code in (*_BY_NAME, _ENVIRONMENT, _POINTER, _WEAK):
            self.seen.append(_OTHER)
        if code in _BY_NAME:
            source.integer()
            self._strings()
            return _OTHER
        if code == _ENVIRONMENT:
            source.integer()
            yield from self._items(4)
            return _OTHER
        kind, values = yield from self._content(code)
        attributes = tagged((yield self.item())) if flags & _HAS_ATTRIBUTES else NULL.attributes
        return RObject(kind, values, attributes)

    def _content(self, code: int) -> Step:
        source = self.source
        if code in _VECTORS:
            kind, n = _VECTORS[code], self._length()
            storage = {"double": "f8", "complex": "f8", "raw": "u1"}.get(kind, "i4")
            return kind, source.array(storage, 2 * n if kind == "complex" else n)
        if code == _CHARACTER:
            return "character", self._strings()
        if code in _LISTS:
            return "list", (yield from self._items(self._length()))
        if code in (_STRING, *_PRIMITIVES):
            source.text(max(source.integer(), 0))
        elif code == _POINTER:
            yield from self._items(2)
        elif code == _BYTECODE:
            source.integer()
            yield self._compiled()
        elif code not in (_WEAK, _S4):
            raise ValueError(f"no object has the type {code}")
        return "other", None

    def _length(self) -> int:
        n = self.source.integer()
        if n == -1:
            n = (self.source.integer() << 32) + self.source.integer() % 2**32
        if n < 0:
            raise ValueError("a vector has a negative length")
        return n

    def _strings(self) -> Strings:
        self.n_strings += (n := self._length())
        self._check("strings", self.n_strings, limits.FILE_CELLS)
        return self.source.strings(n)

    def _items(self, n: int) -> Step:
        self._check("objects", self.n_objects + n, limits.R_OBJECTS)
        items = []
        for _ in range(n):
            items.append((yield self.item()))
        return items

    def _chain(self, flags: int) -> Step:
        kind, pairs = "pairlist" if flags & 255 == _CELLS[0] else "other", []
        while flags & 255 in _CELLS:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & _HAS_TAG else NULL
            pairs.append((tag.values if tag.kind == "symbol" else None, (yield self.item())))
            flags = self.source.integer()
        if (last := (yield self.item(flags))) is not NULL:
            pairs.append((None, last))
        return RObject(kind, pairs)

    def _compiled(self) -> Step:
        """A compiled function's instructions, and then its constants, each after its type."""
        yield self.item()
        for _ in range(self._length()):
            code = self.source.integer()
            yield self._compiled() if code == _BYTECODE else self._constant(code)

    def _constant(self, code: int) -> Step:
        """Calls in compiled code have a spelling of their own, which lets them share cells."""
        shared, repeated, plain, with_attributes = 244, 243, (2, 6), (239, 240)
        if code == shared:
            code = self.source.array("i4", 2)[1]
        if code == repeated:
            self.source.integer()
        elif code in (*plain, *with_attributes):
            yield from self._items(1 if code in plain else 2)
            for _ in range(2):
                yield self._constant(self.source.integer())
        else:
            yield self.item()
