"""Rows of very different size: make each hold to its own rounding, not to that of the largest.

Whether some x has every weighted margin at or above a *level* does not depend on how the rows
are scaled. So b is narrowed by the level, each row is weighted by the reciprocal of its size, and
that *balanced* system is solved. If its maximum is zero, the level is max Tol and its x is right
in every row. If not, its certificate gives the next level, by a step of Newton's method.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t, int32_t
from libc.stdlib cimport calloc
from libc.string cimport memcpy, memset

from intreg._core.common.columns cimport unit_for
from intreg._core.common.margins cimport (
    GRADE,
    Evaluation,
    RowSums,
    conclude,
    evaluate,
    is_graded,
    rounding,
    row_sums,
    slack,
)
from intreg._core.common.system cimport (
    INTERIOR,
    A_entry,
    Answer,
    Ends,
    Intervals,
    System,
    b_ends,
    b_entry,
    weight,
)
from intreg._core.simplex.state cimport LP, carve


cdef struct Balanced:
    System system
    Answer answer
    double* lo
    double* hi
    double* weights
    double level
    void* memory


cdef inline double own_size(const System* s, Py_ssize_t i, const Answer* answer) noexcept nogil:
    """The size of the numbers in the margin of row i."""
    cdef RowSums sums = row_sums(s, i, answer.x)
    return sums.size + sums.rad + fabs(answer.margins[i])


cdef inline bint is_small_as_given(const LP* lp, Py_ssize_t i) noexcept nogil:
    """Whether a row may be small for another reason than that its unknowns are rounded zeros."""
    cdef Ends b = b_ends(lp.s, i)
    cdef double norm = 0
    cdef Py_ssize_t j
    if b.lo != 0 and b.hi != 0:
        return True
    for j in range(lp.s.n):
        norm = max(norm, (fabs(A_entry(lp.s, i, j).mid) + A_entry(lp.s, i, j).rad) * lp.unit[j])
    return GRADE * weight(lp.s, i) * norm < 1


cdef inline bint neglects_small_rows(
    const LP* lp, const Answer* answer, const Evaluation* at_x
) noexcept nogil:
    """Whether a small row falls short of the upper bound by more than its own rounding."""
    cdef const System* s = lp.s
    cdef double size, shortfall
    cdef Py_ssize_t i
    if not is_graded(at_x):
        return False
    for i in range(s.m):
        shortfall = answer.upper_bound[0] - weight(s, i) * answer.margins[i]
        if shortfall > 0:
            size = weight(s, i) * own_size(s, i, answer)
            if 0 < GRADE * size < at_x.scale and shortfall > rounding(s.n) * size:
                if is_small_as_given(lp, i):
                    return True
    return False


cdef inline void copy_vertex(const System* s, const Answer* source, Answer* target) noexcept nogil:
    memcpy(target.x, source.x, s.n * sizeof(double))
    memcpy(target.active, source.active, (s.n + 1) * sizeof(int32_t))
    memcpy(target.signs, source.signs, s.n)


cdef inline size_t lay_out_balanced(Balanced* b, const System* s) noexcept nogil:
    cdef size_t at = <size_t>b.memory
    cdef Answer* answer = &b.answer
    b.lo, b.hi = <double*>carve(&at, s.m, 8), <double*>carve(&at, s.m, 8)
    b.weights, answer.certificate = <double*>carve(&at, s.m, 8), <double*>carve(&at, 2 * s.m, 8)
    answer.x, answer.margins = <double*>carve(&at, s.n, 8), <double*>carve(&at, s.m, 8)
    answer.value, answer.upper_bound = <double*>carve(&at, 1, 8), <double*>carve(&at, 1, 8)
    answer.active, answer.signs = <int32_t*>carve(&at, s.n + 1, 4), <int8_t*>carve(&at, s.n, 1)
    answer.status, answer.verdict = <int8_t*>carve(&at, 1, 1), <int8_t*>carve(&at, 1, 1)
    return at - <size_t>b.memory + 64


cdef inline bint allocate_balanced(
    Balanced* b, const System* s, const Answer* answer, const Evaluation* at_x
) noexcept nogil:
    """Begin from an answer to the system, whose count of pivots goes on. Free `b.memory`."""
    b.memory = NULL
    b.memory = calloc(lay_out_balanced(b, s), 1)
    if not b.memory:
        return False
    lay_out_balanced(b, s)
    copy_vertex(s, answer, &b.answer)
    b.answer.nit, b.system = answer.nit, s[0]
    b.system.b, b.system.weights = Intervals(b.lo, b.hi, 1, True), b.weights
    b.level = at_x.value if fabs(at_x.value) > slack(s, at_x.scale) else 0
    return True


cdef inline void balance(Balanced* b, const System* s) noexcept nogil:
    """Make the balanced system for the level, with the sizes of the rows at its last point."""
    cdef double scale = evaluate(s, b.answer.x, b.answer.margins).scale, inset, size
    cdef Py_ssize_t i
    cdef Ends ends
    for i in range(s.m):
        ends, inset = b_ends(s, i), b.level / weight(s, i)
        size = own_size(s, i, &b.answer) + fabs(inset) or scale / weight(s, i)
        if b.level > 0:  # a level below a large row's rounding would not keep x inside it
            inset = max(inset, 2 * slack(s, min(size, scale / weight(s, i))))
            inset = min(inset, b_entry(s, i).rad)
        # Outwards, so that at level zero a negative bound carries over.
        b.lo[i] = ends.lo + inset - DBL_EPSILON * fabs(ends.lo)
        b.hi[i] = max(ends.hi - inset + DBL_EPSILON * fabs(ends.hi), b.lo[i])
        b.weights[i] = unit_for(size)
    memset(b.answer.certificate, 0, 2 * s.m * sizeof(double))


cdef inline void take_newton_step(
    Balanced* b, const System* s, Answer* answer, double cap
) noexcept nogil:
    """Move the level. If zero was proved too high, pass that proof on to the given system."""
    cdef const double* certificate = b.answer.certificate
    cdef double mass = 0, least = INFINITY, bound
    cdef Py_ssize_t i
    for i in range(s.m):
        mass += (certificate[i] + certificate[s.m + i]) / weight(s, i)
        least = min(least, weight(s, i) / b.weights[i])
    bound = 0.5 * least * b.answer.upper_bound[0]
    if b.level == 0 and bound < 0 <= answer.upper_bound[0]:
        answer.upper_bound[0] = bound
        for i in range(2 * s.m):
            answer.certificate[i] = certificate[i] / mass
    b.level = min(b.level + b.answer.value[0] / mass, cap)


cdef inline void adopt_point(Balanced* b, const System* s, Answer* answer) noexcept nogil:
    """Take the point of the balanced system, unless it is no maximum of the given one."""
    cdef Evaluation at_x = evaluate(s, b.answer.x, b.answer.margins)
    if answer.upper_bound[0] - at_x.value <= slack(s, at_x.scale):
        if at_x.floor > 0 or answer.verdict[0] != INTERIOR:
            copy_vertex(s, &b.answer, answer)
    at_x = evaluate(s, answer.x, answer.margins)
    conclude(s, answer, &at_x, 0)
