"""The stored format: what a pickle holds. It has plain Python values only, so it outlives NumPy's own formats."""

from collections.abc import Mapping
from pickle import UnpicklingError
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Array, Value
from ._sizes import Span

FORMAT = 1

State: TypeAlias = dict[str, Any]


def stamp(**fields: Any) -> State:
    return {"format": FORMAT, **fields}


def check_stamp(state: State) -> None:
    if state.get("format") != FORMAT:
        raise UnpicklingError(
            f"this pickle has proxlq's format {state.get('format')}, but this release reads up to format {FORMAT}"
        )


def encode(value: Value | None) -> Any:
    """An array becomes its shape and its little-endian doubles, row by row."""
    if isinstance(value, list):
        return [encode(entry) for entry in value]
    return None if value is None else (value.shape, value.astype("<f8", copy=False).tobytes())


def decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return [decode(entry) for entry in stored]
    return None if stored is None else np.frombuffer(stored[1], "<f8").reshape(stored[0])


def encode_series(spans: Mapping[str, Span], flat: Array) -> State:
    """Each series on its own, with its stages joined."""
    return {name: encode(flat[..., span.begin : span.end]) for name, span in spans.items()}


def decode_series(spans: Mapping[str, Span], stored: State) -> Array:
    return np.concatenate([decode(stored[name]) for name in spans], axis=-1, dtype=np.float64)
