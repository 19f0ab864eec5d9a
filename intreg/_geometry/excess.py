"""The point at which the rows of a system exceed their limits by the least weighted sum.

The kernel finds it for a polyhedron. Of a tall one it gets only the rows near a limit, as in
Portnoy and Koenker's method for quantile regression: the point for a sample of the rows tells which
those are. The rows far above their limits are summed into one, and so are those far below, and
afterwards it is checked that none has changed sides.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._util.checks import Floats
from .polyhedra import Polyhedra
from .rohn_form import RohnForm
from .system import System

_SAMPLE = 0.2
_BAND = 3
"""Times ``sqrt(m n)``: about the rows that lie within the error of the sample's point."""


def least_excess(system: System, start: Floats) -> Floats:
    """From a point that meets the bounds and constraints; NaN if the kernel fails.

    A row that is missed on both sides at once, as radii of A allow, counts twice.
    """
    form = RohnForm(system)
    polyhedron = form.polyhedron(row_units=1 / system.weights, tails=False)
    penalties = np.full(len(polyhedron.G), np.inf)
    weights = np.tile(system.weights, 1 + system.thick.any())
    penalties[: len(weights)] = weights
    return form.x(_nearest_point(polyhedron, penalties, form.z(start)))


def _nearest_point(whole: Polyhedra, penalties: Floats, x: Floats) -> Floats:
    m, n = whole.G.shape
    band, near = 100 + int(_BAND * math.sqrt(m * n)), np.isinf(penalties)
    if 2 * band > m or np.count_nonzero(near) > _SAMPLE * m:
        return whole.nearest_point(penalties, x)
    sample = np.flatnonzero(near | (np.random.default_rng(0).random(m) < _SAMPLE))
    x = _nearest_point(_rows(whole, sample), penalties[sample], x)
    lower, upper = whole.lower[n:], whole.upper[n:]

    def sides(values: Floats) -> NDArray[np.int8]:
        return (values > upper).view(np.int8) - (values < lower).view(np.int8)

    while np.isfinite(x).all():
        values = whole.G @ x
        before, distance = sides(values), values - upper
        np.maximum(distance, np.subtract(lower, values, out=values), out=distance)
        np.divide(np.abs(distance, out=distance), whole.row_units, out=distance)
        near |= distance <= np.partition(distance, min(band, m - 1))[min(band, m - 1)]
        while True:
            found = _with_sums(whole, penalties, near, before, x)
            crossed = ~near & (sides(whole.G @ found) != before)
            if not crossed.any() or not np.isfinite(found).all():
                return found
            if np.count_nonzero(crossed) > band:
                break
            near, x = near | crossed, found
        band *= 2
    return x


def _rows(whole: Polyhedra, rows: NDArray[np.intp]) -> Polyhedra:
    n = whole.G.shape[1]
    variables = np.concatenate([np.arange(n), n + rows])
    limits = whole.lower[variables], whole.upper[variables]
    return Polyhedra(whole.G.take(rows, axis=0), *limits, whole.row_units[rows])


def _with_sums(
    whole: Polyhedra, penalties: Floats, near: NDArray[np.bool_], sides: NDArray[np.int8], x: Floats
) -> Floats:
    """For the near rows, and the sums of the others above their limits (side 1) and below (-1)."""
    n, part = len(x), _rows(whole, np.flatnonzero(near))
    sums, limits, units = [], [], []
    for side, ends in ((1, whole.upper[n:]), (-1, whole.lower[n:])):
        rows = np.flatnonzero((sides == side) & ~near)
        pulls = side * penalties[rows]
        sums.append(pulls @ whole.G.take(rows, axis=0))
        limits.append(pulls @ ends[rows])
        units.append(float(penalties[rows] @ whole.row_units[rows]) or 1.0)
    return Polyhedra(
        np.vstack([part.G, *sums]),
        np.append(part.lower, [-np.inf] * 2),
        np.append(part.upper, limits),
        np.append(part.row_units, units),
    ).nearest_point(np.append(penalties[near], [1, 1]), x)
