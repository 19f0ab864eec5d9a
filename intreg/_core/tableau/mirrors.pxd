"""Without bounds, the tableau holds only one of u and v. The other is its *mirror*.

Raising both by 1 leaves x as it is, and takes twice the radii from the slacks. So in any row of the
tableau, their two entries add up to 2 y @ rad, where y holds the row's entries for the halves.
That halves the tableau, at the price of one product for each unknown that rests.

The mirror of column c has its rate and its price at `across` + c. That of an unknown which is about
to leave the basis has no column to go by, and borrows the spare one.
"""

from intreg._core.common.guesses cimport NUDGE
from intreg._core.common.singles cimport (
    SINGLES,
    fload,
    four_sums,
    fsplat,
    fstore,
    fvec,
    fvfma,
    is_negative,
    isplat,
    ivec,
    mask,
    only,
    whole_vectors,
)
from intreg._core.common.system cimport System
from intreg._core.tableau.table cimport (
    DOWN,
    KINDS,
    LISTINGS,
    LOWER_HALF,
    RESTING,
    TIGHT,
    UP,
    Listed,
    Listing,
    Table,
    index_of,
    kind_of,
    spare_column,
)


cdef inline bint is_half(int variable) noexcept nogil:
    return kind_of(variable) <= LOWER_HALF


cdef inline bint is_unknown(const System* s, int variable) noexcept nogil:
    return (kind_of(variable) | 1 == DOWN) & (index_of(variable) < s.n)


cdef inline mask halves_in(const Table* t, Py_ssize_t block) noexcept nogil:
    cdef ivec kinds = (<const ivec*>t.basic)[block] & isplat(KINDS - 1)
    return is_negative(kinds - isplat(LOWER_HALF + 1))


cdef inline Listing* listing_for(Table* t, const System* s, int variable) noexcept nogil:
    return t.listings + TIGHT * is_half(variable) + RESTING * is_unknown(s, variable)


cdef inline void enlist(Table* t, const System* s, int column) noexcept nogil:
    cdef Listing* listing = listing_for(t, s, t.nonbasic[column])
    listing.items[listing.count] = Listed(column, index_of(t.nonbasic[column]))
    t.places[column] = listing.count
    listing.count += 1


cdef inline void strike_off(Table* t, const System* s, int column, int variable) noexcept nogil:
    cdef Listing* listing = listing_for(t, s, variable)
    listing.count -= 1
    cdef Listed last = listing.items[listing.count]
    listing.items[t.places[column]], t.places[last.column] = last, t.places[column]


cdef inline void list_columns(Table* t, const System* s) noexcept nogil:
    cdef int k
    for k in range(LISTINGS):
        t.listings[k].count = 0
    for k in range(spare_column(t)):
        enlist(t, s, k)


cdef inline void gather_halves(Table* t, const System* s, const float* row) noexcept nogil:
    """Set y to the sum of a row's entries for the two halves of each row of the system."""
    cdef Listing tight = t.listings[TIGHT]
    cdef float* y = t.y
    cdef Py_ssize_t k
    for k in range(whole_vectors(s.m)):
        fstore(y + k * SINGLES, fsplat(0))
    for k in range(tight.count):
        y[tight.items[k].index] += row[tight.items[k].column]


cdef inline void sum_pairs(
    const Table* t, Py_ssize_t blocks, const Listed* unknowns, float* sums
) noexcept nogil:
    """2 y @ rad, for four unknowns."""
    cdef const fvec* widths[4]
    cdef fvec totals[4]
    cdef Py_ssize_t block, k
    for k in range(4):
        widths[k], totals[k] = t.widths + unknowns[k].index * blocks, fsplat(0)
    for block in range(blocks):
        for k in range(4):
            totals[k] = fvfma(widths[k][block], fload(t.y + block * SINGLES), totals[k])
    four_sums(totals, sums)


cdef inline void rate_mirrors(Table* t, const System* s, int leaving) noexcept nogil:
    """Complete the pivot row, which is that of this variable."""
    cdef Listing resting = t.listings[RESTING]
    cdef Py_ssize_t c, k, first, blocks = whole_vectors(s.m), spare = spare_column(t)
    cdef const float* rates = t.rates
    cdef float* mirrors = t.rates + t.across
    cdef float sums[4]
    cdef bint borrows = is_unknown(s, leaving)
    for k in range(4):  # the leaving unknown rides along; otherwise this only pads the list
        resting.items[resting.count + k] = Listed(spare, index_of(leaving) * borrows)
    if borrows:
        gather_halves(t, s, t.prices)
        sum_pairs(t, blocks, resting.items + resting.count, sums)
        t.nonbasic[spare], t.prices[t.across + spare] = leaving, 2 * NUDGE + sums[0]
    gather_halves(t, s, rates)
    if is_half(leaving):
        t.y[index_of(leaving)] -= 1
    for k in range(whole_vectors(t.across)):
        fstore(mirrors + k * SINGLES, fsplat(0))
    for first in range(0, resting.count + borrows, 4):
        sum_pairs(t, blocks, resting.items + first, sums)
        for k in range(4):
            c = resting.items[first + k].column
            mirrors[c] = sums[k] - rates[c]
    mirrors[spare] = 1 + mirrors[spare] if borrows else 0


cdef inline void reflect(Table* t, const System* s, Py_ssize_t column) noexcept nogil:
    """Exchange a column for its mirror."""
    cdef Listing tight = t.listings[TIGHT]
    cdef Py_ssize_t block, first, k, mirror = t.across + column, j = index_of(t.nonbasic[column])
    cdef const float* widths = <float*>(t.widths + j * whole_vectors(s.m))
    cdef float* own = <float*>t.scratch
    cdef fvec* entries
    cdef fvec sums[4]
    cdef Listed half
    for k in range(4):  # the list is padded with a column of zeros
        tight.items[tight.count + k] = Listed(spare_column(t), 0)
    for k in range(t.grid.blocks * SINGLES):
        own[k] = widths[index_of(t.basic[k]) * is_half(t.basic[k])]
    for block in range(t.grid.blocks):
        entries = t.grid.entries + block * t.grid.pitch
        sums[0] = -only(halves_in(t, block), fload(own + block * SINGLES))
        sums[1], sums[2], sums[3] = -entries[column], fsplat(0), fsplat(0)
        for first in range(0, tight.count, 4):
            for k in range(4):
                half = tight.items[first + k]
                sums[k] = fvfma(fsplat(widths[half.index]), entries[half.column], sums[k])
        entries[column] = (sums[0] + sums[1]) + (sums[2] + sums[3])
    t.nonbasic[column] ^= UP ^ DOWN
    t.rates[column], t.rates[mirror] = t.rates[mirror], t.rates[column]
    t.prices[column], t.prices[mirror] = t.prices[mirror], t.prices[column]


cdef inline void follow_pivot(Table* t, const System* s, int column, int entered) noexcept nogil:
    """Keep the lists and the mirrors' prices true, once a variable has entered from this column."""
    cdef Py_ssize_t spare = spare_column(t)
    if column == spare:
        t.rates[spare] = 0
    else:
        strike_off(t, s, column, entered)
        enlist(t, s, column)
        t.prices[t.across + column] = t.prices[t.across + spare]
