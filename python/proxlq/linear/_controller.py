"""The controller of a linear plant."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NoReturn, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._archive import Archive, archive_of
from .._arrays import Array, as_array, as_count
from .._options import Options, Turns, solver_settings, take_options
from .._outcome import Outcome, plain_error
from .._sizes import check_memory
from ._export import export
from ._plant import Plant

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DISTURBANCES = ("kalman", "output", None)  # In the library's order.
_NOTHING = np.empty(0)


class Limits(TypedDict, total=False):
    y_min: ArrayLike | None
    y_max: ArrayLike | None
    y_soft_linear: ArrayLike | None
    y_soft_quadratic: ArrayLike | None
    u_min: ArrayLike | None
    u_max: ArrayLike | None
    u_soft_linear: ArrayLike | None
    u_soft_quadratic: ArrayLike | None
    du_min: ArrayLike | None
    du_max: ArrayLike | None
    du_soft_linear: ArrayLike | None
    du_soft_quadratic: ArrayLike | None


class Arguments(Limits, Options, total=False):
    pass


class Controller:
    """Estimates a plant's state from its outputs, and makes them follow a reference without offset.

    It minimises the sum over N steps of (y - r)' y_weight (y - r) / 2 + du' du_weight du / 2 + (u - us)' u_weight
    (u - us) / 2, where du is the move of the input, and us is the steady input that holds the reference.

    Parameters
    ----------
    horizon, control_horizon : int
        N; and the number of moves, after which the input stays. The default is N.
    y_weight, u_weight, du_weight : number, diagonal or matrix
        The defaults are 1 and 0, and for the moves 0.1, or 0 if there is a `u_weight`.
    y_min, y_max, u_min, u_max, du_min, du_max : numbers or vectors
        One on an output is ignored at the steps that no move can reach in time.
    y_soft_linear, y_soft_quadratic, u_soft_linear, u_soft_quadratic, du_soft_linear, du_soft_quadratic
        Make a limit soft: a violation v costs linear * v + quadratic * v**2 / 2.
    lqr_terminal : bool
        Add the cost of all later steps, under the regulator of these weights without limits.
    disturbance : "kalman", "output" or None
        A steady Kalman filter with integrating disturbances; a bias on the outputs of a stable plant; or no estimator,
        for which each step needs the state.
    noise : float
        Of the sensors, beside the disturbances. More makes the Kalman filter slower and smoother.
    x0, u_previous : vectors
        The first estimate, and the input of all the past. The defaults are zero.
    tolerance, max_iterations, time_limit, allow_partial, threads
        As in `proxlq.solve`.

    Raises
    ------
    ValueError
        For a wrong shape or weight, or a plant that cannot be observed or cannot be stabilised.
    """

    def __init__(
        self,
        plant: Plant | Any,
        horizon: int,
        *,
        control_horizon: int | None = None,
        y_weight: ArrayLike | None = None,
        u_weight: ArrayLike | None = None,
        du_weight: ArrayLike | None = None,
        lqr_terminal: bool = False,
        disturbance: Literal["kalman", "output"] | None = "kalman",
        noise: float = 1,
        x0: ArrayLike | None = None,
        u_previous: ArrayLike | None = None,
        **arguments: Unpack[Arguments],
    ) -> None:
        plant = plant if isinstance(plant, Plant) else Plant(plant)
        self._sizes = sizes = plant._sizes
        if disturbance not in _DISTURBANCES:
            raise ValueError(f"disturbance is {disturbance!r}; it must be 'kalman', 'output' or None")
        limits: dict[str, Any] = dict(arguments)
        numbers = {
            **sizes,
            **plant._arrays,
            "continuous": plant._continuous,
            "dt": plant._dt,
            **solver_settings(take_options(limits))._asdict(),
        }
        self._horizon = numbers["horizon"] = as_count("horizon", horizon, 1)
        numbers["control_horizon"] = (
            None if control_horizon is None else as_count("control_horizon", control_horizon, 1)
        )
        held = (plant._arrays["delay"].max(axis=0, initial=0) / plant._dt + 1).sum()
        check_memory(horizon + 1, horizon * int(min(sizes["nx"] + sizes["ny"] + held, 1e9)) ** 2)
        numbers.update(
            y_weight=_weight("y_weight", y_weight, sizes["ny"]), u_weight=_weight("u_weight", u_weight, sizes["nu"])
        )
        numbers.update(du_weight=_weight("du_weight", du_weight, sizes["nu"]), lqr_terminal=bool(lqr_terminal))
        numbers.update(disturbance=_DISTURBANCES.index(disturbance), noise=_vector("noise", noise, 1))
        numbers.update(x0=_vector("x0", x0, sizes["nx"]), u_previous=_vector("u_previous", u_previous, sizes["nu"]))
        self._numbers, self._limits = archive_of(numbers), self._read_limits(limits)
        self._has_estimator, self._turns = disturbance is not None, Turns()
        self._outcome: Outcome | None = None
        try:
            self._native = _native.Controller({**self._numbers, **self._limits})
        except ValueError as error:
            raise ValueError(
                str(plain_error(error)).replace("give the state", "give the state, with disturbance=None")
            ) from None

    def step(
        self,
        y: ArrayLike | None = None,
        *,
        reference: ArrayLike | None = None,
        measured: ArrayLike | None = None,
        x: ArrayLike | None = None,
        u_previous: ArrayLike | None = None,
    ) -> Array:
        """Takes the measured outputs, and returns the input. An output that is NaN is missing, and is skipped.

        Parameters
        ----------
        reference : (ny,) or (steps, ny)
            For steps 1, 2... Its last row holds from there on. It stays for later cycles, moved on by one in each.
        measured : (nd,) or (steps, nd)
            The measured disturbances at steps 0, 1... likewise. One that is NaN stays as it was.
        x : (nx,)
            Your own estimate, in place of the controller's. With y too, y - C x is a bias on the outputs.
        u_previous : (nu,)
            The input that the plant really got since the last step, if it was not that step's.

        Raises
        ------
        SolveError
            If there is no plan. The controller goes on as if `inputs[0]` was applied: the last plan's next input.
        """
        sizes = self._sizes
        if x is None and (y is None or not self._has_estimator):
            raise TypeError(
                "a step needs y, the measured outputs; or x, the state"
                if self._has_estimator
                else "with disturbance=None, a step needs x, the state"
            )
        goals, applied = _series("reference", reference, sizes["ny"]), _vector("u_previous", u_previous, sizes["nu"])
        for name, array in (("reference", goals), ("u_previous", applied)):
            if array.size and not np.isfinite(array).all():
                raise ValueError(f"{name} holds a NaN or an infinity")
        given = _vector("y", y, sizes["ny"], fills=False), _vector("x", x, sizes["nx"], fills=False)
        known = _series("measured", measured, sizes["nd"])
        with self._turns.lock:
            status, block, *rest = self._native.step(*given, goals, known, applied)
            report: Any = (status, block.replace(".lower", "_min").replace(".upper", "_max"), *rest)
            self._outcome = outcome = Outcome.of(report)
            if not outcome.answered:
                raise outcome.error()
            first: Array = self._native.read("inputs")[0]
            return first

    def update(self, **limits: Unpack[Limits]) -> None:
        """Replaces limits and soft weights. If one is refused, none is changed. An infinite limit is none."""
        with self._turns.lock:
            merged = {**self._limits, **self._read_limits(limits)}
            try:
                self._native.limit(merged)
            except ValueError as error:
                raise plain_error(error) from None
            self._limits = merged

    @property
    def outputs(self) -> Array:
        """Those that the last step predicts for steps 1 to N, (N, ny). They are NaN if it failed."""
        return self._read("outputs")

    @property
    def inputs(self) -> Array:
        """Those that the last step plans for steps 0 to N - 1, (N, nu)."""
        return self._read("inputs")

    @property
    def cost(self) -> float:
        """The whole tracking cost of the last step's plan, with its soft limits and terminal cost; or NaN."""
        return np.nan if self._outcome is None else self._outcome.cost

    @property
    def status(self) -> str | None:
        """That of the last step, as in `proxlq.Solution`."""
        return None if self._outcome is None else self._outcome.status

    def feedback(self) -> Array:
        """How the last input would change with the plant's state, (nu, nx), while the same limits act."""
        if self._outcome is None or not self._outcome.answered:
            raise RuntimeError("feedback needs a successful step")
        return self._read("feedback")

    def export(self, folder: str | os.PathLike[str], name: str = "mpc") -> None:
        """Writes a folder that builds this controller, as it now is, into a C++ or C program. See docs/export.md.

        Raises
        ------
        ValueError
            For a name that is no identifier.
        FileExistsError
            If the folder has files that no export of this name left there. Nothing is then overwritten.
        """
        with self._turns.lock:
            export(self, folder, name)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Controller cannot be pickled or copied; its plant can")

    def _read(self, name: str) -> Array:
        with self._turns.lock:
            return self._native.read(name)

    def _read_limits(self, limits: Mapping[str, Any]) -> Archive:
        for name in limits.keys() - Limits.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {name!r}. help(proxlq.linear.Controller) lists them.")
        sizes = {name: self._sizes["ny" if name[0] == "y" else "nu"] for name in limits}
        return archive_of({name: _vector(name, value, sizes[name]) for name, value in limits.items()})


def _vector(name: str, value: Any, length: int, *, fills: bool = True) -> Array:
    """A copy, or empty for None. With `fills`, a number serves every entry."""
    if value is None:
        return _NOTHING
    array = as_array(name, value)
    if array.shape not in ((length,), (length, 1)) and (array.ndim or not (fills or length == 1)):
        raise ValueError(f"{name} has shape {array.shape}, expected {(length,)}")
    return np.full(length, array.ravel())


def _series(name: str, value: Any, width: int) -> Array:
    if value is None:
        return _NOTHING
    if not width:
        raise ValueError(f"{name} is given, but the plant has no Bd")
    array = as_array(name, value)
    rows = (
        np.full((1, width), array)
        if not array.ndim
        else array.reshape(-1, 1)
        if width == 1 and array.ndim == 1
        else np.atleast_2d(array)
    )
    if rows.ndim != 2 or rows.shape[1] != width or not len(rows):
        raise ValueError(f"{name} has shape {array.shape}, expected {(width,)} or (steps, {width})")
    return np.ascontiguousarray(rows)


def _weight(name: str, value: Any, size: int) -> Array:
    if value is None:
        return _NOTHING
    array = as_array(name, value, copy=True, symmetric=True)
    if array.shape not in ((), (size,), (size, size)):
        raise ValueError(f"{name} has shape {array.shape}, expected a number, {(size,)} or {(size, size)}")
    return array if array.ndim == 2 else np.diag(np.full(size, array))
