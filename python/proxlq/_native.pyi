"""The compiled part of proxlq. It is private, and changes between releases."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Sizes: TypeAlias = tuple[Sequence[int], Sequence[int], Sequence[int], Sequence[int], int]
_Pieces: TypeAlias = Sequence[tuple[int, int, int, _Array]]
_Group: TypeAlias = tuple[_Sizes, _Pieces, int]
_Settings: TypeAlias = tuple[int, float, int | None, float, bool]
_Report: TypeAlias = tuple[str, str, bool, int, int, float, float, float]

VERSION: str
INSTRUCTION_SET: str
SLOTS: list[str]

class Solver:
    def __init__(self, sizes: _Sizes, settings: _Settings, /) -> None: ...
    def configure(self, settings: _Settings, /) -> None: ...
    def update(self, pieces: _Pieces, /) -> None: ...
    def shift(self, pieces: _Pieces, /) -> None: ...
    def solve(self, pieces: _Pieces, warm_start: bool, start: _Array | None, plan: _Array) -> _Report: ...
    def feedback(self, first: int, count: int, /) -> list[_Array]: ...
    def feedforward(self, first: int, count: int, /) -> list[_Array]: ...
    def cost_to_go(self, first: int, count: int, /) -> list[_Array]: ...
    def blocks(self, slot: int, /) -> list[_Array]: ...

def solve_groups(
    groups: Sequence[_Group], starts: Sequence[_Array | None], plans: Sequence[_Array], settings: _Settings, /
) -> list[_Report]: ...
def differentiate(
    group: _Group,
    plans: _Array,
    losses: _Array,
    wanted: Sequence[bool],
    runs: int,
    of_members: _Pieces,
    of_runs: _Pieces,
    settings: _Settings,
    /,
) -> list[_Report]: ...
