"""One solve, and the solver of a control loop."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, as_value, is_ready
from ._blocks import SPECS, AllBlocks, Block, check_names
from ._export._linear import export
from ._layout import Layout, Piece, check_needs
from ._options import Arguments, Options, Turns, solver_settings, take_options
from ._outcome import Outcome, plain_error
from ._plan import Series, start_from
from ._problem import Problem, as_problem
from ._sizes import stacked
from ._snapshot import snapshot
from ._solution import Solution
from ._warnings import warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

_X0_SLOT = SPECS["x0"].slot

# With one of these, a shift says what the controls of the new last stage can do.
_CONTROL_BLOCKS = ("B", "D", "u_min", "u_max")


class Solver:
    """Holds a problem that changes from cycle to cycle, with its factors and its last plan.

    It takes the arguments of `solve`, and copies them. The sizes of its stages are then fixed. Threads that share a
    solver take turns, call by call. While no matrix changes, it keeps what it has worked out about them.

    >>> solver = proxlq.Solver(A, B, Q, R, x0, horizon=50, u_min=-1, u_max=1)
    >>> while running:
    ...     apply(solver.solve(measure()).u[0])
    ...     solver.shift()
    """

    @overload
    def __init__(self, A: Problem, /, *, x0: ArrayLike | None = None, **arguments: Unpack[Arguments]) -> None: ...

    @overload
    def __init__(
        self, A: Block, B: Block, Q: Block, R: Block, x0: ArrayLike | None = None, **arguments: Unpack[Arguments]
    ) -> None: ...

    def __init__(self, A: Any, B: Any = None, Q: Any = None, R: Any = None, x0: Any = None, **arguments: Any) -> None:
        self._options = take_options(arguments)
        self._settings = solver_settings(self._options)
        data = as_problem(A, {"B": B, "Q": Q, "R": R, "x0": x0, **arguments})._data
        self._layout = data.layout
        self._x0_shape = (data.sizes.nx[0],) if "x0" in data.blocks else None
        self._native = _native.Solver(data.sizes.native, self._settings)
        self._native.update(data.pieces)
        self._turns = Turns()
        self._moves_stages: bool | None = None  # As in the last shift.

    @property
    def horizon(self) -> int:
        """N, the number of controls."""
        return self._layout.sizes.horizon

    @property
    def problem(self) -> Problem:
        """A copy of the problem as it now is, with every block stacked along time."""
        with self._turns.lock:
            return snapshot(self._native, self._layout)

    def set_options(self, **options: Unpack[Options]) -> None:
        """Changes the options that are named, and keeps the plan."""
        with self._turns.lock:
            for name in options.keys() - Options.__annotations__.keys():
                raise TypeError(f"unexpected keyword argument {name!r}. help(proxlq.solve) lists the options.")
            merged = {**self._options, **options}
            settings = solver_settings(merged)
            self._native.configure(settings)
            self._options, self._settings = merged, settings

    def update(self, x0: ArrayLike | None = None, *, stage: int | None = None, **blocks: Unpack[AllBlocks]) -> None:
        """Replaces blocks, each in any form that `Problem` takes. If one is refused, none is changed.

        With `stage`, from 0 to N - 1 or counted from the end, the blocks are those of that stage alone.
        """
        with self._turns.lock:
            index = None if stage is None else self._layout.sizes.stage(stage)
            pieces, layout = self._read(self._layout, x0, blocks, index)
            self._native.update(pieces)
            self._layout = layout

    def shift(self, *, stages: bool | None = None, **blocks: Unpack[AllBlocks]) -> None:
        """Moves the problem and the plan on by one stage.

        Stage 0 comes back as stage N - 1, with `blocks` in place of its own. Stage N and x0 stay.

        With `stages=False` only the plan moves, and `blocks` replace those of stage N - 1. That is for stages which
        belong to the horizon and not to the time: a control horizon, move blocking or an uneven grid.

        Warns
        -----
        UserWarning
            If the first shift turns what looks like a control horizon, and `stages` is not given.
        """
        with self._turns.lock:
            if stages is None and self._moves_stages is None and blocks.keys().isdisjoint(_CONTROL_BLOCKS):
                self._warn_of_control_horizon()
            old, moves = self._layout, stages is None or bool(stages)
            if not blocks and (old.sizes.is_even or not moves):
                self._native.shift([], moves)
            else:
                sizes = old.sizes.shifted() if moves else old.sizes
                moved = old if sizes is old.sizes else Layout(sizes, old.given, old.rows_at_end, None)
                pieces, layout = self._read(moved, None, blocks, self.horizon - 1)
                self._native.shift(pieces, moves)
                self._layout = layout
            self._moves_stages = moves

    def solve(
        self, x0: ArrayLike | None = None, *, warm_start: bool | Solution = True, **blocks: Unpack[AllBlocks]
    ) -> Solution:
        """Makes an `update`, and solves.

        `warm_start` is True for the last plan, False for none, or a solution. Any start is safe.

        Raises
        ------
        SolveError
            If there is no answer. The solver keeps its last plan, and can go on.
        """
        with self._turns.lock:
            return self._solve(x0, blocks, warm_start, None)

    def feedback(self, stage: int | None = None) -> Series:
        """K_t of the policy u_t = k_t + K_t x_t, (nu, nx), or without a stage all N of them.

        Limits are held as they are in the last solution, so the rows of saturated controls are zero.
        """
        return self._gains(self._native.feedback, stage)

    def feedforward(self, stage: int | None = None) -> Series:
        """k_t of the policy u_t = k_t + K_t x_t, (nu,), or without a stage all N of them."""
        return self._gains(self._native.feedforward, stage)

    def cost_to_go(self, stage: int | None = None) -> Series:
        """The Hessian P_t of the cost-to-go of a problem without limits, or without a stage all N + 1 of them."""
        return self._gains(self._native.cost_to_go, stage, terminal=True)

    def export(self, folder: str | os.PathLike[str], name: str = "mpc") -> None:
        """Writes a folder that builds this solver, as it now is, into a C++ or C program. See docs/export.md.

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
        raise TypeError("a Solver cannot be pickled or copied; its `problem` can, and makes a new one")

    def _warn_of_control_horizon(self) -> None:
        if self._native.has_control_horizon():
            warn(
                "the last stages have no free control, and shift() puts stage 0 behind them. For a control horizon, "
                "call shift(stages=False), which moves only the plan; if the stages should turn, shift(stages=True)"
            )

    def _solve(self, x0: Any, blocks: Mapping[str, Any], warm_start: Any, problem: Problem | None) -> Solution:
        if Turns.forked and self._settings.threads > 1:
            self.set_options()
        if not blocks and is_ready(x0) and x0.shape == self._x0_shape:  # The usual cycle, on cold caches.
            pieces, layout = [(_X0_SLOT, 0, 1, x0)], self._layout
        else:
            pieces, layout = self._read(self._layout, x0, blocks, None)
        is_flag = warm_start is None or isinstance(warm_start, (bool, np.bool_))
        start = None if is_flag else start_from(warm_start, layout.sizes, None)
        flat = np.empty(layout.sizes.plan_size)
        self._layout, before = layout, self._layout
        is_warm, is_loop = not is_flag or bool(warm_start), problem is None
        try:
            outcome = Outcome.of(self._native.solve(pieces, is_warm, is_loop, start, flat))
        except ValueError as error:
            self._layout = before
            raise plain_error(error) from None
        if not outcome.answered:
            raise outcome.error()
        return Solution(layout.sizes, flat, outcome, problem, self._settings.tolerance)

    @staticmethod
    def _read(layout: Layout, x0: Any, blocks: Mapping[str, Any], stage: int | None) -> tuple[list[Piece], Layout]:
        """Checks an update, and gives the layout that holds after it."""
        if x0 is not None:
            blocks = {**blocks, "x0": x0}
        pieces: list[Piece] = []
        if not layout.given.issuperset(blocks):
            check_names(blocks)
            given = layout.given.union(blocks)
            check_needs(blocks, given)
            for name in {"Cf", "Gf"}.intersection(blocks) - layout.given:
                raise ValueError(f"{name} cannot be added to a solver that was built without it")
            layout = Layout(layout.sizes, given, layout.rows_at_end, None)
        for name, value in blocks.items():
            if value is None:
                raise TypeError(f"{name} is None; to take a block away, update it to {SPECS[name].absent}")
            pieces += layout.pieces(name, as_value(name, value, copy=False), stage)
        return pieces, layout

    def _gains(self, call: Callable[[int, int], list[Array]], stage: int | None, terminal: bool = False) -> Series:
        with self._turns.lock:
            if stage is None:
                return stacked(call(0, self.horizon + terminal))
            return call(self._layout.sizes.stage(stage, terminal), 1)[0]


@overload
def solve(
    A: Problem, /, *, x0: ArrayLike | None = None, warm_start: Solution | None = None, **arguments: Unpack[Arguments]
) -> Solution: ...


@overload
def solve(
    A: Block,
    B: Block,
    Q: Block,
    R: Block,
    x0: ArrayLike | None = None,
    *,
    warm_start: Solution | None = None,
    **arguments: Unpack[Arguments],
) -> Solution: ...


def solve(
    A: Any, B: Any = None, Q: Any = None, R: Any = None, x0: Any = None, *, warm_start: Any = None, **arguments: Any
) -> Solution:
    """Solves an LQ problem, or a QP if it has limits. It takes a `Problem`, or the arguments of one, and these options.

    >>> plan = proxlq.solve(A, B, Q, R, x0, horizon=50, u_min=-1, u_max=1)
    >>> plan.x.shape, plan.u.shape
    ((51, 2), (50, 1))

    Parameters
    ----------
    tolerance : float
        Of each row of the KKT conditions, relative to its own terms. The default is 1.5e-8, or 4e-11 without limits.
    max_iterations : int
        Each costs up to a few factorizations (200); without limits, they are refinement steps (100).
    time_limit : float
        In seconds, for a problem with limits. The first iteration always runs.
    allow_partial : bool
        At one of those two limits, return the best iterate and raise nothing. Its controls are within their bounds,
        its other constraints may not hold, and its `success` is false.
    threads : int
        The most that share the horizon. The default is one.
    warm_start : Solution
        Start from the limits that act in it.

    Raises
    ------
    SolveError
        If there is no answer. Its `status` says why.
    ValueError
        For a wrong shape, an unsymmetric Q or R, crossed limits or a negative weight.
    """
    options = take_options(arguments)
    problem = as_problem(A, {"B": B, "Q": Q, "R": R, "x0": x0, **arguments})
    return Solver(problem, **options)._solve(None, {}, warm_start, problem)
