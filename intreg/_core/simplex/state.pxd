"""The linear programme behind max Tol, and the state of the simplex method on it.

Each row of the system gives two *halves*, for the upper (+) and the lower (-) end of b:

    maximise t   subject to   ±mid @ z + rad @ |z| + t <= limit,   lower <= z <= upper

The rows are multiplied by their weights, and z is x in units that bring the largest entry of
each column into [1, 2). A linear constraint is a *hard* row, with no radii and no t. The
unknown t is column n, with the upper bound min(w rad b), which is called the cap. Where far
or infinite ends put the cap out of sight, t is held under a lower *ceiling*, raised as needed.

An unknown either *rests* at a bound or at zero, where |z| has a kink, or it is *basic* and moves
in one segment between such points, where |z| = sign * z. As many halves are *active* (tight) as
there are basic unknowns, and their number is `rank`. The active halves in the basic columns form
the square matrix M, whose inverse is kept explicitly. It is all that a pivot updates.

The columns are kept in an order that has the basic ones first: a *position* counts in that
order. The rows at hand form the *pool*, in which a *slot* counts. The pool holds all rows, or
those of a tall system that are near to being tight.

Two flat arrays describe a vertex, so that one ratio test serves the primal and the dual method:

    gaps    the slack of each half in the pool | of each basic unknown to its segment's ends
    prices  the loss in t as each resting unknown moves up, or down | as each active half loosens

A pair of vectors holds the upper and lower (or up and down) entries of LANES slots or positions;
`pair` gives the index. Every array is padded with zeros to whole vectors.
"""

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc
from libc.string cimport memcpy, memset

from intreg._core.batch cimport counter_read
from intreg._core.common.dense cimport PANEL, whole_panels
from intreg._core.common.real cimport real, rough
from intreg._core.common.simd cimport LANES, padded, sketch
from intreg._core.common.system cimport System


cdef extern from *:
    """
    #define FAR 0x1p1020
    #define BLOCKED 0x1p600
    #define DRIFT (EXTENDED ? 1e-24 : 1e-11)
    #define NOISE (EXTENDED ? 1e-27 : 1e-15)
    #define PERTURBATION (EXTENDED ? 1e-21 : 1e-9)
    """
    const double FAR           # stands for an infinite limit, which a double-double cannot hold
    const double BLOCKED       # the price of a move that a bound forbids
    const double DRIFT         # the relative error that updates may gather before they are checked
    const double NOISE         # the relative error of a refined solution
    const double PERTURBATION  # of the prices, against ties in the dual method


cdef enum Pricing:  # how the dual method weighs violations: see edges.pxd
    PLAIN, BY_KIND, STEEPEST


cdef struct Mended:  # the violation that the last pivot removed
    double gap, edge
    bint is_half


cdef struct LP:
    const System* s
    System loaded  # the system whose matrix is in the pool, which the next one may share
    Py_ssize_t rank, slots
    Py_ssize_t columns  # n + 1, unless some are held back
    Py_ssize_t width, pitch, depth  # the padded numbers of columns, slots and active halves
    void* memory

    # By column
    double* unit       # x = unit * z
    double* radius     # the mean radius; an unknown without one has no kink
    double* lower
    double* upper
    double* penalty    # the cost of |z| in the perturbed problem
    Py_ssize_t* position

    # By slot: the hard rows come first
    real* pool         # tiles of LANES slots; in a tile, the midpoints and radii of each column
    sketch* sketches   # the same in single precision, and then one for each unknown
    bint sketched      # whether they are up to date
    real* limits       # in pairs
    double* norm       # the largest entry of the row
    Py_ssize_t* row
    uint8_t* pooled    # by row, for a tall system
    Py_ssize_t* shortlist  # of rows, for a very tall one
    Py_ssize_t listed, capacity

    # By position
    Py_ssize_t* column
    real* z
    double* sign
    double* segment    # in pairs: the upper end, and minus the lower
    double* turn       # in pairs: the sign that a resting unknown takes if it moves up, or down

    # By active half. One more can be staged behind them.
    Py_ssize_t* half   # its index in `gaps`
    real* block        # its midpoints, with the half's sign, and its radii, by position
    real* inverse      # a row for each basic position

    real* gaps
    double* stress     # how much the violation of a gap counts, unless pricing is plain
    double* edges      # of the halves: see edges.pxd
    double* last_gaps
    real* gap_rates    # per unit of the move that `step` holds
    real* step         # by position
    real* prices
    real* price_rates  # per unit of price on the constraint that is to become tight
    real* slopes       # the prices' derivatives with respect to θ, along the path
    double* doubts     # for each price, how far max Tol may be above t if it is in truth negative
    real* given        # scratch for the solves
    real* residual
    real* correction
    Py_ssize_t* chosen
    double* panel

    double cap
    Py_ssize_t cap_row
    double origin      # Tol(0), which tells the size of b without its far ends
    bint can_stop      # whether any unknown has a kink or a bound; if none has, pivots are few
    Pricing pricing
    Mended mended
    bint careful       # refine every solve, and use tight tolerances
    bint strict        # stay careful even where the basis is well-conditioned
    bint stale         # refinement has failed: the inverse needs rebuilding
    int64_t nit, max_iter
    int64_t admitted   # nit when rows last came into the pool
    const Py_ssize_t* cancelled
    uint64_t seed


cdef inline Py_ssize_t pair(Py_ssize_t k, bint second) noexcept nogil:
    return k + (k & -LANES) + second * LANES


cdef inline Py_ssize_t unpair(Py_ssize_t index) noexcept nogil:
    return (index >> 1 & -LANES) + (index & LANES - 1)


cdef inline bint is_second(Py_ssize_t index) noexcept nogil:
    return index & LANES != 0


cdef inline real* block_row(const LP* lp, Py_ssize_t h) noexcept nogil:
    """The midpoints of an active half. Its radii follow after `width`."""
    return lp.block + 2 * lp.width * h


cdef inline real* inverse_row(const LP* lp, Py_ssize_t position) noexcept nogil:
    return lp.inverse + lp.depth * position


cdef inline real* pool_row(const LP* lp, Py_ssize_t slot) noexcept nogil:
    """Column j has its midpoint at 2 * j * LANES from here, and its radius LANES further."""
    return lp.pool + 2 * (lp.s.n + 1) * (slot & -LANES) + (slot & LANES - 1)


cdef inline real* multipliers(const LP* lp, real* prices) noexcept nogil:
    """The part of a price vector that belongs to the active halves."""
    return prices + 2 * lp.width


cdef inline Py_ssize_t list_terms(LP* lp, const real* v, Py_ssize_t count) noexcept nogil:
    """List in `chosen` the columns that are basic, or have a non-zero in v[:count]."""
    cdef Py_ssize_t c, j, terms = 0
    if count > lp.s.n and 2 * lp.rank > count:  # memory serves the order of the pool fastest
        for j in range(count):
            c, lp.chosen[terms] = lp.position[j], j
            terms += (c < lp.rank) | (rough(v[c]) != 0)
        return terms
    memcpy(lp.chosen, lp.column, lp.rank * sizeof(Py_ssize_t))
    terms = lp.rank
    if count > lp.rank and (lp.s.lower or lp.position[lp.s.n] >= lp.rank or v != lp.z):
        for c in range(lp.rank, count):
            lp.chosen[terms] = lp.column[c]
            terms += rough(v[c]) != 0
    return terms


cdef inline bint is_tall(const LP* lp) noexcept nogil:
    return lp.slots < lp.s.m + lp.s.p


cdef inline bint must_stop(const LP* lp) noexcept nogil:
    return lp.nit >= lp.max_iter or counter_read(lp.cancelled)


cdef inline double random(LP* lp) noexcept nogil:
    """Uniform on [0, 1), by Knuth's linear congruential generator."""
    lp.seed = lp.seed * 6364136223846793005ULL + 1442695040888963407ULL
    return <int64_t>(lp.seed >> 11) / 9007199254740992.0


cdef inline Py_ssize_t pool_size(const System* s) noexcept nogil:
    """About sqrt(m n) rows of a tall system leave few others violated (Clarkson)."""
    cdef Py_ssize_t rows = max(4 * s.n + 64, <Py_ssize_t>(0.2 * sqrt(<double>s.m * s.n)))
    return s.p + (s.m if 2 * s.m <= 3 * rows else rows)


cdef inline Py_ssize_t shortlist_size(const System* s, Py_ssize_t slots) noexcept nogil:
    """Room for most of the m n / slots rows that a pool leaves violated, if that is few."""
    cdef Py_ssize_t capacity = 3 * s.m * (s.n + 1) // (4 * slots)
    return capacity if 2 * capacity < s.m and capacity > 2 * slots else 0


cdef inline void* carve(size_t* address, size_t count, size_t size) noexcept nogil:
    cdef size_t start = (address[0] + 63) // 64 * 64
    address[0] = start + count * size
    return <void*>start


cdef inline size_t lay_out(LP* lp, const System* s, Py_ssize_t slots) noexcept nogil:
    """Point the arrays into `lp.memory`, and return the bytes that they take."""
    cdef size_t at = <size_t>lp.memory, number = sizeof(real), index = sizeof(Py_ssize_t)
    lp.s, lp.slots, lp.width, lp.pitch = s, slots, padded(s.n + 1), padded(slots)
    lp.columns, lp.depth = s.n + 1, whole_panels(min(s.n + 1, 2 * slots) + 1)
    lp.capacity = shortlist_size(s, slots)
    cdef size_t width = lp.width, pitch = lp.pitch, depth = lp.depth, longest = max(width, depth)
    lp.unit, lp.radius = <double*>carve(&at, width, 8), <double*>carve(&at, width, 8)
    lp.lower, lp.upper = <double*>carve(&at, width, 8), <double*>carve(&at, width, 8)
    lp.penalty, lp.position = <double*>carve(&at, width, 8), <Py_ssize_t*>carve(&at, width, index)
    lp.limits, lp.norm = <real*>carve(&at, 2 * pitch, number), <double*>carve(&at, pitch, 8)
    lp.row = <Py_ssize_t*>carve(&at, pitch, index)
    lp.stress = <double*>carve(&at, 2 * (pitch + width), 8)
    lp.edges, lp.last_gaps = <double*>carve(&at, 2 * pitch, 8), <double*>carve(&at, 2 * pitch, 8)
    lp.column, lp.z = <Py_ssize_t*>carve(&at, width, index), <real*>carve(&at, width, number)
    lp.sign, lp.segment = <double*>carve(&at, width, 8), <double*>carve(&at, 2 * width, 8)
    lp.turn, lp.half = <double*>carve(&at, 2 * width, 8), <Py_ssize_t*>carve(&at, depth, index)
    lp.gaps = <real*>carve(&at, 2 * (pitch + width), number)
    lp.gap_rates = <real*>carve(&at, 2 * (pitch + width), number)
    lp.step = <real*>carve(&at, width, number)
    lp.prices = <real*>carve(&at, 2 * width + depth, number)
    lp.price_rates = <real*>carve(&at, 2 * width + depth, number)
    lp.slopes = <real*>carve(&at, 2 * width + depth, number)
    lp.doubts = <double*>carve(&at, 2 * width + depth, 8)
    lp.given, lp.residual = <real*>carve(&at, longest, number), <real*>carve(&at, longest, number)
    lp.correction = <real*>carve(&at, longest, number)
    lp.chosen = <Py_ssize_t*>carve(&at, 2 * pitch + width, index)
    lp.inverse = <real*>carve(&at, depth * depth, number)
    lp.block = <real*>carve(&at, 2 * width * depth, number)
    lp.pool = <real*>carve(&at, 2 * (s.n + 1) * pitch, number)
    lp.sketches = <sketch*>carve(&at, (s.n + 1) * (pitch + LANES), 8)
    lp.panel = <double*>carve(&at, PANEL * depth, 8)
    lp.shortlist = <Py_ssize_t*>carve(&at, lp.capacity, index)
    lp.pooled = <uint8_t*>carve(&at, s.m, 1)
    return at - <size_t>lp.memory + 64


cdef inline bint allocate(LP* lp, const System* s, Py_ssize_t slots) noexcept nogil:
    """Make room for systems of this shape. The caller frees `lp.memory`."""
    memset(lp, 0, sizeof(LP))
    lp.memory = calloc(lay_out(lp, s, slots), 1)
    lay_out(lp, s, slots)
    return lp.memory != NULL
