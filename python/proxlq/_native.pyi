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
_Report: TypeAlias = tuple[str, str, int, bool, int, int, float, float, float]

VERSION: str
INSTRUCTION_SET: str
BOUND_PROCESSORS: int
SLOTS: list[str]
OPERATIONS: list[str]

class Solver:
    def __init__(self, sizes: _Sizes, settings: _Settings, /) -> None: ...
    def configure(self, settings: _Settings, /) -> None: ...
    def update(self, pieces: _Pieces, /) -> None: ...
    def shift(self, pieces: _Pieces, stages: bool, /) -> None: ...
    def has_control_horizon(self) -> bool: ...
    def solve(self, pieces: _Pieces, warm_start: bool, loop: bool, start: _Array | None, plan: _Array) -> _Report: ...
    def feedback(self, first: int, count: int, /) -> list[_Array]: ...
    def feedforward(self, first: int, count: int, /) -> list[_Array]: ...
    def cost_to_go(self, first: int, count: int, /) -> list[_Array]: ...
    def blocks(self, slot: int, /) -> list[_Array]: ...

class Program:
    @staticmethod
    def from_tape(
        inputs: int, outputs: int, registers: int, tape: NDArray[np.int32], constants: Sequence[float], /
    ) -> Program: ...
    @staticmethod
    def from_address(inputs: int, outputs: int, address: int, work: Sequence[int], has_state: bool, /) -> Program: ...

class Kind:
    def __init__(
        self,
        sizes: Sequence[int],
        implicit: bool,
        routines: Sequence[tuple[Program, Sequence[Sequence[int]]]],
        limits: _Array,
        /,
    ) -> None: ...

class NonlinearSolver:
    def __init__(
        self, kinds: Sequence[Kind], free_states: Sequence[int], p_min: Sequence[float], p_max: Sequence[float], /
    ) -> None: ...
    def configure(self, settings: _Settings, method: tuple[bool, bool, bool, float], /) -> None: ...
    def solve(
        self, x0: _Array, data: _Array, start: _Array | None, plan: _Array, hears_signals: bool
    ) -> tuple[_Report, float, float]: ...
    def prepare(self, data: _Array, hears_signals: bool, /) -> None: ...
    def limit(self, stages: Sequence[int], table: _Array, /) -> None: ...
    def shift(self, stages: bool, /) -> None: ...
    def feedback(self, stage: int, /) -> _Array: ...
    def subproblem(self) -> list[list[_Array]]: ...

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
