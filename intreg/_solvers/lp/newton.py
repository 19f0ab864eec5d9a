"""Two ways to solve the Newton system of the interior-point method."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..._interval.sparse import Matrix
from ..._util.checks import Floats
from .augmented import Augmented
from .iterate import Iterate, Newton, Step
from .normal import dense_normal_solver

# Added to the diagonal, where a free unknown or a tight row leaves none. It only damps a step.
_FLOOR = 1e-14
_REFINE_FROM = 1e-7  # the gap, relative to the size of the rows
_MAX_GRADIENT_STEPS = 50
# The squared error that a Newton step may keep, relative to the mean of w y.
_ROUGH, _FINE = 30.0, 1.0


class DirectNewton(Newton):
    """By a sparse factor of the augmented system in dz and the multipliers of the rows."""

    def __init__(self, point: Iterate, system: Augmented) -> None:
        super().__init__(point)
        self.system, self.of_rows = system, 1 / self.D[: point.rows]
        system.factorize(self.resistance[point.moves] + _FLOOR, self.of_rows + _FLOOR)
        residual = max(np.abs(self.primal).max(), np.abs(self.dual[point.moves]).max())
        self.lags = point.gap < min(_REFINE_FROM, residual)
        """Whether the factor's shifts keep the residuals from falling with the gap."""

    def _direction(
        self, rest: Floats, share: float, earlier: Step | None
    ) -> tuple[Floats, Floats, Floats]:
        point, rows = self.point, self.point.rows
        pull = np.bincount(point.bounded, point.signs * rest[rows:], len(point.z))
        top, bottom = (share * self.dual - pull)[point.moves], -self.of_rows * rest[:rows]
        dz = np.zeros(len(point.z))
        dz[point.moves], dy = self.system.solve(top, bottom)
        if earlier and self.lags:
            top -= (self.resistance * dz + point.rohn.transposed @ dy)[point.moves]
            fixes = self.system.solve(top, bottom + self.of_rows * dy - point.rohn.lp.G @ dz)
            dz[point.moves] += fixes[0]
            dy += fixes[1]
        # F dz. For the rows it is taken from dy, as a huge D would magnify its rounding errors.
        change = np.concatenate([self.of_rows * dy + bottom, point.signs * dz[point.bounded]])
        dy = np.concatenate([dy, rest[rows:] + self.D[rows:] * change[rows:]])
        return dz, share * self.primal - change, dy


class SplitNewton(Newton):
    """By a dense factor of order n, for tall systems whose factor would fill up anyway.

    ``F.T D F`` has the order 2n, but only half of it needs a factorisation. Write the change in
    each pair (u, v) as a change in x, shared between the two so that their bounds resist it least,
    plus a change in both alike. The second kind meets only the radii. Dual feasibility keeps their
    share of the matrix within a fixed multiple of what the bounds put on the diagonal, however
    small ``w y`` gets. So a Cholesky factor for x and a diagonal for the rest make a preconditioner
    with which conjugate gradients end in a few steps, for an eighth of the cost of the whole.
    """

    def __init__(self, point: Iterate) -> None:
        super().__init__(point)
        n, size, moves, rows = point.rohn.n, len(point.z), point.moves, self.D[: point.rows]
        of_u, of_v, paired = *np.split(self.resistance[: 2 * n], 2), moves[:n] & moves[n : 2 * n]
        self.give = np.where(paired, 1 / (of_u + of_v), 0)
        self.alike = np.where(paired, 1 / (of_u + of_v + rows @ point.squared_radii), 0)

        to_u = np.where(paired, of_v * self.give, moves[:n])
        to_v = np.where(paired, of_u * self.give, moves[n : 2 * n])
        shares, columns = np.r_[to_u, -to_v, np.ones(size - 2 * n)], np.r_[:n, : size - n]
        along_x = sparse.csr_array((shares, columns, np.arange(size + 1)))
        # Many small radii act together, which the diagonal misses: factorise those changes too.
        sides, sums = slice(len(point.rohn.sides)), point.rohn.sums
        pulls = np.vstack(
            [point.y[sides] @ point.radii[sides], point.radii[point.rohn.sum_rows].toarray()]
        )
        together = (self.give * pulls).T
        together = np.vstack([together, together, np.zeros((sums + 1, sums + 1))])
        blocks: Any = [along_x, sparse.csr_array(together)]
        self.split: Matrix = sparse.hstack(blocks, format="csr")
        weighted = point.F @ self.split
        weighted.data *= np.repeat(np.sqrt(self.D), np.diff(weighted.indptr))
        self.solve = dense_normal_solver(weighted)

    def _direction(
        self, rest: Floats, share: float, earlier: Step | None
    ) -> tuple[Floats, Floats, Floats]:
        point, rows = self.point, self.point.rows
        guess, error = (earlier.z, _FINE) if earlier else (0 * point.z, _ROUGH)
        rhs = (share * self.dual - point.transposed @ rest) * point.moves
        dz = self._conjugate_gradients(rhs, guess, error * self.mean)
        change = point.F @ dz
        dw, dy = share * self.primal - change, rest + self.D * change
        if point.gap < _REFINE_FROM:  # a huge D has magnified the rounding errors of `change`
            fix, _ = self._precondition((share * self.dual - point.transposed @ dy) * point.moves)
            change = point.F @ fix
            dz, dw, dy = dz + fix, dw - change, dy + self.D * change
        # The multipliers of the bounds take up the residual, so that dual feasibility is exact.
        residual, n = share * self.dual - point.transposed @ dy, point.rohn.n
        residual[: 2 * n] = np.tile(self.give * (residual[:n] + residual[n : 2 * n]), 2)
        residual[2 * n :] = 0
        dy[rows:] += self.D[rows:] * np.r_[-residual[point.below], residual[point.above]]
        return dz, dw, dy

    def _conjugate_gradients(self, rhs: Floats, guess: Floats, goal: float) -> Floats:
        """Solve ``F.T D F dz = rhs``. What remains of the residual has no part along x."""
        dz, residual = guess.copy(), rhs - self._times(guess)
        direction, energy = np.zeros(len(dz)), math.inf
        for _ in range(_MAX_GRADIENT_STEPS):
            along_x, steepest = self._precondition(residual)
            energy, previous = float(residual @ steepest), energy
            if not energy > goal:
                break
            direction = steepest + energy / previous * direction
            image = self._times(direction)
            length = energy / (direction @ image)
            dz += length * direction
            residual -= length * image
        else:
            along_x, _ = self._precondition(residual)
        return dz + along_x

    def _times(self, dz: Floats) -> Floats:
        point = self.point
        point.heed_queue()
        return np.where(point.moves, point.transposed @ (self.D * (point.F @ dz)), 0)

    def _precondition(self, residual: Floats) -> tuple[Floats, Floats]:
        """The correction along x, and the whole correction."""
        n = self.point.rohn.n
        along_x = np.asarray(self.split @ self.solve(np.asarray(residual @ self.split)))
        whole = along_x.copy()
        whole[: 2 * n] += np.tile(self.alike * (residual[:n] + residual[n : 2 * n]), 2)
        return along_x, whole
