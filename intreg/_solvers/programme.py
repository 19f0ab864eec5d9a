"""What the methods share that solve Rohn's linear programme as a sparse LP."""

import math
from abc import abstractmethod
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core import tol as kernel
from .._core.batch import Answers, Queue
from .._interval.dense import refuse_improper
from .._interval.parts import Parts
from .._problem import sparse_margins
from .._problem.status import Status
from .._problem.system import Box, Problem
from .._util.checks import Floats
from .._util.isolated import call_isolated
from .._util.memory import require_memory
from .._util.threads import Runner
from .base import Abilities, Start, TolSolver
from .density import nonzeros, without_zeros
from .handover import feasible_point, hand_over
from .idle import without_idle
from .lp.terms import Terms, read_terms
from .offsets import centre
from .result import ANSWER_FIELDS

if TYPE_CHECKING:
    from .lp.bracket import Bracket
    from .lp.rohn import Rohn

_RTOL = 1e-12  # the gap that still counts as success, relative to max(w (|b| + |A| |x|))
_BYTES_PER_ENTRY = 600  # at the peak of a solve by HiGHS


class Outcome(NamedTuple):
    """The answer for one system, before it is judged."""

    status: Status
    x: Floats | float = math.nan
    upper_bound: float = math.nan
    certificate: Floats | float = 0.0
    nit: int = 0


def entries(problem: Problem) -> int:
    """The size of the programme: its non-zeros, and as much as four for a row or column."""
    return nonzeros(problem) + 4 * (problem.m + problem.n)


class ProgrammeSolver(TolSolver):
    """A method that offers solutions of the programme to a `Bracket`, which proves the answer."""

    abilities = Abilities(sparse=True, start=False)

    @abstractmethod
    def _close(self, bracket: "Bracket", queue: Queue | None) -> int:
        """Narrow the bracket, and return the number of iterations.

        Given a queue, raise TimeoutError rather than ignore it for long.
        """

    @abstractmethod
    def _is_brief(self, problem: Problem) -> bool:
        """Whether to try the solve in this process, and not in a child that Ctrl-C can kill."""

    def _memory(self, problem: Problem) -> float:
        return _BYTES_PER_ENTRY * entries(problem)

    def _fill(
        self, problem: Problem, answers: Answers, runner: Runner, start: Start | None
    ) -> None:
        given, problem = problem, without_zeros(problem)
        threads = runner.threads(problem.count)
        require_memory(threads * self._memory(problem), f"method {self.name!r}")

        def work(queue: Queue) -> None:
            for index in queue.indices():
                at = np.unravel_index(index, problem.batch)
                with suppress(CancelledError):
                    system = without_zeros(problem.single(index)) if problem.batch else problem
                    answer = self._answer(system, queue)
                    for field in ANSWER_FIELDS:
                        getattr(answers, field)[at] = getattr(answer, field)

        runner.run(work, problem.count, cost=math.inf)  # so it hands out one system at a time
        hand_over(given, answers, _RTOL, listed=problem)

    def _answer(self, problem: Problem, queue: Queue) -> Answers:
        """The judged answer for one system."""
        found, answer = self._solve_interruptibly(problem, queue), Answers((), problem.m, problem.n)
        answer.status[...], answer.nit[...] = found.status._code, found.nit
        answer.x[...], answer.upper_bound[...] = found.x, found.upper_bound
        answer.certificate[...] = found.certificate
        if problem.sparse:
            sparse_margins.judge(problem.sparse, problem, answer, (), _RTOL)
        else:
            kernel.judge(problem.systems(), answer, _RTOL, Queue(1))
        return answer

    def _solve_interruptibly(self, problem: Problem, queue: Queue) -> Outcome:
        if self._is_brief(problem):
            with suppress(TimeoutError):
                return self._solve(problem, queue)
        return call_isolated(partial(self._solve, problem, None), queue)

    def _solve(self, problem: Problem, queue: Queue | None) -> Outcome:
        with np.errstate(all="ignore"):  # whatever overflows fails the checks that follow
            centred = centre(problem)
            terms = read_terms(centred.problem)
            if not _is_valid(problem, terms):
                return Outcome(Status.INVALID)
            system, terms, kept = without_idle(centred.problem, terms)
            found, x = self._solve_valid(system, terms, queue), np.zeros(problem.n)
            x[kept] = found.x
            return found._replace(x=centred.restore(x))

    def _solve_valid(self, problem: Problem, terms: Terms, queue: Queue | None) -> Outcome:
        from .lp.bracket import Bracket  # these import SciPy
        from .lp.rohn import formulate

        rohn = formulate(problem, terms)
        ray = self._rising_ray(problem, terms, rohn, queue)
        if ray and rohn.unit.is_far.any():  # so it is the far ends that limit the maximum
            rohn = formulate(problem, terms, far_ends=True)
            ray = self._rising_ray(problem, terms, rohn, queue)
        if ray:
            return _follow_ray(problem, rohn, *ray)
        bracket = Bracket(rohn)
        nit = self._close(bracket, queue)
        x = np.zeros(problem.n) if bracket.z is None else rohn.x(bracket.z)
        if problem.bounds:
            x = np.clip(x, *problem.bounds)
        bound, y = bracket.prove()
        bound = float(np.ldexp(bound, rohn.unit.t))
        return Outcome(Status.STALLED, x, bound, rohn.certificate(y), nit)

    def _rising_ray(
        self, problem: Problem, terms: Terms, rohn: "Rohn", queue: Queue | None
    ) -> tuple[Floats, float] | None:
        """A direction in which the programme's value rises for ever, and the rate."""
        from .lp.bracket import SignBracket  # these import SciPy
        from .lp.rohn import formulate

        if len(rohn.pairs):  # Tol is at most the radius of such a row
            return None
        bracket = SignBracket(formulate(_recession(problem, rohn), terms))
        self._close(bracket, queue)
        if bracket.z is None or bracket.floor <= 0:
            return None
        return bracket.rohn.x(bracket.z), float(np.ldexp(bracket.floor, bracket.rohn.unit.t))


def _is_valid(problem: Problem, terms: Terms) -> bool:
    """Only the terms of A are checked, which spares a dense one several passes over its zeros."""
    shared_radii = Parts(np.zeros(terms.right.shape), terms.right, endpoints=False)
    try:
        for entries in (terms.entries, shared_radii):
            replace(problem, A=entries).check_valid()
            refuse_improper(entries, "A")
        refuse_improper(problem.b, "b")
    except ValueError:
        return False
    return True


def _recession(problem: Problem, rohn: "Rohn") -> Problem:
    """The system for a direction: each limit is zero, and each end that `rohn` lacks is ±1 / w.

    Tol is positive somewhere in this system exactly if it is unbounded in the programme.
    """

    def cone(lower: Floats, upper: Floats) -> Box:
        return Box(np.where(np.isinf(lower), lower, 0.0), np.where(np.isinf(upper), upper, 0.0))

    ends = np.ones((2, problem.m)) / (1.0 if problem.weights is None else problem.weights)
    ends.flat[rohn.sides] = 0
    constraints = problem.constraints
    return replace(
        problem,
        b=Parts(-ends[1], ends[0], endpoints=True),
        bounds=problem.bounds and cone(*problem.bounds),
        constraints=constraints and constraints._replace(**cone(*constraints[1:])._asdict()),
    )


def _follow_ray(problem: Problem, rohn: "Rohn", direction: Floats, rate: float) -> Outcome:
    """The answer for an unbounded maximum, with a point at which Tol is positive."""
    x = feasible_point(problem)
    if x is None:
        return Outcome(Status.INFEASIBLE)
    value = np.ldexp(rohn.complete(np.ldexp(x, -rohn.unit.x))[-1], rohn.unit.t)
    if value < np.inf:
        x = x + (2 * abs(value) + np.ldexp(1.0, rohn.unit.size)) / rate * direction
    return Outcome(Status.UNBOUNDED, x, math.inf)
