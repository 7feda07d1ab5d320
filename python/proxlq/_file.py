"""A problem as a file, which C++ reads and writes too. docs/files.md describes the format."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from . import _json, _native
from ._arrays import Array
from ._blocks import SPECS
from ._options import Options, to_settings
from ._plan import Plan, start_from
from ._problem import Problem
from ._sizes import Sizes
from ._snapshot import from_stages

if TYPE_CHECKING:
    from typing_extensions import Unpack

_VERSION = 1
_START = ("G0", "g0")
_SERIES = ("x", "u", "costate", "multiplier", "x_multiplier", "u_multiplier", "row_multiplier")
_OPTIONS = ("threads", "tolerance", "max_iterations", "time_limit")
_OPTIONS_OF_CPP = ("legs", "factorization", "instruction_set", "warm_start", "fixed_matrices")


def _key_of(name: str) -> str:
    """A file has the names of C++."""
    vector, _, part = name.replace("min", "lower").replace("max", "upper").partition("_")
    return f"{'rows' if vector == 'g' else vector}.{part}" if part else name


_NAMES = {_key_of(name): name for name in _native.SLOTS if name not in _START}
_CORE = [key for key in _NAMES if len(key) == 1]


class SavedProblem(NamedTuple):
    """What `load` returns: `proxlq.solve(saved.problem, warm_start=saved.warm_start, **saved.options)` replays it."""

    problem: Problem
    options: Options
    warm_start: Any


def save(path: str | os.PathLike[str], problem: Problem, *, warm_start: Any = None, **options: Unpack[Options]) -> None:
    """Writes a problem as JSON, with a solution to start from and the options of `solve` but `allow_partial`.

    Every number keeps its bits. If the write fails, an old file stays whole.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a proxlq.Problem, not {type(problem).__name__}")
    data, settings = problem._data, to_settings(1, **options)
    solver = _native.Solver(data.sizes.native, to_settings(1))
    solver.update(data.pieces)
    is_qp = any(SPECS[name].is_limit or name in ("Gx", "Gu", "Gf") for name in data.blocks)

    def stored(name: str) -> list[Any]:
        blocks = solver.blocks(SPECS[name].slot)
        return [_json.to_json(block if len(SPECS[name].axes) == 2 else block.ravel()) for block in blocks]

    chosen = {name: _json.to_json(getattr(settings, name)) for name in _OPTIONS if options.get(name) is not None}
    if is_qp:
        chosen["warm_start"] = warm_start is not None
    else:
        chosen.pop("time_limit", None)
    series = {key: stored(_NAMES[key]) for key in (_NAMES if is_qp else _CORE)}
    stages = [{key: blocks[t] for key, blocks in series.items() if blocks[t]} for t in range(problem.horizon + 1)]
    head = {"format": "proxlq", "version": _VERSION, "kind": "qp" if is_qp else "lq", "options": chosen}
    lines = [_line({**head, **{name: stored(name)[0] for name in _START}})[:-1]]
    lines.append('"stages":[\n' + ",\n".join(map(_line, stages)) + "]")
    if warm_start is not None:
        vectors = _vectors_of(data.sizes, start_from(warm_start, data.sizes, None))
        lines.append('"start":' + _line({name: list(map(_json.to_json, one)) for name, one in vectors.items()}))
    _json.replace_file(Path(path), ",\n".join(lines) + "}\n")


def load(path: str | os.PathLike[str]) -> SavedProblem:
    """Reads what `save` wrote, or C++'s `interop::save`. The options that only C++ has are left out.

    Raises
    ------
    ValueError
        For a file that is damaged, or of a later version. It names the key and the stage.
    """
    try:
        file = _json.parse(Path(path).read_bytes())
        if not isinstance(file, dict) or file.get("format") != "proxlq":
            raise ValueError('format is not "proxlq"')
        if type(file.get("version")) is not int or file["version"] != _VERSION:
            raise ValueError(f"version is {file.get('version')!r:.20}, but this release reads up to {_VERSION}")
        _json.to_object(file, "", ("format", "version", "kind", "options", *_START, "stages", "start"))
        if file.get("kind") not in ("lq", "qp"):
            raise ValueError('kind is neither "lq" nor "qp"')
        problem = _read_problem(file)
        start = _read_start(file["start"], problem._data.sizes) if "start" in file else None
        options = _json.to_object(file.get("options", {}), "options", _OPTIONS + _OPTIONS_OF_CPP)
        return SavedProblem(problem, _read_options(options), start)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _line(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _vectors_of(sizes: Sizes, flat: Array) -> dict[str, list[Array]]:
    """Views of each series at each stage."""
    vectors = {name: list(sizes.spans[name].view(flat)) for name in _SERIES}
    for name in ("multiplier", "row_multiplier"):
        vectors[name].append(np.asarray(sizes.spans[f"terminal_{name}"].view(flat)))
    return vectors


def _read_problem(file: dict[str, Any]) -> Problem:
    keys = _NAMES if file["kind"] == "qp" else _CORE
    listed = _json.to_list(file.get("stages"), "stages")
    stages = [_json.to_object(stage, f"stages[{t}]", keys) for t, stage in enumerate(listed)]
    if len(stages) < 2:
        raise ValueError("stages has fewer than two entries")

    def lengths(*keys: str) -> tuple[int, ...]:
        return tuple(max(len(_json.to_list(s.get(k), f"stages[{t}].{k}")) for k in keys) for t, s in enumerate(stages))

    if 0 in lengths("q", "r", "f")[:-1]:
        raise ValueError(f"stages[{lengths('q', 'r', 'f').index(0)}] has no q, r or f")
    _json.to_list(stages[-1].get("r"), f"stages[{len(stages) - 1}].r", 0)
    if "g0" not in file:
        raise ValueError("g0 is missing")
    sizes = Sizes(lengths("q"), lengths("r"), lengths("h"), lengths("Gx", "Gu"), len(_json.to_list(file["g0"], "g0")))
    axes = {axis: sizes.along(axis, 0, len(stages)) for axis in ("nx", "nu", "nc", "ng", "next", "start")}

    def read(owner: dict[str, Any], prefix: str, key: str, t: int) -> Array | None:
        name = _NAMES.get(key, key)
        if (name == "E" or key not in (*_CORE, *_START)) and owner.get(key) in (None, []):
            return None
        return _json.to_array(owner.get(key), prefix + key, tuple(axes[axis][t] for axis in SPECS[name].axes))

    blocks = {_NAMES[key]: [read(s, f"stages[{t}].", key, t) for t, s in enumerate(stages)] for key in keys}
    return from_stages({**blocks, **{key: [read(file, "", key, 0)] for key in _START}})


def _read_start(given: Any, sizes: Sizes) -> Plan:
    plan = Plan._of(sizes, np.zeros(sizes.plan_size))
    vectors = _vectors_of(sizes, plan._flat)
    for name, series in _json.to_object(given, "start", _SERIES).items():
        for t, entry in enumerate(_json.to_list(series, f"start.{name}", len(vectors[name]))):
            vectors[name][t][:] = _json.to_array(entry, f"start.{name}[{t}]", vectors[name][t].shape)
    return plan


def _read_options(given: dict[str, Any]) -> Options:
    options: dict[str, float] = {}
    for name, default in zip(_OPTIONS, (0, 0, None, math.inf), strict=True):
        if name in given and (number := _json.to_number(given[name], f"options.{name}")) != default:
            is_count = name in ("threads", "max_iterations")
            if is_count and not (number.is_integer() and 0 <= number < 2**31):
                raise ValueError(f"options.{name} is not a whole number from 0 to {2**31 - 1}")
            options[name] = int(number) if is_count else number
    return cast(Options, options)
