"""The L U factor of a sparse basis, with Forrest and Tomlin's update.

Each column of the basis has a *place*, the row of its pivot, so no vector is ever permuted. The
inverse is a product of elementary matrices, each a `Line`: the columns of L, one row for each
update, and the columns of U in reverse. Vectors have one spare entry at the end, which stays zero.
"""

from libc.math cimport fabs
from libc.string cimport memset

cdef extern from *:
    """
    #define LU_TINY 1e-14
    #define LU_THRESHOLD 0.1
    """
    const double TINY "LU_TINY"            # a smaller entry is what cancellation has left
    const double THRESHOLD "LU_THRESHOLD"  # the least pivot, beside the largest on offer


cdef struct Matrix:  # compressed, by rows or by columns
    int* starts
    int* indices
    double* values


cdef struct Line:
    int place, start, end
    double pivot  # in U only


cdef struct Lines:
    int count, used, capacity
    Line* lines
    int* indices
    double* values


cdef struct LU:
    int size
    int slacks, columns  # the first lines of U, which are empty; those of L, which precede the rows
    Lines L, U
    int* line_of    # each place's line in U
    int* first      # the entries in each row of U, as linked lists
    int* following
    int* owner      # the place of each entry's column
    double* spike   # the last column that `forward` kept, before U
    double* lever   # the last row that `backward` kept, after U
    double work     # the entries read so far


cdef inline void scatter(const Lines* of, const Line* line, double by, double* x) noexcept nogil:
    cdef const int* indices = of.indices
    cdef const double* values = of.values
    cdef int e
    for e in range(line.start, line.end):
        x[indices[e]] -= values[e] * by


cdef inline double gather(const Lines* of, const Line* line, const double* x) noexcept nogil:
    cdef double total = 0
    cdef int e
    for e in range(line.start, line.end):
        total += of.values[e] * x[of.indices[e]]
    return total


cdef inline void forward(LU* f, double* x, bint keep) noexcept nogil:
    """x = inv(B) @ x"""
    cdef const Line* line
    cdef Py_ssize_t k, work = f.L.count + f.U.count - f.slacks
    for k in range(f.columns):
        line = f.L.lines + k
        if fabs(x[line.place]) > TINY:
            scatter(&f.L, line, x[line.place], x)
            work += line.end - line.start
    for k in range(f.columns, f.L.count):
        line = f.L.lines + k
        x[line.place] -= gather(&f.L, line, x)
        work += line.end - line.start
    if keep:
        for k in range(f.size):
            f.spike[k] = x[k]
    for k in range(f.U.count - 1, f.slacks - 1, -1):
        line = f.U.lines + k
        if fabs(x[line.place]) > TINY:
            x[line.place] /= line.pivot
            scatter(&f.U, line, x[line.place], x)
            work += line.end - line.start
        else:
            x[line.place] = 0
    f.work += work


cdef inline void backward(LU* f, double* x, bint keep) noexcept nogil:
    """x = x @ inv(B)"""
    cdef const Line* line
    cdef Py_ssize_t k, work = f.U.count + f.L.count + f.L.used
    cdef double value
    cdef int e
    for k in range(f.U.count):
        line = f.U.lines + k
        if x[line.place] == 0:
            continue
        value = x[line.place] / line.pivot if fabs(x[line.place]) > TINY else 0
        x[line.place], e = value, f.first[line.place] if value else -1
        while e >= 0:
            x[f.owner[e]] -= f.U.values[e] * value
            e, work = f.following[e], work + 2
    if keep:
        for k in range(f.size):
            f.lever[k] = x[k]
    for k in range(f.L.count - 1, f.columns - 1, -1):
        line = f.L.lines + k
        if fabs(x[line.place]) > TINY:
            scatter(&f.L, line, x[line.place], x)
    for k in range(f.columns - 1, -1, -1):
        line = f.L.lines + k
        x[line.place] -= gather(&f.L, line, x)
    f.work += work


cdef inline bint has_room(const LU* f) noexcept nogil:
    """For one more line in each factor."""
    return max(f.L.used, f.U.used) + f.size <= f.U.capacity


cdef inline void put(Lines* of, int index, double value) noexcept nogil:
    of.indices[of.used], of.values[of.used] = index, value
    of.used += 1


cdef inline void end_line(Lines* of, int place, double pivot) noexcept nogil:
    """Make a line of the entries that were put since the last."""
    cdef int start = of.lines[of.count - 1].end if of.count else 0
    of.lines[of.count] = Line(place, start, of.used, pivot)
    of.count += 1


cdef inline void end_column(LU* f, int place, double pivot) noexcept nogil:
    """`end_line` for U."""
    cdef int e
    f.line_of[place] = f.U.count
    end_line(&f.U, place, pivot)
    for e in range(f.U.lines[f.U.count - 1].start, f.U.used):
        f.owner[e], f.following[e] = place, f.first[f.U.indices[e]]
        f.first[f.U.indices[e]] = e


cdef inline void replace_column(LU* f, int place, double pivot) noexcept nogil:
    """Put the kept column at the place of the kept row of the inverse. `pivot` is their product."""
    cdef Line* old = f.U.lines + f.line_of[place]
    cdef int i, e = f.first[place]
    while e >= 0:
        f.U.values[e], e = 0, f.following[e]
    memset(f.U.values + old.start, 0, (old.end - old.start) * sizeof(double))
    f.first[place], old.place = -1, f.size
    f.spike[place] = f.lever[place] = 0
    for i in range(f.size):
        if f.lever[i] != 0:
            put(&f.L, i, -f.lever[i] * old.pivot)
        if fabs(f.spike[i]) > TINY:
            put(&f.U, i, f.spike[i])
    end_line(&f.L, place, 1)
    end_column(f, place, old.pivot * pivot)
