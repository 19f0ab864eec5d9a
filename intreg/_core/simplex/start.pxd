"""Where the simplex method starts: at the origin, or from a point or an earlier basis."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int8_t, int32_t
from libc.string cimport memcpy, memset

from intreg._core.batch cimport counter_read
from intreg._core.common.dense cimport PANEL, Matrix, invert, swap_rows, whole_panels
from intreg._core.common.real cimport EXTENDED, first_lanes, largest, real, rload, rough, rstore
from intreg._core.common.simd cimport LANES
from intreg._core.simplex.basis cimport (
    exchange,
    has_kink,
    locate,
    rates_for_half,
    rest,
    set_moving,
    stage_half,
    step_for,
    swap_positions,
)
from intreg._core.simplex.pool cimport slot_for
from intreg._core.simplex.state cimport (
    FAR,
    LP,
    NOISE,
    PERTURBATION,
    inverse_row,
    multipliers,
    pair,
    random,
)
from intreg._core.simplex.vertex cimport block_basic, block_moves, fill_gaps, price


cdef inline void rest_near(LP* lp, Py_ssize_t position, double value) noexcept nogil:
    """Rest an unknown at zero or at a bound, whichever is nearest to the value."""
    cdef Py_ssize_t j = lp.column[position]
    cdef double place = min(max(0.0, lp.lower[j]), lp.upper[j])
    if j == lp.s.n or lp.upper[j] - value < fabs(place - value):
        place = lp.upper[j]
    elif value - lp.lower[j] < fabs(place - value):
        place = lp.lower[j]
    rest(lp, position, place)
    lp.sign[position] = lp.turn[pair(position, 0)]


cdef inline void start_cold(LP* lp) noexcept nogil:
    """No half is active, t is at the cap, and x as near to zero as its bounds allow."""
    cdef Py_ssize_t j, n = lp.s.n
    lp.rank, lp.stale = 0, False
    for j in range(n + 1):
        lp.column[j] = lp.position[j] = j
        rest_near(lp, j, 0)
        lp.penalty[j] = PERTURBATION * (1 + random(lp))
        lp.prices[pair(j, 0)] = lp.prices[pair(j, 1)] = lp.penalty[j] + (j == n)
        block_moves(lp, lp.prices, j)
    for j in range(n + 1, lp.width):
        lp.segment[pair(j, 0)] = lp.segment[pair(j, 1)] = FAR


cdef inline bint is_at_ceiling(const LP* lp) noexcept nogil:
    """Whether t rests on a bound that is below the cap."""
    return lp.position[lp.s.n] >= lp.rank and lp.upper[lp.s.n] < lp.cap


cdef inline void set_ceiling(LP* lp, double ceiling) noexcept nogil:
    """Move the upper bound of t, and with it t if that rests there."""
    cdef Py_ssize_t n = lp.s.n, position = lp.position[n]
    lp.upper[n] = min(ceiling, lp.cap, FAR)
    if position < lp.rank:
        lp.segment[pair(position, 0)] = lp.upper[n]
    else:
        rest(lp, position, lp.upper[n])
        locate(lp)


cdef inline void perturb_prices(LP* lp) noexcept nogil:
    """Make the prices of any basis positive: it is then optimal for an objective nearby."""
    cdef real* y = multipliers(lp, lp.prices)
    cdef Py_ssize_t k, move
    price(lp, lp.prices, 1, NULL)
    for k in range(lp.rank):
        y[k] = max(rough(y[k]), 0.0) + PERTURBATION * (1 + random(lp))
        block_basic(lp, lp.prices, k)
    for k in range(2 * lp.rank, 2 * lp.s.n + 2):
        move = pair(k // 2, k % 2)
        lp.prices[move] = max(rough(lp.prices[move]), 0.0) + lp.penalty[lp.column[k // 2]]


cdef inline bint build_basis(
    LP* lp, Py_ssize_t halves, Py_ssize_t unknowns, double least_pivot, Py_ssize_t spare
) noexcept nogil:
    """Make the first unknowns basic, with their signs, on the halves listed in `chosen`.

    The inverse grows by one border for each half, with the largest pivot that the half offers.
    Up to `spare` halves that offer none are passed over. Return whether every unknown found its
    half; the others are left to rest.
    """
    cdef Py_ssize_t c, k, best
    cdef double pivot, top
    lp.rank, lp.stale = 0, False
    for c in range(unknowns):
        lp.turn[pair(c, 0)] = lp.sign[c]
    for k in range(halves):
        if lp.rank == unknowns or spare < 0 or counter_read(lp.cancelled):
            break
        stage_half(lp, lp.chosen[k])
        rates_for_half(lp)
        best, top = -1, least_pivot * largest(multipliers(lp, lp.price_rates), lp.rank + 1)
        for c in range(lp.rank, unknowns):
            pivot = fabs(rough(lp.price_rates[pair(c, 0)]))
            if pivot > top:
                best, top = pair(c, 0), pivot
        if best < 0:
            spare -= 1
        else:
            step_for(lp, best)
            exchange(lp, best, True, 0)
    for c in range(lp.rank, unknowns):
        rest_near(lp, c, rough(lp.z[c]))
    return lp.rank == unknowns


cdef inline bint invert_basis(LP* lp, Py_ssize_t rank, double least_pivot) noexcept nogil:
    """Make the first unknowns basic on the halves in `half`, which this reorders.

    It is for double precision only. Return whether their matrix is regular.
    """
    cdef Py_ssize_t c, h, k
    cdef real* y = multipliers(lp, lp.prices)
    memset(lp.inverse, 0, whole_panels(rank) * lp.depth * sizeof(real))
    for h in range(rank):
        lp.rank, c = h, 0
        stage_half(lp, lp.half[h])
        while c < rank:
            rstore(inverse_row(lp, h) + c, first_lanes(-rload(lp.given + c), rank - c))
            c += LANES
    lp.rank = rank
    if not invert(
        Matrix(<double*>lp.inverse, lp.depth), rank, least_pivot, lp.chosen, lp.panel, lp.cancelled
    ):
        return False
    for h in range(rank):
        k = lp.chosen[h]
        lp.half[h], lp.half[k], y[h], y[k] = lp.half[k], lp.half[h], y[k], y[h]
        swap_rows(Matrix(<double*>lp.block, 2 * lp.width), h, k, 2 * lp.width)
    return True


cdef inline bint invert_at_once(LP* lp, Py_ssize_t halves, Py_ssize_t unknowns) noexcept nogil:
    """`build_basis` by panels, if the basis is large, whole and well-conditioned."""
    cdef Py_ssize_t c
    if EXTENDED or not 2 * PANEL <= halves == unknowns:
        return False
    memcpy(lp.half, lp.chosen, halves * sizeof(Py_ssize_t))
    if not invert_basis(lp, halves, 1e-7):
        memcpy(lp.chosen, lp.half, halves * sizeof(Py_ssize_t))
        return False
    for c in range(unknowns):
        set_moving(lp, c, lp.sign[c])
    return True


cdef inline bint rebuild(LP* lp) noexcept nogil:
    """Invert the basis afresh, and return whether that worked."""
    cdef Py_ssize_t h
    for h in range(lp.rank):
        lp.chosen[h] = lp.half[h]
    lp.careful = True
    if not build_basis(lp, lp.rank, lp.rank, 4 * NOISE, 0):
        return False
    locate(lp)
    return not lp.stale


cdef inline void nominate(LP* lp, Py_ssize_t j, double value, Py_ssize_t* count) noexcept nogil:
    """Put an unknown among the first, to become basic on the side of zero where the value is."""
    cdef bint negative = lp.upper[j] <= 0 or (value < 0 and lp.lower[j] < 0)
    swap_positions(lp, lp.position[j], count[0], 0)
    lp.sign[count[0]] = -1 if negative and has_kink(lp, j) else 1
    count[0] += 1


cdef inline double scaled(const LP* lp, const double* x, Py_ssize_t j) noexcept nogil:
    cdef double z = x[j] / lp.unit[j]
    return min(max(z, lp.lower[j]), lp.upper[j]) if fabs(z) < FAR else 0


cdef inline void finish_start(LP* lp) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(lp.rank):
        lp.z[c] = 0
    locate(lp)
    perturb_prices(lp)
    if lp.stale or not isfinite(largest(lp.z, lp.width)):
        start_cold(lp)


cdef inline void start_from_basis(
    LP* lp, const double* x, const int32_t* active, const int8_t* signs
) noexcept nogil:
    """Take as much of an earlier basis as is regular here. It may be that of any system."""
    cdef Py_ssize_t j, k, row, halves = 0, unknowns = 0, n = lp.s.n, spare = lp.s.p
    cdef bint capped = False
    start_cold(lp)
    for k in range(n + 1):
        row = max(<Py_ssize_t>active[k], -<Py_ssize_t>active[k]) - 1
        capped |= row == lp.s.m + lp.s.p
        if 0 <= row < lp.s.m + lp.s.p and halves < 2 * lp.slots:
            lp.chosen[halves] = pair(slot_for(lp, row, &spare), active[k] < 0)
            halves += rough(lp.limits[lp.chosen[halves]]) < FAR
    for j in range(n):
        rest_near(lp, lp.position[j], scaled(lp, x, j))
        if signs[j] and lp.lower[j] < lp.upper[j]:
            nominate(lp, j, signs[j], &unknowns)
    if not capped:
        nominate(lp, n, 1, &unknowns)
    if not invert_at_once(lp, halves, unknowns):
        if not build_basis(lp, halves, unknowns, 4 * NOISE if lp.careful else 1e-7, halves):
            lp.careful = True
    finish_start(lp)


cdef inline void start_from_point(LP* lp, const double* x) noexcept nogil:
    """Guess the basis: the unknowns that are off their resting places, and the tightest halves."""
    cdef Py_ssize_t j, k, best, halves, unknowns = 0, n = lp.s.n
    cdef double least, value, near = 0
    start_cold(lp)
    for j in range(n):
        near = max(near, 1e-9 * fabs(scaled(lp, x, j)))
    for j in range(n):
        value = scaled(lp, x, j)
        rest_near(lp, lp.position[j], value)
        if fabs(rough(lp.z[lp.position[j]]) - value) > near:
            nominate(lp, j, value, &unknowns)
            lp.z[lp.position[j]] = value
    nominate(lp, n, 1, &unknowns)
    lp.z[lp.position[n]] = 0
    fill_gaps(lp, lp.z, lp.gaps, True)
    least = INFINITY
    for k in range(2 * lp.s.p, 2 * lp.slots):
        least = min(least, rough(lp.gaps[pair(k // 2, k % 2)]))
    lp.z[lp.position[n]] = least
    fill_gaps(lp, lp.z, lp.gaps, True)
    halves = 0
    while halves < 2 * unknowns:
        best, least = -1, FAR / 2
        for k in range(2 * lp.pitch):
            if rough(lp.gaps[k]) < least:
                best, least = k, rough(lp.gaps[k])
        if best < 0:
            break
        lp.chosen[halves], lp.gaps[best] = best, FAR
        halves += 1
    build_basis(lp, halves, unknowns, 1e-4, halves)
    finish_start(lp)
