"""Makes CasADi functions run without Python: as tapes for the extension's interpreter, or as compiled C."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from .. import _native

_OPERATIONS = {getattr(ca, f"OP_{name}"): number for number, name in enumerate(_native.OPERATIONS)}
_FLAGS = ["-O1", "-fno-math-errno", "-fPIC", "-shared"]  # -O2 takes much longer, and gains little on such code.


def find_compiler() -> list[str] | None:
    return next((command for command in _candidates() if shutil.which(command[0])), None)


def _candidates() -> list[list[str]]:
    chosen = shlex.split(os.environ.get("CC", ""))
    return [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]


def to_programs(functions: list[Any], compile: bool) -> list[_native.Program]:
    """Compiles if it is asked to, or if a function is more than a sequence of scalar operations."""
    tapes = [None if compile else _to_tape(function) for function in functions]
    if all(tape is not None for tape in tapes):
        return [tape for tape in tapes if tape is not None]
    reason = "compile=True" if compile else "a stage that is more than scalar operations, as with an interpolant,"
    library = _load(_generate(functions), reason)
    return [_from_library(library, function) for function in functions]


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


def _generate(functions: list[Any]) -> bytes:
    generator = ca.CodeGenerator("stage")
    refusal = (
        "CasADi can generate no C for a part of this stage, as for a Python callback or an integrator. "
        "Give the stage rate and dt, or use the integrator 'rk' with the option simplify"
    )
    try:
        for function in functions:
            generator.add(function)
    except RuntimeError as error:
        raise ValueError(refusal) from error
    source: str = generator.dump()
    if "#error Code generation not supported" in source:
        raise ValueError(refusal)
    return source.encode()


def _load(source: bytes, reason: str) -> ctypes.CDLL:
    """The library is never unloaded. With PROXLQ_CACHE_DIR set, it is kept there for later processes."""
    name = hashlib.sha256(source + repr((_FLAGS, platform.system(), platform.machine())).encode()).hexdigest() + ".so"
    cache = Path(folder).resolve() if (folder := os.environ.get("PROXLQ_CACHE_DIR")) else None
    if cache is not None:
        if (cache / name).exists():
            return ctypes.CDLL(str(cache / name))
        cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="proxlq-", dir=cache) as scratch:
        library = Path(scratch, name)
        command = [*_compiler(reason), *_FLAGS, "-x", "c", "-", "-o", str(library), "-lm"]
        done = subprocess.run(command, input=source, capture_output=True, check=False)
        if done.returncode != 0:
            complaint = done.stderr.decode(errors="replace")[-2000:]
            raise RuntimeError(f"{command[0]} could not compile a stage's generated code:\n{complaint}")
        return ctypes.CDLL(str(library if cache is None else library.replace(cache / name)))


def _compiler(reason: str) -> list[str]:
    if found := find_compiler():
        return found
    names = ", ".join(command[0] for command in _candidates())
    raise RuntimeError(f"{reason} needs a C compiler, but found none (looked for {names}). Install one, or set CC")


def _from_library(library: ctypes.CDLL, function: Any) -> _native.Program:
    name = function.name()
    work = [ctypes.c_longlong() for _ in range(4)]
    library[f"{name}_work"](*map(ctypes.byref, work))
    library[f"{name}_incref"]()
    address = ctypes.cast(library[name], ctypes.c_void_p).value or 0
    return _native.Program.from_address(function.nnz_in(), function.nnz_out(), address, [size.value for size in work])
