"""Systems of middling size: searched on a tableau in single precision, and proved in double.

table.pxd defines the terms. A system whose answer cannot be proved is left to the general method,
which starts from the basis that was found.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from intreg._core.batch cimport Answers, Queue, Systems
from intreg._core.common.guesses cimport AT_VERTEX, GENEROUSLY, REJECTED, Outcome, judge
from intreg._core.common.margins cimport Evaluation, evaluate
from intreg._core.common.system cimport Answer, System, has_narrow_rows, weight
from intreg._core.tableau.fitness cimport (
    bounds_fit,
    has_many_ties,
    is_singular_by_smoothness,
    is_small,
    is_smooth,
    shape_pays,
)
from intreg._core.tableau.pivots cimport search
from intreg._core.tableau.square cimport (
    Square,
    allocate_square,
    go_to_guess,
    guess_signs,
    write_guess,
)
from intreg._core.tableau.table cimport (
    Table,
    allocate_table,
    fill_table,
    index_of,
    measure_system,
    name_columns,
)
from intreg._core.tableau.vertex cimport (
    Vertex,
    allocate_vertex,
    is_optimal,
    measure_inverse,
    read_basis,
    refine,
    side_of,
    spell_basis,
)


cdef extern from *:
    """
    #define USEFUL_INVERSE 1e7
    #define LEAST_SPREAD 1e-5
    #define SMOOTH_SPREAD 1e-2
    """
    const double USEFUL_INVERSE  # a basis with a larger one is a worse start than the origin
    const double LEAST_SPREAD    # a search cannot see a smaller term of the radii
    const double SMOOTH_SPREAD   # with a larger one, the guess is poor for a smooth kernel

cdef enum:
    SMALLEST_GUESS = 8  # below this order, a guess costs more than the pivots that it saves


def suits(Systems systems):
    """Whether systems of this shape are best solved here."""
    return shape_pays(&systems.common, systems.lower is not None)


cdef bint write_basis(Vertex* v, const Table* t, const System* s, Answer* answer) noexcept nogil:
    """Write the basis of the tableau, and x where it rests. Return whether that makes a vertex."""
    cdef Py_ssize_t h
    cdef int half
    if not read_basis(v, t, s, answer.x, answer.signs):
        return False
    for h in range(v.order):
        half = t.nonbasic[v.columns[h]]
        answer.active[h] = <int>side_of(half) * (index_of(half) + 1)
    if v.capped:
        answer.active[v.order] = s.m + 1
    answer.nit[0] = t.nit
    return True


cdef bint deliver(Vertex* v, const Table* t, const System* s, Answer* answer) noexcept nogil:
    """Fill in the rest of the answer, if it is proved."""
    cdef Py_ssize_t h, i, j
    cdef double height = INFINITY
    spell_basis(v, t, s, answer.x)
    if not measure_inverse(v):
        return False
    cdef double residual = refine(v, False)
    if not v.capped and is_optimal(v, t, s, answer.x, answer.signs):
        height = v.z[v.order - 1] + GENEROUSLY * residual
    for h in range(v.order - (not v.capped)):
        j = v.unknowns[h]
        answer.x[j] = v.z[h] * t.units[j] + 0.0
        if s.lower and not s.lower[j] <= answer.x[j] <= s.upper[j]:
            return False
    cdef Evaluation at_x = evaluate(s, answer.x, answer.margins)
    cdef Outcome outcome = judge(s, answer, &at_x, height, t.cap_row)
    for h in range(v.order if outcome == AT_VERTEX else 0):
        i = index_of(t.nonbasic[v.columns[h]])
        answer.certificate[(answer.active[h] < 0) * s.m + i] = weight(s, i) * v.y[h]
    return outcome != REJECTED


@cython.final
cdef class Sieve(Queue):
    """One thread's view of a queue: it answers what it can prove, and yields the other indices."""

    cdef Systems systems
    cdef Answers answers
    cdef Queue source
    cdef int64_t max_iter
    cdef Table table
    cdef Vertex vertex
    cdef Square square
    cdef bint is_square
    cdef void* memory[3]

    def __init__(self, Systems systems, Answers answers, int64_t max_iter, Queue source):
        cdef const System* s = &systems.common
        cdef bint bounded = systems.lower is not None
        self.systems, self.answers, self.source = systems, answers, source
        self.max_iter = min(max_iter, 5 * (s.m + s.n))
        self.is_square = SMALLEST_GUESS <= s.n == s.m and not bounded
        self.memory[0] = allocate_table(&self.table, s, bounded)
        self.memory[1] = allocate_vertex(&self.vertex, s)
        self.memory[2] = allocate_square(&self.square, s) if self.is_square else NULL
        if not (self.memory[0] and self.memory[1] and (self.memory[2] or not self.is_square)):
            raise MemoryError("there is no memory for the simplex method's workspace")

    def __dealloc__(self):
        for k in range(3):
            free(self.memory[k])

    cdef const Py_ssize_t* flag(self) noexcept nogil:
        return self.source.flag()

    cdef bint take(self, Py_ssize_t* index) noexcept nogil:
        while self.source.take(index):
            if not self.solve(index[0]):
                return True
        return False

    cdef bint solve(self, Py_ssize_t index) noexcept nogil:
        cdef System s = self.systems.at(index)
        cdef Answer answer = self.answers.at(index)
        cdef Table* t = &self.table
        self.has_guess = False
        cdef bint may_guess = self.is_square and has_narrow_rows(&s)
        if not (self.begin_square(&s, &answer) if may_guess else self.begin(&s)):
            return False
        if not search(t, &s, self.max_iter, self.flag()):
            return False
        if not write_basis(&self.vertex, t, &s, &answer):
            return False
        cdef bint is_proved = deliver(&self.vertex, t, &s, &answer)
        self.has_guess = self.vertex.reach < USEFUL_INVERSE
        return is_proved

    cdef bint begin(self, const System* s) noexcept nogil:
        """Fill the tableau, and return whether to search it."""
        cdef Table* t = &self.table
        if is_smooth(s) or has_many_ties(s) or not (bounds_fit(s) and measure_system(t, s)):
            return False
        name_columns(t, s)
        fill_table(t, s)
        return True

    cdef bint begin_square(self, const System* s, Answer* answer) noexcept nogil:
        """Likewise, and go on to a basis near the last if there is a guess."""
        cdef Table* t = &self.table
        cdef Square* q = &self.square
        if is_singular_by_smoothness(s) or not measure_system(t, s):
            return False
        if not (t.radius or is_small(s)):  # one inversion solves it
            return False
        name_columns(t, s)
        cdef double spread = guess_signs(q, t, s)
        if spread < LEAST_SPREAD and not is_small(s):
            write_guess(q, t, s, answer)
            self.has_guess = True
            return False
        if not spread < SMOOTH_SPREAD and is_smooth(s):
            return False
        if not spread <= 1:
            name_columns(t, s)
        fill_table(t, s)
        return not spread <= 1 or go_to_guess(q, t, s.n)
