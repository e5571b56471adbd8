"""One BLAS thread while replicates run.

The runner's workers already fill the cores, and a product's rounding can depend on how many
threads share it.
"""

from __future__ import annotations

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_users = 0
_limiter: Any = None


@functools.lru_cache(maxsize=1)
def _controller(n_modules: int) -> Any:
    """Finding the libraries takes milliseconds, so look again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is process-wide, so the first user in sets it and the last one out lifts it."""
    global _users, _limiter
    with _lock:
        if _users == 0:
            _limiter = _controller(len(sys.modules)).limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limiter.restore_original_limits()


def openmp_threads(most: int | None) -> Any:
    """A context that limits this thread's OpenMP loops, such as scikit-learn's."""
    return _controller(len(sys.modules)).limit(limits=most, user_api="openmp")
