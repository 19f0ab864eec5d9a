"""max Tol beside DAQP, HiGHS, Gurobi, linprog and IntvalPy, and how it scales.

    python benchmarks/speed.py [TABLE ...] [--row TEXT] [--peers NAME ...]

The tables are batch, single, hard, calls, auto, regressor, threads, tol and growth.
`--row 20x5` keeps the rows whose label holds that text, and `--peers DAQP` the peers so named.
An error is how far Tol at a solver's point is below the best that any of them found, relative to
max(|b| + |A||x|) at the best point. Everything runs on one core unless a row says otherwise.
"""

import argparse
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from timeit import timeit

import numpy as np
from peers import Run, daqp_runs, gurobi_runs, highs_runs, rohn, run_intvalpy, run_linprog
from sparse import KINDS, run_peer, system
from threadpoolctl import threadpool_limits
from timing import best_time, duration, family, print_table

from intreg import Interval, inflate, maximize_tol, problems, show_config, tol
from intreg._core import simplex
from intreg._problem.system import read_problem
from intreg.estimators import IntervalRegressor

Rows = Iterator[list[object]]
Options = argparse.Namespace
Trial = tuple[float, list[float], list[float]]  # our seconds, the peers', and the errors of all

# m, n, the size of the batch, and whether x >= 0
BATCHES = [
    (4, 2, 50_000, False),
    (20, 5, 10_000, False),
    (10, 10, 5_000, False),
    (100, 10, 1_000, False),
    (32, 40, 500, False),
    (20, 5, 10_000, True),
    (100, 10, 1_000, True),
    (32, 40, 500, True),
]
SINGLES = [(50, 50), (200, 200), (50, 200), (1000, 50), (20_000, 10)]
SEEDS = range(100, 105)  # the kernels were tuned on others
PEERS = {"DAQP": daqp_runs, "HiGHS": highs_runs, "Gurobi": gurobi_runs}
# A peer's run counts if its error is within this. It is lenient: intreg's tests hold it to 1e-13.
EQUAL_ACCURACY = 1e-8
SPARSE_SIZES = ["40x40x4", "120x120x4", "300x300x6", "3000x300x6", "150x900x6", "1500x6000x4"]


def is_chosen(label: str, options: Options) -> bool:
    return options.row in label or options.row in label.replace("×", "x").replace("≥", ">=")


def short(error: float) -> str:
    return f"{error:.0e}" if error else "0"


def run_intreg(A: Interval, b: Interval, budget: float = 0.1, **options: object) -> Run:
    solve = partial(maximize_tol, A, b, workers=1, **options)
    return Run(best_time(solve, budget), solve().x)


def errors(A: Interval, b: Interval, runs: Sequence[Run]) -> list[float]:
    values = [tol(run.x, A, b) if np.isfinite(run.x).all() else -np.inf for run in runs]
    scale = np.max(b.mag + A.mag @ np.abs(runs[np.argmax(values)].x))
    return [(max(values) - value) / scale for value in values]


def best_accurate(A: Interval, b: Interval, ours: Run, runs: Sequence[Run]) -> Run:
    """The fastest run at equal accuracy. If there is none, a run of infinite time."""
    for run in sorted(runs, key=lambda run: run.seconds):
        if errors(A, b, [ours, run])[1] <= EQUAL_ACCURACY:
            return run
    return Run(np.inf, np.full_like(ours.x, np.nan))


def trial(
    A: Interval, b: Interval, ours: Run, options: Options, budget: float, nonnegative: bool = False
) -> Trial:
    """Give one system to each peer."""
    form = rohn(A, b, nonnegative)
    runs = [
        best_accurate(A, b, ours, solve(form, budget) if name in options.peers else [])
        for name, solve in PEERS.items()
    ]
    return ours.seconds, [run.seconds for run in runs], errors(A, b, [ours, *runs])


def comparison(label: str, trials: Sequence[Trial]) -> list[object]:
    """Mean times, each peer's over the systems that it solves, and the worst errors."""
    ours, theirs, misses = map(np.array, zip(*trials, strict=True))
    solved = np.isfinite(theirs)
    means = np.ma.array(theirs, mask=~solved).mean(0).filled(np.inf)
    best = int(means.argmin())
    cells = [
        duration(mean) + ("" if done.all() else f" ({done.sum()} of {len(done)})")
        if done.any()
        else "–"
        for mean, done in zip(means, solved.T, strict=True)
    ]
    worst = misses[:, 0].max(), misses[solved[:, best], 1 + best].max(initial=0)
    ratio = f"**{means[best] / ours.mean():.1f}**" if solved.any() else "–"
    return [label, duration(ours.mean()), *cells, ratio, *map(short, worst)]


def batches(options: Options) -> Rows:
    """Means over 5 batches, of which the peers solve 8 systems each. The solvers take turns."""
    for m, n, count, nonnegative in BATCHES:
        label, trials = f"{m}×{n}" + ", x ≥ 0" * nonnegative, []
        if not is_chosen(label, options):
            continue
        for seed in SEEDS:
            A, b = family(seed, m, n, (count,), nonnegative)
            seconds, x = run_intreg(A, b, bounds=(0, None) if nonnegative else None)
            for k in range(8):
                ours = Run(seconds / count, x[k])
                trials.append(trial(A[k], b[k], ours, options, 0.004, nonnegative))
        yield comparison(label, trials)


def singles(options: Options) -> Rows:
    """Means over 5 systems."""
    for m, n in SINGLES:
        if is_chosen(label := f"{m}×{n}", options):
            systems = (family(seed, m, n) for seed in SEEDS)
            yield comparison(label, [trial(*s, run_intreg(*s), options, 0.1) for s in systems])


def calls(options: Options) -> Rows:
    for m, n in [(4, 2), (20, 5), (100, 10), (50, 50)]:
        if not is_chosen(label := f"{m}×{n}", options):
            continue
        A, b = family(0, m, n)
        runs = [run_intreg(A, b), run_intreg(A, b, method="ralg")]
        runs += [best_accurate(A, b, runs[0], solve(rohn(A, b), 0.1)) for solve in PEERS.values()]
        runs += [run_linprog(A, b), run_intvalpy(A, b)]
        cells = zip(runs, errors(A, b, runs), strict=True)
        yield [
            label,
            *(f"{duration(t)} ({short(error)})" if t < np.inf else "–" for (t, _), error in cells),
        ]


def hard_systems() -> Iterator[tuple[str, Interval, Interval]]:
    """The right-hand sides have uniform noise of 1e-3 max|b|, and θ is relative to max|A|."""
    rng = np.random.default_rng(0)
    matrices = [("shaw", *problems.shaw(n)[:2]) for n in (64, 256)]
    for m, n in [(100, 12), (2000, 20)]:
        t = np.linspace(0, 1, m)
        matrices.append(("Vandermonde", np.vander(t, n), np.exp(np.sin(3 * t))))
    for name, A, b in matrices:
        noisy = b + 1e-3 * np.abs(b).max() * rng.uniform(-1, 1, len(b))
        for theta in (1e-3, 1e-9):
            label = f"{name} {len(A)}×{A.shape[1]}, θ = {theta:.0e}"
            yield label, inflate(A, theta * np.abs(A).max()), Interval(noisy, noisy)


def where_it_is_hard(options: Options) -> Rows:
    for label, A, b in hard_systems():
        if is_chosen(label, options):
            yield comparison(label, [trial(A, b, run_intreg(A, b), options, 0.1)])


def mostly_zeros(options: Options) -> Rows:
    """The default method, given a sparse matrix and given the same one as a dense array."""
    for size, kind in [*product(SPARSE_SIZES, KINDS), ("400x400x11", "blur without radii")]:
        m, n, per_row = map(int, size.split("x"))
        if not is_chosen(label := f"{m}×{n}, {per_row}, {kind}", options):
            continue
        A, b = system(m, n, per_row, kind)
        result, (peer, value) = maximize_tol(A, b), run_peer(A, b, limit=10)
        assert result.success
        ours = [run_intreg(matrix, b).seconds for matrix in (A, A.to_dense())]
        yield [
            label,
            result.method,
            *map(duration, (*ours, peer)),
            " and ".join(f"**{peer / seconds:.2g}**" for seconds in ours),
            short(abs(value - result.value)),
        ]


def regressor(options: Options) -> Rows:
    """50,000 samples of 10 features, with errors of up to 0.1. The solve has the same rows."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50_000, 10))
    clean = X @ rng.normal(size=10) + 3 + rng.uniform(-0.1, 0.1, len(X))
    spoilt = clean + (rng.random(len(X)) < 0.01) * rng.normal(0, 5, len(X))
    for label, y, model in [
        ("the bounds hold", clean, IntervalRegressor(y_error=0.11)),
        ("errors in X too", clean, IntervalRegressor(y_error=0.11, x_error=1e-4)),
        ("no bounds: Chebyshev's fit", clean, IntervalRegressor()),
        ("1% of outliers", spoilt, IntervalRegressor(y_error=0.11)),
        ("the same, dropped", spoilt, IntervalRegressor(y_error=0.11, drop_outliers=True)),
    ]:
        if is_chosen(label, options):
            A = inflate(np.c_[X, np.ones(len(X))], np.r_[np.full(10, model.x_error), 0])
            solve = run_intreg(A, inflate(y, model.y_error), 0.3).seconds
            fit = best_time(partial(model.fit, X, y), 0.3)
            yield [label, duration(fit), duration(solve), f"**{fit / solve:.1f}**"]


def plain_work(workers: int) -> None:
    """Arithmetic within the cache, which shares nothing: the most that two threads gain here."""
    stack = np.full((4, 100, 100), 0.01)
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(lambda _: np.linalg.matrix_power(stack, 2**40)[0, 0, 0], range(20)))


def on_two_threads(options: Options) -> Rows:
    """Medians over 15 turns."""
    for m, n, count in [(4, 2, 500_000), (20, 5, 100_000), (100, 10, 10_000), (50, 50, 1000)]:
        if not is_chosen(label := f"{count:,} of {m}×{n}", options):
            continue
        jobs = partial(maximize_tol, *family(0, m, n, (count,))), plain_work
        turns = [
            [timeit(partial(job, workers=k), number=1) for job in jobs for k in (1, 2)]
            for _ in range(15)
        ]
        one, two, plain_one, plain_two = np.transpose(turns)
        yield [
            label,
            *(duration(np.median(times)) for times in (one, two)),
            f"**{np.median(one / two):.2f}**",
            f"{np.median(plain_one / plain_two):.2f}",
        ]


def beside_blas(options: Options) -> Rows:
    for m, n in [(4000, 4000), (160_000, 100), (1_600_000, 10)]:
        if not is_chosen(label := f"{m:,}×{n:,}", options):
            continue
        A, b = family(0, m, n)
        mid, rad, x = np.array(A.mid), np.array(A.rad), np.random.default_rng(0).normal(size=n)
        ours = best_time(partial(tol, x, A, b, workers=1))
        blas = best_time(lambda mid=mid, rad=rad, x=x: (mid @ x, rad @ np.abs(x)))
        yield [label, duration(ours), duration(blas), f"**{ours / blas:.2f}**"]


def extra_memory(A: Interval, b: Interval) -> float:
    """The peak of what a call holds beside its input and output, relative to those two."""
    tracemalloc.start()
    result = maximize_tol(A, b, workers=1)
    output, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.all(result.success)
    workspace = simplex.workspace(read_problem(A, b).systems(), False)
    return (peak - output + workspace) / (2 * A.mid.nbytes + 2 * b.mid.nbytes + output)


def in_turns(*systems: tuple[Interval, Interval]) -> list[float]:
    """The least time for each, from turns that share the machine's slow and fast spells."""
    turns = [[run_intreg(*system, 0.03).seconds for system in systems] for _ in range(5)]
    return list(np.min(turns, axis=0))


def growth(options: Options) -> Rows:
    steps = [
        ("batch of 20×5", 10_000, lambda seed, size: family(seed, 20, 5, (size,))),
        ("batch of 4×2", 100_000, lambda seed, size: family(seed, 4, 2, (size,))),
        ("rows, n = 10", 10_000, lambda seed, size: family(seed, size, 10)),
        ("rows, n = 10", 100_000, lambda seed, size: family(seed, size, 10)),
    ]
    for name, size, make in steps:
        if not is_chosen(label := f"{name}: {size:,} to {10 * size:,}", options):
            continue
        small, large = np.mean([in_turns(make(k, size), make(k, 10 * size)) for k in range(5)], 0)
        yield [
            label,
            duration(small),
            duration(large),
            f"**{large / small:.1f}**",
            f"{extra_memory(*make(0, 10 * size)):.2%}",
        ]


COMPARISON = ["intreg", *PEERS, "Times faster", "intreg's error", "Its rival's"]
TABLES: dict[str, tuple[str, list[str], Callable[[Options], Rows]]] = {
    "batch": ("Batches", ["Size", *COMPARISON], batches),
    "single": ("One system", ["Size", *COMPARISON], singles),
    "hard": ("Ill-conditioned systems", ["System", *COMPARISON], where_it_is_hard),
    "calls": (
        "One call from Python",
        ["Size", "intreg", "intreg, ralg", *PEERS, "linprog", "IntvalPy"],
        calls,
    ),
    "auto": (
        "Systems that are mostly zeros",
        ["System", "Method", "As sparse", "As dense", "HiGHS", "Times faster", "Difference"],
        mostly_zeros,
    ),
    "regressor": ("IntervalRegressor", ["Data", "`fit`", "The solve", "Ratio"], regressor),
    "threads": ("Threads", ["Batch", "One", "Two", "Speed-up", "Of plain BLAS"], on_two_threads),
    "tol": ("Tol beside BLAS", ["Size", "`tol`", "Two BLAS products", "Ratio"], beside_blas),
    "growth": ("Ten times the work", ["Step", "Before", "After", "Ratio", "Extra memory"], growth),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print the tables of docs/benchmarks.md.")
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument("--row", default="", help="only the rows whose label holds this text")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table {', '.join(unknown)}: choose from {', '.join(TABLES)}")
    show_config()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="intvalpy")
        for name in arguments.tables or TABLES:
            title, header, rows = TABLES[name]
            print_table(title, header, rows(arguments))
