"""Where the search starts: at the least-squares fit to the midpoints.

That saves a quarter of the pivots. For a square system the fit also gives the whole basis that
simplex/guess.pxd describes, which saves over half.
"""

from intreg._core.common.singles cimport (
    choose,
    fsplat,
    fvec,
    fvfma,
    fvmax,
    fvmin,
    greater,
    ichoose,
    isplat,
    ivec,
    mask,
    negated,
)
from intreg._core.lanes.group cimport LOWER, MAX_ORDER, ROW_SHIFT, Group


cdef extern from *:
    """
    #define RIDGE 1e-4f
    """
    const float RIDGE  # above the rounding of the fit, so that it stays moderate


cdef struct Gram:  # L D L^T of the normal matrix
    fvec lower[MAX_ORDER][MAX_ORDER]  # L, with the right-hand side as row n
    fvec reciprocals[MAX_ORDER]       # of D


cdef inline void factorise(const Group* g, Py_ssize_t n, Gram* gram) noexcept nogil:
    """From a sample of the rows."""
    cdef fvec row[MAX_ORDER]
    cdef fvec factor, far = g.near + g.near
    cdef Py_ssize_t j, k, c, i = 0, stride = max(1, g.m // (2 * n + 10))
    for j in range(n + 1):
        for k in range(j + 1):
            gram.lower[j][k] = fsplat(0)
    while i < g.m:
        for j in range(n):
            row[j] = g.mids[i * n + j]
        row[n] = fsplat(0.5) * (fvmax(g.lows[i], -far) + fvmin(g.highs[i], far))
        for j in range(n + 1):
            for k in range(min(j + 1, n)):
                gram.lower[j][k] = fvfma(row[j], row[k], gram.lower[j][k])
        i += stride
    for c in range(n):
        factor = gram.reciprocals[c] = fsplat(1) / (gram.lower[c][c] + fsplat(RIDGE))
        for j in range(c + 1, n + 1):
            row[j], gram.lower[j][c] = -gram.lower[j][c], factor * gram.lower[j][c]
            for k in range(c + 1, j + 1):
                gram.lower[j][k] = fvfma(row[j], gram.lower[k][c], gram.lower[j][k])


cdef inline void substitute_back(Gram* gram, Py_ssize_t n, fvec* out) noexcept nogil:
    """Solve L^T out = row n, which this uses up."""
    cdef Py_ssize_t c, k
    for c in range(n - 1, -1, -1):
        out[c] = gram.lower[n][c]
        for k in range(c):
            gram.lower[n][k] = fvfma(-out[c], gram.lower[c][k], gram.lower[n][k])


cdef inline void find_costs(Group* g, Py_ssize_t n, Gram* gram) noexcept nogil:
    """Solve costs @ mids = -sign(z), and keep those signs."""
    cdef fvec w[MAX_ORDER]
    cdef fvec cost
    cdef Py_ssize_t c, k
    for c in range(n):
        g.negative[c] = greater(fsplat(0), g.z[c])
        w[c] = negated(g.negative[c], fsplat(-1))
        for k in range(c):
            w[c] = fvfma(-gram.lower[c][k], w[k], w[c])
        gram.lower[n][c] = gram.reciprocals[c] * w[c]
    substitute_back(gram, n, w)
    for k in range(n):
        cost = fsplat(0)
        for c in range(n):
            cost = fvfma(g.mids[k * n + c], w[c], cost)
        g.costs[k] = cost


cdef inline Py_ssize_t fit_midpoints(Group* g, Py_ssize_t n) noexcept nogil:
    """Set z to the fit. Return the number of pieces that `guess_piece` then has."""
    cdef Gram gram
    factorise(g, n, &gram)
    substitute_back(&gram, n, g.z)
    if g.m > n or g.bounded:
        return 0
    find_costs(g, n, &gram)
    return n


cdef inline mask has_narrow_rows(const Group* g) noexcept nogil:
    """As in common/system.pxd."""
    cdef fvec widest = fsplat(0), farthest = fsplat(0)
    cdef Py_ssize_t i
    for i in range(g.m):
        widest = fvmax(g.highs[i] - g.lows[i], widest)
        farthest = fvmax(fvmax(g.lows[i], -g.highs[i]), farthest)
    return ~greater(widest, farthest)


cdef inline ivec guess_piece(
    const Group* g, Py_ssize_t n, Py_ssize_t i, fvec* normal, fvec* violation
) noexcept nogil:
    """Return the piece of row i in the guess. Fill in its coefficients and its violation at z."""
    cdef mask lower = greater(fsplat(0), g.costs[i])
    cdef ivec piece = ichoose(lower, isplat(LOWER), isplat(0)) | isplat(i << ROW_SHIFT)
    cdef fvec excess = g.z[n] - choose(lower, -g.lows[i], g.highs[i])
    cdef Py_ssize_t j
    for j in range(n):
        normal[j] = negated(lower, g.mids[i * n + j]) + negated(g.negative[j], g.rads[i * n + j])
        piece = piece | ichoose(g.negative[j], isplat(1 << j), isplat(0))
        excess = fvfma(normal[j], g.z[j], excess)
    normal[n], violation[0] = fsplat(1), excess
    return piece
