"""What every method of maximising Tol promises."""

import numpy as np
import pytest
from cases import case_names, load_case, random_system
from fractions_lp import max_tol
from hard_systems import degenerate, scale
from oracle import exact_max_tol
from scipy.optimize import Bounds, LinearConstraint, linprog
from steps_alone import STEPS_ALONE

from intreg import Interval, maximize_tol, tol

METHODS = ["simplex", "ralg", "separating-planes", "highs", "interior-point", STEPS_ALONE]
pytestmark = pytest.mark.parametrize("method", METHODS)


def check(result, A, b, maximum, weights=None):
    """The fields agree with one another and with the true maximum."""
    size = np.max(weights if weights is not None else 1) * scale(result.x, A, b)
    allowed = (1e-13 if result.method == "simplex" else 1e-8) * size
    assert result.success
    assert result.status == "optimal"
    assert abs(result.value - maximum) <= allowed
    assert maximum - 1e-15 * size <= result.upper_bound <= result.value + allowed
    assert result.value == pytest.approx(tol(result.x, A, b, weights=weights), abs=1e-15 * size)
    margins = b.rad - np.abs(b.mid - A.mid @ result.x) - A.rad @ np.abs(result.x)
    np.testing.assert_allclose(result.margins, margins, rtol=0, atol=1e-14 * size)
    if abs(maximum) > allowed:
        assert result.verdict == ("interior" if maximum > 0 else "empty")
    elif maximum == 0:
        assert result.verdict in ("boundary", "unknown")


def test_the_papers_examples(method):
    """From S. P. Shary, "Interval regularization for imprecise linear algebraic equations"."""
    A = Interval([[-2, -4], [-3, 2], [3, 4], [3, -2]], [[0, 2], [2, 3], [4, 5], [5, 2]])
    b = Interval([1, -2, 0, -2], [2, 0, 4, 3])
    check(maximize_tol(A, b, method=method), A, b, -1)
    assert tol([[-0.25, 0], [-0.21294, 0], [0, 0]], A, b) == pytest.approx(-1)  # a plateau
    A, b = Interval([[1]], [[2]]), Interval([3], [4])
    result = maximize_tol(A, b, method=method)
    check(result, A, b, -2 / 3)
    assert result.x == pytest.approx([7 / 3])


def test_widening_b_raises_the_maximum_and_keeps_its_place(method):
    A, b = random_system(0, 9, 3)
    before, after = (maximize_tol(A, b + Interval(-C, C), method=method) for C in (0, 2))
    assert after.value == pytest.approx(before.value + 2, abs=1e-7)
    np.testing.assert_allclose(after.x, before.x, atol=1e-6)


def test_point_data_gives_the_chebyshev_fit(method):
    """The best cubic for t⁴ on [-1, 1] is t² - 1/8, and its error is T₄(t) / 8."""
    t = np.cos(np.linspace(0, np.pi, 41))
    result = maximize_tol(np.vander(t, 4), t**4, method=method)
    assert result.value == pytest.approx(-1 / 8)
    np.testing.assert_allclose(result.x, [0, 1, 0, -1 / 8], atol=1e-7)


@pytest.mark.parametrize("name", case_names("tol"))
def test_reference_cases(method, name):
    A, b, case = load_case(name)
    result = maximize_tol(A, b, method=method)
    assert result.success
    assert result.value == pytest.approx(case["highs_max_tol"], abs=1e-8 * scale(result.x, A, b))
    if name == "tolsolvty_test2":
        assert result.verdict != "empty"


@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 4), (5, 1), (6, 6), (12, 3), (4, 9)])
def test_every_shape(method, m, n):
    A, b = random_system(m + n, m, n)
    check(maximize_tol(A, b, method=method), A, b, exact_max_tol(A, b))


@pytest.mark.parametrize("seed", range(4))
def test_degenerate_systems(method, seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        A, b = degenerate(rng, *rng.integers(1, 8, 2))
        check(maximize_tol(A, b, method=method), A, b, exact_max_tol(A, b))


@pytest.mark.parametrize("seed", range(5))
def test_weights_bounds_and_constraints(method, seed):
    rng = np.random.default_rng(seed)
    A, b = random_system(seed, 8, 4)
    weights, C = rng.uniform(0.5, 2, 8), rng.integers(-2, 3, (2, 4))
    bounds = np.array([0, -np.inf, -0.5, 0.25]), np.array([np.inf, 0.125, 0.5, 0.25])
    centre = C @ [1, 0, 0, 0.25]
    constraints = LinearConstraint(C, centre - [0, np.inf], centre + np.array([0, 0.5]))
    options = {"weights": weights, "constraints": constraints}
    result = maximize_tol(A, b, method=method, bounds=Bounds(*bounds), **options)
    check(result, A, b, max_tol(A, b, bounds=bounds, **options), weights)
    assert np.all((bounds[0] <= result.x) & (result.x <= bounds[1]))
    assert np.all(
        (constraints.lb - 1e-13 <= C @ result.x) & (C @ result.x <= constraints.ub + 1e-13)
    )


@pytest.mark.parametrize("factor", [1e-100, 1e100])
@pytest.mark.parametrize(("m", "n"), [(10, 4), (24, 12)])
def test_units_change_only_the_units_of_the_answer(method, factor, m, n):
    A, b = random_system(3, m, n)
    units = 10.0 ** np.resize([8, -8, 0], n)
    expected = maximize_tol(A, b, method=method)
    for on_A, on_b in [(factor, factor), (factor, 1), (1, factor), (units, 1)]:
        result = maximize_tol(A * on_A, b * on_b, method=method)
        assert (result.success, result.verdict) == (True, expected.verdict)
        assert result.value / on_b == pytest.approx(expected.value, abs=1e-7)
        np.testing.assert_allclose(result.x * on_A / on_b, expected.x, atol=1e-5)


@pytest.mark.parametrize(("m", "n"), [(6, 2), (30, 20), (20, 20), (300, 4)])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_certificate_proves_the_bound(method, m, n, weighted):
    A, b = random_system(7, m, n)
    w = np.random.default_rng(0).uniform(0.5, 2, m) if weighted else np.ones(m)
    result = maximize_tol(A, b, method=method, weights=w)
    t = 1 / w[:, None]
    rohn = np.block([[A.hi, -A.lo, t], [-A.lo, A.hi, t]])
    bounds = [(0, None)] * 2 * n + [(None, None)]
    peer = linprog([0] * 2 * n + [-1], rohn, np.r_[b.hi, -b.lo], bounds=bounds)
    assert result.value == pytest.approx(-peer.fun, abs=1e-7)
    p, q = result.certificate
    assert min(p.min(), q.min()) >= 0
    assert np.sum((p + q) / w) == pytest.approx(1)
    assert np.all(np.abs(A.mid.T @ (p - q)) <= A.rad.T @ (p + q) + 1e-12)
    assert (p + q) @ b.rad + (p - q) @ b.mid == pytest.approx(result.upper_bound, abs=1e-10)
