"""A sparse simplex method, for programmes whose pivots are few and cheap.

It maximises the last of z subject to  G z <= h  and  lower <= z <= upper. The last variable has
positive entries, and an upper bound that the rows imply. It starts there, and the others start at
their lower bounds, or at zero if they have no bound at all. That is dual feasible. The dual method
runs with a small cost on each of the bounded ones, which breaks ties and keeps z small, and the
primal method removes that cost. Nothing is proved here: at any trouble the method stops.
"""

from libc.math cimport INFINITY, fabs, isfinite

from intreg._core.batch cimport Queue, Stack, counter_read
from intreg._core.common.simd cimport MAX_LANES
from intreg._core.sparse.basis cimport (
    MAX_UPDATES,
    Basis,
    exchange,
    find_column,
    find_row,
    move,
    refresh,
    turn_free,
)
from intreg._core.sparse.elimination cimport DONE, Elimination, factorize
from intreg._core.sparse.lu cimport LU, Line, Lines, Matrix, has_room
from intreg._core.sparse.ratios cimport (
    entering_variable,
    excess,
    leaving_place,
    room_at,
    worst_place,
    worst_price,
)

import numpy as np

cdef double PERTURBATION = 1e-9
cdef double GOLDEN = 0.6180339887498949
# Tolerances, while the costs are perturbed and afterwards. Those on values are relative to max|z|.
cdef double ROUGH_VALUE = 1e-9, FINE_VALUE = 1e-14
cdef double ROUGH_PRICE = 1e-10, FINE_PRICE = 4e-16
cdef double DISAGREEMENT = 1e-7  # between the pivot in the row and in the column
cdef double HEADROOM = 1e-6  # by which the start breaks the rows that limit it, so they take over
cdef double OVERRUN = 2  # of the budget, for a run that always seems near its end
cdef int ROUNDS = 6
cdef Py_ssize_t FILL = 3, LEAST_ROOM = 100_000  # for each factor, in sizes of K and in entries


cdef class Walk:
    """One programme, with G in compressed rows. Variables with equal bounds are left out."""

    cdef Basis b
    cdef list arrays
    cdef int* original  # the number of each variable in z
    cdef const int[::1] urgent
    cdef double budget, limit, refreshed_at, refresh_work, first_rate
    cdef readonly Py_ssize_t pivots

    def __init__(
        self,
        const int[::1] starts,
        const int[::1] indices,
        const double[::1] values,
        const double[::1] h,
        const double[::1] lower,
        const double[::1] upper,
    ):
        cdef Basis* b = &self.b
        cdef int e, i, j, count = 0, used = 0
        self.arrays, b.size = [], len(h)
        self.original = self.integers(len(lower))
        cdef int* number = self.integers(len(lower))
        for j in range(len(lower)):
            self.original[count], number[j] = j, count if lower[j] < upper[j] else -1
            count += lower[j] < upper[j]
        b.variables = count + b.size
        self.allocate(len(values) + b.size)
        for j in range(count):
            b.lower[j], b.upper[j] = lower[self.original[j]], upper[self.original[j]]
            b.side[j], b.z[j] = 1, b.lower[j] if b.lower[j] > -INFINITY else 0
            if b.lower[j] == -INFINITY and j < count - 1:
                b.free[b.free_count], b.free_count = j, b.free_count + 1
        for i in range(b.size):
            b.h[i], b.basic[i], b.weight[i], b.upper[count + i] = h[i], count + i, 1, INFINITY
            for e in range(starts[i], starts[i + 1]):
                j = indices[e]
                if number[j] < 0:
                    b.h[i] -= values[e] * lower[j]
                else:
                    b.rows.indices[used], b.rows.values[used], used = number[j], values[e], used + 1
            b.rows.indices[used], b.rows.values[used], used = count + i, 1, used + 1
            b.rows.starts[i + 1] = used
        transpose(&b.rows, b.size, &b.columns, b.variables)
        b.upper[count - 1] = ceiling(b, count - 1)
        b.side[count - 1], b.z[count - 1] = -1, b.upper[count - 1]

    cdef void* memory(self, array) except? NULL:
        self.arrays.append(array)
        return (<Stack>Stack(array, 1, ())).at(0)

    cdef int* integers(self, Py_ssize_t count) except? NULL:
        """Zeros, with one to spare."""
        return <int*>self.memory(np.zeros(count + 1, np.intc))

    cdef double* floats(self, Py_ssize_t count) except? NULL:
        return <double*>self.memory(np.zeros(count + MAX_LANES))

    cdef void* unset(self, Py_ssize_t size) except? NULL:
        return self.memory(np.empty(size // sizeof(double) + 1))

    cdef Matrix matrix(self, Py_ssize_t lines, Py_ssize_t entries) except *:
        cdef int* indices = <int*>self.unset(entries * sizeof(int))
        cdef double* values = <double*>self.unset(entries * sizeof(double))
        return Matrix(self.integers(lines + 1), indices, values)

    cdef Lines lines(self, int capacity) except *:
        cdef Line* lines = <Line*>self.unset((self.b.size + MAX_UPDATES) * sizeof(Line))
        cdef Matrix entries = self.matrix(0, capacity)
        return Lines(0, 0, capacity, lines, entries.indices, entries.values)

    cdef allocate(self, Py_ssize_t entries):
        cdef Basis* b = &self.b
        cdef LU* f = &b.factor
        cdef Elimination* s = &b.elimination
        cdef int j, m = b.size, n = b.variables, room = FILL * entries + LEAST_ROOM
        b.rows, b.columns = self.matrix(m, entries), self.matrix(n, entries)
        b.lower, b.upper, b.cost = self.floats(n), self.floats(n), self.floats(n)
        b.reduced, b.side, b.z = self.floats(n), self.floats(n), self.floats(n)
        b.row, b.free = self.floats(n), self.integers(n)
        b.h, b.basic, b.y = self.floats(m), self.integers(m), self.floats(m)
        b.value, b.least, b.most = self.floats(m), self.floats(m), self.floats(m)
        b.weight, b.inverse_row, b.column = self.floats(m), self.floats(m), self.floats(m)
        f.size, f.L, f.U = m, self.lines(room), self.lines(room)
        f.line_of, f.first = self.integers(m), self.integers(m)
        f.following = <int*>self.unset(room * sizeof(int))
        f.owner = <int*>self.unset(room * sizeof(int))
        f.spike, f.lever = self.floats(m), self.floats(m)
        s.variables, s.rows, s.columns = n, b.rows, b.columns
        s.row_counts, s.column_counts = self.integers(m), self.integers(n)
        s.since, s.waiting, s.ready = self.integers(m), self.integers(m), self.integers(2 * m)
        s.pattern, s.listed, s.column = self.integers(m), <char*>self.integers(m), self.floats(m)
        for j in range(n):
            s.column_counts[j] = DONE

    def make_tight(self, const int[::1] rows):
        """Start with the free variables in the basis, in place of the slacks of as many rows."""
        cdef Basis* b = &self.b
        cdef int k
        for k in range(b.free_count):
            b.side[b.basic[rows[k]]], b.side[b.free[k]], b.basic[rows[k]] = 1, 0, b.free[k]

    def run(self, const int[::1] urgent, double budget, Queue queue, double[::1] z, double[::1] y):
        """Say whether the method ended, and if so write the solution.

        It mends the `urgent` rows before any other, and gives up once the work that is left seems
        to exceed the budget. The entries of z that have equal bounds are not written. Call it once.
        """
        cdef Basis* b = &self.b
        cdef bint ended
        cdef int i, j
        self.budget, self.limit, self.urgent = budget, OVERRUN * budget, urgent
        b.elimination.cancelled = &queue.cancelled
        with nogil:
            ended = self.solve()
        if ended:
            for j in range(b.variables - b.size):
                z[self.original[j]] = b.z[j]
            for i in range(b.size):
                y[i] = -b.y[i] if b.side[b.variables - b.size + i] else 0
        return ended

    cdef bint solve(self) noexcept nogil:
        cdef Basis* b = &self.b
        cdef double tolerance
        cdef int _round
        self.set_costs(PERTURBATION)
        if not (factorize(&b.elimination, &b.factor, b.basic, self.limit) and self.renew()):
            return False
        if not self.dual(ROUGH_VALUE, ROUGH_PRICE):
            return False
        for _round in range(ROUNDS):
            self.set_costs(0)
            if not self.renew():
                return False
            tolerance = FINE_VALUE * self.largest_value()
            turn_free(b, b.reduced, 1)
            if worst_price(b, FINE_PRICE) >= 0:
                if not self.primal(tolerance):
                    return False
            elif worst_place(b, tolerance) < 0:
                return True
            elif not self.dual(tolerance, FINE_PRICE / 2):
                break
        self.set_costs(0)
        return self.renew()

    cdef void set_costs(self, double perturbation) noexcept nogil:
        cdef int j, last = self.b.variables - self.b.size - 1
        for j in range(self.b.variables):
            self.b.cost[j] = perturbation * spread(j) if j < last else 0
        for j in range(self.b.free_count):
            self.b.cost[self.b.free[j]] = 0
        self.b.cost[last] = -1

    cdef double largest_value(self) noexcept nogil:
        cdef double largest = 1
        cdef int j
        for j in range(self.b.variables - self.b.size - 1):
            largest = max(largest, fabs(self.b.z[j]))
        return largest

    cdef bint renew(self) noexcept nogil:
        cdef double before = self.b.factor.work
        if not (self.may_go_on() and refresh(&self.b, self.limit)):
            return False
        self.refreshed_at = self.b.factor.work
        self.refresh_work = self.refreshed_at - before
        return has_room(&self.b.factor)

    cdef bint may_go_on(self) noexcept nogil:
        return self.b.factor.work < self.limit and not counter_read(self.b.elimination.cancelled)

    cdef bint is_stale(self) noexcept nogil:
        return self.b.updates >= MAX_UPDATES or not has_room(&self.b.factor)

    cdef bint is_hopeless(self, double tolerance) noexcept nogil:
        """Whether a pivot for each value out of bounds, at the latest rate, would cost too much.

        Where fill has raised the cost of a pivot, it is expected to do so again.
        """
        cdef Basis* b = &self.b
        cdef double rate = (b.factor.work - self.refreshed_at + self.refresh_work) / b.updates
        cdef int i, count = 0
        for i in range(b.size):
            count += excess(b, i) > tolerance
        self.first_rate = self.first_rate or rate
        rate *= rate / self.first_rate
        return rate * min(count, b.variables - b.size) > self.budget

    cdef void raise_price(self, int j, double least) noexcept nogil:
        """Shift the cost of a variable outside the basis, so that its move costs at least this."""
        cdef double shift = self.b.side[j] * max(least - self.b.side[j] * self.b.reduced[j], 0)
        self.b.cost[j] += shift
        self.b.reduced[j] += shift

    cdef int next_place(self, double tolerance) noexcept nogil:
        cdef Basis* b = &self.b
        cdef int i, k
        for k in range(self.urgent.shape[0]):
            i = self.urgent[k]
            if b.basic[i] == b.variables - b.size + i and excess(b, i) > tolerance:
                return i
        return worst_place(b, tolerance)

    cdef bint pivots_agree(self, int place, int entering) noexcept nogil:
        cdef double pivot = self.b.column[place]
        return fabs(pivot - self.b.row[entering]) < DISAGREEMENT * fabs(pivot)

    cdef bint dual(self, double tolerance, double price_tolerance) noexcept nogil:
        """Bring all values within their bounds."""
        cdef Basis* b = &self.b
        cdef int place, entering, leaving
        cdef double side
        while self.may_go_on():
            if self.is_stale() and (self.is_hopeless(tolerance) or not self.renew()):
                break
            place = self.next_place(tolerance)
            if place < 0:
                return True
            side = 1 if b.value[place] < b.least[place] else -1
            find_row(b, place)
            turn_free(b, b.row, side)
            entering = entering_variable(b, side, price_tolerance)
            if entering >= 0:
                find_column(b, entering)
            if entering < 0 or not self.pivots_agree(place, entering):
                if b.updates and self.renew():
                    continue
                break
            self.raise_price(entering, 0)  # or the step would go back
            move(b, entering, -side * excess(b, place) / b.column[place])
            leaving = b.basic[place]
            exchange(b, place, entering, side)
            if b.free_count:  # which cost nothing, and so break no ties
                self.raise_price(leaving, 10 * price_tolerance * spread(leaving))
            self.pivots += 1
        return False

    cdef bint primal(self, double tolerance) noexcept nogil:
        """Give all reduced costs the right sign."""
        cdef Basis* b = &self.b
        cdef int place, entering
        cdef double rate, span
        while self.may_go_on() and (not self.is_stale() or self.renew()):
            turn_free(b, b.reduced, 1)
            entering = worst_price(b, FINE_PRICE)
            if entering < 0:
                return True
            find_column(b, entering)
            place = leaving_place(b, entering, tolerance / 2)
            b.factor.work += b.variables + 4.0 * b.size
            if place < 0:
                span = b.upper[entering] - b.lower[entering]
                if not isfinite(span):
                    break
                move(b, entering, b.side[entering] * span)
                b.side[entering] *= -1
                b.z[entering] = b.lower[entering] if b.side[entering] > 0 else b.upper[entering]
                continue
            find_row(b, place)
            if not self.pivots_agree(place, entering):
                if b.updates and self.renew():
                    continue
                break
            rate = b.side[entering] * b.column[place]
            move(b, entering, room_at(b, place, rate) / fabs(rate) * b.side[entering])
            exchange(b, place, entering, 1 if rate > 0 else -1)
            self.pivots += 1
        return False


cdef inline double spread(int j) noexcept nogil:
    """Numbers that lie evenly between 1 and 2."""
    return 1 + j * GOLDEN - <int>(j * GOLDEN)


cdef double ceiling(const Basis* b, int last) noexcept nogil:
    """Just above the bound of the last variable, or the least limit that a row alone puts on it.

    From a start far above the maximum, most pivots would go to rows that do not matter there.
    """
    cdef double room, least = b.upper[last], headroom = 0
    cdef int e, i, j, k
    for k in range(b.columns.starts[last], b.columns.starts[last + 1]):
        i = b.columns.indices[k]
        room = b.h[i]
        for e in range(b.rows.starts[i], b.rows.starts[i + 1]):
            j = b.rows.indices[e]
            if j < last:
                room -= b.rows.values[e] * (b.lower[j] if b.rows.values[e] > 0 else b.upper[j])
        least = min(least, room / b.columns.values[k])
        headroom = max(headroom, HEADROOM / b.columns.values[k])
    return least + headroom


cdef void transpose(const Matrix* given, int lines, Matrix* result, int across) noexcept nogil:
    """The starts of the result are zero, and have two entries to spare."""
    cdef int e, k, at
    for e in range(given.starts[lines]):
        result.starts[given.indices[e] + 2] += 1
    for k in range(across):
        result.starts[k + 2] += result.starts[k + 1]
    for k in range(lines):
        for e in range(given.starts[k], given.starts[k + 1]):
            at = result.starts[given.indices[e] + 1]
            result.indices[at], result.values[at] = k, given.values[e]
            result.starts[given.indices[e] + 1] += 1
