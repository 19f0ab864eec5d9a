"""The interior-point method without the tries that would solve most small systems before it."""

import pytest

from intreg._solvers.interior import InteriorPoint
from intreg._solvers.lp import highs, interior


class StepsAlone(InteriorPoint):
    def _close(self, bracket, queue):
        steps = interior.close_by_interior_point(bracket, queue)
        if bracket.is_closed:
            return steps
        return steps + highs.close_by_highs(bracket, in_a_hurry=queue is not None)


STEPS_ALONE = pytest.param(StepsAlone(), id="steps-alone")
