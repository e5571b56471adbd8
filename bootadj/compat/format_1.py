"""Format 1: a result's fields as a plain cloudpickle, which names each class by its place."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from bootadj.compat import migrations
from bootadj.compat.bytecode import ClosureUnpickler
from bootadj.compat.former import PLACES
from bootadj.storage.bytecode import is_ours


class _Spline:
    """Our closures held scipy's BSpline, whose own pickles do not open in later versions of it."""

    def __setstate__(self, state: Any) -> None:
        from scipy.interpolate import BSpline

        fields = state if isinstance(state, dict) else vars(state[0])
        parts = [
            fields.get(name, fields.get(f"_{name}")) for name in ("t", "c", "k", "extrapolate")
        ]
        self.__class__ = BSpline
        BSpline.__init__(self, *parts)


def _module(name: str) -> Any:
    """cloudpickle lists the submodules that a function might use, and some may have gone since."""
    try:
        return import_module(name)
    except ModuleNotFoundError:
        if "." not in name:
            raise
        return None


def _stand_in(kind: Any) -> type:
    """pickle fills an object as soon as it has made it, so only its class can step in."""

    class Stored(kind):
        def __setstate__(self, fields: dict[str, Any]) -> None:
            object.__setattr__(self, "__class__", kind)
            migrations.migrate(self, fields)

    return Stored


class _Unpickler(ClosureUnpickler):
    def find_class(self, module: str, name: str) -> Any:
        library = module.partition(".")[0]
        if replaced := {("scipy", "BSpline"): _Spline, ("cloudpickle", "subimport"): _module}.get(
            (library, name)
        ):
            return replaced
        if module.startswith("numpy.core.") and np.lib.NumpyVersion(np.__version__) >= "2.0.0":
            module = module.replace(".core.", "._core.")  # numpy 2 warns of numpy 1's names
        if not is_ours(module) or module == "bootadj.errors":
            return super().find_class(module, name)
        if (tag := PLACES.get(module, {}).get(name)) is None:
            return None  # a helper that one of our closures called, and those are not run
        kind = migrations.class_of(tag)
        # A result's own `__setstate__` comes to `fill`.
        return _stand_in(kind) if tag in migrations.PARTS else kind


def fill(result: Any, state: tuple[int, bytes]) -> None:
    migrations.migrate(result, {**_Unpickler(state[1], None).load(), "_edition": 1})
