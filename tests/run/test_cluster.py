"""Faults and guarantees on a real cluster of two processes, on loopback."""

import os
import signal
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from conftest import make_curves
from dask.system import CPU_COUNT
from distributed import KilledWorker
from toy_plans import (
    blas_threads,
    crash,
    expected,
    failing,
    gated,
    lone_fit,
    make_jobs,
    make_problem,
    pids,
    process_id,
    rounds,
    row_sum,
    wait_for,
)

import fdframe
from fdframe._run.clients import connect, local_cluster
from fdframe._run.scheduler import job_values, run

PROBLEM = make_problem()


@pytest.fixture(scope="module")
def cluster():
    """Workers start with two BLAS threads, so that a limit left behind would show. dask edits our own environment."""
    threads = {"OPENBLAS_NUM_THREADS": "2"}
    config = dask.config.set({"distributed.nanny.pre-spawn-environ": threads})
    with patch.dict(os.environ, threads), config, local_cluster(2) as client:
        yield client


@pytest.fixture
def client(cluster):
    """The cluster, which each test must leave with nothing on it."""
    cluster.wait_for_workers(2, timeout=120)
    yield cluster
    wait_for(lambda: not cluster.cluster.scheduler.tasks)


@pytest.fixture
def background(client, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        yield pool
        (tmp_path / "open").touch()


def evaluate(ds):
    y, x = ds["y"], ds[["x", "idle", "z", "kind"]]
    return [
        fdframe.fit(y, x, method="pca-l", folds=3).predict(x),
        fdframe.cross_validate(y, x[["x", "z"]], folds=3),
        fdframe.cross_validate(y, x[["x", "z"]], folds=2, order=np.arange(y.sizes["item"]), baseline="z"),
        fdframe.fit(np.exp(y / 4), x[["z"]], family="auto", subjects=x["kind"], folds=2).simulate(x, 3),
        fdframe.compare(y, x, methods=["classical", "pca-l", "mean"], splits=3),
        fdframe.bootstrap(y, x[["x", "z"]], draws=2, method="paper", folds=2).contribution("x", level=1e-12),
    ]


def test_the_cluster_gives_the_local_result_to_the_last_bit(client):
    ds = make_curves(40, noise=0.3)
    with dask.config.set(scheduler="synchronous"):
        local = evaluate(ds)
    before = client.cluster.scheduler.n_tasks
    for ours, theirs in zip(local, evaluate(ds), strict=True):
        xr.testing.assert_identical(ours, theirs)
    assert client.cluster.scheduler.n_tasks > before + 50


def test_it_listens_on_loopback_only(client):
    processes = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [each for pid in processes for each in psutil.Process(pid).net_connections() if each.status == "LISTEN"]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert list(client.nthreads().values()) == [1, 1]


def test_connect_uses_a_running_cluster_and_leaves_it_running(client):
    with connect(client.scheduler.address):
        assert lone_fit(process_id) != 4 * os.getpid()
    assert lone_fit() == pytest.approx(expected(PROBLEM))


@pytest.mark.parametrize("jobs", [1, 2, 5], ids=["split", "whole", "mixed"])
def test_both_workers_work_at_once(background, tmp_path, jobs):
    running = background.submit(job_values, make_jobs(partial(gated, tmp_path), jobs), PROBLEM)
    wait_for(lambda: len(set(pids(tmp_path))) == 2)
    (tmp_path / "open").touch()
    np.testing.assert_allclose(running.result(), [expected(PROBLEM, k) for k in range(jobs)])


@pytest.mark.parametrize("killed", [1, 2], ids=["one", "every holder of the data"])
def test_killing_workers_changes_nothing(background, tmp_path, killed):
    running = background.submit(job_values, make_jobs(partial(gated, tmp_path), 3), PROBLEM)
    wait_for(lambda: len(set(pids(tmp_path))) == 2)
    for pid in sorted(set(pids(tmp_path)))[:killed]:
        psutil.Process(pid).kill()
    (tmp_path / "open").touch()
    np.testing.assert_allclose(running.result(), [expected(PROBLEM, k) for k in range(3)])


def test_a_task_that_keeps_killing_its_worker_is_named(client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    with pytest.raises(KilledWorker) as caught:
        run(rounds(crash, PROBLEM, tasks=1), PROBLEM)
    assert caught.value.__notes__ == ["In tuning fold 0."]
    wait_for(lambda: len(client.nthreads()) == 2)


def test_a_worker_added_in_mid_run_takes_work(client, background, tmp_path):
    running = background.submit(job_values, make_jobs(partial(gated, tmp_path), 8), PROBLEM)
    wait_for(lambda: len(set(pids(tmp_path))) == 2)
    client.cluster.scale(3)
    wait_for(lambda: len(set(pids(tmp_path))) == 3)
    (tmp_path / "open").touch()
    np.testing.assert_allclose(running.result(), [expected(PROBLEM, k) for k in range(8)])
    client.cluster.scale(2)
    wait_for(lambda: len(client.nthreads()) == 2)


@pytest.mark.parametrize("jobs", [1, 12], ids=["split", "whole"])
def test_ctrl_c_cancels_what_is_outstanding(client, background, tmp_path, jobs):
    def interrupt():
        wait_for(lambda: len(set(pids(tmp_path))) == 2)
        signal.raise_signal(signal.SIGINT)

    def states():
        tasks = client.run(lambda dask_worker: [task.state for task in dask_worker.state.tasks.values()])
        return {state for own in tasks.values() for state in own}

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.raises(KeyboardInterrupt) as caught:  # kept, as a notebook keeps it, with its frames
            background.submit(interrupt)
            job_values(make_jobs(partial(gated, tmp_path), jobs), PROBLEM)
    finally:
        signal.signal(signal.SIGINT, handler)
    wait_for(lambda: not client.cluster.scheduler.tasks and not states() & {"executing", "ready"})
    (tmp_path / "open").touch()
    assert lone_fit() == pytest.approx(expected(PROBLEM))
    wait_for(lambda: "cancelled" not in states())
    assert len(pids(tmp_path)) == 2 and caught.traceback


def test_two_fits_at_once_do_not_collide(background, tmp_path):
    problems = [PROBLEM, make_problem(width=5)]
    running = [background.submit(lone_fit, partial(gated, tmp_path), problem) for problem in problems]
    wait_for(lambda: len(pids(tmp_path)) == 2)
    (tmp_path / "open").touch()
    np.testing.assert_allclose([each.result() for each in running], [expected(problem) for problem in problems])


@pytest.mark.parametrize("jobs", [1, 2], ids=["split", "whole"])
def test_an_error_keeps_its_type_and_names_the_fold(client, jobs):
    with pytest.raises(np.linalg.LinAlgError, match=r"^In outer fold \d, tuning fold 2: singular$"):
        job_values(make_jobs(partial(failing, np.linalg.LinAlgError("singular")), jobs), PROBLEM)


def test_non_convergence_names_the_fold(client, curves):
    options = fdframe.Options(max_iterations=1, tolerance=1e-14)
    with pytest.warns(fdframe.ConvergenceWarning, match="outer fold 0, final fit.*outer fold 1, final fit"):
        result = fdframe.cross_validate(curves["y"], curves[["x", "z"]], folds=2, method="pca-l", options=options)
    assert not result["converged"]


def test_100_megabytes_travel_once_and_raise_no_warning(client):
    problem, before = make_problem(125_000, 100), client.scheduler_comm.byte_count
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert lone_fit(problem=problem) == pytest.approx(expected(problem))
    assert 1.0 <= (client.scheduler_comm.byte_count - before) / problem.response.nbytes < 1.1


def test_blas_has_one_thread_in_tasks_and_is_restored(client):
    before = client.run(blas_threads)
    assert lone_fit(blas_threads) == 4
    assert client.run(blas_threads) == before
    assert set(before.values()) == {min(2, CPU_COUNT)}


def test_fits_inside_tasks_do_not_deadlock(client):
    futures = [client.submit(lone_fit, pure=False) for _ in range(4)]
    assert [future.result(timeout=120) for future in futures] == pytest.approx([expected(PROBLEM)] * 4)


def test_the_bar_counts_tasks_and_fits(client, capsys):
    lone_fit(progress=True)
    job_values(make_jobs(row_sum, 3), PROBLEM, progress=True)
    err = capsys.readouterr().err
    assert "8 tasks" in err and "3/3" in err


@pytest.mark.parametrize(("version", "cause"), [(None, "can't import fdframe"), ("0.0.1", "has fdframe 0.0.1")])
def test_a_worker_without_our_version_is_an_error_and_stays_alive(client, curves, version, cause):
    def pretend():
        import fdframe._version as real

        sys.modules["real"] = real
        sys.modules["fdframe._version"] = version and SimpleNamespace(__version__=version)

    workers = sorted(client.nthreads())
    client.run(pretend, workers=workers[1:])
    try:
        for attempt in (lone_fit, lambda: curves.chunk(item=20).frame.fit("y", ["x"], method="mean")):
            with pytest.raises(fdframe.InputError, match=f"worker at {workers[1]} {cause}"):
                attempt()
    finally:
        client.run(lambda: sys.modules.update({"fdframe._version": sys.modules.pop("real")}), workers=workers[1:])
    assert sorted(client.nthreads()) == workers


def test_the_scheduler_is_shown_all_the_jobs_that_wait(client, background, tmp_path):
    running = background.submit(job_values, make_jobs(partial(gated, tmp_path), 40), problem := make_problem(50))
    wait_for(lambda: sum(task.state == "queued" for task in list(client.cluster.scheduler.tasks.values())) > 30)
    (tmp_path / "open").touch()
    np.testing.assert_allclose(running.result(), [expected(problem, k) for k in range(40)])


def test_a_lazy_forecast_gives_the_local_draws_and_its_warnings_reach_the_client(client):
    ds = make_curves(40, noise=0.3)
    model, seen = ds.frame.fit("y", ["x", "z"], method="classical", folds=2), ds["y"].isel(s=slice(2))
    xr.testing.assert_allclose(
        model.simulate(ds.chunk(item=15), 5, observed=seen), model.simulate(ds, 5, observed=seen)
    )
    ds["z"][17] = 999
    with pytest.warns(fdframe.DataWarning, match=r"'item 00017'.*'z' is far outside") as caught:
        model.predict(ds.chunk(item=15)).compute()
        deadline = time.monotonic() + 30  # the warning travels apart from the result
        while not caught and time.monotonic() < deadline:
            time.sleep(0.01)
