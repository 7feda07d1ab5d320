"""Reads a problem back from a solver's memory."""

from typing import Any

from . import _native
from ._blocks import SPECS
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
