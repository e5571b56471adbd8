import contextlib
import io
import os
import signal
import subprocess
import sys
import threading

import joblib
import numpy as np
import psutil
import pytest
import threadpoolctl
from scipy import stats

import bootadj as ba
from bootadj.resampling import draws, runner
from bootadj.resampling.runner import Run, run_replicates


def counts(rng=3, n_jobs=1, batch_size=7, threaded=False, progress=False, n_resamples=50):
    run = Run.of(n_resamples, rng, n_jobs, progress)

    def task(start, stop):
        return draws.counts(np.uint64(run.streams.key), start, stop, 10)

    return run_replicates(task, run, width=10, batch_size=batch_size, threaded=threaded)


@pytest.mark.parametrize(
    "options", [{"batch_size": 50}, {"n_jobs": 2}, {"n_jobs": -1, "threaded": True}]
)
def test_replicates_do_not_depend_on_batches_or_workers(options):
    np.testing.assert_array_equal(counts(**options), counts())


def test_a_chosen_joblib_backend_gets_the_work():
    run = Run.of(8, 0, 2, False)
    with joblib.parallel_config(backend="threading"):
        np.testing.assert_array_equal(counts(n_jobs=2), counts())
        found = run_replicates(
            lambda *_: np.array([[os.getpid(), threading.get_ident()]]), run, width=2, batch_size=1
        )
    assert set(found[:, 0]) == {os.getpid()}
    assert threading.get_ident() not in found[:, 1]


def where(n_jobs, threaded):
    """The process and the thread of each batch."""
    run = Run.of(8, 0, n_jobs, False)

    def task(start, stop):
        return np.array([[os.getpid(), threading.get_ident()]])

    return run_replicates(task, run, width=2, batch_size=1, threaded=threaded).T


def test_loky_by_name_takes_even_compiled_work_to_processes():
    assert set(where(2, threaded=True)[0]) == {os.getpid()}
    with joblib.parallel_config(n_jobs=2):
        assert set(where(None, threaded=True)[0]) == {os.getpid()}
        assert os.getpid() not in where(None, threaded=False)[0]
    with joblib.parallel_config(backend="loky"):
        assert os.getpid() not in where(2, threaded=True)[0]


def test_threads_take_a_statistic_that_cannot_be_pickled():
    lock, values = threading.Lock(), np.arange(30.0)

    def statistic(sample):
        with lock:
            return sample.mean()

    with joblib.parallel_config(backend="threading"):
        threaded = ba.boot(values, statistic, 199, rng=1, n_jobs=2)
    assert threaded.replicates.equals(ba.boot(values, statistic, 199, rng=1).replicates)
    with pytest.raises(ba.DataError, match="cannot be sent"):
        ba.boot(values, statistic, 199, rng=1, n_jobs=2)


def test_a_seed_repeats_and_a_generator_moves_on():
    assert not np.array_equal(counts(3), counts(4))
    for generator in (np.random.default_rng(3), ba.RRandom(3)):
        assert not np.array_equal(counts(generator), counts(generator))
    np.testing.assert_array_equal(counts(ba.RRandom(3)), counts(ba.RRandom(3)))


def test_draws_are_multinomial_and_replicates_independent():
    drawn = counts(n_resamples=20_000, batch_size=5000)
    assert stats.chisquare(drawn.sum(axis=0)).pvalue > 1e-3
    np.testing.assert_allclose(np.cov(drawn.T), np.eye(10) - 0.1, atol=0.04)
    assert abs(np.corrcoef(drawn[1:].ravel(), drawn[:-1].ravel())[0, 1]) < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [({"rng": -1}, "rng must"), ({"n_jobs": 0}, "n_jobs must"), ({"n_resamples": 10**8}, "limit")],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ba.DataError, match=message):
        counts(**options)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "delay", "progress", "shown"),
    [
        (Terminal, 0, True, True),
        (Terminal, 1e6, True, False),
        (Terminal, 0, False, False),
        (io.StringIO, 0, True, False),
    ],
)
def test_the_bar_shows_only_on_a_terminal_after_its_delay(
    stream, delay, progress, shown, monkeypatch
):
    monkeypatch.setattr(runner, "_PROGRESS_DELAY", delay)
    with contextlib.redirect_stderr(stream()) as errors:
        counts(progress=progress)
    assert ("Resampling" in errors.getvalue()) == shown


ENDLESS = """
import os, signal, sys, threading, time
import numpy as np, psutil
from bootadj.resampling.runner import Run, run_replicates

signal.signal(signal.SIGINT, signal.default_int_handler)

def task(start, stop):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(0.05)
    return np.zeros(1)

try:
    run = Run.of(100_000, 0, 2, False)
    run_replicates(task, run, width=1, batch_size=1, threaded=sys.argv[1] == "threads")
except KeyboardInterrupt:
    print("stopped", sum(t.name.startswith("bootadj") for t in threading.enumerate()), flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_an_interrupt_ends_a_run_of_hours_and_its_workers(kind):
    command = [sys.executable, "-c", ENDLESS, kind]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        guard = threading.Timer(120, child.kill)
        guard.start()
        pids = {int(child.stdout.readline()) for _ in range(20)}
        child.send_signal(signal.SIGINT)
        last = next(line for line in child.stdout if not line.strip().isdecimal())
        guard.cancel()
        assert last.split() == ["stopped", "0"]
        assert (pids == {child.pid}) == (kind == "threads")
        workers = [psutil.Process(pid) for pid in pids - {child.pid} if psutil.pid_exists(pid)]
        assert not psutil.wait_procs(workers, timeout=20)[1]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_replicates_get_one_blas_thread_and_the_caller_keeps_its_own(n_jobs):
    def threads(*_):
        pools = threadpoolctl.threadpool_info()
        return np.array([max(p["num_threads"] for p in pools if p["user_api"] == "blas")])

    with threadpoolctl.threadpool_limits(2, "blas"):
        run = Run.of(2, 0, n_jobs, False)
        assert set(run_replicates(threads, run, width=1, batch_size=1, threaded=True)) == {1}
        assert threads() == 2


def test_an_error_on_a_thread_reaches_the_caller():
    def task(start, stop):
        return np.array([1 / (start - 5)])

    with pytest.raises(ZeroDivisionError):
        run_replicates(task, Run.of(50, 0, 2, False), width=1, batch_size=1, threaded=True)
