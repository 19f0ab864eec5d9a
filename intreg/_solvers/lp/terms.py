"""The matrix of one system as a list of entries, and units that suit absolute tolerances.

Plain arrays stand in for SciPy's matrices here, each operation on which costs more than a small
system takes to solve.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._interval.parts import Parts
from ..._interval.sparse import Matrix
from ..._problem.system import Box, Constraints, Problem
from ..._util.checks import Floats

Indices: TypeAlias = NDArray[np.integer[Any]]

_SLAB_ENTRIES = 1 << 17  # of a dense matrix, whose marks stay in the cache
_ABSENT = -(1 << 20)  # the exponent of zero
_ROW_RANGE = 40  # rows are scaled up by at most this many bits
# Ends of b, in bits above the size that the system forces on A @ x:
_SETS_UNITS = 4  # up to here an end takes part in the choice of units,
_FAR = 20  # and from here it is left out


class Terms(NamedTuple):
    """A is these entries, with ``left @ right`` added to its radii."""

    rows: Indices
    columns: Indices
    entries: Parts
    left: Floats
    right: Floats


class Units(NamedTuple):
    """Exponents of two."""

    x: Indices
    s: Indices
    """Of ``right @ |x|``."""
    t: int
    size: int
    """Of the largest weighted row."""
    rows: Indices
    constraints: Indices
    is_far: NDArray[np.bool_]
    """For the upper ends of b, and the lower."""


def row_numbers(starts: Indices) -> Indices:
    """The row of each entry of a CSR matrix."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def read_terms(problem: Problem) -> Terms:
    m, n = problem.m, problem.n
    if A := problem.sparse:
        pattern, entries = _on_one_pattern(A._mid, A._rad)
        used = A._left.any(axis=0) & A._right.any(axis=1)
        left, right = A._left[:, used], A._right[used]
        return Terms(row_numbers(pattern.indptr), pattern.indices, entries, left, right)
    first, second, endpoints = problem.A
    left, right = np.empty((m, 0)), np.empty((0, n))
    if second[0].any() and problem.A.rows_share_radii:
        left, right, second = np.ones((m, 1)), second[:1], np.zeros((1, n))
    at = np.divmod(_nonzero_places(first, second), n)
    entries = Parts(first[at], np.broadcast_to(second, (m, n))[at], endpoints)
    return Terms(at[0], at[1], entries, left, right)


def _on_one_pattern(mid: Matrix, rad: Any) -> tuple[Matrix, Parts]:
    """A matrix with the entries at which either is not zero, and the intervals there."""
    if mid.data.all():
        if not rad.nnz:
            return mid, Parts(mid.data, np.zeros(mid.nnz), endpoints=False)
        if np.array_equal(mid.indptr, rad.indptr) and np.array_equal(mid.indices, rad.indices):
            return mid, Parts(mid.data, rad.data, endpoints=False)
    both = mid + 1j * rad
    return both, Parts(both.data.real, both.data.imag, endpoints=False)


def _nonzero_places(first: Floats, second: Floats) -> Indices:
    """Flat indices. `second` may be one row of zeros."""
    m, n = first.shape
    places, step = [], max(_SLAB_ENTRIES // n, 1)
    for top in range(0, m, step):
        present = first[top : top + step] != 0
        if len(second) == m:
            present |= second[top : top + step] != 0
        places.append(top * n + np.flatnonzero(present))
    return np.concatenate(places)


def choose_units(
    terms: Terms, b: Parts, weight: Indices, bounds: Box, constraints: Constraints, far_ends: bool
) -> Units:
    """Each column's largest weighted entry becomes 1, as does the largest that Tol must balance.

    `weight` has the exponents of the weights. Without `far_ends`, such ends of b do not count.
    """
    left, right, C = map(_exponent, (terms.left, terms.right, constraints.matrix))
    entries = _exponent(np.maximum(np.abs(terms.entries.first), np.abs(terms.entries.second)))
    entries += weight[terms.rows]
    s_size = _largest(left.T + weight)
    columns = _largest(right.T + s_size)
    np.maximum.at(columns, terms.columns, entries)
    # The unknowns that A does not involve get a size from the constraints that do.
    known = _is_present(columns)
    C_size = _or_zero(_largest(C - np.where(known, columns, -_ABSENT)))
    columns = np.where(known, columns, _or_zero(_largest(C.T - C_size)))
    C_size, C_least = _largest(C - columns), _exponent(np.clip(0, *constraints[1:]))

    halved = Parts(b.first / 2, b.second / 2, b.endpoints)  # so that mid + rad cannot overflow
    ends = np.array([halved.hi, -halved.lo])
    sizes = _exponent(np.where(np.isinf(ends), 0, ends)) + 1 + weight
    of_conditions = (
        _exponent(np.clip(0, *bounds)) + columns,
        (C_least - C_size)[_is_present(C_size)],
    )
    forced = np.concatenate([sizes[ends < 0], *of_conditions]).max()
    if not _is_present(forced):  # the origin is tolerable
        given = sizes[_is_present(sizes)]
        forced = given.min() if given.size else 0
    is_far = (sizes > forced + _FAR) & (not far_ends)
    if not far_ends:
        sizes = np.where(is_far, _ABSENT, np.minimum(sizes, forced + _SETS_UNITS))
    size = int(max(forced, sizes.max()))
    x_unit = size - columns

    rows = np.maximum(_largest(left + _largest(right + x_unit)) + weight, sizes.max(axis=0))
    np.maximum.at(rows, terms.rows, entries + x_unit[terms.columns])
    rows = np.maximum(rows, size - _ROW_RANGE)
    return Units(
        x=x_unit,
        s=size - _or_zero(s_size),
        t=int(rows.min() + rows.max()) // 2,
        size=size,
        rows=rows - weight,
        constraints=np.where(_is_present(C_size), C_size + size, _or_zero(C_least)),
        is_far=is_far,
    )


def _exponent(values: Floats) -> Indices:
    return np.where(values != 0, np.frexp(values)[1], _ABSENT)


def _is_present(exponents: Any) -> Any:
    return exponents > _ABSENT // 2


def _or_zero(exponents: Indices) -> Indices:
    return np.where(_is_present(exponents), exponents, 0)


def _largest(exponents: Indices) -> Indices:
    return np.asarray(exponents.max(axis=1, initial=_ABSENT))
