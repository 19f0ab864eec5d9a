"""The methods that solve Rohn's programme as a sparse LP: HiGHS and the interior-point method."""

import operator
import os
import subprocess
from functools import partial

import numpy as np
import pytest
from cases import random_system
from helpers import assert_interruptible, assert_same_bits
from scipy import linalg, sparse
from scipy.optimize import LinearConstraint, OptimizeResult
from steps_alone import STEPS_ALONE

from intreg import ConvergenceWarning, Interval, Status, inflate, maximize_tol
from intreg._core.batch import Queue
from intreg._problem.system import read_problem
from intreg._solvers import handover
from intreg._solvers.choice import fastest_method
from intreg._solvers.density import nonzeros
from intreg._solvers.lp import highs, interior, normal, pivots
from intreg._solvers.lp.factor import SparseFactor
from intreg._util.isolated import call_isolated

both = pytest.mark.parametrize("method", ["highs", "interior-point", STEPS_ALONE])


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """On a busy machine, small solves would move to a child process, out of the mocks' reach."""
    monkeypatch.setattr(highs, "_PATIENCE_SECONDS", 60)


@pytest.fixture
def unaided(monkeypatch):
    """Small sparse systems are treated as large ones, which the simplex method cannot take over."""
    monkeypatch.setattr(handover, "DENSE_LIMIT", 0)


@pytest.fixture
def no_pivots(monkeypatch):
    """The interior-point steps get the systems that the sparse simplex method would solve."""
    monkeypatch.setattr(pivots, "_close", lambda *arguments, **options: 0)


def scaled(intervals, factor):
    return Interval.from_mid_rad(intervals.mid * factor, intervals.rad * factor)


def sparse_system(seed, m, n, per_row=5):
    rng = np.random.default_rng(seed)
    where = np.repeat(np.arange(m), per_row), rng.integers(0, n, m * per_row)
    A = sparse.csr_array((rng.normal(size=m * per_row), where), shape=(m, n))
    return A, A @ rng.normal(size=n) + rng.uniform(-0.1, 0.1, m)


@both
@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_units_do_not_matter(method, unit):
    A, b = random_system(0, 15, 4)
    columns, C = 10.0 ** np.array([8, -8, 3, 0]), np.array([[1.0, 1, 1, 1], [1, -2, 0, 0]])
    limits, upper = ([0.5, -1], [0.5, 0]), np.array([9, 9, 0.1, 9])
    expected = maximize_tol(A, b, constraints=LinearConstraint(C, *limits), bounds=(None, upper))
    found = maximize_tol(
        scaled(A, unit * columns),
        scaled(b, unit),
        method=method,
        constraints=LinearConstraint(C * columns, *limits),
        bounds=(None, upper / columns),
    )
    assert found.value / unit == pytest.approx(expected.value, abs=1e-13)
    assert found.x * columns == pytest.approx(expected.x, abs=1e-12)
    assert (found.x <= upper / columns).all()
    assert abs(np.sum(found.x * columns) - 0.5) < 1e-14


@both
@pytest.mark.parametrize("seed", range(4))
def test_the_certificate_proves_the_bound(method, seed):
    A, b = random_system(seed, 12, 4)
    weights = 10 ** np.random.default_rng(seed).uniform(-3, 3, 12)
    result = maximize_tol(A, b, method=method, weights=weights)
    (p, q), noise = result.certificate, 1e-13 * np.sum(result.certificate)
    assert min(p.min(), q.min()) >= 0
    assert np.sum((p + q) / weights) == pytest.approx(1, abs=1e-14)
    assert (np.abs((p - q) @ A.mid) <= (p + q) @ A.rad + noise).all()
    assert (p + q) @ b.rad + (p - q) @ b.mid == pytest.approx(result.upper_bound, abs=noise)


@both
@pytest.mark.filterwarnings("ignore::intreg.ConvergenceWarning")
@pytest.mark.parametrize("theta", [1e-13, 1e-11, 1e-9, 1e-6])
def test_the_bounds_hold_where_highs_alone_is_wrong(method, theta):
    matrix = linalg.hilbert(14)
    A, b = inflate(matrix, theta), matrix.sum(1) + np.random.default_rng(0).normal(0, 1e-8, 14)
    result, best = maximize_tol(A, b, method=method), maximize_tol(A, b)
    assert result.upper_bound >= best.value - 1e-14
    assert result.success or theta < 1e-9
    assert not result.success or result.value == pytest.approx(best.value, abs=1e-11)


@both
def test_margins_far_below_the_size_of_b(method):
    A, b = random_system(1, 15, 4)
    far = Interval.from_mid_rad(b.mid + A.mid @ np.full(4, 1e9), b.rad)
    expected = maximize_tol(A.mid, far).value
    assert maximize_tol(A.mid, far, method=method).value == pytest.approx(expected, abs=1e-3)


@both
@pytest.mark.parametrize("limits", [(1e-50, np.inf), (-1, -1e-50)])
def test_a_zero_row_that_excludes_zero_is_infeasible(method, limits):
    with pytest.raises(ValueError, match="infeasible"):
        maximize_tol([[1]], [1], method=method, constraints=LinearConstraint([0], *limits))


def test_a_wrong_claim_of_optimality_is_not_believed(monkeypatch, unaided):
    def lying(lp, cost, *arguments, **rows):
        return run(lp, 0 * cost, *arguments, **rows)

    run, system = highs._run, sparse_system(2, 15, 4)
    monkeypatch.setattr(highs, "_run", lying)
    with pytest.warns(ConvergenceWarning, match="stalled"):
        result = maximize_tol(*system, method="highs")
    assert not result.success
    assert result.value < maximize_tol(*system).value <= result.upper_bound


def test_a_run_of_highs_that_loops_is_given_up(monkeypatch, unaided):
    """Stands for HiGHS rebuilding one basis for ever: only its time limit ends the run."""

    def looping(*arguments, options, **rows):
        limits.append(options["time_limit"])
        return OptimizeResult(status=1, nit=0)

    limits = []
    monkeypatch.setattr(highs, "linprog", looping)
    with pytest.warns(ConvergenceWarning, match="stalled"):
        maximize_tol(*sparse_system(2, 15, 4), method="highs")
    assert 0 < max(limits) < 5


def test_a_point_outside_the_constraints_is_no_success(monkeypatch, unaided):
    monkeypatch.setattr(highs, "close_by_highs", lambda bracket, in_a_hurry: 0)
    with pytest.warns(ConvergenceWarning):
        result = maximize_tol(
            sparse.eye_array(1),
            Interval([-1], [1]),
            method="highs",
            constraints=LinearConstraint([1], 5),
        )
    assert (result.success, result.verdict) == (False, "unknown")


@pytest.mark.usefixtures("no_pivots")
def test_highs_finishes_what_the_interior_point_method_cannot(monkeypatch, unaided):
    monkeypatch.setattr(interior, "_MAX_STEPS", 1)
    system = sparse_system(3, 15, 4)
    found = maximize_tol(*system, method="interior-point")
    assert found.value == pytest.approx(maximize_tol(*system).value, abs=1e-13)


@pytest.mark.parametrize("split_seconds", [-1, 1e3], ids=["split", "direct"])
@pytest.mark.parametrize("shape", [(300, 40), (60, 60), (30, 80)], ids=str)
@pytest.mark.parametrize(
    ("theta", "mode", "bounds"),
    [
        (1e-5, "stored", None),
        (1e-2, "stored", (-1, 1)),
        (1e-3, "absolute", (0, None)),
        (1, "absolute", None),
    ],
)
@pytest.mark.usefixtures("no_pivots")
def test_the_interior_point_method_needs_no_help(
    monkeypatch, unaided, split_seconds, shape, theta, mode, bounds
):
    monkeypatch.setattr(interior, "_SPLIT_SECONDS", split_seconds)
    monkeypatch.delattr(highs, "close_by_highs")
    A, b = sparse_system(4, *shape)
    A = inflate(A, theta, mode)
    found = maximize_tol(A, b, method="interior-point", bounds=bounds)
    expected = maximize_tol(A, b, method="simplex", bounds=bounds)
    assert found.value == pytest.approx(expected.value, abs=1e-11)


@pytest.mark.usefixtures("no_pivots")
def test_tiny_radii_do_not_let_u_and_v_drift(monkeypatch, unaided):
    monkeypatch.delattr(highs, "close_by_highs")
    A, b = sparse_system(4, 600, 100)
    assert maximize_tol(inflate(A, 1e-12, "stored"), b, method="interior-point").success


def banded_system(seed, m, n):
    """Ten neighbouring entries a row, with the columns shuffled."""
    rng, rows = np.random.default_rng(seed), np.repeat(np.arange(m), 10)
    columns = rng.permutation(n)[rows * (n - 9) // m + np.tile(np.arange(10), m)]
    A = sparse.csr_array((rng.normal(size=10 * m), (rows, columns)), shape=(m, n))
    return A, A @ rng.normal(size=n) + rng.uniform(-0.1, 0.1, m)


@pytest.mark.parametrize(("theta", "mode"), [(0, "stored"), (1e-2, "stored"), (1e-4, "absolute")])
@pytest.mark.usefixtures("no_pivots")
def test_a_band_whose_multipliers_fade_away_from_the_worst_rows(monkeypatch, unaided, theta, mode):
    monkeypatch.delattr(highs, "close_by_highs")
    A, b = banded_system(0, 1200, 600)
    result = maximize_tol(inflate(A, theta, mode), b)
    p, q = result.certificate
    assert (result.method, result.success) == ("interior-point", True)
    assert (np.abs((p - q) @ A) <= (p + q) @ inflate(A, theta, mode).to_dense().rad + 1e-13).all()
    assert (p - q) @ b == pytest.approx(result.value, abs=1e-10)


@pytest.mark.parametrize("bordered", [False, True])
@pytest.mark.parametrize("solver", [normal.normal_solver, normal.dense_normal_solver])
@pytest.mark.parametrize("system", [partial(sparse_system, per_row=3), banded_system])
def test_normal_equations(system, solver, bordered):
    rows, x = system(5, 2000, 1400)[0], np.linspace(0, 1, 1400 + bordered)
    rows = sparse.vstack([rows, sparse.eye_array(1400)], format="csr")
    if bordered:
        rows = sparse.block_array([[rows, np.ones((3400, 1))], [np.ones((2, 1400)), None]]).tocsr()
    assert solver(rows)(rows.T @ (rows @ x)) == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_the_sparse_factor_against_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 150)
    positives, density = rng.integers(size + 1), rng.choice([0, 0.01, 0.03, 0.3])
    upper = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < density), 1)
    upper[0, 1:] = rng.integers(2)  # a crowded node
    if rows_first := bool(seed % 2):
        upper[positives:, positives:] = 0
    signs = np.where(np.arange(size) < positives, 1, -1)
    diagonal = signs * (1 + np.abs(upper + upper.T).sum(axis=1))
    system, rhs = SparseFactor(upper.nonzero(), positives, size, rows_first), rng.normal(size=size)
    for factor in (1, 0.5):  # new values in the same pattern
        system.factorize(diagonal, factor * upper[upper.nonzero()])
        expected = np.linalg.solve(factor * (upper + upper.T) + np.diag(diagonal), rhs)
        found = np.concatenate(system.solve(rhs[:positives], rhs[positives:]))
        assert found == pytest.approx(expected, abs=1e-13)


def test_a_band_is_found_in_any_order():
    rows = banded_system(1, 1200, 600)[0].tocoo()
    system = SparseFactor((rows.col, 600 + rows.row), 600, 1800)
    assert len(system.members) < 2 * rows.nnz
    assert len(system.pivots) > 1700


@pytest.mark.parametrize("theta", [1e-9, 1e-6])
@pytest.mark.usefixtures("no_pivots")
def test_tiny_radii_in_a_wide_system_need_no_help(monkeypatch, unaided, theta):
    monkeypatch.delattr(highs, "close_by_highs")
    A, b = sparse_system(4, 60, 200)
    found = maximize_tol(inflate(A, theta, "stored"), b, method="interior-point")
    expected = maximize_tol(inflate(A, theta, "stored"), b, method="simplex")
    assert found.value == pytest.approx(expected.value, abs=1e-12)


def test_a_wide_system_without_radii_is_simply_solved(unaided):
    A, b = sparse_system(4, 500, 2000, per_row=10)
    found = maximize_tol(A, Interval.from_mid_rad(b, np.linspace(0.5, 1, 500)))
    assert (found.nit, found.value) == (0, pytest.approx(0.5, abs=1e-13))


@pytest.mark.parametrize(
    ("shape", "per_row", "method"),
    [
        ((200, 20), 5, "simplex"),
        ((8000, 200), 5, "simplex"),
        ((300, 300), 100, "simplex"),
        ((300, 300), 5, "interior-point"),
        ((200, 1000), 5, "interior-point"),
        ((220, 200), 5, "simplex"),
        ((20, 2000), 5, "simplex"),
        ((20, 8000), 5, "interior-point"),
    ],
)
def test_auto_looks_at_the_zeros_and_not_at_the_format(shape, per_row, method):
    A, b = sparse_system(6, *shape, per_row)
    for given in (A, A.toarray()):
        for mode in ("absolute", "stored"):
            problem = read_problem(inflate(given, 0.1, mode), b, keep_sparse=True)
            assert fastest_method(problem) == method
    assert fastest_method(problem, wants_vertex=True) == "simplex"


@pytest.mark.parametrize(
    ("n", "width", "method"),
    [(200, 5, "interior-point"), (200, 30, "simplex"), (400, 50, "interior-point")],
)
def test_auto_knows_a_band(n, width, method):
    A = np.tri(n) - np.tri(n, k=-width)
    A[3] = 0
    for given in (A, sparse.csr_array(A)):
        assert fastest_method(read_problem(given, np.ones(n), keep_sparse=True)) == method


def test_auto_spares_the_simplex_method_a_tall_band_without_radii_on_its_zeros():
    m, n = 6000, 200
    A = 1.0 * (np.abs(np.arange(m)[:, None] * n // m - np.arange(n)) < 3)
    for given in (A, sparse.csr_array(A)):
        for mode, method in [("stored", "interior-point"), ("absolute", "simplex")]:
            problem = read_problem(inflate(given, 1e-3, mode), np.ones(m), keep_sparse=True)
            assert fastest_method(problem) == method


def test_auto_leaves_a_small_system_with_bounds_to_the_simplex_method():
    A, b = sparse_system(6, 100, 900)
    for bounds, method in [(None, "interior-point"), ((0, None), "simplex")]:
        assert fastest_method(read_problem(A, b, bounds=bounds, keep_sparse=True)) == method


def test_a_long_solve_gets_the_same_answer_in_a_child_process(monkeypatch):
    system = random_system(7, 15, 4)
    expected, calls = maximize_tol(*system, method="highs"), []
    monkeypatch.setattr(highs, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(subprocess, "Popen", partial(recorded, calls, subprocess.Popen))
    assert_same_bits(maximize_tol(*system, method="highs"), expected)
    assert len(calls) == 1


def test_a_dense_array_of_zeros_needs_no_child_process(monkeypatch):
    monkeypatch.delattr(subprocess, "Popen")
    assert maximize_tol(inflate(np.eye(1000), 1e-4), np.ones(1000)).method == "interior-point"
    assert maximize_tol(np.eye(200), np.ones(200), start=np.ones(200)).method == "simplex"


def test_a_sample_of_rows_sees_through_a_periodic_pattern():
    A = np.eye(1000, 400)
    assert nonzeros(read_problem(A, np.ones(1000))) == pytest.approx(400, rel=0.1)
    A[1::10] = 1
    assert nonzeros(read_problem(A, np.ones(1000))) == pytest.approx(A.sum(), rel=0.2)


@pytest.mark.parametrize("method", ["highs", "interior-point"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", ["midpoint", "radius", "shared radius", "end"])
def test_a_bad_number_among_zeros_is_found(method, bad, place):
    good, spoilt = np.eye(3), np.array([[1, 0, bad], [0, 1, 0], [0, 0, 1]])
    A = {
        "midpoint": lambda: Interval.from_mid_rad(spoilt, 0),
        "radius": lambda: Interval.from_mid_rad(good, spoilt),
        "shared radius": lambda: Interval.from_mid_rad(good, spoilt[0]),
        "end": lambda: Interval(good, spoilt),
    }[place]()
    with pytest.warns(ConvergenceWarning):
        assert maximize_tol(A, np.ones((1, 3)), method=method).status[0] == Status.INVALID


def recorded(children, start, *arguments, **options):
    children.append(start(*arguments, **options))
    return children[-1]


def test_ctrl_c_kills_the_child_process(monkeypatch):
    children, (A, b) = [], sparse_system(8, 20_000, 2000)
    monkeypatch.setattr(subprocess, "Popen", partial(recorded, children, subprocess.Popen))
    assert_interruptible(lambda: maximize_tol(A, b, method="highs"))
    killed = 1 if os.name == "nt" else -9
    assert [child.returncode for child in children] == [killed]


def test_ctrl_c_stops_the_interior_point_method():
    A, b = sparse_system(8, 20_000, 2000)
    assert_interruptible(lambda: maximize_tol(inflate(A, 0.01), b))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (partial(operator.truediv, 1, 0), ZeroDivisionError, "division"),
        (partial(os._exit, 3), RuntimeError, "exit code 3"),
    ],
)
def test_a_failure_in_the_child_process_is_raised(call, error, message):
    with pytest.raises(error, match=message):
        call_isolated(call, Queue(1))
