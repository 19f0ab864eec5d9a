"""A basis of the programme  min cost @ z,  K z = h,  lower <= z <= upper,  where K = [G, I].

Each array ends in spare zeros, so that the loops can read whole vectors.
"""

from libc.math cimport copysign, fabs
from libc.string cimport memset

from intreg._core.common.simd cimport LANES, axpy, dot, load, splat, store, vec, vmax
from intreg._core.sparse.elimination cimport Elimination, factorize
from intreg._core.sparse.lu cimport LU, TINY, Matrix, backward, forward, replace_column


cdef enum:
    MAX_UPDATES = 64  # of one factor


cdef struct Basis:
    int size, variables
    Matrix rows, columns  # of K
    double* h
    LU factor
    Elimination elimination
    int updates
    int* free  # the variables without bounds, which never leave the basis
    int free_count
    # For each variable:
    double* lower
    double* upper
    double* cost
    double* reduced  # cost
    double* side     # 1 at its lower bound, -1 at its upper bound, 0 in the basis
    double* z        # as of the last `refresh`, if it is in the basis
    double* row      # the pivot row of inv(B) @ K
    # For each place:
    int* basic
    double* value
    double* least
    double* most
    double* weight       # the squared length of its row of inv(B)
    double* y            # the multipliers, as of the last `refresh`
    double* inverse_row  # of the pivot
    double* column       # the pivot column of inv(B) @ K


cdef inline void clear(Basis* b, double* vector) noexcept nogil:
    memset(vector, 0, b.size * sizeof(double))


cdef inline void subtract_line(const Matrix* K, int k, double times, double* x) noexcept nogil:
    cdef int e
    if times != 0:
        for e in range(K.starts[k], K.starts[k + 1]):
            x[K.indices[e]] -= times * K.values[e]


cdef inline double magnify(double* x, int size) noexcept nogil:
    """Scale a residual up to 1, far above what the solves drop. Return the way back."""
    cdef double largest = 1e-100
    cdef int i
    for i in range(size):
        largest = max(largest, fabs(x[i]))
    for i in range(size):
        x[i] *= 1 / largest
    return largest


cdef inline void correct_values(Basis* b) noexcept nogil:
    """One step of iterative refinement."""
    cdef int i, j
    for i in range(b.size):
        b.column[i] = b.h[i]
    for j in range(b.variables):
        subtract_line(&b.columns, j, b.z[j], b.column)
    cdef double unit = magnify(b.column, b.size)
    forward(&b.factor, b.column, False)
    for i in range(b.size):
        b.value[i] = b.z[b.basic[i]] = b.z[b.basic[i]] + unit * b.column[i]


cdef inline void correct_prices(Basis* b) noexcept nogil:
    """The same for the multipliers, given their reduced costs."""
    cdef int i, j
    for i in range(b.size):
        b.column[i] = b.reduced[b.basic[i]]
    cdef double unit = magnify(b.column, b.size)
    backward(&b.factor, b.column, False)
    for j in range(b.variables):
        b.reduced[j] = b.cost[j]
    for i in range(b.size):
        b.y[i] += unit * b.column[i]
        subtract_line(&b.rows, i, b.y[i], b.reduced)


cdef inline bint refresh(Basis* b, double limit) noexcept nogil:
    """Factorise the basis, and compute values and reduced costs from the data."""
    cdef int i, j
    for i in range(b.size):  # the places change, so the row lends its memory to the weights
        b.row[b.basic[i]], b.z[b.basic[i]] = b.weight[i], b.value[i]
    if b.updates and not factorize(&b.elimination, &b.factor, b.basic, limit):
        return False
    for i in range(b.size):
        j = b.basic[i]
        b.weight[i], b.least[i], b.most[i] = b.row[j], b.lower[j], b.upper[j]
        b.y[i], b.reduced[j] = 0, b.cost[j]
    correct_values(b)
    correct_prices(b)
    correct_prices(b)
    b.updates = 0
    b.factor.work += 8.0 * b.variables + 2.0 * b.rows.starts[b.size]
    return True


cdef inline void turn_free(Basis* b, const double* slopes, double sign) noexcept nogil:
    """Give the free variables outside the basis the side from which `sign * slopes` falls."""
    cdef int j, k
    for k in range(b.free_count):
        j = b.free[k]
        b.side[j] = copysign(b.side[j], -sign * slopes[j])


cdef inline void find_row(Basis* b, int place) noexcept nogil:
    cdef Py_ssize_t i, work = 0
    memset(b.row, 0, b.variables * sizeof(double))
    clear(b, b.inverse_row)
    b.inverse_row[place] = 1
    backward(&b.factor, b.inverse_row, True)
    for i in range(b.size):
        if fabs(b.inverse_row[i]) > TINY:
            subtract_line(&b.rows, i, -b.inverse_row[i], b.row)
            work += b.rows.starts[i + 1] - b.rows.starts[i]
    b.factor.work += work + b.variables


cdef inline void find_column(Basis* b, int entering) noexcept nogil:
    clear(b, b.column)
    subtract_line(&b.columns, entering, -1, b.column)
    forward(&b.factor, b.column, True)


cdef inline void move(Basis* b, int entering, double step) noexcept nogil:
    """Change a variable outside the basis, whose column has been found."""
    b.z[entering] += step
    axpy(-step, b.column, b.value, b.size)


cdef inline void update_weights(Basis* b, int place) noexcept nogil:
    """Forrest and Goldfarb's recurrence. It uses up the row of the inverse."""
    cdef double* overlap = b.inverse_row
    cdef double length = dot(overlap, overlap, b.size), scale = 1 / b.column[place]
    cdef vec ratio, change
    cdef Py_ssize_t i = 0
    forward(&b.factor, overlap, False)
    while i < b.size:
        ratio = load(b.column + i) * splat(scale)
        change = ratio * (ratio * splat(length) - splat(2) * load(overlap + i))
        store(b.weight + i, vmax(load(b.weight + i) + change, splat(1e-4)))
        i += LANES
    b.weight[place] = length * scale * scale


cdef inline void exchange(Basis* b, int place, int entering, double side) noexcept nogil:
    """Pivot on the row and column that were found. The leaving variable goes to this side."""
    cdef int leaving = b.basic[place]
    b.reduced[leaving] = 0
    axpy(-b.reduced[entering] / b.row[entering], b.row, b.reduced, b.variables)
    update_weights(b, place)
    replace_column(&b.factor, place, b.column[place])
    b.z[leaving] = b.least[place] if side > 0 else b.most[place]
    b.side[leaving], b.side[entering], b.basic[place] = side, 0, entering
    b.value[place] = b.z[entering]
    b.least[place], b.most[place] = b.lower[entering], b.upper[entering]
    b.updates += 1
    b.factor.work += 4.0 * b.size
