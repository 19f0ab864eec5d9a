"""Products and inverses of whole matrices, whose rows are whole vectors long."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from intreg._core.batch cimport counter_read
from intreg._core.common.simd cimport (
    LANES,
    lane_numbers,
    load,
    padded,
    splat,
    store,
    vabs,
    vec,
    vfma,
    where_greater,
)


cdef enum:
    TILE_ROWS = 4  # of a product that are made together
    PANEL = 8      # columns that are eliminated together: whole vectors on every path


cdef struct Matrix:
    double* entries
    Py_ssize_t stride  # between rows


cdef struct Factor:
    const double* entries
    Py_ssize_t down, across  # the strides between rows and between columns


cdef struct Three:
    vec first, second, third


cdef inline double* row_of(Matrix matrix, Py_ssize_t i) noexcept nogil:
    return matrix.entries + i * matrix.stride


cdef inline Three load_three(const double* p) noexcept nogil:
    return Three(load(p), load(p + LANES), load(p + 2 * LANES))


cdef inline void store_three(double* p, Three v) noexcept nogil:
    store(p, v.first)
    store(p + LANES, v.second)
    store(p + 2 * LANES, v.third)


cdef inline Three add_scaled(double a, Three x, Three y) noexcept nogil:
    cdef vec factor = splat(a)
    return Three(
        vfma(factor, x.first, y.first),
        vfma(factor, x.second, y.second),
        vfma(factor, x.third, y.third),
    )


cdef inline void add_tile(
    Matrix C, Factor A, Matrix B, Py_ssize_t terms, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """`add_product` for three vectors of columns, whose sums stay in twelve registers."""
    cdef const double* a = A.entries + i * A.down
    cdef double* c = row_of(C, i) + j
    cdef Three row, first = load_three(c), second = load_three(c + C.stride)
    cdef Three third = load_three(c + 2 * C.stride), fourth = load_three(c + 3 * C.stride)
    cdef Py_ssize_t k
    for k in range(terms):
        row = load_three(row_of(B, k) + j)
        first, second = add_scaled(a[0], row, first), add_scaled(a[A.down], row, second)
        third = add_scaled(a[2 * A.down], row, third)
        fourth = add_scaled(a[3 * A.down], row, fourth)
        a += A.across
    store_three(c, first)
    store_three(c + C.stride, second)
    store_three(c + 2 * C.stride, third)
    store_three(c + 3 * C.stride, fourth)


cdef inline void add_strip(
    Matrix C, Factor A, Matrix B, Py_ssize_t terms, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """As `add_tile`, one vector wide."""
    cdef vec sums[TILE_ROWS]
    cdef const double* a = A.entries + i * A.down
    cdef Py_ssize_t k, r
    for r in range(TILE_ROWS):
        sums[r] = load(row_of(C, i + r) + j)
    for k in range(terms):
        for r in range(TILE_ROWS):
            sums[r] = vfma(splat(a[r * A.down + k * A.across]), load(row_of(B, k) + j), sums[r])
    for r in range(TILE_ROWS):
        store(row_of(C, i + r) + j, sums[r])


cdef inline void add_product(
    Matrix C, Factor A, Matrix B, Py_ssize_t terms, Py_ssize_t i, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """C[i : i + TILE_ROWS, start:stop] += A[i : i + TILE_ROWS, :terms] @ B[:terms, start:stop]"""
    while start + 2 * LANES < stop:
        add_tile(C, A, B, terms, i, start)
        start += 3 * LANES
    while start < stop:
        add_strip(C, A, B, terms, i, start)
        start += LANES


cdef inline Py_ssize_t whole_panels(Py_ssize_t n) noexcept nogil:
    """The rows and columns of room that a matrix of order n needs here."""
    return (n + PANEL - 1) & -PANEL


cdef inline void swap_rows(Matrix matrix, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j = 0
    cdef vec held
    while j < n:
        held = load(row_of(matrix, a) + j)
        store(row_of(matrix, a) + j, load(row_of(matrix, b) + j))
        store(row_of(matrix, b) + j, held)
        j += LANES


cdef inline void eliminate(Matrix M, Py_ssize_t n, Py_ssize_t first, Py_ssize_t k) noexcept nogil:
    """One step of Gauss-Jordan on the pivot M[k, k], within the panel of columns from `first`."""
    cdef vec pivot_row[PANEL]
    cdef vec keep[PANEL]
    cdef vec factor, one = splat(1), reciprocal = splat(1 / row_of(M, k)[k])
    cdef double* row = row_of(M, k) + first
    cdef Py_ssize_t i, v
    for v in range(PANEL // LANES):
        factor = vabs(lane_numbers() + splat(first + v * LANES - k))
        keep[v] = where_greater(one, factor, splat(0), one)
        pivot_row[v] = reciprocal * where_greater(one, factor, one, load(row + v * LANES))
    for i in range(n):
        row = row_of(M, i) + first
        factor = splat(-row[k - first])
        for v in range(PANEL // LANES):
            store(row + v * LANES, vfma(factor, pivot_row[v], keep[v] * load(row + v * LANES)))
    for v in range(PANEL // LANES):
        store(row_of(M, k) + first + v * LANES, pivot_row[v])


cdef inline bint invert(
    Matrix M, Py_ssize_t n, double least_pivot, Py_ssize_t* swaps, double* scratch,
    const Py_ssize_t* cancelled,
) noexcept nogil:
    """Invert M in place, a panel at a time. Return whether every pivot was large enough.

    M is zero beyond order n, up to whole panels, and `scratch` holds a panel. Row k was first
    exchanged with row swaps[k]. If `swaps` is NULL, M must be positive definite.
    """
    cdef Matrix pivot_rows = Matrix(scratch, padded(n))
    cdef Py_ssize_t i, k, best, count, first = 0
    cdef double top
    while first < n:
        count = min(PANEL, n - first)
        for k in range(first, first + count):
            best, top = k, row_of(M, k)[k]
            if swaps:
                top = 0
                for i in range(k, n):
                    if fabs(row_of(M, i)[k]) > top:
                        best, top = i, fabs(row_of(M, i)[k])
                swaps[k] = best
                swap_rows(M, k, best, n)
            if not top > least_pivot or counter_read(cancelled):
                return False
            eliminate(M, n, first, k)
        for k in range(count):
            memcpy(row_of(pivot_rows, k), row_of(M, first + k), padded(n) * sizeof(double))
            memset(row_of(M, first + k), 0, first * sizeof(double))
            memset(row_of(M, first + k) + first + count, 0, (n - first - count) * sizeof(double))
        i = 0
        while i < n:
            add_product(M, Factor(M.entries + first, M.stride, 1), pivot_rows, count, i, 0, first)
            add_product(
                M, Factor(M.entries + first, M.stride, 1), pivot_rows, count, i, first + PANEL, n
            )
            i += TILE_ROWS
        first += PANEL
    return True
