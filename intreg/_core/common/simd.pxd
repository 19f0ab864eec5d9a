"""Vector registers (see simd.h), and the loops over plain arrays that the kernels share."""

cdef extern from "simd.h" nogil:
    const Py_ssize_t LANES
    ctypedef double vec  # Cython only has to know that it takes + - * /

    ctypedef float sketch

    vec splat(double a)
    vec load(const double* p)
    vec gather(const double* p, const int* places)
    vec load_part(const double* p, Py_ssize_t count)
    void store(double* p, vec v)
    vec load_up_to(const double* p, Py_ssize_t count)
    void store_up_to(double* p, vec v, Py_ssize_t count)
    vec lane_numbers()
    vec vabs(vec a)
    vec vfma(vec a, vec b, vec c)
    vec vmax(vec a, vec b)
    vec vmin(vec a, vec b)
    vec where_greater(vec a, vec b, vec yes, vec no)
    sketch sketch_of(vec a, vec b)
    sketch sketch_fma(sketch a, sketch b, sketch c)
    vec half_of(sketch s, int which)
    double lane_sum(vec a)
    vec lane_sums(const vec* v)
    double lane_max(vec a)
    double lane_min(vec a)
    vec tagged(vec scores, Py_ssize_t index)
    Py_ssize_t best_tag(vec best)
    void prefetch(const double* p, Py_ssize_t ahead)


cdef enum:
    MAX_LANES = 8


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    """Round n up to whole vectors."""
    return (n + LANES - 1) & -LANES


cdef inline double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    """x @ y"""
    cdef vec even = splat(0), odd = splat(0)
    cdef Py_ssize_t j = 0
    while j + 2 * LANES <= n:
        even = vfma(load(x + j), load(y + j), even)
        odd = vfma(load(x + j + LANES), load(y + j + LANES), odd)
        j += 2 * LANES
    if j + LANES <= n:
        even = vfma(load(x + j), load(y + j), even)
        j += LANES
    if j < n:
        odd = vfma(load_part(x + j, n - j), load_part(y + j, n - j), odd)
    return lane_sum(even + odd)


cdef inline void axpy(double a, const double* x, double* y, Py_ssize_t n) noexcept nogil:
    """y += a * x"""
    cdef Py_ssize_t j = 0
    while j + LANES <= n:
        store(y + j, vfma(splat(a), load(x + j), load(y + j)))
        j += LANES
    while j < n:
        y[j] += a * x[j]
        j += 1
