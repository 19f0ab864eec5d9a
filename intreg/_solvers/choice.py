"""The method that "auto" stands for, by the crossovers that benchmarks/sparse.py measures."""

from .._interval.sparse import DENSE_LIMIT
from .._problem.system import Problem
from .._util.operators import SMALL_OPERATOR
from .density import has_full_radii, is_band, is_mostly_zeros, nonzeros

# Even for a matrix of mostly zeros, the simplex method is the fastest:
_SMALL_WORK = 4e6  # up to this min(m, n)² n, as the other methods have a fixed cost near 3 ms,
_SMALL_ENTRIES = 100_000  # and, if it is wide, this many entries;
_FEW_NONZEROS = 800  # with bounds, which save it pivots, for as many entries and these non-zeros;
_TALL, _FEW_COLUMNS = 25, 250  # from this many rows for each of up to this many columns;
_SQUARE = 1.2  # and with as few columns, up to this m / n, unless it is a band.


def fastest_method(problem: Problem, wants_vertex: bool = False) -> str:
    """With `wants_vertex`, a dense matrix gets the simplex method even if it is mostly zeros."""
    m, n = problem.m, problem.n
    if problem.operator:
        return "primal-dual" if m * n > SMALL_OPERATOR else "simplex"
    if problem.sparse and m * n > DENSE_LIMIT:
        return "interior-point"
    is_small = m * n <= _SMALL_ENTRIES
    if min(m, n) ** 2 * n <= _SMALL_WORK and (is_small or m >= n):
        return "simplex"
    if is_small and problem.bounds and nonzeros(problem) <= _FEW_NONZEROS:
        return "simplex"
    if wants_vertex and not problem.sparse:
        return "simplex"
    if m >= _TALL * n and n <= _FEW_COLUMNS:
        is_sparse = not has_full_radii(problem) and is_band(problem)  # the simplex can stall there
    elif n <= m <= _SQUARE * n and n <= _FEW_COLUMNS:
        is_sparse = is_mostly_zeros(problem) and is_band(problem)
    else:
        is_sparse = is_mostly_zeros(problem) or (not is_small and is_band(problem))
    return "interior-point" if is_sparse else "simplex"
