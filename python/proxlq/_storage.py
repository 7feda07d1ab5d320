"""The stored format: what a pickle holds. It has plain Python values only, so it outlives NumPy's own formats."""

from collections.abc import Mapping
from pickle import UnpicklingError
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Array, Value
from ._outcome import Outcome
from ._sizes import Span

FORMAT = 1

# That of a nonlinear stage whose function has the residuals as a fifth output, which an earlier reader would not see.
FORMAT_WITH_RESIDUALS = 2

# That of a nonlinear stage with rates, algebraic states or moves, and of a solution with moves.
FORMAT_WITH_MODELS = 3

State: TypeAlias = dict[str, Any]

# Release 0.1 stored the message of a failure in the names of C++.
_CPP_NAMES = {
    "rows.lower": "g_min",
    "rows.upper": "g_max",
    "rows.soft": "g_soft",
    **{
        f"{of}.{part}": f"{of}_{name}"
        for of in "xu"
        for part, name in [("lower", "min"), ("upper", "max"), ("soft", "soft")]
    },
    "the Hessian (Regularization::hessian, or the last argument of solve)": "Q and R",
    "the Hessian": "Q and R",
    "lengthen the horizon, or soften the rows with a mu in sweep": "or lengthen the horizon",
    "use a wider scalar type, ": "",
    "Options::": "",
    ": g0 holds": ": x0 (or g0) holds",
}


def stamp(**fields: Any) -> State:
    return {"format": FORMAT, **fields}


def check_stamp(state: State) -> None:
    if state.get("format") not in (FORMAT, FORMAT_WITH_RESIDUALS, FORMAT_WITH_MODELS):
        raise UnpicklingError(
            f"this pickle has proxlq's format {state.get('format')}, "
            f"but this release reads up to format {FORMAT_WITH_MODELS}"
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


def decode_outcome(stored: State) -> Outcome:
    text = stored["text"]
    for old, new in _CPP_NAMES.items():
        text = text.replace(old, new)
    return Outcome(**stored)._replace(text=text)
