"""Batches of `tol` and `maximize_tol`: each system gets the answer that it would get alone."""

import copy
import dataclasses
import multiprocessing
import os
import pickle
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import random_system
from helpers import assert_interruptible, assert_same_bits
from scipy.optimize import LinearConstraint

from intreg import (
    ConvergenceWarning,
    Interval,
    SimplexSolver,
    TooLargeError,
    inflate,
    maximize_tol,
    tol,
)
from intreg._util import memory, threads
from intreg._util.threads import Runner

KERNELS = ["simplex", "ralg", "separating-planes"]
METHODS = [*KERNELS, "highs"]


def pick(array, batch, index, axes):
    """The item of one system, from an array or an Interval that broadcasts over the batch."""
    if isinstance(array, Interval):
        parts = (pick(part, batch, index, axes) for part in (array.mid, array.rad))
        return Interval.from_mid_rad(*parts)
    return np.broadcast_to(array, batch + array.shape[-axes:])[index]


def extra_memory(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "shapes",  # of A, b, the weights, and the bounds or points
    [
        [(3,), (), (), ()],
        [(), (3,), (), ()],
        [(), (), (3,), ()],
        [(), (), (), (3,)],
        [(2, 1), (3,), (1, 1), (2, 3)],
        [(2, 1, 1), (2, 1), (2,), (1,)],
    ],
    ids=str,
)
def test_broadcasting(shapes):
    rng, batch = np.random.default_rng(0), np.broadcast_shapes(*shapes)
    A, b = random_system(0, 7, 3, shapes[0])[0], random_system(1, 7, 3, shapes[1])[1]
    weights, x = rng.uniform(1, 2, (*shapes[2], 7)), -rng.uniform(0, 1, (*shapes[3], 3))
    result = maximize_tol(A, b, weights=weights, bounds=(x, None))
    values = tol(x, A, b, weights=weights)
    assert (result.x.shape, result.margins.shape) == ((*batch, 3), (*batch, 7))
    assert result.verdict.shape == result.message.shape == values.shape == batch
    for index in np.ndindex(batch):
        one = pick(A, batch, index, 2), pick(b, batch, index, 1)
        w, point = pick(weights, batch, index, 1), pick(x, batch, index, 1)
        assert_same_bits(result, maximize_tol(*one, weights=w, bounds=(point, None)), index)
        assert values[index] == tol(point, *one, weights=w)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("batch", [(0,), (2, 0)])
def test_an_empty_batch(method, batch):
    A, b = random_system(0, 4, 2, batch)
    result = maximize_tol(A, b, method=method, progress=False)
    assert (result.x.shape, result.success.shape) == ((*batch, 2), batch)
    assert tol(result.x, A, b).shape == batch


def test_a_view_that_repeats_one_system_is_still_a_batch():
    A, b = random_system(1, 7, 3)
    repeated = np.broadcast_to(A.mid, (4, 7, 3))
    assert maximize_tol(repeated, b).value.tolist() == [maximize_tol(A.mid, b).value] * 4


@pytest.mark.parametrize("share", ["as given", "as a view", "inflated"])
def test_a_shared_matrix_is_not_copied(share):
    A, b = random_system(2, 40, 30)[0], random_system(3, 40, 1, (200,))[1]
    view = np.broadcast_to(A.mid.astype(np.float32), (200, 40, 30))
    make = {"as given": lambda: A, "as a view": lambda: view, "inflated": lambda: inflate(view, 1)}
    assert extra_memory(lambda: tol(np.ones(30), make[share](), b)) < 8 * view.size / 20
    assert extra_memory(lambda: maximize_tol(make[share](), b)) < 8 * view.size / 3


def test_a_batch_of_matrices_is_read_in_place():
    A, b = random_system(4, 20, 20, (500,))
    assert extra_memory(lambda: maximize_tol(A, b)) < A.mid.nbytes / 2


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("method", "count"), list(zip(METHODS, [3001, 201, 201, 5], strict=True)))
def test_same_bits_for_any_number_of_workers(method, count, shared):
    A, b = random_system(5, 20, 5, (count,))
    A = A[0] if shared else A
    expected = maximize_tol(A, b, method=method, workers=1)
    for workers in (2, 7, None):
        assert_same_bits(maximize_tol(A, b, method=method, workers=workers), expected)
    last = maximize_tol(A if shared else A[-1], b[-1], method=method)
    assert_same_bits(expected, last, -1)


def test_tol_has_the_same_bits_for_any_number_of_workers():
    A, b = random_system(6, 20, 5)
    x = np.random.default_rng(6).normal(size=(50_001, 5))
    assert np.array_equal(tol(x, A, b, workers=1), tol(x, A, b, workers=3))


@pytest.mark.parametrize("method", METHODS)
def test_a_bad_system_costs_the_others_nothing(method):
    A, b = random_system(7, 8, 3, (8,))
    parts = [part.copy() for part in (A.mid, A.rad, b.mid, b.rad)]
    bad, good = [0, 2, 3, 6], [1, 4, 5, 7]
    for part, index, value in zip(parts, bad, [np.nan, np.inf, -np.inf, np.nan], strict=True):
        part[index, -1] = value
    spoilt = Interval.from_mid_rad(*parts[:2]), Interval.from_mid_rad(*parts[2:])
    with pytest.warns(ConvergenceWarning, match=r"4 of 8 systems failed.*\[0\]") as caught:
        result = maximize_tol(*spoilt, method=method)
    assert [warning.filename for warning in caught] == [__file__]
    assert_same_bits(result, maximize_tol(A[good], b[good], method=method), good)
    assert (set(result.status[bad]), set(result.verdict[bad])) == ({"invalid"}, {"unknown"})
    assert np.isnan(result.x[bad]).all()
    assert np.isnan(result.value[bad]).all()
    assert np.flatnonzero(np.isnan(tol(np.zeros(3), *spoilt))).tolist() == bad


@pytest.mark.parametrize("method", ["simplex", "highs"])
def test_each_system_has_its_own_status(method):
    A = [[[1.0]], [[1.0]], [[1e-200]]]
    with pytest.warns(ConvergenceWarning, match="2 of 3"):
        result = maximize_tol(
            A,
            [[2], [2], [1e200]],
            method=method,
            bounds=(0, [[5], [0.5], [np.inf]]),
            constraints=LinearConstraint([[1]], 1, np.inf),
        )
    assert result.status.tolist() == ["optimal", "infeasible", "out-of-range"]
    assert result.x[0] == 2


def test_an_iteration_limit_fails_only_the_systems_that_reach_it():
    A, b = random_system(8, 20, 5, (40,))
    full = maximize_tol(A, b)
    limit = int(np.median(full.nit))
    with pytest.warns(ConvergenceWarning):
        result = maximize_tol(A, b, method=SimplexSolver(max_iter=limit))
    assert result.success.any()
    assert result.value[result.success] == pytest.approx(full.value[result.success], abs=1e-13)
    assert set(result.status[~result.success]) == {"iteration-limit"}
    assert (result.upper_bound >= full.value).all()


@pytest.mark.parametrize("count", [1, 3000])
def test_progress_bar(capsys, count):
    pytest.importorskip("tqdm")
    A, b = random_system(9, 20, 5, (count,))
    expected = maximize_tol(A, b)
    assert capsys.readouterr() == ("", "")
    assert_same_bits(maximize_tol(A, b, progress=True), expected)
    assert f"{count}/{count}" in capsys.readouterr().err


def test_a_progress_bar_without_tqdm_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match=r"interval-regularization\[progress\]"):
        maximize_tol(*random_system(9, 4, 2, (3,)), progress=True)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_stops_a_batch(method, workers):
    A, b = random_system(10, 60, 40, (300, 1))[0], random_system(11, 60, 1, (300,))[1]
    assert_interruptible(lambda: maximize_tol(A, b, method=method, workers=workers), after=0.1)


@pytest.mark.parametrize("method", [*METHODS, "interior-point"])
def test_ctrl_c_stops_one_large_system(method):
    A, b = random_system(12, 1500, 1000)
    assert_interruptible(lambda: maximize_tol(A, b, method=method))


def test_ctrl_c_stops_tol():
    A, b = random_system(13, 20_000, 50)
    assert_interruptible(lambda: tol(np.zeros((200_000, 50)), A, b), after=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_calls_from_several_threads(method):
    count = 2 if method == "highs" else 200
    systems = [random_system(seed, 10 + seed, 5, (count,)) for seed in range(6)]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda system: maximize_tol(*system, method=method), systems))
    for system, result in zip(systems, results, strict=True):
        assert_same_bits(result, maximize_tol(*system, method=method))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("method", "count"), [("simplex", 3000), ("highs", 2)])
def test_calls_after_fork(method, count):
    A, b = random_system(14, 20, 5, (count,))
    options = {"method": method, "workers": 2}
    expected = maximize_tol(A, b, **options)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_bits(pool.apply_async(maximize_tol, (A, b), options).get(60), expected)


@pytest.mark.parametrize("batch", [(), (2, 3)])
@pytest.mark.parametrize("method", METHODS)
def test_results_pickle(method, batch):
    result = maximize_tol(*random_system(15, 8, 3, batch), method=method)
    loaded = pickle.loads(pickle.dumps(result))
    assert_same_bits(loaded, result)
    assert loaded.method == method


@pytest.mark.parametrize("batch", [(), (20,)])
def test_a_warm_start_saves_pivots(batch):
    A, b = random_system(16, 60, 20, batch)
    first = pickle.loads(pickle.dumps(maximize_tol(A, b)))
    assert np.all(maximize_tol(A, b, start=first).nit == 0)
    moved = Interval.from_mid_rad(b.mid + np.random.default_rng(16).normal(0, 1e-3, 60), b.rad)
    cold, warm = maximize_tol(A, moved), maximize_tol(A, moved, start=first)
    assert warm.value == pytest.approx(cold.value, abs=1e-13)
    assert np.sum(warm.nit) < np.sum(cold.nit) / 4


@pytest.mark.parametrize("method", METHODS)
def test_a_start_from_anywhere_changes_no_maximum(method):
    A, b = random_system(17, 12, 4, (2,))
    expected = maximize_tol(A, b).value
    with pytest.warns(ConvergenceWarning):
        failed = maximize_tol(A, np.full(12, np.nan))
    starts = [
        failed,
        np.full(4, 1e3),
        maximize_tol(*random_system(18, 12, 4)),
        maximize_tol(*random_system(19, 300, 4, (2,))),
        maximize_tol(*random_system(20, 2, 4), bounds=(0, 0.1)),
        maximize_tol(A, b, method="highs"),
    ]
    for start in starts:
        result = maximize_tol(A, b, method=method, start=start)
        assert result.value == pytest.approx(expected, abs=1e-6 if method in KERNELS[1:] else 1e-13)


def repeated(*shape):
    return np.broadcast_to(1.0, shape)


@pytest.mark.parametrize(
    "call",
    [
        lambda: maximize_tol(np.eye(2), repeated(10**6, 10**6, 2)),
        lambda: maximize_tol(repeated(10**6, 10**6), repeated(10**6)),
        lambda: tol(repeated(10**6, 1, 2), np.eye(2), repeated(10**6, 2)),
        lambda: inflate(repeated(10**6, 10**6), 1, "diagonal"),
        lambda: inflate(np.ones(10**6), np.ones((10**6, 1)), "relative"),
    ],
)
def test_past_the_size_limit_the_error_gives_the_memory(call):
    with pytest.raises(TooLargeError, match=r"needs [\d,.]+ GiB of memory"):
        call()


@pytest.mark.parametrize("method", ["highs", "interior-point"])
def test_the_limit_counts_the_solvers_own_memory(monkeypatch, method):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**28)
    with pytest.raises(TooLargeError, match=f"method '{method}' needs"):
        maximize_tol(np.ones((100_000, 10)), np.ones(100_000), method=method)


@pytest.mark.parametrize("batch", [(), (3,)])
@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, dataclasses.replace])
def test_a_result_is_a_frozen_dataclass_whatever_has_been_read(batch, clone):
    A, b = random_system(21, 8, 3, batch)
    assert_same_bits(clone(maximize_tol(A, b)), maximize_tol(A, b))
    result = maximize_tol(A, b)
    for name in (entry.name for entry in dataclasses.fields(result)):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, name, None)
        assert getattr(result, name) is getattr(result, name)
    assert dataclasses.replace(result, message="changed").message == "changed"
    assert np.all(dataclasses.asdict(maximize_tol(A, b))["status"] == "optimal")


def test_an_error_in_one_thread_reaches_the_caller_and_stops_the_others():
    def kernel(queue):
        for index in queue.indices():
            if index == 3:
                raise ZeroDivisionError

    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        Runner(3).run(kernel, 10**8, 1e9)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("started", [False, True])
def test_ctrl_c_while_a_thread_starts_leaves_none_behind(monkeypatch, started):
    def interrupted(thread, start=threading.Thread.start):
        if started:
            start(thread)
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    monkeypatch.setattr(threading.Thread, "start", interrupted)
    monkeypatch.setattr(threads, "_START_SECONDS", 5 if started else 0)
    with pytest.raises(KeyboardInterrupt):
        Runner(2).run(lambda queue: [time.sleep(1e-3) for _ in queue.indices()], 10**4, 1e9)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("count", [1, 1023, 1024, 1025, 5000])
@pytest.mark.parametrize("cost", [3e3, 1e6])
def test_one_worker_takes_brief_systems_in_the_callers_thread(count, cost):
    seen = []

    def kernel(queue):
        seen.extend((index, threading.get_ident()) for index in queue.indices())

    Runner(1).run(kernel, count, cost)
    assert seen == [(index, threading.get_ident()) for index in range(count)]
