"""Optional libraries, and what they raise."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from bootadj.errors import BootadjError, MissingExtraError
from bootadj.files.options import Options


def require(module: str, extra: str, options: Options) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"Reading {options.name} needs {module}. Install it with: "
            f"pip install 'bootadj[{extra}]'"
        ) from error


@contextmanager
def reading(kind: str, options: Options) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our error."""
    try:
        yield
    except BootadjError:
        raise
    except MemoryError:
        raise options.error(
            f"the {kind} data need more memory than there is. Save only the columns that you need."
        ) from None
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise options.error(
            f"the {kind} data cannot be read ({cause}). The file may be cut short, damaged or "
            "locked with a password. Save it again, or as CSV."
        ) from error
