"""How hot loops are compiled. Import the modules that use this only when they are needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Any = None, **options: Any) -> Callable[..., Any]:
    """numba's ``njit``, cached on disk, and without the GIL so that the runner can thread it.

    Loops stay serial: numba's own thread pool is not safe under users' threads, and would
    oversubscribe worker processes. Copy arrays element by element: ``out[i] = array`` takes
    seconds to compile, for the message of its shape error.
    """
    if function is None:
        return lambda function: compiled(function, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install, and no home folder to cache in
        return numba.njit(**options)(function)
