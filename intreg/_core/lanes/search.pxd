"""The dual simplex method on the pieces of a group, in single precision and without a branch.

A basis is always n + 1 pieces, so all lanes do the same work. There are no safeguards: what the
search finds is only a guess, for proof.pxd to confirm. A lane that has ended keeps its bits while
the others go on.
"""

from libc.math cimport INFINITY

from intreg._core.common.guesses cimport CACHE_LINE, LEAST_MULTIPLIER, LEAST_PIVOT, NUDGE, nudge
from intreg._core.common.simd cimport prefetch
from intreg._core.common.singles cimport (
    ALL,
    MAX_SINGLES,
    NONE,
    SINGLES,
    bits_of,
    choose,
    either,
    fvfma,
    forget_loads,
    from_bits,
    fsplat,
    fvabs,
    fvec,
    fvmax,
    greater,
    ichoose,
    integer_at,
    is_negative,
    isplat,
    ivec,
    lanes_of,
    mask,
    negated,
    only,
    pick,
    same,
)
from intreg._core.lanes.fit cimport fit_midpoints, guess_piece, has_narrow_rows
from intreg._core.lanes.group cimport LOWER, MAX_ORDER, PROP, ROW_SHIFT, Group, is_bound


cdef extern from *:
    """
    #define TOLERANCE 5e-7f
    #define PROP_URGENCY 1e25f
    """
    const float TOLERANCE     # a violation below this, relative to z, is rounding
    const float PROP_URGENCY  # so far above 1 / LEAST_MULTIPLIER that the props leave first


cdef inline void start(Group* g, Py_ssize_t n, mask busy) noexcept nogil:
    """In the busy lanes, put t at the cap, and each unknown on a prop at z, or on a bound."""
    cdef Py_ssize_t j, m = g.m
    cdef fvec zero = fsplat(0), one = fsplat(1), far = fsplat(INFINITY), low, high
    cdef mask on_low, on_high
    cdef ivec piece
    for j in range((n + 1) * (n + 1)):
        g.inverse[j] = only(~busy, g.inverse[j])
    for j in range(n + 1):
        low, high = g.lows[m + j], g.highs[m + j]
        g.kink[j] = choose(greater(zero, low), only(~greater(high, zero), far), -far)
        on_low = ~greater(g.z[j], low) if j < n else NONE
        on_high = ~(greater(high, g.z[j]) | on_low) if j < n else ALL
        piece = ichoose(on_low, isplat(LOWER), ichoose(on_high, isplat(0), isplat(PROP)))
        g.z[j] = choose(busy & on_low, low, choose(busy & on_high, high, g.z[j]))
        g.piece[j] = ichoose(busy, piece | isplat((m + j) << ROW_SHIFT), g.piece[j])
        g.y[j] = fsplat(nudge(j) if j < n else 1)
        g.urgency[j] = choose(on_low | on_high, one / g.y[j], fsplat(PROP_URGENCY))
        g.inverse[j * (n + 2)] = choose(busy, negated(on_low, one), g.inverse[j * (n + 2)])


cdef inline fvec worst_row(Group* g, Py_ssize_t n, Py_ssize_t block, ivec* found) noexcept nogil:
    """The largest violation at z in one block, the bounds or the cap, and the row that has it.

    Meanwhile it fetches the matrices of the next group into the cache.
    """
    cdef fvec z[MAX_ORDER]
    cdef fvec sizes[MAX_ORDER]
    cdef const fvec* mids
    cdef const fvec* rads
    cdef Py_ssize_t i, j, first = block * g.block_rows, m = g.m, ahead = g.fetched
    cdef fvec mid, rad, excess, worst = g.z[n] - g.highs[m + n]
    cdef ivec row = isplat(first), best = isplat(m + n)
    for j in range(n):
        z[j] = g.z[j]
        sizes[j] = negated(greater(g.kink[j], z[j]), z[j])
    for i in range(first, min(first + g.block_rows, m)):
        if ahead < g.to_fetch:
            prefetch(g.sources.A_first[SINGLES - 1], m * n + ahead)
            prefetch(g.sources.A_second[SINGLES - 1], m * n + ahead)
            ahead += CACHE_LINE
        mids, rads = g.mids + i * n, g.rads + i * n
        mid, rad = mids[0] * z[0], fvfma(rads[0], sizes[0], g.z[n])
        for j in range(1, n):
            mid, rad = fvfma(mids[j], z[j], mid), fvfma(rads[j], sizes[j], rad)
        excess = fvmax(g.lows[i] - mid, mid - g.highs[i]) + rad
        best, worst = ichoose(greater(excess, worst), row, best), fvmax(excess, worst)
        row = row + isplat(1)
    if g.bounded:
        for j in range(n):
            excess = fvmax(g.lows[m + j] - z[j], z[j] - g.highs[m + j])
            best, worst = ichoose(greater(excess, worst), isplat(m + j), best), fvmax(excess, worst)
    found[0], g.fetched = best, ahead
    return worst


cdef inline ivec spell_out(const Group* g, Py_ssize_t n, ivec row, fvec* normal) noexcept nogil:
    """Return the piece of this row that z violates most, and fill in its coefficients."""
    cdef const fvec* mids[MAX_SINGLES]
    cdef const fvec* ends[MAX_SINGLES]
    cdef Py_ssize_t j, k, rads = g.rads - g.mids
    cdef fvec rad, lower_end, mid = fsplat(0)
    cdef ivec piece = row << ROW_SHIFT
    cdef mask lower, negative
    for k in range(SINGLES):
        ends[k] = g.lows + integer_at(&row, k)
    lower_end = pick(ends, 0)
    for k in range(SINGLES):
        mids[k] = g.mids + n * integer_at(&row, k)
    for j in range(n):
        normal[j] = pick(mids, j)
        mid = fvfma(normal[j], g.z[j], mid)
    lower = greater(lower_end - mid, mid - pick(ends, g.highs - g.lows))
    for j in range(n):
        rad, negative = pick(mids, rads + j), greater(g.kink[j], g.z[j])
        normal[j] = negated(lower, normal[j]) + negated(negative, rad)
        piece = piece | ichoose(negative, isplat(1 << j), isplat(0))
    normal[n] = only(~is_bound(g, n, row), fsplat(1))
    return piece | ichoose(lower, isplat(LOWER), isplat(0))


cdef inline mask pivot(
    Group* g, Py_ssize_t n, ivec piece, const fvec* normal, fvec violation, mask busy, fvec least
) noexcept nogil:
    """In the busy lanes, bring in a piece with at least this multiplier. Return where it came."""
    cdef fvec rates[MAX_ORDER]
    cdef fvec column[MAX_ORDER]
    cdef mask leaves[MAX_ORDER]
    cdef fvec* inverse = g.inverse
    cdef fvec rate, score, length, entry, best = fsplat(0), one = fsplat(1)
    cdef ivec places = isplat(MAX_ORDER - 1)
    cdef Py_ssize_t c, h
    forget_loads()
    for h in range(n + 1):  # rates = normal @ inverse
        rate = normal[n] * inverse[n * (n + 1) + h]
        for c in range(n):
            rate = fvfma(normal[c], inverse[c * (n + 1) + h], rate)
        rates[h] = rate
    forget_loads()
    for h in range(n + 1):  # the least y / rate leaves; a prop goes whatever the sign of its rate
        rate = choose(is_negative(g.piece[h]), fvabs(rates[h]), rates[h])
        score = only(greater(rate, fsplat(LEAST_PIVOT)), rate * g.urgency[h])
        best = fvmax(from_bits(bits_of(score) & ~places | isplat(h)), best)  # its place rides along
    busy = busy & greater(best, fsplat(LEAST_PIVOT * LEAST_PIVOT))
    rate, length = one, only(busy, one / best)
    for h in range(n + 1):
        leaves[h] = same(bits_of(best) & places, isplat(h)) & busy
        rate = choose(leaves[h], rates[h], rate)
    rate = only(busy, one / rate)
    for h in range(n + 1):
        score = fvmax(fvfma(-length, rates[h], g.y[h]), fsplat(LEAST_MULTIPLIER))
        g.y[h] = choose(leaves[h], fvmax(length, least), score)
        g.piece[h] = ichoose(leaves[h], piece, g.piece[h])
        g.urgency[h] = choose(is_negative(g.piece[h]), fsplat(PROP_URGENCY), one / g.y[h])
        rates[h] = only(busy, rate * (only(leaves[h], one) - rates[h]))
    violation = only(busy, -rate * violation)
    for c in range(n + 1):
        entry = only(leaves[0], inverse[c * (n + 1)])
        for h in range(1, n + 1):
            entry = either(entry, only(leaves[h], inverse[c * (n + 1) + h]))
        column[c], g.z[c] = entry, fvfma(entry, violation, g.z[c])
    forget_loads()
    for c in range(n + 1):
        for h in range(n + 1):
            inverse[c * (n + 1) + h] = fvfma(column[c], rates[h], inverse[c * (n + 1) + h])
    return busy


cdef inline void descend(Group* g, Py_ssize_t n, mask busy, Py_ssize_t guesses) noexcept nogil:
    """Pivot until no lane sees a violation, or for over twice as long as that usually takes.

    The first pivots bring in the pieces that were guessed, and are not counted.
    """
    cdef Py_ssize_t c, iteration, block = 0
    cdef fvec normal[MAX_ORDER]
    cdef fvec size, violation, least
    cdef ivec row, piece, unseen = isplat(g.blocks - 1)  # blocks to find clean, less one
    cdef mask violated, is_narrow = has_narrow_rows(g) if guesses else NONE
    for iteration in range((7 * n + 8) * min(g.blocks, 2) + 4 * g.blocks):
        least = fsplat(nudge(n + iteration))
        if iteration < guesses:
            piece = guess_piece(g, n, iteration, normal, &violation)
            least = fsplat(0.01) * least + fsplat(NUDGE) * fvabs(g.costs[iteration])
            violated = busy & is_narrow
        else:
            violation, size = worst_row(g, n, block, &row), fvabs(g.z[n])
            for c in range(n):
                size = fvmax(fvabs(g.z[c]), size)
            violated = busy & greater(violation, fsplat(TOLERANCE) * size)
            unseen = ichoose(violated, isplat(g.blocks - 1), unseen - isplat(1))
            busy, block = busy & ~is_negative(unseen), block + 1 if block + 1 < g.blocks else 0
            if not lanes_of(busy):
                break
            piece = spell_out(g, n, row, normal)
            g.nit = g.nit + ichoose(violated, isplat(1), isplat(0))
        busy = busy & (pivot(g, n, piece, normal, violation, violated, least) | ~violated)


cdef inline mask has_prop(const Group* g, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t h
    cdef ivec pieces = isplat(0)
    for h in range(n + 1):
        pieces = pieces | g.piece[h]
    return is_negative(pieces)


cdef inline void search(Group* g, Py_ssize_t n) noexcept nogil:
    """Start from the fit. Where a prop stays, that is no vertex: start again from the origin."""
    cdef Py_ssize_t j, attempt
    cdef mask busy = ALL
    g.nit, g.fetched = isplat(0), 0
    cdef Py_ssize_t guesses = fit_midpoints(g, n)
    for attempt in range(2):
        start(g, n, busy)
        descend(g, n, busy, 0 if attempt else guesses)
        busy = has_prop(g, n)
        if attempt or not lanes_of(busy):
            break
        for j in range(n):
            g.z[j] = only(~busy, g.z[j])
