from cpython.buffer cimport Py_buffer

from intreg._core.common.system cimport Answer, System


cdef extern from "platform.h" nogil:
    bint has_avx2()
    bint has_avx512()
    Py_ssize_t counter_add(Py_ssize_t* counter, Py_ssize_t step)
    Py_ssize_t counter_read(const Py_ssize_t* counter)


cdef enum:
    MAX_AXES = 64  # NumPy's limit

cdef enum:  # the fields of `Answer`, with the wider items first
    X, VALUE, UPPER_BOUND, NIT, MARGINS, CERTIFICATE, ACTIVE, SIGNS, STATUS, VERDICT, FIELDS


cdef class Stack:
    cdef Py_buffer view
    cdef int axes
    cdef Py_ssize_t lengths[MAX_AXES]
    cdef Py_ssize_t strides[MAX_AXES]
    cdef Py_ssize_t length(self, int axis) noexcept nogil
    cdef void* at(self, Py_ssize_t index) noexcept nogil


cdef class Systems:
    cdef readonly tuple batch
    cdef System common
    cdef Stack A_first, A_second, b_first, b_second, weights, lower, upper, C, C_lower, C_upper
    cdef System at(self, Py_ssize_t index) noexcept nogil


cdef class Answers:
    cdef readonly tuple batch
    cdef list arrays  # by field; None for one that nobody has asked for yet
    cdef object block  # the memory of the fields from `shared` on
    cdef int shared
    cdef public Py_ssize_t swamped  # the number of answers in which rounding swamps Tol
    cdef Py_ssize_t m, n
    cdef Answer origin
    cdef char* places[FIELDS]
    cdef tuple shape(self, int field)
    cdef object array(self, int field)
    cdef Answer at(self, Py_ssize_t index) noexcept nogil


cdef class Queue:
    cdef Py_ssize_t count, chunk, claimed, cancelled
    cdef bint has_guess  # whether the answer to the system last taken holds a basis to start from
    cdef bint take(self, Py_ssize_t* index) noexcept nogil
    cdef const Py_ssize_t* flag(self) noexcept nogil


# What the `at` methods do, for a kernel whose systems take less time than a call across modules.

cdef inline void* item_of(Stack stack, Py_ssize_t index) noexcept nogil:
    """The item of the system with this flat index."""
    cdef char* item = <char*>stack.view.buf
    cdef int axis
    for axis in range(stack.axes - 1, 0, -1):
        item += index % stack.lengths[axis] * stack.strides[axis]
        index //= stack.lengths[axis]
    return item + index * stack.strides[0]


cdef inline Answer answer_of(Answers answers, Py_ssize_t index) noexcept nogil:
    cdef Answer answer = answers.origin
    answer.x += index * answers.n
    answer.margins += index * answers.m
    answer.value += index
    answer.upper_bound += index
    answer.certificate += index * 2 * answers.m
    answer.active += index * (answers.n + 1)
    answer.signs += index * answers.n
    answer.nit += index
    answer.status += index
    answer.verdict += index
    return answer
