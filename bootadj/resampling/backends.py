"""What ``joblib.parallel_config`` has set. No public API tells, so only this file asks."""

from __future__ import annotations

import functools
import multiprocessing
from dataclasses import dataclass
from typing import Any

import joblib
from joblib.parallel import get_active_backend


@functools.cache
def _n_cores() -> int:
    """joblib reads several files to find out, which costs more than a small bootstrap."""
    return int(joblib.cpu_count())


@dataclass(frozen=True)
class Backend:
    """The backend in force.

    Attributes
    ----------
    chosen : whether the caller asked for it, rather than it being joblib's default
    nested : whether this is already one of joblib's or multiprocessing's workers
    n_jobs : what `parallel_config` gave, if anything
    streams_results : whether it can hand results back as they come
    dask : a Dask backend's client, and the settings for its tasks
    """

    chosen: bool
    nested: bool
    n_jobs: int | None
    shares_memory: bool
    streams_results: bool
    dask: tuple[Any, dict[str, Any]] | None

    @classmethod
    def active(cls) -> Backend:
        backend, n_jobs = get_active_backend()
        shares_memory = bool(getattr(backend, "supports_sharedmem", False))
        # joblib makes its default anew for each question, and keeps a backend that was named.
        # prefer="threads" also gives a new one.
        chosen = backend is get_active_backend()[0] or shares_memory
        is_dask = hasattr(backend, "client") and hasattr(backend, "submit_kwargs")
        return cls(
            chosen=chosen and not backend.nesting_level,
            nested=bool(backend.nesting_level) or multiprocessing.parent_process() is not None,
            n_jobs=n_jobs,
            shares_memory=shares_memory,
            streams_results=backend.supports_return_generator,
            dask=(backend.client, backend.submit_kwargs) if is_dask else None,
        )

    def count(self, n_jobs: int | None, threaded: bool) -> int:
        """How many workers `n_jobs` means."""
        if n_jobs is None:
            n_jobs = self.n_jobs or (-1 if threaded and not self.nested else 1)
        if self.chosen:
            return max(1, joblib.effective_n_jobs(-1 if self.dask else n_jobs))
        return n_jobs if n_jobs > 0 else max(1, _n_cores() + 1 + n_jobs)
