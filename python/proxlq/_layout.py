"""Fits arrays to stages: which stages a block serves, and whether its shape is right for them."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from ._arrays import Array, Value, shape_text
from ._blocks import NEEDS, SPECS, TWINS, Reach
from ._sizes import Sizes

# The slot, the first stage, the number of stages and the array.
Piece: TypeAlias = tuple[int, int, int, Array]


def stage_count(name: str, horizon: int, given: Iterable[str], rows_at_end: Iterable[str]) -> int:
    spec = SPECS[name]
    if spec.reach is Reach.STATES:
        return horizon + (name not in TWINS or TWINS[name] not in given)
    if spec.reach is Reach.ROWS:
        return horizon + (spec.axes[0] in rows_at_end)
    return horizon if spec.reach is Reach.RUNNING else 1


def check_needs(names: Iterable[str], given: frozenset[str]) -> None:
    for name in names:
        if name in NEEDS and given.isdisjoint(NEEDS[name]):
            raise ValueError(f"{name} needs {' or '.join(NEEDS[name])}, which the problem does not have")
    if "x0" in given and "G0" in given:
        raise ValueError("the start is given either by x0, or by G0 and g0; not by both")


def length_error(name: str, length: int, count: int) -> ValueError:
    return ValueError(f"{name} is a list of {length} stages, expected {count}{_hint(name, length, count)}")


def _hint(name: str, length: int, count: int) -> str:
    if SPECS[name].reach is Reach.STATES and name in TWINS and abs(length - count) == 1:
        return f". {name} has N + 1 stages, or N if {TWINS[name]} is given"
    return ""


class Layout:
    """The sizes of a problem, or of each problem of a batch, and the names that were given.

    `rows_at_end` holds "nc" if C and h serve stage N too, and "ng" if Gx and its limits do. `members` is None outside a
    batch.
    """

    def __init__(self, sizes: Sizes, given: frozenset[str], rows_at_end: frozenset[str], members: int | None) -> None:
        self.sizes, self.given, self.rows_at_end, self.members = sizes, given, rows_at_end, members
        self._checked: set[tuple[str, int, int, tuple[int, ...]]] = set()
        self._stages: dict[str, tuple[int, int]] = {}

    def stages(self, name: str) -> tuple[int, int]:
        """The first stage that a block serves, and how many."""
        if name not in self._stages:
            horizon = self.sizes.horizon
            first = horizon if SPECS[name].reach is Reach.FINAL else 0
            self._stages[name] = first, stage_count(name, horizon, self.given, self.rows_at_end)
        return self._stages[name]

    def pieces(self, name: str, value: Value, stage: int | None = None) -> list[Piece]:
        """Checks a block. With `stage`, the value is that stage's alone."""
        spec = SPECS[name]
        first, count = self.stages(name) if stage is None or not spec.has_time else (stage, 1)
        if isinstance(value, list):
            if len(value) != count:
                raise length_error(name, len(value), count)
            return [(spec.slot, t, 1, self._entry(name, t, entry)) for t, entry in enumerate(value, first)]
        key = (name, first, count, value.shape)
        if key not in self._checked:
            self._check(name, value.shape, first, count)
            self._checked.add(key)
        per_member = self.members is not None and not spec.has_time and value.ndim > len(spec.axes)
        return [(spec.slot, first, count, value[:, None] if per_member else value)]

    def _entry(self, name: str, t: int, entry: Array | None) -> Array:
        spec = SPECS[name]
        expected = tuple(self.sizes.along(axis, t, 1)[0] for axis in spec.axes)
        if entry is None:
            return -np.eye(expected[0]) if name == "E" else np.array(spec.absent)
        if not _fits(name, entry.shape, expected):
            raise ValueError(f"{name}[{t}] has shape {entry.shape}, expected {expected}")
        return entry

    def _check(self, name: str, shape: tuple[int, ...], first: int, count: int) -> None:
        spec = SPECS[name]
        lead, own = shape[: -len(spec.axes)], shape[-len(spec.axes) :]
        lengths = [self.sizes.along(axis, first, count) for axis in spec.axes]
        expected = tuple(along[0] for along in lengths)
        most = ((self.members,) if self.members is not None else ()) + ((count,) if spec.has_time else ())
        wanted = most[max(len(most) - len(lead), 0) :] if lead else ()
        if len(lead) > len(most) or any(length not in (1, full) for length, full in zip(lead, wanted, strict=True)):
            raise ValueError(self._complaint(name, shape, expected, wanted))
        if not _fits(name, own, expected):
            raise ValueError(f"{name} has shape {shape}, expected {lead + expected}{_source(name, own, expected)}")
        if any(along.count(along[0]) != count for along in lengths):
            for t, other in enumerate(zip(*lengths, strict=True), first):
                if not _fits(name, own, other):
                    raise ValueError(
                        f"{name} has shape {shape}, expected {other} at stage {t}. Where sizes change, give a list"
                    )

    def _complaint(self, name: str, shape: tuple[int, ...], own: tuple[int, ...], lead: tuple[int, ...]) -> str:
        text = f"{name} has shape {shape}, expected {shape_text(own)}" + (f" or {lead + own}" if lead else "")
        if self.members is None and len(shape) > len(lead + own) and shape[-len(own) :] == own:
            return text + ". A batch needs solve_batch"
        if not SPECS[name].has_time:
            return text
        if self.members is not None and len(lead) == 1:
            return text + f". For one per problem, the same at every stage, pass {name}[:, None]"
        return text + _hint(name, shape[-len(own) - 1], lead[-1])


def _source(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> str:
    """The fault may lie with the block that set the size."""
    for axis, length, wanted in zip(SPECS[name].axes, shape, expected, strict=False):
        size, source = {"nx": ("nx", "A"), "next": ("nx", "A"), "nu": ("nu", "B")}.get(axis, (axis, name))
        if length != wanted and source != name:
            return f", since {source} makes {size} = {wanted}"
    return ""


def _fits(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> bool:
    return shape == expected or (not shape and (SPECS[name].is_limit or set(expected) == {1}))
