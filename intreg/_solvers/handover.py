"""Hand to the simplex method the systems that another method has not solved.

The other methods work in double precision, on the matrix as given. Where columns are nearly
dependent, as timestamps and an intercept are, or rows differ greatly in size, they stop short of
the maximum or cannot prove it. The simplex method can, as it goes on in double-double.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._core import tol as kernel
from .._core.batch import Answers, Queue
from .._interval.sparse import DENSE_LIMIT
from .._problem.rounding import EPS, distance_from_zero, margin_scale
from .._problem.status import Status, Verdict
from .._problem.system import Box, Problem, read_problem
from .._util.checks import Floats
from .._util.threads import Runner
from .density import is_mostly_zeros
from .lp.terms import read_terms
from .simplex import SimplexSolver

_OPTIMAL, _STALLED = Status.OPTIMAL._code, Status.STALLED._code
_UNBOUNDED = Status.UNBOUNDED._code
_LEAST_RTOL = 4e-11  # of the size of b: below it, a gap is not worth a second solve
_SAME_SIZE = 4  # sizes within this factor count as alike
_PROOF = ("upper_bound", "certificate", "active", "signs")
_POINT = ("x", "margins", "value", "status", "verdict")


def hand_over(
    problem: Problem,
    answers: Answers,
    rtol: float,
    keep_points: bool = False,
    listed: Problem | None = None,
) -> None:
    """Mend the judged answers that have stalled, break a constraint, or only seem solved.

    With `keep_points`, only a point that breaks a constraint is replaced. `listed` is the same
    problem in a form that is quicker to read.
    """
    feasible = _meets_constraints(problem, answers.x)
    solved = (answers.status == _OPTIMAL) & _rows_reach_bound(problem, answers, rtol, 0.0)
    solved |= answers.status == _UNBOUNDED
    has_point = (answers.status <= _STALLED) | solved
    for index in np.flatnonzero(has_point & ~(solved & feasible)).tolist():
        system, at = problem.single(index), np.unravel_index(index, problem.batch)
        answer = Answers((), problem.m, problem.n)
        for field in _PROOF + _POINT:
            getattr(answer, field)[...] = getattr(answers, field)[at]
        if not feasible[at]:
            _disown(system, answer)
        fits = not system.sparse or system.m * system.n <= DENSE_LIMIT
        if fits and answer.status <= _STALLED:
            grades = _row_grades(listed.single(index) if listed else system)
            if answer.status != _OPTIMAL or not _rows_reach_bound(system, answer, rtol, grades):
                dense = system.dense("the simplex method")
                _mend(dense, answer, rtol, bool(feasible[at]), keep_points)
        for field in _PROOF + _POINT:
            getattr(answers, field)[at] = getattr(answer, field)
        answers.swamped += answer.swamped


def feasible_point(problem: Problem) -> Floats | None:
    """A point within the bounds and constraints of one system, by the simplex method.

    None if there is none, and NaN if the method cannot tell. HiGHS is not asked: it drops
    entries below 1e-9, so what it calls infeasible may not be.
    """
    x = np.clip(np.zeros(problem.n), *problem.bounds or (-np.inf, np.inf))
    if problem.constraints is None or not problem.constraints.matrix.any():
        return x
    matrix, bounds = problem.constraints.matrix, problem.bounds
    used = matrix.any(axis=0)
    conditions = replace(
        read_problem(np.zeros((1, np.count_nonzero(used))), [0.0]),
        bounds=bounds and Box(bounds.lower[used], bounds.upper[used]),
        constraints=problem.constraints._replace(matrix=matrix[:, used].copy(order="C")),
    )
    found = _by_simplex(conditions)
    x[used] = found.x
    return None if found.status == Status.INFEASIBLE._code else x


def _by_simplex(problem: Problem) -> Answers:
    answers = Answers((), problem.m, problem.n)
    SimplexSolver()._fill(problem, answers, Runner(), None)
    return answers


def _roundings(problem: Problem) -> int:
    """The units of rounding that the kernels allow between a value and its bound."""
    return problem.n + 24


def _meets_constraints(problem: Problem, x: Floats) -> NDArray[np.bool_]:
    if problem.constraints is None:
        return np.ones(problem.batch, bool)
    matrix, lower, upper = problem.constraints
    with np.errstate(all="ignore"):
        values, rounding = x @ matrix.T, _roundings(problem) * EPS * (np.abs(x) @ np.abs(matrix).T)
        return np.asarray(((lower - rounding <= values) & (values <= upper + rounding)).all(-1))


def _rows_reach_bound(
    problem: Problem, answers: Answers, rtol: float, grades: Floats | float, rounding: float = 0.0
) -> NDArray[np.bool_]:
    """Whether each margin is as high as the upper bound, to `rtol` of its own row's size.

    A method's own test is relative to the largest of ``mag A @ |x|``. Any value would pass it where
    those terms cancel, as beside a large offset, and any margin in a row far below the others.
    A row counts as large as its b, or as its grade times the largest b.
    """
    weights = 1.0 if problem.weights is None else problem.weights
    rtol = max(_SAME_SIZE * rtol, _LEAST_RTOL)
    with np.errstate(all="ignore"):
        sizes = weights * distance_from_zero(problem.b)
        sizes = np.maximum(sizes, grades * sizes.max(axis=-1, keepdims=True))
        reached = np.min(weights * answers.margins + rtol * sizes, axis=-1)
        return np.asarray(answers.upper_bound <= reached + rounding + rtol * np.abs(answers.value))


def _row_grades(problem: Problem) -> Floats:
    """The size of each row beside the largest, in the column where it does best."""
    weights = np.ones(problem.m) if problem.weights is None else problem.weights
    with np.errstate(all="ignore"):
        if problem.sparse or is_mostly_zeros(problem):
            rows, columns, entries, _, _ = read_terms(problem)
            sizes = weights[rows] * (np.abs(entries.first) + np.abs(entries.second))
            grades, largest = np.zeros(problem.m), np.zeros(problem.n)
            np.maximum.at(largest, columns, sizes)
            np.maximum.at(grades, rows, sizes / largest[columns])
        else:
            sizes = np.abs(problem.A.first)  # in place from here, as A may be large
            sizes += np.abs(problem.A.second)
            sizes *= weights[:, None]
            sizes /= sizes.max(axis=0)
            grades = np.fmax.reduce(sizes, axis=1)
    return np.where(grades > 0, grades, 1.0)


def _disown(problem: Problem, answer: Answers) -> None:
    """Tol at a point that breaks a constraint says nothing about the maximum."""
    answer.status[...], answer.verdict[...] = _STALLED, Verdict.UNKNOWN._code
    if feasible_point(problem) is None:
        answer.status[...] = Status.INFEASIBLE._code
        for field in (answer.x, answer.margins, answer.value, answer.upper_bound):
            field[...] = np.nan


def _mend(problem: Problem, answer: Answers, rtol: float, feasible: bool, keep: bool) -> None:
    """Take the simplex method's proof, and its point unless rounding there outweighs the gain."""
    vertex = _by_simplex(problem)
    if vertex.status == _STALLED and not np.isfinite(vertex.value):
        return
    with np.errstate(all="ignore"):
        own, other = (EPS * margin_scale(problem, point.x) for point in (answer, vertex))
    gains = vertex.value - other > answer.value - own
    costs_nothing = vertex.status == _OPTIMAL and other <= _SAME_SIZE * own
    if not feasible or vertex.status > _STALLED or ((gains or costs_nothing) and not keep):
        for field in _PROOF + _POINT:
            getattr(answer, field)[...] = getattr(vertex, field)
        answer.swamped = vertex.swamped
        return
    if vertex.upper_bound < answer.upper_bound:
        for field in _PROOF:
            getattr(answer, field)[...] = getattr(vertex, field)
    failure = _STALLED if answer.status == _OPTIMAL else int(answer.status)
    kernel.judge(problem.systems(), answer, rtol, Queue(1))
    # The rounding at a needlessly large x is no excuse for a gap.
    if not _rows_reach_bound(problem, answer, rtol, 1.0, _roundings(problem) * min(own, other)):
        answer.status[...] = failure
        if answer.verdict == Verdict.BOUNDARY._code:
            answer.verdict[...] = Verdict.UNKNOWN._code
