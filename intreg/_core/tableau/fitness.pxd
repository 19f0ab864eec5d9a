"""Where the tableau pays. Elsewhere the general method is faster, or single precision is blind."""

from libc.math cimport INFINITY

from intreg._core.common.system cimport A_entry, System, weight
from intreg._core.tableau.table cimport DOWN, UP, most_bound_rows, room


cdef enum:
    SMALL = 1600        # entries; for so few, a try costs next to nothing
    LARGEST = 100_000   # entries
    LARGEST_RANK = 320  # beyond it, the rounding of single precision misleads the search
    WIDEST = 2000       # pivots.pxd can number no more columns
    SAMPLE = 4          # rows that tell whether a matrix is sparse
    LARGEST_TALL = 15_000  # entries; beyond, simplex/interior.pxd has the better start


cdef inline bint is_small(const System* s) noexcept nogil:
    return s.m * s.n <= SMALL


cdef inline bint shape_pays(const System* s, bint bounded) noexcept nogil:
    if s.p or s.m * s.n > LARGEST or min(s.m, s.n) > LARGEST_RANK or s.n > WIDEST:
        return False
    if s.m > 6 * s.n + 100:  # a pool of its rows is less to update
        return False
    return bounded or 2 * s.m < 3 * s.n or s.m * s.n <= LARGEST_TALL


cdef inline bint bounds_fit(const System* s) noexcept nogil:
    cdef Py_ssize_t j, rows = 0
    for j in range(s.n if s.lower else 0):
        rows += (0 < room(s, j, UP) < INFINITY) + (0 < room(s, j, DOWN) < INFINITY)
    return rows <= most_bound_rows(s)


cdef inline bint has_many_ties(const System* s) noexcept nogil:
    """Whether it is sparse, and wide or bounded: vertex.pxd needs a single best x."""
    cdef Py_ssize_t i, j, k, filled = 0
    if is_small(s) or not (s.lower or s.n > s.m):
        return False
    for k in range(SAMPLE):
        i = k * s.m // SAMPLE
        for j in range(s.n):
            filled += (s.A.first[i * s.n + j] != 0) | (s.A.second[i * s.A.stride + j] != 0)
    return 5 * filled < SAMPLE * s.n


cdef inline double roughness(const System* s, Py_ssize_t order) noexcept nogil:
    """The norm of a difference across the middle columns, over that of its terms; squared."""
    cdef Py_ssize_t i, k, first = (s.n - order - 1) // 2
    cdef double factor, difference, term, rough = 0, size = 0
    for i in range(0, s.m, 2):
        factor, difference = weight(s, i), 0
        for k in range(order + 1):
            term = factor * A_entry(s, i, first + k).mid
            difference, size = difference + term, size + term * term
            factor *= <double>(k - order) / (k + 1)
        rough += difference * difference
    return rough / size


cdef inline bint is_smooth(const System* s) noexcept nogil:
    """Whether neighbours are within 14 degrees, so that simplex/coarse.pxd keeps few columns."""
    return not is_small(s) and roughness(s, 1) < 0.03


cdef inline bint is_singular_by_smoothness(const System* s) noexcept nogil:
    """Whether a square matrix is plainly too near to singular for square.pxd."""
    return not is_small(s) and roughness(s, 8) < 1e-10
