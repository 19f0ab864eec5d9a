"""Batches as the kernels see them: broadcast inputs, the outputs, and the queue of work.

A kernel's entry point runs once in each thread, and has this shape::

    cdef Py_ssize_t index = -1
    with nogil:
        while queue.take(&index):
            system, answer = systems.at(index), answers.at(index)

Arrays reach the kernels as a `Stack`, which broadcasts as a typed memoryview cannot.
"""

cimport cython
from cpython.buffer cimport (
    PyBUF_STRIDES,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.bytearray cimport PyByteArray_AsString, PyByteArray_FromStringAndSize
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memset

from math import prod

from numpy import dtype, empty, ndarray, zeros

cdef tuple DTYPES = tuple(map(dtype, "f8 f8 f8 i8 f8 f8 i4 i1 i1 i1".split()))


def instruction_sets():
    """The builds of the kernels that this processor can run, fastest first."""
    return ("avx512",) * has_avx512() + ("avx2",) * has_avx2() + ("portable",)


@cython.final
cdef class Stack:
    """An array of contiguous items with `item_axes` axes; its other axes broadcast to `batch`."""

    def __cinit__(self, array, int item_axes, tuple batch):
        PyObject_GetBuffer(array, &self.view, PyBUF_STRIDES)
        cdef int axis, own, leading = self.view.ndim - item_axes
        cdef Py_ssize_t expected = self.view.itemsize
        self.axes = len(batch)
        if not 0 <= leading <= self.axes <= MAX_AXES:
            raise ValueError("the array's axes do not fit the batch")
        for axis in reversed(range(leading, self.view.ndim)):
            if self.view.shape[axis] > 1 and self.view.strides[axis] != expected and self.view.len:
                raise ValueError("the array's items are not contiguous")
            expected *= self.view.shape[axis]
        for axis in range(self.axes):
            self.lengths[axis] = batch[axis]
            own = axis - self.axes + leading
            if own >= 0 and self.view.shape[own] != 1:
                if self.view.shape[own] != self.lengths[axis]:
                    raise ValueError("the array does not broadcast to the batch")
                self.strides[axis] = self.view.strides[own]

    def __dealloc__(self):
        PyBuffer_Release(&self.view)

    cdef Py_ssize_t length(self, int axis) noexcept nogil:
        """array.shape[axis], for a negative axis."""
        return self.view.shape[self.view.ndim + axis]

    cdef void* at(self, Py_ssize_t index) noexcept nogil:
        return item_of(self, index)


@cython.final
cdef class Systems:
    """A batch of interval systems. A and b are triples (first, second, are they endpoints)."""

    def __cinit__(self, tuple batch, A, b, weights=None, bounds=None, constraints=None):
        self.batch = batch
        self.A_first, self.A_second = Stack(A[0], 2, batch), Stack(A[1], 2, batch)
        self.b_first, self.b_second = Stack(b[0], 1, batch), Stack(b[1], 1, batch)
        self.common.m, self.common.n = self.A_first.length(-2), self.A_first.length(-1)
        self.common.A.endpoints, self.common.b.endpoints = A[2], b[2]
        self.common.A.stride = self.common.n if self.A_second.length(-2) > 1 else 0
        self.common.b.stride = self.b_second.length(-1) > 1
        if weights is not None:
            self.weights = Stack(weights, 1, batch)
        if bounds is not None:
            self.lower, self.upper = Stack(bounds[0], 1, batch), Stack(bounds[1], 1, batch)
        if constraints is not None:
            self.C = Stack(constraints[0], 2, batch)
            self.C_lower = Stack(constraints[1], 1, batch)
            self.C_upper = Stack(constraints[2], 1, batch)
            self.common.p = self.C.length(-2)

    cdef System at(self, Py_ssize_t index) noexcept nogil:
        cdef System s = self.common
        s.A.first = <double*>self.A_first.at(index)
        s.A.second = <double*>self.A_second.at(index)
        s.b.first = <double*>self.b_first.at(index)
        s.b.second = <double*>self.b_second.at(index)
        if self.weights is not None:
            s.weights = <double*>self.weights.at(index)
        if self.lower is not None:
            s.lower, s.upper = <double*>self.lower.at(index), <double*>self.upper.at(index)
        if s.p:
            s.C = <double*>self.C.at(index)
            s.C_lower = <double*>self.C_lower.at(index)
            s.C_upper = <double*>self.C_upper.at(index)
        return s


cdef void* address(array) except? NULL:
    """The memory of a new array, valid while the array lives."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    cdef void* memory = view.buf
    PyBuffer_Release(&view)
    return memory


@cython.final
cdef class Answers:
    """The arrays that a maximiser of Tol fills for a batch of m x n systems.

    The fields that few callers keep share a block of memory, and each becomes an array when it is
    first read. Making ten arrays takes longer than solving a small system; and the allocator reuses
    one large block, where it would return several to the system and fault their pages in again.
    """

    def __cinit__(self, tuple batch, Py_ssize_t m, Py_ssize_t n):
        cdef Py_ssize_t[FIELDS] sizes = [8 * n, 8, 8, 8, 8 * m, 16 * m, 4 * (n + 1), n, 1, 1]
        cdef Py_ssize_t field, size = 0, count = prod(batch) if batch else 1
        self.batch, self.m, self.n, self.arrays = batch, m, n, [None] * FIELDS
        self.shared = MARGINS if batch else VALUE
        for field in range(self.shared):
            allocate = empty if VALUE <= field <= UPPER_BOUND else zeros
            self.arrays[field] = allocate(self.shape(field), DTYPES[field])
            self.places[field] = <char*>address(self.arrays[field])
        for field in range(self.shared, FIELDS):
            size += count * sizes[field]
        if batch:
            self.block = zeros(size, "uint8")
            self.places[self.shared] = <char*>address(self.block)
        else:
            self.block = PyByteArray_FromStringAndSize(NULL, size)
            self.places[self.shared] = <char*>memset(PyByteArray_AsString(self.block), 0, size)
        for field in range(self.shared + 1, FIELDS):
            self.places[field] = self.places[field - 1] + count * sizes[field - 1]
        self.origin = Answer(
            x=<double*>self.places[X],
            margins=<double*>self.places[MARGINS],
            value=<double*>self.places[VALUE],
            upper_bound=<double*>self.places[UPPER_BOUND],
            certificate=<double*>self.places[CERTIFICATE],
            active=<int32_t*>self.places[ACTIVE],
            signs=<int8_t*>self.places[SIGNS],
            nit=<int64_t*>self.places[NIT],
            status=<int8_t*>self.places[STATUS],
            verdict=<int8_t*>self.places[VERDICT],
        )

    cdef tuple shape(self, int field):
        if field == X or field == SIGNS:
            return self.batch + (self.n,)
        if field == MARGINS:
            return self.batch + (self.m,)
        if field == CERTIFICATE:
            return self.batch + (2, self.m)
        return self.batch + (self.n + 1,) if field == ACTIVE else self.batch

    cdef object array(self, int field):
        if self.arrays[field] is None:
            offset = self.places[field] - self.places[self.shared]
            self.arrays[field] = ndarray(self.shape(field), DTYPES[field], self.block, offset)
        return self.arrays[field]

    def figures(self):
        """The value, upper bound, nit, status and verdict of the first system, as numbers."""
        cdef Answer first = self.origin
        return first.value[0], first.upper_bound[0], first.nit[0], first.status[0], first.verdict[0]

    @property
    def x(self):
        return self.array(X)

    @property
    def margins(self):
        return self.array(MARGINS)

    @property
    def value(self):
        return self.array(VALUE)

    @property
    def upper_bound(self):
        return self.array(UPPER_BOUND)

    @property
    def certificate(self):
        return self.array(CERTIFICATE)

    @property
    def nit(self):
        return self.array(NIT)

    @property
    def active(self):
        return self.array(ACTIVE)

    @property
    def signs(self):
        return self.array(SIGNS)

    @property
    def status(self):
        return self.array(STATUS)

    @property
    def verdict(self):
        return self.array(VERDICT)

    cdef Answer at(self, Py_ssize_t index) noexcept nogil:
        return answer_of(self, index)


cdef class Queue:
    """Hands the indices below `count` to any number of threads, a chunk at a time.

    They begin at `first`, which is a whole number of chunks.
    A long loop polls `counter_read(&queue.cancelled)` and gives up once it is set.
    """

    def __init__(self, Py_ssize_t count, Py_ssize_t chunk=1, Py_ssize_t first=0):
        self.count, self.claimed = count, first
        self.chunk = 1
        while 2 * self.chunk <= chunk:  # a power of two, so that `take` need not divide
            self.chunk *= 2

    cdef bint take(self, Py_ssize_t* index) noexcept nogil:
        """Move `index`, which starts at -1, to this thread's next system, if there is one."""
        if counter_read(&self.cancelled):
            return False
        index[0] += 1
        if index[0] & (self.chunk - 1) == 0:
            index[0] = counter_add(&self.claimed, self.chunk)
        return index[0] < self.count

    cdef const Py_ssize_t* flag(self) noexcept nogil:
        """`cancelled`, or in a view of another queue, that one's."""
        return &self.cancelled

    def indices(self):
        """The indices for this thread, for work that is done in Python."""
        cdef Py_ssize_t index = -1
        while self.take(&index):
            yield index

    def cancel(self):
        counter_add(&self.cancelled, 1)

    @property
    def is_cancelled(self):
        return counter_read(&self.cancelled) > 0

    @property
    def started(self):
        return min(counter_read(&self.claimed), self.count)
