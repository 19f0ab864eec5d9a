"""Refine the vertex of the last tableau to double precision, and prove it.

As many halves are tight as unknowns are basic, counting t. Their matrix M is spelled out again from
the caller's data, and the tableau holds an approximate inverse X. guesses.pxd has the argument.
The unknowns that rest need one thing more: no move that their bounds allow may raise t.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.stdint cimport int8_t
from libc.stdlib cimport malloc
from libc.string cimport memset

from intreg._core.common.dense cimport TILE_ROWS, Factor, Matrix, add_product, whole_panels
from intreg._core.common.guesses cimport LARGEST_DEFECT, LARGEST_INVERSE, REFINEMENTS
from intreg._core.common.margins cimport RowSums, row_cap, row_sums
from intreg._core.common.simd cimport (
    LANES,
    MAX_LANES,
    axpy,
    gather,
    lane_max,
    lane_sum,
    lane_sums,
    load,
    load_up_to,
    padded,
    splat,
    store,
    vabs,
    vec,
    vfma,
    vmax,
)
from intreg._core.common.singles cimport SINGLES
from intreg._core.common.system cimport Ends, System, b_ends, weight
from intreg._core.tableau.table cimport (
    BELOW_HIGH,
    DOWN,
    LOWER_HALF,
    UP,
    Table,
    aligned,
    index_of,
    kind_of,
    rest,
    row_at,
    spare_column,
    value_at,
)


cdef struct Vertex:
    Py_ssize_t order, pitch  # of M; and in whole vectors, to which every array is padded with zeros
    double* matrix   # a row for each tight half
    double* inverse  # X, with a row for each basic unknown
    double* excess   # M X - I
    double* strip    # TILE_ROWS rows of scratch
    double* limits   # less what the resting unknowns take of them
    double* y
    double* z        # by basic unknown, with t last
    double* goal     # (0, ..., 0, 1)
    double* residual
    double* change
    double* slopes   # by unknown: y @ (side * mid A)
    double* spreads  # and y @ rad A
    int* columns     # of the tableau, that hold the tight halves
    int* rows        # of the tableau, that hold the basic unknowns
    int* unknowns    # their indices
    bint capped      # whether t rests where it started
    double defect, reach  # the largest sum of the magnitudes in a column of E, and of X


cdef inline void* allocate_vertex(Vertex* v, const System* s) noexcept nogil:
    """Return the memory, which the caller frees."""
    cdef Py_ssize_t pitch = whole_panels(min(s.n + 1, 2 * s.m)), width = padded(s.n + 1)
    cdef Py_ssize_t size = pitch * (3 * pitch + 6 + TILE_ROWS) + 5 * width
    cdef void* memory = malloc(size * sizeof(double) + 64)
    v.matrix = <double*>aligned(memory)
    v.inverse, v.excess = v.matrix + pitch * pitch, v.matrix + 2 * pitch * pitch
    v.limits = v.excess + pitch * pitch
    v.y, v.z, v.goal = v.limits + pitch, v.limits + 2 * pitch, v.limits + 3 * pitch
    v.residual, v.change, v.strip = v.goal + pitch, v.goal + 2 * pitch, v.goal + 3 * pitch
    v.slopes = v.strip + TILE_ROWS * pitch
    v.spreads, v.columns = v.slopes + width, <int*>(v.slopes + 2 * width)
    v.rows, v.unknowns = v.columns + 2 * width, v.columns + 3 * width
    return memory


cdef inline bint read_basis(
    Vertex* v, const Table* t, const System* s, double* x, int8_t* signs
) noexcept nogil:
    """Set x where it rests, and to 0 where `signs` is not. Return whether that makes a vertex."""
    cdef Py_ssize_t j, k, halves = 0, unknowns = 0, t_row = -1
    cdef int kind
    for j in range(s.n):
        x[j], signs[j] = rest(s, j), 0
    for k in range(spare_column(t)):
        j, kind = index_of(t.nonbasic[k]), kind_of(t.nonbasic[k])
        v.columns[halves] = k
        halves += kind <= LOWER_HALF
        if kind >= BELOW_HIGH:
            x[j] = s.upper[j] if kind == BELOW_HIGH else s.lower[j]
    for k in range(t.grid.blocks * SINGLES):
        j, kind = index_of(t.basic[k]), kind_of(t.basic[k])
        if UP <= kind <= DOWN:
            if j == s.n:
                t_row = k
            elif signs[j]:
                return False
            elif x[j] == rest(s, j):
                x[j], signs[j], v.rows[unknowns] = 0, 1 if kind == UP else -1, k
                v.unknowns[unknowns], unknowns = j, unknowns + 1
    v.rows[unknowns], v.capped = t_row, t_row < 0
    v.order, v.pitch = halves, padded((halves + TILE_ROWS - 1) & -TILE_ROWS)
    return halves == unknowns + (not v.capped)


cdef inline double side_of(int half) noexcept nogil:
    return 1 - 2 * (kind_of(half) == LOWER_HALF)


cdef inline void spell_basis(
    Vertex* v, const Table* t, const System* s, const double* x
) noexcept nogil:
    """Set M, X, the limits and z."""
    cdef Py_ssize_t c, h, i, j, last = v.order - (not v.capped), pitch = v.pitch
    cdef const float* entries
    cdef double* normal
    cdef double* signs = v.change
    cdef double* units = v.residual
    cdef const double* first
    cdef const double* second
    cdef double side, w, height = row_cap(s, t.cap_row) if v.capped else 0
    cdef bint shifted = False
    cdef vec mid, rad, half = splat(0.5)
    cdef Ends b
    cdef RowSums taken = RowSums(0, 0, 0)
    memset(v.matrix, 0, pitch * pitch * sizeof(double))
    memset(v.inverse, 0, pitch * pitch * sizeof(double))
    for c in range(pitch):
        v.limits[c] = v.z[c] = v.goal[c] = signs[c] = units[c] = 0
    for c in range(last, pitch):
        v.unknowns[c] = 0
    for c in range(v.order):
        signs[c] = 1 - 2 * (kind_of(t.basic[v.rows[c]]) == DOWN)
        units[c] = t.units[v.unknowns[c]] if c < last else 0
        v.z[c] = rest(s, v.unknowns[c]) / units[c] if c < last else t.top
        v.z[c] += signs[c] * t.size * value_at(&t.grid, v.rows[c])
        v.goal[c] = c == last
    for j in range(s.n if s.lower else 0):
        shifted |= x[j] != 0
    for h in range(v.order):
        i, side = index_of(t.nonbasic[v.columns[h]]), side_of(t.nonbasic[v.columns[h]])
        b, w, normal = b_ends(s, i), weight(s, i), v.matrix + h * pitch
        if shifted:
            taken = row_sums(s, i, x)
        v.limits[h] = w * ((b.hi if side > 0 else -b.lo) - (side * taken.mid + taken.rad)) - height
        first, second = s.A.first + i * s.n, s.A.second + i * s.A.stride
        c = 0
        while c < last:
            mid, rad = gather(first, v.unknowns + c), gather(second, v.unknowns + c)
            if s.A.endpoints:
                mid, rad = half * rad + half * mid, half * rad - half * mid
            mid = splat(side) * mid + load(signs + c) * rad
            store(normal + c, mid * (splat(w) * load(units + c)))
            c += LANES
        if not v.capped:
            normal[last] = 1
    for c in range(v.order):
        entries = row_at(&t.grid, v.rows[c])
        for h in range(v.order):
            v.inverse[c * pitch + h] = -signs[c] * entries[v.columns[h] * SINGLES]


cdef inline void multiply(
    const Vertex* v, const double* rows, const double* x, double* out
) noexcept nogil:
    """out = rows @ x"""
    cdef vec sums[MAX_LANES]
    cdef Py_ssize_t k, c, h = 0, pitch = v.pitch
    while h < pitch:
        for k in range(LANES):
            sums[k] = splat(0)
        c = 0
        while c < pitch:
            for k in range(LANES):
                sums[k] = vfma(load(rows + (h + k) * pitch + c), load(x + c), sums[k])
            c += LANES
        store(out + h, lane_sums(sums))
        h += LANES


cdef inline void combine(
    const Vertex* v, const double* rows, const double* x, double* out
) noexcept nogil:
    """out = x @ rows"""
    cdef vec sums[4]
    cdef Py_ssize_t h, k, c = 0, pitch = v.pitch
    while c < pitch:
        sums[0] = sums[1] = sums[2] = sums[3] = splat(0)
        for h in range(0, pitch, 4):
            for k in range(4):
                sums[k] = vfma(splat(x[h + k]), load(rows + (h + k) * pitch + c), sums[k])
        store(out + c, (sums[0] + sums[1]) + (sums[2] + sums[3]))
        c += LANES


cdef inline double magnitude(const Vertex* v, const double* x) noexcept nogil:
    """sum |x|"""
    cdef vec total = splat(0)
    cdef Py_ssize_t k
    for k in range(v.pitch // LANES):
        total = total + vabs(load(x + k * LANES))
    return lane_sum(total)


cdef inline double column_norm(const Vertex* v, const double* rows) noexcept nogil:
    """The largest sum of the magnitudes in a column, or NaN."""
    cdef Py_ssize_t h, c = 0
    cdef vec even, odd, norm = splat(0), finite = splat(0)
    while c < v.pitch:
        even = odd = splat(0)
        for h in range(0, v.order, 2):
            even = even + vabs(load(rows + h * v.pitch + c))
            odd = odd + vabs(load(rows + (h + 1) * v.pitch + c))
        even = even + odd
        norm, finite, c = vmax(even, norm), finite + (even - even), c + LANES
    return lane_max(norm) + lane_sum(finite)


cdef inline void add_rows(
    const Vertex* v, double* out, const double* left, const double* right
) noexcept nogil:
    """out[:TILE_ROWS] += left[:TILE_ROWS] @ right"""
    cdef Matrix factor = Matrix(<double*>right, v.pitch)
    add_product(Matrix(out, v.pitch), Factor(left, v.pitch, 1), factor, v.order, 0, 0, v.order)


cdef inline void measure_defect(Vertex* v) noexcept nogil:
    """Set `excess` and `defect`."""
    cdef Py_ssize_t h, tile = TILE_ROWS * v.pitch
    memset(v.excess, 0, v.pitch * v.pitch * sizeof(double))
    for h in range(v.order):
        v.excess[h * v.pitch + h] = -1
    for h in range(v.pitch // TILE_ROWS):
        add_rows(v, v.excess + h * tile, v.matrix + h * tile, v.inverse)
    v.defect = column_norm(v, v.excess)


cdef inline void polish(Vertex* v) noexcept nogil:
    """X += X E, which squares E (Schulz)."""
    cdef Py_ssize_t h, k, tile = TILE_ROWS * v.pitch
    for h in range(v.pitch // TILE_ROWS):
        for k in range(tile):
            v.strip[k] = -v.inverse[h * tile + k]
        add_rows(v, v.inverse + h * tile, v.strip, v.excess)


cdef inline bint measure_inverse(Vertex* v) noexcept nogil:
    """Set `defect` and `reach`, and return whether they are small enough."""
    measure_defect(v)
    if LARGEST_DEFECT <= v.defect < v.order:  # a long search has worn X
        polish(v)
        measure_defect(v)
    v.reach = column_norm(v, v.inverse)
    return v.defect < LARGEST_DEFECT and v.reach < LARGEST_INVERSE


cdef inline double refine(Vertex* v, bint left) noexcept nogil:
    """Refine M z = limits, or from the left y M = goal. Return the largest residual."""
    cdef double* unknowns = v.y if left else v.z
    cdef const double* given = v.goal if left else v.limits
    cdef Py_ssize_t k, step
    cdef vec residual, sizes, residuals
    cdef bint busy = True
    for step in range(REFINEMENTS + 1):
        if left:
            combine(v, v.matrix, unknowns, v.residual)
        else:
            multiply(v, v.matrix, unknowns, v.residual)
        sizes = residuals = splat(0)
        for k in range(v.pitch // LANES):
            residual = load(given + k * LANES) - load(v.residual + k * LANES)
            store(v.residual + k * LANES, residual)
            residuals = vmax(residuals, vabs(residual))
            sizes = vmax(sizes, vabs(load(unknowns + k * LANES)))
        if step == REFINEMENTS or not busy:
            break
        if left:
            combine(v, v.inverse, v.residual, v.change)
        else:
            multiply(v, v.inverse, v.residual, v.change)
        axpy(1, v.change, unknowns, v.pitch)
        busy = v.defect * lane_max(residuals) > 0.5 * DBL_EPSILON * lane_max(sizes)
    return lane_max(residuals)


cdef inline void price_unknowns(Vertex* v, const Table* t, const System* s) noexcept nogil:
    """Set `slopes` and `spreads`."""
    cdef Py_ssize_t h, i, j
    cdef vec mid, rad, share, signed_share, half = splat(0.5)
    memset(v.slopes, 0, padded(s.n) * sizeof(double))
    memset(v.spreads, 0, padded(s.n) * sizeof(double))
    for h in range(v.order):
        i, j = index_of(t.nonbasic[v.columns[h]]), 0
        share = splat(v.y[h] * weight(s, i))
        signed_share = share * splat(side_of(t.nonbasic[v.columns[h]]))
        while j < s.n:
            mid = load_up_to(s.A.first + i * s.n + j, s.n - j)
            rad = load_up_to(s.A.second + i * s.A.stride + j, s.n - j)
            if s.A.endpoints:
                mid, rad = half * rad + half * mid, half * rad - half * mid
            store(v.slopes + j, vfma(signed_share, mid, load(v.slopes + j)))
            store(v.spreads + j, vfma(share, rad, load(v.spreads + j)))
            j += LANES


cdef inline bint is_optimal(
    Vertex* v, const Table* t, const System* s, const double* x, const int8_t* signs
) noexcept nogil:
    """Find y, and return whether it and the price of every move are surely positive."""
    cdef Py_ssize_t h, j
    cdef double up, down
    cdef bint sure = True
    for h in range(v.pitch):
        v.y[h] = v.inverse[(v.order - 1) * v.pitch + h]
    cdef double error = refine(v, True), top = 2 * t.stretch  # no scaled entry is above it
    cdef double noise = 0.5 * top * (v.order + 8) * DBL_EPSILON * magnitude(v, v.y)
    error = 2 * v.reach * (error + noise)
    for h in range(v.order):
        sure &= v.y[h] > error
    price_unknowns(v, t, s)
    error = top * v.order * error + noise
    for j in range(s.n):
        up = v.slopes[j] + (v.spreads[j] if x[j] >= 0 else -v.spreads[j])
        down = -v.slopes[j] + (v.spreads[j] if x[j] <= 0 else -v.spreads[j])
        if s.lower:
            up = up if x[j] < s.upper[j] else INFINITY
            down = down if x[j] > s.lower[j] else INFINITY
        sure &= (signs[j] != 0) | (min(up, down) * t.units[j] > error)
    return sure
