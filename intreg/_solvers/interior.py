"""An interior-point method for sparse systems, with quicker tries before it and slower after."""

from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._core.batch import Queue
from .._problem.system import Problem
from .programme import ProgrammeSolver, entries

if TYPE_CHECKING:
    from .lp.bracket import Bracket

_BRIEF_ENTRIES = 600_000  # up to here, nothing but a factorisation keeps Ctrl-C waiting for long


@dataclass(frozen=True)
class InteriorPoint(ProgrammeSolver):
    """Mehrotra's predictor-corrector method, with one factorisation in each step.

    First come a plain solve and a short run of the sparse simplex method, which finish many wide
    and banded systems. What the method cannot prove goes to a long run, and then to HiGHS.
    """

    name = "interior-point"

    def _memory(self, problem: Problem) -> float:
        from .lp.factor import DENSE_ORDER  # these import SciPy

        return super()._memory(problem) + 8 * min(problem.n, 2 * problem.m, DENSE_ORDER) ** 2

    def _is_brief(self, problem: Problem) -> bool:
        return entries(problem) <= _BRIEF_ENTRIES

    def _close(self, bracket: "Bracket", queue: Queue | None) -> int:
        from .lp.interior import close_by_interior_point
        from .lp.pivots import close_by_pivots, try_pivots
        from .lp.underdetermined import offer_by_factor

        offer_by_factor(bracket)
        steps = 0
        for method in (try_pivots, close_by_interior_point, close_by_pivots):
            steps += method(bracket, queue)
            if bracket.is_closed:
                return steps
            if queue and queue.is_cancelled:
                raise CancelledError
        from .lp.highs import close_by_highs  # scipy.optimize is slow to import

        return steps + close_by_highs(bracket, in_a_hurry=queue is not None)
