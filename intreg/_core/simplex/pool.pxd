"""Bring a system into the pool: its units, its rows, and the rows of a tall one as they matter."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from intreg._core.common.columns cimport measure_columns, unit_for
from intreg._core.common.margins cimport is_valid, is_valid_reading
from intreg._core.common.real cimport exactly, narrow, real, rough, rsplat, rstore, rvec, widen
from intreg._core.common.simd cimport LANES, lane_max, load, load_up_to, splat, vabs, vec, vmax
from intreg._core.common.system cimport (
    INVALID,
    OPTIMAL,
    OUT_OF_RANGE,
    Ends,
    System,
    b_ends,
    b_entry,
    shares_matrix,
    weight,
)
from intreg._core.simplex.state cimport FAR, LP, is_tall, pair, pool_row


cdef enum:
    OUT_OF_SIGHT = 1000  # times Tol(0): a radius of b beyond this has a far end


cdef inline double clamp(double limit) noexcept nogil:
    return min(max(limit, -FAR), FAR)


cdef inline void load_entries(LP* lp, Py_ssize_t slot, Py_ssize_t i) noexcept nogil:
    cdef const System* s = lp.s
    cdef const double* first = s.A.first + i * s.n
    cdef const double* second = s.A.second + i * s.A.stride
    cdef real* entry = pool_row(lp, slot)
    cdef real* mids = lp.residual
    cdef real* rads = lp.correction
    cdef rvec mid, rad, half = rsplat(0.5), w = rsplat(weight(s, i))
    cdef vec norm = splat(0)
    cdef Py_ssize_t j = 0, n = s.n
    while j < n:
        mid = widen(load_up_to(first + j, n - j) * load(lp.unit + j))
        rad = widen(load_up_to(second + j, n - j) * load(lp.unit + j))
        if s.A.endpoints:
            mid, rad = half * (rad + mid), half * (rad - mid)
        mid, rad = w * mid, w * rad
        rstore(mids + j, mid)
        rstore(rads + j, rad)
        norm = vmax(vabs(narrow(mid)) + narrow(rad), norm)
        j += LANES
    for j in range(n):
        entry[2 * LANES * j], entry[2 * LANES * j + LANES] = mids[j], rads[j]
    entry[2 * LANES * n + LANES] = 1  # the column of t
    lp.row[slot], lp.norm[slot], lp.sketched = i, lane_max(norm), False


cdef inline real weighted_limit(const System* s, Py_ssize_t i, real end) noexcept nogil:
    cdef double estimate = rough(end) * weight(s, i)
    if not (fabs(estimate) < FAR and fabs(rough(end)) < FAR):
        return exactly(FAR if estimate > 0 else -FAR)
    return end * s.weights[i] if s.weights else end


cdef inline void load_limits(LP* lp, Py_ssize_t slot) noexcept nogil:
    cdef const System* s = lp.s
    cdef Py_ssize_t i = lp.row[slot]
    cdef real first = exactly(clamp(s.b.first[i]))
    cdef real second = exactly(clamp(s.b.second[i * s.b.stride]))
    if not s.b.endpoints:
        first, second = first - second, first + second
    lp.limits[pair(slot, 0)] = weighted_limit(s, i, second)
    lp.limits[pair(slot, 1)] = weighted_limit(s, i, -first)


cdef inline void load_constraint(LP* lp, Py_ssize_t slot) noexcept nogil:
    cdef const System* s = lp.s
    cdef const double* given = s.C + slot * s.n
    cdef real* entry = pool_row(lp, slot)
    cdef double top = 0
    cdef Py_ssize_t j
    for j in range(s.n):
        top = max(top, fabs(given[j] * lp.unit[j]))
    cdef double factor = unit_for(top or 1.0)
    for j in range(s.n):
        entry[2 * j * LANES] = given[j] * lp.unit[j] * factor
    lp.limits[pair(slot, 0)] = clamp(s.C_upper[slot] * factor)
    lp.limits[pair(slot, 1)] = clamp(-s.C_lower[slot] * factor)
    lp.row[slot], lp.norm[slot] = s.m + slot, top * factor


cdef inline void loosen_constraints(LP* lp) noexcept nogil:
    """Widen the hard rows by their rounding near z, for limits that meet only to rounding."""
    cdef Py_ssize_t c, slot
    cdef double size
    for slot in range(lp.s.p):
        size = 0
        for c in range(lp.s.n + 1):
            size += fabs(rough(pool_row(lp, slot)[2 * LANES * lp.column[c]] * lp.z[c]))
        for c in range(2):
            lp.limits[pair(slot, c)] = lp.limits[pair(slot, c)] + 4 * DBL_EPSILON * size


cdef inline bint measure_readings(LP* lp) noexcept nogil:
    """Set `cap`, `cap_row` and `origin`. Return whether b is valid."""
    cdef const System* s = lp.s
    cdef Py_ssize_t i, cap_row = 0
    cdef double radius, cap = INFINITY, origin = INFINITY
    cdef bint valid = True
    cdef Ends b
    for i in range(s.m):
        valid &= is_valid_reading(s, i)
        b, radius = b_ends(s, i), weight(s, i) * b_entry(s, i).rad
        origin = min(origin, weight(s, i) * min(b.hi, -b.lo))
        if radius < cap:
            cap, cap_row = radius, i
    lp.cap, lp.cap_row, lp.origin = cap, cap_row, origin
    return valid


cdef inline double first_ceiling(const LP* lp) noexcept nogil:
    """The cap, unless a start from that height would drown the near ends of b in rounding."""
    cdef double size = fabs(lp.origin) if 0 < fabs(lp.origin) < INFINITY else 1
    return clamp(16 * size if lp.cap > OUT_OF_SIGHT * size else lp.cap)


cdef inline double near_size(double limit) noexcept nogil:
    return fabs(limit) if fabs(limit) < FAR else 0


cdef inline double horizon(const LP* lp) noexcept nogil:
    """A height of t beside which every finite limit vanishes, even in extended precision."""
    cdef const System* s = lp.s
    cdef double size = first_ceiling(lp)
    cdef Py_ssize_t k
    for k in range(s.m):
        size = max(size, weight(s, k) * near_size(b_ends(s, k).lo))
        size = max(size, weight(s, k) * near_size(b_ends(s, k).hi))
    for k in range(s.n):
        size = max(size, near_size(lp.lower[k]), near_size(lp.upper[k]))
    for k in range(2 * s.p):
        size = max(size, near_size(rough(lp.limits[pair(k // 2, k % 2)])))
    return min(size / (DBL_EPSILON * DBL_EPSILON), FAR * DBL_EPSILON)


cdef inline int load_system(LP* lp, const System* s) noexcept nogil:
    """Fill the pool, with evenly spaced rows if not with all, and return a status."""
    cdef bint known = shares_matrix(s, &lp.loaded)
    cdef Py_ssize_t i, j, slot, rows = lp.slots - s.p
    lp.s = s
    if not measure_readings(lp):
        return INVALID
    if not known:
        lp.loaded.A.first = NULL
        if not measure_columns(s, lp.unit, lp.radius):
            return OUT_OF_RANGE if is_valid(s) else INVALID
        lp.loaded, lp.unit[s.n], lp.radius[s.n] = s[0], 1, 0
    for j in range(s.n):
        lp.lower[j] = clamp(s.lower[j] / lp.unit[j]) if s.lower else -FAR
        lp.upper[j] = clamp(s.upper[j] / lp.unit[j]) if s.lower else FAR
    lp.can_stop = s.lower != NULL
    for j in range(s.n):
        lp.can_stop |= lp.radius[j] > 0
    lp.lower[s.n], lp.upper[s.n] = -FAR, first_ceiling(lp)
    for slot in range(s.p):
        load_constraint(lp, slot)
    if is_tall(lp):
        memset(lp.pooled, 0, s.m)
        for slot in range(rows):
            put_row(lp, s.p + slot, slot * (s.m - 1) // (rows - 1))
    else:
        for i in range(s.m):
            if not known:
                load_entries(lp, s.p + i, i)
            load_limits(lp, s.p + i)
    for slot in range(lp.slots, lp.pitch):
        lp.limits[pair(slot, 0)] = lp.limits[pair(slot, 1)] = FAR
    return OPTIMAL


cdef inline void put_row(LP* lp, Py_ssize_t slot, Py_ssize_t i) noexcept nogil:
    load_entries(lp, slot, i)
    load_limits(lp, slot)
    lp.pooled[i] = True


cdef inline Py_ssize_t slot_for(LP* lp, Py_ssize_t i, Py_ssize_t* spare) noexcept nogil:
    """The slot of row i, where the constraints count on from m. It may take the slot `spare`."""
    cdef Py_ssize_t slot
    if i >= lp.s.m:
        return i - lp.s.m
    if not is_tall(lp):
        return lp.s.p + i
    slot = spare[0]
    if lp.pooled[i]:
        slot = lp.s.p
        while lp.row[slot] != i:
            slot += 1
        if slot < spare[0]:
            return slot
        if slot > spare[0]:
            put_row(lp, slot, lp.row[spare[0]])
    else:
        lp.pooled[lp.row[slot]] = False
    put_row(lp, spare[0], i)
    spare[0] += 1
    return spare[0] - 1
