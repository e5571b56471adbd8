"""Batches on other processes or on a cluster, through joblib."""

from __future__ import annotations

import multiprocessing
import pickle
import warnings
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import cloudpickle
import joblib
import numpy as np

from bootadj.errors import DataError
from bootadj.resampling.blas import one_blas_thread

if TYPE_CHECKING:
    from bootadj.resampling.runner import Batch, Finished, Task

_JOBS_PER_WORKER = 16


def backend_is_chosen() -> bool:
    """Whether the caller is inside ``joblib.parallel_config(backend=...)``."""
    backend, _ = joblib.parallel.get_active_backend()
    return type(backend).__name__ != "LokyBackend" and not backend.nesting_level


def local_count(n_jobs: int | None, threaded: bool) -> int:
    """How many workers `n_jobs` means on this machine."""
    if n_jobs is None:
        backend, configured = joblib.parallel.get_active_backend()
        in_worker = backend.nesting_level or multiprocessing.parent_process() is not None
        n_jobs = configured or (-1 if threaded and not in_worker else 1)
    return n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs)


def through_joblib(task: Task, batches: list[Batch], n_jobs: int | None) -> Finished:
    """The task travels as one array, which joblib maps into processes rather than copying."""
    try:
        payload = np.frombuffer(cloudpickle.dumps(task), dtype=np.uint8)
    except (TypeError, pickle.PicklingError) as error:
        raise DataError(
            f"The statistic or its data cannot be sent to workers ({error}). Use n_jobs=1."
        ) from error
    backend, _ = joblib.parallel.get_active_backend()
    size = max(1, len(batches) // (_JOBS_PER_WORKER * joblib.effective_n_jobs(n_jobs)))
    jobs = [batches[start : start + size] for start in range(0, len(batches), size)]
    if type(backend).__name__ == "DaskDistributedBackend":
        yield from _on_dask(backend, payload, jobs)
        return
    # The multiprocessing backend cannot hand results back as they come.
    return_as = "generator_unordered" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(n_jobs, return_as=return_as)
    for finished in parallel(joblib.delayed(_work)(payload, job) for job in jobs):
        yield from finished


def _on_dask(backend: Any, payload: np.ndarray, jobs: list[list[Batch]]) -> Finished:
    """On the backend's own client.

    joblib would scatter the payload, and scattered data die with the worker that holds them. As
    a task's result it is copied to each worker once, and the scheduler can always make it again.
    """
    from distributed import as_completed

    client, options = backend.client, {"pure": False, **backend.submit_kwargs}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(np.asarray, payload, key=f"bootadj-data-{uuid4().hex}", **options)
    futures = [client.submit(_work, shared, job, **options) for job in jobs]
    try:
        for _, finished in as_completed(futures, with_results=True, loop=client.loop):
            yield from finished
    finally:
        client.cancel([*futures, shared])


def _work(payload: np.ndarray, job: list[Batch]) -> list[tuple[Batch, np.ndarray]]:
    task = pickle.loads(payload.data)
    with one_blas_thread():
        return [(batch, task(*batch)) for batch in job]
