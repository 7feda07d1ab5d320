"""Reads a problem back from a solver's memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array
from ._blocks import SPECS, Reach
from ._layout import Layout
from ._problem import Problem


def snapshot(solver: _native.Solver, layout: Layout) -> Problem:
    blocks: dict[str, Any] = {}
    for name, spec in SPECS.items():
        if name not in layout.given:
            continue
        first, count = layout.stages(name)
        stages = []
        for t, matrix in enumerate(solver.blocks(spec.slot)[first : first + count], first):
            shape = tuple(layout.sizes.along(axis, t, 1)[0] for axis in spec.axes)
            is_absent = matrix.size == 0 and 0 not in shape
            stages.append(None if is_absent else matrix.reshape(shape))
        blocks[name] = stages if spec.has_time else stages[0]
    return Problem(**blocks, horizon=layout.sizes.horizon)


def from_stages(series: Mapping[str, Sequence[Array | None]]) -> Problem:
    """From each slot's blocks at stages 0 to N, as C++ holds them. One that is absent is None, or has no entries."""
    G0, g0 = series["G0"][0], series["g0"][0]
    assert G0 is not None and g0 is not None
    is_state = G0.shape == (len(g0), len(g0)) and np.array_equal(G0, -np.eye(len(g0)))
    blocks: dict[str, Any] = {"x0": g0.ravel()} if is_state else {"G0": G0, "g0": g0.ravel()}
    for name, stages in series.items():
        spec = SPECS[name]
        own = list(stages[:-1] if spec.reach is Reach.RUNNING else stages)
        if name in ("A", "B", "Q", "R"):
            blocks[name] = own
        elif spec.has_time and any(one is not None and one.size for one in own):
            shape = -1 if len(spec.axes) == 1 else None
            blocks[name] = [None if one is None or not one.size else one.reshape(shape or one.shape) for one in own]
    for in_x, others in (("C", ("D", "h")), ("Gx", ("Gu",))):
        if in_x not in blocks and not blocks.keys().isdisjoint(others):
            blocks[in_x] = [None] * len(series["Q"])
    return Problem(**blocks, horizon=len(series["Q"]) - 1)
