"""The kernels that search in single precision: what they accept is right, and they accept most."""

import numpy as np
import pytest
from cases import random_system
from fractions_lp import max_tol
from hard_systems import ILL_CONDITIONED, degenerate, ill_conditioned, scale
from helpers import assert_same_bits
from oracle import exact_max_tol, exact_tol

from intreg import Interval, inflate, maximize_tol, tol
from intreg._core import lanes, tableau
from intreg._core.batch import Answers, Queue
from intreg._interval.parts import Parts
from intreg._problem.system import read_problem
from intreg._solvers.result import collect
from intreg._tol.shortcut import solve_at_once

KERNELS = pytest.mark.parametrize("kernel", [lanes, tableau], ids=["lanes", "tableau"])


def sift(kernel, A, b, weights=None, bounds=None):
    """The kernel's own answers, and for each system whether it gave one."""
    problem = read_problem(A, b, weights, bounds)
    systems, answers = problem.systems(), Answers(problem.batch, problem.m, problem.n)
    assert kernel.suits(systems)
    proved = np.ones(problem.count, bool)
    proved[list(kernel.Sieve(systems, answers, 10**6, Queue(problem.count)).indices())] = False
    return collect(answers, "simplex"), proved.reshape(problem.batch)


def is_right_if_proved(kernel, A, b):
    """Check an accepted answer in exact arithmetic, and return whether there is one."""
    result, proved = sift(kernel, A, b)
    if proved:
        best = exact_max_tol(A, b)
        assert result.success
        assert result.upper_bound >= best
        assert best - exact_tol(result.x, A, b) <= 1e-14 * scale(result.x, A, b)
        assert result.verdict != ("empty" if best >= 0 else "interior")
    return bool(proved)


def ends(intervals):
    return Interval(intervals.lo, intervals.hi)


FORMS = {
    "as they are": lambda A, b: (A, b),
    "by their ends": lambda A, b: (ends(A), ends(b)),
    "with shared radii": lambda A, b: (
        Interval.from_mid_rad(A.mid, A.rad[0, 0]),
        Interval.from_mid_rad(b.mid, 0.15),
    ),
    "with one matrix": lambda A, b: (A[0], b),
    "as points": lambda A, b: (Interval(A.mid, A.mid), Interval(b.mid, b.mid)),
    "with b so wide that many x are best": lambda A, b: (
        Interval(A.mid, A.mid),
        Interval.from_mid_rad(b.mid, b.rad * np.r_[1, np.full(b.shape[-1] - 1, 20)]),
    ),
}
SHAPES = [(lanes, 3 * n + 1, n) for n in range(1, 11)]
SHAPES += [(lanes, 10, 10), (lanes, 110, 9), (tableau, 40, 13), (tableau, 17, 17)]
SHAPES += [(tableau, 16, 24), (tableau, 3, 5)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("kernel", "m", "n"), SHAPES, ids=lambda p: p if type(p) is int else "")
def test_most_are_proved_with_the_general_methods_maximum(kernel, m, n, form):
    A, b = FORMS[form](*random_system(m, m, n, (37,)))
    rng = np.random.default_rng(n)
    lower, upper = rng.choice([-np.inf, -1, 0, 0.25], n), rng.choice([0.25, 1, np.inf], (37, n))
    for options in ({}, {"weights": rng.uniform(1, 3, (37, m))}, {"bounds": (lower, upper)}):
        result, proved = sift(kernel, A, b, **options)
        general = maximize_tol(A, b, start=np.zeros(n), **options)
        assert proved.mean() > 0.7
        assert result.value[proved] == pytest.approx(general.value[proved], abs=1e-12)
        assert (result.verdict == general.verdict)[proved].all()
        w, (p, q) = options.get("weights"), result.certificate
        assert np.array_equal(tol(result.x, A, b, weights=w)[proved], result.value[proved])
        assert min(p.min(), q.min()) >= 0
        assert ((p + q) / (1 if w is None else w)).sum(-1)[proved] == pytest.approx(1, abs=1e-13)
        if "bounds" in options:
            assert ((lower <= result.x) & (result.x <= upper))[proved].all()
        else:
            slopes, spreads = (p - q)[:, None] @ A.mid, (p + q)[:, None] @ A.rad
            assert (np.abs(slopes) <= spreads + 1e-13)[proved].all()
            bound = ((p + q) * b.rad + (p - q) * b.mid).sum(-1)
            assert bound[proved] == pytest.approx(result.upper_bound[proved], abs=1e-11)


@KERNELS
@pytest.mark.parametrize("seed", range(8))
def test_bounds_and_weights_against_rationals(kernel, seed):
    rng = np.random.default_rng(seed)
    A, b = random_system(seed, 6, 4)
    bounds = rng.permuted([[0, -np.inf, -0.5, 0.25], [np.inf, -0.125, 0.5, 0.25]], axis=1)
    bounds, weights = (bounds.min(0), bounds.max(0)), rng.uniform(0.5, 2, 6)
    result, proved = sift(kernel, A, b, weights, bounds)
    best = max_tol(A, b, weights, bounds=bounds)
    assert proved
    assert best <= result.upper_bound <= result.value + 1e-12
    assert result.value == pytest.approx(float(best), abs=1e-13)


@KERNELS
def test_an_unknown_on_its_kink_is_exactly_zero_and_the_basis_restarts(kernel):
    A, b = random_system(0, 8, 8, (60,))
    result, proved = sift(kernel, A, b)
    again = maximize_tol(A, b, start=result)
    assert (result.x[proved] == 0).sum() > 10
    assert np.array_equal(result.x[proved] == 0, again.x[proved] == 0)
    assert not again.nit[proved].any()


@KERNELS
def test_ill_conditioned_and_degenerate_systems_are_right_or_left(kernel):
    rng, proved = np.random.default_rng(0), 0
    for _ in range(25):
        n = rng.integers(1, 6)
        m, theta = n + rng.integers(4), rng.choice([0, 1e-12, 1e-7, 1e-3])
        systems = [ill_conditioned(rng, matrix, m, n, theta) for matrix in ILL_CONDITIONED]
        systems.append(degenerate(rng, m, n))
        proved += sum(is_right_if_proved(kernel, *system) for system in systems)
    assert proved > 40


@KERNELS
def test_large_offsets_beside_an_intercept_are_right_or_left(kernel):
    rng, proved = np.random.default_rng(0), 0
    for offset in np.repeat(1.7 * 10.0 ** np.arange(16), 4):
        t = np.sort(rng.integers(0, 1500, 8))
        A = np.c_[np.ones(8), offset + t, rng.normal(size=8)]
        b = Interval.from_mid_rad(t / 150 + rng.uniform(-0.1, 0.1, 8), rng.uniform(0, 0.1))
        proved += is_right_if_proved(kernel, Interval(A, A), b)
    assert proved >= 16


@pytest.mark.parametrize("n", [2, 3, 6, 10, 14])
@pytest.mark.parametrize("decades", [2, 4, 6, 10])
def test_rows_of_very_different_size_keep_their_digits_in_a_batch(n, decades):
    rng = np.random.default_rng(n)
    even = rng.normal(size=(20, n, n)) + 2 * n**0.5 * np.eye(n)
    A, x = 10.0 ** -np.linspace(0, decades, n)[:, None] * even, rng.uniform(1, 2, (20, n))
    np.testing.assert_allclose(maximize_tol(A, (A @ x[..., None])[..., 0]).x, x, rtol=1e-10)


@KERNELS
@pytest.mark.parametrize("far", [1e6, 1e30, 1e300, np.inf])
@pytest.mark.parametrize("open_rows", [4, 12])
def test_a_far_end_of_b_leaves_the_near_one(kernel, far, open_rows):
    A, b = random_system(0, 12, 2, (10,))

    def opened(end):
        lo, hi = np.array(b.lo), np.array(b.hi)
        lo[:, :open_rows:2], hi[:, 1:open_rows:2] = -end, end
        return Interval(lo, hi)

    result, proved = sift(kernel, A, opened(far))
    assert proved.sum() >= 8
    for k in np.flatnonzero(proved):
        best = exact_max_tol(A[k], opened(1e6)[k])
        assert result.value[k] == pytest.approx(float(best), abs=1e-13)
        assert best <= result.upper_bound[k] <= best + 1e-12


@KERNELS
@pytest.mark.parametrize("endpoints", [False, True])
@pytest.mark.parametrize("spoilt", [0, 1], ids=["A", "b"])
def test_an_interval_reversed_by_a_hair_is_left(kernel, endpoints, spoilt):
    system = random_system(0, 6, 2)
    parts = [[np.array(v.lo), np.array(v.hi)] for v in system]
    if not endpoints:
        parts = [[np.array(v.mid), np.array(v.rad)] for v in system]
    A, b = (Interval._from_parts(Parts(*pair, endpoints)) for pair in parts)
    assert sift(kernel, A, b)[1]
    first, second = parts[spoilt]
    second.flat[3] = np.nextafter(first.flat[3], -np.inf) if endpoints else -1e-300
    assert not sift(kernel, A, b)[1]


@pytest.mark.parametrize("form", [*FORMS, "as arrays", "by columns", "with a radius for each row"])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (4, 2), (3, 3), (30, 10)])
def test_the_short_way_for_one_system_changes_no_bit(m, n, form):
    A, b = random_system(2, m, n, (1,))
    others = {
        "as arrays": lambda A, b: (np.array(A.mid), np.array(b.mid)),
        "by columns": lambda A, b: (np.asfortranarray(A.mid), b),
        "with a radius for each row": lambda A, b: (inflate(A.mid, A.rad[..., :1]), b),
    }
    A, b = (FORMS | others)[form](A, b)
    one = (A[0] if A.ndim == 3 else A), b[0]
    assert_same_bits(maximize_tol(A, b), maximize_tol(*one), 0)
    assert form not in FORMS or solve_at_once(*one) is not None


@pytest.mark.parametrize(("m", "n"), [(4, 2), (10, 10), (100, 10), (14, 20)])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_a_system_has_the_same_bits_in_any_company(m, n, bounds):
    A, b = random_system(1, m, n, (41,))
    sharp = (np.arange(41) % 3 > 0)[:, None]  # the others start twice, or go to the general method
    A = Interval.from_mid_rad(A.mid, A.rad * sharp[..., None])
    b = Interval.from_mid_rad(b.mid, np.where(sharp, b.rad, np.arange(m)))
    together = maximize_tol(A, b, bounds=bounds)
    for k in range(41):
        assert_same_bits(together, maximize_tol(A[k], b[k], bounds=bounds), k)


@pytest.mark.parametrize(("kernel", "n", "pivots"), [(lanes, 10, 15), (tableau, 20, 15)])
def test_a_square_system_starts_near_its_last_basis(kernel, n, pivots):
    result, proved = sift(kernel, *random_system(0, n, n, (200,)))
    assert proved.mean() > 0.95
    assert result.nit.mean() < pivots


@KERNELS
@pytest.mark.parametrize("tiny", [1e-20, 1e-44, 1e-100, 1e-290])
def test_rows_that_single_precision_takes_for_zero_are_right_or_left(kernel, tiny):
    rng, bounds = np.random.default_rng(0), (np.zeros(4), np.full(4, np.inf))
    A, weights = random_system(0, 12, 4, (600,))[0], 10 ** rng.uniform(-1, 1, 12)
    below, above = np.where(rng.random((2, 600, 12)) < 0.3, tiny, rng.uniform(1, 3, (600, 12)))
    b = Interval(-below, above)
    result, proved = sift(kernel, A, b, weights, bounds)
    general = maximize_tol(A, b, weights=weights, bounds=bounds, start=np.zeros(4))
    assert (result.upper_bound >= general.value * (1 - 1e-12))[proved].all()
