from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def instruction_sets() -> tuple[str, ...]: ...

class Stack:
    def __init__(
        self, array: NDArray[np.generic], item_axes: int, batch: tuple[int, ...]
    ) -> None: ...

class Systems:
    batch: tuple[int, ...]
    def __init__(
        self,
        batch: tuple[int, ...],
        A: tuple[_Floats, _Floats, bool],
        b: tuple[_Floats, _Floats, bool],
        weights: _Floats | None = None,
        bounds: tuple[_Floats, _Floats] | None = None,
        constraints: tuple[_Floats, _Floats, _Floats] | None = None,
    ) -> None: ...

class Answers:
    batch: tuple[int, ...]
    x: _Floats
    margins: _Floats
    value: _Floats
    upper_bound: _Floats
    certificate: _Floats
    active: NDArray[np.int32]
    signs: NDArray[np.int8]
    nit: NDArray[np.int64]
    status: NDArray[np.int8]
    verdict: NDArray[np.int8]
    swamped: int
    def __init__(self, batch: tuple[int, ...], m: int, n: int) -> None: ...
    def figures(self) -> tuple[float, float, int, int, int]: ...

class Queue:
    def __init__(self, count: int, chunk: int = 1, first: int = 0) -> None: ...
    def indices(self) -> Iterator[int]: ...
    def cancel(self) -> None: ...
    @property
    def is_cancelled(self) -> bool: ...
    @property
    def started(self) -> int: ...
