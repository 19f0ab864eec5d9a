"""The weighted rows of a fit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._geometry.system import System, near_ends
from .._interval.dense import Interval
from .._interval.inflate import inflate
from .._interval.parts import Parts
from .._problem.rounding import EPS
from .._problem.system import Problem
from .._util.checks import Floats, unbroadcast

_SAMPLE = 256
"""Rows that are enough to tell what is typical."""
_FAR = 1e9
"""A radius this many times the typical target marks a reading that is known on one side only."""


class Samples(NamedTuple):
    """A is kept as midpoints and radii."""

    A: Interval
    b: Interval
    weights: Floats | None

    def take(self, rows: NDArray[np.intp]) -> "Samples":
        weights = None if self.weights is None else self.weights[rows]
        A, b = (Interval._from_parts(_take(given._parts, rows)) for given in (self.A, self.b))
        return Samples(A, b, weights)

    def system(self) -> System:
        return System(self.A, self.b, weights=self.weights)

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else self.weights * values

    def widened(self, amount: float) -> Interval:
        """b, with each radius grown by `amount` over its weight."""
        if not amount:
            return self.b
        return inflate(self.b, amount if self.weights is None else amount / self.weights)

    def excess(self, x: Floats) -> Floats:
        """By how much ``mid A @ x`` is outside each ``b[i]``."""
        values, (first, second, endpoints) = self.A.mid @ x, self.b._parts
        if endpoints:
            return np.maximum(first - values, values - second)
        values -= first  # in place, as new memory costs more than the arithmetic
        return np.asarray(np.subtract(np.abs(values, out=values), second, out=values))

    def spread(self, x: Floats) -> Floats:
        """What the radii of A add to each row."""
        rad = unbroadcast(self.A.rad)
        return np.asarray(np.broadcast_to(rad, (len(rad), len(x))) @ np.abs(x))

    def rounding(self, x: Floats) -> float:
        """The rounding of one operation on the larger terms of a weighted margin at x."""
        some = self.take(typical_rows(len(self.b)))
        return EPS * float(some.weighted(some.A.mag @ np.abs(x)).max())


def take_rows(problem: Problem, rows: NDArray[np.intp]) -> Problem:
    """Some rows of a system without bounds or constraints, at less cost than `Samples.take`.

    Leading axes of `rows` make a batch.
    """
    A, b = _take(problem.A, rows), _take(problem.b, rows)
    weights = None if problem.weights is None else problem.weights[rows]
    return Problem(rows.shape[:-1], rows.shape[-1], problem.n, A, b, weights)


def _take(parts: Parts, rows: NDArray[np.intp]) -> Parts:
    """Radii that all rows share stay shared."""
    first, second, endpoints = parts
    is_shared = len(second) < len(first) or not second.strides[0]
    second = second[:1] if is_shared else second.take(rows, axis=0)
    return Parts(first.take(rows, axis=0), second, endpoints)


def typical_rows(count: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, _SAMPLE)).round().astype(np.intp)


def is_censored(b: Interval) -> NDArray[np.bool_]:
    """Which intervals have an end that is infinite, or so far off that it stands for that."""
    some, rad = b[typical_rows(len(b))], b.rad
    least = np.min(some.rad, initial=np.inf, where=some.rad > 0)
    typical = np.median(np.abs(near_ends(some))) or least
    return np.asarray(rad / _FAR >= max(typical, least if least / _FAR < typical else 0))
