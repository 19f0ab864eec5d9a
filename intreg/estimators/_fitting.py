"""Fit rows whose error bounds may be wrong: find the outliers, and a set that gives a corridor."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._geometry.ranges import ranges
from .._geometry.system import System
from .._interval.dense import Interval
from .._problem.rounding import EPS
from .._problem.status import Verdict
from .._problem.system import read_problem
from .._solvers import SimplexSolver, TolSolver
from .._solvers.result import TolResult
from .._tol.maximize import maximize_tol, solve
from .._util.checks import Floats
from .._util.threads import Runner
from ..stored import record
from ._outliers import find_outliers, robust_fit
from ._samples import Samples, is_censored, typical_rows
from ._span import Span

_RISK = 0.05  # that an error bound estimated from the data is too small
_CHANCE = 1e-3  # that combinations of features which are mere rounding improve a fit so much
_MANY = 40  # times the typical rows, whose solve then costs next to nothing
_ROUNDINGS = 256  # the least room, in these, of a set from which a corridor is read
# Clearances, as `Span` measures them. A combination of features is real above the first, may be
# either down to the second, is probably rounding down to the third, and is exactly zero below.
_REAL, _PLAUSIBLE, _NOT_ZERO = 4.0, 0.5, 1e-6


@record
class RowFit(NamedTuple):
    result: TolResult
    outliers: NDArray[np.bool_]
    widening: float
    centre: Floats
    """Zero, except in released pickles."""
    system: tuple[Interval, Interval]
    """The rows that were fitted, for ``x - centre``, widened so that some point is tolerable."""

    def range(self, forms: Floats) -> tuple[Floats, Floats]:
        (lo, hi), shift = ranges(System(*self.system), forms, exact=False), forms @ self.centre
        return lo + shift, hi + shift


def fit_design(
    samples: Samples, origin: Floats, level: float, method: str | TolSolver, drop_outliers: bool
) -> tuple[Span, RowFit]:
    """Fit features and targets from which `origin` and `level` have been taken.

    Combinations of features that are near their rounding, as the powers of years give, take part
    only if the targets need them.
    """

    def fit_in(clearance: float) -> tuple[Span, RowFit]:
        span = Span(samples.A, origin, clearance)
        reduced = samples._replace(A=span.reduce(samples.A))
        return span, _fit_rows(reduced, level, method, drop_outliers)

    span, fit = fit_in(_REAL)
    if span.left_out <= _NOT_ZERO or (
        fit.result.verdict is not Verdict.EMPTY and not fit.outliers.any()
    ):
        return span, fit
    full_span, full = fit_in(_NOT_ZERO)
    fits = full.result.verdict is not Verdict.EMPTY
    needed = fit.result.verdict is Verdict.EMPTY or full.outliers.sum() < fit.outliers.sum()
    if needed and ((fits and span.left_out > _PLAUSIBLE) or _is_far_better(full, fit)):
        return full_span, full
    if fits and fit.result.verdict is Verdict.EMPTY:  # only a fit to the rounding would disprove it
        fit = fit._replace(result=replace(fit.result, verdict=Verdict.UNKNOWN))
    return span, fit


def _is_far_better(full: RowFit, fit: RowFit) -> bool:
    """Whether more columns shrink the misfit by more than chance would."""
    misfits = []
    for one in (full, fit):
        b = one.system[1]
        radii = b.rad[~is_censored(b)]
        misfits.append(max(_mean(radii) - one.widening - one.result.value, 0))
    m, n = full.system[0].shape
    return bool(misfits[0] < misfits[1] * _CHANCE ** (1 / max(m - n, 1)) and m > n)


def _fit_rows(
    samples: Samples, level: float, method: str | TolSolver, drop_outliers: bool
) -> RowFit:
    def maximize() -> TolResult:
        return maximize_tol(samples.A, samples.b, weights=samples.weights, method=method)

    # The maximum over rows that will be dropped is of no use, if a few show that there is no point.
    result = None if drop_outliers and _is_plainly_empty(samples) else maximize()
    outliers, reach = np.zeros(len(samples.b), bool), None
    if result is None or result.verdict is Verdict.EMPTY:
        x, excess = robust_fit(samples)
        heaviest = 1 if samples.weights is None else samples.weights.max()
        outliers = find_outliers(samples, x, excess, EPS * abs(level) * heaviest)
        if outliers.any() and drop_outliers:
            samples, result = samples.take(np.flatnonzero(~outliers)), None
        elif outliers.any():  # they drag the maximum away, so the set has to reach back to x
            reach = np.max(samples.weighted(excess + samples.spread(x)))
    result = maximize() if result is None else result
    lack = -result.value if reach is None else reach
    solvable = result.verdict in (Verdict.INTERIOR, Verdict.BOUNDARY)
    widening = 0.0 if solvable else _widening(samples, max(lack, 0), result.margins)
    spare = max(0, _ROUNDINGS * samples.rounding(result.x) - (result.value + widening))
    system = samples.A, samples.widened(widening + spare)
    return RowFit(result, outliers, widening, np.zeros(len(result.x)), system)


def _is_plainly_empty(samples: Samples) -> bool:
    """Whether a few of many rows already have no tolerable point."""
    rows = typical_rows(len(samples.b))
    if len(samples.b) < _MANY * len(rows):
        return False
    few = solve(read_problem(*samples.take(rows)), SimplexSolver(), Runner())
    return bool(few.verdict == Verdict.EMPTY._code)


def _widening(samples: Samples, lack: float, margins: Floats) -> float:
    """What to add to the radii of b for a corridor, where adding `lack` just gives a point.

    The least radius that fits understates the errors. If they are uniform within ±e, it is
    below q e with at most the probability of Beta(m - n, n + 1) < q, as n + 1 rows support the fit.
    Errors with tails leave the worst rows further apart. So the allowance is also at least the
    spread of as many of the worst margins as uniform errors would put within it.
    """
    from scipy.special import betaincinv

    measured, n = ~is_censored(samples.b), samples.A.shape[1]
    radii, margins = samples.weighted(samples.b.rad)[measured], samples.weighted(margins)[measured]
    m = len(radii) if len(radii) > n else len(measured)
    q = betaincinv(max(m - n, 1), n + 1, _RISK)
    count = min(n + 1 + int(m * (1 - q)), len(radii))
    spread = np.ptp(np.partition(margins, count - 1)[:count]) if count else 0
    return float(lack + max((_mean(radii) + lack) * (1 / q - 1), spread))


def _mean(values: Floats) -> float:
    return float(values.mean()) if values.size else 0.0
