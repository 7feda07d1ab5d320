"""The export of a linear controller."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from .. import _native
from .._arrays import Array
from .._export import write_export
from .._export._calls import TIME_LIMIT, Call, Export, check_name, record
from .._outcome import Outcome

if TYPE_CHECKING:
    from ._controller import Controller


def export(controller: Controller, folder: str | os.PathLike[str], name: str) -> None:
    check_name(name)
    sizes, none, has_estimator = controller._sizes, np.empty(0), controller._has_estimator
    archive = {**controller._numbers, **controller._limits, "memory": controller._native.read("memory")}
    twin = _native.Controller({**archive, "time_limit": np.array([np.inf])})

    def play(measurement: Array) -> tuple[Array, Array]:
        y, x = (measurement, none) if has_estimator else (none, measurement)
        if not (outcome := Outcome.of(twin.step(y, x, none, none, none))).answered:
            raise outcome.error()
        return twin.read("inputs")[0], twin.read("outputs")[0] if has_estimator else twin.read("next_state")

    first = np.nan_to_num(controller.outputs[0] if has_estimator else controller._native.read("next_state"))
    cycles = record(first, play, lambda: None)
    arrays = {"State": sizes["nx"], "Control": sizes["nu"], "Output": sizes["ny"]}
    steps = [Call("solve", "step", "y", "Output", "One cycle from the measured outputs. One that is NaN is missing.")]
    calls = [
        *(steps if has_estimator else []),
        Call("solve", "step_from_state", "x", "State", "One cycle from your own estimate."),
        Call(
            "get",
            "control",
            "control",
            "Control",
            "The input to apply. After a failure, the last plan's next, within its hard limits.",
        ),
        Call("get_stage", "planned_output", "y", "Output", "Of step t + 1, for t from 0 to N - 1."),
        Call("get_stage", "planned_control", "u", "Control"),
        Call("get", "cost", "cost", 1, "The plan's whole tracking cost."),
        Call(
            "get",
            "gain",
            "gain",
            sizes["nu"] * sizes["nx"],
            "Of the input in the plant's state, row by row. It needs a usable step.",
        ),
        Call(
            "set_series",
            "set_reference",
            "reference",
            "Output",
            "For steps 1, 2... The last holds from there on, and each cycle moves them on by one.",
        ),
        *(
            [
                Call(
                    "set_series",
                    "set_measured",
                    "measured",
                    sizes["nd"],
                    "The measured disturbances at steps 0, 1... likewise.",
                )
            ]
            if sizes["nd"]
            else []
        ),
        Call(
            "set",
            "set_u_previous",
            "u_previous",
            "Control",
            "The input that the plant really got, if it was not the last step's.",
        ),
        TIME_LIMIT,
    ]
    for vector, array in (("y", "Output"), ("u", "Control"), ("du", "Control")):
        for part in ("min", "max", "soft_linear", "soft_quadratic"):
            doc = f"The limits of {vector}, and the price of passing them." if part == "min" else ""
            calls.append(Call("set", f"set_{vector}_{part}", f"{vector}_{part}", array, doc))
    write_export(folder, Export(name, "Controller", controller._horizon, arrays, calls, archive, cycles, None))
