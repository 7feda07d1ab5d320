"""The options of a solve, and the threads that it may use."""

import math
import os
import threading
import weakref
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypedDict

from . import _native
from ._arrays import as_count
from ._blocks import OptionalBlocks


class Options(TypedDict, total=False):
    """The keywords of a solve that are not part of its problem. `solve` explains them."""

    tolerance: float | None
    max_iterations: int | None
    time_limit: float | None
    allow_partial: bool
    threads: int | None


class Arguments(OptionalBlocks, Options, total=False):
    horizon: int | None


class Settings(NamedTuple):
    threads: int
    tolerance: float  # 0 is the solver's default.
    max_iterations: int | None
    time_limit: float
    allow_partial: bool


def take_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Removes the options from a call's keywords, and returns them."""
    return {name: arguments.pop(name) for name in Options.__annotations__ if name in arguments}


def to_settings(
    default_threads: int,
    /,
    *,
    tolerance: Any = None,
    max_iterations: Any = None,
    time_limit: Any = None,
    allow_partial: Any = False,
    threads: Any = None,
) -> Settings:
    for name, value in (("tolerance", tolerance), ("time_limit", time_limit)):
        if value is not None and not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if tolerance is not None and not 0 < tolerance < 1:
        raise ValueError(f"tolerance is {tolerance}; it must be above 0 and below 1")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit is {time_limit}; it must not be negative")
    return Settings(
        default_threads if threads is None else min(as_count("threads", threads, 1), processors()),
        float(tolerance or 0),
        None if max_iterations is None else as_count("max_iterations", max_iterations, 0),
        math.inf if time_limit is None else float(time_limit),
        bool(allow_partial),
    )


def processors() -> int:
    """Under OMP_PROC_BIND, OpenMP ties the first thread to one processor, and only its places tell of the others."""
    if _native.BOUND_PROCESSORS:
        return _native.BOUND_PROCESSORS
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_forked() -> bool:
    """Whether Linux says that this process came from a fork, which may have been before the package was imported."""
    forked_without_exec = 0x40
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        return bool(int(flags) & forked_without_exec)
    except (OSError, IndexError, ValueError):
        return False


class Turns:
    """Makes the threads that share a solver take turns, and follows a fork."""

    forked = _is_forked()
    _all: ClassVar["weakref.WeakSet[Turns]"] = weakref.WeakSet()

    def __init__(self) -> None:
        self.lock = threading.RLock()
        Turns._all.add(self)

    @staticmethod
    def after_fork() -> None:
        """The threads that held a lock are gone, and so are OpenMP's, for which a parallel solve would wait."""
        Turns.forked = True
        for turns in list(Turns._all):
            turns.lock = threading.RLock()


def solver_settings(options: dict[str, Any]) -> Settings:
    """For one problem, whose threads are OpenMP's."""
    settings = to_settings(1, **options)
    return settings._replace(threads=1) if Turns.forked else settings


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=Turns.after_fork)
