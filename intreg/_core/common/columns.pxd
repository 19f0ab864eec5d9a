"""The units of the unknowns: powers of two that bring each column's largest entry into [1, 2)."""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from intreg._core.common.simd cimport (
    LANES,
    lane_min,
    lane_sum,
    load,
    load_up_to,
    splat,
    store,
    vabs,
    vec,
    vfma,
    vmax,
    vmin,
)
from intreg._core.common.system cimport System, weight


cdef enum:
    ROWS_AT_ONCE = 8  # whose sums stay in registers


cdef inline double unit_for(double size) noexcept nogil:
    """The power of two that brings `size` into [1, 2)."""
    cdef uint64_t bits
    size = min(max(size, DBL_MIN), DBL_MAX / 4)
    memcpy(&bits, &size, 8)
    bits = 2046 - (bits >> 52) << 52
    memcpy(&size, &bits, 8)
    return size


cdef inline bint measure_columns(const System* s, double* units, double* radii) noexcept nogil:
    """Fill in each column's unit, and its mean radius in that unit, up to whole vectors.

    Return whether the weighted entries are finite and proper.
    """
    cdef const double* first
    cdef const double* second
    cdef vec mid, rad, w, size, half = splat(0.5), least = splat(0), finite = splat(0)
    cdef double overall = 0
    cdef vec tops, totals
    cdef Py_ssize_t i, stop, start = 0, j = 0, n = s.n
    while j < n:
        store(units + j, splat(0))
        store(radii + j, splat(0))
        j += LANES
    while start < s.m:
        stop, j = min(start + ROWS_AT_ONCE, s.m), 0
        while j < n:
            tops, totals = load(units + j), load(radii + j)
            for i in range(start, stop):
                first, second = s.A.first + i * n + j, s.A.second + i * s.A.stride + j
                mid, rad = load_up_to(first, n - j), load_up_to(second, n - j)
                w = splat(weight(s, i))
                if s.A.endpoints:
                    mid, rad = vfma(half, mid, half * rad), half * rad - half * mid
                size = w * (vabs(mid) + rad)
                tops, totals = vmax(size, tops), vfma(w, rad, totals)
                least, finite = vmin(rad, least), finite + (size - size)
            store(units + j, tops)
            store(radii + j, totals)
            j += LANES
        start = stop
    for j in range(n):
        overall = max(overall, units[j])
    for j in range(n):  # a zero column can still matter to the constraints
        units[j] = unit_for(units[j] or overall or 1.0)
        radii[j] = min(radii[j] * units[j] / s.m, 2.0)
    return lane_sum(finite) == 0 and lane_min(least) >= 0
