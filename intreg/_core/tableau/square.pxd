"""Start a square system from the basis that simplex/guess.pxd describes.

One elimination solves for the midpoints, and a second takes the tableau to that basis. As their
columns are known beforehand, TOGETHER pivots share a pass over the rows.
"""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport malloc
from libc.string cimport memset

from intreg._core.common.guesses cimport NUDGE, nudge
from intreg._core.common.singles cimport (
    SINGLES,
    fload,
    fsplat,
    fstore,
    fsum,
    fvabs,
    fvec,
    fvfma,
    fvmax,
    whole_vectors,
)
from intreg._core.common.system cimport Answer, System, b_entry, weight
from intreg._core.tableau.pivots cimport best_place, solve_row, tagged, take_row
from intreg._core.tableau.table cimport (
    TOGETHER,
    UP,
    Grid,
    Table,
    aligned,
    fill_block,
    grid_of,
    kind_of,
    row_at,
    value_at,
)


cdef struct Square:
    Grid midpoints
    fvec* factors   # of the pivots saved up: TOGETHER vectors for each block
    float* rates    # and their rows, each `across` long
    float* is_open  # by row: 1 if it may still take a pivot, or else 0
    float* costs    # by row of the system: the multiplier of its upper half, or minus its lower's
    int* rows       # by unknown: where its pivot is
    Py_ssize_t across


cdef inline void* allocate_square(Square* q, const System* s) noexcept nogil:
    """Return the memory, which the caller frees."""
    cdef Grid grid = grid_of(NULL, s.n, s.n + 1)
    cdef Py_ssize_t size = grid.blocks * grid.pitch, blocks = whole_vectors(2 * s.n)
    cdef void* memory = malloc((size + (2 * TOGETHER + 3) * blocks) * sizeof(fvec) + 64)
    q.midpoints, q.across = grid_of(aligned(memory), s.n, s.n + 1), blocks * SINGLES
    q.factors = q.midpoints.entries + size
    q.rates = <float*>(q.factors + TOGETHER * blocks)
    q.is_open, q.costs = q.rates + TOGETHER * q.across, q.rates + (TOGETHER + 1) * q.across
    q.rows = <int*>(q.costs + q.across)
    return memory


cdef inline Py_ssize_t take_column(
    Square* q, const Grid* grid, Py_ssize_t column, Py_ssize_t saved, float least
) noexcept nogil:
    """Move a column into the next factors. Return its largest open row, or -1 if that is small."""
    cdef Py_ssize_t block, k
    cdef fvec factor, best = fsplat(0)
    cdef fvec* entry
    for block in range(grid.blocks):
        entry = grid.entries + block * grid.pitch + column
        factor, entry[0] = entry[0], fsplat(0)
        for k in range(saved):
            factor = fvfma(
                q.factors[block * TOGETHER + k], fsplat(q.rates[k * q.across + column]), factor
            )
        q.factors[block * TOGETHER + saved] = factor
        best = fvmax(tagged(fvabs(factor) * fload(q.is_open + block * SINGLES), block), best)
    for k in range(saved):
        q.rates[k * q.across + column] = 0
    return best_place(best, least)


cdef inline void save_pivot(
    Square* q, const Grid* grid, Py_ssize_t row, Py_ssize_t column, Py_ssize_t saved
) noexcept nogil:
    """Complete the pivot whose column has just been taken."""
    cdef float* factors = <float*>(q.factors + row // SINGLES * TOGETHER) + row % SINGLES
    cdef float* rates = q.rates + saved * q.across
    cdef Py_ssize_t block, k
    cdef fvec rate
    take_row(grid, row, rates)
    for block in range(whole_vectors(grid.width)):
        rate = fload(rates + block * SINGLES)
        for k in range(saved):
            rate = fvfma(
                fsplat(factors[k * SINGLES]), fload(q.rates + k * q.across + block * SINGLES), rate
            )
        fstore(rates + block * SINGLES, rate)
    solve_row(rates, grid.width, column, factors[saved * SINGLES])
    for k in range(saved + 1):
        factors[k * SINGLES] = k == saved
    q.is_open[row] = 0


cdef inline void apply_to_blocks(
    const Square* q, Grid grid, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """The pivots that were saved up, in one or two blocks, which share the loads of the rates."""
    cdef fvec factors[2][TOGETHER]
    cdef fvec sums[2]
    cdef fvec* entries = grid.entries + first * grid.pitch
    cdef const float* rates = q.rates
    cdef Py_ssize_t block, c, k, across = q.across
    for block in range(count):
        for k in range(TOGETHER):
            factors[block][k] = q.factors[(first + block) * TOGETHER + k]
    for c in range(grid.width):
        for block in range(count):
            sums[block] = entries[block * grid.pitch + c]
        for k in range(TOGETHER):
            for block in range(count):
                sums[block] = fvfma(factors[block][k], fsplat(rates[k * across + c]), sums[block])
        for block in range(count):
            entries[block * grid.pitch + c] = sums[block]


cdef inline void apply_pivots(const Square* q, Grid grid, bint downward) noexcept nogil:
    cdef Py_ssize_t k, pairs = grid.blocks // 2
    for k in range(pairs):
        apply_to_blocks(q, grid, 2 * (pairs - 1 - k if downward else k), 2)
    if grid.blocks % 2:
        apply_to_blocks(q, grid, 2 * pairs, 1)


cdef inline bint eliminate(Square* q, const Grid* grid, Py_ssize_t n, float least) noexcept nogil:
    """Pivot in the first n columns, on open `rows`. Return whether no pivot was small."""
    cdef Py_ssize_t j, saved
    memset(q.factors, 0, grid.blocks * TOGETHER * sizeof(fvec))
    for j in range(n):
        saved = j % TOGETHER
        if not saved:
            memset(q.rates, 0, TOGETHER * q.across * sizeof(float))
        q.rows[j] = take_column(q, grid, j, saved, least)
        if q.rows[j] < 0:
            return False
        save_pivot(q, grid, q.rows[j], j, saved)
        if saved == TOGETHER - 1 or j == n - 1:
            apply_pivots(q, grid[0], j // TOGETHER & 1)
    return True


cdef inline void load_midpoints(Square* q, Table* t, const System* s) noexcept nogil:
    """The equations mid b - mid A @ z = 0, by way of the upper halves, with all rows open."""
    cdef Grid* grid = &q.midpoints
    cdef const fvec* upper
    cdef fvec* entries
    cdef Py_ssize_t block, i, j, n = s.n
    for block in range(grid.blocks):
        fill_block(t, s, block)
        upper, entries = t.grid.entries + block * t.grid.pitch, grid.entries + block * grid.pitch
        for j in range(n):
            entries[j] = fvfma(fsplat(0.5), t.widths[j * grid.blocks + block], upper[j])
        for j in range(n, grid.pitch):
            entries[j] = fsplat(0)
    for i in range(grid.blocks * SINGLES):
        q.is_open[i] = i < n
    for i in range(n):
        row_at(grid, i)[n * SINGLES] = weight(s, i) * b_entry(s, i).mid / t.size


cdef inline double guess_signs(Square* q, Table* t, const System* s) noexcept nogil:
    """Solve for the midpoints, give the columns the signs of that point, and set `costs`.

    Return the radii's term there, over the size of b: inf if the matrix is near to singular.
    """
    cdef const Grid* grid = &q.midpoints
    cdef float* slopes = q.is_open  # of the radii's term, or else of |z|; by the unknowns' rows
    cdef Py_ssize_t block, j, n = s.n
    cdef double spread = 0, z
    cdef fvec entry, cost
    load_midpoints(q, t, s)
    if not eliminate(q, grid, n, max(1e-4, 0.05 * t.radius)):
        return INFINITY
    for j in range(n):
        z = value_at(grid, q.rows[j])
        spread += t.radii[j] * fabs(z)
        slopes[q.rows[j]] = (1 - 2 * (z < 0)) * (t.radii[j] / t.radius if t.radius else 1)
        t.nonbasic[j] += z < 0
    for j in range(n):
        cost = fsplat(0)
        for block in range(grid.blocks):
            entry = grid.entries[block * grid.pitch + j]
            cost = fvfma(fload(slopes + block * SINGLES), entry, cost)
        q.costs[q.rows[j]] = fsum(cost)
    return spread


cdef inline void write_guess(
    const Square* q, const Table* t, const System* s, Answer* answer
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(s.n):
        answer.x[k], answer.signs[k] = 0, 1 if kind_of(t.nonbasic[k]) == UP else -1
        answer.active[k] = -(k + 1) if q.costs[k] < 0 else k + 1
    answer.active[s.n], answer.nit[0] = s.m + 1, 0


cdef inline bint go_to_guess(Square* q, Table* t, Py_ssize_t n) noexcept nogil:
    """Pivot the first tableau to the basis that was guessed. Return whether that is regular."""
    cdef Py_ssize_t i, j, row
    memset(q.is_open, 0, q.across * sizeof(float))
    for i in range(n):
        q.is_open[i + n * (q.costs[i] < 0)] = 1
    if not eliminate(q, &t.grid, n, 1e-4):
        return False
    for j in range(n):
        row = q.rows[j]
        t.basic[row], t.nonbasic[j] = t.nonbasic[j], t.basic[row]
        t.prices[j] = NUDGE * fabs(q.costs[row % n]) + 1e-3 * nudge(j)
    return True
