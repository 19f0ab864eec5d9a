"""The entry point that maximises Tol, by any method."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.batch import Answers
from .._exact import settle
from .._interval.dense import IntervalLike
from .._interval.sparse import MatrixLike
from .._problem.blocks import Block, ExecutorLike, cut, map_blocks, part, read_lazily
from .._problem.status import Status, Vertex
from .._problem.system import BoundsLike, ConstraintsLike, Problem
from .._solvers import SOLVERS, TolSolver
from .._solvers.base import Start
from .._solvers.choice import fastest_method
from .._solvers.result import ANSWER_FIELDS, TolResult, collect
from .._util.checks import as_finite, broadcast_shape, check_choice
from .._util.memory import require_memory
from .._util.threads import Runner
from .._util.warnings import warn, warn_of_failures
from .least_norm import move_to_least_norm
from .shortcut import solve_at_once

METHODS = ("auto", *SOLVERS)
_Filled = tuple[list[NDArray[Any]], int]


def maximize_tol(
    A: MatrixLike,
    b: IntervalLike,
    *,
    method: str | TolSolver = "auto",
    weights: ArrayLike | None = None,
    bounds: BoundsLike = None,
    constraints: ConstraintsLike = None,
    start: TolResult | ArrayLike | None = None,
    exact: bool = False,
    least_norm: bool = False,
    workers: int | None = None,
    executor: ExecutorLike = None,
    progress: bool = False,
) -> TolResult:
    """Find the point that best fits the tolerable set of ``A x = b``.

    Parameters
    ----------
    A : Interval, array_like, sparse matrix or operator, shape (..., m, n)
    b : Interval or array_like, shape (..., m)
        Leading axes are a batch, and broadcast. An end of `b` may be infinite.
    method : str or solver
        "auto", "simplex", "ralg", "separating-planes", "highs", "interior-point" or "primal-dual".
        For a large operator "auto" is "primal-dual", which stops at the tolerance of `PrimalDual`.
    weights : array_like, shape (..., m), optional
        Positive weights of the rows.
    bounds : scipy.optimize.Bounds or (lower, upper), optional
    constraints : scipy.optimize.LinearConstraint or a list of them, optional
    start : TolResult or array_like, optional
        The result of a similar problem, or a point near the maximum.
    exact : bool
        Settle the sign of the maximum in rational arithmetic, for up to 200 unknowns.
    least_norm : bool
        Where many points reach the maximum, return the one of least Euclidean norm.
        For up to 1,000 unknowns.
    workers : int, optional
        Threads for a batch; by default one for each usable core, or one in each task
        of an executor.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Spread the batch over its workers, a block at a time.
    progress : bool
        Show a progress bar.

    Returns
    -------
    TolResult
        `x` is the best point, `value` is Tol there, and `upper_bound` bounds the maximum.
        `success` says that the two agree, and `verdict` whether any point is tolerable.

    Raises
    ------
    ValueError, TypeError
        For bad input, infeasible constraints or an unbounded maximum. In a batch, such a system
        gets a `status` of its own instead.

    Examples
    --------
    A line through three readings with error bars:

    >>> from intreg import Interval, maximize_tol
    >>> result = maximize_tol([[1, 0], [1, 1], [1, 2]], Interval.from_mid_rad([1, 3.5, 5], 0.5))
    >>> print(result.x.round(6), round(result.value, 6), result.verdict)
    [1.25 2.  ] 0.25 interior
    """
    if (
        (weights is None and bounds is None and constraints is None)
        and (start is None and executor is None)
        and exact is least_norm is progress is False
        and type(method) is str
        and method in ("auto", "simplex")
        and (workers is None or (type(workers) is int and workers > 0))
        and (result := solve_at_once(A, b))
    ):
        return result
    runner = Runner(workers, progress)
    problem, mapped = read_lazily(A, b, weights, bounds, constraints)
    if exact or least_norm:
        problem = problem.dense("exact=True" if exact else "least_norm=True")
    solver = choose_solver(method, problem, start is not None or exact or least_norm)
    begin = None if start is None else read_start(start, problem)
    if executor is None and not mapped:
        answers = _answer(problem, solver, runner, begin, exact, least_norm)
    else:
        answers = _answer_in_blocks(problem, solver, runner, begin, exact, least_norm, executor)
    result = collect(answers, solver.name)
    report_failure(problem, result)
    if answers.swamped and not least_norm:
        where = f" in {answers.swamped} of {problem.count} systems" if problem.batch else ""
        warn(
            f"A is singular to working precision{where}: the maximum is at an x so large that "
            "rounding swamps Tol. Inflate A, by 1e-14 of its entries or more, or subtract any "
            "large offset from its columns",
            RuntimeWarning,
        )
    return result


TolSolver._entry_point = maximize_tol


def choose_solver(
    method: str | TolSolver, problem: Problem | None = None, wants_vertex: bool = False
) -> TolSolver:
    """The solver that `method` names. Given the problem, "auto" allows for its size and zeros."""
    if not isinstance(method, str) and isinstance(method, TolSolver):
        return method
    check_choice(method, "method", METHODS)
    if method == "auto":
        method = "simplex" if problem is None else fastest_method(problem, wants_vertex)
    return SOLVERS[method]


def solve(problem: Problem, solver: TolSolver, runner: Runner, start: Any = None) -> Answers:
    """Maximise Tol for a checked problem. Failures are left in the statuses."""
    return _answer(problem, solver, runner, None if start is None else read_start(start, problem))


def read_start(start: Any, problem: Problem) -> Start:
    if isinstance(start, TolResult):  # a system that failed has NaN, and starts afresh
        x = np.where(np.isfinite(start.x), start.x, 0.0)
        basis = Vertex._make(np.require(part, None, "A") for part in start._basis)
    else:
        x, basis = np.ascontiguousarray(as_finite(start, "start")), None
    batch = broadcast_shape("batch axes", start=x.shape[:-1], system=problem.batch)
    if x.shape[-1] != problem.n or batch != problem.batch:
        expected = (*problem.batch, problem.n)
        raise ValueError(f"start must broadcast to the shape {expected}, but has shape {x.shape}")
    return Start(x, basis)


def _allocate(problem: Problem) -> Answers:
    require_memory(problem.count * (24 * problem.m + 13 * problem.n + 55), "the result")
    return Answers(problem.batch, problem.m, problem.n)


def _answer(
    problem: Problem,
    solver: TolSolver,
    runner: Runner,
    start: Start | None,
    exact: bool = False,
    least_norm: bool = False,
) -> Answers:
    problem = solver._admit(problem)
    answers = _allocate(problem)
    solver._fill(problem, answers, runner, start if solver.abilities.start else None)
    if least_norm:
        move_to_least_norm(problem, answers, runner)
    if exact:
        settle(problem, answers, runner)
    return answers


def _answer_in_blocks(
    problem: Problem,
    solver: TolSolver,
    runner: Runner,
    start: Start | None,
    exact: bool,
    least_norm: bool,
    executor: ExecutorLike,
) -> Answers:
    def prepare(block: Block, inner: Runner) -> Callable[[], _Filled]:
        begin = start and Start(
            cut(start.x, block, 1),
            start.basis and Vertex(*(cut(array, block, 1) for array in start.basis)),
        )
        return partial(_arrays, part(problem, block), solver, inner, begin, exact, least_norm)

    answers = _allocate(problem)
    for block, (arrays, swamped) in map_blocks(prepare, problem, runner, executor):
        answers.swamped += swamped
        for field, array in zip(ANSWER_FIELDS, arrays, strict=True):
            getattr(answers, field)[block] = array
    return answers


def _arrays(*arguments: Any) -> _Filled:
    """`_answer` in a form that pickles."""
    answers = _answer(*arguments)
    return [getattr(answers, field) for field in ANSWER_FIELDS], answers.swamped


def report_failure(problem: Problem, result: TolResult) -> None:
    """Raise for a single system that has no answer, and warn of any other failure."""
    if problem.batch:
        if not result.success.all():  # or else the messages need not be built
            warn_of_failures(result.success, result.message)
    elif not result.success:
        if result.status not in (Status.ITERATION_LIMIT, Status.STALLED):
            problem.check_valid()
            raise ValueError(result.message)
        warn(f"{result.message}: the value is {result.value}, the bound {result.upper_bound}")
