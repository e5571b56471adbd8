"""The embedded R, reached below rpy2's converters so that the user's choice of them is moot."""

from __future__ import annotations

import functools
import threading
from importlib import import_module
from typing import Any

from bootadj.errors import MissingExtraError

# R runs one call at a time. Hold this for the whole of a conversion.
LOCK = threading.RLock()


@functools.cache
def rinterface() -> Any:
    """``rpy2.rinterface``, with R started."""
    try:
        import_module("rpy2.robjects")
    # Without R, rpy2 fails with any of these, by its version and the platform.
    except (ImportError, OSError, RuntimeError, ValueError, AttributeError) as error:
        absent = isinstance(error, ModuleNotFoundError) and str(error.name).startswith("rpy2")
        cause = "rpy2 is not installed" if absent else f"rpy2 could not start R ({error})"
        raise MissingExtraError(
            f"Passing objects to or from R needs R and rpy2, and {cause}. Install R from "
            'https://www.r-project.org, then run: pip install "bootadj[r]". If R is installed '
            "but not on the PATH, set R_HOME to the folder that `R RHOME` prints."
        ) from error
    return import_module("rpy2.rinterface")


def call(function: str, *arguments: Any) -> Any:
    """Apply the R `function`, a name or source text of our own, to R objects.

    It is looked up in R's base environment, where a user's definitions cannot mask it.
    """
    with LOCK:
        return _function(function)(*arguments)


@functools.cache
def _function(source: str) -> Any:
    r = rinterface()
    return r.baseenv["eval"](r.parse(source), r.baseenv)


def attribute(obj: Any, name: str) -> Any:
    """An R object's attribute, or None."""
    return obj.do_slot(name) if name in obj.list_attrs() else None


def classes(obj: Any) -> tuple[str, ...]:
    """An R object's classes, the implicit ones too."""
    return tuple(obj.rclass)
