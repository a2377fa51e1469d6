"""Work on executors. Each expected value is that of the same call with no executor."""

import os
import pickle
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_all_start_methods, get_context

import numpy as np
import pandas as pd
import pytest
from likelihood.models import closed, known_fate, load, recovery
from threadpoolctl import threadpool_info, threadpool_limits

import likelihood as lk
from likelihood.declaring.parser import expression
from likelihood.simulation import executors
from likelihood.simulation.pickling import pickled
from likelihood.simulation.running import run

MODEL = lk.Model([["f1", "S*f2"], [None, "f2"]])
COUNTS, RELEASED = [[30, 14], [None, 25]], [300, 280]
CLUSTER = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
CLUSTER |= {"scheduler_kwargs": {"dashboard": False}}


class Counting(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *call):
        self.tasks += 1
        return super().submit(*call)


def same(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.fixture(scope="module", params=["threads", "fork", "spawn", "dask"])
def pool(request):
    if request.param == "dask":
        distributed = pytest.importorskip("distributed")
        with distributed.LocalCluster(n_workers=2, **CLUSTER) as cluster, distributed.Client(cluster) as client:
            yield client
    elif request.param == "threads":
        with ThreadPoolExecutor(3) as executor:
            yield executor
    elif request.param in get_all_start_methods():
        with ProcessPoolExecutor(2, get_context(request.param)) as executor:
            yield executor
    else:
        pytest.skip("This system cannot fork.")


@pytest.mark.parametrize("n", [8, 100, 1000])
def test_one_chunk_of_replicates_is_several_tasks(n):
    fit = MODEL.fit(COUNTS, RELEASED)
    with Counting(2) as first, Counting(2) as second, Counting(2) as third:
        fit.bootstrap(n, seed=1, executor=first)
        lk.study(MODEL, fit, RELEASED, n, seed=1, executor=second)
        MODEL.fit_many(MODEL.simulate(fit, RELEASED, n, seed=1), RELEASED, executor=third)
    assert min(first.tasks, second.tasks, third.tasks) >= 4


def test_the_tasks_fit_the_very_replicates_that_simulate_draws():
    """Without bounds, the estimate of f1 is the share recovered in the first year."""
    fit = MODEL.fit(COUNTS, RELEASED, bounded=False)
    tables = MODEL.simulate(fit, RELEASED, 1203, seed=4)
    np.testing.assert_allclose(fit.bootstrap(1203, seed=4).params.f1, tables[:, 0, 0] / 300, rtol=1e-7)


def test_replicates_are_the_same_on_any_executor(pool):
    fit = recovery.fit(load("mallards").select("adult"), "M2")
    there, here = fit.bootstrap(90, seed=1, executor=pool), fit.bootstrap(90, seed=1)
    same(there.params, here.params)
    assert np.array_equal(
        there.derive(lambda p: p["S"] ** 2, executor=pool).replicates, here.derive(lambda p: p["S"] ** 2).replicates
    )
    tables = MODEL.simulate({"f1": 0.1, "f2": 0.1, "S": 0.5}, RELEASED, 30, seed=1)
    same(MODEL.fit_many(tables, RELEASED, executor=pool).bse, MODEL.fit_many(tables, RELEASED).bse)


def test_a_chain_with_an_unknown_total_is_bootstrapped_on_any_executor(pool):
    fit = closed.fit(load("voles"))
    same(fit.bootstrap(6, seed=2, executor=pool).params, fit.bootstrap(6, seed=2).params)


def test_a_set_of_models_is_the_same_on_any_executor(pool):
    models = {"own": MODEL, "equal": lambda: MODEL.constrain("logit(f1) = a", "f1 = f2").fit(COUNTS, RELEASED)}
    there, here = lk.fit_all(models, COUNTS, RELEASED, executor=pool), lk.fit_all(models, COUNTS, RELEASED)
    same(lk.compare(there), lk.compare(here))
    same(there["equal"].to_frame(method="profile"), here["equal"].to_frame(method="profile"))
    assert lk.lr_test(there["equal"], here["own"]).df == 1


def test_a_stepwise_analysis_keeps_only_the_models_that_it_would_fit_alone(pool):
    data = load("collars")
    there, here = known_fate.analyze(data, executor=pool), known_fate.analyze(data)
    assert list(there.fits) == list(here.fits)
    assert str(there.summary(details=True)) == str(here.summary(details=True))


def test_warnings_and_errors_of_a_task_reach_the_caller(pool):
    def work(i):
        warnings.warn(f"task {i}", lk.ConvergenceWarning, stacklevel=1)

    filters = list(warnings.filters)
    with pytest.warns(lk.ConvergenceWarning) as caught:
        run(work, [(1,), (2,), (3,)], pool, False)
    assert [str(each.message) for each in caught] == ["task 1", "task 2", "task 3"]
    with pytest.raises(lk.LikelihoodError, match=r"^short: "):
        lk.fit_all({"fine": MODEL, "short": lk.Model([["a"]])}, COUNTS, RELEASED, executor=pool)
    assert warnings.filters == filters


def test_a_task_has_one_thread_of_blas_and_gives_the_others_back():
    def threads():
        return min(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")

    with threadpool_limits(2), ThreadPoolExecutor(3) as executor:
        before = threads()
        assert run(threads, [()] * 6, executor, False) == run(threads, [()] * 6, None, False) == [1] * 6
        assert threads() == before


def test_an_expression_crosses_as_it_was_written():
    written = expression("z*a*z + logistic(b + a + b) + exp(log(a))", "the cell")
    assert pickle.loads(pickled(written)) == written


def test_a_process_that_dies_is_a_clear_error():
    with ProcessPoolExecutor(2) as executor:
        with pytest.raises(lk.LikelihoodError, match="A worker died"):
            lk.fit_all(dict.fromkeys("abcdefgh", lambda: os._exit(1)), executor=executor)
        with pytest.raises(lk.LikelihoodError, match="A worker died"):
            MODEL.fit(COUNTS, RELEASED).bootstrap(10, executor=executor)


def test_a_cluster_that_loses_its_last_worker_is_a_clear_error(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "GRACE", 0.2)

    def leave():
        worker = distributed.get_worker()
        worker.loop.add_callback(worker.close, executor_wait=False)
        threading.Event().wait(1)

    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **CLUSTER) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.raises(lk.LikelihoodError, match="no workers"),
    ):
        run(leave, [()], client.get_executor(), False)
    # The task outlives its worker, and holds the warning filters of this process until it ends.
    for thread in threading.enumerate():
        if "Dask-Default" in thread.name:
            thread.join(10)


def test_what_cannot_be_run_is_refused_in_words():
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as executor, pytest.raises(lk.LikelihoodError, match="cannot be sent"):
        lk.fit_all({"a": lambda: lock}, executor=executor)
    for given, words in (
        (executor, "must still be open"),
        (2, "must be a concurrent"),
        (ThreadPoolExecutor, "must be a"),
    ):
        with pytest.raises(lk.LikelihoodError, match=words):
            lk.fit_all({"a": MODEL}, COUNTS, RELEASED, executor=given)
    for models, words in ([MODEL], "a dict"), ({"a": "M1"}, "expected a Model"), ({"a": lambda: MODEL}, "give a fit"):
        with pytest.raises(lk.LikelihoodError, match=words):
            lk.fit_all(models)
