"""Normal equations of a sparse matrix, by whichever factorisation suits its pattern."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from ..._interval.sparse import Matrix
from ..._util.checks import Floats
from .factor import DENSE_ORDER, SECONDS_PER_FLOP, SparseFactor
from .terms import row_numbers

_SHIFTS = (4e-15, 1e-12, 1e-8)  # added to the diagonal, relative to it, until the factor exists
_SLAB_ENTRIES, _SLAB_COLUMNS = 1 << 22, 512
_TOO_SLOW = "the normal equations would take too long"
_FULL = 1 / 8  # with this share of its entries filled, the normal matrix has a dense factor
_LONG_SHARE, _LONG_FROM = 1 / 6, 30  # a row with more entries than both is squared by BLAS


def normal_solver(rows: Matrix, seconds: float = math.inf) -> Callable[[Floats], Floats]:
    """Solve with ``rows.T @ rows``, shifted so that its rank does not matter.

    Raises LinAlgError if the entries are not finite, or the factor would be too large, or take
    longer than about these seconds.
    """
    if is_full(rows):
        if SECONDS_PER_FLOP * rows.shape[1] ** 3 / 3 > seconds:
            raise np.linalg.LinAlgError(_TOO_SLOW)
        return dense_normal_solver(rows)
    (m, n), zeros = rows.shape, np.zeros(rows.shape[0])
    edges = rows.indices, n + row_numbers(rows.indptr)
    system = SparseFactor(edges, n, n + m, negatives_first=True)
    if system.seconds > seconds:
        raise np.linalg.LinAlgError(_TOO_SLOW)
    system.factorize(np.concatenate([_shift(rows, _SHIFTS[0]), zeros - 1]), rows.data)
    return lambda rhs: system.solve(rhs, zeros)[0]


def is_full(rows: Matrix) -> bool:
    """Whether the rows overlap so much that no order of the columns would save work."""
    lengths, order = np.diff(rows.indptr).astype(float), rows.shape[1]
    typical = np.median(lengths) if len(lengths) else 0.0
    return bool(0 < order <= DENSE_ORDER and len(lengths) * typical**2 >= _FULL * order**2)


def dense_normal_solver(rows: Matrix) -> Callable[[Floats], Floats]:
    """`normal_solver`, by a dense Cholesky factor."""
    for shift in _SHIFTS:
        matrix = _normal_matrix(rows)
        matrix[np.diag_indices(len(matrix))] += _shift(rows, shift)
        factor, failed = lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError("the normal equations have no factorisation")
    solve = partial(blas.dtrsv, factor, lower=True)
    return lambda rhs: solve(solve(rhs), trans=True)


def _shift(rows: Matrix, share: float) -> Floats:
    diagonal = np.bincount(rows.indices, rows.data**2, rows.shape[1])
    if not np.isfinite(diagonal).all():
        raise np.linalg.LinAlgError("the normal equations overflow")
    return np.where(diagonal > 0, share * diagonal, 1.0)


def _normal_matrix(rows: Matrix) -> Floats:
    """The lower triangle, and little more."""
    order = rows.shape[1]
    is_long = np.diff(rows.indptr) > max(_LONG_SHARE * order, _LONG_FROM)
    short, long, matrix = rows[~is_long], rows[is_long], np.zeros((order, order), order="F")
    columns, slab = short.T.tocsr(), max(_SLAB_ENTRIES // order, 1)
    for start in range(0, order, _SLAB_COLUMNS):
        span = slice(start, start + _SLAB_COLUMNS)
        matrix.T[span, start:] = (columns[span] @ short[:, start:]).toarray()
    for start in range(0, long.shape[0], slab):
        block = long[start : start + slab].toarray().T
        matrix = blas.dsyrk(1, block, 1, matrix, lower=True, overwrite_c=True)
    return matrix
