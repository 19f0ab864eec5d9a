"""What a maximiser of Tol reports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from .._core.batch import Answers
from .._problem.status import MESSAGES, Status, Verdict, Vertex
from .._util.checks import Floats
from .._util.summary import Summarized, numbers, vector, words
from ..stored import record

_VERDICTS = np.array(list(Verdict), dtype=object)
ANSWER_FIELDS = (
    *("x", "margins", "value", "upper_bound", "certificate"),
    *("active", "signs", "nit", "status", "verdict"),
)
_STATUSES = np.array(list(Status), dtype=object)
_MESSAGES = np.array([MESSAGES[status] for status in Status], dtype=object)
_MEANINGS = {
    Verdict.UNKNOWN: "it is not settled whether any x fits every row",
    Verdict.INTERIOR: "x fits every row, with room to spare",
    Verdict.BOUNDARY: "x fits every row, but only just",
    Verdict.EMPTY: "no x fits every row, and this one comes nearest",
}


@record
class Certificate(NamedTuple):
    """Multipliers of the rows that prove the upper bound.

    With ``p, q >= 0``, ``sum((p + q) / w) = 1`` and ``|mid A.T @ (p - q)| <= rad A.T @ (p + q)``,
    no x has Tol above ``(p + q) @ rad b + (p - q) @ mid b``. Active bounds and constraints
    add terms of their own to both sides, which are not reported.
    """

    p: Floats
    """Non-zero where the upper end of ``b[i]`` limits the maximum."""
    q: Floats
    """Non-zero where the lower end does."""


@dataclass(frozen=True, eq=False, repr=False)
class TolResult(Summarized):
    """The maximum of Tol. For a batch, every field but `method` gains the batch axes.

    Attributes
    ----------
    x : ndarray, shape (n,)
        The best point found.
    value : float
        Tol at `x`.
    upper_bound : float
        A bound on the maximum of Tol.
    margins : ndarray, shape (m,)
        The margin of each row at `x`, before weighting.
    verdict : Verdict
        What the sign of the maximum says about the tolerable set.
    success : bool
        Whether `value` and `upper_bound` agree.
    status : Status
        Why the method stopped.
    message : str
        The status in words.
    nit : int
        The number of pivots or iterations.
    method : str
        The method that ran.
    certificate : tuple of ndarray
        The multipliers ``(p, q)`` of the upper and lower ends of `b` that prove `upper_bound`.

    Examples
    --------
    >>> from intreg import Interval, maximize_tol
    >>> maximize_tol([[1], [1]], Interval([0, 1], [2, 4]))
    TolResult
      x        [1.5]
      Tol      0.5
      verdict  interior: x fits every row, with room to spare
      status   optimal (simplex)
    """

    x: Floats
    value: Any
    upper_bound: Any
    margins: Floats
    verdict: Any
    success: Any
    status: Any
    message: Any
    nit: Any
    method: str
    certificate: Certificate = field(repr=False)
    _basis: Vertex = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def _summary(self) -> dict[str, str]:
        single = self.x.ndim == 1
        failed = single and not self.success
        return {
            "x": vector(self.x),
            "Tol": numbers(self.value),
            "verdict": words(self.verdict) + (f": {_MEANINGS[self.verdict]}" if single else ""),
            "status": f"{words(self.status)} ({self.method})",
            "doubt": self.message if failed else "",
            "upper bound": numbers(self.upper_bound) if failed else "",
        }


class _OnFirstUse:
    """A field that `collect` leaves to be built from the `Answers`, if it is ever read.

    For a small system that takes longer than the solve, and so do the words of a large batch.
    """

    def __init__(self, name: str, build: Callable[[Answers], Any]) -> None:
        self.name, self.build = name, build

    def __get__(self, result: TolResult | None, owner: type) -> Any:
        if result is None:
            return self
        state = vars(result)
        return state.setdefault(self.name, self.build(state["_answers"]))


_LATE_FIELDS: dict[str, Callable[[Answers], Any]] = {
    "margins": lambda answers: answers.margins,
    "verdict": lambda answers: _VERDICTS[answers.verdict],
    "status": lambda answers: _STATUSES[answers.status],
    "message": lambda answers: _MESSAGES[answers.status],
    "certificate": lambda answers: Certificate(
        answers.certificate[..., 0, :], answers.certificate[..., 1, :]
    ),
    "_basis": lambda answers: Vertex(answers.active, answers.signs),
}
for _name, _build in _LATE_FIELDS.items():
    setattr(TolResult, _name, _OnFirstUse(_name, _build))


def collect(answers: Answers, method: str) -> TolResult:
    """Wrap the arrays that the kernels have filled, which must not change after this."""
    result = object.__new__(TolResult)  # a frozen class's __init__ takes as long as a tiny solve
    state = result.__dict__
    state["_answers"], state["x"], state["method"] = answers, answers.x, method
    if answers.batch:
        state["value"], state["upper_bound"] = answers.value, answers.upper_bound
        state["nit"], state["success"] = answers.nit, answers.status == 0
    else:
        state["value"], state["upper_bound"], state["nit"], status, verdict = answers.figures()
        state["success"], state["verdict"] = status == 0, _VERDICTS[verdict]
        state["status"] = _STATUSES[status]
    return result
