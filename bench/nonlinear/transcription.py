"""A problem of proxlq.nonlinear in other units, and as one nonlinear program for CasADi's solvers.

Both take what the classic problems use: explicit dynamics, stages of equal sizes, hard limits and a given x_0.
"""

from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from proxlq.nonlinear import Problem, Solution, Stage

Array: TypeAlias = NDArray[np.float64]


def guess_of(problem: Problem) -> tuple[Array, Array, Array]:
    """x, u and p in full."""
    given, nu = problem.arguments, problem.stages[0].function.numel_in("u")
    x = given.get("x_guess", np.tile(given["x0"], (problem.horizon + 1, 1)))
    x[0] = given["x0"]
    return x, given.get("u_guess", np.zeros((problem.horizon, nu))), given.get("p_guess", np.zeros_like(given["p_min"]))


def evaluate(stage: Stage, x: Any, u: Any, p: Any) -> dict[str, Any]:
    """A stage gets only the inputs that it has."""
    inputs = {name: value for name, value in {"x": x, "u": u, "p": p}.items() if stage.function.numel_in(name)}
    return dict(stage.function(**inputs))


def rescaled(problem: Problem, rng: np.random.Generator) -> Problem:
    """Multiplies each state, control and parameter by its own power of ten, from 0.01 to 100."""
    guesses = guess_of(problem)
    factors: list[Any] = [10.0 ** rng.integers(-2, 3, guess.shape[-1]) for guess in guesses]
    on_x, on_u, on_p = factors
    x, u, p = (ca.SX.sym(name, len(factor)) for name, factor in zip("xup", factors, strict=True))

    def convert(stage: Stage) -> Stage:
        parts, limits = evaluate(stage, x / on_x, u / on_u, p / on_p), stage.limits
        dynamics = parts.pop("dynamics")
        is_running = dynamics.numel() > 0
        for side in ("min", "max"):
            limits[f"x_{side}"] *= on_x
            limits[f"u_{side}"] *= on_u if is_running else 1
        parts.update(limits, **({"u": u, "dynamics": dynamics * on_x} if is_running else {}))
        return Stage(x, p=p, **parts)

    twins = {stage: convert(stage) for stage in dict.fromkeys(problem.stages)}
    *running, terminal = (twins[stage] for stage in problem.stages)
    numbers = {f"{name}_guess": guess * factor for name, guess, factor in zip("xup", guesses, factors, strict=True)}
    numbers.update({name: problem.arguments[name] * on_p for name in ("p_min", "p_max")})
    return Problem(running, terminal, problem.arguments["x0"] * on_x, **numbers)


class Transcription:
    """The unknowns and rows go stage by stage, as fatrop needs. For its sake too, every stage has a copy of p: stage 0
    among its controls, and the others among their states."""

    def __init__(self, problem: Problem) -> None:
        guess_x, guess_u, guess_p = guess_of(problem)
        n, given = problem.horizon, problem.arguments
        x = [ca.MX.sym(f"x{t}", guess_x.shape[1]) for t in range(n + 1)]
        u = [ca.MX.sym(f"u{t}", guess_u.shape[1] * (t < n)) for t in range(n + 1)]
        p = [ca.MX.sym(f"p{t}", len(guess_p)) for t in range(n + 1)]
        cost, rows = 0, []
        for t, stage in enumerate(problem.stages):
            parts, limits = evaluate(stage, x[t], u[t], p[t]), stage.limits
            cost += parts["cost"]
            zeros = [x[t + 1] - parts["dynamics"], p[t + 1] - p[t]] if t < n else []
            zero = ca.vertcat(*zeros, *([x[0] - given["x0"]] if t == 0 else []), parts["equalities"])
            rows += [(zero, *np.zeros((2, zero.numel()))), (parts["inequalities"], limits["g_min"], limits["g_max"])]
        g, g_min, g_max = zip(*rows, strict=True)
        self.symbols = {"x": ca.vertcat(*self._in_order(x, u, p)), "f": cost, "g": ca.vertcat(*g)}
        self.arguments = {"x0": self._flat(guess_x, guess_u, guess_p)}
        self.arguments.update(lbg=np.concatenate(g_min), ubg=np.concatenate(g_max))
        for name, side, none in (("lbx", "min", -np.inf), ("ubx", "max", np.inf)):
            on_x, on_u = ([stage.limits[f"{vector}_{side}"] for stage in problem.stages] for vector in "xu")
            on_p = [given[f"p_{side}"], *np.full((n, len(guess_p)), none)]
            self.arguments[name] = np.concatenate(self._in_order([np.full_like(on_x[0], none), *on_x[1:]], on_u, on_p))

    def unknowns_of(self, solution: Solution) -> Array:
        return self._flat(solution.x, solution.u, solution.p)

    def cost_and_violation(self, z: Array) -> tuple[float, float]:
        cost, g = ca.Function("nlp", [self.symbols["x"]], [self.symbols["f"], self.symbols["g"]])(z)
        values, limits = np.r_[z, g.full().ravel()], self.arguments
        lower, upper = np.r_[limits["lbx"], limits["lbg"]], np.r_[limits["ubx"], limits["ubg"]]
        return float(cost), float(np.maximum(lower - values, values - upper).max())

    def _flat(self, x: Array, u: Array, p: Array) -> Array:
        return np.concatenate(self._in_order(list(x), [*u, np.empty(0)], [p] * len(x)))

    @staticmethod
    def _in_order(x: list[Any], u: list[Any], p: list[Any]) -> list[Any]:
        return [x[0], u[0], p[0], *(part for t in range(1, len(x)) for part in (x[t], p[t], u[t]))]
