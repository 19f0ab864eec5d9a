"""The dual simplex method on the tableau, by steepest edges.

The pass that updates the rows also finds their norms, at no cost. The only safeguard is to give
up: what the search finds is a guess, for vertex.pxd to confirm.
"""

from intreg._core.batch cimport counter_read
from intreg._core.common.guesses cimport CACHE_LINE, LEAST_MULTIPLIER, LEAST_PIVOT, NUDGE
from intreg._core.common.simd cimport prefetch
from intreg._core.common.singles cimport (
    SINGLES,
    bits_of,
    choose,
    copy_lane,
    fload,
    from_bits,
    fsplat,
    fstore,
    fvec,
    fvfma,
    fvmax,
    fvmin,
    greater,
    greatest,
    integer_at,
    isplat,
    ivec,
    mask,
    only,
    same,
    single_at,
    single_numbers,
    whole_vectors,
)
from intreg._core.common.system cimport System
from intreg._core.tableau.mirrors cimport follow_pivot, list_columns, rate_mirrors, reflect
from intreg._core.tableau.table cimport TOGETHER, Grid, Table, spare_column


cdef extern from *:
    """
    #define TOLERANCE 2e-8f
    #define LENIENCE 0.25f
    """
    const float TOLERANCE  # a violation below this, over the norm of its row, is rounding
    const float LENIENCE   # of NUDGE: added to each price, it favours large pivots, which are fewer

cdef enum:
    PLACES = 4096      # more than there are rows or columns
    FETCHED_LINES = 4  # of the cache, in each pivot


cdef inline fvec tagged(fvec scores, Py_ssize_t block) noexcept nogil:
    """With their places in the low bits, one maximum finds both the best score and its place."""
    return from_bits(bits_of(scores) & isplat(-PLACES) | single_numbers() + isplat(block * SINGLES))


cdef inline Py_ssize_t best_place(fvec best, float least) noexcept nogil:
    """The place of the best score, or -1 if that is not above `least`."""
    best = greatest(best)
    cdef ivec bits = bits_of(best)
    return integer_at(&bits, 0) & PLACES - 1 if single_at(&best, 0) > least else -1


cdef inline mask is_at(Py_ssize_t place, Py_ssize_t block) noexcept nogil:
    return same(single_numbers(), isplat(place - block * SINGLES))


cdef inline void take_row(const Grid* grid, Py_ssize_t row, float* rates) noexcept nogil:
    """Move a row into `rates`, and leave zeros."""
    cdef fvec* entries = grid.entries + <size_t>row // SINGLES * grid.pitch
    cdef Py_ssize_t c, k, lane = row & SINGLES - 1
    cdef mask others = ~is_at(lane, 0)
    for c in range(0, grid.pitch, 4):
        copy_lane(entries + c, lane, rates + c)
        for k in range(4):
            entries[c + k] = only(others, entries[c + k])


cdef inline void solve_row(
    float* rates, Py_ssize_t length, Py_ssize_t column, float pivot
) noexcept nogil:
    """Turn a row into that of the variable which enters in this column."""
    cdef fvec reciprocal = fsplat(1 / pivot), rate
    cdef Py_ssize_t block
    for block in range(whole_vectors(length)):
        rate = choose(is_at(column, block), fsplat(1), -fload(rates + block * SINGLES))
        fstore(rates + block * SINGLES, reciprocal * rate)


cdef inline Py_ssize_t row_length(const Table* t) noexcept nogil:
    return t.across << t.mirrored


cdef inline Py_ssize_t cheapest_column(const Table* t) noexcept nogil:
    """The column or mirror of the least price / rate."""
    cdef Py_ssize_t block
    cdef fvec rate, price, best = fsplat(0)
    for block in range(whole_vectors(row_length(t))):
        rate = fload(t.rates + block * SINGLES)
        price = fload(t.prices + block * SINGLES) + fsplat(LENIENCE * NUDGE)
        rate = only(greater(rate, fsplat(LEAST_PIVOT)), rate / price)
        best = fvmax(tagged(rate, block), best)
    return best_place(best, LEAST_PIVOT * LEAST_PIVOT)


cdef inline void update_prices(Table* t, Py_ssize_t column) noexcept nogil:
    cdef fvec price = fsplat(t.prices[column]), updated
    cdef Py_ssize_t block
    t.prices[column] = 0
    for block in range(whole_vectors(row_length(t))):
        updated = fvfma(price, fload(t.rates + block * SINGLES), fload(t.prices + block * SINGLES))
        fstore(t.prices + block * SINGLES, fvmax(updated, fsplat(LEAST_MULTIPLIER)))


cdef inline fvec add_to_block(
    fvec* entries, Py_ssize_t pitch, fvec factor, const float* rates
) noexcept nogil:
    """entries += outer(factor, rates). Return 1 + the sum of the squares in each row."""
    cdef fvec norms[TOGETHER]
    cdef fvec entry
    cdef Py_ssize_t k, c = 0
    for k in range(TOGETHER):
        norms[k] = fsplat(1.0 / TOGETHER)
    while c < pitch:
        for k in range(TOGETHER):
            entry = fvfma(factor, fsplat(rates[c + k]), entries[c + k])
            entries[c + k], norms[k] = entry, fvfma(entry, entry, norms[k])
        c += TOGETHER
    return (norms[0] + norms[1]) + (norms[2] + norms[3])


cdef inline Py_ssize_t update_rows(Table* t, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """Put the entering variable into every row. Return the one violated most steeply, or -1.

    The passes go up and down in turn, so that each begins with what is still in the cache.
    """
    cdef Grid grid = t.grid
    cdef const float* rates = t.rates
    cdef Py_ssize_t k, block, downward = t.nit & 1
    cdef fvec* entries
    cdef fvec factor, norm, value, best = fsplat(0)
    for k in range(grid.blocks):
        block = grid.blocks - 1 - k if downward else k
        entries = grid.entries + block * grid.pitch
        factor, entries[column] = choose(is_at(row, block), fsplat(1), entries[column]), fsplat(0)
        norm = add_to_block(entries, grid.pitch, factor, rates)
        value = fvmin(entries[grid.width - 1], fsplat(0))
        best = fvmax(tagged(value * value / norm, block), best)
    return best_place(best, TOLERANCE * TOLERANCE)


cdef inline bint search(
    Table* t, const System* s, Py_ssize_t max_iter, const Py_ssize_t* cancelled
) noexcept nogil:
    """Return whether the tableau came to look optimal. Meanwhile fetch the next matrix."""
    cdef Py_ssize_t column, ahead = 0, entries = s.m * s.n
    cdef Py_ssize_t row = update_rows(t, -1, spare_column(t))  # this changes nothing
    if t.mirrored:
        list_columns(t, s)
    while row >= 0:
        for _ in range(FETCHED_LINES if ahead < entries else 0):
            prefetch(s.A.first, entries + ahead)
            prefetch(s.A.second, entries + ahead)
            ahead += CACHE_LINE
        take_row(&t.grid, row, t.rates)
        if t.mirrored:
            rate_mirrors(t, s, t.basic[row])
        column = cheapest_column(t)
        if column < 0 or t.nit >= max_iter or counter_read(cancelled):
            return False
        if column >= t.across:
            column -= t.across
            reflect(t, s, column)
        solve_row(t.rates, row_length(t), column, t.rates[column])
        update_prices(t, column)
        t.basic[row], t.nonbasic[column] = t.nonbasic[column], t.basic[row]
        if t.mirrored:
            follow_pivot(t, s, column, t.basic[row])
        row = update_rows(t, row, column)
        t.nit += 1
    return True
