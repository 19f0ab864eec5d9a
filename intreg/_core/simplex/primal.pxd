"""The primal simplex method: keep the point feasible, and take moves whose price is negative."""

from libc.math cimport fabs

from intreg._core.common.real cimport clear, first_lanes, largest, narrow, real, rload, rough, total
from intreg._core.common.simd cimport LANES, best_tag, splat, tagged, vec, vmax, where_greater
from intreg._core.common.system cimport ITERATION_LIMIT, OPTIMAL, STALLED
from intreg._core.simplex.basis cimport (
    exchange,
    first_price,
    locate,
    rates_for_half,
    rates_for_unknown,
    rest,
    set_moving,
    stage_half,
    stage_unknown,
    step_for,
)
from intreg._core.simplex.start cimport rebuild
from intreg._core.simplex.state cimport (
    FAR,
    LP,
    NOISE,
    is_second,
    multipliers,
    must_stop,
    pair,
    random,
    unpair,
)
from intreg._core.simplex.vertex cimport (
    end_of_gaps,
    fill_gaps,
    first_to_vanish,
    height,
    is_at_cap,
    price,
)


cdef inline double price_noise(const LP* lp, real* prices) noexcept nogil:
    return 8 * NOISE * total(multipliers(lp, prices), lp.rank)


cdef inline Py_ssize_t best_move(LP* lp, bint by_chance) noexcept nogil:
    """A move of negative price, or -1. Where chance has a say, the method cannot cycle."""
    cdef double gain, top = 0, noise = price_noise(lp, lp.prices)
    cdef Py_ssize_t move = first_price(lp, lp.rank), stop = 2 * lp.width + lp.rank, best = -1
    cdef vec gains, tops = splat(0), least = splat(noise)
    if not by_chance:
        while move < stop:
            gains = -narrow(first_lanes(rload(lp.prices + move), stop - move))
            tops = vmax(tagged(where_greater(gains, least, gains, splat(0)), move), tops)
            move += LANES
        return best_tag(tops)
    for move in range(move, stop):
        gain = -rough(lp.prices[move])
        if gain > max(noise, top):
            gain *= random(lp) ** 2 + 1e-9
            if gain > top:
                best, top = move, gain
    return best


cdef inline bint take_move(LP* lp, Py_ssize_t move) noexcept nogil:
    """Go along a move to the next vertex, and return whether there is one."""
    cdef Py_ssize_t c, blocker, position = unpair(move)
    cdef bint is_column = move < 2 * lp.width, is_half
    cdef double end = 0, room = FAR, resting = 0
    lp.nit += 1
    clear(lp.step, lp.width)
    step_for(lp, move)
    if is_column:
        set_moving(lp, position, lp.turn[move])
        resting, end = rough(lp.z[position]), lp.segment[move] * (1 - 2 * is_second(move))
        room = fabs(end - resting)
        rest(lp, position, resting)
        lp.step[position] = 1 - 2 * is_second(move)
    fill_gaps(lp, lp.z, lp.gaps, True)
    fill_gaps(lp, lp.step, lp.gap_rates, False)
    for c in range(lp.rank):
        lp.gap_rates[lp.half[c]] = 0
    blocker = first_to_vanish(
        lp.gaps, lp.gap_rates, 0, end_of_gaps(lp),
        NOISE * largest(lp.z, lp.width), 64 * NOISE * largest(lp.step, lp.width),
    )
    if blocker >= 0 and rough(lp.gaps[blocker]) > FAR / 2:
        blocker = -1
    if room < FAR / 2 and (
        blocker < 0 or rough(lp.gaps[blocker]) >= -room * rough(lp.gap_rates[blocker])
    ):
        rest(lp, position, end)  # it crosses its whole segment
        return True
    if blocker < 0:
        return False
    is_half = blocker < 2 * lp.pitch
    if is_half:
        stage_half(lp, blocker)
        rates_for_half(lp)
    else:
        stage_unknown(lp, unpair(blocker) - lp.pitch)
        end = lp.segment[pair(lp.rank - 1, is_second(blocker))]
        rest(lp, lp.rank - 1, -end if is_second(blocker) else end)
        rates_for_unknown(lp, is_second(blocker))
    # The row and the column of a pivot must agree about it.
    if not fabs(rough(lp.price_rates[move]) / rough(lp.gap_rates[blocker]) + 1) < 0.1:
        return False
    exchange(lp, move, is_half, lp.gaps[blocker])
    return True


cdef inline bint advance(LP* lp, Py_ssize_t move) noexcept nogil:
    """Take a move with every solve refined, and return whether the arithmetic held."""
    lp.careful = True
    if not take_move(lp, move):
        return False
    locate(lp)
    return not lp.stale or rebuild(lp)


cdef inline int primal_simplex(LP* lp, double reward, const double* cost) noexcept nogil:
    """From a feasible vertex, maximise reward * t - cost @ |z|, and return a status."""
    cdef Py_ssize_t move
    cdef double highest = -FAR
    while cost or not is_at_cap(lp):
        price(lp, lp.prices, reward, cost)
        if lp.stale:
            if not rebuild(lp):
                return STALLED
            price(lp, lp.prices, reward, cost)
        move, highest = best_move(lp, cost or height(lp) <= highest), max(highest, height(lp))
        if move < 0:
            break
        if must_stop(lp):
            return ITERATION_LIMIT
        if not advance(lp, move):
            return STALLED
    return OPTIMAL
