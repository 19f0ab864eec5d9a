"""Refine the vertices that the search found to double precision, and prove them, LANES at a time.

guesses.pxd has the argument. An unknown is on its kink at zero where two pieces of one
half differ in its sign.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from intreg._core.common.guesses cimport GENEROUSLY, LARGEST_DEFECT, LARGEST_INVERSE, REFINEMENTS
from intreg._core.common.simd cimport (
    LANES,
    MAX_LANES,
    lane_max,
    splat,
    vabs,
    vec,
    vfma,
    vmax,
    where_greater,
)
from intreg._core.common.singles cimport (
    across,
    across_two,
    as_flags,
    flipped,
    fsplat,
    fvec,
    greater,
    ichoose,
    is_negative,
    isplat,
    ivec,
    lanes_of,
    mask,
    only,
    same,
    widened,
)
from intreg._core.lanes.group cimport (
    LOWER,
    LOWER_BIT,
    MAX_ORDER,
    PROP,
    SIGNS,
    Group,
    is_bound,
    row_of,
)


cdef struct Basis:  # of all the lanes
    ivec source[MAX_ORDER]  # the row of the system behind each piece: `cap_row` if it has none
    ivec code[MAX_ORDER]    # as in `Answer.active`; 0 for a bound, a prop or a repeated half
    ivec resting, on_low, on_high  # a bit for each unknown
    ivec unproved                  # negative if the basis has a prop or the cap


cdef struct Proof:  # of LANES lanes
    vec matrix[MAX_ORDER * MAX_ORDER]
    vec inverse[MAX_ORDER * MAX_ORDER]
    vec limits[MAX_ORDER]
    vec weights[MAX_ORDER]  # of each piece's row, or 0 if it has none
    vec unit[MAX_ORDER]
    vec moves[MAX_ORDER]    # 1 for an unknown that refinement may move, 0 for one at rest
    vec z[MAX_ORDER]
    vec y[MAX_ORDER]
    vec reach               # the largest sum of the magnitudes in a column of X
    vec defect              # likewise of E, or inf if the basis is too ill-conditioned
    vec height              # a bound on max Tol but for rounding, or inf


cdef inline vec part(const fvec* v, Py_ssize_t first) noexcept nogil:
    """The LANES lanes from `first` on, as doubles."""
    return widened(<const float*>v + first)


cdef inline vec indicator(mask chosen, Py_ssize_t first) noexcept nogil:
    cdef fvec ones = only(chosen, fsplat(1))
    return part(&ones, first)


cdef inline vec where(vec chosen, vec yes, vec no) noexcept nogil:
    return where_greater(chosen, splat(0), yes, no)


cdef inline mask has(ivec bits, int bit) noexcept nogil:
    return same(bits & isplat(bit), isplat(bit))


cdef inline void read_basis(Group* g, Py_ssize_t n, Basis* basis) noexcept nogil:
    """Sort out the pieces, and give them all the signs of z, except on a kink.

    Where radii are too small for single precision to see, the search leaves old signs in place.
    """
    cdef ivec piece, row, differ, code, bit, zero = isplat(0), kinks = zero, signs = zero
    cdef mask is_row, is_cap, twin
    cdef Py_ssize_t h, k
    basis.resting = basis.on_low = basis.on_high = basis.unproved = zero
    for h in range(n + 1):
        piece, row = g.piece[h], row_of(g.piece[h])
        is_row, is_cap = is_negative(row - isplat(g.m)), same(row, isplat(g.m + n))
        code = ichoose(has(piece, LOWER), ~row, row + isplat(1))
        code = ichoose(is_row, code, ichoose(is_cap, isplat(g.m + 1), zero))
        for k in range(h):
            differ = piece ^ g.piece[k]
            twin = same(differ & isplat(~SIGNS), zero)
            kinks, code = kinks | ichoose(twin, differ, zero), ichoose(twin, zero, code)
        basis.source[h], basis.code[h] = ichoose(is_row, row, g.cap_row), code
        basis.unproved = basis.unproved | piece | ichoose(is_cap, isplat(PROP), zero)
        bit = isplat(1) << ((row - isplat(g.m)) & isplat(MAX_ORDER - 1))
        bit = ichoose(is_row | is_cap, zero, bit)
        basis.resting, bit = basis.resting | bit, ichoose(is_negative(piece), zero, bit)
        basis.on_low = basis.on_low | ichoose(has(piece, LOWER), bit, zero)
        basis.on_high = basis.on_high | ichoose(has(piece, LOWER), zero, bit)
    for k in range(n):
        signs = signs | ichoose(greater(g.kink[k], g.z[k]), isplat(1 << k), zero)
    for h in range(n + 1):
        g.piece[h] = g.piece[h] & (kinks | isplat(~SIGNS)) | signs & ~kinks
    basis.resting = basis.resting | kinks


cdef inline void place_unknowns(
    Group* g, Py_ssize_t n, Py_ssize_t first, const Basis* basis, Proof* p
) noexcept nogil:
    """Take over z, with each unknown that is at rest exactly in its place."""
    cdef Py_ssize_t j
    cdef vec low, high
    for j in range(n):
        p.moves[j] = indicator(~has(basis.resting, 1 << j), first)
        p.z[j], p.unit[j] = p.moves[j] * part(g.z + j, first), part(g.unit + j, first)
        if g.bounded:
            low, high = across(g.sources.lower + first, j), across(g.sources.upper + first, j)
            low = where(indicator(has(basis.on_low, 1 << j), first), low, splat(0))
            high = where(indicator(has(basis.on_high, 1 << j), first), high, splat(0))
            p.z[j] = p.z[j] + (low + high) / p.unit[j]
    p.moves[n], p.z[n] = splat(1), part(g.z + n, first)


cdef inline void spell_piece(
    Group* g, Py_ssize_t n, Py_ssize_t first, const Basis* basis, Py_ssize_t h, Proof* p
) noexcept nogil:
    """Set row h of M, its limit and its weight."""
    cdef const double* firsts[MAX_LANES]
    cdef const double* seconds[MAX_LANES]
    cdef const int* rows = <const int*>(basis.source + h) + first
    cdef vec* normal = p.matrix + h * (n + 1)
    cdef vec mids[MAX_ORDER]
    cdef vec rads[MAX_ORDER]
    cdef Py_ssize_t j, m = g.m
    cdef ivec row = row_of(g.piece[h])
    cdef vec half = splat(0.5), w = splat(1), flags = as_flags(<const int*>(g.piece + h) + first)
    cdef vec is_row = indicator(is_negative(row - isplat(m)), first), limit, cap, mid, rad
    if g.weighted:
        point_at(g.sources.weights + first, rows, 1, firsts)
        w = across(firsts, 0)
    point_at(g.sources.b_first + first, rows, 1, firsts)
    point_at(g.sources.b_second + first, rows, g.shape.b.stride, seconds)
    mid, rad = across(firsts, 0), across(seconds, 0)
    if g.shape.b.endpoints:
        limit, cap = where(flipped(w, flags, LOWER_BIT), rad, -mid), half * rad - half * mid
    else:
        limit, cap = flipped(mid, flags, LOWER_BIT) + rad, rad
    p.limits[h], w = w * where(is_row, limit, cap), w * is_row
    point_at(g.sources.A_first + first, rows, n, firsts)
    point_at(g.sources.A_second + first, rows, g.shape.A.stride, seconds)
    read_across(firsts, n, mids)
    read_across(seconds, n, rads)
    for j in range(n):
        mid, rad = mids[j], rads[j]
        if g.shape.A.endpoints:
            mid, rad = half * rad + half * mid, half * rad - half * mid
        normal[j] = (flipped(mid, flags, LOWER_BIT) + flipped(rad, flags, j)) * (w * p.unit[j])
    normal[n], p.weights[h] = indicator(~is_bound(g, n, row), first), w
    if g.bounded or lanes_of(is_negative(g.piece[h])):
        for j in range(n):
            mid = indicator(same(row, isplat(m + j)), first)
            normal[j] = normal[j] + flipped(mid, flags, LOWER_BIT)


cdef inline void point_at(
    const double** arrays, const int* rows, Py_ssize_t stride, const double** out
) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(LANES):
        out[lane] = arrays[lane] + rows[lane] * stride


cdef inline void read_across(const double** rows, Py_ssize_t count, vec* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count // 2):
        across_two(rows, 2 * j, out + 2 * j)
    if count % 2:
        out[count - 1] = across(rows, count - 1)


cdef inline void multiply(
    const vec* matrix, const vec* v, Py_ssize_t order, bint left, vec* out
) noexcept nogil:
    """out = matrix @ v, or v @ matrix from the left."""
    cdef Py_ssize_t i, k, down = 1 if left else order, along = order if left else 1
    cdef vec total
    cdef vec held[MAX_ORDER]  # in registers
    for k in range(order):
        held[k] = v[k]
    for i in range(order):
        total = matrix[i * down] * held[0]
        for k in range(1, order):
            total = vfma(matrix[i * down + k * along], held[k], total)
        out[i] = total


cdef inline void measure_inverse(Proof* p, Py_ssize_t n) noexcept nogil:
    """Set `reach` and `defect`."""
    cdef vec column[MAX_ORDER]
    cdef vec product[MAX_ORDER]
    cdef Py_ssize_t h, k, order = n + 1
    cdef vec total, reach, defect = splat(0), failed = splat(0)
    p.reach = splat(0)
    for k in range(order):
        total = reach = splat(0)
        for h in range(order):
            column[h] = p.inverse[h * order + k]
        multiply(p.matrix, column, order, False, product)
        product[k] = product[k] - splat(1)
        for h in range(order):
            total, reach = total + vabs(product[h]), reach + vabs(column[h])
        p.reach, defect = vmax(reach, p.reach), vmax(total, defect)
        failed = where_greater(splat(LARGEST_DEFECT), total, failed, splat(INFINITY))
        failed = where_greater(splat(LARGEST_INVERSE), reach, failed, splat(INFINITY))
    p.defect = defect + failed


cdef inline vec refine(Proof* p, Py_ssize_t n, bint left) noexcept nogil:
    """Refine M z = limits, or from the left y M = (0, ..., 0, 1). Return the largest residual."""
    cdef vec residual[MAX_ORDER]
    cdef vec change[MAX_ORDER]
    cdef vec* unknowns = &p.y[0] if left else &p.z[0]
    cdef Py_ssize_t k, step, order = n + 1
    cdef vec largest, size = splat(0), zero = splat(0)
    cdef vec busy = where_greater(splat(INFINITY), p.defect, splat(1), zero)
    for k in range(order):
        size = vmax(vabs(unknowns[k]), size)
    for step in range(REFINEMENTS + 1):
        multiply(p.matrix, unknowns, order, left, residual)
        largest = zero
        for k in range(order):
            if left:
                residual[k] = splat(k == n) - residual[k]
            else:  # only a bound or a prop has no t, and it holds exactly
                residual[k] = where(p.matrix[k * order + n], p.limits[k] - residual[k], zero)
            largest = vmax(largest, vabs(residual[k]))
        if step == REFINEMENTS or lane_max(busy) == 0:
            break
        multiply(p.inverse, residual, order, left, change)
        for k in range(order):
            unknowns[k] = vfma(busy if left else busy * p.moves[k], change[k], unknowns[k])
        busy = where_greater(p.defect * largest, splat(0.5 * DBL_EPSILON) * size, busy, zero)
    return largest


cdef inline void prove(
    Group* g, Py_ssize_t n, Py_ssize_t first, const Basis* basis, Proof* p
) noexcept nogil:
    """Refine the lanes from `first` on, and set their heights."""
    cdef Py_ssize_t h
    cdef vec error, height, mass = splat(0), far = splat(INFINITY)
    place_unknowns(g, n, first, basis, p)
    for h in range(n + 1):
        spell_piece(g, n, first, basis, h, p)
    for h in range((n + 1) * (n + 1)):
        p.inverse[h] = part(g.inverse + h, first)
    measure_inverse(p, n)
    for h in range(n + 1):
        p.y[h] = p.inverse[n * (n + 1) + h]
    height, error = splat(GENEROUSLY) * refine(p, n, False), refine(p, n, True)
    height = where(indicator(is_negative(basis.unproved), first), far, height + p.z[n])
    for h in range(n + 1):
        mass = mass + vabs(p.y[h])
    error = splat(2) * vfma(splat((n + 8) * DBL_EPSILON), mass, error)  # no entry of M is above 2
    for h in range(n + 1):
        height = where_greater(p.y[h], error * p.reach, height, far)
    p.height = height
