"""What can be read off a vertex: its gaps, its prices, and how far a move may go."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from intreg._core.common.margins cimport rounding
from intreg._core.common.real cimport (
    EXTENDED,
    largest,
    narrow,
    real,
    rfma,
    rload,
    rough,
    rsplat,
    rstore,
    rvec,
    widen,
)
from intreg._core.common.simd cimport (
    LANES,
    best_tag,
    lane_min,
    load,
    padded,
    splat,
    tagged,
    vabs,
    vec,
    vfma,
    vmax,
    vmin,
    where_greater,
)
from intreg._core.simplex.basis cimport inverse_times, price_columns, solve_left
from intreg._core.simplex.edges cimport (
    length_squared,
    price_by_edges,
    stress_by_kind,
    stress_segments,
    update_edges,
)
from intreg._core.simplex.sketch cimport sketch_gaps, store_gaps
from intreg._core.simplex.state cimport (
    BLOCKED,
    DRIFT,
    LP,
    NOISE,
    PLAIN,
    BY_KIND,
    STEEPEST,
    inverse_row,
    list_terms,
    multipliers,
    pair,
    pool_row,
)


cdef enum:
    SKETCHED_FROM = 1500  # entries in the basic columns; fewer stay in the cache anyway


cdef inline double height(const LP* lp) noexcept nogil:
    """The value of t."""
    return rough(lp.z[lp.position[lp.s.n]])


cdef inline bint is_at_cap(const LP* lp) noexcept nogil:
    """Whether no vertex can be higher, to rounding."""
    cdef double noise = (NOISE if EXTENDED else rounding(lp.s.n)) * largest(lp.z, lp.width)
    return lp.cap - height(lp) <= noise + EXTENDED * DBL_EPSILON * fabs(height(lp))


cdef inline Py_ssize_t end_of_gaps(const LP* lp) noexcept nogil:
    return 2 * (lp.pitch + padded(lp.rank))


cdef inline void tile_gaps(
    const LP* lp, Py_ssize_t slot, Py_ssize_t tiles, Py_ssize_t terms, real* out, bint from_limits
) noexcept nogil:
    """The gaps of up to four tiles at once, for the terms that `fill_gaps` has listed."""
    cdef rvec mids[4]
    cdef rvec rads[4]
    cdef rvec value, magnitude
    cdef const real* first = pool_row(lp, slot)
    cdef const real* entry
    cdef Py_ssize_t i, k, stride = 2 * LANES * (lp.s.n + 1)
    for i in range(tiles):
        mids[i] = rads[i] = rsplat(0)
    for k in range(terms):
        entry = first + 2 * LANES * lp.chosen[k]
        value, magnitude = rsplat(lp.residual[k]), rsplat(lp.correction[k])
        for i in range(tiles):
            mids[i] = rfma(value, rload(entry + i * stride), mids[i])
            rads[i] = rfma(magnitude, rload(entry + i * stride + LANES), rads[i])
    for i in range(tiles):
        store_gaps(lp, slot + i * LANES, mids[i], rads[i], out, from_limits)


cdef inline void segment_gaps(
    const LP* lp, const real* v, real* out, bint from_limits
) noexcept nogil:
    cdef Py_ssize_t c = 0
    cdef rvec upper, lower
    while c < lp.rank:
        upper, lower = -rload(v + c), rload(v + c)
        if from_limits:
            upper = widen(load(lp.segment + 2 * c)) + upper
            lower = widen(load(lp.segment + 2 * c + LANES)) + lower
        rstore(out + 2 * (lp.pitch + c), upper)
        rstore(out + 2 * (lp.pitch + c) + LANES, lower)
        c += LANES


cdef inline void pool_gaps(
    LP* lp, const real* v, Py_ssize_t count, real* out, bint from_limits
) noexcept nogil:
    """The part of `fill_gaps` for the halves, where v is zero from `count` on."""
    cdef Py_ssize_t c, k, terms = list_terms(lp, v, count), slot = 0
    for k in range(terms):
        c = lp.position[lp.chosen[k]]
        lp.residual[k], lp.correction[k] = v[c], lp.sign[c] * v[c]
    while not EXTENDED and slot + 3 * LANES < lp.pitch:
        tile_gaps(lp, slot, 4, terms, out, from_limits)
        slot += 4 * LANES
    while slot < lp.pitch:
        tile_gaps(lp, slot, 1, terms, out, from_limits)
        slot += LANES


cdef inline void fill_gaps(LP* lp, const real* v, real* out, bint from_limits) noexcept nogil:
    """out = the gaps at the point v, or without the limits, their rates along the direction v."""
    pool_gaps(lp, v, lp.columns, out, from_limits)
    segment_gaps(lp, v, out, from_limits)


cdef inline vec sizes(const LP* lp, Py_ssize_t slot) noexcept nogil:
    """(|mid| + rad) @ |z| for LANES slots."""
    cdef const real* entry
    cdef vec size = splat(0)
    cdef Py_ssize_t c
    for c in range(lp.columns):
        if rough(lp.z[c]) != 0:
            entry = pool_row(lp, slot) + 2 * LANES * lp.column[c]
            size = vfma(
                vabs(narrow(rload(entry))) + narrow(rload(entry + LANES)),
                splat(fabs(rough(lp.z[c]))),
                size,
            )
    return size


cdef inline vec worse(const LP* lp, Py_ssize_t k, vec allowed, vec worst) noexcept nogil:
    """Join to `worst` the violations in the pair of vectors of gaps for slots k and on."""
    cdef vec upper = -allowed - narrow(rload(lp.gaps + 2 * k))
    cdef vec lower = -allowed - narrow(rload(lp.gaps + 2 * k + LANES))
    if lp.pricing != PLAIN:
        upper, lower = upper * load(lp.stress + 2 * k), lower * load(lp.stress + 2 * k + LANES)
    return vmax(vmax(tagged(upper, 2 * k), tagged(lower, 2 * k + LANES)), worst)


cdef inline Py_ssize_t worst_gap(LP* lp, double tolerance, double size) noexcept nogil:
    """The index of the most negative gap that is beyond the tolerance, or -1."""
    cdef vec blur = splat(tolerance * size), in_t = splat(tolerance * fabs(height(lp)))
    cdef vec allowed, worst = splat(0)
    cdef Py_ssize_t k = 0
    if lp.pricing == STEEPEST:
        update_edges(lp)
    elif lp.pricing == BY_KIND:
        stress_by_kind(lp)
    if lp.pricing != PLAIN:
        stress_segments(lp)
    while k < lp.pitch:
        allowed = vfma(load(lp.norm + k), blur, in_t)
        if lp.strict:
            allowed = vfma(splat(3 * DBL_EPSILON), sizes(lp, k), allowed)
        worst = worse(lp, k, allowed, worst)
        k += LANES
    while k < lp.pitch + lp.rank:
        worst = worse(lp, k, blur, worst)
        k += LANES
    return best_tag(worst)


cdef inline bint may_sketch(const LP* lp, double size) noexcept nogil:
    return not lp.careful and size > 1e-200 and lp.pitch * lp.rank > SKETCHED_FROM


cdef inline Py_ssize_t most_violated(LP* lp) noexcept nogil:
    """The index of the worst gap that rounding does not explain, or -1. A sketch may find it."""
    cdef double size = largest(lp.z, lp.width)
    cdef Py_ssize_t k
    if may_sketch(lp, size):
        sketch_gaps(lp, lp.z, lp.columns, size, lp.gaps, True)
        segment_gaps(lp, lp.z, lp.gaps, True)
        k = worst_gap(lp, 1e-6 * (4 + lp.rank), size)
        if k >= 0:
            return k
    fill_gaps(lp, lp.z, lp.gaps, True)
    if lp.careful:
        for k in range(lp.rank):
            lp.gaps[lp.half[k]] = 0
    return worst_gap(lp, NOISE if lp.strict else DRIFT / 100 if lp.careful else DRIFT, size)


cdef inline void measure_edges(LP* lp) noexcept nogil:
    """Turn to steepest-edge pricing. That costs a pass over the pool for each active half."""
    cdef Py_ssize_t c, h, k
    price_by_edges(lp)
    for h in range(lp.rank):
        for c in range(lp.rank):
            lp.step[c] = inverse_row(lp, c)[h]
        pool_gaps(lp, lp.step, lp.rank, lp.gap_rates, False)
        for k in range(2 * lp.pitch):
            lp.edges[k] += rough(lp.gap_rates[k]) * rough(lp.gap_rates[k])


cdef inline void prepare_edges(LP* lp, Py_ssize_t violated, double gap) noexcept nogil:
    """Before a pivot whose `price_rates` are set, find what `update_edges` will need."""
    cdef real* rates = multipliers(lp, lp.price_rates)
    cdef Py_ssize_t c = 0
    lp.mended.gap, lp.mended.is_half = gap, violated < 2 * lp.pitch
    lp.mended.edge = length_squared(rates, lp.rank)
    if lp.mended.is_half:
        lp.edges[violated] = lp.mended.edge
    while c < lp.rank:
        rstore(lp.step + c, inverse_times(lp, c, rates))
        c += LANES
    cdef double size = largest(lp.step, lp.rank)
    if may_sketch(lp, size):
        sketch_gaps(lp, lp.step, lp.rank, size, lp.gap_rates, False)
    else:
        pool_gaps(lp, lp.step, lp.rank, lp.gap_rates, False)


cdef inline Py_ssize_t first_to_vanish(
    const real* values, const real* rates, Py_ssize_t start, Py_ssize_t stop,
    double overshoot, double least_rate,
) noexcept nogil:
    """Harris's ratio test: which of values + length * rates reaches zero first, or -1.

    Of those that do before any is below -overshoot, it takes the fastest, as the safest pivot.
    """
    cdef vec speed, value, best = splat(0), length = splat(INFINITY), least = splat(least_rate)
    cdef Py_ssize_t k = start
    while k < stop:
        speed, value = -narrow(rload(rates + k)), vmax(narrow(rload(values + k)), splat(0))
        value = (value + splat(overshoot)) / speed
        length = vmin(where_greater(speed, least, value, length), length)
        k += LANES
    length, k = splat(lane_min(length) * (1 + 4 * DBL_EPSILON)), start
    while k < stop:
        speed, value = -narrow(rload(rates + k)), narrow(rload(values + k))
        speed = where_greater(value, length * speed, splat(0), speed)
        best = vmax(tagged(where_greater(speed, least, speed, splat(0)), k), best)
        k += LANES
    return best_tag(best)


cdef inline void block_moves(const LP* lp, real* prices, Py_ssize_t position) noexcept nogil:
    """Forbid the moves of a resting unknown that would cross a bound."""
    cdef Py_ssize_t j = lp.column[position]
    if rough(lp.z[position]) >= lp.upper[j]:
        prices[pair(position, 0)] = BLOCKED
    if rough(lp.z[position]) <= lp.lower[j]:
        prices[pair(position, 1)] = BLOCKED


cdef inline void block_basic(const LP* lp, real* prices, Py_ssize_t position) noexcept nogil:
    prices[pair(position, 0)] = prices[pair(position, 1)] = BLOCKED


cdef inline void price(LP* lp, real* prices, double reward, const double* cost) noexcept nogil:
    """The prices for the objective reward * t - cost @ |z|. The cost may be NULL."""
    cdef Py_ssize_t c, up, n = lp.s.n, first = lp.rank, stop = lp.columns
    cdef double own
    for c in range(lp.rank):
        own = cost[lp.column[c]] if cost else 0
        lp.given[c] = reward * (lp.column[c] == n) - own * lp.sign[c]
    solve_left(lp, multipliers(lp, prices), True)
    price_columns(lp, prices, lp.rank, lp.rank)
    for c in range(lp.rank & -LANES, lp.rank):
        block_basic(lp, prices, c)
    if not (cost or lp.s.lower):  # only t has a bound, or a part in the objective
        first, stop = max(first, lp.position[n]), lp.position[n] + 1
    for c in range(first, stop):
        up, own = pair(c, 0), cost[lp.column[c]] if cost else 0
        prices[up] = prices[up] + (own * lp.turn[up] - reward * (lp.column[c] == n))
        prices[up + LANES] = (
            prices[up + LANES] + (reward * (lp.column[c] == n) - own * lp.turn[up + LANES])
        )
        block_moves(lp, prices, c)
