"""Format 1: a result's fields as a plain cloudpickle, which names each class by its place."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from bootadj.storage.bytecode import GuardedUnpickler, is_ours
from bootadj.storage.former import PLACES
from bootadj.storage.tags import tagged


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


class _Unpickler(GuardedUnpickler):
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
        tag = PLACES.get(module, {}).get(name)
        # Any other name is a helper that one of our closures called, and those are not run.
        return None if tag is None else tagged(tag)


def read(payload: bytes) -> dict[str, Any]:
    return _Unpickler(payload, None).load()
