"""The gradient of a loss in the blocks, by the adjoint."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, Value
from ._inference import has_member_axis
from ._layout import Piece
from ._options import to_settings
from ._outcome import Outcome
from ._problem import Data

# A batch is cut into at most this many runs, unless it has more threads. Each sums its own part of a shared gradient.
_RUNS = 64


def read_loss(data: Data, plans: Array, parts: Mapping[str, Any]) -> Array:
    """The loss's gradient in the solution, laid out like the plans."""
    loss = np.zeros_like(plans)
    given = {name: value for name, value in parts.items() if value is not None}
    if not given:
        raise TypeError("gradient needs the loss's own gradient in the solution, such as x=... or u=...")
    for name, value in given.items():
        data.sizes.spans[name].fill(loss, name, value)
    return loss


def differentiate(
    data: Data, plans: Array, loss: Array, wanted: list[bool], wrt: Iterable[str] | None, tolerance: float, threads: int
) -> tuple[dict[str, Any], list[Outcome]]:
    """A member that is not wanted adds nothing, and neither does one that fails."""
    names = list(data.blocks) if wrt is None else [wrt] if isinstance(wrt, str) else list(dict.fromkeys(wrt))
    for name in names:
        if name not in data.blocks:
            raise ValueError(f"wrt names {name!r}, but the problem was given only {', '.join(data.blocks)}")
    runs = min(len(wanted), max(_RUNS, threads))
    of_members: list[Piece] = []
    of_runs: list[Piece] = []
    sums: dict[str, Any] = {}
    for name in names:
        value = data.blocks[name]
        pieces = data.layout.pieces(name, value)
        if is_per_member(data, name):
            sums[name] = np.zeros(pieces[0][3].shape)
            of_members.append((*pieces[0][:3], sums[name]))
        else:
            sums[name] = [np.zeros((runs, *_all_axes(piece)[1:])) for piece in pieces]
            of_runs += [(*piece[:3], rows) for piece, rows in zip(pieces, sums[name], strict=True)]
    group = (data.sizes.native, data.pieces, len(wanted))
    settings = to_settings(threads, tolerance=tolerance or None)
    reports = _native.differentiate(group, plans, loss, wanted, runs, of_members, of_runs, settings)
    return {name: _shaped_like(data.blocks[name], sums[name]) for name in names}, list(map(Outcome.of, reports))


def is_per_member(data: Data, name: str) -> bool:
    return has_member_axis(name, data.blocks[name]) and len(data.blocks[name]) != 1


def _all_axes(piece: Piece) -> tuple[int, ...]:
    """The shape of a piece's array, with the axes of members and stages and its own spelled out."""
    slot, _, _, array = piece
    axes = 4 if slot < _native.SLOTS.index("q") else 3
    return (1,) * (axes - array.ndim) + array.shape


def _shaped_like(value: Value, sums: Array | list[Array]) -> Value:
    if isinstance(value, list):
        return [None if v is None else rows.sum(0).reshape(v.shape) for v, rows in zip(value, sums, strict=True)]
    total: Array = sums[0].sum(0) if isinstance(sums, list) else sums
    return total.reshape(value.shape)
