"""Coordinates in which the features are independent and well conditioned."""

import numpy as np
from numpy.typing import NDArray

from .._geometry.accurate import (
    accurate_product,
    is_well_conditioned,
    power_above,
    principal_directions,
)
from .._interval.dense import Interval
from .._problem.rounding import EPS
from .._util.checks import Floats, unbroadcast
from ..stored import record

_CANCELLATION = 64
"""Combinations whose lengths differ by more are formed with twice the digits."""
_SAMPLE_PER_COLUMN = 100
"""Rows that are tried first, to show that the columns are independent."""
_OUTSIDE = 1e-9
"""A row with more than this share outside the span does not have the design's dependences."""


@record
class Span:
    """The columns with radii stay, and those without give way to orthogonal combinations.

    Features that are dependent but for rounding, such as shares that sum to 1, would otherwise
    get coefficients near 1e15 to fit that rounding. So a combination is left out unless its values
    are `clearance` times what rounding each entry once would give.
    """

    left_out = 0.0
    """The clearance of the best combination that was left out."""
    lengths: Floats | float = 1.0

    def __init__(self, design: Interval, origin: Floats, clearance: float) -> None:
        self.exact = np.asarray(~unbroadcast(design.rad).any(axis=0) & np.ones(len(origin), bool))
        columns, origin = design.mid, origin[self.exact]
        columns = columns if self.exact.all() else columns[:, self.exact]
        rounding = EPS * np.sqrt(len(columns))
        # Beyond this test, no combination can be within a thousand times its rounding.
        if _are_independent(columns, 1e7 * clearance * rounding * np.abs(origin)):
            self.exact[:], self.unit, self.basis = False, np.empty(0), np.empty((0, 0))
            return
        self.unit = power_above(np.abs(columns).max(axis=0) + np.abs(origin))
        directions, values = principal_directions(columns / self.unit)
        kept = values > clearance * rounding
        self.basis, self.lengths = directions[:, kept], power_above(values[kept])
        self.left_out = float(values[~kept].max(initial=0) / rounding)
        if not kept.any():  # a system needs one column
            self.basis, self.lengths = np.zeros((len(self.unit), 1)), 1.0

    def reduce(self, rows: Interval) -> Interval:
        if not self.exact.any():
            return rows
        mid, count = self.reduce_points(rows.mid), self.basis.shape[1]
        rad = np.pad(rows.rad[:, ~self.exact], ((0, 0), (0, count)))
        return Interval.from_mid_rad(mid, rad if rad.any() else 0)

    def reduce_points(self, rows: Floats) -> Floats:
        if not self.exact.any():
            return rows
        scaled, basis = rows[:, self.exact] / self.unit, self.basis / self.lengths
        cancels = np.max(self.lengths) > _CANCELLATION * np.min(self.lengths)
        spanned = accurate_product(scaled, basis)[0] if cancels else scaled @ basis
        return np.hstack([rows[:, ~self.exact], spanned])

    def expand(self, reduced: Floats) -> Floats:
        """The coefficients of the given columns."""
        x, others = np.empty(len(self.exact)), np.count_nonzero(~self.exact)
        x[~self.exact] = reduced[:others]
        x[self.exact] = self.basis @ (reduced[others:] / self.lengths) / self.unit
        return x

    def contains(self, rows: Floats) -> NDArray[np.bool_]:
        """Whether each row has the dependences of the design."""
        scaled = rows[:, self.exact] / self.unit
        outside = np.linalg.norm(scaled - scaled @ self.basis @ self.basis.T, axis=1)
        return np.asarray(outside <= _OUTSIDE * np.linalg.norm(scaled, axis=1))


def _are_independent(columns: Floats, sizes: Floats) -> bool:
    """`is_well_conditioned`. Many rows pass it if a few do beside the length of all the columns."""
    step = len(columns) // (_SAMPLE_PER_COLUMN * max(columns.shape[1], 1))
    if step > 1:
        with np.errstate(all="ignore"):
            length = np.linalg.norm(columns)
        if is_well_conditioned(columns[::step].copy(), np.maximum(sizes, length)):
            return True
    return is_well_conditioned(columns, sizes)
