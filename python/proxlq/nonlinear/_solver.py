"""One nonlinear solve, and the solver of a control loop."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._archive import Archive, archive_of, distinct
from .._arrays import Array
from .._blocks import Block
from .._options import Options, Turns, solver_settings, take_options
from .._outcome import RAISE_THE_LIMIT, Outcome, Report, plain_error
from .._plan import Series, start_from
from .._problem import Problem as LinearProblem
from .._sizes import Sizes, stacked
from .._snapshot import from_stages
from .._warnings import warn
from ._compiler import CompilerError, find_compiler
from ._export import export
from ._limits import Change, StageLimits, check_names, read_changes
from ._problem import Problem, read_data, read_guess, read_previous
from ._solution import Solution
from ._stage import Kind, Limits, Stage
from ._values import as_limits, as_vector, limit_table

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
        _configuration(dict(options))
        self._problem, self._stages, self._sizes, self._options = problem, list(problem.stages), problem._sizes, options
        self._x0, self._data, self._guess = problem._x0, problem._data, problem._guess
        tables = {
            id(s): {"du": as_limits("du", {}, min(s._nu, self._sizes.moves)), **s._limits} for s in set(self._stages)
        }
        self._limits: list[StageLimits] = [tables[id(stage)] for stage in self._stages]
        self._kinds = _kinds(self._stages, self._sizes, compile)
        self._has_plan = self._has_warned = False
        self._moves_stages: bool | None = None  # As in the last shift.
        self._open(problem._u_previous, None)

    def set_options(self, **options: Unpack[NonlinearOptions]) -> None:
        """Changes the options that are named, and keeps the plan."""
        with self._turns.lock:
            merged: NonlinearOptions = {**self._options, **options}
            settings, verbose = _configuration(dict(merged))
            self._native.configure(archive_of(settings), verbose)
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
        u_previous: ArrayLike | None = None,
        **limits: Unpack[Limits],
    ) -> Solution:
        """Solves from the last plan, or from the problem's guess if there is none. A new x0, data or limit stays.

        `warm_start` is False for the problem's guess, or a solution to start from. A guess that is given here replaces
        that part of the problem's, for a cold start.

        `u_previous` is the control last applied, for a problem with moves. A `shift` makes it the plan's first.

        Raises
        ------
        SolveError
            If there is no answer. The solver keeps its last plan, and can go on.

        Warns
        -----
        UserWarning
            Once, if a step of RK4 is unstable at the answer. Real time does not look.
        """
        with self._turns.lock:
            sizes = self._sizes
            first = self._x0 if x0 is None else as_vector("x0", x0, sizes.nx[0], fills=False)
            numbers, changes = self._read(self._data, self._limits, data, limits, None)
            applied = None if u_previous is None else read_previous(u_previous, sizes)
            start = self._start(first, applied, warm_start, read_guess(sizes, x_guess, u_guess, p_guess))
            self._x0 = first
            self._apply(numbers, changes)
            if applied is not None:
                self._native.set_u_previous(applied)
            flat = np.empty(sizes.plan_size)
            report, doubt, *times = self._native.solve(first, np.concatenate(numbers), start, flat, _is_main_thread())
            outcome, doubt = _outcome_of(report), doubt.replace("the integrator radau", "integrator='radau'")
            if not outcome.answered:
                is_new = doubt and outcome.status != "stalled"
                raise (outcome._replace(text=f"{outcome.text}. Note that {doubt}") if is_new else outcome).error()
            self._has_plan = True
            if doubt and not self._has_warned:
                self._has_warned = True
                warn(doubt)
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
            self._sizes, self._limits, self._moves_stages = sizes, tables, bool(stages)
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

    def export(self, folder: str | os.PathLike[str], name: str = "mpc") -> None:
        """Writes a folder that builds this solver, as it now is, into a C++ or C program. See docs/export.md.

        Raises
        ------
        ValueError
            For a name that is no identifier, or a model that C cannot hold.
        FileExistsError
            If the folder has files that no export of this name left there. Nothing is then overwritten.
        """
        with self._turns.lock:
            export(self, folder, name)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solver cannot be pickled or copied; its problem and its solutions can")

    def _describe(
        self, kinds: Mapping[Stage, Kind], u_previous: Array, plan: Array | None
    ) -> tuple[Archive, list[Any]]:
        """Its numbers, and the programs that they count. The kinds are numbered as they first appear."""
        order = {stage: k for k, stage in enumerate(dict.fromkeys(self._stages))}
        hidden, problem = (self._sizes.parameters or 0) + self._sizes.moves, self._problem
        made = {key: limit_table(one, hidden) for key, one in {id(one): one for one in self._limits}.items()}
        tables, indices = distinct([made[id(one)] for one in self._limits])
        numbers = {
            **_configuration(dict(self._options))[0],
            "moves": self._sizes.moves,
            "free_states": problem._free_states,
        }
        numbers.update(
            p_min=problem._p_min, p_max=problem._p_max, u_previous=u_previous, data=np.concatenate(self._data)
        )
        numbers.update(limits_of_stages=indices, **{f"limits{k}": table for k, table in enumerate(tables)})
        numbers["kinds_of_stages"] = [order[stage] for stage in self._stages]
        programs: list[Any] = []
        for stage, k in order.items():
            own = {f"{name}_program": index for index, name in enumerate(kinds[stage].programs, len(programs))}
            numbers.update({f"kind{k}_{name}": value for name, value in {**kinds[stage].numbers, **own}.items()})
            programs += kinds[stage].programs.values()
        return archive_of({**numbers, "plan": plan}), programs

    def _open(self, u_previous: Array, plan: Array | None) -> None:
        self._native = _native.NonlinearSolver(*self._describe(self._kinds, u_previous, plan))
        self._turns = Turns()
        if self._options.get("verbose"):
            self.set_options()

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
            self._native.limit(stages, limit_table(limits, (self._sizes.parameters or 0) + self._sizes.moves))
            for t in stages:
                self._limits[t] = limits

    def _start(self, x0: Array, applied: Array | None, warm_start: Any, guess: dict[str, Any]) -> Array | None:
        """None stands for the last plan."""
        if warm_start is not None and not isinstance(warm_start, (bool, np.bool_)):
            if guess:
                raise ValueError("a solve starts either from a solution or from a guess, not from both")
            return start_from(warm_start, self._sizes, None)
        if warm_start and self._has_plan and not guess:
            return None
        states = [x0 if n == len(x0) else np.zeros(n) for n in self._sizes.nx]
        flat = np.zeros(self._sizes.plan_size)
        defaults = {"x": states}
        if self._sizes.moves:
            defaults["u"] = [self._native.u_previous() if applied is None else applied] * self._sizes.horizon
        for name, part in {**defaults, **self._guess, **guess}.items():
            span = self._sizes.spans[name]
            flat[span.begin : span.end] = part if name == "p" else np.concatenate(part)
        return flat


def _kinds(stages: list[Stage], sizes: Sizes, compile: bool | None) -> dict[Stage, Kind]:
    if compile is not None or find_compiler() is None:
        return {stage: stage._kind(sizes.parameters or 0, sizes.moves, bool(compile)) for stage in stages}
    try:
        return _kinds(stages, sizes, True)
    except CompilerError as error:
        kinds = _kinds(stages, sizes, False)
        warn(f"the stages are interpreted, which is slower, since {error}")
        return kinds


def _is_main_thread() -> bool:
    """Only that one hears signals."""
    return threading.current_thread() is threading.main_thread()


def _turned(stages: list[Any]) -> list[Any]:
    return [*stages[1:-1], stages[0], stages[-1]]


def _configuration(options: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """The settings, and whether to be verbose."""
    gauss_newton, real_time, verbose = (
        bool(options.pop(name, False)) for name in ("gauss_newton", "real_time", "verbose")
    )
    mu = options.pop("mu", None)
    if mu is not None and not 0 < mu < math.inf:
        raise ValueError(f"mu is {mu}; it must be positive and finite")
    shared = {"allow_partial": real_time, **take_options(options)}
    for name in options:
        raise TypeError(f"unexpected keyword argument {name!r}. help(proxlq.nonlinear.solve) lists the options.")
    return {
        **solver_settings(shared)._asdict(),
        "gauss_newton": gauss_newton,
        "real_time": real_time,
        "mu": mu,
    }, verbose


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
