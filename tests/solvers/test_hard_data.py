"""Every method against exact rationals, on offsets, one-sided readings and tiny entries."""

import warnings
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from fractions_lp import endpoints, fractions, maximum, rohn
from hard_systems import ILL_CONDITIONED, degenerate, ill_conditioned
from scipy import sparse
from scipy.optimize import LinearConstraint
from steps_alone import STEPS_ALONE

from intreg import ConvergenceWarning, Interval, SparseInterval, compat, inflate, maximize_tol, tol
from intreg._solvers import SOLVERS, handover

EPS = np.finfo(float).eps
every_method = pytest.mark.parametrize(
    "method",
    [*(name for name, solver in SOLVERS.items() if solver.abilities.entry_radii), STEPS_ALONE],
)
sparse_methods = pytest.mark.parametrize("method", ["highs", "interior-point", STEPS_ALONE])


def exact_maximum(A, b, weights=None, **conditions):
    """inf if it is unbounded, and -inf if the conditions are infeasible."""
    ends = np.r_[b.hi, -b.lo]
    finite = b if np.isfinite(ends).all() else Interval(*np.clip([b.lo, b.hi], -1e300, 1e300))
    G, h = rohn(A, finite, **conditions)
    t = np.zeros(len(G), dtype=object)
    t[: len(ends)] = 1 if weights is None else 1 / fractions(np.tile(weights, 2))
    kept = np.r_[np.isfinite(ends), np.ones(len(G) - len(ends), bool)]
    if not kept.any():
        return np.inf
    return maximum([0] * G.shape[1] + [1, -1], np.c_[G, t, -t][kept], np.array(h)[kept])


def offset(rng):
    """Timestamps or powers of years beside an intercept, with error bars near the least."""
    m = rng.integers(5, 10)
    k = np.sort(rng.choice(200, m, replace=False))
    if rng.integers(3):
        start, step = [(1.7e9, 1), (1.7e12, 1), (1.7e15, 16), (1.7e18, 2**20)][rng.integers(4)]
        mid = np.c_[np.ones(m), start + step * k, rng.normal(size=m)]
    else:
        mid = np.vander(1900.0 + k, rng.integers(2, 6))
    y = k / 20 + np.sin(k / 50) + rng.uniform(-0.1, 0.1, m)
    rad = [0, 0, 1e-17 * np.abs(mid), 1e-3 * (np.abs(mid) != 1)][rng.integers(4)]
    options = {"bounds": ([-np.inf, 0, -np.inf, -np.inf, -np.inf][: mid.shape[1]], np.inf)}
    b = Interval.from_mid_rad(y, rng.choice([0.05, 0.1, 1]))
    return Interval.from_mid_rad(mid, rad), b, options if rng.integers(3) == 0 else {}


def one_sided(rng):
    m, n = rng.integers(1, 8), rng.integers(1, 4)
    if rng.integers(2):
        A, b = degenerate(rng, m, n)
    else:
        A = Interval.from_mid_rad(rng.normal(size=(m, n)), rng.choice([0, 0.1]))
        b = Interval.from_mid_rad(A.mid @ rng.normal(size=n) + rng.normal(size=m), 0.5)
    far, kind = rng.choice([np.inf, np.inf, 1e30, 1e9]), rng.integers(rng.integers(2), 4, m)
    b = Interval(np.where(kind & 1, -far, b.lo), np.where(kind & 2, far, b.hi))
    options = [
        {},
        {"weights": rng.uniform(0.5, 2, m)},
        {"bounds": (rng.choice([1, -np.inf], n), rng.choice([2, np.inf], n))},
        {"constraints": LinearConstraint(np.ones(n), 1, rng.choice([1, np.inf]))},
    ]
    return A, b, options[rng.integers(4)]


def tiny_entries(rng):
    """Columns, and entries of the constraints, that differ by more than HiGHS keeps."""
    m, n = rng.integers(2, 5), rng.integers(2, 4)
    mid = rng.integers(-2, 3, (m, n)) * 10.0 ** rng.integers(-6, 7, n)
    C = rng.choice([1, -1, 2], (2, n)) * 10.0 ** rng.choice([0, 0, -10, -13], (2, n))
    options = {
        "constraints": LinearConstraint(C, [1, -np.inf], [rng.choice([1, np.inf]), 0]),
        "bounds": (rng.choice([0, -np.inf], n), np.inf),
    }
    return Interval(mid, mid), Interval(np.zeros(m), 2), options


def graded_rows(rng):
    m, n = rng.integers(2, 6), rng.integers(1, 4)
    sizes = 10.0 ** -rng.uniform(0, 25, m)
    mid = sizes[:, None] * rng.normal(size=(m, n))
    b = Interval.from_mid_rad(mid @ rng.normal(size=n), rng.choice([0, 0.1]) * sizes)
    return Interval(mid, mid), b + 0.1 * sizes * rng.normal(size=m), {}


def nearly_singular(rng):
    matrix, theta = rng.choice(ILL_CONDITIONED), rng.choice([0, 0, 1e-17, 1e-14])
    return *ill_conditioned(rng, matrix, rng.integers(3, 8), rng.integers(2, 6), theta), {}


FAMILIES = [offset, one_sided, tiny_entries, graded_rows, nearly_singular]


@cache
def case(family, seed):
    A, b, options = family(np.random.default_rng(seed))
    return A, b, options, exact_maximum(A, b, **options)


def check(method, family, seed, as_sparse=False):
    """Assert that whatever is claimed is true. Return whether the system was solved."""
    A, b, options, best = case(family, seed)
    given = A
    if as_sparse:
        if A._parts.endpoints and (endpoints(A)[0] != fractions(A.mid) - fractions(A.rad)).any():
            return True
        given = SparseInterval.from_mid_rad(sparse.csr_array(A.mid), sparse.csr_array(A.rad))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "A is singular to working precision")
        result = maximize_tol(given, b[None], method=method, **options)  # a batch does not raise
    status, verdict, x = result.status[0], result.verdict[0], result.x[0]
    if status in ("infeasible", "unbounded"):
        assert best == (np.inf if status == "unbounded" else -np.inf)
        assert status == "infeasible" or (verdict == "interior" and result.value[0] > 0)
        return True
    assert status in ("optimal", "stalled", "iteration-limit")
    assert not result.upper_bound[0] < best
    assert verdict != "empty" or best < 0
    assert verdict != "interior" or best > 0
    if status == "optimal":
        size = np.maximum(np.maximum(b.lo, -b.hi), 0).max() + abs(best)
        allowed = 1e-8 * size + 100 * EPS * (A.mag @ np.abs(x)).max() + 1e-300
        assert abs(Fraction(result.value[0]) - best) <= allowed
    return status == "optimal"


@every_method
@pytest.mark.parametrize("family", FAMILIES)
def test_claims_are_true_and_systems_are_solved(method, family):
    solved = [check(method, family, seed) for seed in range(12)]
    # The last can have its maximum where no float comes near it, or proves it.
    assert solved.count(False) <= (family is nearly_singular)


@sparse_methods
@pytest.mark.parametrize("family", FAMILIES)
def test_claims_are_true_without_the_simplex_method(monkeypatch, method, family):
    monkeypatch.setattr(handover, "DENSE_LIMIT", 0)
    solved = [check(method, family, seed, as_sparse=True) for seed in range(12)]
    assert all(solved) or family is not one_sided


@every_method
@pytest.mark.parametrize("start", [1.7e9, 1.7e12])
def test_an_offset_does_not_change_the_fit(method, start):
    rng = np.random.default_rng(21)
    t, z = np.sort(rng.integers(0, 150, 30)), rng.normal(size=30)
    b = Interval.from_mid_rad(t / 15 + z + rng.uniform(-0.1, 0.1, 30), 0.1)
    expected = maximize_tol(np.c_[np.ones(30), t, z], b)
    found = maximize_tol(np.c_[np.ones(30), start + t, z], b, method=method)
    assert found.success
    assert found.value == pytest.approx(expected.value, abs=1e-15 * start)
    assert found.x[1:] == pytest.approx(expected.x[1:], abs=1e-14 * start)


@sparse_methods
@pytest.mark.parametrize("start", [2000, 1.7e9, 1.7e12, -1.7e15])
@pytest.mark.parametrize("intercept", [1, -0.3])
def test_a_large_sparse_system_with_an_offset(monkeypatch, method, start, intercept):
    monkeypatch.setattr(handover, "DENSE_LIMIT", 0)
    rng = np.random.default_rng(1)
    t, groups = rng.integers(0, 900, 200), np.eye(8)[rng.integers(0, 8, 200)]
    b = Interval.from_mid_rad(t / 90 + groups @ np.arange(8) + rng.uniform(-1, 1, 200), 2)
    expected = maximize_tol(np.c_[groups, t], b)
    A = sparse.csr_array(np.c_[groups, start + t, np.full(200, intercept)])
    found = maximize_tol(A, b, method=method)
    assert (found.success, found.verdict) == (True, "interior")
    assert found.upper_bound == pytest.approx(expected.value, abs=1e-11 + 1e-17 * abs(start))
    assert found.x[8] == pytest.approx(expected.x[8], rel=1e-9)


@every_method
@pytest.mark.parametrize(("n", "decades"), [(3, 10), (6, 8), (4, 14)])
def test_rows_of_very_different_size_keep_their_digits(method, n, decades):
    rng = np.random.default_rng(n)
    A = 10.0 ** -np.linspace(0, decades, n)[:, None] * rng.normal(size=(n, n))
    x = rng.normal(size=(5, n))
    for given in (A, sparse.csr_array(A)):
        assert maximize_tol(given, x @ A.T, method=method).x == pytest.approx(x, rel=1e-7)


@every_method
def test_entries_that_highs_drops(method):
    b, inf = Interval([0, 0], [2, 2]), np.inf
    C = LinearConstraint([[1, 1e-10], [1, 0], [0, 1]], [1, -inf, 0], [inf, 0, inf])
    assert maximize_tol(np.eye(2), b, constraints=C, method=method).x[1] == pytest.approx(1e10)
    sides = {"constraints": LinearConstraint([[1, 1]], 1, 1), "bounds": (None, [0, inf])}
    found = maximize_tol(np.diag([1e-5, 1e5]), b, method=method, **sides)
    assert found.x == pytest.approx([0, 1])


@every_method
def test_an_unbounded_maximum_is_an_error_for_one_system(method):
    with pytest.raises(ValueError, match="unbounded"):
        maximize_tol([[1], [2]], Interval([1, 1], np.inf), method=method)
    found = maximize_tol([[1], [2]], Interval([1, 1], np.inf), method=method, bounds=(0, 3))
    assert found.value == pytest.approx(2)


@every_method
@pytest.mark.parametrize(("of_A", "of_b"), [(1e136, 1), (1e136, 1e136), (1e-136, 1e136)])
def test_an_unbounded_maximum_is_found_in_any_units(method, of_A, of_b):
    for seed in range(60):
        A, b, options, best = case(one_sided, seed)
        if best == np.inf and not options:
            with pytest.raises(ValueError, match="unbounded"):
                maximize_tol(A * of_A, Interval(b.lo * of_b, b.hi * of_b), method=method)


@sparse_methods
def test_exactly_dependent_columns_need_no_help(monkeypatch, method):
    """The differences of heights along the edges of a graph fix them only up to a constant."""
    monkeypatch.setattr(handover, "DENSE_LIMIT", 0)
    rng = np.random.default_rng(0)
    where = np.repeat(np.arange(200), 2), rng.integers(0, 40, 400)
    A = sparse.csr_array((np.tile([1.0, -1.0], 200), where))
    b = A @ rng.normal(size=40) + rng.uniform(-0.1, 0.1, 200)
    expected = maximize_tol(A.toarray(), b).value
    assert maximize_tol(A, b, method=method).value == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("far", [1e30, np.inf])
def test_one_sided_rows_in_sparse_tol_and_tolsolvty(far):
    A, b = inflate(sparse.eye_array(3), 0.25, "stored"), Interval([1, -far, -far], [far, 3, far])
    assert tol([[4, 0, 9], [0, 4, 0]], A, b).tolist() == [2, -2]
    column = [[1], [1], [1]]
    assert compat.tolsolvty(column, column, b.lo, b.hi)[0] == pytest.approx(1)
