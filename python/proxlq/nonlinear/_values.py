"""The numbers of a nonlinear problem: limits, guesses and data."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from .._arrays import Array, UnevenError, as_array

LIMIT_PARTS = ("min", "max", "soft_linear", "soft_quadratic")


def _as_array(name: str, value: Any) -> Array:
    """CasADi has no vectors, so its columns count as such."""
    if isinstance(value, (ca.SX, ca.MX)):
        raise TypeError(f"{name} must hold numbers, not symbols")
    array = as_array(name, value, copy=True)
    return array[:, 0] if isinstance(value, ca.DM) and value.is_column() else array


def as_vector(name: str, value: Any, length: int, *, fills: bool = True) -> Array:
    """A copy. With `fills`, a number serves every entry."""
    array = _as_array(name, value)
    if array.shape != (length,) and (array.ndim or not (fills or length == 1)):
        raise ValueError(f"{name} has shape {array.shape}, expected {(length,)}")
    return np.full(length, array)


def as_limits(vector: str, given: Mapping[str, Any], length: int) -> Array:
    """A row for each of LIMIT_PARTS."""
    names = [f"{vector}_{part}" for part in LIMIT_PARTS]
    for name in names:
        if length == 0 and given.get(name) is not None and np.ndim(given[name]) == 0:
            raise ValueError(
                f"{name} is given, but there {'are no inequalities' if vector == 'g' else 'is no ' + vector}"
            )
    defaults = (-np.inf, np.inf, 0, 0)
    table = np.array(
        [
            as_vector(name, default if given.get(name) is None else given[name], length)
            for name, default in zip(names, defaults, strict=True)
        ]
    )
    for i, (lower, upper, *weights) in enumerate(table.T):
        if not lower <= upper or lower == np.inf or upper == -np.inf:
            raise ValueError(f"entry {i} has no value left: {names[0]} is {lower}, and {names[1]} is {upper}")
        for name, weight in zip(names[2:], weights, strict=True):
            if not 0 <= weight < np.inf:
                raise ValueError(f"entry {i} of {name} is {weight}; a weight must be finite and not negative")
    return table


def limit_table(limits: Mapping[str, Array], hidden: int) -> Array:
    """A stage's limits as the solver takes them. Its state ends in so many entries that the user does not see."""
    free = np.repeat([[-np.inf], [np.inf], [0], [0]], hidden, axis=1)
    return np.ascontiguousarray(np.hstack([limits["g"], limits["du"], limits["x"], free, limits["u"]]))


def as_series(name: str, value: Any, lengths: tuple[int, ...]) -> list[Array]:
    """A vector for each stage, from one for all, a stack or a list. Stages that have no entries ignore theirs."""
    try:
        listed = isinstance(value, (list, tuple)) and any(one is None or isinstance(one, ca.DM) for one in value)
        array = None if listed else _as_array(name, value)
    except UnevenError:
        array = None
    used = set(lengths) - {0}
    counts = (len(lengths), len(lengths) - (lengths[-1] == 0))
    if array is None:
        if len(value) not in counts:
            raise ValueError(f"{name} is a list of {len(value)} stages, expected {len(lengths)}")
        return [as_vector(f"{name}[{t}]", value[t], n) if n else np.empty(0) for t, n in enumerate(lengths)]
    if array.ndim == 0:
        return [np.full(n, array) for n in lengths]
    if array.ndim > 2 or used - {array.shape[-1]} or (array.ndim == 2 and len(array) not in counts):
        n = next(iter(used - {array.shape[-1]}), array.shape[-1])
        expected = "a list, since the stages differ in size" if len(used) > 1 else f"{(n,)} or {(counts[1], n)}"
        raise ValueError(f"{name} has shape {array.shape}, expected {expected}")
    return [(array if array.ndim == 1 else array[t]) if n else np.empty(0) for t, n in enumerate(lengths)]
