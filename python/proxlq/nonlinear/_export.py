"""The export of a nonlinear solver."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array
from .._export import write_export
from .._export._calls import Call, Export, check_name, plan_calls, record, shift_of, stage_setters
from ._generation import generate
from ._values import LIMIT_PARTS

if TYPE_CHECKING:
    from ._solver import Solver

_MODEL = """/* The model's functions, as CasADi generated them. They compile as C, and as C++. */
#include <math.h>

#ifdef __cplusplus
extern "C" {{
#endif

{}
#ifdef __cplusplus
}}
#endif
"""


def export(solver: Solver, folder: str | os.PathLike[str], name: str) -> None:
    check_name(name)
    sizes, u_previous = solver._sizes, solver._native.u_previous()
    stages = enumerate(dict.fromkeys(solver._stages))
    kinds = {stage: stage._source(sizes.parameters or 0, sizes.moves, f"{name}_stage{k}_") for k, stage in stages}
    plan = solver._start(solver._x0, None, True, {})
    if plan is None:
        solver._native.read_plan(plan := np.empty(sizes.plan_size))
    archive, functions = solver._describe(kinds, u_previous, plan)
    code = generate(functions, f"{name}_model")
    if code.has_state:
        raise ValueError(
            "a stage holds a solver of CasADi's, such as a rootfinder, whose C keeps static state and so cannot be "
            "exported. Give the stage z and algebraic, or integrator='radau'"
        )

    # A twin plays the cycles, so the solver stays as it is.
    twin, shift = object.__new__(type(solver)), shift_of(sizes, solver._moves_stages is not False)
    vars(twin).update(vars(solver))
    twin._options, twin._limits = {**solver._options, "time_limit": None, "verbose": False}, list(solver._limits)
    twin._open(u_previous, plan)
    twin._has_plan = True

    def play(x0: Array) -> tuple[Array, Array]:
        answer = twin.solve(x0)
        limits = twin._limits[0]["u"]
        return np.where(limits[2:].any(axis=0), answer.u[0], np.clip(answer.u[0], *limits[:2])), answer.x[1]

    cycles = record(solver._x0, play, lambda: twin.shift(stages=shift == "shift"))
    arrays, names = {"State": max(sizes.nx), "Control": max(*sizes.nu, 1)}, tuple(one.name() for one in functions)
    description = Export(name, "Nonlinear", sizes.horizon, arrays, _calls(solver), archive, cycles, shift, names)
    write_export(folder, description, {f"{name}_model.c": _MODEL.format(code.source)})


def _calls(solver: Solver) -> list[Call]:
    sizes = solver._sizes
    calls = plan_calls(sizes, "State")
    if solver._options.get("real_time") and not solver._options.get("mu"):
        calls.append(
            Call("action", "prepare", "", doc="After the shift: all of the next solve that needs no measurement.")
        )
    if sizes.parameters:
        calls.append(Call("get", "parameters", "p", sizes.parameters, "Those of the plan."))
    if sizes.moves:
        calls.append(
            Call(
                "set",
                "set_u_previous",
                "u_previous",
                "Control",
                "The control last applied. A shift makes it the plan's first.",
            )
        )
    vectors: dict[str, int | str] = {
        "x": "State",
        "u": "Control" if any(sizes.nu) else 0,
        "du": "Control" if sizes.moves else 0,
        "g": max(sizes.ng),
    }
    limits = [(f"{vector}_{part}", size) for vector, size in vectors.items() for part in LIMIT_PARTS]
    return calls + stage_setters([("data", max(map(len, solver._data))), *limits])
