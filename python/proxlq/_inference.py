"""Reads the horizon, the sizes and the number of problems off the blocks."""

from functools import lru_cache
from typing import Any

import numpy as np

from ._arrays import Value, as_count, shape_text
from ._blocks import ROW_MATRICES, SPECS, TWINS, Reach
from ._layout import Layout, check_needs, length_error, stage_count
from ._sizes import Sizes, check_memory
from ._warnings import warn


def infer_layout(blocks: dict[str, Value], horizon: Any, *, batch: bool) -> Layout:
    """A sets nx, B sets nu, and the matrices of the rows set their number. `Layout.pieces` then checks every block."""
    n = None if horizon is None else as_count("horizon", horizon, 1)
    shapes = tuple((name, value.shape) for name, value in blocks.items() if not isinstance(value, list))
    layout = _infer_from_shapes(shapes, n, batch) if len(shapes) == len(blocks) else _infer(blocks, n, batch)
    if n is None and layout.sizes.horizon == 1:
        _warn_of_lone_rows(blocks)
    return layout


def _warn_of_lone_rows(blocks: dict[str, Value]) -> None:
    """A vector that is written as a matrix of one row looks like a stack of one stage."""
    stacks = {name: value for name, value in blocks.items() if _stacked_length(name, value) is not None}
    if all(not isinstance(value, list) and value.ndim == 2 and len(value) == 1 for value in stacks.values()):
        warn(f"the horizon is taken to be 1, since {next(iter(stacks))} is a matrix of one row: pass horizon=N")


def warn_of_batch_as_time(blocks: dict[str, Value], members: int) -> None:
    """Of the blocks whose lone leading axis fits both the stages, as which it is read, and the problems."""
    for name, value in blocks.items():
        is_lone = not isinstance(value, list) and not has_member_axis(name, value)
        if members > 1 and is_lone and _stacked_length(name, value) == members:
            warn(
                f"the first axis of {name} is read as time, but is as long as the batch. "
                f"Pass {name}[:, None] for one per problem, or {name}[None] for one per stage"
            )


@lru_cache(maxsize=16)
def _infer_from_shapes(shapes: tuple[tuple[str, tuple[int, ...]], ...], horizon: int | None, batch: bool) -> Layout:
    """Spares a loop over small problems most of its time."""
    return _infer({name: np.broadcast_to(0.0, shape) for name, shape in shapes}, horizon, batch)


def _infer(blocks: dict[str, Value], horizon: int | None, batch: bool) -> Layout:
    given = frozenset(blocks)
    missing = [name for name in ("A", "B", "Q", "R") if name not in given]
    if missing:
        raise TypeError(f"the problem needs {' and '.join(missing)}")
    if given.isdisjoint(("x0", "G0")):
        raise TypeError("the problem needs x0; or G0 and g0, for a start that is partly free")
    check_needs(given, given)
    members = _count_members(blocks) if batch else None
    n = _find_horizon(blocks, members) if horizon is None else horizon
    check_memory(n + 1)
    at_end = frozenset(kind for kind in ROW_MATRICES if _rows_reach_end(blocks, kind, n))

    if isinstance(blocks["A"], list) and any(entry is None for entry in blocks["A"]):
        raise ValueError("A holds None, but every stage needs its matrix")
    nx = (_lengths(blocks, "A", -1, n)[0], *_lengths(blocks, "A", -2, n))
    _check_against_majority(blocks)
    nu = (*_lengths(blocks, "B", -1, n), 0)
    nc, ng = (_row_counts(blocks, kind, n, kind in at_end) for kind in ROW_MATRICES)
    start = _lengths(blocks, "G0", -2, 1)[0] if "G0" in given else nx[0]
    check_memory(n + 1, sum(size * size for size in map(sum, zip(nx, nu, nc, ng, strict=True))))
    return Layout(Sizes(nx, nu, nc, ng, start), given, at_end, members)


def _check_against_majority(blocks: dict[str, Value]) -> None:
    """Blames A or B, and not the blocks whose sizes they set, where those agree with each other."""
    A, B, Q, R = (() if isinstance(value := blocks[name], list) else value.shape for name in "ABQR")
    if min(map(len, (A, B, Q, R))) < 2 or Q[-2] != Q[-1] or R[-2] != R[-1]:
        return
    nx, nu = Q[-1], R[-1]
    if B[-2] == nx and A[-2:] != (nx, nx):
        raise ValueError(f"A has shape {A}, expected {(*A[:-2], nx, nx)}")
    if A[-2:] == (nx, nx) and B[-2] != nx:
        raise ValueError(f"B has shape {B}, expected {(*B[:-2], nx, nu)}")


def _stacked_length(name: str, value: Value) -> int | None:
    """The length of a block's time axis, if it has one."""
    if isinstance(value, list):
        return len(value)
    rank = len(SPECS[name].axes)
    return value.shape[-rank - 1] if SPECS[name].has_time and value.ndim > rank else None


def _find_horizon(blocks: dict[str, Value], members: int | None) -> int:
    """A lone leading axis that is as long as the batch may have been meant for the problems, so it proves nothing."""
    at_end = [kind for kind, (x, u) in ROW_MATRICES.items() if u not in blocks and TWINS[x] not in blocks]
    single = False
    for name in SPECS:
        length = _stacked_length(name, blocks[name]) if name in blocks else None
        if length is None or (length == members and not has_member_axis(name, blocks[name])):
            continue
        if length == 0:
            raise ValueError(f"{name} has no stages, but the horizon must be at least 1")
        if length > 1:
            return length - stage_count(name, 0, blocks, at_end)
        single = True
    if single and members is None:
        return 1
    raise ValueError("the horizon is unknown: pass horizon=N")


def _rows_reach_end(blocks: dict[str, Value], kind: str, horizon: int) -> bool:
    """A stack says so by its length. Rows that are given once hold at stage N if they are in x alone."""
    in_x, in_u = ROW_MATRICES[kind]
    if TWINS[in_x] in blocks or in_x not in blocks:
        return False
    for name, value in blocks.items():
        if SPECS[name].reach is Reach.ROWS and SPECS[name].axes[0] == kind:
            length = _stacked_length(name, value)
            if length is not None and length > 1:
                return length > horizon
    return in_u not in blocks


def _lengths(blocks: dict[str, Value], name: str, axis: int, count: int) -> tuple[int, ...]:
    """The rows or columns of a matrix at each stage."""
    value = blocks[name]
    if isinstance(value, list):
        if len(value) != count:
            raise length_error(name, len(value), count)
        return tuple(0 if entry is None else entry.shape[axis] if entry.ndim else 1 for entry in value)
    if value.ndim == 1:
        known = {"nx": a.shape[-1]} if not isinstance(a := blocks["A"], list) and a.ndim > 1 else {}
        expected = tuple(known.get(size.replace("next", "nx"), size) for size in SPECS[name].axes)
        raise ValueError(f"{name} has shape {value.shape}, expected {shape_text(expected)}")
    return (value.shape[axis] if value.ndim else 1,) * count


def _row_counts(blocks: dict[str, Value], kind: str, horizon: int, at_end: bool) -> tuple[int, ...]:
    in_x, in_u = ROW_MATRICES[kind]
    rows = _lengths(blocks, in_x, -2, horizon + at_end) if in_x in blocks else (0,) * horizon
    if not at_end:
        rows += _lengths(blocks, TWINS[in_x], -2, 1) if TWINS[in_x] in blocks else (0,)
    if in_u in blocks:
        rows = tuple(own or other for own, other in zip(rows, (*_lengths(blocks, in_u, -2, horizon), 0), strict=True))
    return rows


def has_member_axis(name: str, value: Value) -> bool:
    return not isinstance(value, list) and value.ndim > len(SPECS[name].axes) + SPECS[name].has_time


def _count_members(blocks: dict[str, Value]) -> int:
    counts = [len(value) for name, value in blocks.items() if has_member_axis(name, value)]
    if not counts:
        raise ValueError(
            "no argument has an axis of problems, such as x0 of shape (batch, nx) or A of shape (batch, 1, nx, nx)"
        )
    return next((count for count in counts if count != 1), 1)
