"""The JSON of a problem's file: its numbers that are not finite, and the place of a fault."""

import json
import math
import os
import re
import struct
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import Array

_DEEPEST = 8
_PLAIN_NAN = "7ff8000000000000"
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"?|[\[\]{},]')


def to_json(value: Array | float) -> Any:
    array = np.asarray(value)
    if np.isfinite(array).all():
        return array.tolist()
    if array.ndim:
        return [to_json(part) for part in array]
    bits = array.astype(">f8").tobytes().hex()
    return str(float(array)) if np.isinf(array) or bits == _PLAIN_NAN else f"nan:{bits}"


def to_number(value: Any, place: str) -> float:
    if value in ("inf", "-inf", "nan"):
        return float(value)
    if isinstance(value, str) and re.fullmatch("nan:[0-9a-f]{16}", value):
        number: float = struct.unpack(">d", bytes.fromhex(value[4:]))[0]
        if math.isnan(number):
            return number
    if type(value) not in (int, float) or abs(value) >= 2**1024:
        raise ValueError(f"{place} is not a number")
    return float(value)


def to_list(value: Any, place: str, length: int | None = None) -> list[Any]:
    """One that is missing is empty."""
    if not isinstance(value, list | None):
        raise ValueError(f"{place} is not a list")
    if length not in (None, len(value or [])):
        raise ValueError(
            f"{place} is missing" if value is None else f"{place} has {len(value)} entries, expected {length}"
        )
    return value or []


def to_array(value: Any, place: str, shape: tuple[int, ...]) -> Array:
    if 0 in shape and value in (None, []):
        return np.empty(shape)
    parts = enumerate(to_list(value, place, shape[0]))
    if len(shape) > 1:
        return np.array([to_array(row, f"{place}[{i}]", shape[1:]) for i, row in parts])
    return np.array([entry if type(entry) is float else to_number(entry, f"{place}[{i}]") for i, entry in parts])


def to_object(value: Any, place: str, keys: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{place or 'the file'} is not an object")
    for key in value.keys() - keys:
        raise ValueError(f"{place}{'.' if place else ''}{key[:40]} is an unknown key")
    return value


def parse(data: bytes) -> Any:
    text = data.decode("utf-8-sig")
    _place_of_end(text)
    try:
        return json.loads(text, parse_float=_finite)
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(text.rstrip()) or not re.search(r"[\]}]", text[error.pos :])
        raise ValueError(
            f"it is {'cut short' if is_cut else 'not JSON'}, at {_place_of_end(text[: error.pos])}"
        ) from None


def replace_file(path: Path, text: str) -> None:
    """The text goes to a new file, which then takes the old one's name."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is not a regular file")
    draft = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        draft.write_text(text, encoding="utf-8", newline="\n")
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _finite(text: str) -> float:
    if math.isinf(number := float(text)):
        raise ValueError("it holds a number that is too large for a double")
    return number


def _place_of_end(text: str) -> str:
    """As "stages[3].Q[1]". On its way it refuses deep nesting, and a key that is given twice."""
    steps: list[int | str] = []  # At each level, the index in a list or the key in an object.
    keys: list[set[str]] = []
    wants_key = False

    def place() -> str:
        return "".join(f"[{s}]" if isinstance(s, int) else f".{s[:40]}" for s in steps).strip(".") or "the top"

    for found in _TOKEN.finditer(text):
        token = found[0]
        if token in "[{":
            if len(steps) == _DEEPEST:
                raise ValueError(f"it nests too deeply, at {place()}")
            steps.append(0 if token == "[" else "")
            keys.append(set())
        elif steps and token in "]}":
            del steps[-1], keys[-1]
        elif steps and isinstance(steps[-1], int):
            steps[-1] += token == ","
        elif steps and wants_key and token != ",":
            steps[-1] = token[1:-1]
            if token in keys[-1]:
                raise ValueError(f"{place()} is given twice")
            keys[-1].add(token)
        wants_key = token in "{,"
    return place()
