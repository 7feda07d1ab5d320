"""One nonlinear solve, and the solver of a control loop."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._arrays import Array
from .._blocks import Block
from .._options import Options, Turns, solver_settings, take_options
from .._outcome import RAISE_THE_LIMIT, Outcome, Report, plain_error
from .._plan import Series, start_from
from .._problem import Problem as LinearProblem
from .._sizes import stacked
from .._snapshot import from_stages
from .._warnings import warn
from ._compiler import CompilerError, find_compiler
from ._limits import Change, StageLimits, check_names, read_changes
from ._problem import Problem, read_data, read_guess
from ._solution import Solution
from ._stage import Limits, Stage
from ._values import as_vector, limit_table

if TYPE_CHECKING:
    from typing_extensions import Unpack


class NonlinearOptions(Options, total=False):
    """`solve` explains them."""

    gauss_newton: bool
    real_time: bool
    mu: float | None
    verbose: bool


class Solver:
    """Holds a problem, the code of its stages and its last plan. It takes the options of `solve`.

    Since it will solve many times, it compiles the stages unless `compile` is False or no C compiler works.

    >>> solver = nonlinear.Solver(problem)
    >>> solver.solve()
    >>> solver.set_options(max_iterations=1, real_time=True)
    >>> while running:
    ...     apply(solver.solve(measure(), data=reference()).u[0])
    ...     solver.shift()
    """

    def __init__(self, problem: Problem, *, compile: bool | None = None, **options: Unpack[NonlinearOptions]) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(
                f"problem must be a proxlq.nonlinear.Problem, not {type(problem).__module__}.{type(problem).__name__}"
            )
        configuration = _configuration(dict(options))
        self._stages, self._sizes, self._options = list(problem.stages), problem._sizes, options
        self._x0, self._data, self._guess = problem._x0, problem._data, problem._guess
        self._limits: list[StageLimits] = [stage._limits for stage in self._stages]
        kinds = _kinds(self._stages, self._sizes.parameters or 0, compile)
        bounds = problem._p_min.tolist(), problem._p_max.tolist()
        self._native = _native.NonlinearSolver(kinds, problem._free_states, *bounds)
        self._native.configure(*configuration)
        self._has_plan = False
        self._turns = Turns()

    def set_options(self, **options: Unpack[NonlinearOptions]) -> None:
        """Changes the options that are named, and keeps the plan."""
        with self._turns.lock:
            merged: NonlinearOptions = {**self._options, **options}
            self._native.configure(*_configuration(dict(merged)))
            self._options = merged

    def update(self, *, stage: int | None = None, data: Block | None = None, **limits: Unpack[Limits]) -> None:
        """Replaces data, or limits and soft weights by the keywords of `Stage`. If one is refused, none is changed.

        Each is given once for all stages that have the like, stacked along time, or as a list. With `stage`, from 0 to
        N or counted from the end, it is for that stage alone. An infinite limit is none. The `Stage` objects stay as
        they are.
        """
        with self._turns.lock:
            index = None if stage is None else self._sizes.stage(stage, terminal=True)
            self._apply(*self._read(self._data, self._limits, data, limits, index))

    def prepare(self, *, data: Block | None = None) -> None:
        """Does ahead of time all of the next real-time step that needs no measurement. Call it after `shift`.

        The next `solve(x0)` then takes that one step and evaluates no stage, so its cost and residuals are NaN. If the
        data or a limit has changed in between, it starts anew.
        """
        with self._turns.lock:
            if not self._has_plan:
                raise RuntimeError("prepare needs a plan: call solve first")
            numbers = self._data if data is None else read_data(data, self._stages)
            try:
                self._native.prepare(np.concatenate(numbers), _is_main_thread())
            except ValueError as error:
                raise plain_error(error) from None
            self._data = numbers

    def solve(
        self,
        x0: ArrayLike | None = None,
        *,
        data: Block | None = None,
        warm_start: bool | Solution = True,
        x_guess: Block | None = None,
        u_guess: Block | None = None,
        p_guess: ArrayLike | None = None,
        **limits: Unpack[Limits],
    ) -> Solution:
        """Solves from the last plan, or from the problem's guess if there is none. A new x0, data or limit stays.

        `warm_start` is False for the problem's guess, or a solution to start from. A guess that is given here replaces
        that part of the problem's, for a cold start.

        Raises
        ------
        SolveError
            If there is no answer. The solver keeps its last plan, and can go on.
        """
        with self._turns.lock:
            sizes = self._sizes
            first = self._x0 if x0 is None else as_vector("x0", x0, sizes.nx[0], fills=False)
            numbers, changes = self._read(self._data, self._limits, data, limits, None)
            start = self._start(first, warm_start, read_guess(sizes, x_guess, u_guess, p_guess))
            self._x0 = first
            self._apply(numbers, changes)
            flat = np.empty(sizes.plan_size)
            report, *times = self._native.solve(first, np.concatenate(numbers), start, flat, _is_main_thread())
            outcome = _outcome_of(report)
            if not outcome.answered:
                raise outcome.error()
            self._has_plan = True
            return Solution(sizes, flat, outcome, *times)

    def shift(self, *, stages: bool = True, data: ArrayLike | None = None, **limits: Unpack[Limits]) -> None:
        """Moves the stages, their data and limits, and the plan on by one.

        Stage 0 comes back as stage N - 1, with `data` and `limits` in place of its own. Stage N stays.

        With `stages=False` only the plan moves, and those replace the numbers of stage N - 1. That is for stages which
        belong to the horizon and not to the time: a control horizon, move blocking or an uneven grid.
        """
        with self._turns.lock:
            sizes = self._sizes.shifted() if stages else self._sizes
            numbers, tables = (_turned(self._data), _turned(self._limits)) if stages else (self._data, self._limits)
            numbers, changes = self._read(numbers, tables, data, limits, sizes.horizon - 1)
            self._native.shift(bool(stages))
            self._sizes, self._limits = sizes, tables
            self._apply(numbers, changes)
            if not stages:
                return
            self._stages = _turned(self._stages)
            if "u" in self._guess:
                self._guess = {**self._guess, "u": _turned(self._guess["u"])}
            if "x" in self._guess:
                self._guess = {**self._guess, "x": [*self._guess["x"][1:], self._guess["x"][-1]]}

    def feedback(self, stage: int | None = None) -> Series:
        """K_t of the policy u = u[t] + K_t (x - x[t]) about the last plan, or without a stage all N of them."""
        with self._turns.lock:
            if stage is None:
                return stacked([self._native.feedback(t) for t in range(self._sizes.horizon)])
            return self._native.feedback(self._sizes.stage(stage))

    def subproblem(self) -> LinearProblem:
        """The QP of a step from the point that the last solve reached, in the changes of x and u, for `proxlq.save`."""
        with self._turns.lock:
            return from_stages(dict(zip(_native.SLOTS, self._native.subproblem(), strict=True)))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solver cannot be pickled or copied; its problem and its solutions can")

    def _read(
        self, numbers: list[Array], tables: list[StageLimits], data: Any, limits: Mapping[str, Any], stage: int | None
    ) -> tuple[list[Array], list[Change]]:
        """Checks an update of these data and limits."""
        if data is not None and stage is None:
            numbers = read_data(data, self._stages)
        elif data is not None and stage is not None:
            own = as_vector("data", data, len(numbers[stage]))
            if not len(own):
                raise ValueError(f"stage {stage} has no data")
            numbers = [*numbers[:stage], own, *numbers[stage + 1 :]]
        if not limits:
            return numbers, []
        check_names(limits)
        return numbers, read_changes(tables, limits, stage)

    def _apply(self, numbers: list[Array], changes: list[Change]) -> None:
        self._data = numbers
        for stages, limits in changes:
            self._native.limit(stages, limit_table(limits, self._sizes.parameters or 0))
            for t in stages:
                self._limits[t] = limits

    def _start(self, x0: Array, warm_start: Any, guess: dict[str, Any]) -> Array | None:
        """None stands for the last plan."""
        if warm_start is not None and not isinstance(warm_start, (bool, np.bool_)):
            if guess:
                raise ValueError("a solve starts either from a solution or from a guess, not from both")
            return start_from(warm_start, self._sizes, None)
        if warm_start and self._has_plan and not guess:
            return None
        states = [x0 if n == len(x0) else np.zeros(n) for n in self._sizes.nx]
        flat = np.zeros(self._sizes.plan_size)
        for name, part in {"x": states, **self._guess, **guess}.items():
            span = self._sizes.spans[name]
            flat[span.begin : span.end] = part if name == "p" else np.concatenate(part)
        return flat


def _kinds(stages: list[Stage], parameters: int, compile: bool | None) -> list[_native.Kind]:
    if compile is not None or find_compiler() is None:
        return [stage._kind(parameters, bool(compile)) for stage in stages]
    try:
        return _kinds(stages, parameters, True)
    except CompilerError as error:
        kinds = _kinds(stages, parameters, False)
        warn(f"the stages are interpreted, which is slower, since {error}")
        return kinds


def _is_main_thread() -> bool:
    """Only that one hears signals."""
    return threading.current_thread() is threading.main_thread()


def _turned(stages: list[Any]) -> list[Any]:
    return [*stages[1:-1], stages[0], stages[-1]]


def _configuration(options: dict[str, Any]) -> tuple[Any, Any]:
    gauss_newton, real_time, verbose = (
        bool(options.pop(name, False)) for name in ("gauss_newton", "real_time", "verbose")
    )
    mu = options.pop("mu", None)
    if mu is not None and not 0 < mu < math.inf:
        raise ValueError(f"mu is {mu}; it must be positive and finite")
    shared = {"allow_partial": real_time, **take_options(options)}
    for name in options:
        raise TypeError(f"unexpected keyword argument {name!r}. help(proxlq.nonlinear.solve) lists the options.")
    return solver_settings(shared), (gauss_newton, real_time, verbose, float(mu or 0))


def _outcome_of(report: Report) -> Outcome:
    outcome = Outcome(report[0], report[1], *report[3:])
    if outcome.status.startswith("out_of") and not outcome.answered:
        return outcome._replace(text=f"{outcome.text}: {RAISE_THE_LIMIT}")
    return outcome._replace(text=f"stage {outcome.stage}: {outcome.text}") if outcome.stage >= 0 else outcome


def solve(
    problem: Problem, *, warm_start: Solution | None = None, compile: bool = False, **options: Unpack[NonlinearOptions]
) -> Solution:
    """Finds a local optimum from the problem's guess, or from the solution `warm_start`.

    Parameters
    ----------
    compile : bool
        Build the stages' functions with a C compiler (CC, or cc) in place of interpreting them. That takes
        seconds, and makes them about ten times as fast. The user's cache folder keeps the results.
    tolerance : float
        On the constraints and on the Lagrangian's gradient. The default is 1e-6.
    max_iterations : int
        Newton steps. The default is 1000.
    time_limit : float
        In seconds. The first step always runs.
    allow_partial : bool
        At one of those two limits, return the best iterate and raise nothing. Its `success` is false.
    threads : int
        The most that evaluate the stages and share the horizon. The default is one.
    gauss_newton : bool
        Leave out the curvature of the dynamics and constraints.
    real_time : bool
        For MPC: at a limit, return the last step without judging it. That step solves one whole QP, keeps the controls
        within their hard bounds, and is taken in full. This turns on `allow_partial`.
    mu : float
        Makes a real-time step one sweep, in which a violation v costs v**2 / (2 mu), and which may pass the bounds.
    verbose : bool
        Print a line for each iteration.

    Raises
    ------
    SolveError
        If there is no answer. Its `status` says why; "infeasible" is a local verdict, so another guess may succeed.
    """
    return Solver(problem, compile=compile, **options).solve(warm_start=False if warm_start is None else warm_start)
