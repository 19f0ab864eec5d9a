"""Systems that are mostly zeros: "auto" beside HiGHS, and beside the dense simplex method.

    python benchmarks/sparse.py [--sizes 20000x2000x10 ...] [--kinds ...] [--nonnegative]

A size is rows, columns and entries a row. The systems are the usual family, with the entries at
random places or in a band; or a Gaussian blur. The peer is HiGHS's `run()` alone on Rohn's
programme in sparse form, by its simplex or its interior-point method, whichever is faster.
"""

import argparse
import math
import tracemalloc
from functools import partial

import highspy
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits
from timing import best_time, clock, duration, print_table

from intreg import Interval, SparseInterval, inflate, maximize_tol
from intreg._interval.sparse import DENSE_LIMIT
from intreg._problem.system import read_problem
from intreg._solvers.lp.rohn import formulate
from intreg._solvers.lp.terms import read_terms

SIZES = (
    *("120x120x4", "300x300x4", "600x600x6", "3000x300x6"),
    *("60x2000x6", "150x900x6", "400x1600x8", "1500x6000x4"),
)
KINDS = ("stored", "all", "none", "banded", "blur")
SIMPLEX_UP_TO = 3e7  # min(m, n)² n, beyond which the dense method takes seconds
BUDGET = 0.1  # seconds for each timing


def system(m, n, per_row, kind):
    """Radii on the stored entries; or, with a point b, 1e-3 on all entries or on none."""
    rng = np.random.default_rng(1)
    if kind.startswith("blur"):
        return blur(rng, m, n, per_row, 1e-6 if kind == "blur" else 0)
    rows = np.repeat(np.arange(m), per_row)
    columns = rng.integers(0, n, len(rows))
    if kind == "banded":
        columns = rows * (n - per_row + 1) // m + np.tile(np.arange(per_row), m)
    mid = sparse.csr_array((rng.normal(size=len(rows)), (rows, columns)), shape=(m, n))
    b = mid @ rng.normal(size=n) + rng.uniform(-0.1, 0.1, m)
    if kind in ("all", "none"):
        return inflate(mid, 1e-3 if kind == "all" else 0), b
    rad = mid.copy()
    rad.data = rng.uniform(0, 0.01, rad.nnz)
    return SparseInterval.from_mid_rad(mid, rad), Interval.from_mid_rad(b, rng.uniform(0.1, 0.2, m))


def blur(rng, m, n, width, radius):
    """A smooth x under a Gaussian that reaches `width` columns each way."""
    rows, offsets = np.divmod(np.arange(m * (2 * width + 1)), 2 * width + 1)
    centres = rows * (n - 1) / (m - 1)
    columns = centres.round().astype(int) + offsets - width
    entries, inside = (
        np.exp(-((3 * (columns - centres) / width) ** 2)),
        (columns >= 0) & (columns < n),
    )
    mid = sparse.csr_array((entries[inside], (rows[inside], columns[inside])), shape=(m, n))
    b = mid @ np.sin(np.arange(n) / 10) + rng.uniform(-1e-3, 1e-3, m)
    return inflate(mid, radius), b


def run_peer(A, b, limit, bounds=None):
    """The least seconds, and max Tol."""
    problem = read_problem(A, b, bounds=bounds, keep_sparse=True)
    rohn = formulate(problem, read_terms(problem))
    (G, h, lower, upper), best = rohn.lp, (math.inf, math.nan)
    for turn, method in enumerate(3 * ("ipm", "simplex")):
        if turn >= 2 and best[0] > BUDGET:
            break
        solver = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "solver": method}
        for option, value in {**options, "time_limit": min(limit, 0.1 + 3 * best[0])}.items():
            solver.setOptionValue(option, value)
        solver.addVars(len(lower), lower, upper)
        solver.changeColCost(len(lower) - 1, -1)
        solver.addRows(len(h), np.full(len(h), -np.inf), h, G.nnz, G.indptr, G.indices, G.data)
        start = clock()
        solver.run()
        seconds = clock() - start
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            best = min(best, (seconds, -np.ldexp(solver.getObjectiveValue(), rohn.unit.t)))
    return best


def row(size, kind, limit, bounds):
    m, n, per_row = map(int, size.split("x"))
    A, b = system(m, n, per_row, kind)
    tracemalloc.start()
    result = maximize_tol(A, b, bounds=bounds)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = best_time(partial(maximize_tol, A, b, bounds=bounds), BUDGET)
    as_array = simplex = ""
    if m * n <= DENSE_LIMIT:
        solve = partial(maximize_tol, A.to_dense(), b, bounds=bounds)
        as_array = duration(best_time(solve, BUDGET))
        if min(m, n) ** 2 * n <= SIMPLEX_UP_TO:
            simplex = duration(best_time(partial(solve, method="simplex"), BUDGET))
    peer, value = run_peer(A, b, limit, bounds)
    beside = [f"over {limit:g} s", "", ""]
    if peer < math.inf:
        beside = [duration(peer), f"**{peer / seconds:.2g}**", f"{abs(value - result.value):.0e}"]
    ours = f"{duration(seconds)}, {peak / 1e6:.0f} MB" if result.success else result.status
    return f"{m}×{n}, {per_row}", kind, result.method, ours, as_array, simplex, *beside


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--limit", type=float, default=30, help="seconds for a run of HiGHS")
    parser.add_argument("--sizes", nargs="+", default=SIZES)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--nonnegative", action="store_true", help="solve for x ≥ 0")
    options = parser.parse_args()
    solve = partial(row, limit=options.limit, bounds=(0, None) if options.nonnegative else None)
    maximize_tol(np.eye(2), [1, 1], method="interior-point")  # imports
    header = ["m×n, entries a row", "radii", "auto picks", "auto", "auto, dense array", "simplex"]
    with threadpool_limits(1):
        print_table(
            "Sparse systems",
            [*header, "HiGHS", "Times faster", "Difference in max Tol"],
            (solve(size, kind) for size in options.sizes for kind in options.kinds),
        )


if __name__ == "__main__":
    main()
