"""Makes CasADi functions run without Python: as tapes for the extension's interpreter, or as compiled C."""

import ctypes
from typing import Any

import casadi as ca
import numpy as np

from .. import _native
from ._compiler import load
from ._generation import generate

_OPERATIONS = {getattr(ca, f"OP_{name}"): number for number, name in enumerate(_native.OPERATIONS)}


def to_programs(functions: list[Any], compile: bool) -> list[_native.Program]:
    """Compiles if it is asked to, or if a function is more than a sequence of scalar operations."""
    tapes = [None if compile else _to_tape(function) for function in functions]
    if all(tape is not None for tape in tapes):
        return [tape for tape in tapes if tape is not None]
    reason = "compile=True" if compile else "a stage that is more than scalar operations, as with an interpolant,"
    code = generate(functions)
    library = load(code.source, reason)
    return [_from_library(library, function, code.has_state) for function in functions]


def _to_tape(function: Any) -> _native.Program | None:
    if not function.is_a("SXFunction"):
        return None
    tape, constants = [], []
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        if operation not in _OPERATIONS:
            return None
        if operation == ca.OP_CONST:
            constants.append(function.instruction_constant(k))
            a, b = len(constants) - 1, 0
        else:
            # An input is named by its vector and its entry, and so is an output.
            sources = function.instruction_input(k)
            a, b = (sources[1], 0) if operation == ca.OP_INPUT else (sources[0], sources[-1])
        tape.append((_OPERATIONS[operation], function.instruction_output(k)[-1], a, b))
    steps = np.array(tape, np.int32).reshape(-1, 4)
    return _native.Program.from_tape(function.nnz_in(), function.nnz_out(), function.sz_w(), steps, constants)


def _from_library(library: ctypes.CDLL, function: Any, has_state: bool) -> _native.Program:
    name = function.name()
    library[f"{name}_incref"]()
    address, work = (ctypes.cast(library[symbol], ctypes.c_void_p).value or 0 for symbol in (name, f"{name}_work"))
    return _native.Program.from_address(address, work, has_state)
