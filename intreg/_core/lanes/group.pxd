"""A group of small systems in single precision, one in each lane of a vector.

Tol is the least of linear *pieces*: a half of a row, with a choice of signs for |x|. So

    maximise t   subject to   side * mid @ z + (signs * rad) @ z + t <= limit   for every piece

The rows are multiplied by their weights, and z is x in units that bring the largest entry of each
column into [1, 2). The table of rows goes on after those of the system: row m + j holds the bounds
of z[j] and has no t, and row m + n is t <= min(w rad b), the *cap*. A *prop* z[j] = 0 is a piece
of row m + j that holds an unknown in place until a true piece does.
"""

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t
from libc.stdlib cimport malloc
from libc.string cimport memset

from intreg._core.common.guesses cimport HIGHEST_START
from intreg._core.common.singles cimport (
    MAX_SINGLES,
    bits_of,
    fpower_below,
    fsplat,
    fvabs,
    fvec,
    fvmax,
    fvmin,
    greater,
    ichoose,
    is_negative,
    isplat,
    ivec,
    lanes_of,
    mask,
    transpose,
)
from intreg._core.common.system cimport System


cdef enum:
    MAX_UNKNOWNS = 10
    MAX_ORDER = 16  # room for a basis: a power of two
    BLOCK = 200     # entries of the matrix that one pivot looks at, at most

cdef enum:  # A piece is one integer. Its low bits tell which unknowns are negative.
    SIGNS = 0x7fff
    LOWER_BIT = 15  # set in the half for the lower end
    LOWER = 1 << LOWER_BIT
    ROW_SHIFT = 16
    ROWS = 0x7fff
    PROP = -0x7fffffff - 1  # the sign bit


cdef struct Sources:  # where the caller's data for each lane is
    const double* A_first[MAX_SINGLES]
    const double* A_second[MAX_SINGLES]
    const double* weights[MAX_SINGLES]
    const double* b_first[MAX_SINGLES]
    const double* b_second[MAX_SINGLES]
    const double* lower[MAX_SINGLES]
    const double* upper[MAX_SINGLES]


cdef struct Group:
    fvec unit[MAX_ORDER]     # x = unit * z
    fvec kink[MAX_ORDER]     # z counts as negative below this: 0, unless its bounds fix its sign
    fvec z[MAX_ORDER]        # and then t
    fvec y[MAX_ORDER]        # the multipliers of the basis
    fvec urgency[MAX_ORDER]  # 1 / y
    ivec piece[MAX_ORDER]
    fvec inverse[MAX_ORDER * MAX_ORDER]  # of order n + 1, with a row for each unknown
    fvec near  # the largest of the nearer ends of b
    ivec cap_row, nit
    fvec costs[MAX_ORDER]     # of a square system's rows: multipliers, negative at the lower end
    mask negative[MAX_ORDER]  # the signs of its fit
    fvec* mids  # by rows, as are the radii
    fvec* rads
    fvec* lows
    fvec* highs
    fvec* weights
    fvec* widths  # scratch
    Py_ssize_t m
    Py_ssize_t count  # of the systems; a spare lane repeats the last
    Py_ssize_t indices[MAX_SINGLES]  # of each in its batch
    int64_t max_iter
    Py_ssize_t blocks, block_rows
    Py_ssize_t to_fetch, fetched  # the entries of the next group's matrices
    System shape       # what all the systems share; its pointers are not read
    Sources sources
    bint weighted, bounded
    bint has_matrix           # whether the table already holds the matrices of `sources`
    int bad_matrix, bad_ends  # a bit for each lane that is left to the general method


cdef inline ivec row_of(ivec piece) noexcept nogil:
    return piece >> ROW_SHIFT & isplat(ROWS)


cdef inline mask is_bound(const Group* g, Py_ssize_t n, ivec row) noexcept nogil:
    return is_negative((isplat(g.m - 1) - row) & (row - isplat(g.m + n)))


cdef inline Group* allocate_group(const System* s, void** memory) noexcept nogil:
    """The caller frees the memory."""
    cdef Py_ssize_t j, n = s.n, rows = s.m + n + 1
    memory[0] = malloc(sizeof(Group) + (rows * (2 * n + 4) + 1) * sizeof(fvec))
    if not memory[0]:
        return NULL
    cdef Group* g = <Group*>((<size_t>memory[0] // sizeof(fvec) + 1) * sizeof(fvec))
    g.m, g.mids = s.m, <fvec*>(g + 1)
    g.rads, g.lows = g.mids + rows * n, g.mids + 2 * rows * n
    g.highs, g.weights, g.widths = g.lows + rows, g.lows + 2 * rows, g.lows + 3 * rows
    g.shape, g.blocks = s[0], (s.m * n + BLOCK - 1) // BLOCK
    g.block_rows = (s.m + g.blocks - 1) // g.blocks
    g.max_iter, g.to_fetch = INT64_MAX, 0
    g.weighted = g.bounded = g.has_matrix = False
    memset(&g.sources, 0, sizeof(Sources))
    memset(g.mids + s.m * n, 0, (n + 1) * n * sizeof(fvec))
    memset(g.rads + s.m * n, 0, (n + 1) * n * sizeof(fvec))
    for j in range(n):
        g.mids[(s.m + j) * n + j] = fsplat(1)
    for j in range(s.m, rows):
        g.lows[j], g.highs[j] = fsplat(-INFINITY), fsplat(INFINITY)
    for j in range(s.m):
        g.weights[j] = fsplat(1)
    return g


cdef inline void load_matrix(Group* g, Py_ssize_t n) noexcept nogil:
    cdef const System* s = &g.shape
    cdef const double** first = g.sources.A_first
    cdef fvec top[MAX_ORDER]
    cdef fvec* mids = g.mids
    cdef fvec* rads = g.rads
    cdef fvec rad
    cdef ivec radii = isplat(0)  # all their bits, to see a negative one
    cdef Py_ssize_t i, j, m = g.m
    transpose(first, NULL, m * n, mids)
    transpose(g.sources.A_second, first if s.A.endpoints else NULL, n + (m - 1) * s.A.stride, rads)
    if not s.A.stride:
        for j in range(n, m * n):
            rads[j] = rads[j - n]
    if s.A.endpoints:
        for j in range(m * n):
            rads[j] = fsplat(0.5) * rads[j]
            mids[j] = mids[j] + rads[j]
    if g.weighted:
        transpose(g.sources.weights, NULL, m, g.weights)
        for i in range(m):
            for j in range(i * n, i * n + n):
                mids[j], rads[j] = g.weights[i] * mids[j], g.weights[i] * rads[j]
    for j in range(n):
        top[j] = fsplat(0)
    for i in range(m):
        for j in range(n):
            rad = rads[i * n + j]
            top[j], radii = fvmax(fvabs(mids[i * n + j]) + rad, top[j]), radii | bits_of(rad)
    for j in range(n):
        g.unit[j] = top[j] = fsplat(1) / fpower_below(top[j])
    for i in range(m):
        for j in range(n):
            mids[i * n + j], rads[i * n + j] = mids[i * n + j] * top[j], rads[i * n + j] * top[j]
    g.bad_matrix = lanes_of(is_negative(radii))


cdef inline void load_ends(Group* g, Py_ssize_t n) noexcept nogil:
    """Set the limits of the rows and the cap."""
    cdef const System* s = &g.shape
    cdef const double** first = g.sources.b_first
    cdef const double** second = g.sources.b_second
    cdef fvec low, high, radius, w, cap = fsplat(INFINITY), near = fsplat(0)
    cdef ivec radii = isplat(0), cap_row = isplat(0)
    cdef Py_ssize_t i, m = g.m
    transpose(first, NULL, m, g.lows)
    transpose(second, first if s.b.endpoints else NULL, m if s.b.stride else 1, g.widths)
    if s.b.endpoints:  # a far end must not enter the near one
        transpose(second, NULL, m, g.highs)
    for i in range(m):
        w, radius = g.weights[i], g.widths[i * s.b.stride]
        if s.b.endpoints:
            low, high, radius = g.lows[i], g.highs[i], fsplat(0.5) * radius
        else:
            low, high = g.lows[i] - radius, g.lows[i] + radius
        low, high, radius, radii = w * low, w * high, w * radius, radii | bits_of(radius)
        g.lows[i], g.highs[i], near = low, high, fvmax(fvmin(fvabs(low), fvabs(high)), near)
        cap, cap_row = fvmin(radius, cap), ichoose(greater(cap, radius), isplat(i), cap_row)
    g.highs[m + n], g.cap_row = fvmin(cap, fsplat(HIGHEST_START) * near), cap_row
    g.near, g.bad_ends = near, lanes_of(is_negative(radii))


cdef inline void load_bounds(Group* g, Py_ssize_t n) noexcept nogil:
    cdef fvec* lows = g.lows + g.m
    cdef fvec* highs = g.highs + g.m
    cdef Py_ssize_t j
    transpose(g.sources.lower, NULL, n, lows)
    transpose(g.sources.upper, NULL, n, highs)
    for j in range(n):
        lows[j], highs[j] = lows[j] / g.unit[j], highs[j] / g.unit[j]


cdef inline void load_group(Group* g, Py_ssize_t n) noexcept nogil:
    """Fill the table from `sources`."""
    if not g.has_matrix:
        load_matrix(g, n)
    load_ends(g, n)
    if g.bounded:
        load_bounds(g, n)
