"""One stage of a nonlinear problem."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

from numpy.typing import ArrayLike

from .. import _storage
from .._arrays import Array
from ._derivatives import differentiate
from ._expressions import INPUTS, OUTPUTS, Functions, Scheme, read_scheme, stage_functions, whole_function
from ._programs import to_programs
from ._stored_function import read_function
from ._values import LIMIT_PARTS, as_limits, as_vector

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
    du_min: ArrayLike | None
    du_max: ArrayLike | None
    du_soft_linear: ArrayLike | None
    du_soft_quadratic: ArrayLike | None


class Kind(NamedTuple):
    """A stage as the library takes it."""

    numbers: dict[str, Any]
    programs: dict[str, Any]  # By routine: programs to run, or CasADi's functions to export.


class Stage:
    """The cost, dynamics and constraints of a stage. One object may serve many stages, and is differentiated once.

    An expression is SX or MX, or a list of them, or a `casadi.Function`. A function gets the symbols that its inputs
    are named after, or else all that the stage has, in the order x, u, x_next, p, data, du, z.

    Parameters
    ----------
    x, u : symbols
        The state and the control. The terminal stage has no u and no dynamics.
    p : symbol
        Parameters: unknowns that all stages share, such as a free final time.
    data : symbol
        Known numbers that may change from stage to stage and from solve to solve, such as a reference.
    du : symbol
        The move: u less the control before it, which at stage 0 is the problem's `u_previous`.
    z, algebraic : symbol, expression
        Algebraic states, and as many equations that must vanish and that fix them. The solver finds z by itself.
    z_guess : (nz,)
        Only for equations that have several solutions, or whose solution the search is slow to find.
    dynamics : expression
        The next state, of any size. With the symbol `x_next`, it is a residual that must vanish.
    rate, dt, cost_rate : expressions
        In place of `dynamics`: dx/dt, over a time of dt. The integral of `cost_rate` adds to the cost.
    integrator : "rk4" or "radau"
        The default is RK4. Radau collocation serves stiff models and algebraic states.
    steps, order : int
        The integrator's equal steps within dt, by default one; and the order of Radau's, 1, 3 or by default 5.
    cost : expression
    residuals : expression
        Half their sum of squares adds to the cost. Real-time and Gauss-Newton steps take J'J for its Hessian, which is
        convex, and quick to find.
    equalities : expression
        Must be zero.
    inequalities : expression
        Must lie between g_min and g_max. If neither is given, it must not be positive.
    x_min, x_max, u_min, u_max, g_min, g_max, du_min, du_max : numbers or vectors
        Bounds on the given entries of x_0 are ignored.
    x_soft_linear, x_soft_quadratic, u_soft_linear, u_soft_quadratic, g_soft_linear, g_soft_quadratic
    du_soft_linear, du_soft_quadratic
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
        du: Any = None,
        z: Any = None,
        algebraic: Any = None,
        z_guess: ArrayLike | None = None,
        integrator: str | None = None,
        steps: int | None = None,
        order: int | None = None,
        **limits: Unpack[Limits],
    ) -> None:
        for name in limits.keys() - Limits.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {name!r}. help(proxlq.nonlinear.Stage) lists them.")
        expressions = {"dynamics": dynamics, "rate": rate, "dt": dt, "cost_rate": cost_rate, "cost": cost}
        expressions.update(residuals=residuals, equalities=equalities, inequalities=inequalities, algebraic=algebraic)
        symbols = {"x": x, "u": u, "x_next": x_next, "p": p, "data": data, "du": du, "z": z}
        scheme = read_scheme(integrator, steps, order, rate is not None)
        self._adopt(stage_functions(symbols, expressions, scheme), scheme)
        if z is None and z_guess is not None:
            raise ValueError("z_guess is given, but there is no z")
        self._z_guess = None if z_guess is None else as_vector("z_guess", z_guess, self._function.numel_in("z"))
        if self._ng and limits.get("g_min") is None and limits.get("g_max") is None:
            limits["g_max"] = 0
        lengths = {"g": self._ng, "x": self._nx, "u": self._nu}
        if du is not None or any(name.startswith("du") and value is not None for name, value in limits.items()):
            lengths["du"] = self._nu
        self._limits = {vector: as_limits(vector, limits, length) for vector, length in lengths.items()}

    @property
    def function(self) -> Any:
        """The stage as a CasADi function, from x, u, x_next, p, data to cost, dynamics, equalities, inequalities.

        If it has du or z, those follow as inputs. Under collocation, that z is also the guess of CasADi's integrator.
        """
        return whole_function(self._functions, self._scheme)

    @property
    def limits(self) -> dict[str, Array]:
        """Every limit and soft weight, in full, by its keyword."""
        tables = self._limits.items()
        return {f"{v}_{part}": row.copy() for v, table in tables for part, row in zip(LIMIT_PARTS, table, strict=True)}

    def _adopt(self, functions: Functions, scheme: Scheme) -> None:
        self._functions, self._scheme = functions, scheme
        self._function = function = functions.stage
        self._nx, self._nu, self._implicit, self._np, self._nd = (function.numel_in(i) for i in range(5))
        self._next, self._nc, self._ng = (function.numel_out(i) for i in range(1, 4))
        self._kinds: dict[tuple[int, int, bool], Kind] = {}

    def _source(self, parameters: int, moves: int, prefix: str = "") -> Kind:
        """With CasADi's functions, whose names begin with the prefix."""
        sizes, routines = differentiate(self._functions, self._scheme, parameters, moves)
        numbers = {f"{name}_{key}": value for name, one in routines.items() for key, value in one.numbers().items()}
        return Kind(
            {**sizes, "z_guess": self._z_guess, **numbers},
            {name: one.function(prefix + name) for name, one in routines.items()},
        )

    def _kind(self, parameters: int, moves: int, compile: bool) -> Kind:
        if (key := (parameters, moves, compile)) not in self._kinds:
            numbers, functions = self._source(parameters, moves)
            programs = to_programs(list(functions.values()), compile)
            self._kinds[key] = Kind(numbers, dict(zip(functions, programs, strict=True)))
        return self._kinds[key]

    def __repr__(self) -> str:
        return f"<Stage: nx {self._nx}, nu {self._nu}, {self._nc} equalities, {self._ng} inequalities>"

    def __getstate__(self) -> _storage.State:
        limits = {vector: _storage.encode(table) for vector, table in self._limits.items()}
        state = _storage.stamp(function=self._function.serialize(), limits=limits)
        rates = self._functions.rates
        if rates is None and "du" not in limits and self._function.n_in() == len(INPUTS):
            return (
                state if self._function.n_out() == len(OUTPUTS) else {**state, "format": _storage.FORMAT_WITH_RESIDUALS}
            )
        state.update(
            rates=None if rates is None else rates.serialize(),
            z_guess=_storage.encode(self._z_guess),
            **self._scheme._asdict(),
        )
        return {**state, "format": _storage.FORMAT_WITH_MODELS}

    def __setstate__(self, state: _storage.State) -> None:
        _storage.check_stamp(state)
        rates = None if state.get("rates") is None else read_function(state["rates"])
        self._adopt(
            Functions(read_function(state["function"]), rates), Scheme(state.get("order", 0), state.get("steps", 1))
        )
        self._z_guess = _storage.decode(state.get("z_guess"))
        self._limits = {vector: _storage.decode(table) for vector, table in state["limits"].items()}
