"""Replicates on a real Dask cluster, started here on the loopback address."""

import os
import signal
import time

import joblib
import numpy as np
import pytest
import threadpoolctl
from distributed import Client, LocalCluster, get_task_stream

import bootadj as ba
from bootadj.resampling.runner import Run, run_replicates
from tests.alignment.samples import simulated

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
DATA, VISITS = simulated(), ba.datasets.simulate_cavcm(rng=0)
FAMILIES = {
    "align": lambda **o: ba.align("y ~ g | x", DATA, se="bootstrap", **o).replicates,
    "align's rule": lambda **o: ba.align("~ g | x", DATA, tolerance="bootstrap", **o).weights,
    "compare": lambda **o: ba.align("y ~ g | x", DATA).compare(**o).replicates,
    "boot, named": lambda **o: ba.boot(DATA.y, "median", **o).replicates,
    "boot, lambda": lambda **o: ba.boot(DATA, lambda d: d.y.mean() / d.x.std(), **o).replicates,
    "boot_test": lambda **o: ba.boot_test("event ~ g", DATA, **o).pvalue,
    "boot_lm": lambda **o: ba.boot_lm("y ~ x + k", DATA, **o).replicates,
    "boot_glm": lambda **o: ba.boot_glm("event ~ x", DATA, family="binomial", **o).replicates,
    "cavcm": lambda **o: ba.cavcm("y ~ x1 | u, time=time, subject=subject", VISITS, **o).bse,
    "car": lambda **o: ba.car("y ~ x1 | u", VISITS, **o).bse,
    "sign_test": lambda **o: ba.sign_test("y ~ g | x", DATA, focal="b", **o).null_distribution,
}


@pytest.fixture(scope="module")
def client():
    # Two BLAS threads, so that the limit of one is seen to be ours.
    threads = {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "env": threads}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        yield c


def on_cluster(task, n_resamples):
    with joblib.parallel_config(backend="dask"):
        return run_replicates(task, Run.of(n_resamples, 0, -1, False), width=1, batch_size=1)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_gives_the_single_process_replicates(client, family):
    # First, so that the workers find the compiled loops in numba's cache.
    local = FAMILIES[family](n_resamples=200, rng=1, n_jobs=1)
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        remote = FAMILIES[family](n_resamples=200, rng=1, n_jobs=-1)
    assert any("work" in task["key"] for task in stream.data)
    np.testing.assert_array_equal(remote, local)


@pytest.mark.slow
def test_work_lands_on_every_worker_with_one_thread_and_one_copy_of_the_data(client):
    data = np.random.default_rng(0).normal(size=300_000)

    def task(start, stop):
        time.sleep(0.05)
        pools = [p for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"]
        return np.array([[os.getpid(), max(p["num_threads"] for p in pools), data[start]]])

    def received(dask_worker):
        return sum(entry["total"] for entry in dask_worker.transfer_incoming_log)

    before = sum(client.run(received).values())
    pids, threads, values = on_cluster(task, 64).T
    assert set(pids) == set(client.run(os.getpid).values())
    assert set(threads) == {1}
    np.testing.assert_array_equal(values, data[:64])
    # One worker gets the data from the scheduler, and passes them to the other.
    assert sum(client.run(received).values()) - before == pytest.approx(data.nbytes, rel=0.1)


def test_an_error_on_a_worker_reaches_the_caller(client):
    with pytest.raises(ZeroDivisionError):
        on_cluster(lambda start, stop: np.array([1 / start]), 4)


@pytest.mark.slow
@pytest.mark.parametrize("fatal", [0, 20])
def test_killing_a_worker_loses_nothing(client, tmp_path, fatal):
    client.wait_for_workers(2)
    data, marker, own = np.arange(100_000.0), tmp_path / "killed", os.getpid()

    def task(start, stop):
        if start == fatal and not marker.exists() and os.getpid() != own:
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return data[start:stop]

    np.testing.assert_array_equal(on_cluster(task, 40), data[:40])
    assert marker.exists()
