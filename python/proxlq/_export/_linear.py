"""The export of a solver of an LQ problem or a QP."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _native
from .._archive import archive_of, distinct
from .._arrays import Array
from .._blocks import SPECS
from .._plan import Plan
from . import write_export
from ._calls import Export, check_name, plan_calls, record, shift_of, stage_setters

if TYPE_CHECKING:
    from .._solver import Solver


def export(solver: Solver, folder: str | os.PathLike[str], name: str) -> None:
    check_name(name)
    sizes, plan = solver._layout.sizes, np.empty(solver._layout.sizes.plan_size)
    solver._native.read_plan(plan)
    plan[~np.isfinite(plan)] = 0
    blocks = _blocks_of(solver)
    numbers: dict[str, Any] = dict(
        zip(("nx", "nu", "nc", "ng", "start"), sizes.native, strict=True), **solver._settings._asdict()
    )
    for key, stages in blocks.items():
        values, indices = distinct(stages)
        numbers[f"{key}_of_stages"] = [index if values[index].size else -1 for index in indices]
        numbers.update({f"{key}_{index}": value for index, value in enumerate(values)})

    moves_stages = not solver._native.has_control_horizon() if solver._moves_stages is None else solver._moves_stages
    shift, (G0, g0) = shift_of(sizes, moves_stages), (solver._native.blocks(SPECS[key].slot)[0] for key in ("G0", "g0"))
    options: Any = {**solver._options, "time_limit": None}
    twin = type(solver)(solver.problem, **options)
    starts: list[Any] = [Plan._of(sizes, plan)]

    def play(measurement: Array) -> tuple[Array, Array]:
        given: dict[str, Any] = {"g0" if solver._x0_shape is None else "x0": measurement}
        answer = twin.solve(warm_start=starts.pop() if starts else True, **given)
        return answer.u[0], -G0 @ answer.x[1] if sizes.nx[0] == sizes.nx[1] else measurement

    cycles = record(g0.ravel(), play, lambda: twin.shift(stages=shift == "shift"))
    arrays = {"State": max(*sizes.nx, 1), "Control": max(*sizes.nu, 1)}
    if solver._x0_shape is None:
        arrays["Start"] = max(sizes.start, 1)
    calls = plan_calls(sizes, "Start" if "Start" in arrays else "State")
    calls += stage_setters(
        (key, max(one.size for one in stages)) for key, stages in blocks.items() if SPECS[key].has_time
    )
    write_export(
        folder,
        Export(name, "Linear", sizes.horizon, arrays, calls, archive_of({**numbers, "plan": plan}), cycles, shift),
    )


def _blocks_of(solver: Solver) -> dict[str, list[Array]]:
    """A limit that any stage has is there for all, and in a QP so are the bounds. A setter then needs no memory."""
    layout = solver._layout
    is_qp = any(SPECS[name].is_limit or name in ("Gx", "Gu", "Gf") for name in layout.given)
    blocks = {}
    for key in _native.SLOTS:
        spec, stages = SPECS[key], solver._native.blocks(SPECS[key].slot)
        if spec.is_limit and is_qp and (spec.absent or any(one.size for one in stages)):
            lengths = layout.sizes.along(spec.axes[0], 0, len(stages))
            stages = [one if one.size else np.full(n, spec.absent) for one, n in zip(stages, lengths, strict=True)]
        if any(one.size for one in stages):
            blocks[key] = stages if spec.has_time else stages[:1]
    return blocks
