"""A wide system without radii has its maximum wherever ``A x = mid b``, and needs no LP."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import lsqr

from ..._interval.sparse import Matrix
from ..._util.blas import one_blas_thread
from ..._util.checks import Floats
from .bracket import Bracket
from .normal import normal_solver
from .rohn import Rohn

_FEW_ROWS = 400  # up to here, it does not pay to look for a sparse factor of A @ A.T
_SHIFT = 4e-15  # of its diagonal, for rows that are dependent
_MOST_ENTRIES, _SECONDS = 100_000, 0.02  # of A and for its factor: beyond them, LSQR is faster
_ROUNDS = 4  # each removes the rounding errors of the last
_LSQR_RTOL, _LSQR_STEPS = 1e-8, 200


def offer_by_factor(bracket: Bracket) -> None:
    """Offer the shortest solution, from the normal equations, if their factor is cheap."""
    if not (equations := _equations(bracket.rohn)) or equations[0].nnz > _MOST_ENTRIES:
        return
    A, b = equations
    transposed, x = A.T.tocsr(), np.zeros(A.shape[1])
    with one_blas_thread, suppress(np.linalg.LinAlgError):
        is_small = len(b) <= _FEW_ROWS
        solve = _dense_solver(A @ transposed) if is_small else normal_solver(transposed, _SECONDS)
        for _ in range(_ROUNDS):
            x += np.asarray(transposed @ solve(b - A @ x))
        _offer(bracket, x)


def _dense_solver(product: Matrix) -> Callable[[Floats], Floats]:
    matrix = product.toarray()
    matrix.flat[:: len(matrix) + 1] += _SHIFT * matrix.diagonal() + (matrix.diagonal() == 0)
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the normal equations have no factorisation")
    return lambda rhs: lapack.dpotrs(factor, rhs, lower=True)[0]


def offer_by_lsqr(bracket: Bracket) -> None:
    """The same without a factor, if the rows are well conditioned."""
    if not (equations := _equations(bracket.rohn)):
        return
    A, b = equations
    x = np.zeros(A.shape[1])
    for _ in range(2):  # the second round removes the rounding errors of the first
        change, reason = lsqr(A, b - A @ x, atol=0, btol=_LSQR_RTOL, iter_lim=_LSQR_STEPS)[:2]
        x += change
        if reason > 1:  # it has not converged
            return
    _offer(bracket, x)


def _equations(rohn: Rohn) -> tuple[Matrix, Floats] | None:
    """A and mid b, if the system is of this kind."""
    (G, h, _, upper), m, n = rohn.lp, len(rohn.pairs), rohn.n
    if rohn.thick or not 0 < 2 * m == len(h) < 2 * n or not upper.all():  # or a sign is fixed
        return None
    kept = np.flatnonzero(G.indices[: G.indptr[m]] < n)  # the upper ends have the first rows
    starts = np.searchsorted(kept, G.indptr[: m + 1])
    return sparse.csr_array((G.data[kept], G.indices[kept], starts), (m, n)), (h[:m] - h[m:]) / 2


def _offer(bracket: Bracket, x: Floats) -> None:
    bracket.offer_point(np.concatenate([x, np.zeros(len(x) + 1)]))
