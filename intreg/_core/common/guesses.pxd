"""What the kernels that search in single precision share: how a guess becomes a proved answer.

A search gives a basis and an approximate inverse X of its matrix M, which is then spelled out again
from the caller's data. The proof first measures E = I - M X. If that is small, M is regular, each
step of refinement shrinks a residual by that factor, and the exact multipliers differ from the
refined y by less than twice the largest entry of |residual| @ |X|. If they are thus surely
positive, max Tol is at most t plus the largest residual of the vertex. `judge` does the rest.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from intreg._core.common.margins cimport (
    Evaluation,
    cancels,
    conclude,
    is_graded,
    rounding,
    row_cap,
)
from intreg._core.common.system cimport Answer, System, b_entry, weight


cdef extern from *:
    """
    #define HIGHEST_START 16.0f
    #define LEAST_PIVOT 1e-5f
    #define NUDGE 1e-9f
    #define LEAST_MULTIPLIER 1e-15f
    #define LARGEST_DEFECT 0.25
    #define LARGEST_INVERSE 1e6
    #define GENEROUSLY 1.01
    """
    const float HIGHEST_START     # of t, over the nearer ends of b: a higher one would drown them
    const float LEAST_PIVOT       # a smaller one is mostly rounding
    const float NUDGE             # the size of the prices that break ties while t is at the cap
    const float LEAST_MULTIPLIER  # keeps every ratio finite
    const double LARGEST_DEFECT   # of E, as the sum of the magnitudes in a column
    const double LARGEST_INVERSE  # likewise of X: beyond it, single precision tells nothing
    const double GENEROUSLY       # times the residual: else it could cancel a t that is all error

cdef enum:
    CACHE_LINE = 8   # doubles
    REFINEMENTS = 6  # each gains three digits or more on all but the worst bases

cdef enum Outcome:
    REJECTED
    AT_VERTEX  # the caller has yet to write the multipliers of its basis
    AT_CAP


cdef inline float nudge(Py_ssize_t k) noexcept nogil:
    """Steps of the golden ratio spread these evenly, with no two alike."""
    return NUDGE * (1 + <float>(k * 633 % 1024) / 1024)


cdef inline Outcome judge(
    const System* s, Answer* answer, const Evaluation* at_x, double height, Py_ssize_t cap_row
) noexcept nogil:
    """Accept answer.x, which keeps its bounds, if Tol there meets `height` or the cap of a row.

    `height` must bound max Tol but for the rounding of one row at x. It may be inf or NaN.
    """
    cdef double slack = 2 * rounding(s.n) * at_x.scale
    cdef bint capped = weight(s, cap_row) * b_entry(s, cap_row).rad - at_x.value <= slack
    if not slack < INFINITY or cancels(at_x) or is_graded(at_x):
        return REJECTED
    if capped:
        answer.upper_bound[0] = row_cap(s, cap_row)
        answer.certificate[cap_row] = answer.certificate[s.m + cap_row] = 0.5 * weight(s, cap_row)
    elif height - at_x.value <= slack:  # a residual has n + 1 terms, with rounded coefficients
        answer.upper_bound[0] = height + 0.5 * (s.n + 8) * DBL_EPSILON * at_x.scale
    else:
        return REJECTED
    conclude(s, answer, at_x, 0)
    return AT_CAP if capped else AT_VERTEX
