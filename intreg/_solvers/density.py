"""How full a matrix is, whatever its format, and the sparse form of one that is nearly empty."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._interval.parts import Parts
from .._interval.sparse import SparseInterval
from .._problem.system import Problem
from .lp.terms import read_terms

_SAMPLED_ENTRIES, _FEWEST_ROWS, _MOST_ROWS = 50_000, 16, 100
_FULL = 1 / 16  # up to this share of non-zero entries, it pays to list them
_BAND = 1 / 5  # the share of a row between its first and last entry, on average


def is_mostly_zeros(problem: Problem) -> bool:
    return nonzeros(problem) <= _FULL * problem.m * problem.n


def is_band(problem: Problem) -> bool:
    """Whether the entries of a row lie close together, so that a factor has little fill."""
    if problem.sparse:
        A = max(problem.sparse._mid, problem.sparse._rad, key=lambda half: half.nnz)
        rows = np.flatnonzero(np.diff(A.indptr))
        spans = np.abs(A.indices[A.indptr[rows + 1] - 1] - A.indices[A.indptr[rows]])
    else:
        present = _sample(problem)
        present = present[present.any(axis=1)]
        spans = problem.n - 1 - present[:, ::-1].argmax(axis=1) - present.argmax(axis=1)
    return bool(spans.sum() < _BAND * problem.n * len(spans)) and not problem.constraints


def has_full_radii(problem: Problem) -> bool:
    """Whether the zeros of A have radii too, as `inflate` gives them, going by its first row."""
    if problem.sparse:
        return bool(problem.sparse._right.any())
    first, second, endpoints = problem.A
    return bool((second.flat[: problem.n] != (first.flat[: problem.n] if endpoints else 0)).all())


def nonzeros(problem: Problem) -> int:
    """Of the constraints and the first A of a batch. Radii that all rows share do not count."""
    count = np.count_nonzero(problem.constraints.matrix) if problem.constraints else 0
    if problem.sparse:
        return int(count + max(problem.sparse._mid.nnz, problem.sparse._rad.nnz))
    present = _sample(problem)
    return int(count + np.count_nonzero(present) * problem.m // max(len(present), 1))


def _sample(problem: Problem) -> NDArray[np.bool_]:
    """Where some rows of a dense A have entries. A pass over all can take as long as the solve."""
    if not problem.count:
        return np.empty((0, problem.n), bool)
    first, second = (half[(0,) * (half.ndim - 2)] for half in problem.A[:2])
    sample = min(max(_SAMPLED_ENTRIES // problem.n, _FEWEST_ROWS), _MOST_ROWS)
    if problem.m > 2 * sample:  # steps of the golden ratio miss no periodic pattern
        rows = (np.arange(sample) * (math.sqrt(1.25) - 0.5) % 1 * problem.m).astype(np.intp)
        first, second = first[rows], second[rows % len(second)]
    present: NDArray[np.bool_] = first != 0
    if not Parts(first, second, problem.A.endpoints).rows_share_radii:
        present |= second != 0
    return present


def without_zeros(problem: Problem) -> Problem:
    """The problem with a sparse A, if it has one dense A of mostly zeros, by midpoints and radii.

    The array is then read once, for all the systems. Endpoints stay: a midpoint would round them.
    """
    first, second, endpoints = problem.A
    if problem.sparse or endpoints or max(first.ndim, second.ndim) > 2:
        return problem
    if not is_mostly_zeros(problem):
        return problem
    from scipy.sparse import csr_array

    rows, columns, entries, left, right = read_terms(problem)
    starts = np.searchsorted(rows, np.arange(problem.m + 1))
    halves: list[Any] = [(half, columns, starts) for half in entries[:2]]
    mid, rad = (csr_array(half, shape=first.shape, dtype=np.float64) for half in halves)
    empty = Parts(np.empty((0, 0)), np.empty((0, 0)), endpoints=False)
    return replace(problem, A=empty, sparse=SparseInterval._from_terms(mid, rad, left, right))
