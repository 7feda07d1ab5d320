"""A linear plant as a value."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _storage
from .._arrays import Array, as_array


class Plant:
    """x+ = A x + B u + Bd v, or xdot = the same; and y = C x. It holds copies of its arguments, and pickles.

    Parameters
    ----------
    A, B, C : (nx, nx), (nx, nu), (ny, nx)
        Or, alone, a state-space object of SciPy or python-control, whose D is zero. Without C, the outputs are x.
    Bd : (nx, nd)
        For disturbances v that are measured.
    continuous : bool
        The plant is then sampled exactly, with u and v held over each step. An object says so by itself.
    dt : float
        The step. A continuous plant needs it; for a sampled one it is the unit of the delays, by default 1.
    delay, measured_delay : number, (nu,) or (nx, nu); and likewise for Bd
        Dead times, for each input or each entry of the matrix. They need not be multiples of the step. In a sampled
        plant, a fraction is shared between the two steps around it.
    """

    def __init__(
        self,
        A: Any,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        *,
        Bd: ArrayLike | None = None,
        continuous: bool | None = None,
        dt: float | None = None,
        delay: ArrayLike | None = None,
        measured_delay: ArrayLike | None = None,
    ) -> None:
        if B is None and C is None:
            A, B, C, continuous, dt = _from_object(A, continuous, dt)
        if dt is None and continuous:
            raise ValueError("a continuous plant needs dt, the controller's step")
        if dt is not None and not (isinstance(dt, Real) and 0 < dt < math.inf):
            raise ValueError(f"dt is {dt!r}; it must be positive and finite")
        nx = len(np.atleast_1d(as_array("A", A)))
        arrays = {"A": _matrix("A", A, nx, nx), "B": _matrix("B", B, nx, None)}
        arrays["C"] = np.eye(nx) if C is None else _matrix("C", C, None, nx)
        arrays["Bd"] = np.zeros((nx, 0)) if Bd is None else _matrix("Bd", Bd, nx, None)
        arrays["delay"] = _delays("delay", delay, arrays["B"].shape)
        arrays["measured_delay"] = _delays("measured_delay", measured_delay, arrays["Bd"].shape)
        self._arrays, self._continuous, self._dt = arrays, bool(continuous), float(dt or 1)

    @property
    def _sizes(self) -> dict[str, int]:
        (ny, nx), nu, nd = self._arrays["C"].shape, self._arrays["B"].shape[1], self._arrays["Bd"].shape[1]
        return {"nx": nx, "nu": nu, "ny": ny, "nd": nd}

    def __repr__(self) -> str:
        return f"<linear.Plant: {', '.join(f'{name} {size}' for name, size in self._sizes.items())}, dt {self._dt:g}>"

    def __getstate__(self) -> _storage.State:
        arrays = {name: _storage.encode(array) for name, array in self._arrays.items()}
        return {"format": _storage.FORMAT_WITH_MODELS, "arrays": arrays, "continuous": self._continuous, "dt": self._dt}

    def __setstate__(self, state: _storage.State) -> None:
        _storage.check_stamp(state)
        arrays = {name: _storage.decode(stored) for name, stored in state["arrays"].items()}
        Plant.__init__(self, **arrays, continuous=state["continuous"], dt=state["dt"])


def _from_object(system: Any, continuous: bool | None, dt: float | None) -> tuple[Any, Any, Any, bool, float | None]:
    if not all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt")):
        raise TypeError(
            f"a plant needs A and B, or a state-space object as from to_ss(); not a {type(system).__name__}"
        )
    if np.any(system.D):
        raise ValueError(
            "the plant's D is not zero, but an output must not follow an input within the step; add a fast lag"
        )
    own = None if system.dt is True or not system.dt else float(system.dt)
    if continuous is not None and bool(continuous) == bool(system.dt):
        raise ValueError(f"continuous is {continuous}, but the object's dt is {system.dt}")
    if own is not None and dt is not None and not math.isclose(dt, own):
        raise ValueError(f"dt is {dt}, but the object is sampled at {own}")
    return system.A, system.B, system.C, not system.dt, own or dt


def _matrix(name: str, value: Any, rows: int | None, cols: int | None) -> Array:
    """A vector is the one column of B, or the one row of C."""
    given = as_array(name, value, copy=True)
    matrix = given if given.ndim > 1 else given.reshape((1, -1) if rows in (None, 1) and cols != 1 else (-1, 1))
    if matrix.ndim != 2 or rows not in (None, len(matrix)) or cols not in (None, matrix.shape[1]):
        raise ValueError(
            f"{name} has shape {given.shape}, expected ({rows or 'ny'}, {cols or ('nu' if name == 'B' else 'nd')})"
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds a NaN or an infinity")
    return matrix


def _delays(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    delay = as_array(name, 0.0 if value is None else value, copy=True)
    if not shape[1] and delay.any():
        raise ValueError(f"{name} is given, but there is no Bd")
    if delay.shape not in ((), shape[1:], shape):
        raise ValueError(f"{name} has shape {delay.shape}, expected {shape[1:]} or {shape}")
    if not ((delay >= 0) & (delay < math.inf)).all():
        raise ValueError(f"{name} must be finite and not negative")
    return np.broadcast_to(delay, shape)
