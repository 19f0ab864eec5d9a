"""The choices of the sparse simplex method: what to mend next, and Harris's two ratio tests."""

from libc.math cimport fabs

from intreg._core.common.simd cimport (
    LANES,
    best_tag,
    lane_max,
    load,
    splat,
    tagged,
    vec,
    vmax,
    where_greater,
)
from intreg._core.sparse.basis cimport Basis

cdef extern from *:
    """
    #define RATIOS_LEAST_PIVOT 1e-9
    """
    const double LEAST_PIVOT "RATIOS_LEAST_PIVOT"


cdef inline double excess(const Basis* b, int place) noexcept nogil:
    return max(b.least[place] - b.value[place], b.value[place] - b.most[place])


cdef inline int worst_place(const Basis* b, double tolerance) noexcept nogil:
    """The steepest dual edge, or -1 if all values are within their bounds."""
    cdef vec value, amount, best = splat(0)
    cdef Py_ssize_t i = 0
    while i < b.size:
        value = load(b.value + i)
        amount = vmax(load(b.least + i) - value, value - load(b.most + i))
        amount = where_greater(amount, splat(tolerance), amount * amount, splat(0))
        best = vmax(best, tagged(amount / load(b.weight + i), i))
        i += LANES
    return best_tag(best)


cdef inline int worst_price(const Basis* b, double tolerance) noexcept nogil:
    """The variable whose move gains most for each unit, or -1."""
    cdef int j, best = -1
    for j in range(b.variables):
        if -b.side[j] * b.reduced[j] > tolerance:
            best, tolerance = j, -b.side[j] * b.reduced[j]
    return best


cdef inline vec rates(const Basis* b, double side, Py_ssize_t j) noexcept nogil:
    """How fast the variables from j on bring the leaving one to this side; 0 if they do not."""
    cdef vec rate = splat(-side) * load(b.side + j) * load(b.row + j)
    return where_greater(rate, splat(LEAST_PIVOT), rate, splat(0))


cdef inline int entering_variable(const Basis* b, double side, double tolerance) noexcept nogil:
    """For the row that was found, whose variable leaves to this side; -1 if there is none."""
    cdef vec rate, price, steepest = splat(0), best = splat(0)
    cdef Py_ssize_t j = 0
    while j < b.variables:
        rate, price = rates(b, side, j), vmax(load(b.side + j) * load(b.reduced + j), splat(0))
        steepest = vmax(steepest, rate / (price + splat(tolerance)))
        j += LANES
    cdef vec limit = splat(lane_max(steepest))
    j = 0
    while j < b.variables:
        rate, price = rates(b, side, j), load(b.side + j) * load(b.reduced + j)
        best = vmax(best, tagged(where_greater(price * limit, rate, splat(0), rate), j))
        j += LANES
    return best_tag(best)


cdef inline double room_at(const Basis* b, int place, double rate) noexcept nogil:
    """How far a value that falls at this rate is from its bound."""
    return max(b.value[place] - b.least[place] if rate > 0 else b.most[place] - b.value[place], 0)


cdef inline int leaving_place(const Basis* b, int entering, double tolerance) noexcept nogil:
    """For the column that was found; -1 if the variable reaches its other bound first."""
    cdef double rate, span = b.upper[entering] - b.lower[entering]
    cdef double reach = span, largest = LEAST_PIVOT
    cdef int i, best = -1
    for i in range(b.size):
        rate = b.side[entering] * b.column[i]
        if fabs(rate) > LEAST_PIVOT:
            reach = min(reach, (room_at(b, i, rate) + tolerance) / fabs(rate))
    if reach == span:
        return -1
    for i in range(b.size):
        rate = b.side[entering] * b.column[i]
        if fabs(rate) > largest and room_at(b, i, rate) <= reach * fabs(rate):
            best, largest = i, fabs(rate)
    return best
