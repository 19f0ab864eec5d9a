"""Factorise a sparse basis afresh, one column at a time.

The slacks come first. Then come the columns that cause no fill, as they or one of their rows have
a single entry left; where there is none, the shortest. Crowded rows and columns, such as that of t,
are not counted, and so come last.
"""

from libc.math cimport fabs

from intreg._core.batch cimport counter_read
from intreg._core.sparse.lu cimport (
    LU,
    THRESHOLD,
    TINY,
    Line,
    Matrix,
    end_column,
    end_line,
    has_room,
    put,
)


cdef enum:
    CROWDED = 1 << 29  # the count of a crowded row or column
    DONE = -1          # and of one that has its pivot, or is not in the basis
    WINDOW = 128       # the columns among which the shortest is sought


cdef struct Elimination:
    int variables  # with the slacks, which are the last
    Matrix rows, columns
    int* row_counts
    int* column_counts
    int* since     # for each row with a pivot, the lines that L had then
    int* waiting   # the columns of the basis
    int* ready     # a stack of those that cause no fill
    int waiting_count, ready_count
    int* pattern   # of the column at hand
    char* listed
    double* column
    const Py_ssize_t* cancelled


cdef inline bint is_crowded(const Matrix* matrix, int k, int across) noexcept nogil:
    return matrix.starts[k + 1] - matrix.starts[k] > 16 + across // 3


cdef inline void offer_row(Elimination* s, int i) noexcept nogil:
    """Stack the one column that this row has left."""
    cdef int e, j
    for e in range(s.rows.starts[i], s.rows.starts[i + 1]):
        j = s.rows.indices[e]
        if DONE < s.column_counts[j] < CROWDED:
            s.ready[s.ready_count] = j
            s.ready_count += 1
            return


cdef inline void count_entries(Elimination* s, LU* f) noexcept nogil:
    cdef int e, i, j, k
    for k in range(s.waiting_count):
        j = s.waiting[k]
        s.column_counts[j] = CROWDED if is_crowded(&s.columns, j, f.size) else 0
        for e in range(s.columns.starts[j], s.columns.starts[j + 1]):
            i = s.columns.indices[e]
            if DONE < s.row_counts[i] < CROWDED and s.column_counts[j] < CROWDED:
                s.row_counts[i] += 1
                s.column_counts[j] += 1
    for i in range(f.size):
        if s.row_counts[i] == 1:
            offer_row(s, i)
    for k in range(s.waiting_count):
        if s.column_counts[s.waiting[k]] == 1:
            s.ready[s.ready_count] = s.waiting[k]
            s.ready_count += 1


cdef inline int next_column(Elimination* s, LU* f) noexcept nogil:
    """-1 if none is left."""
    cdef int j, k, kept, best = -1
    while s.ready_count:
        s.ready_count -= 1
        if s.column_counts[s.ready[s.ready_count]] != DONE:
            return s.ready[s.ready_count]
    while best < 0 and s.waiting_count:
        kept = max(s.waiting_count - WINDOW, 0)
        for k in range(kept, s.waiting_count):
            j = s.waiting[k]
            if s.column_counts[j] != DONE:
                s.waiting[kept] = j
                kept += 1
                if best < 0 or s.column_counts[j] < s.column_counts[best]:
                    best = j
        f.work += min(s.waiting_count, WINDOW)
        s.waiting_count = kept
    return best


cdef inline int reduce_column(Elimination* s, LU* f, int j) noexcept nogil:
    """Apply L to column j, and return the length of its pattern."""
    cdef const Line* line
    cdef double* x = s.column
    cdef double value
    cdef int e, i, k, count = 0, first = f.L.count
    for e in range(s.columns.starts[j], s.columns.starts[j + 1]):
        i = s.pattern[count] = s.columns.indices[e]
        x[i], s.listed[i], count = s.columns.values[e], True, count + 1
        first = min(first, s.since[i])
    for k in range(first, f.L.count):
        line = f.L.lines + k
        value = x[line.place]
        if fabs(value) > TINY:
            for e in range(line.start, line.end):
                i = s.pattern[count] = f.L.indices[e]
                count += not s.listed[i]
                x[i], s.listed[i] = x[i] - f.L.values[e] * value, True
            f.work += 2 * (line.end - line.start)
    f.work += f.L.count - first + 10 * count
    return count


cdef inline int choose_pivot(const Elimination* s, int count) noexcept nogil:
    """The shortest row whose entry is large enough, or -1."""
    cdef double least = TINY
    cdef int i, k, best = -1
    for k in range(count):
        if s.row_counts[s.pattern[k]] != DONE:
            least = max(least, THRESHOLD * fabs(s.column[s.pattern[k]]))
    for k in range(count):
        i = s.pattern[k]
        if s.row_counts[i] != DONE and fabs(s.column[i]) >= least:
            if best < 0 or s.row_counts[i] < s.row_counts[best]:
                best = i
    return best


cdef inline void retire(Elimination* s, int place, int j) noexcept nogil:
    """Take a row and a column out of the counts."""
    cdef bint row_counted = s.row_counts[place] < CROWDED, counted = s.column_counts[j] < CROWDED
    cdef int e, k
    s.row_counts[place] = s.column_counts[j] = DONE
    if counted:
        for e in range(s.columns.starts[j], s.columns.starts[j + 1]):
            k = s.columns.indices[e]
            if DONE < s.row_counts[k] < CROWDED:
                s.row_counts[k] -= 1
                if s.row_counts[k] == 1:
                    offer_row(s, k)
    if row_counted:
        for e in range(s.rows.starts[place], s.rows.starts[place + 1]):
            k = s.rows.indices[e]
            if DONE < s.column_counts[k] < CROWDED:
                s.column_counts[k] -= 1
                if s.column_counts[k] == 1:
                    s.ready[s.ready_count] = k
                    s.ready_count += 1


cdef inline bint factorize(Elimination* s, LU* f, int* basic, double limit) noexcept nogil:
    """Put the variables in `basic` at their new places.

    Fails if the basis is singular, the factor has no room, the work passes `limit`, or at Ctrl-C.
    """
    cdef int i, j, k, count, place, first_slack = s.variables - f.size
    cdef double pivot
    f.L.count = f.L.used = f.U.count = f.U.used = s.waiting_count = s.ready_count = 0
    for i in range(f.size):
        f.first[i], s.row_counts[i] = -1, CROWDED if is_crowded(&s.rows, i, first_slack) else 0
        s.since[i] = f.size
    for i in range(f.size):
        if basic[i] < first_slack:
            s.waiting[s.waiting_count] = basic[i]
            s.waiting_count += 1
        else:
            s.row_counts[basic[i] - first_slack] = DONE
    for i in range(f.size):
        if s.row_counts[i] == DONE:
            basic[i] = first_slack + i
            end_column(f, i, 1)
    f.slacks = f.U.count
    count_entries(s, f)
    while True:
        j = next_column(s, f)
        if j < 0:
            f.columns = f.L.count
            return True
        count = reduce_column(s, f, j)
        place = choose_pivot(s, count)
        if place < 0 or not has_room(f) or f.work > limit or counter_read(s.cancelled):
            return False
        basic[place], pivot, s.since[place] = j, s.column[place], f.L.count
        for k in range(count):
            i = s.pattern[k]
            if i != place and fabs(s.column[i]) > TINY:
                if s.row_counts[i] == DONE:
                    put(&f.U, i, s.column[i])
                else:
                    put(&f.L, i, s.column[i] / pivot)
            s.column[i], s.listed[i] = 0, False
        if f.L.used > (f.L.lines[f.L.count - 1].end if f.L.count else 0):
            end_line(&f.L, place, 1)
        end_column(f, place, pivot)
        retire(s, place, j)
