"""The dense simplex method for max Tol. state.pxd describes the problem and the terms.

This file is built twice: as `simplex` in double precision, and as `extended` in double-double.
The first answers a system if it can prove the answer, and else hands its basis to the second.
"""

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.math cimport fabs, isnan
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.stdlib cimport free

from intreg._core.batch cimport Answers, Queue, Stack, Systems
from intreg._core.common.margins cimport evaluate, give_up, slack
from intreg._core.common.real cimport EXTENDED
from intreg._core.common.system cimport (
    INFEASIBLE,
    ITERATION_LIMIT,
    OPTIMAL,
    STALLED,
    UNBOUNDED,
    Answer,
    System,
    has_narrow_rows,
)
from intreg._core.simplex.coarse cimport hold_back_columns
from intreg._core.simplex.edges cimport price_by_edges
from intreg._core.simplex.grades cimport (
    Balanced,
    adopt_point,
    allocate_balanced,
    balance,
    neglects_small_rows,
    take_newton_step,
)
from intreg._core.simplex.guess cimport start_from_midpoint_solution
from intreg._core.simplex.interior cimport interior_bytes, start_from_interior, suits_interior
from intreg._core.simplex.maximum cimport Job, is_spent, patience, reach_maximum, report_failure
from intreg._core.simplex.path cimport Path, trace
from intreg._core.simplex.pool cimport first_ceiling, load_system, loosen_constraints
from intreg._core.simplex.proof cimport write_basis
from intreg._core.simplex.start cimport start_cold, start_from_basis, start_from_point
from intreg._core.simplex.state cimport BY_KIND, LP, PLAIN, allocate, is_tall, lay_out, pool_size
from intreg._core.simplex.tall cimport admit_rows

ctypedef bint (*Finisher)(const System*, Answer*, Job*) noexcept nogil

cdef struct Start:  # from an earlier answer, or NULL
    const double* x
    const int32_t* active
    const int8_t* signs

cdef enum:
    BALANCINGS = 24       # each resolves about 13 more orders of magnitude among the rows
    SMALLEST_GUESS = 12   # below this order, a guess costs more than the pivots that it saves
    SECOND_TRY_FROM = 50  # from this rank, double-double is so dear that it pays to start again


cdef bint finish(const System* s, Answer* answer, Job* job) noexcept nogil:
    """Carry on from the basis in the answer. Return whether there was memory for that."""
    cdef LP lp
    if not allocate(&lp, s, pool_size(s)):
        return False
    lp.cancelled, lp.nit = job.cancelled, answer.nit[0]
    lp.careful = lp.strict = True
    load_system(&lp, s)
    start_from_basis(&lp, answer.x, answer.active, answer.signs)
    job.at_top = False
    cdef int status = reach_maximum(&lp, answer, job)
    if not (job.at_top or status == UNBOUNDED or is_spent(&lp, job)):
        if status == INFEASIBLE:
            loosen_constraints(&lp)
        lp.upper[s.n] = first_ceiling(&lp)
        start_cold(&lp)
        status = reach_maximum(&lp, answer, job)
    write_basis(&lp, answer)
    answer.nit[0] = lp.nit
    if status != OPTIMAL:
        report_failure(&lp, answer, job, status)
    free(lp.memory)
    return True


finisher = PyCapsule_New(<void*>finish, NULL, NULL)


cdef void begin(LP* lp, Answer* answer, const Start* start) noexcept nogil:
    """Choose the first basis."""
    cdef const System* s = lp.s
    lp.nit, lp.seed, lp.careful, lp.strict = answer.nit[0], 1, False, False
    lp.pricing = PLAIN
    if start.active:
        start_from_basis(lp, start.x, start.active, start.signs)
    elif start.x:
        if is_tall(lp):
            lp.rank = 0
            evaluate(s, start.x, answer.margins)
            admit_rows(lp, answer.margins)
        start_from_point(lp, start.x)
    else:
        start_cold(lp)
        if EXTENDED:
            return
        if lp.can_stop and (hold_back_columns(lp) or 4 * s.n >= (2 if s.lower else 5) * s.m):
            price_by_edges(lp)
        elif SMALLEST_GUESS <= s.n == s.m and not (s.lower or s.p) and has_narrow_rows(s):
            if start_from_midpoint_solution(lp):
                lp.pricing = BY_KIND
            else:
                start_cold(lp)
        elif suits_interior(s) and not start_from_interior(lp, answer):
            load_system(lp, s)
            start_cold(lp)


cdef inline void* item(Stack stack, Py_ssize_t index) noexcept nogil:
    return NULL if stack is None else stack.at(index)


cdef bint solve_as_given(
    LP* lp, const System* s, Answer* answer, const Start* start, Job* job, Finisher hand_over
) noexcept nogil:
    """Answer a system to the rounding of its largest row. Return whether there was memory."""
    cdef int status = load_system(lp, s)
    if status != OPTIMAL:
        give_up(s, answer, status)
        return True
    begin(lp, answer, start)
    job.at_top = False
    status = reach_maximum(lp, answer, job)
    if status == STALLED and lp.rank >= SECOND_TRY_FROM and not (job.at_top or lp.strict):
        # The way may have crossed a singular basis, as in a band. New perturbations give another.
        lp.careful, lp.pricing, lp.upper[s.n] = False, PLAIN, first_ceiling(lp)
        start_cold(lp)
        status = reach_maximum(lp, answer, job)
    write_basis(lp, answer)
    answer.nit[0] = lp.nit
    if status == OPTIMAL:
        return True
    if status == UNBOUNDED or is_spent(lp, job):
        report_failure(lp, answer, job, status if status == UNBOUNDED else ITERATION_LIMIT)
        return True
    return hand_over(s, answer, job)


cdef bint solve(
    LP* lp, const System* s, Answer* answer, const Start* start, Job* job, Finisher hand_over
) noexcept nogil:
    """Answer a system to the rounding of each row. Return whether there was memory for that."""
    cdef Balanced balanced
    cdef Answer* inner = &balanced.answer
    job.swamped = False
    if not solve_as_given(lp, s, answer, start, job, hand_over):
        return False
    if answer.status[0] not in (OPTIMAL, STALLED) or isnan(answer.value[0]):
        return True
    if answer.status[0] == OPTIMAL and not neglects_small_rows(lp, answer, &job.at_x):
        return True
    if not allocate_balanced(&balanced, s, answer, &job.at_x):
        return False
    cdef Job inner_job = job[0]
    cdef Start last = Start(inner.x, inner.active, inner.signs)
    cdef double cap = lp.cap
    cdef bint settled
    for _ in range(BALANCINGS):
        balance(&balanced, s)
        lp.loaded.A.first = NULL  # the weights are new, in the same memory
        if not solve_as_given(lp, &balanced.system, inner, &last, &inner_job, hand_over):
            break
        if inner.status[0] != OPTIMAL:
            break
        settled = fabs(inner.value[0]) <= slack(s, max(inner_job.at_x.scale, 1.0))
        settled = settled and not neglects_small_rows(lp, inner, &inner_job.at_x)
        take_newton_step(&balanced, s, answer, cap)
        adopt_point(&balanced, s, answer)
        if settled:
            break
    lp.loaded.A.first = NULL
    free(balanced.memory)
    return True


def maximize(
    Systems systems, Answers answers, Stack x, Stack active, Stack signs,
    int64_t max_iter, finisher, Queue queue,
):
    """Answer the systems, from the points x and the bases (active, signs) if these are given.

    Return the number of answers in which rounding swamps Tol.
    """
    cdef Finisher hand_over = <Finisher>PyCapsule_GetPointer(finisher, NULL)
    cdef const System* shape = &systems.common
    cdef LP lp
    cdef System system
    cdef Answer answer
    cdef Start start
    cdef Job job
    cdef Py_ssize_t index = -1, swamped = 0
    cdef bint has_memory = True
    job.max_iter, job.cancelled, lp.memory = max_iter, queue.flag(), NULL
    with nogil:
        while has_memory and queue.take(&index):
            if not lp.memory:  # only now, as a sieve may leave nothing to do
                has_memory, lp.cancelled = allocate(&lp, shape, pool_size(shape)), job.cancelled
            system, answer = systems.at(index), answers.at(index)
            start.x, start.signs = <double*>item(x, index), <int8_t*>item(signs, index)
            start.active = <int32_t*>item(active, index)
            if queue.has_guess:
                start = Start(answer.x, answer.active, answer.signs)
            else:
                answer.nit[0] = 0
            has_memory = has_memory and solve(&lp, &system, &answer, &start, &job, hand_over)
            swamped += has_memory and job.swamped
    free(lp.memory)
    if not has_memory:
        raise MemoryError("there is no memory for the simplex method's workspace")
    return swamped


def follow(
    Systems systems, Stack radii, double min_theta, double min_residual,
    Py_ssize_t max_support, Py_ssize_t max_segments, Queue queue,
):
    """Return a status and the records (θ, t, x) of the path for the first system, as bytes."""
    cdef System system = systems.at(0)
    cdef Path path = Path(NULL, 0, 0, min_theta, min_residual, max_support, max_segments)
    cdef LP lp
    cdef int status
    if not allocate(&lp, &system, system.m + system.p):
        raise MemoryError("there is no memory for the simplex method's workspace")
    lp.cancelled, lp.max_iter = &queue.cancelled, 20 * patience(&lp)
    try:
        with nogil:
            status = load_system(&lp, &system)
            if status == OPTIMAL:
                status = trace(&lp, <double*>radii.at(0), &path)
        return status, PyBytes_FromStringAndSize(
            <char*>path.records, path.count * (system.n + 2) * sizeof(double)
        )
    finally:
        free(lp.memory)
        free(path.records)


def workspace(Systems systems, bint all_rows):
    """The bytes that one thread needs."""
    cdef LP lp
    cdef const System* s = &systems.common
    lp.memory = NULL
    return lay_out(&lp, s, s.m + s.p if all_rows else pool_size(s)) + interior_bytes(s)
