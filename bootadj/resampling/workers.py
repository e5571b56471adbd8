"""Batches on this thread, on others, in other processes or on a cluster."""

from __future__ import annotations

import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator
from queue import SimpleQueue
from typing import Any
from uuid import uuid4

import numpy as np

from bootadj.errors import DataError
from bootadj.numerics.blas import one_blas_thread

Task = Callable[[int, int], np.ndarray]
Batch = tuple[int, int]
Finished = Generator[tuple[Batch, np.ndarray], None, None]

_JOBS_PER_WORKER = 16


def dispatch(task: Task, batches: list[Batch], n_jobs: int | None, threaded: bool) -> Finished:
    """Each batch with its values, as they finish."""
    from bootadj.resampling.backends import Backend

    backend = Backend.active()
    n_workers = min(backend.count(n_jobs, threaded), len(batches))
    if not backend.chosen:
        if n_workers == 1:
            return ((batch, task(*batch)) for batch in batches)
        if threaded:
            return _on_threads(task, batches, n_workers)
    size = max(1, len(batches) // (_JOBS_PER_WORKER * n_workers))
    jobs = [batches[start : start + size] for start in range(0, len(batches), size)]
    if backend.chosen and backend.dask is not None:
        return _on_dask(*backend.dask, _payload(task), jobs)
    sent = task if backend.shares_memory and backend.chosen else _payload(task)
    return _through_joblib(sent, jobs, n_workers, backend.streams_results)


def _on_threads(task: Task, batches: list[Batch], n_workers: int) -> Finished:
    """Not a ThreadPoolExecutor: Ctrl-C can leave one of its locks held, and then it never ends.

    A deque and a SimpleQueue change in single steps, which an interrupt cannot split.
    """
    waiting = deque(batches)
    finished: SimpleQueue[tuple[Batch, np.ndarray] | BaseException] = SimpleQueue()

    def work() -> None:
        while True:
            try:
                batch = waiting.popleft()
            except IndexError:
                return
            try:
                finished.put((batch, task(*batch)))
            except BaseException as error:
                finished.put(error)
                return

    threads = [threading.Thread(target=work, name=f"bootadj-{i}") for i in range(n_workers)]
    try:
        for thread in threads:
            thread.start()
        for _ in batches:
            if isinstance(outcome := finished.get(), BaseException):
                raise outcome
            yield outcome
    finally:
        waiting.clear()
        for thread in threads:
            if thread.is_alive():
                thread.join()


def _payload(task: Task) -> np.ndarray:
    """The task as one array, which joblib maps into processes rather than copying."""
    import cloudpickle

    try:
        return np.frombuffer(cloudpickle.dumps(task), dtype=np.uint8)
    except (TypeError, pickle.PicklingError) as error:
        raise DataError(
            f"The statistic or its data cannot be sent to workers ({error}). Use n_jobs=1, or "
            "threads: joblib.parallel_config(backend='threading')."
        ) from error


def _through_joblib(
    sent: Task | np.ndarray, jobs: list[list[Batch]], n_workers: int, streamed: bool
) -> Finished:
    import joblib

    parallel = joblib.Parallel(n_workers, return_as="generator_unordered" if streamed else "list")
    for finished in parallel(joblib.delayed(_work)(sent, job) for job in jobs):
        yield from finished


def _on_dask(
    client: Any, settings: dict[str, Any], payload: np.ndarray, jobs: list[list[Batch]]
) -> Finished:
    """On the backend's own client.

    joblib would scatter the payload, and scattered data die with the worker that holds them. As
    a task's result it is copied to each worker once, and the scheduler can always make it again.
    """
    from distributed import as_completed

    options = {"pure": False, **settings}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(np.asarray, payload, key=f"bootadj-data-{uuid4().hex}", **options)
    futures = [client.submit(_work, shared, job, **options) for job in jobs]
    try:
        for _, finished in as_completed(futures, with_results=True, loop=client.loop):
            yield from finished
    finally:
        client.cancel([*futures, shared])


def _work(sent: Task | np.ndarray, job: list[Batch]) -> list[tuple[Batch, np.ndarray]]:
    task = pickle.loads(sent.data) if isinstance(sent, np.ndarray) else sent
    with one_blas_thread():
        return [(batch, task(*batch)) for batch in job]
