"""Mehrotra's predictor-corrector method for Rohn's programme."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np

from ..._core.batch import Queue
from ..._util.blas import one_blas_thread
from .augmented import Augmented
from .bracket import Bracket
from .factor import DENSE_ORDER, SECONDS_PER_FLOP, SECONDS_PER_UPDATE
from .iterate import Iterate, Newton
from .newton import DirectNewton, SplitNewton
from .normal import is_full
from .underdetermined import offer_by_lsqr

_MAX_STEPS = 120
# Gaps, relative to the size of the rows.
_GUESS_FROM = 1e-9
_SMALLEST_GAP, _DIVERGED_GAP = 1e-17, 1e30
_MAX_IDLE_STEPS = 6
_PROGRESS = 5  # the fall in the gap after which w and y show which of them are vanishing
_STEP_SHARE = 0.995  # of the way to the boundary
_SHORTEST_STEP = 1e-6
# Gondzio's corrector: tried for a step below _LONG_STEP, aimed _FURTHER, and kept for _LEAST_GAIN.
_LONG_STEP, _FURTHER, _LEAST_GAIN = 0.9, 0.25, 0.02
_SPREAD = 10  # the factor by which a product w y may stray from the goal
# The time of a split step beside its factor: a fixed part, and updates for each entry of G.
_SPLIT_SECONDS, _SPLIT_UPDATES = 3e-3, 150
_SOLVE_FIRST_FROM = 1e-3  # seconds for a step, from which LSQR is worth a try
_THREADS_FROM = 0.01  # seconds for a factor, from which BLAS's own threads pay
_PATIENCE_SECONDS = 0.5  # for a factor, which cannot be interrupted


def close_by_interior_point(bracket: Bracket, queue: Queue | None) -> int:
    """Return the number of steps.

    Given a queue, raise `CancelledError` once it is cancelled, or TimeoutError if a step is too
    long to look at it.
    """
    point = Iterate(bracket.rohn, queue)
    newton, seconds = _cheaper_newton(point)
    if seconds >= _SOLVE_FIRST_FROM:
        offer_by_lsqr(bracket)
    if seconds == math.inf or bracket.is_closed:
        return 0
    if queue and seconds > _PATIENCE_SECONDS:
        raise TimeoutError
    with nullcontext() if seconds >= _THREADS_FROM else one_blas_thread:
        return _follow_path(bracket, point, newton)


def _cheaper_newton(point: Iterate) -> tuple[Callable[[], Newton], float]:
    """How to set up the Newton system at the iterate, and roughly how long a step takes."""
    G, n = point.rohn.lp.G, point.rohn.n
    split = _SPLIT_SECONDS + SECONDS_PER_UPDATE * _SPLIT_UPDATES * G.nnz
    split += SECONDS_PER_FLOP * n**3 / 3 if n <= DENSE_ORDER else math.inf
    # In a tall system the factor is often plainly dense, and an order would be wasted.
    order = min(int(np.count_nonzero(point.moves)), n + point.rohn.thick)
    if not (point.rows > order and split < SECONDS_PER_FLOP * order**3 / 3 and is_full(G)):
        system = Augmented(point.rohn, point.moves)
        if system.factor.seconds < split:
            return partial(DirectNewton, point, system), system.factor.seconds
    return partial(SplitNewton, point), split


def _follow_path(bracket: Bracket, point: Iterate, newton: Callable[[], Newton]) -> int:
    steps, idle, mark, earlier = 0, 0, point.gap, (point.w, point.y)
    while steps < _MAX_STEPS and idle < _MAX_IDLE_STEPS and _advance(point, newton):
        steps += 1
        near = point.gap <= _GUESS_FROM
        if near:
            bracket.offer(point.z, point.y[: point.rows])
            idle += 1
        if point.gap < mark / _PROGRESS:
            if near and not bracket.is_closed:
                bracket.offer_face(*point.guess_face(*earlier))
            mark, earlier, idle = point.gap, (point.w, point.y), 0
        if bracket.is_closed or point.gap < _SMALLEST_GAP:
            break
    return steps


def _advance(point: Iterate, set_up: Callable[[], Newton]) -> bool:
    """Take one step, unless rounding or a lack of feasible points forbids it."""
    point.heed_queue()
    try:
        newton = set_up()
    except np.linalg.LinAlgError:
        return False
    w, y = point.w, point.y
    step = newton.step(0 * w, 1, None)
    predicted = (w + step.primal_reach * step.w) @ (y + step.dual_reach * step.y)
    centring = min(predicted / (w @ y), 1) ** 3
    goal = centring * newton.mean
    target = goal - step.w * step.y
    step = newton.step(target, 1 - centring, step)
    primal, dual = step.primal_reach, step.dual_reach
    if min(primal, dual) <= _LONG_STEP:  # aim further, and pull in the products that would stray
        products = (w + min(primal + _FURTHER, 1) * step.w) * (y + min(dual + _FURTHER, 1) * step.y)
        pulled = np.clip(products, goal / _SPREAD, _SPREAD * goal)
        target += np.maximum(pulled - products, -_SPREAD * goal)
        trial = newton.step(target, 1 - centring, step)
        if trial.primal_reach + trial.dual_reach > primal + dual + _LEAST_GAIN:
            step = trial
    primal, dual = _STEP_SHARE * step.primal_reach, _STEP_SHARE * step.dual_reach
    point.z, point.w, point.y = point.z + primal * step.z, w + primal * step.w, y + dual * step.y
    return primal + dual > _SHORTEST_STEP and point.gap < _DIVERGED_GAP
