"""The sparse simplex method, and the other short cuts that go before the interior-point steps."""

import numpy as np
import pytest
from hard_systems import degenerate, scale
from helpers import assert_interruptible, assert_same_bits
from oracle import exact_max_tol
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

from intreg import Interval, SparseInterval, inflate, maximize_tol, tol
from intreg._core import walk
from intreg._core.batch import Queue
from intreg._solvers import handover, programme
from intreg._solvers.lp import highs, interior, pivots, underdetermined

NO_ROWS = np.empty(0, np.intc)


@pytest.fixture
def unaided(monkeypatch):
    """Neither HiGHS nor the dense simplex method takes over."""
    monkeypatch.delattr(highs, "close_by_highs")
    monkeypatch.setattr(handover, "_mend", None)


@pytest.fixture
def pivots_alone(monkeypatch, unaided):
    monkeypatch.setattr(interior, "close_by_interior_point", lambda *_: pytest.fail("no steps"))
    monkeypatch.setattr(underdetermined, "offer_by_factor", lambda bracket: None)


def scattered(seed, m, n, per_row=4):
    rng = np.random.default_rng(seed)
    where = np.repeat(np.arange(m), per_row), rng.integers(0, n, m * per_row)
    A = sparse.csr_array((rng.normal(size=m * per_row), where), shape=(m, n))
    return A, A @ rng.normal(size=n) + rng.uniform(-0.1, 0.1, m)


def blur(m, n, width):
    distances = np.arange(n) - np.linspace(0, n - 1, m)[:, None]
    A = np.exp(-((3 * distances / width) ** 2)) * (np.abs(distances) <= width)
    noise = np.random.default_rng(0).uniform(-1e-3, 1e-3, m)
    return sparse.csr_array(A), A @ np.sin(np.arange(n) / 10) + noise


def by_linprog(A, b, bounds=(-np.inf, np.inf), C=None):
    """Rohn's programme, written out. The constraints are ``C @ x <= 1``."""
    A, (lower, upper) = A.to_dense(), np.broadcast_arrays(*bounds, np.zeros(A.shape[1]))[:2]
    ones, C = np.ones((len(A), 1)), np.empty((0, A.shape[1])) if C is None else C
    G = np.block([[A.hi, -A.lo, ones], [-A.lo, A.hi, ones], [C, -C, np.zeros((len(C), 1))]])
    limits = np.c_[np.r_[lower, -upper], np.r_[upper, -lower]].clip(0)
    cost, h = np.r_[np.zeros(len(limits)), -1], np.r_[b.hi, -b.lo, np.ones(len(C))]
    return -linprog(cost, G, h, bounds=[*limits, (None, None)]).fun


def run(G, h, lower, upper, work=1e9, queue=None):
    z, y = lower.copy(), np.empty(len(h))
    starts, indices = G.indptr.astype(np.intc), G.indices.astype(np.intc)
    method = walk.Walk(starts, indices, G.data, h, lower, upper)
    return method.run(NO_ROWS, work, queue or Queue(1), z, y), z, y, method.pivots


def random_programme(seed, m, n):
    """With bounded, boxed, fixed and free variables, and a crowded row and column."""
    rng = np.random.default_rng(seed)
    G = rng.normal(size=(m, n)) * (rng.random((m, n)) < 3 / min(m, n))
    G[0], G[:, -1] = rng.normal(size=n), rng.uniform(0.5, 2, m)
    kinds, lower = rng.integers(0, 4, n), rng.normal(size=n)
    upper = lower + np.choose(kinds, [np.inf, 1, 0, np.inf])
    lower[kinds == 3] = lower[-1] = -np.inf
    G[-1, :-1], upper[-1], h = 0, 1, rng.normal(size=m) + G @ np.maximum(lower, -1)
    h[-1] = G[-1, -1]  # which implies the bound on the last
    return sparse.csr_array(G), h, lower, upper


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (40, 90), (200, 60), (300, 200)], ids=str)
def test_the_kernel_against_linprog(shape, seed):
    G, h, lower, upper = random_programme(seed, *shape)
    ended, z, y, _ = run(G, h, lower, upper)
    cost = -np.eye(len(z))[-1]
    assert ended
    assert z[-1] == pytest.approx(-linprog(cost, G, h, bounds=np.c_[lower, upper]).fun, abs=1e-9)
    slack, prices, noise = h - G @ z, cost + y @ G, 1e-12 * max(1, np.abs(z).max())
    assert min(slack.min(), (z - lower).min(), (upper - z).min(), y.min()) >= -noise
    assert np.abs(slack * y).max() <= noise
    assert (prices[z > lower] <= 1e-13).all()
    assert (prices[z < upper] >= -1e-13).all()


def test_the_kernel_gives_up_early_or_when_cancelled():
    system, cancelled = random_programme(0, 600, 2000), Queue(1)
    cancelled.cancel()
    ended, _, _, needed = run(*system)
    assert ended
    for options in ({"work": 1e5}, {"queue": cancelled}):
        ended, z, _, taken = run(*system, **options)
        assert not ended
        assert taken < needed / 4
        assert (z == system[2]).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308, 1e-308])
@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_ends_on_numbers_that_overflow(bad, seed):
    G, h, lower, upper = random_programme(seed, 60, 40)
    (G.data, h)[seed % 2][seed::7] = bad
    run(G, h, lower, upper, work=1e6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", [(60, 400), (50, 50), (90, 30)], ids=str)
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), (-1, 0.5), (0.1, 2)], ids=str)
@pytest.mark.parametrize(("theta", "mode"), [(0, "stored"), (1e-2, "stored"), (1e-3, "absolute")])
def test_pivots_need_no_help(pivots_alone, seed, shape, bounds, theta, mode):
    A, b = scattered(seed, *shape)
    A, b = inflate(A, theta, mode), inflate(b, np.linspace(0.1, 0.2, len(b)) * seed)
    found = maximize_tol(A, b, method="interior-point", bounds=bounds)
    assert found.success
    assert found.value == pytest.approx(by_linprog(A, b, bounds), abs=1e-9)
    assert found.value == pytest.approx(tol(found.x, A, b), abs=1e-13)
    assert ((bounds[0] <= found.x) & (found.x <= bounds[1])).all()


@pytest.mark.parametrize("seed", range(30))
def test_ties_against_exact_rationals(pivots_alone, seed):
    A, b = degenerate(np.random.default_rng(seed), 3 + seed % 7, 2 + seed % 9)
    found, best = maximize_tol(A, b, method="interior-point"), exact_max_tol(A, b)
    assert found.success
    assert best <= found.upper_bound + 1e-15 * scale(found.x, A, b)
    assert abs(found.value - best) <= 1e-13 * scale(found.x, A, b)


@pytest.mark.parametrize(
    ("shape", "theta", "bounds", "most"),
    [
        ((150, 900), 1e-3, None, 260),  # if t and s enter the basis first
        ((500, 600), 0, (0, None), 100),  # if t starts at the limit that one row sets
    ],
)
def test_a_good_start_saves_pivots(pivots_alone, shape, theta, bounds, most):
    A, b = scattered(1, *shape)
    assert maximize_tol(inflate(A, theta), b, method="interior-point", bounds=bounds).nit < most


@pytest.mark.parametrize("radius", [0, 0.25])
def test_a_square_system_without_radii_takes_one_factorisation(pivots_alone, radius):
    A, b = blur(300, 300, 7)
    found = maximize_tol(A, inflate(b, radius), method="interior-point")
    assert found.nit <= 1
    assert found.x == pytest.approx(np.linalg.solve(A.toarray(), b), abs=1e-6)


def test_of_many_maxima_a_small_one_is_found(pivots_alone):
    A, b = blur(100, 100, 9)
    found = maximize_tol(A, inflate(b, np.linspace(0.01, 0.1, 100)), method="interior-point")
    assert found.value == pytest.approx(0.01, abs=1e-13)
    assert np.abs(found.x).max() < 10


@pytest.mark.filterwarnings("ignore::intreg.ConvergenceWarning")
def test_a_vertex_that_rounding_swamps_is_no_success(monkeypatch):
    monkeypatch.setattr(handover, "DENSE_LIMIT", 0)
    monkeypatch.setattr(highs, "close_by_highs", lambda bracket, in_a_hurry: 0)
    found = maximize_tol(*blur(100, 100, 16), method="interior-point")
    assert np.abs(found.x).max() < 1e8


def test_a_long_run_finishes_what_the_steps_cannot(monkeypatch, unaided):
    monkeypatch.setattr(pivots, "try_pivots", lambda *_: 0)
    monkeypatch.setattr(interior, "_MAX_STEPS", 1)
    A, b = blur(150, 100, 5)
    found = maximize_tol(A, b, method="interior-point")
    assert found.value == pytest.approx(by_linprog(inflate(A, 0), inflate(b, 0)), abs=1e-9)


def test_ctrl_c_stops_a_long_run(monkeypatch):
    monkeypatch.setattr(pivots, "_FIXED_WORK", 1e15)
    A, b = scattered(0, 20_000, 30_000)
    assert_interruptible(lambda: maximize_tol(inflate(A, 0.01, "stored"), b))


@pytest.mark.parametrize(
    ("m", "per_row"), [(100, 12), (600, 3), (1500, 30)], ids=["dense", "sparse", "lsqr"]
)
def test_a_wide_system_without_radii_needs_no_programme(monkeypatch, unaided, m, per_row):
    monkeypatch.setattr(pivots, "try_pivots", lambda *_: 0)
    A, b = scattered(0, m, 3 * m, per_row)
    found = maximize_tol(A, b, method="interior-point")
    assert found.nit == 0
    assert A @ found.x == pytest.approx(b, abs=1e-12)


@pytest.mark.parametrize("method", ["highs", "interior-point"])
def test_unknowns_without_entries(monkeypatch, method):
    """They cost radius where they cannot be zero, and may take part in a constraint."""
    monkeypatch.setattr(handover, "_mend", None)
    A, b = scattered(2, 10, 200)
    empty = np.flatnonzero(~A.toarray().any(axis=0))
    lower, upper, C = np.full(200, -3.0), np.full(200, 3.0), np.zeros((1, 200))
    lower[empty[0]], upper[empty[1]], C[0, [empty[0], empty[2]]] = 1, -2, 2
    A, b, limit = inflate(A, 1e-2), inflate(b, 0.1), LinearConstraint(C, ub=1)
    found = maximize_tol(A, b, method=method, bounds=(lower, upper), constraints=limit)
    assert found.value == pytest.approx(by_linprog(A, b, (lower, upper), C), abs=1e-9)
    assert found.x[empty[:3]] == pytest.approx([1, -2, -0.5])
    assert not found.x[empty[3:]].any()


@pytest.mark.parametrize("mode", ["stored", "absolute"])
def test_a_dense_array_is_read_once_and_solved_as_the_sparse_matrix(monkeypatch, mode):
    A, b = scattered(3, 150, 1000)
    A, b, reads = inflate(A, 1e-3, mode), b + np.arange(3)[:, None] / 10, []
    expected, read_terms = maximize_tol(A, b), programme.read_terms
    monkeypatch.setattr(programme, "read_terms", lambda p: reads.append(p.sparse) or read_terms(p))
    for workers in (1, 2):
        assert_same_bits(maximize_tol(A.to_dense(), b, workers=workers), expected)
    assert all(reads)


def test_a_stack_of_dense_arrays_has_the_bits_of_its_single_systems():
    (first, b), second = scattered(3, 20, 200), scattered(4, 20, 200, per_row=100)[0]
    A = inflate(np.array([first.toarray(), second.toarray()]), 1e-3, "relative")
    found = maximize_tol(A, b, method="interior-point")
    for k in range(2):
        assert_same_bits(found, maximize_tol(A[k], b, method="interior-point"), k)


def test_radii_where_the_midpoints_are_zero():
    (mid, b), rad = scattered(4, 150, 1000), abs(scattered(5, 150, 1000)[0]) / 100
    A = SparseInterval.from_mid_rad(mid, rad)
    dense, best = A.to_dense(), by_linprog(A, inflate(b, 0))
    for given in (A, dense, Interval(dense.lo, dense.hi)):
        found = maximize_tol(given, b, method="interior-point")
        assert found.value == pytest.approx(best, abs=1e-9)
