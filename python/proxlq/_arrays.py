"""Turns whatever a caller passes into numbers and arrays of doubles."""

import operator
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._blocks import SPECS
from ._warnings import warn

Array: TypeAlias = NDArray[np.float64]

# One array, or one entry for each stage.
Value: TypeAlias = Array | list[Array | None]

_DOUBLE = np.dtype(np.float64)
_LARGEST_COUNT = 2**31 - 1


class UnevenError(ValueError):
    """A nested sequence whose parts differ in shape."""


def as_count(name: str, value: Any, least: int) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}") from None
    if not least <= count <= _LARGEST_COUNT:
        raise ValueError(f"{name} is {count}; it must be between {least} and {_LARGEST_COUNT}")
    return count


def is_ready(value: Any) -> bool:
    """Whether the extension can read it where it lies."""
    return type(value) is np.ndarray and value.dtype is _DOUBLE and value.flags.aligned


def as_array(name: str, value: Any, *, copy: bool = False, symmetric: bool = False) -> Array:
    """An aligned array of doubles with any strides. A copy is read-only."""
    array: Array
    if is_ready(value):
        array = value.copy() if copy else value
    elif type(value) is float:
        array = np.array(value)
    else:
        array = _convert(name, value, symmetric)
    if copy:
        array.flags.writeable = False
    return array


def as_value(name: str, value: Any, *, copy: bool) -> Value:
    """A block: an array if its stages have one shape, or else a list."""
    spec = SPECS[name]
    symmetric = name in ("Q", "Qf", "R")
    listed = isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.dtype == object)
    if not listed or not spec.has_time:
        return as_array(name, value, copy=copy, symmetric=symmetric)
    entries = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(entries, (list, tuple)) or _is_flat(entries):
        return as_array(name, entries, copy=copy, symmetric=symmetric)
    if all(entry is not None for entry in entries):
        try:
            return as_array(name, entries, copy=copy, symmetric=symmetric)
        except UnevenError:
            pass
    stages = [
        None if entry is None else as_array(f"{name}[{t}]", entry, copy=copy, symmetric=symmetric)
        for t, entry in enumerate(entries)
    ]
    for t, stage in enumerate(stages):
        if stage is not None and stage.ndim not in (0, len(spec.axes)):
            raise ValueError(f"{name}[{t}] has shape {stage.shape}, expected {shape_text(spec.axes)}")
    return stages


def _is_flat(entries: Sequence[Any]) -> bool:
    """Whether a list is one vector, and not the entries of stages."""
    present = [entry for entry in entries if entry is not None]
    return bool(present) and all(isinstance(entry, Real) for entry in present)


def shape_text(shape: tuple[object, ...]) -> str:
    """As Python prints a shape, where a length may be a name."""
    return str(shape).replace("'", "").replace("next", "nx")


def _unwrapped(name: str, value: Any) -> Any:
    """Without the sparse matrices and the masks, which NumPy would not read. A masked limit is none."""
    if isinstance(value, (list, tuple)):
        return [entry if type(entry) is float else _unwrapped(name, entry) for entry in value]
    if hasattr(value, "toarray"):
        return value.toarray()
    if hasattr(value, "filled") and np.ma.is_masked(value):
        if side := re.search(r"_(min|max)(\[|$)", name):
            return np.where(value.mask, -np.inf if side[1] == "min" else np.inf, value.data)
        warn(f"the mask of {name} is ignored, and the numbers under it are used; say what they are with filled()")
    return value


def _convert(name: str, value: Any, symmetric: bool) -> Array:
    try:
        array = np.asarray(_unwrapped(name, value))
    except ValueError as error:
        raise UnevenError(f"{name} is not an array: its parts differ in shape") from error
    if array.dtype == object:
        for entry in array.flat:
            if not isinstance(entry, Real):
                hint = "; no limit is np.inf or -np.inf" if entry is None and "_m" in name else ""
                raise TypeError(f"{name} must hold real numbers, not {type(entry).__name__}{hint}")
    elif not np.can_cast(array.dtype, _DOUBLE, "same_kind"):
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    doubles = array.astype(_DOUBLE)
    if symmetric and array.dtype.kind == "f" and array.itemsize < _DOUBLE.itemsize:
        return _without_rounding_skew(doubles, float(np.finfo(array.dtype).eps))
    return doubles


def _without_rounding_skew(matrix: Array, epsilon: float) -> Array:
    """A product such as A'P A is symmetric only to its own precision, which the solver's check of doubles refuses."""
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        return matrix
    mirror = matrix.swapaxes(-1, -2)
    roots = np.sqrt(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)))
    with np.errstate(invalid="ignore"):
        scale = np.maximum(np.abs(matrix), roots[..., :, None] * roots[..., None, :])
        return np.where(np.abs(matrix - mirror) <= np.sqrt(epsilon) * scale, (matrix + mirror) / 2, matrix)
