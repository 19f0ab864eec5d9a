"""One system as a condensed simplex tableau in single precision.

With x = rest + unit * (u - v), where `rest` is the point of the bounds nearest to zero, and with
t = cap - s, the problem is

    minimise s   subject to   u, v, s >= 0   and a slack >= 0 for each half of each row

A bound that u or v can reach is one more row. A u or v that has no room has a column of zeros, or
none if that is so for all. The rows are multiplied by their weights and divided by the size of b.
The tableau gives each basic variable as its value + its row @ the others. Its last columns are a
*spare* one of zeros, and the values. The rows and columns that pad it are zero.
"""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport malloc

from intreg._core.common.columns cimport measure_columns
from intreg._core.common.guesses cimport HIGHEST_START, NUDGE
from intreg._core.common.simd cimport padded
from intreg._core.common.singles cimport (
    MAX_SINGLES,
    SINGLES,
    fload,
    fsplat,
    fvec,
    fvfma,
    transpose,
    whole_vectors,
)
from intreg._core.common.system cimport Ends, System, b_ends, b_entry, weight


cdef enum:  # A variable is named KINDS * index + kind, where the index is of a row or an unknown.
    UPPER_HALF, LOWER_HALF  # the slacks of a row
    UP, DOWN                # u and v; s is the DOWN of unknown n
    BELOW_HIGH, ABOVE_LOW   # the slacks of their bounds
    PADDING
    KINDS = 8

cdef enum:
    TOGETHER = 4  # columns of a block that are updated together, and pivots that are saved up
    STRETCH = 4   # larger units count more in an edge: a tenth fewer pivots, unless A is tall

cdef enum:  # the columns that hold s, a half, an unknown
    OTHERS, TIGHT, RESTING, LISTINGS


cdef struct Grid:  # a matrix in blocks of SINGLES rows, each with a vector for every column
    fvec* entries
    Py_ssize_t blocks, width, pitch  # the pitch is the width, padded for TOGETHER


cdef struct Listed:
    int column, index  # of the row or unknown that it holds


cdef struct Listing:
    Listed* items
    Py_ssize_t count


cdef struct Table:
    Grid grid
    double stretch  # of the units, beyond those of columns.pxd
    double* units   # by unknown
    double* radii
    double radius   # their mean
    fvec* scratch   # two vectors for each unknown, and at least one for each block
    float* prices   # by column, and then by mirror
    float* rates    # the pivot row, likewise
    Py_ssize_t across  # the width in whole vectors, in floats
    int* basic      # the variable of each row
    int* nonbasic   # and of each column
    double size, top  # of b; where t starts
    Py_ssize_t cap_row, nit

    bint mirrored   # whether there are no bounds. The rest is for mirrors.pxd.
    Listing listings[LISTINGS]
    int* places     # of each column in its listing
    fvec* widths    # twice the radii, by columns
    float* y


cdef inline Py_ssize_t index_of(int variable) noexcept nogil:
    return <unsigned int>variable // <unsigned int>KINDS


cdef inline int kind_of(int variable) noexcept nogil:
    return variable & KINDS - 1


cdef inline Grid grid_of(fvec* entries, Py_ssize_t rows, Py_ssize_t width) noexcept nogil:
    return Grid(entries, whole_vectors(rows), width, (width + TOGETHER - 1) & -TOGETHER)


cdef inline float* row_at(const Grid* grid, Py_ssize_t row) noexcept nogil:
    """Its entries are SINGLES apart."""
    return <float*>(grid.entries + <size_t>row // SINGLES * grid.pitch) + (row & SINGLES - 1)


cdef inline float value_at(const Grid* grid, Py_ssize_t row) noexcept nogil:
    return row_at(grid, row)[(grid.width - 1) * SINGLES]


cdef inline Py_ssize_t spare_column(const Table* t) noexcept nogil:
    return t.grid.width - 2


cdef inline double rest(const System* s, Py_ssize_t j) noexcept nogil:
    return min(max(0.0, s.lower[j]), s.upper[j]) if s.lower else 0.0


cdef inline fvec* aligned(void* memory) noexcept nogil:
    return <fvec*>((<size_t>memory // 64 + 1) * 64)


cdef inline Py_ssize_t most_bound_rows(const System* s) noexcept nogil:
    """With more, the general method is faster: it needs no row for a bound."""
    return min(2 * s.n, 3 * s.m + 16)


cdef inline void* allocate_table(Table* t, const System* s, bint bounded) noexcept nogil:
    """Return the memory, which the caller frees."""
    cdef Grid most = grid_of(NULL, 2 * s.m + bounded * most_bound_rows(s), (1 + bounded) * s.n + 3)
    cdef Py_ssize_t across = whole_vectors(most.pitch), size = most.blocks * most.pitch
    cdef Py_ssize_t down = whole_vectors(s.m)
    cdef Py_ssize_t k, scratch = max(2 * s.n, most.blocks)
    cdef Py_ssize_t vectors = size + scratch + down * (s.n + 1) + 12 * (across + 1) + most.blocks
    cdef void* memory = malloc(vectors * sizeof(fvec) + 2 * padded(s.n) * sizeof(double) + 64)
    if not memory:
        return NULL
    t.grid.entries, t.mirrored = aligned(memory), not bounded
    t.scratch = t.grid.entries + size
    t.widths = t.scratch + scratch
    t.y = <float*>(t.widths + down * s.n)
    t.prices = t.y + down * SINGLES
    t.rates, t.nonbasic = t.prices + 2 * across * SINGLES, <int*>(t.prices + 4 * across * SINGLES)
    t.places, t.basic = t.nonbasic + across * SINGLES, t.nonbasic + 2 * across * SINGLES
    for k in range(LISTINGS):
        t.listings[k].items = <Listed*>(<fvec*>t.basic + most.blocks + 2 * k * (across + 1))
    t.units = <double*>(t.grid.entries + vectors)
    t.radii = t.units + padded(s.n)
    return memory


cdef inline bint measure_system(Table* t, const System* s) noexcept nogil:
    """Set the units, the radii and what b gives. Return whether they are fit for this method."""
    cdef double radius, cap = INFINITY, size = 0
    cdef Py_ssize_t i, cap_row = 0
    cdef Ends b
    for i in range(s.m):
        b, radius = b_ends(s, i), weight(s, i) * b_entry(s, i).rad
        size = max(weight(s, i) * min(fabs(b.lo), fabs(b.hi)), size)
        cap_row, cap = i if radius < cap else cap_row, min(radius, cap)
    t.cap_row, t.size, t.top = cap_row, size, min(cap, HIGHEST_START * size)
    if not (cap >= 0 and 0 < size < INFINITY and measure_columns(s, t.units, t.radii)):
        return False
    t.radius, t.stretch = 0, STRETCH if 4 * s.m <= 5 * s.n else 1
    for i in range(s.n):
        t.units[i], t.radii[i] = t.stretch * t.units[i], t.stretch * t.radii[i]
        t.radius += t.radii[i] / s.n
    return True


cdef inline double room(const System* s, Py_ssize_t j, int kind) noexcept nogil:
    """How far an unknown can move UP or DOWN from its rest."""
    if not s.lower:
        return INFINITY
    return s.upper[j] - rest(s, j) if kind == UP else rest(s, j) - s.lower[j]


cdef inline void name_columns(Table* t, const System* s) noexcept nogil:
    """Set the shape, `nonbasic` and `prices`, and leave the unit of each column in `rates`."""
    cdef Py_ssize_t c, j, width = 0, rows = 2 * s.m
    cdef int kind
    cdef bint has_room
    for kind in range(UP, DOWN + 1 - t.mirrored):
        has_room = False
        for j in range(s.n):
            has_room |= room(s, j, kind) > 0
            rows += 0 < room(s, j, kind) < INFINITY
            t.nonbasic[width + j], t.prices[width + j] = KINDS * j + kind, NUDGE
            t.rates[width + j] = t.units[j] if room(s, j, kind) > 0 else 0
        width += s.n * has_room
    t.nonbasic[width], t.prices[width], t.rates[width] = KINDS * s.n + DOWN, 1, 0
    t.grid = grid_of(t.grid.entries, rows, width + 3)
    t.across = whole_vectors(t.grid.pitch) * SINGLES
    for c in range(width + 1, 2 * t.across):
        t.prices[c], t.rates[c] = NUDGE, 0


cdef inline void fill_block(Table* t, const System* s, Py_ssize_t block) noexcept nogil:
    """The halves in one block. Its other rows are zero."""
    cdef const double* first[MAX_SINGLES]
    cdef const double* second[MAX_SINGLES]
    cdef float sides[MAX_SINGLES]  # times the weight
    cdef float weights[MAX_SINGLES]
    cdef float ones[MAX_SINGLES]
    cdef float values[MAX_SINGLES]
    cdef fvec* entries = t.grid.entries + block * t.grid.pitch
    cdef fvec* mids = t.scratch
    cdef fvec* rads = t.scratch + s.n
    cdef Py_ssize_t c, i, j, k, half, last = t.grid.width - 1
    cdef double w, shrink = 1 / t.size
    cdef bint is_lower
    for k in range(SINGLES):
        half = block * SINGLES + k
        is_lower, ones[k] = half >= s.m, half < 2 * s.m
        i = min(half - is_lower * s.m, s.m - 1)
        first[k], second[k], w = s.A.first + i * s.n, s.A.second + i * s.A.stride, weight(s, i)
        weights[k], sides[k] = ones[k] * w, ones[k] * (-w if is_lower else w)
        values[k] = (w * (-b_ends(s, i).lo if is_lower else b_ends(s, i).hi) - t.top) * shrink
        t.basic[half] = KINDS * i + is_lower
        if half >= 2 * s.m:
            t.basic[half], values[k] = PADDING, 0
    transpose(first, NULL, s.n, mids)
    transpose(second, &first[0] if s.A.endpoints else NULL, s.n, rads)
    cdef fvec value = fload(values), side = fload(sides), less = -fload(weights)
    for j in range(s.n):  # what a unit of x[j], and of |x[j]|, adds to the slacks
        if s.A.endpoints:
            rads[j] = fsplat(0.5) * rads[j]
            mids[j] = mids[j] + rads[j]
        mids[j], rads[j] = -side * mids[j], less * rads[j]
    for j in range(s.n if s.lower else 0):
        if rest(s, j):
            value = fvfma(fsplat(rest(s, j) * shrink), mids[j], value)
            value = fvfma(fsplat(fabs(rest(s, j)) * shrink), rads[j], value)
    for c in range(last - 2):
        j, side = index_of(t.nonbasic[c]), fsplat(1 - 2 * (kind_of(t.nonbasic[c]) == DOWN))
        entries[c] = fsplat(t.rates[c]) * fvfma(side, mids[j], rads[j])
    for j in range(s.n if t.mirrored and block * SINGLES < s.m else 0):
        t.widths[j * whole_vectors(s.m) + block] = fsplat(-2 * t.rates[j]) * rads[j]
    entries[last - 2], entries[last - 1], entries[last] = fload(ones), fsplat(0), value
    for c in range(last + 1, t.grid.pitch):
        entries[c] = fsplat(0)


cdef inline void fill_table(Table* t, const System* s) noexcept nogil:
    """The first tableau, in which the slacks are basic, for the columns as they are named."""
    cdef Py_ssize_t block, c, j, row = 2 * s.m
    cdef double reach
    for block in range(t.grid.blocks):
        fill_block(t, s, block)
    for c in range(t.grid.width - 3 if s.lower else 0):
        j = index_of(t.nonbasic[c])
        reach = room(s, j, kind_of(t.nonbasic[c]))
        if 0 < reach < INFINITY:
            row_at(&t.grid, row)[c * SINGLES] = -1
            row_at(&t.grid, row)[(t.grid.width - 1) * SINGLES] = reach / (t.size * t.units[j])
            t.basic[row], row = t.nonbasic[c] + BELOW_HIGH - UP, row + 1
    t.nit = 0
