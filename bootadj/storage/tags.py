"""The permanent name of each class that is stored.

Each package lists its own in ``STORED``, as tag: place. When a class moves or is renamed its row
follows it, and the tag stays.
"""

from __future__ import annotations

import functools
import pkgutil
from importlib import import_module
from typing import Any

import bootadj
from bootadj.errors import DataError
from bootadj.storage import NEWER

_DATASETS = ("load", "names", "simulate_alignment", "simulate_calcium", "simulate_cavcm")


@functools.cache
def places() -> dict[str, str]:
    """Each tag's ``module:name``. The public names are their own tags."""
    found = {name: f"bootadj:{name}" for name in bootadj.__all__}
    found |= {name: f"bootadj.datasets:{name}" for name in _DATASETS}
    found["diagnostic"] = "bootadj.errors:Diagnostic"
    for package in pkgutil.iter_modules(bootadj.__path__, "bootadj."):
        if package.ispkg:
            stored = getattr(import_module(package.name), "STORED", {})
            found |= {tag: f"{package.name}.{place}" for tag, place in stored.items()}
    return found


@functools.cache
def _tags() -> dict[str, str]:
    return {place: tag for tag, place in places().items()}


def tag_of(ours: Any) -> str | None:
    """That of one of our classes or functions, if it has one."""
    name = ours.__qualname__
    if tag := _tags().get(f"{ours.__module__}:{name}"):
        return tag
    return name if name in places() and tagged(name) is ours else None


def tagged(tag: str) -> Any:
    if tag not in places():
        raise DataError(NEWER)
    return pkgutil.resolve_name(places()[tag])
