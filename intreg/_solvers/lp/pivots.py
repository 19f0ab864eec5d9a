"""Close the bracket with the sparse simplex method, if that takes no more than a given work.

It is far faster than the interior-point method where the bases stay nearly triangular, as in wide
systems and bands, or where few rows matter. Work is a count of operations, of about a nanosecond
each, so the answer does not depend on the clock.
"""

import numpy as np
from numpy.typing import NDArray

from ..._core import walk as kernel
from ..._core.batch import Queue
from ..._problem.rounding import EPS
from .bracket import Bracket
from .rohn import Programme, Rohn

# The least work of the interior-point method: fixed, for an entry of G, and for a row or column.
_FIXED_WORK, _ENTRY_WORK, _LINE_WORK = 8e6, 300, 1000
_LONG_TRY = 50  # in those: about what HiGHS needs where the interior-point method fails
_ROUNDING = 4 * EPS
_LARGEST = 2.0**26  # a vertex beyond this would close the bracket by its rounding errors alone
_MAX_ENTRIES = 1 << 26  # the kernel's indices have 32 bits


def try_pivots(bracket: Bracket, queue: Queue | None) -> int:
    """For about as long as the interior-point method would take. Returns the pivots that count.

    Of many maxima it finds a small one. A free unknown would take fewer pivots than its u and v,
    but could be huge. So they are free only where there is at most one maximum.
    """
    is_square = _is_square_system(bracket)
    return _close(bracket, queue, _work(bracket.rohn.lp), free=is_square, tight=is_square)


def close_by_pivots(bracket: Bracket, queue: Queue | None) -> int:
    """For far longer, and for any maximum."""
    return _close(bracket, queue, _LONG_TRY * _work(bracket.rohn.lp), free=True, tight=False)


def _is_square_system(bracket: Bracket) -> bool:
    """Whether Tol reaches its ceiling only where ``A x = mid b``, with a square A."""
    rohn, h, rows = bracket.rohn, bracket.rohn.lp.h, bracket.rohn.pairs
    if not (2 * rohn.n == 2 * len(rows) == len(h) and _are_free(rohn).all()):
        return False
    upper, lower = h[rows], h[rohn.opposite[rows]]
    room = upper + lower - 2 * rohn.t_column[rows] * bracket.ceiling.bound
    return bool((room <= _ROUNDING * (np.abs(upper) + np.abs(lower))).all())


def _work(lp: Programme) -> float:
    lines = len(lp.h) + int(np.count_nonzero(lp.lower < lp.upper))
    return _FIXED_WORK + _ENTRY_WORK * lp.G.nnz + _LINE_WORK * lines


def _are_free(rohn: Rohn) -> NDArray[np.bool_]:
    """The unknowns without bounds, if the system has no radii."""
    endless = (rohn.lp.upper[: 2 * rohn.n].reshape(2, -1) == np.inf).all(axis=0)
    return np.asarray(endless & (not rohn.thick and not rohn.sums))


def _close(bracket: Bracket, queue: Queue | None, work: float, free: bool, tight: bool) -> int:
    rohn, (G, h, lower, upper), n = bracket.rohn, bracket.rohn.lp, bracket.rohn.n
    lower, upper = lower.copy(), np.append(upper[:-1], bracket.ceiling.bound)
    if bracket.is_closed or not np.isfinite(upper[-1]) or G.nnz + sum(G.shape) > _MAX_ENTRIES:
        return 0
    if free:
        unknowns = np.flatnonzero(_are_free(rohn))
        lower[unknowns], upper[n + unknowns] = -np.inf, 0
    starts, indices = (np.asarray(part, np.intc) for part in (G.indptr, G.indices))
    walk, z, y = kernel.Walk(starts, indices, G.data, h, lower, upper), lower, np.empty(len(h))
    if tight:
        walk.make_tight(rohn.pairs.astype(np.intc))
    # Until t and s are in the basis, the method would spend its pivots on the wrong costs.
    urgent = np.array([*np.flatnonzero(bracket.ceiling.y), *range(len(h))[rohn.sum_rows]], np.intc)
    if not walk.run(urgent, work, queue or Queue(1), z, y) or not np.abs(z).max() <= _LARGEST:
        return 0
    if free:
        z[unknowns], z[n + unknowns] = np.maximum([z[unknowns], -z[unknowns]], 0)
    bracket.offer_face(z, y)
    return walk.pivots
