"""Leave out the unknowns that rest at zero, as most do in a very wide, very sparse system."""

from dataclasses import replace

import numpy as np

from .._problem.system import Box, Problem
from .lp.terms import Indices, Terms


def without_idle(problem: Problem, terms: Terms) -> tuple[Problem, Terms, Indices]:
    """The system in the unknowns that have an entry or a constraint, or cannot be zero; and which.

    The matrix of that system is in its terms alone.
    """
    needed, bounds, constraints = np.zeros(problem.n, bool), problem.bounds, problem.constraints
    needed[terms.columns] = True
    if bounds:
        needed |= (bounds.lower > 0) | (bounds.upper < 0)
    if constraints:
        needed |= constraints.matrix.any(axis=0)
    kept = np.flatnonzero(needed)
    if len(kept) in (0, problem.n):
        return problem, terms, np.arange(problem.n)
    smaller = replace(
        problem,
        n=len(kept),
        bounds=bounds and Box(bounds.lower[kept], bounds.upper[kept]),
        constraints=constraints and constraints._replace(matrix=constraints.matrix[:, kept]),
    )
    columns = (np.cumsum(needed) - 1)[terms.columns]
    return smaller, terms._replace(columns=columns, right=terms.right[:, kept]), kept
