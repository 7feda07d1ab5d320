"""What an export is made of."""

import re
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from .._archive import Archive
from .._arrays import Array
from .._outcome import SolveError
from .._sizes import Sizes
from .._warnings import warn

_CYCLES = 20
_KEYWORDS = """
alignas alignof and asm auto bool break case catch char class concept const constexpr continue decltype default delete
do double else enum explicit export extern false float for friend goto if inline int long mutable namespace new
noexcept not nullptr operator or private protected public register requires restrict return short signed sizeof static
struct switch template this throw true try typedef typeid typename union unsigned using virtual void volatile while
xor
"""


class Call(NamedTuple):
    """A function of the C interface, and the method of the same name."""

    kind: Literal["solve", "action", "get", "get_stage", "set", "set_stage", "set_series", "set_number"]
    name: str
    key: str  # The library's name for it.
    size: int | str = 0  # Of its array, or the name of that array's type.
    doc: str = ""


class Cycle(NamedTuple):
    measurement: Array
    control: Array | None  # None if it failed.


class Export(NamedTuple):
    name: str
    loop: str  # The library's class is this and "Loop".
    horizon: int
    arrays: dict[str, int]  # The size of each named array type.
    calls: list[Call]  # The first is the cycle's solve.
    archive: Archive
    cycles: list[Cycle]
    after_solve: str | None  # The method that ends a recorded cycle.
    functions: tuple[str, ...] = ()  # Those of the model's C.

    @property
    def prefix(self) -> str:
        return f"{self.name}_controller"

    @property
    def class_name(self) -> str:
        return "".join(word[:1].upper() + word[1:] for word in self.prefix.split("_"))


def check_name(name: Any) -> None:
    if (
        not isinstance(name, str)
        or not re.fullmatch("[A-Za-z](_?[A-Za-z0-9]){0,63}", name)
        or name in _KEYWORDS.split()
    ):
        raise ValueError(
            f"name is {name!r}, which is no identifier: a letter, then letters, digits or single inner _; no keyword"
        )


def plan_calls(sizes: Sizes, start: str) -> list[Call]:
    """Those of both kinds of solver."""
    return [
        Call("solve", "solve", "x", start, "One cycle from the measurement. If it fails, the last plan stays."),
        Call("get", "control", "control", "Control", "The plan's first, within its hard limits, whatever the status."),
        Call("get_stage", "planned_state", "x", "State", "Of stages 0 to N."),
        Call("get_stage", "planned_control", "u", "Control", "Of stages 0 to N - 1."),
        Call(
            "get",
            "gain",
            "gain",
            max(sizes.nu[0] * sizes.nx[0], 1),
            "K of u = control + K (x - x0), row by row. It needs a usable solve, and no shift since.",
        ),
        Call(
            "action", "shift", "true", doc="Moves the stages and the plan on by one. Stage 0 comes back as stage N - 1."
        ),
        Call("action", "shift_plan", "false", doc="Moves the plan alone."),
        TIME_LIMIT,
    ]


TIME_LIMIT = Call("set_number", "set_time_limit", "time_limit", doc="In seconds. It may be infinite.")


def stage_setters(sizes: Iterable[tuple[str, int | str]]) -> list[Call]:
    calls = [Call("set_stage", f"set_{key}", key, size) for key, size in sizes if size]
    doc = "By Python's keywords, for one stage or for all that have the like. A matrix goes row by row."
    return [call._replace(doc=doc if call is calls[0] else "") for call in calls]


def shift_of(sizes: Sizes, moves_stages: bool) -> str:
    return "shift" if moves_stages and sizes.nx[0] == sizes.nx[1] == sizes.nx[-1] else "shift_plan"


def record(first: Array, play: Callable[[Array], tuple[Array, Array]], end: Callable[[], None]) -> list[Cycle]:
    """`play` gives the control and the next measurement that it expects, which is then disturbed a little."""
    cycles, measurement = [], first
    for k in range(_CYCLES):
        try:
            control, expected = play(measurement)
        except SolveError:
            control, expected = None, measurement
        cycles.append(Cycle(measurement, control))
        end()
        if expected.shape == measurement.shape:
            size = 0.05 * abs(expected - measurement) + 1e-4 * (abs(expected) if expected.any() else 1)
            measurement = expected + size * (((7 * k + 3 * np.arange(len(size))) % 11) / 5 - 1)
    if all(cycle.control is None for cycle in cycles):
        warn("the exported controller finds no plan from its present state, so its test compares no control")
    return cycles
