"""One interval system and its answer, as the kernels see them."""

from libc.stdint cimport int8_t, int32_t, int64_t


cdef enum:  # in the order of intreg.Status
    OPTIMAL, ITERATION_LIMIT, STALLED, INFEASIBLE, INVALID, OUT_OF_RANGE, UNBOUNDED

cdef enum:  # in the order of intreg.Verdict
    UNKNOWN, INTERIOR, BOUNDARY, EMPTY


cdef struct Intervals:
    # Intervals in the form the caller gave them, so that nothing is converted or copied.
    const double* first   # lower endpoints, or midpoints
    const double* second  # upper endpoints, or radii
    Py_ssize_t stride     # between rows of `second`; 0 where all rows share their radii
    bint endpoints


cdef struct System:
    Py_ssize_t m, n
    Intervals A            # m x n, by rows
    Intervals b
    const double* weights  # m, or NULL
    const double* lower    # n bounds on x, or NULL together with `upper`
    const double* upper
    Py_ssize_t p           # constraints C_lower <= C @ x <= C_upper
    const double* C        # p x n, by rows
    const double* C_lower
    const double* C_upper


cdef struct Answer:
    double* x            # n
    double* margins      # m
    double* value
    double* upper_bound
    double* certificate  # 2 x m, zero on entry
    int32_t* active      # n + 1, the simplex basis together with `signs`
    int8_t* signs        # n
    int64_t* nit
    int8_t* status
    int8_t* verdict


cdef struct Ball:
    double mid, rad


cdef struct Ends:
    double lo, hi


cdef inline Ball as_ball(double first, double second, bint endpoints) noexcept nogil:
    cdef Ball ball
    ball.mid = 0.5 * first + 0.5 * second if endpoints else first
    ball.rad = 0.5 * second - 0.5 * first if endpoints else second
    return ball


cdef inline Ball A_entry(const System* s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return as_ball(s.A.first[i * s.n + j], s.A.second[i * s.A.stride + j], s.A.endpoints)


cdef inline Ball b_entry(const System* s, Py_ssize_t i) noexcept nogil:
    return as_ball(s.b.first[i], s.b.second[i * s.b.stride], s.b.endpoints)


cdef inline Ends b_ends(const System* s, Py_ssize_t i) noexcept nogil:
    """The ends of b[i]. Either may be infinite, or so far that a midpoint would lose the other."""
    cdef double first = s.b.first[i], second = s.b.second[i * s.b.stride]
    return Ends(first, second) if s.b.endpoints else Ends(first - second, first + second)


cdef inline double weight(const System* s, Py_ssize_t i) noexcept nogil:
    return s.weights[i] if s.weights else 1.0


cdef inline bint has_narrow_rows(const System* s) noexcept nogil:
    """Whether no row of b is wider than the farthest is from zero.

    Only then may a guess make every row tight: at a far end, rounding would swamp the near ones.
    """
    cdef double widest = 0, farthest = 0
    cdef Py_ssize_t i
    cdef Ends b
    for i in range(s.m):
        b = b_ends(s, i)
        widest = max(widest, weight(s, i) * (b.hi - b.lo))
        farthest = max(farthest, weight(s, i) * max(b.lo, -b.hi))
    return widest <= farthest


cdef inline bint shares_matrix(const System* s, const System* other) noexcept nogil:
    """Whether two systems of a batch have their weighted matrix in the same memory."""
    return (
        s.A.first == other.A.first and s.A.second == other.A.second and s.weights == other.weights
    )
