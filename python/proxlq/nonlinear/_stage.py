"""One stage of a nonlinear problem."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypedDict

from numpy.typing import ArrayLike

from .. import _native, _storage
from .._arrays import Array
from ._derivatives import routines
from ._expressions import OUTPUTS, stage_function, with_whole_cost
from ._programs import to_programs
from ._stored_function import read_function
from ._values import LIMIT_PARTS, as_limits, limit_table

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Limits(TypedDict, total=False):
    x_min: ArrayLike | None
    x_max: ArrayLike | None
    x_soft_linear: ArrayLike | None
    x_soft_quadratic: ArrayLike | None
    u_min: ArrayLike | None
    u_max: ArrayLike | None
    u_soft_linear: ArrayLike | None
    u_soft_quadratic: ArrayLike | None
    g_min: ArrayLike | None
    g_max: ArrayLike | None
    g_soft_linear: ArrayLike | None
    g_soft_quadratic: ArrayLike | None


class Stage:
    """The cost, dynamics and constraints of a stage. One object may serve many stages, and is differentiated once.

    An expression is SX or MX, or a list of them, or a `casadi.Function`. A function gets the symbols that its inputs
    are named after, or else all that the stage has, in the order x, u, x_next, p, data.

    Parameters
    ----------
    x, u : symbols
        The state and the control. The terminal stage has no u and no dynamics.
    p : symbol
        Parameters: unknowns that all stages share, such as a free final time.
    data : symbol
        Known numbers that may change from stage to stage and from solve to solve, such as a reference.
    dynamics : expression
        The next state, of any size. With the symbol `x_next`, it is a residual that must vanish.
    rate, dt, cost_rate : expressions
        In place of `dynamics`: dx/dt, over one RK4 step of length dt. The integral of `cost_rate` adds to the cost.
    cost : expression
    residuals : expression
        Half their sum of squares adds to the cost. Real-time and Gauss-Newton steps take J'J for its Hessian, which is
        convex, and quick to find.
    equalities : expression
        Must be zero.
    inequalities : expression
        Must lie between g_min and g_max. If neither is given, it must not be positive.
    x_min, x_max, u_min, u_max, g_min, g_max : numbers or vectors
        Bounds on the given entries of x_0 are ignored.
    x_soft_linear, x_soft_quadratic, u_soft_linear, u_soft_quadratic, g_soft_linear, g_soft_quadratic
        Make a limit soft: a violation v costs linear * v + quadratic * v**2 / 2.
    """

    def __init__(
        self,
        x: Any,
        u: Any = None,
        *,
        p: Any = None,
        data: Any = None,
        x_next: Any = None,
        dynamics: Any = None,
        rate: Any = None,
        dt: Any = None,
        cost_rate: Any = None,
        cost: Any = None,
        residuals: Any = None,
        equalities: Any = None,
        inequalities: Any = None,
        **limits: Unpack[Limits],
    ) -> None:
        for name in limits.keys() - Limits.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {name!r}. help(proxlq.nonlinear.Stage) lists them.")
        expressions = {"dynamics": dynamics, "rate": rate, "dt": dt, "cost_rate": cost_rate, "cost": cost}
        expressions.update(residuals=residuals, equalities=equalities, inequalities=inequalities)
        self._adopt(stage_function({"x": x, "u": u, "x_next": x_next, "p": p, "data": data}, expressions))
        if self._ng and limits.get("g_min") is None and limits.get("g_max") is None:
            limits["g_max"] = 0
        lengths = {"g": self._ng, "x": self._nx, "u": self._nu}
        self._limits = {vector: as_limits(vector, limits, length) for vector, length in lengths.items()}

    @property
    def function(self) -> Any:
        """The stage as a CasADi function, from x, u, x_next, p, data to cost, dynamics, equalities, inequalities."""
        return with_whole_cost(self._function)

    @property
    def limits(self) -> dict[str, Array]:
        """Every limit and soft weight, in full, by its keyword."""
        tables = self._limits.items()
        return {f"{v}_{part}": row.copy() for v, table in tables for part, row in zip(LIMIT_PARTS, table, strict=True)}

    def _adopt(self, function: Any) -> None:
        self._function = function
        self._nx, self._nu, self._implicit, self._np, self._nd = (function.numel_in(i) for i in range(5))
        self._next, self._nc, self._ng = (function.numel_out(i) for i in range(1, 4))
        self._kinds: dict[tuple[int, bool], _native.Kind] = {}

    def _kind(self, parameters: int, compile: bool) -> _native.Kind:
        if (parameters, compile) not in self._kinds:
            parts = routines(self._function, parameters, terminal=not self._next)
            programs = to_programs([part.function for part in parts], compile)
            following = self._next + parameters if self._next else -1
            sizes = (self._nx + parameters, self._nu, following, self._nc, self._ng, self._nd)
            code = [(program, part.places) for program, part in zip(programs, parts, strict=True)]
            table = limit_table(self._limits, parameters)
            self._kinds[parameters, compile] = _native.Kind(sizes, bool(self._implicit), code, table)
        return self._kinds[parameters, compile]

    def __repr__(self) -> str:
        return f"<Stage: nx {self._nx}, nu {self._nu}, {self._nc} equalities, {self._ng} inequalities>"

    def __getstate__(self) -> _storage.State:
        limits = {vector: _storage.encode(table) for vector, table in self._limits.items()}
        state = _storage.stamp(function=self._function.serialize(), limits=limits)
        return state if self._function.n_out() == len(OUTPUTS) else {**state, "format": _storage.FORMAT_WITH_RESIDUALS}

    def __setstate__(self, state: _storage.State) -> None:
        _storage.check_stamp(state)
        self._adopt(read_function(state["function"]))
        self._limits = {vector: _storage.decode(table) for vector, table in state["limits"].items()}
