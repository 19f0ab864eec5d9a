"""The two arrays behind an array of intervals, and their layout for the kernels."""

import math
from typing import NamedTuple

import numpy as np

from .._util.checks import Floats, Shape, unbroadcast
from .._util.memory import require_memory


class Parts(NamedTuple):
    """Intervals in the form they were given, which is the form the kernels read."""

    first: Floats
    """Lower endpoints, or midpoints."""
    second: Floats
    """Upper endpoints, or radii. Broadcasts against `first`."""
    endpoints: bool

    @property
    def lo(self) -> Floats:
        return self.first if self.endpoints else self.first - self.second

    @property
    def hi(self) -> Floats:
        return self.second if self.endpoints else self.first + self.second

    @property
    def rows_share_radii(self) -> bool:
        """For one matrix. The last row is compared first, as it nearly always settles this."""
        radii = self.second
        return not self.endpoints and all((rows == radii[0]).all() for rows in (radii[-1], radii))


def contiguous(array: Floats, name: str, item: Shape) -> Floats:
    """Give the last axes the shape `item` and make them contiguous, copying only if need be."""
    if array.flags.c_contiguous and array.shape[-len(item) :] == item:
        return array
    stored = unbroadcast(array)
    shape = stored.shape[: -len(item)] + item
    if stored.shape == shape and stored[(0,) * (len(shape) - len(item))].flags.c_contiguous:
        return stored
    require_memory(8 * math.prod(shape), f"a contiguous copy of {name}")
    packed = np.empty(shape)
    packed[...] = stored
    return packed


def pack(parts: Parts, name: str, item: Shape) -> Parts:
    """Lay intervals out for the kernels. Radii that all rows share keep one row."""
    first, second, endpoints = parts
    if second.shape == item and first.flags.c_contiguous and second.flags.c_contiguous:
        return parts
    if not (endpoints or any(second.strides)) and second.size:  # one number
        second = np.array(second.item(0), ndmin=len(item)).repeat(math.prod(item[1:]), -1)
    elif not endpoints and second.strides[-len(item)] == 0 and second.size:
        second = contiguous(second, name, (1, *item[1:]))
    else:
        second = contiguous(second, name, item)
    return Parts(contiguous(first, name, item), second, endpoints)
