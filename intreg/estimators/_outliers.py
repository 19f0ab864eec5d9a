"""The rows to blame for an empty tolerable set."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from .._geometry.excess import least_excess
from .._geometry.system import maximize
from .._interval.inflate import inflate
from .._problem.system import read_problem
from .._solvers import SimplexSolver
from .._tol.maximize import solve
from .._util.checks import Floats
from .._util.threads import Runner
from ._samples import Samples, take_rows

_FAR_FENCE = 3  # Tukey's, in interquartile ranges
_APPEALS = 32  # the mildest suspects are tried again one by one, at a solve each
_JURY = 6  # rows for each unknown, which leave a point little room
_ROUNDINGS = 256  # an excess below this many is no evidence against a row
_SAMPLE_PER_UNKNOWN = 50  # rows, for a fit that is good to a seventh of the errors
_TOO_TIGHT = 0.4  # the share of rows missed, from which dropping a quarter will not do


def robust_fit(samples: Samples) -> tuple[Floats, Floats]:
    """The point with the least total excess, which outliers hardly move; and `Samples.excess`.

    Where the bounds are too tight for the rows at large, only the far ones will be suspected. The
    point for a sample then does as well, once the far rows have a sample of their own.
    """
    m, n = samples.A.shape
    size, rng = _SAMPLE_PER_UNKNOWN * (n + 10), np.random.default_rng(0)
    x, fitted = np.zeros(n), samples
    if m > 4 * size:
        sample = rng.choice(m, size, replace=False)
        x = _least_excess(samples.take(sample), x)
        excess = samples.excess(x)
        lack = samples.weighted(excess + samples.spread(x))
        if np.count_nonzero(lack > 0) > _TOO_TIGHT * m:
            far = lack > _fence(lack[sample], n)
            if not (count := np.count_nonzero(far)):
                return x, excess
            sample, others = sample[~far[sample]], rng.permutation(np.flatnonzero(far))[:size]
            shares = np.repeat(
                [(m - count) / len(sample), count / len(others)], [len(sample), len(others)]
            )
            both = samples.take(np.concatenate([sample, others]))
            fitted = both._replace(weights=both.weighted(shares))
    x = _least_excess(fitted, x)
    return x, samples.excess(x)


def _least_excess(samples: Samples, start: Floats) -> Floats:
    system = samples.system()
    x = least_excess(system, start)
    return x if np.isfinite(x).all() else maximize(system.problem).x


def _fence(excess: Floats, n: int) -> float:
    known = excess[np.isfinite(excess)]
    known.sort()
    known = known[min(n, len(known) - 1) :]  # any n rows can be fitted
    places = np.array([0.25, 0.75]) * (len(known) - 1)
    below, above = known[np.floor(places).astype(int)], known[np.ceil(places).astype(int)]
    lower, upper = below + places % 1 * (above - below)
    return float(upper + _FAR_FENCE * (upper - lower))


def find_outliers(
    samples: Samples, x: Floats, excess: Floats, offset_rounding: float
) -> NDArray[np.bool_]:
    """Rank the rows by how far the robust fit x misses them.

    If dropping a few of the worst leaves a solvable system, they are the outliers. Otherwise the
    bounds are too tight for all rows, and only those far beyond the others count.
    """
    m, n = samples.A.shape
    if (spread := samples.spread(x)).any():
        # Errors in A make a row harder to tolerate, but they explain its misfit.
        samples = Samples(inflate(samples.A.mid, 0), inflate(samples.b, spread), samples.weights)
        excess = excess - spread
    excess, few = samples.weighted(excess), min(m // 4, m - n - 1)
    noise = _ROUNDINGS * samples.rounding(x) + 4 * offset_rounding
    outliers, missed = np.zeros(m, dtype=bool), np.count_nonzero(excess > noise)
    if few <= 0 or not missed:
        return outliers
    suspects = _blame(samples, excess, min(few, int(missed)), noise)
    if suspects is not None:
        outliers[suspects] = True
        return outliers
    return np.asarray(excess > max(_fence(excess, n), noise))


def _blame(samples: Samples, excess: Floats, most: int, noise: float) -> NDArray[np.intp] | None:
    """The fewest of the worst rows without which some point fits, if that is at most `most`.

    Of the other rows only the next worst are put to the solver, until its point breaks one more.
    """
    m, n = samples.A.shape
    lookahead, solver, runner = 64 + 24 * n, SimplexSolver(), Runner()
    problem = read_problem(*samples)

    def solution(rows: NDArray[np.intp]) -> Floats | None:
        found = solve(take_rows(problem, rows), solver, runner)
        return None if found.upper_bound < -noise or np.isnan(found.value) else found.x

    order = _worst(excess, most + lookahead)
    if solution(order[_worst(-excess[order], len(order) - most)]) is None:
        return None
    order = order[np.argsort(-excess[order])]
    watched = np.empty(0, dtype=np.intp)  # rows that an earlier point broke
    rank = np.full(m, m)
    rank[order] = np.arange(len(order))

    def fit(count: int, pardoned: list[int]) -> Floats | None:
        kept = watched[rank[watched] >= count]
        rows = np.concatenate([order[count : count + lookahead], kept, pardoned])
        return solution(rows.astype(np.intp))

    def fits_all(count: int, pardoned: list[int]) -> bool:
        nonlocal watched
        while (x := fit(count, pardoned)) is not None:
            lack = samples.weighted(samples.excess(x))
            lack[order[: count + lookahead]] = lack[watched] = 0
            if not (broken := np.flatnonzero(lack > noise)).size:
                return True
            watched = np.concatenate([watched, broken[_worst(lack[broken], lookahead)]])
        return False

    count = 0
    while not fits_all(count, []):
        count = bisect_left(range(most + 1), True, count + 1, key=lambda k: fit(k, []) is not None)
        if count > most:
            return None
    pardoned: list[int] = []
    appeals, jury = order[:count][::-1][1:_APPEALS], order[count : count + _JURY * n]
    # A row that cannot even join the few next worst needs no trial. One batch tells which.
    trials = np.column_stack([np.tile(jury, (len(appeals), 1)), appeals])
    refused = solve(take_rows(problem, trials), solver, Runner(1)).upper_bound < -noise
    for row in appeals[~refused].tolist():
        if fits_all(count, [*pardoned, row]):
            pardoned.append(row)
    return order[:count][~np.isin(order[:count], pardoned)]


def _worst(sizes: Floats, count: int) -> NDArray[np.intp]:
    """The places of the largest, in no order."""
    return np.argpartition(-sizes, min(count, len(sizes) - 1))[:count]
