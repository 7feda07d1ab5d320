"""The sizes of a problem's stages, and where each series lies in the flat array of a plan."""

import operator
import os
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, as_array


class Span(NamedTuple):
    """A series in a flat array."""

    begin: int
    end: int
    lengths: tuple[int, ...]  # At each stage.
    shape: tuple[int, ...] | None  # None if the lengths differ.

    def view(self, flat: Array) -> Array | list[Array]:
        part = flat[..., self.begin : self.end]
        if self.shape is not None:
            return part.reshape(flat.shape[:-1] + self.shape)
        return [part[..., begin:end] for begin, end in pairwise(accumulate(self.lengths, initial=0))]

    def fill(self, flat: Array, name: str, value: Any) -> None:
        """Writes a value that has the shape of the view."""
        view = self.view(flat)
        if not isinstance(view, list):
            return _assign(view, name, value)
        if not isinstance(value, (list, tuple)) or len(value) != len(view):
            raise ValueError(f"{name} must be a list of {len(view)} arrays, since its stages differ in size")
        for t, (stage, entry) in enumerate(zip(view, value, strict=True)):
            _assign(stage, f"{name}[{t}]", entry)
        return None


def _assign(view: Array, name: str, value: Any) -> None:
    array = as_array(name, value)
    if array.shape != view.shape:
        raise ValueError(f"{name} has shape {array.shape}, expected {view.shape}")
    np.copyto(view, array)


def lay_out(series: dict[str, tuple[int, ...] | int]) -> dict[str, Span]:
    """Puts series one after another. Each has a length for every stage, or is a single vector."""
    spans, end = {}, 0
    for name, lengths in series.items():
        if isinstance(lengths, int):
            spans[name] = Span(end, end + lengths, (lengths,), (lengths,))
        else:
            even = lengths.count(lengths[0]) == len(lengths)
            spans[name] = Span(end, end + sum(lengths), lengths, (len(lengths), lengths[0]) if even else None)
        end = spans[name].end
    return spans


@dataclass(frozen=True)
class Sizes:
    """The states, controls, equalities and limited rows of stages 0 to N, and the rows of the initial condition."""

    nx: tuple[int, ...]
    nu: tuple[int, ...]
    nc: tuple[int, ...]
    ng: tuple[int, ...]
    start: int
    parameters: int | None = None  # A number for a nonlinear problem.
    moves: int = 0  # The controls whose moves a nonlinear problem weighs or limits.

    @property
    def horizon(self) -> int:
        return len(self.nx) - 1

    @property
    def native(self) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...], tuple[int, ...], int]:
        return self.nx, self.nu, self.nc, self.ng, self.start

    @cached_property
    def spans(self) -> dict[str, Span]:
        series: dict[str, tuple[int, ...] | int] = {
            "x": self.nx,
            "u": self.nu[:-1],
            "costate": (self.start, *self.nx[1:]),
            "multiplier": self.nc[:-1],
            "terminal_multiplier": self.nc[-1],
            "x_multiplier": self.nx,
            "u_multiplier": self.nu[:-1],
            "row_multiplier": self.ng[:-1],
            "terminal_row_multiplier": self.ng[-1],
        }
        if self.parameters is not None:
            series.update(p=self.parameters, p_multiplier=self.parameters, p_costate=(self.parameters,) * len(self.nx))
        if self.moves:
            series.update(du_multiplier=self.nu[:-1], du_costate=(self.moves,) * len(self.nx))
        return lay_out(series)

    @cached_property
    def plan_size(self) -> int:
        return max(span.end for span in self.spans.values())

    @cached_property
    def is_even(self) -> bool:
        """Whether the running stages are all alike."""
        return all(self.spans[name].shape is not None for name in ("x", "u", "multiplier", "row_multiplier"))

    def along(self, axis: str, first: int, count: int) -> tuple[int, ...]:
        if axis == "start":
            return (self.start,)
        lengths: tuple[int, ...] = (*self.nx[1:], 0) if axis == "next" else getattr(self, axis)
        return lengths[first : first + count]

    def stage(self, index: int, terminal: bool = False) -> int:
        """Checks the index of a running stage, or of any, and counts a negative one from the end."""
        count = self.horizon + terminal
        if not -count <= operator.index(index) < count:
            raise IndexError(f"stage {index} is out of range: there are {count}")
        return operator.index(index) % count

    def shifted(self) -> "Sizes":
        if not self.nx[0] == self.nx[1] == self.nx[-1]:
            found = f"{self.nx[0]}, {self.nx[1]} and {self.nx[-1]}"
            raise ValueError(f"a shift needs the same nx at stages 0, 1 and N, but they have {found}")
        if self.is_even:
            return self
        nx, nu, nc, ng = ((*sizes[1:-1], sizes[0], sizes[-1]) for sizes in (self.nx, self.nu, self.nc, self.ng))
        return Sizes(nx, nu, nc, ng, self.start, self.parameters, self.moves)


def stacked(stages: list[Array]) -> Array | list[Array]:
    return np.stack(stages) if len({stage.shape for stage in stages}) == 1 else stages


def check_memory(stages: int, squares: int = 0) -> None:
    """Refuses a problem that cannot fit, for the system would grant its many small blocks and then end the process.

    `squares` is the sum, over the stages, of the square of their number of unknowns.
    """
    bytes_per_stage, bytes_per_square = 2000, 24
    needed = stages * bytes_per_stage + squares * bytes_per_square
    if needed > _physical_memory():
        raise MemoryError(f"a problem of {stages} such stages needs {needed / 1e9:.0f} GB, more than this machine has")


@cache
def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return np.inf
