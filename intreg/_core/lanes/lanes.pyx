"""Small systems, one in each lane of a vector: searched in single precision, proved in double.

group.pxd defines the terms. A system whose answer cannot be proved is left to the general method.
No lane has any effect on another, so a system gets the same bits in any company.
"""

cimport cython
from cpython.buffer cimport (
    PyBUF_STRIDES,
    PyBuffer_IsContiguous,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.long cimport PyLong_AsLongLong
from libc.stdlib cimport free
from libc.string cimport memset

from intreg._core.batch cimport Answers, Queue, Stack, Systems, answer_of, item_of
from intreg._core.common.guesses cimport CACHE_LINE
from intreg._core.common.simd cimport LANES, MAX_LANES, prefetch
from intreg._core.common.singles cimport SINGLES
from intreg._core.common.system cimport Answer, Intervals, System
from intreg._core.lanes.deliver cimport Points, deliver, evaluate_lanes
from intreg._core.lanes.group cimport MAX_UNKNOWNS, Group, allocate_group, load_group
from intreg._core.lanes.proof cimport Basis, Proof, prove, read_basis
from intreg._core.lanes.search cimport search


# Inlined, the loops unroll for each number of unknowns. Cython 3.1 converts Python integers by a
# recursive inline function, so this module takes them through the C API.
cdef extern from *:
    """
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    """

cdef enum:
    MAX_ENTRIES = 1200  # of the matrix


def suits(Systems systems):
    """Whether systems of this shape are best solved here."""
    return is_small(&systems.common)


cdef inline bint is_small(const System* s) noexcept nogil:
    return 0 < s.n <= min(s.m, MAX_UNKNOWNS) and s.m * s.n <= MAX_ENTRIES and not s.p


cdef inline bint aim(
    const double** sources, Stack stack, const Py_ssize_t* indices
) noexcept nogil:
    """Point each lane at its item. Return whether they all pointed there before."""
    cdef Py_ssize_t lane
    cdef const double* item
    cdef bint unchanged = True
    if stack is not None:
        for lane in range(SINGLES):
            item = <const double*>item_of(stack, indices[lane])
            unchanged &= sources[lane] == item
            sources[lane] = item
    return unchanged


cdef inline void fetch(const double* array, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t line
    for line in range(count // CACHE_LINE + 1):
        prefetch(array, start + line * CACHE_LINE)


cdef inline int solve(Group* g, Answers answers, Py_ssize_t n) noexcept nogil:
    """Answer the systems of the group. Return a bit for each that fails."""
    cdef Basis basis
    cdef Proof proof
    cdef Points points
    cdef Answer answer
    cdef double* margins[MAX_LANES]
    cdef Py_ssize_t lane, first = 0, count = g.count
    cdef int failed = 0
    load_group(g, n)
    search(g, n)
    read_basis(g, n, &basis)
    while first < count:
        for lane in range(LANES):
            margins[lane] = answer_of(answers, g.indices[first + lane]).margins
        fetch(margins[0], 0, LANES * g.m)
        fetch(answer_of(answers, g.indices[first]).certificate, 0, 2 * LANES * g.m)
        fetch(g.sources.b_first[first], SINGLES * g.m, LANES * g.m)
        fetch(g.sources.b_second[first], SINGLES * g.m, LANES * g.m)
        prove(g, n, first, &basis, &proof)
        evaluate_lanes(g, n, first, &proof, margins, &points)
        for lane in range(first, min(first + LANES, count)):
            answer = answer_of(answers, g.indices[lane])
            if not deliver(g, n, lane, &basis, &proof, &points, &answer):
                failed |= 1 << lane
        first += LANES
    return failed


# `solve`, compiled for each n: that is half as fast again as loops of unknown length. In one
# function together they would share its registers, and take a tenth longer.

cdef int solve_1(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 1)


cdef int solve_2(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 2)


cdef int solve_3(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 3)


cdef int solve_4(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 4)


cdef int solve_5(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 5)


cdef int solve_6(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 6)


cdef int solve_7(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 7)


cdef int solve_8(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 8)


cdef int solve_9(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 9)


cdef int solve_10(Group* g, Answers answers) noexcept nogil:
    return solve(g, answers, 10)


ctypedef int (*Solver)(Group*, Answers) noexcept nogil

cdef Solver[MAX_UNKNOWNS] SOLVERS = [
    solve_1, solve_2, solve_3, solve_4, solve_5, solve_6, solve_7, solve_8, solve_9, solve_10,
]


@cython.final
cdef class Sieve(Queue):
    """One thread's view of a queue: it answers what it can prove, and yields the other indices."""

    cdef Systems systems
    cdef Answers answers
    cdef Queue source
    cdef void* memory
    cdef Group* group
    cdef Py_ssize_t taken  # the last index from the source
    cdef Py_ssize_t left   # the failures, at the head of the group's indices
    cdef bint is_dry

    def __init__(self, Systems systems, Answers answers, max_iter, Queue source):
        self.systems, self.answers, self.source = systems, answers, source
        self.taken, self.group = -1, allocate_group(&systems.common, &self.memory)
        if not self.group:
            raise MemoryError("there is no memory for the simplex method's workspace")
        self.group.max_iter = PyLong_AsLongLong(max_iter)
        self.group.weighted = systems.weights is not None
        self.group.bounded = systems.lower is not None

    def __dealloc__(self):
        free(self.memory)

    cdef const Py_ssize_t* flag(self) noexcept nogil:
        return self.source.flag()

    cdef bint take(self, Py_ssize_t* index) noexcept nogil:
        while not self.left:
            if self.is_dry:
                return False
            self.sift()
        self.left -= 1
        index[0] = self.group.indices[self.left]
        return True

    cdef void sift(self) noexcept nogil:
        """Solve the next group, and leave the indices of its failures."""
        cdef Group* g = self.group
        cdef Py_ssize_t lane, count = 0
        while count < SINGLES and self.source.take(&self.taken):
            g.indices[count] = self.taken
            count += 1
        self.is_dry = count < SINGLES
        if not count:
            return
        for lane in range(count, SINGLES):
            g.indices[lane] = g.indices[count - 1]
        g.has_matrix = aim(g.sources.A_first, self.systems.A_first, g.indices)
        g.has_matrix &= aim(g.sources.A_second, self.systems.A_second, g.indices)
        g.has_matrix &= aim(g.sources.weights, self.systems.weights, g.indices)
        aim(g.sources.b_first, self.systems.b_first, g.indices)
        aim(g.sources.b_second, self.systems.b_second, g.indices)
        aim(g.sources.lower, self.systems.lower, g.indices)
        aim(g.sources.upper, self.systems.upper, g.indices)
        g.to_fetch = 0 if g.has_matrix or self.is_dry else SINGLES * g.m * g.shape.n
        g.count = count
        cdef int failed = SOLVERS[g.shape.n - 1](g, self.answers)
        for lane in range(count):
            g.indices[self.left] = g.indices[lane]
            self.left += failed >> lane & 1


def solve_one(A, b):
    """The answers for one system whose parts lie ready, if it is small and proved; or else None.

    A and b are triples as for `Systems`, of float64. This spares a small call most of its time.
    """
    cdef Py_buffer views[4]
    cdef int held = 0
    try:
        for array in (A[0], A[1], b[0], b[1]):
            PyObject_GetBuffer(array, views + held, PyBUF_STRIDES)
            held += 1
        return solve_viewed(views, A[2], b[2])
    finally:
        while held:
            held -= 1
            PyBuffer_Release(views + held)


cdef bint is_one_number(const Py_buffer* view):
    cdef int axis
    for axis in range(view.ndim):
        if view.shape[axis] > 1 and view.strides[axis]:
            return False
    return True


cdef bint is_one_row(const Py_buffer* view):
    return view.ndim == 2 and view.strides[0] == 0 and view.strides[1] == sizeof(double)


cdef Answers solve_viewed(Py_buffer* views, bint A_endpoints, bint b_endpoints):
    cdef System s
    cdef double radii[MAX_UNKNOWNS]
    cdef void* memory
    cdef Py_ssize_t j, k
    if views[0].ndim != 2 or views[2].ndim != 1 or views[2].shape[0] != views[0].shape[0]:
        return None
    memset(&s, 0, sizeof(System))
    s.m, s.n = views[0].shape[0], views[0].shape[1]
    if not is_small(&s):
        return None
    s.A = Intervals(<double*>views[0].buf, <double*>views[1].buf, s.n, A_endpoints)
    s.b = Intervals(<double*>views[2].buf, <double*>views[3].buf, 1, b_endpoints)
    for k in range(4):
        if k == 1 and not A_endpoints and is_one_number(views + k):
            for j in range(s.n):
                radii[j] = s.A.second[0]
            s.A.second, s.A.stride = radii, 0
        elif k == 1 and not A_endpoints and is_one_row(views + k):
            s.A.stride = 0
        elif k == 3 and not b_endpoints and is_one_number(views + k):
            s.b.stride = 0
        elif views[k].len != views[k & -2].len or not PyBuffer_IsContiguous(views + k, b"C"):
            return None
    cdef Answers answers = Answers((), s.m, s.n)
    cdef Group* g = allocate_group(&s, &memory)
    if not g:
        return None
    for k in range(SINGLES):
        g.sources.A_first[k], g.sources.A_second[k] = s.A.first, s.A.second
        g.sources.b_first[k], g.sources.b_second[k], g.indices[k] = s.b.first, s.b.second, 0
    g.count = 1
    cdef int failed = SOLVERS[s.n - 1](g, answers)
    free(memory)
    return None if failed else answers
