"""Rohn's linear programme for one system, in units that suit a solver's absolute tolerances.

With ``x = u - v``, ``rad A = R + left @ right`` and ``s = right @ |x|``, maximise t subject to

    (R + mid A) u + (R - mid A) v + left s + t / w <= rad b + mid b
    (R - mid A) u + (R + mid A) v + left s + t / w <= rad b - mid b
    right (u + v) - s <= 0
    lower <= C (u - v) <= upper

over ``z = (u, v, s, t)``, where u, v and s are not negative and the bounds on x become bounds
on u and v. All scale factors are powers of two, so scaling rounds nothing.

An infinite end of b has no row. Nor, at first, has an end so far off that it would set the units.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from ..._interval.parts import Parts
from ..._interval.sparse import Matrix
from ..._problem.rounding import two_sum
from ..._problem.system import Box, Constraints, Problem
from ..._util.checks import Floats
from .terms import Indices, Terms, Units, choose_units


class Programme(NamedTuple):
    """Maximise ``z[-1]`` subject to ``G @ z <= h`` and ``lower <= z <= upper``."""

    G: Matrix
    h: Floats
    lower: Floats
    upper: Floats


class Entries(NamedTuple):
    """Of a sparse matrix, in any order."""

    rows: Indices
    columns: Indices
    values: Floats


@dataclass(frozen=True)
class Rohn:
    """The programme, and the way back to the units of the system."""

    lp: Programme
    m: int
    n: int
    unit: Units
    sides: Indices
    """The ends of b that the first rows of G stand for: i for hi b[i], and m + i for lo b[i]."""
    t_column: Floats
    """The coefficients of t in those rows."""
    opposite: Indices
    """For each row of G, the row for its other end or limit; -1 if there is none."""
    residue: Entries
    """What rounding took from G."""
    widths: Entries
    """For each of `pairs`, in its own row, the sum of both sides in the columns of u and s."""
    thick: int
    """The number of columns in which R is not zero."""

    @property
    def sums(self) -> int:
        """The length of s."""
        return len(self.lp.lower) - 2 * self.n - 1

    @property
    def sum_rows(self) -> slice:
        return slice(len(self.sides), len(self.sides) + self.sums)

    @cached_property
    def pairs(self) -> Indices:
        """The rows for the upper ends of b whose lower ends have rows too."""
        count = len(self.sides)
        return np.flatnonzero(self.opposite[:count] > np.arange(count))

    @cached_property
    def transposed(self) -> Matrix:
        """Of G. SciPy would build it anew for each ``y @ G``."""
        return cast(Matrix, self.lp.G.T)

    def complete(self, x: Floats) -> Floats:
        """The best z for this scaled x, once that is within its bounds. Its t is Tol."""
        G, h, lower, upper = self.lp
        z: Floats = np.clip(np.concatenate([x, -x, np.zeros(self.sums + 1)]), lower, upper)
        if self.sums:
            z[2 * self.n : -1] = np.asarray(G @ z)[self.sum_rows]
        z[-1] = np.min((h - G @ z)[: len(self.sides)] / self.t_column, initial=np.inf)
        return z

    def x(self, z: Floats) -> Floats:
        return np.ldexp(z[: self.n] - z[self.n : 2 * self.n], self.unit.x)

    def certificate(self, y: Floats) -> Floats:
        multipliers = np.zeros((2, self.m))
        multipliers.flat[self.sides] = y[: len(self.sides)]
        return np.ldexp(multipliers, self.unit.t - self.unit.rows)


def formulate(problem: Problem, terms: Terms, far_ends: bool = False) -> Rohn:
    """The programme of one valid system. With `far_ends`, every finite end of b has its row."""
    m, n = problem.m, problem.n
    bounds = problem.bounds or Box(np.full(n, -np.inf), np.full(n, np.inf))
    constraints = problem.constraints or Constraints(np.empty((0, n)), np.empty(0), np.empty(0))
    fraction, weight = np.frexp(np.ones(m) if problem.weights is None else problem.weights)
    unit = choose_units(terms, problem.b, weight, bounds, constraints, far_ends)
    t, sums = np.ldexp(1 / fraction, unit.t - unit.rows - weight), len(unit.s)

    first, second = (np.ldexp(half, -unit.rows) for half in problem.b[:2])
    b = Parts(first, second, problem.b.endpoints)
    ends = np.where(unit.is_far, np.inf, [b.hi, -b.lo])
    limits = np.ldexp([constraints.upper, -constraints.lower], -unit.constraints)
    h = np.concatenate([ends.ravel(), np.zeros(sums), limits.ravel()])
    kept = h < np.inf
    place = np.where(kept, np.cumsum(kept) - 1, -1)
    of_limits = place[2 * m + sums :].reshape(2, -1)
    opposite = place[m : 2 * m], place[:m], np.full(sums, -1), of_limits[1], of_limits[0]

    blocks, errors, widths = _blocks(terms, constraints.matrix, t, unit)
    shape = np.count_nonzero(kept), 2 * n + sums + 1
    rows, columns, values = _join(blocks, place)
    at = rows.astype(np.int32), columns.astype(np.int32)  # as HiGHS needs
    G, sides = sparse.csr_array((values, at), shape=shape), np.flatnonzero(kept[: 2 * m])
    lower, upper = np.ldexp(bounds.lower, -unit.x), np.ldexp(bounds.upper, -unit.x)
    least = np.concatenate([lower, -upper, np.zeros(sums + 1)]).clip(0)
    most = np.concatenate([upper, -lower, np.full(sums + 1, np.inf)]).clip(0)
    # An unknown that no entry and no constraint involves rests as near to zero as it may.
    uses = np.bincount(terms.columns, minlength=n) + np.count_nonzero(constraints.matrix, axis=0)
    idle = np.flatnonzero(np.concatenate([uses, uses]) == 0)
    most[idle], least[-1] = least[idle], -np.inf
    first, second, endpoints = terms.entries
    has_radius = second != (first if endpoints else 0)
    return Rohn(
        Programme(G, h[kept], least, most),
        m,
        n,
        unit,
        sides,
        t_column=t[sides % m],
        opposite=np.concatenate(opposite)[kept],
        residue=_join(errors, place),
        widths=_join(widths, np.where(kept[m : 2 * m], place[:m], -1)),
        thick=int(np.count_nonzero(np.bincount(terms.columns[has_radius]))),
    )


def _blocks(terms: Terms, C: Floats, t: Floats, unit: Units) -> tuple[list[Entries], ...]:
    """The scaled entries of G before any row is left out, their rounding errors, and the widths."""
    (i, j), m, n, sums = terms[:2], len(t), len(unit.x), len(unit.s)
    first, second = (np.ldexp(half, unit.x[j] - unit.rows[i]) for half in terms.entries[:2])

    def mirrored(high: Floats, low: Floats) -> list[Entries]:
        corners = (0, 0, high), (0, n, low), (m, 0, low), (m, n, high)
        return [Entries(i + down, j + across, values) for down, across, values in corners]

    def placed(matrix: Floats, *corners: tuple[int, int, int]) -> list[Entries]:
        rows, columns = at = np.nonzero(matrix)
        return [
            Entries(rows + down, columns + across, k * matrix[at]) for down, across, k in corners
        ]

    if terms.entries.endpoints:
        high, low, errors = second, -first, [Entries(i[:0], j[:0], first[:0])]
    else:
        (high, high_error), (low, low_error) = two_sum(second, first), two_sum(second, -first)
        errors = mirrored(high_error, low_error)
    left = np.ldexp(terms.left, unit.s - unit.rows[:, None])
    blocks = mirrored(high, low) + placed(np.column_stack([left, t]), (0, 2 * n, 1), (m, 2 * n, 1))
    widths = [Entries(i, j, high + low), *placed(left, (0, 2 * n, 2))]
    if sums:
        blocks += placed(
            np.ldexp(terms.right, unit.x - unit.s[:, None]), (2 * m, 0, 1), (2 * m, n, 1)
        )
        blocks += placed(np.eye(sums), (2 * m, 2 * n, -1))
    if len(C):
        top, bottom = 2 * m + sums, 2 * m + sums + len(C)
        C = np.ldexp(C, unit.x - unit.constraints[:, None])
        blocks += placed(C, (top, 0, 1), (top, n, -1), (bottom, 0, -1), (bottom, n, 1))
    return blocks, errors, widths


def _join(blocks: list[Entries], place: Indices) -> Entries:
    """Row i goes to `place[i]`, unless that is -1. Zeros are left out."""
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    rows = place[rows]
    kept = np.flatnonzero((rows >= 0) & (values != 0))
    return Entries(rows[kept], columns[kept], values[kept])
