"""Guess the basis of a square system from the solution for the midpoints.

The unknowns get its signs, and each row is made tight on the side that shrinks the radii's term.
That saves most pivots, unless the matrix is near to singular within its radii.
"""

from libc.math cimport fabs

from intreg._core.common.real cimport clear, real, rough
from intreg._core.common.simd cimport LANES
from intreg._core.simplex.basis cimport has_kink, locate, set_moving, solve_left, solve_right
from intreg._core.simplex.start cimport invert_basis
from intreg._core.simplex.state cimport LP, PERTURBATION, multipliers, pair, random
from intreg._core.simplex.vertex cimport block_basic


cdef inline bint start_from_midpoint_solution(LP* lp) noexcept nogil:
    """Go on from a cold start. Return whether there is a guess; if not, start again."""
    cdef Py_ssize_t k, n = lp.s.n
    cdef real* y = multipliers(lp, lp.prices)
    cdef double radius = 0, spread = 0, reach = 0
    for k in range(n):
        radius += lp.radius[k] / n
        lp.sign[k], lp.half[k] = 0, pair(k, 0)
    if not invert_basis(lp, n, max(1e-6, 0.05 * radius)):
        return False
    clear(lp.given, n)
    for k in range(n):
        lp.given[k] = 0.5 * (lp.limits[lp.half[k]] - lp.limits[lp.half[k] + LANES])
        reach = max(reach, fabs(rough(lp.given[k])))
    solve_right(lp)
    for k in range(n):
        spread += lp.radius[k] * fabs(rough(lp.step[k]))
        set_moving(lp, k, 1 - 2 * (rough(lp.step[k]) < 0 and has_kink(lp, k)))
        block_basic(lp, lp.prices, k)
        lp.given[k] = -lp.sign[k] * lp.radius[k]
    if not spread <= reach:
        return False
    solve_left(lp, y, False)
    for k in range(n):
        lp.half[k] += LANES * (radius > 0 and rough(y[k]) < 0)
        y[k] = PERTURBATION * (fabs(rough(y[k])) / (radius or 1.0) + 1e-3 * (1 + random(lp)))
    if radius > 0 and not invert_basis(lp, n, 1e-7):
        return False
    locate(lp)
    return True
