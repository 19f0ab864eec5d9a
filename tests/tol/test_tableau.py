"""Systems of up to a few hundred rows: the tableau's search, and what it hands on."""

import numpy as np
import pytest
from cases import random_system
from helpers import assert_interruptible, assert_same_bits
from scipy.optimize import linprog

from intreg import Interval, inflate, maximize_tol, problems, tol
from intreg._core import extended, simplex, tableau
from intreg._core.batch import Answers, Queue
from intreg._problem.system import read_problem
from intreg._util.threads import Runner


def sift(A, b, bounds=None):
    """The tableau's answers, and the systems that it leaves."""
    problem = read_problem(A, b, bounds=bounds)
    systems, answers = problem.systems(), Answers(problem.batch, problem.m, problem.n)
    assert tableau.suits(systems)
    return answers, list(tableau.Sieve(systems, answers, 10**6, Queue(problem.count)).indices())


def best_by_linprog(A, b, bounds):
    """Tol at the solution of Rohn's programme, for bounds that hold zero."""
    (m, n), (low, high) = A.shape, bounds or (-np.inf, np.inf)
    rows = np.block([[A.hi, -A.lo, np.ones((m, 1))], [-A.lo, A.hi, np.ones((m, 1))]])
    limits = [(0, high)] * n + [(0, -low)] * n + [(None, None)]
    z = linprog(np.r_[np.zeros(2 * n), -1], rows, np.r_[b.hi, -b.lo], bounds=limits).x
    return tol(np.clip(z[:n] - z[n:-1], low, high), A, b)


def conditioned(A, decades):
    left, values, right = np.linalg.svd(A.mid, full_matrices=False)
    return left * np.logspace(0, -decades, len(values)) @ right


KINDS = {
    "plain": lambda A, b: (A, b, None),
    "x >= 0": lambda A, b: (A, b, (0, np.inf)),
    "x <= 0": lambda A, b: (A, b, (-np.inf, 0)),
    "in a box": lambda A, b: (A, b, (-0.5, 1)),
    "large radii": lambda A, b: (inflate(A.mid, 0.3), inflate(b.mid, 0), None),
    "tiny radii": lambda A, b: (inflate(A.mid, 1e-9), inflate(b.mid, 0), None),
    "mostly zeros": lambda A, b: (A * (np.abs(A.mid) > 1.5), b, None),
    "ill-conditioned": lambda A, b: (inflate(conditioned(A, 8), 1e-5), 1e-3 * b, None),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("m", "n"), [(50, 50), (33, 130), (90, 41), (101, 101)])
def test_no_point_of_linprog_is_better(m, n, kind):
    A, b, bounds = KINDS[kind](*random_system(m, m, n))
    result = maximize_tol(A, b, bounds=bounds, method="simplex")
    assert result.success
    assert result.value == tol(result.x, A, b)
    assert -1e-13 <= result.value - best_by_linprog(A, b, bounds) <= 1e-6


@pytest.mark.parametrize(("m", "n", "pivots"), [(50, 200, 175), (60, 60, 80), (32, 40, 72)])
def test_most_are_proved_in_few_pivots(m, n, pivots):
    answers, left = sift(*random_system(0, m, n, (30,)))
    assert len(left) <= 7
    assert answers.nit.mean() < pivots


def test_the_general_method_goes_on_from_the_basis_that_was_found():
    A, b = (interval.mid for interval in random_system(0, 40, 160, (6,)))
    A = inflate(A, 1e-9)  # single precision cannot see these radii
    answers, left = sift(A, b)
    result, cold = maximize_tol(A, b), maximize_tol(A, b, start=np.zeros(160))
    assert left == list(range(6))
    assert result.value == pytest.approx(cold.value, abs=1e-13)
    assert (result.nit > answers.nit).all()
    assert (result.nit - answers.nit).sum() < cold.nit.sum() / 2


def test_a_smooth_kernel_with_tiny_radii_starts_from_its_midpoints():
    A, b, _ = problems.phillips(64)
    noisy = b + np.random.default_rng(0).uniform(-1e-2, 1e-2, 64)
    result = maximize_tol(inflate(A, 1e-10), noisy)
    assert result.success
    assert result.nit < 20


@pytest.mark.parametrize(
    "case", ["singular", "smooth", "smooth and wide", "points", "boxed", "sparse"]
)
def test_no_search_where_the_general_method_is_faster(case):
    plain, b = random_system(0, 64, 64)
    A, bounds = {
        "singular": (inflate(problems.shaw(64)[0], 1e-4), None),
        "smooth": (inflate(problems.phillips(64)[0], 1e-3), None),
        "smooth and wide": (inflate(problems.shaw(128)[0][::2], 1e-4), None),
        "sparse": (plain * (plain.mid > 1.5), (0, None)),
        "points": (plain.mid, None),
        "boxed": (random_system(0, 64, 400)[0], (-1, 1)),
    }[case]
    answers, left = sift(A, b, bounds)
    assert (left, answers.nit) == ([0], 0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::intreg.ConvergenceWarning")
@pytest.mark.parametrize("bounds", [None, (0, None)])
@pytest.mark.parametrize(("m", "n"), [(45, 45), (30, 70)])
def test_a_system_that_overflows_leaves_no_trace_in_the_next(m, n, bounds):
    A, b = random_system(3, m, n, (8,))
    sizes = np.array([1, 1e300, 1, 1e-300, 1, 1e36, 1e-42, 1])[:, None, None]
    A = Interval.from_mid_rad(A.mid * sizes, A.rad * sizes)
    together = maximize_tol(A, b, bounds=bounds, workers=1)
    assert together.success.all()
    for k in range(8):
        assert_same_bits(together, maximize_tol(A[k], b[k], bounds=bounds), k)


def test_ctrl_c_reaches_the_general_method_through_the_sieve():
    problem = read_problem(*random_system(12, 1500, 1000))
    systems, answers = problem.systems(), Answers((), 1500, 1000)

    def kernel(queue):
        sieve = tableau.Sieve(systems, answers, 0, queue)
        simplex.maximize(systems, answers, None, None, None, 10**9, extended.finisher, sieve)

    assert_interruptible(lambda: Runner(1).run(kernel, 1, 1e12))


@pytest.mark.parametrize("far", [1e8, 1e15, 1e30, 1e300])
@pytest.mark.parametrize("radius", [0, 1e-40])
@pytest.mark.parametrize("n", [2, 7, 20, 60, 330])
def test_no_guess_for_a_square_system_goes_to_a_far_end(n, radius, far):
    A, b = random_system(n, n, n)
    lo, hi = np.array(b.lo), np.array(b.hi)
    lo[0], hi[0] = -far, far
    result = maximize_tol(inflate(A.mid, radius), Interval(lo, hi))
    assert result.value == pytest.approx(b.rad[1:].min(), abs=1e-11)
