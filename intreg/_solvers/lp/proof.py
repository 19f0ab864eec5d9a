"""An upper bound on the maximum that holds however ill-conditioned the system is.

Multipliers ``y >= 0`` bound it by ``(y @ h + max(d @ z)) / (y @ G[:, -1])``, with the reduced costs
``d = -y @ G``. Multipliers in floats leave costs of 1e-16 where there should be none. That is not
harmless: beside timestamps the maximum may be at a z of 1e15. So each positive cost is either

- charged at the largest value that its unknown can have, given the bounds and the radii, or
- removed, by correcting y until the cost is zero in twice the working precision.

The correction exists if the columns are independent well above rounding, or dependent exactly.
Otherwise the bound is loose or infinite.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..._interval.sparse import Matrix
from ..._problem.rounding import EPS
from ..._util.checks import Floats
from .normal import normal_solver
from .rohn import Rohn

_BASIC = 2.0**-44  # a cost below this share of sum(y) is meant to be zero
_ZERO = 2.0**-44  # and it is zero below this share of its rounding in working precision
_LARGEST_CORRECTION = 2.0**-30  # of max(y): a larger one would widen what _ZERO lets pass
_CORRECTIONS = 8
_SPLITTER = 2.0**27 + 1  # Veltkamp's: cuts a float into halves whose products are exact


class Proof(NamedTuple):
    bound: float
    y: Floats


def prove(rohn: Rohn, y: Floats, floor: float, goal: float) -> Proof:
    """The least bound from y and its corrections, or the first that is at most `goal`.

    `floor` is at most the maximum.
    """
    G, h, lower, upper = rohn.lp
    reach, (product, terms) = np.minimum(upper, _reach(rohn, floor))[:-1], _exact_product(y, G)
    rows, columns, errors = rohn.residue
    costs, terms = -(product + np.bincount(columns, y[rows] * errors, len(lower)))[:-1], terms[:-1]
    paired, best = rohn.opposite >= 0, Proof(math.inf, y)
    for change in _corrections(rohn, y, costs):
        d, total = costs - np.asarray(rohn.transposed @ change)[:-1], y + change
        # The same multiplier on both sides of a row raises no cost, so it can lift a negative one.
        lack = np.maximum(-total, 0)
        if lack[~paired].any():
            continue
        total += lack + np.where(paired, lack[rohn.opposite], 0)
        gains = d * np.where(d > _ZERO * (EPS * terms + np.abs(change).max()), reach, lower[:-1])
        parts = np.concatenate([total * h, gains])
        parts = parts[parts != 0]
        if not np.isfinite(np.abs(parts).sum()):
            continue
        mass = math.fsum(total[: len(rohn.sides)] * rohn.t_column)
        bound = (math.fsum(parts) + 2 * EPS * np.abs(parts).sum()) / mass
        bound += 2 * EPS * abs(bound)
        if bound < best.bound:
            best = Proof(float(bound), total / mass)
        if best.bound <= goal:
            break
    return best


def _reach(rohn: Rohn, floor: float) -> Floats:
    """Limits on z wherever Tol is at least `floor`: the radii must fit into the width of b."""
    (G, h, _, _), n, (rows, columns, widths) = rohn.lp, rohn.n, rohn.widths
    room = h[rows] + h[rohn.opposite[rows]] - 2 * rohn.t_column[rows] * floor
    room += 4 * EPS * np.abs(h[rows])
    inverse = np.zeros(G.shape[1])
    np.maximum.at(inverse, columns, widths / room)
    inverse[n : 2 * n] = inverse[:n]
    for k in range(rohn.sums):
        row = slice(*G.indptr[rohn.sum_rows.start + k :][:2])
        np.maximum.at(inverse, G.indices[row], G.data[row] * inverse[2 * n + k])
    return 2 / inverse  # rounding may have doubled a radius that is below an ulp of its midpoint


def _corrections(rohn: Rohn, y: Floats, costs: Floats) -> Iterator[Floats]:
    """No change in y, then better and better changes that zero the costs of the basic unknowns."""
    (G, h, lower, upper), n = rohn.lp, rohn.n
    change = np.zeros(len(y))
    yield change
    basic = (np.abs(costs) <= _BASIC * y.sum()) & (lower < upper)[:-1]
    both = np.flatnonzero(basic[:n] & basic[n : 2 * n])  # u and v with next to no radius
    basic[np.where(costs[both] < costs[n + both], both, n + both)] = False
    if not basic.any():
        return
    # A multiplier may turn negative only if its row has another side, at the price of its width.
    width = np.where(rohn.opposite >= 0, h + h[rohn.opposite], np.inf)
    freedom = np.maximum(y / y.max(), 1 / (1 + width))
    columns = G[:, np.flatnonzero(basic)]
    solve = _least_norm_solver(sparse.diags_array(freedom).tocsr() @ columns)
    for _ in range(_CORRECTIONS):
        change = change + freedom * solve(costs[basic] - change @ columns)
        if not np.abs(change).max() <= _LARGEST_CORRECTION * y.max():
            return
        yield change


def _least_norm_solver(matrix: Matrix) -> Callable[[Floats], Floats]:
    """The shortest v with ``v @ matrix = rhs``, to some digits."""
    try:
        solve = normal_solver(matrix)
    except np.linalg.LinAlgError:  # too large to factorise
        return lambda rhs: lsqr(matrix.T, rhs * 2.0**60, iter_lim=1000)[0] * 2.0**-60
    return lambda rhs: np.asarray(matrix @ solve(rhs))


def _exact_product(y: Floats, matrix: Matrix) -> tuple[Floats, Floats]:
    """``y @ matrix`` as if in twice the precision, then rounded; and ``|y| @ |matrix|``."""
    a, b = np.repeat(y, np.diff(matrix.indptr)), matrix.data

    def add_up(terms: Floats) -> Floats:
        return np.asarray(np.bincount(matrix.indices, terms, matrix.shape[1]), float)

    (a_high, a_low), (b_high, b_low), products = _halves(a), _halves(b), a * b
    errors = a_high * b_high - products + a_high * b_low + a_low * b_high + a_low * b_low
    # Cut at one binary place for a whole column, the leading parts add up without rounding.
    sizes = add_up(np.abs(products))
    place = np.ldexp(4.0, np.frexp(sizes)[1])[matrix.indices]
    leading = (products + place) - place
    return add_up(leading) + add_up(products - leading + errors), sizes


def _halves(a: Floats) -> tuple[Floats, Floats]:
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high
