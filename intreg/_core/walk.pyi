import numpy as np
from numpy.typing import NDArray

from .batch import Queue

_Floats = NDArray[np.float64]

class Walk:
    def __init__(
        self,
        starts: NDArray[np.intc],
        indices: NDArray[np.intc],
        values: _Floats,
        h: _Floats,
        lower: _Floats,
        upper: _Floats,
    ) -> None: ...
    @property
    def pivots(self) -> int: ...
    def make_tight(self, rows: NDArray[np.intc]) -> None: ...
    def run(
        self, urgent: NDArray[np.intc], budget: float, queue: Queue, z: _Floats, y: _Floats
    ) -> bool: ...
