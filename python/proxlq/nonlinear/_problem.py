"""A nonlinear problem as a value."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from .. import _storage
from .._arrays import Array, as_count
from .._blocks import Block
from .._sizes import Sizes, check_memory, stacked
from ._stage import Stage
from ._values import as_limits, as_series, as_vector


class Problem:
    """Stages, a start and a guess. It holds copies of its numbers, and pickles.

    Parameters
    ----------
    stages : Stage, or a list of N
        The running stages, which may differ in kind and size.
    terminal : Stage or None
        Stage N. None has no cost and no constraints.
    x0 : (nx,)
        The initial state.
    horizon : int
        N, if one stage serves them all.
    free_states : indices
        The entries of x_0 that the solver chooses, within the first stage's bounds.
    p_min, p_max : numbers or (np,)
        The bounds on the parameters.
    data : (nd,), (N + 1, nd) or a list
        The values of the stages' `data`. N rows will do if the terminal stage has none.
    u_previous : (nu,)
        The control that was last applied, if a stage has `du` or limits on it. The default is zero.
    x_guess, u_guess, p_guess
        Where the solve starts: once for all stages, stacked along time, or as a list. A guess need not satisfy any
        constraint. The defaults are x0 at every stage of its size, `u_previous` for u, and zero for all else.
    """

    def __init__(
        self,
        stages: Stage | Sequence[Stage],
        terminal: Stage | None,
        x0: ArrayLike,
        *,
        horizon: int | None = None,
        free_states: Iterable[int] = (),
        p_min: ArrayLike | None = None,
        p_max: ArrayLike | None = None,
        data: Block | None = None,
        x_guess: Block | None = None,
        u_guess: Block | None = None,
        p_guess: ArrayLike | None = None,
        u_previous: ArrayLike | None = None,
    ) -> None:
        self._stages = _chain(stages, terminal, horizon)
        self._sizes = sizes = _sizes_of(self._stages)
        self._x0 = as_vector("x0", x0, sizes.nx[0], fills=False)
        self._free_states = _indices(free_states, sizes.nx[0])
        self._p_min, self._p_max = as_limits("p", {"p_min": p_min, "p_max": p_max}, sizes.parameters or 0)[:2]
        self._data = read_data(data, self._stages)
        self._guess = read_guess(sizes, x_guess, u_guess, p_guess)
        self._u_previous = np.zeros(sizes.moves) if u_previous is None else read_previous(u_previous, sizes)

    @property
    def horizon(self) -> int:
        """N, the number of controls."""
        return self._sizes.horizon

    @property
    def stages(self) -> tuple[Stage, ...]:
        """All N + 1 stages."""
        return self._stages

    @property
    def arguments(self) -> dict[str, Any]:
        """Copies of the arguments after the stages, by keyword. The data and guesses are there if they were given."""
        arguments = {"x0": self._x0, "free_states": self._free_states, "p_min": self._p_min, "p_max": self._p_max}
        if any(map(len, self._data)):
            arguments["data"] = stacked(self._data)
        if self._sizes.moves:
            arguments["u_previous"] = self._u_previous
        for name, guess in self._guess.items():
            arguments[f"{name}_guess"] = guess if name == "p" else stacked(guess[:-1] if name == "u" else guess)
        return deepcopy(arguments)

    def __repr__(self) -> str:
        return f"<nonlinear.Problem: horizon {self.horizon}, nx {self._sizes.nx[0]}, nu {self._sizes.nu[0]}>"

    def __getstate__(self) -> _storage.State:
        numbers = self.arguments
        free_states = numbers.pop("free_states")
        stored = {name: _storage.encode(value) for name, value in numbers.items()}
        return _storage.stamp(stages=list(self._stages), free_states=free_states, numbers=stored)

    def __setstate__(self, state: _storage.State) -> None:
        _storage.check_stamp(state)
        *stages, terminal = state["stages"]
        numbers = {name: _storage.decode(stored) for name, stored in state["numbers"].items()}
        Problem.__init__(self, stages, terminal, free_states=state["free_states"], **numbers)


def read_data(data: Any, stages: Sequence[Stage]) -> list[Array]:
    lengths = tuple(stage._nd for stage in stages)
    if (data is None) == any(lengths):
        raise ValueError("a stage has the symbol data, so data needs a value" if any(lengths) else "no stage has data")
    return [np.empty(0)] * len(stages) if data is None else as_series("data", data, lengths)


def read_previous(u: Any, sizes: Sizes) -> Array:
    if not sizes.moves:
        raise ValueError("u_previous is given, but no stage has du, du_min or du_max")
    return as_vector("u_previous", u, sizes.moves)


def read_guess(sizes: Sizes, x: Any, u: Any, p: Any) -> dict[str, Any]:
    """The parts that are given."""
    guess: dict[str, Any] = {}
    if x is not None:
        guess["x"] = as_series("x_guess", x, sizes.nx)
    if u is not None:
        guess["u"] = as_series("u_guess", u, sizes.nu)
    if p is not None:
        guess["p"] = as_vector("p_guess", p, sizes.parameters or 0)
    return guess


def _chain(stages: Any, terminal: Any, horizon: Any) -> tuple[Stage, ...]:
    n = None if horizon is None else as_count("horizon", horizon, 1)
    if isinstance(stages, Stage):
        if n is None:
            raise ValueError("the horizon is unknown: pass horizon=N, or a list of N stages")
        check_memory(n + 1, n * (stages._nx + stages._nu + stages._nc + stages._ng) ** 2)
        stages = [stages] * n
    running = tuple(stages) if isinstance(stages, Iterable) else (stages,)
    if not running or n not in (None, len(running)):
        raise ValueError(f"stages is a list of {len(running)}, expected {n or 'at least one'}")
    for t, stage in enumerate(running if terminal is None else (*running, terminal)):
        if not isinstance(stage, Stage):
            raise TypeError(f"stage {t} must be a Stage, not {type(stage).__name__}")
        if t < len(running) and not stage._next:
            raise ValueError(f"stage {t} has no dynamics; only the terminal stage may lack them")
    if terminal is None:
        terminal = Stage(ca.SX.sym("x", running[-1]._next))
    if terminal._next or terminal._nu:
        raise ValueError("the terminal stage must have no dynamics and no u")
    return (*running, terminal)


def _sizes_of(stages: tuple[Stage, ...]) -> Sizes:
    parameters = max(stage._np for stage in stages)
    for t, stage in enumerate(stages):
        if stage._np not in (0, parameters):
            raise ValueError(f"stage {t}: p has shape {(stage._np,)}, expected {(parameters,)} as in another stage")
        if t > 0 and stages[t - 1]._next != stage._nx:
            found = (stages[t - 1]._next,)
            raise ValueError(f"stage {t - 1}: dynamics has shape {found}, expected {(stage._nx,)} as the next x")
    nx, nu, nc, ng = zip(*((stage._nx, stage._nu, stage._nc, stage._ng) for stage in stages), strict=True)
    moves = max((stage._nu for stage in stages if "du" in stage._limits), default=0)
    if moves and set(nu[:-1]) != {moves}:
        raise ValueError(f"moves need the same u in every running stage, but their sizes are {sorted(set(nu[:-1]))}")
    return Sizes(nx, nu, nc, ng, nx[0], parameters, moves)


def _indices(free_states: Iterable[int], nx: int) -> list[int]:
    indices = []
    for index in free_states:
        if isinstance(index, (bool, np.bool_)):
            raise TypeError("free_states holds indices, not a mask")
        if not -nx <= operator.index(index) < nx:
            raise ValueError(f"free_states holds {index}, but x has {nx} entries")
        indices.append(operator.index(index) % nx)
    return sorted(set(indices))
