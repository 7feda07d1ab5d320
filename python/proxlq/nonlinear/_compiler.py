"""Builds C source into a library, and loads it."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from . import _cache

# They follow those of CC, and so overrule them. -O2 takes much longer, and gains little on such code.
_FLAGS = ["-O1", "-w", "-fno-fast-math", "-fno-math-errno", "-fvisibility=default", "-fPIC", "-shared"]


class CompilerError(RuntimeError):
    """There is no compiler, or it gives no library that loads."""


def find_compiler() -> list[str] | None:
    return next((command for command in _candidates() if shutil.which(command[0])), None)


def load(source: str, reason: str) -> ctypes.CDLL:
    """The library is never unloaded. `reason` says what needs it."""
    compiler = find_compiler()
    key, identity = source + repr((_FLAGS, platform.system(), platform.machine())), _identity(compiler)
    if (kept := _cache.read(key, identity)) is not None and (library := _open(kept)) is not None:
        return library
    if compiler is None or identity is None:
        names = ", ".join(command[0] for command in _candidates())
        raise CompilerError(f"{reason} needs a C compiler, but found none (looked for {names}). Install one, or set CC")
    built = _build(compiler, source)
    if (library := _open(built)) is None:
        raise CompilerError(
            f"{compiler[0]} built a library that cannot be loaded. "
            "It must build for this machine, and TMPDIR or the cache folder must let programs run"
        )
    _cache.write(key, identity, built)
    return library


def _candidates() -> list[list[str]]:
    try:
        chosen = shlex.split(os.environ.get("CC", ""))
    except ValueError:
        chosen = [os.environ["CC"]]
    return [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]


def _identity(compiler: list[str] | None) -> str | None:
    """Its words, and the programs that they name. With -march=native, the machine is part of it."""
    if compiler is None:
        return None
    programs = [Path(found).resolve() for word in compiler if (found := shutil.which(word))]
    versions = [(str(program), program.stat().st_size, program.stat().st_mtime) for program in programs]
    return repr((compiler, versions, platform.node() if any("native" in word for word in compiler) else ""))


def _build(compiler: list[str], source: str) -> bytes:
    try:
        with tempfile.TemporaryDirectory(prefix="proxlq-") as scratch:
            library = Path(scratch, "stage.so")
            command = [*compiler, *_FLAGS, "-x", "c", "-", "-o", str(library), "-lm"]
            done = subprocess.run(command, input=source.encode(), capture_output=True, check=False)
            if done.returncode == 0:
                return library.read_bytes()
            complaint = done.stderr.decode(errors="replace")[-2000:]
    except OSError as error:
        complaint = str(error)
    raise CompilerError(f"{compiler[0]} could not compile a stage's generated code:\n{complaint}")


def _open(library: bytes) -> ctypes.CDLL | None:
    """Loads a private copy, so that nothing that happens to the cache reaches a running program."""
    cache = _cache.folder()
    for folder in (None, cache) if cache else (None,):
        try:
            if folder is not None:
                folder.mkdir(0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix="proxlq-", dir=folder, ignore_cleanup_errors=True) as scratch:
                # The loader knows a library by its path, so two of them must never share one.
                copy = Path(scratch, hashlib.sha256(library).hexdigest() + ".so")
                copy.write_bytes(library)
                return ctypes.CDLL(str(copy))
        except OSError:
            continue
    return None
