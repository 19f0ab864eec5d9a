"""Guess the basis of a system with many unknowns and more rows, where pivots are many and dear.

Least squares gives the signs of the unknowns, and tells which halves may be tight. On those, with
those signs, max Tol is a plain linear programme

    maximise t   subject to   G @ z + slacks = limits,   slacks >= 0

of which Mehrotra's interior-point method finds the active halves in a few products of matrices.
Whatever the guess gets wrong, the simplex method mends.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from intreg._core.common.dense cimport (
    PANEL,
    TILE_ROWS,
    Factor,
    Matrix,
    add_product,
    invert,
    row_of,
    whole_panels,
)
from intreg._core.common.margins cimport evaluate
from intreg._core.common.real cimport EXTENDED
from intreg._core.common.simd cimport (
    LANES,
    axpy,
    dot,
    load,
    load_up_to,
    padded,
    splat,
    store,
    vec,
)
from intreg._core.common.system cimport Answer, Ball, System, b_entry, weight
from intreg._core.simplex.basis cimport has_kink, locate, set_moving, stage_half
from intreg._core.simplex.pool cimport OUT_OF_SIGHT, first_ceiling
from intreg._core.simplex.start cimport invert_basis, perturb_prices
from intreg._core.simplex.state cimport FAR, LP, carve, is_tall
from intreg._core.simplex.tall cimport admit_tightest, kth_smallest
from intreg._core.simplex.vertex cimport fill_gaps


cdef enum:
    FEWEST_UNKNOWNS = 16   # with fewer, or fewer entries, the pivots cost less than the guess
    FEWEST_ENTRIES = 2000
    FITTED = 24            # rows for each unknown that least squares reads, at most
    CANDIDATES = 4         # halves for each unknown: few active ones are missed
    CHUNK = 32             # rows that enter the normal matrix together
    SLACK_ENOUGH = 20      # a half this much slacker than the active ones is left out of it
    MAX_ITERATIONS = 20    # it usually takes 6 to 9


cdef struct Interior:
    Py_ssize_t order, count  # of the unknowns with t, and of the halves
    Matrix G, weighted, normal
    Py_ssize_t* half
    double* z
    double* dz
    double* slacks
    double* dslacks
    double* y
    double* dy
    double* ratios   # y / slacks
    double* targets  # for y * slacks, over the slacks
    double* right    # the right-hand side of the normal equations
    double* panel
    void* memory


cdef inline bint suits_interior(const System* s) noexcept nogil:
    return (
        s.n >= FEWEST_UNKNOWNS
        and 2 * s.m >= 3 * s.n
        and s.m * s.n >= FEWEST_ENTRIES
        and not (s.lower or s.p)
    )


cdef inline size_t lay_out_interior(Interior* p, const System* s) noexcept nogil:
    cdef size_t at = <size_t>p.memory, width = whole_panels(s.n + 1)
    cdef size_t rows = CANDIDATES * (s.n + 1)
    p.order, p.count = s.n + 1, rows
    p.G = Matrix(<double*>carve(&at, rows * width, 8), width)
    p.weighted = Matrix(<double*>carve(&at, CHUNK * width, 8), width)
    p.normal = Matrix(<double*>carve(&at, width * width, 8), width)
    p.half = <Py_ssize_t*>carve(&at, rows, sizeof(Py_ssize_t))
    p.z, p.dz = <double*>carve(&at, width, 8), <double*>carve(&at, width, 8)
    p.slacks, p.dslacks = <double*>carve(&at, rows, 8), <double*>carve(&at, rows, 8)
    p.y, p.dy = <double*>carve(&at, rows, 8), <double*>carve(&at, rows, 8)
    p.ratios, p.targets = <double*>carve(&at, rows, 8), <double*>carve(&at, rows, 8)
    p.right, p.panel = <double*>carve(&at, width, 8), <double*>carve(&at, PANEL * width, 8)
    return at - <size_t>p.memory + 64


cdef inline size_t interior_bytes(const System* s) noexcept nogil:
    cdef Interior p
    p.memory = NULL
    return lay_out_interior(&p, s) if suits_interior(s) and not EXTENDED else 0


cdef inline void add_to_normal(Interior* p, Py_ssize_t rows) noexcept nogil:
    """normal += weighted[:rows].T @ weighted[:rows], in its lower triangle."""
    cdef Factor transposed = Factor(p.weighted.entries, 1, p.weighted.stride)
    cdef Py_ssize_t i = 0
    while i < p.order:
        add_product(p.normal, transposed, p.weighted, rows, i, 0, i + TILE_ROWS)
        i += TILE_ROWS


cdef inline bint invert_normal(
    const LP* lp, Interior* p, Py_ssize_t order, double least_pivot
) noexcept nogil:
    """Invert the leading part of the normal matrix, given its lower triangle."""
    cdef Py_ssize_t i, j
    for i in range(order):
        for j in range(i):
            row_of(p.normal, j)[i] = row_of(p.normal, i)[j]
        for j in range(order, p.normal.stride):
            row_of(p.normal, i)[j] = 0
    return invert(p.normal, order, least_pivot, NULL, p.panel, lp.cancelled)


cdef inline bint fit_least_squares(const LP* lp, Interior* p) noexcept nogil:
    """Set z, without t, from evenly spaced rows. Return whether they are well-conditioned."""
    cdef const System* s = lp.s
    cdef Py_ssize_t i, j, k, filled = 0, n = s.n, rows = min(s.m, FITTED * n)
    cdef double top = 0, widest = OUT_OF_SIGHT * max(first_ceiling(lp), -lp.origin)
    cdef double* row
    cdef vec mid
    cdef Ball b
    for k in range(rows):
        i, j = k * s.m // rows, 0
        b, row = b_entry(s, i), row_of(p.weighted, filled)
        if weight(s, i) * b.rad <= widest:
            while j < n:
                mid = load_up_to(s.A.first + i * n + j, n - j)
                if s.A.endpoints:
                    mid = splat(0.5) * (mid + load_up_to(s.A.second + i * s.A.stride + j, n - j))
                store(row + j, mid * load(lp.unit + j) * splat(weight(s, i)))
                j += LANES
            row[n], filled = weight(s, i) * b.mid, filled + 1
        if filled == CHUNK or k == rows - 1:
            add_to_normal(p, filled)
            filled = 0
    for j in range(n):
        p.right[j], top = row_of(p.normal, n)[j], max(top, row_of(p.normal, j)[j])
    memset(row_of(p.normal, n), 0, p.normal.stride * sizeof(double))
    if not invert_normal(lp, p, n, 1e-6 * top):
        return False
    for j in range(n):
        p.z[j] = dot(row_of(p.normal, j), p.right, n)
    return True


cdef inline bint choose_halves(LP* lp, Interior* p) noexcept nogil:
    """Fill G with the tightest halves at z, and start inside them. Return whether there is room."""
    cdef Py_ssize_t j, k, count = 0, n = lp.s.n
    cdef const double* gaps = <double*>lp.gaps
    cdef const double* staged = <double*>lp.given
    cdef double least = INFINITY, total = 0
    for j in range(n + 1):
        lp.z[j] = p.z[j]
        set_moving(lp, j, 1 - 2 * (p.z[j] < 0 and has_kink(lp, j)))
    fill_gaps(lp, lp.z, lp.gaps, True)
    for k in range(2 * lp.pitch):
        lp.gap_rates[k], least = gaps[k], min(least, gaps[k])
    cdef double last = kth_smallest(
        <double*>lp.gap_rates, 2 * lp.pitch, min(p.count, 2 * lp.slots) - 1
    )
    if not (least < last < FAR / 2 and least < lp.cap - 1e-6 * (last - least)):
        return False
    p.z[n] = least - 0.25 * (last - least)
    for k in range(2 * lp.pitch):
        if gaps[k] <= last and count < p.count:
            stage_half(lp, k)
            for j in range(n + 1):
                row_of(p.G, count)[j] = -staged[j]
            p.half[count], p.slacks[count] = k, gaps[k] - p.z[n]
            total += 1 / p.slacks[count]
            count += 1
    p.count = count
    for k in range(count):
        p.y[k] = 1 / (total * p.slacks[k])
    return True


cdef inline bint factorise(const LP* lp, Interior* p) noexcept nogil:
    """normal = inv(G.T @ diag(ratios) @ G), nearly."""
    cdef Py_ssize_t j, k, filled = 0
    cdef vec root
    for k in range(p.count):
        p.ratios[k] = p.y[k] / p.slacks[k]
        p.targets[k] = -p.ratios[k]
    cdef double least = -kth_smallest(p.targets, p.count, p.order - 1) / SLACK_ENOUGH
    memset(p.normal.entries, 0, p.normal.stride * p.normal.stride * sizeof(double))
    for k in range(p.count):
        if p.ratios[k] >= least:
            root, j = splat(sqrt(p.ratios[k])), 0
            while j < p.order:
                store(row_of(p.weighted, filled) + j, root * load(row_of(p.G, k) + j))
                j += LANES
            filled += 1
        if filled == CHUNK or k == p.count - 1:
            add_to_normal(p, filled)
            filled = 0
    return invert_normal(lp, p, p.order, 0)


cdef inline void find_direction(Interior* p, bint centred) noexcept nogil:
    """Newton's step towards y * slacks = targets * slacks, or if not `centred`, towards zero."""
    cdef Py_ssize_t j, k, width = padded(p.order)
    memset(p.right, 0, width * sizeof(double))
    p.right[p.order - 1] = 1
    for k in range(p.count * centred):
        axpy(-p.targets[k], row_of(p.G, k), p.right, width)
    for j in range(p.order):
        p.dz[j] = dot(row_of(p.normal, j), p.right, width)
    for k in range(p.count):
        p.dslacks[k] = -dot(row_of(p.G, k), p.dz, width)
        p.dy[k] = (p.targets[k] if centred else 0) - p.y[k] - p.ratios[k] * p.dslacks[k]


cdef inline double longest_step(const double* v, const double* dv, Py_ssize_t n) noexcept nogil:
    """Up to 1, and a little short of where v + step * dv stops being positive."""
    cdef double speed = 0
    cdef Py_ssize_t k
    for k in range(n):
        speed = max(speed, -dv[k] / v[k])
    return 1 / max(1.0, 1.005 * speed)


cdef inline bint converge(const LP* lp, Interior* p) noexcept nogil:
    """Iterate until the active halves stand out. Return whether they did."""
    cdef double primal, dual, predicted, gap = dot(p.y, p.slacks, p.count), first_gap = gap
    cdef double infeasibility = 1
    cdef Py_ssize_t k
    for _ in range(MAX_ITERATIONS):
        if not (gap <= 10 * first_gap and factorise(lp, p)):
            return False
        find_direction(p, False)
        primal, dual = longest_step(p.slacks, p.dslacks, p.count), longest_step(p.y, p.dy, p.count)
        predicted = 0
        for k in range(p.count):
            predicted += (p.y[k] + dual * p.dy[k]) * (p.slacks[k] + primal * p.dslacks[k])
        predicted = (predicted / gap) ** 3 * gap / p.count
        for k in range(p.count):
            p.targets[k] = (predicted - p.dy[k] * p.dslacks[k]) / p.slacks[k]
        find_direction(p, True)
        primal, dual = longest_step(p.slacks, p.dslacks, p.count), longest_step(p.y, p.dy, p.count)
        axpy(primal, p.dz, p.z, p.order)
        axpy(primal, p.dslacks, p.slacks, p.count)
        axpy(dual, p.dy, p.y, p.count)
        gap, infeasibility = dot(p.y, p.slacks, p.count), infeasibility * (1 - dual)
        if max(gap / first_gap, infeasibility) < 0.1 / p.order:
            return True
    return False


cdef inline bint take_basis(LP* lp, Interior* p) noexcept nogil:
    """Make the halves of greatest y / slacks active. Return whether their matrix is regular."""
    cdef Py_ssize_t j, k, rank = 0
    for k in range(p.count):
        p.ratios[k] = p.targets[k] = p.slacks[k] / p.y[k]
    cdef double last = kth_smallest(p.targets, p.count, p.order - 1)
    for k in range(p.count):
        if p.ratios[k] <= last and rank < p.order:
            lp.half[rank], rank = p.half[k], rank + 1
    for j in range(p.order):
        lp.z[j] = p.z[j]
    if rank < p.order or not invert_basis(lp, rank, 1e-6):
        return False
    locate(lp)
    perturb_prices(lp)
    return True


cdef inline bint start_from_interior(LP* lp, Answer* answer) noexcept nogil:
    """Go on from a cold start. Return whether there is a guess; if not, start again."""
    cdef Interior p
    cdef Py_ssize_t j
    p.memory = calloc(interior_bytes(lp.s), 1)
    if not p.memory:
        return False
    lay_out_interior(&p, lp.s)
    cdef bint found = fit_least_squares(lp, &p)
    if found and is_tall(lp):
        for j in range(lp.s.n):
            answer.x[j] = p.z[j] * lp.unit[j]
        evaluate(lp.s, answer.x, answer.margins)
        admit_tightest(lp, answer.margins)
    found = found and choose_halves(lp, &p) and converge(lp, &p) and take_basis(lp, &p)
    free(p.memory)
    return found
