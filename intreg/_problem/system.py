"""Validate the arguments that describe a system, once, into the form that the kernels read."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import Systems
from .._interval.dense import Interval, IntervalLike, as_parts
from .._interval.operator import OperatorInterval, as_operator, form_matrix, is_matrix_free
from .._interval.parts import Parts, pack
from .._interval.sparse import MatrixLike, SparseInterval, as_sparse, densify, is_sparse
from .._util.checks import Floats, Shape, as_finite, as_floats, broadcast_shape, refuse
from .._util.memory import require_memory

if TYPE_CHECKING:
    from collections.abc import Sequence

    from scipy.optimize import Bounds, LinearConstraint

BoundsLike: TypeAlias = "Bounds | tuple[ArrayLike | None, ArrayLike | None] | None"
ConstraintsLike: TypeAlias = "LinearConstraint | Sequence[LinearConstraint] | None"

_NOT_DENSE = Parts(np.empty((0, 0)), np.empty((0, 0)), endpoints=False)


class Box(NamedTuple):
    """``lower <= x <= upper``"""

    lower: Floats
    upper: Floats


class Constraints(NamedTuple):
    """``lower <= matrix @ x <= upper``"""

    matrix: Floats
    lower: Floats
    upper: Floats


@dataclass(slots=True)
class Problem:
    """A batch of m×n systems whose shapes are checked. A single system has the batch ``()``.

    No array is expanded over the batch, and radii that all rows share have one row.
    NaN and inf in `A` and `b` are left for the kernels to find, system by system. An end of
    `b` may be infinite or huge, so read its ends, not its midpoint and radius.
    Where `sparse` or `operator` is set, it is the matrix of every system and `A` is empty.
    """

    batch: Shape
    m: int
    n: int
    A: Parts
    b: Parts
    weights: Floats | None = None
    bounds: Box | None = None
    constraints: Constraints | None = None
    sparse: SparseInterval | None = None
    operator: OperatorInterval | None = None

    @property
    def count(self) -> int:
        return math.prod(self.batch)

    def dense(self, purpose: str) -> "Problem":
        """This problem with a dense A. A large one is refused in the name of `purpose`."""
        if self.operator:
            matrix = pack(form_matrix(self.operator, purpose), "A", (self.m, self.n))
            return replace(self, A=matrix, operator=None)
        if self.sparse is None:
            return self
        matrix = pack(densify(self.sparse, purpose), "A", (self.m, self.n))
        return replace(self, A=matrix, sparse=None)

    def systems(self) -> Systems:
        return Systems(self.batch, self.A, self.b, self.weights, self.bounds, self.constraints)

    def check_finite(self) -> None:
        """Raise a ValueError that names the first entry of A or b that is NaN or inf."""
        _check_finite(self.A, "A")
        _check_finite(self.b, "b")

    def check_valid(self) -> None:
        """`check_finite`, but b may reach down to -inf and up to inf."""
        _check_finite(self.A, "A")
        first, second, endpoints = self.b
        if endpoints:
            first = np.where(first == -np.inf, 0.0, first)
        _check_finite(Parts(first, np.where(second == np.inf, 0.0, second), endpoints), "b")

    def single(self, index: int) -> "Problem":
        """The system with this flat index."""
        position = np.unravel_index(index, self.batch)

        def pick(array: Floats, axes: int) -> Floats:
            return np.asarray(np.broadcast_to(array, self.batch + array.shape[-axes:])[position])

        return Problem(
            (),
            self.m,
            self.n,
            Parts(pick(self.A.first, 2), pick(self.A.second, 2), self.A.endpoints),
            Parts(pick(self.b.first, 1), pick(self.b.second, 1), self.b.endpoints),
            None if self.weights is None else pick(self.weights, 1),
            self.bounds and Box(pick(self.bounds.lower, 1), pick(self.bounds.upper, 1)),
            self.constraints,
            self.sparse,
            self.operator,
        )


def _check_finite(parts: Parts, name: str) -> None:
    as_finite(parts.first, name)
    as_finite(parts.second, name if parts.endpoints else f"the radius of {name}")


def read_problem(
    A: MatrixLike,
    b: IntervalLike,
    weights: ArrayLike | None = None,
    bounds: BoundsLike = None,
    constraints: ConstraintsLike = None,
    *,
    proper: bool = True,
    keep_sparse: bool = False,
) -> Problem:
    """Check and convert the arguments of a public entry point.

    Without `keep_sparse`, a small sparse A or operator is made dense and a large one is refused.
    """
    plain = weights is None and bounds is None and constraints is None
    if plain and type(A) is Interval and type(b) is Interval:  # the commonest call
        shape = A._parts.first.shape
        if len(shape) == 2 and 0 not in shape and b._parts.first.shape == shape[:1]:
            m, n = shape
            return Problem((), m, n, pack(A._parts, "A", shape), pack(b._parts, "b", (m,)))
    sparse = as_sparse(A, "A") if is_sparse(A) else None
    operator = as_operator(A, "A") if is_matrix_free(A) else None
    matrix = _NOT_DENSE if sparse or operator else as_parts(A, "A", proper=proper)
    rhs = as_parts(b, "b", proper=proper)
    m, n = check_shapes((sparse or operator or matrix.first).shape, rhs.first.shape)
    packed = matrix if sparse or operator else pack(matrix, "A", (m, n))
    problem = Problem((), m, n, packed, pack(rhs, "b", (m,)), None, None, None, sparse, operator)
    batches = {"A": matrix.first.shape[:-2], "b": rhs.first.shape[:-1]}
    if weights is not None:
        problem.weights = read_weights(weights, m)
        batches["weights"] = problem.weights.shape[:-1]
    if bounds is not None:
        problem.bounds = read_bounds(bounds, n)
        batches["bounds"] = problem.bounds.lower.shape[:-1]
    if constraints is not None:
        problem.constraints = read_constraints(constraints, n)
    if any(batches.values()):
        problem.batch = broadcast_shape("batch axes", **batches)
    return problem if keep_sparse else problem.dense("this function")


def check_shapes(A: Shape, b: Shape) -> tuple[int, int]:
    """Return m and n."""
    if len(A) < 2:
        raise ValueError(f"A must be a matrix of shape (..., m, n), but has shape {A}")
    m, n = A[-2:]
    if m == 0 or n == 0:
        raise ValueError(f"A is empty: it has shape {A}")
    if b[-1:] != (m,):
        hint = "; pass a column as a flat vector" if b[-2:] == (m, 1) else ""
        raise ValueError(f"b must have shape (..., {m}) as A has {m} rows, but has shape {b}{hint}")
    return m, n


def _per_entry(array: Floats, name: str, length: int, of: str) -> Floats:
    if array.shape[-1:] not in ((), (1,), (length,)):
        raise ValueError(
            f"{name} must have one entry for each of the {length} {of}, not {array.shape}"
        )
    return np.ascontiguousarray(np.broadcast_to(array, (*array.shape[:-1], length)))


def read_weights(weights: ArrayLike, m: int) -> Floats:
    array = as_finite(weights, "weights")
    refuse(array <= 0, "weights", "must be positive; to ignore a row, drop it", array)
    return _per_entry(array, "weights", m, "rows")


def _read_range(lower: Any, upper: Any, name: str, length: int, of: str) -> Box:
    low = _per_entry(as_floats(_fill_open(lower, -np.inf), name), name, length, of)
    high = _per_entry(as_floats(_fill_open(upper, np.inf), name), name, length, of)
    shape = broadcast_shape(name, lower=low.shape, upper=high.shape)
    low, high = np.broadcast_to(low, shape).copy(), np.broadcast_to(high, shape).copy()
    refuse(np.isnan(low) | np.isnan(high), name, "is NaN; use inf for no limit")
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    refuse(empty, name, "is infeasible: no number lies between its lower and upper limit")
    return Box(low, high)


def _fill_open(limit: Any, infinity: float) -> Any:
    if isinstance(limit, list | tuple):
        return [_fill_open(item, infinity) for item in limit]
    return infinity if limit is None else limit


def read_bounds(bounds: Any, n: int) -> Box:
    if hasattr(bounds, "lb") and not hasattr(bounds, "A"):
        bounds = bounds.lb, bounds.ub
    if isinstance(bounds, list) and bounds and all(isinstance(item, tuple) for item in bounds):
        raise TypeError(  # with two unknowns it would pass for (lower, upper)
            "bounds must be a pair (lower, upper), not a list with a pair for each unknown as in "
            "linprog: pass tuple(zip(*bounds))"
        )
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise TypeError("bounds must be a scipy.optimize.Bounds or a pair (lower, upper)")
    return _read_range(bounds[0], bounds[1], "bounds", n, "unknowns")


def read_constraints(constraints: Any, n: int) -> Constraints | None:
    blocks = []
    for given in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if not all(hasattr(given, field) for field in ("A", "lb", "ub")):
            raise TypeError(
                "constraints must be a scipy.optimize.LinearConstraint or a list of them"
            )
        matrix = given.A
        if is_sparse(matrix):
            require_memory(8 * math.prod(matrix.shape), "a dense copy of the constraints")
            matrix = matrix.toarray()
        matrix = np.atleast_2d(as_finite(matrix, "constraints.A"))
        if matrix.shape[1:] != (n,):
            raise ValueError(f"constraints.A must have {n} columns, but has shape {matrix.shape}")
        low, high = _read_range(given.lb, given.ub, "constraints", len(matrix), "rows")
        if low.ndim > 1:
            raise ValueError(f"the limits of constraints must be vectors, not of shape {low.shape}")
        void = ~matrix.any(axis=1) & ((low > 0) | (high < 0))
        refuse(void, "constraints", "is infeasible: its row is zero, and its limits exclude zero")
        blocks.append((matrix, low, high))
    if not any(len(block[0]) for block in blocks):
        return None
    return Constraints(
        *(np.concatenate(part).copy(order="C") for part in zip(*blocks, strict=True))
    )
