"""Running plans without a cluster."""

import gc
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask
import numpy as np
import pytest
from dask.callbacks import Callback
from threadpoolctl import threadpool_limits
from toy_plans import (
    blas_threads,
    expected,
    failing,
    lone_fit,
    make_jobs,
    make_problem,
    rounds,
    row_sum,
    wait_for,
)

from fdframe import InputError
from fdframe._run import clients, progress, scheduler
from fdframe._run.blas import one_blas_thread
from fdframe._run.jobs import Job
from fdframe._run.plan import Task
from fdframe._run.scheduler import job_values


@pytest.fixture
def two_blas_threads():
    """Leave the limit at 2 as a user's environment would, with no block of ours or threadpoolctl's still open."""

    def set_limit(limit):
        thread = threading.Thread(target=threadpool_limits, args=(limit, "blas"))
        thread.start()
        thread.join()

    before = blas_threads()
    set_limit(2)
    if blas_threads() != 2:
        pytest.skip("this BLAS has no process-wide limit above 1")
    yield
    set_limit(before)


@pytest.mark.parametrize("choice", [None, "synchronous", "threads", "processes"])
def test_every_local_scheduler_gives_the_same_values(choice):
    problem = make_problem()
    with dask.config.set(scheduler=choice, num_workers=1 if choice == "processes" else 2):
        values = job_values(make_jobs(row_sum, 5), problem)
    np.testing.assert_allclose(values, [expected(problem, k) for k in range(5)])


def test_a_configured_scheduler_gets_the_tasks():
    sizes = []

    def counting(graph, keys, **keywords):
        sizes.append(len(keys))
        return dask.get(graph, keys, **keywords)

    with dask.config.set(scheduler=counting):
        assert lone_fit() == pytest.approx(expected(make_problem()))
    assert sizes == [4, 4]


def test_only_large_problems_use_threads_by_default():
    def elsewhere(*_):
        return threading.current_thread() is not threading.main_thread()

    with dask.config.set(num_workers=2):
        assert lone_fit(elsewhere) == 0
        assert lone_fit(elsewhere, make_problem(scheduler.THREADED_CELLS // 10, 10)) == 4


def test_plans_without_tasks_and_empty_rounds():
    def plan(count):
        for _ in range(count):
            assert (yield []) == []
        return count

    assert [scheduler.run(plan(count), make_problem()) for count in (0, 2)] == [0, 2]


def test_arguments_that_look_like_graphs_reach_the_task_unchanged():
    def plan():
        return (yield [Task("echo", lambda _, *arguments: arguments, (("fdframe", 0), (len, "abc")))])

    assert scheduler.run(plan(), make_problem()) == [(("fdframe", 0), (len, "abc"))]


def test_a_fit_inside_a_task_does_not_wait_for_the_only_thread():
    with ThreadPoolExecutor(1) as pool, dask.config.set(scheduler=pool):
        assert dask.delayed(lone_fit)().compute() == pytest.approx(expected(make_problem()))


@pytest.mark.parametrize("choice", ["synchronous", "threads"])
@pytest.mark.parametrize("kind", [InputError, np.linalg.LinAlgError])
def test_an_error_keeps_its_type_and_names_the_fold(choice, kind):
    with dask.config.set(scheduler=choice), pytest.raises(kind, match="^In outer fold 0, tuning fold 2: singular$"):
        job_values(make_jobs(partial(failing, kind("singular")), 1), make_problem())


@pytest.mark.parametrize("error", [KeyError("k"), OSError(2, "gone"), MemoryError()])
def test_an_error_without_a_plain_message_gets_a_note(error):
    arguments = error.args
    with pytest.raises(type(error)) as caught:
        lone_fit(partial(failing, error))
    assert (caught.value.args, caught.value.__notes__) == (arguments, ["In tuning fold 2."])


def test_training_sets_are_not_all_held_at_once():
    alive, most = weakref.WeakSet(), []

    def plan(train):
        alive.add(train)
        most.append(len(alive))
        return rounds(row_sum, train)

    gc.collect()
    with dask.config.set(scheduler="threads", num_workers=2):
        job_values([Job("draw", plan, job.cut) for job in make_jobs(row_sum, 15)], make_problem())
    assert max(most) <= 4


@pytest.mark.parametrize("choice", ["synchronous", "threads"])
def test_blas_has_one_thread_in_tasks_and_is_restored(two_blas_threads, choice):
    with dask.config.set(scheduler=choice):
        assert lone_fit(blas_threads) == 4
        assert blas_threads() == 2
        with pytest.raises(KeyboardInterrupt):
            scheduler.run(rounds(partial(failing, KeyboardInterrupt()), None, tasks=3), make_problem())
    wait_for(lambda: blas_threads() == 2)


def test_blas_limits_may_overlap_across_threads(two_blas_threads):
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        a.submit(first.__enter__).result()
        b.submit(second.__enter__).result()
        a.submit(first.__exit__, None, None, None).result()
        assert b.submit(blas_threads).result() == 1
        b.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == 2


def test_the_users_own_blas_limit_is_overridden_and_kept(two_blas_threads):
    with threadpool_limits(2, "blas"):
        assert lone_fit(blas_threads) == 4
        assert blas_threads() == 2


@pytest.mark.parametrize(
    ("show", "patience", "seen"), [(True, 1e9, True), (False, 0, False), (None, 1e9, False), (None, 0, True)]
)
def test_the_bar_shows_when_asked_or_once_work_is_long(show, patience, seen, capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", patience)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    lone_fit(progress=show, label="tuning")
    job_values(make_jobs(row_sum, 3), make_problem(), progress=show)
    out, err = capsys.readouterr()
    assert out == ""
    assert all(text in err for text in ("tuning", "8/8", "3/3")) if seen else err == ""


def test_the_clock_moves_while_a_task_runs(monkeypatch):
    moved, shown = threading.Event(), progress.Progress("fit", 1)
    shown.shown, shown.update = True, lambda tasks=0, fits=0: tasks or fits or moved.set()
    monkeypatch.setattr(progress, "TICK", 0.01)
    monkeypatch.setattr(scheduler, "make_progress", lambda *_: shown)

    def plan():
        return (yield [Task("tuning", lambda problem: moved.wait(30))])

    assert scheduler.run(plan(), make_problem()) == [True]


def test_a_log_gets_nothing_unasked_and_then_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    lone_fit()
    assert capsys.readouterr().err == ""
    lone_fit(progress=True, label="tuning")
    job_values(make_jobs(row_sum, 3), make_problem(), progress=True)
    err = capsys.readouterr().err
    assert "\r" not in err and all(text in err for text in ("tuning: 1 tasks done", "tuning: 8 tasks", "3/3 fits"))


@pytest.mark.parametrize("choice", ["synchronous", "threads", lambda *args, **keywords: dask.get(*args, **keywords)])
def test_no_key_is_used_twice_so_that_a_cache_can_not_mix_fits_up(choice):
    keys = []
    with dask.config.set(scheduler=choice), Callback(posttask=lambda key, *_: keys.append(key)):
        lone_fit(), lone_fit(problem=make_problem(width=5))
    assert len(set(keys)) == len(keys) == 16


def test_bad_cluster_requests_are_input_errors():
    with pytest.raises(InputError, match="at least 1"), clients.local_cluster(0):
        pass
    with pytest.raises(InputError, match="127.0.0.1:port"), clients.connect("tcp://127.0.0.1:port"):
        pass


def test_a_failed_connection_leaves_no_default_client():
    from distributed import default_client

    with pytest.raises(InputError) as failure, clients.connect("tcp://127.0.0.1:port"):
        pass
    assert failure.value.__cause__  # its traceback keeps the half-made client alive
    with pytest.raises(ValueError, match="No clients found"):
        default_client()
