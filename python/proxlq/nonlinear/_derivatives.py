"""The routines that the solver asks of a stage: its values, derivatives and curvature, and those of its rates."""

from contextlib import suppress
from typing import Any, NamedTuple

import casadi as ca

from ._expressions import Functions, Scheme


class Routine(NamedTuple):
    inputs: list[Any]
    blocks: list[Any]

    def function(self, name: str) -> Any:
        """From one vector to the nonzeros of all blocks."""
        none = type(self.inputs[0])(0, 1)
        nonzeros = ca.vertcat(none, *(ca.vec(block.nz[:]) for block in self.blocks if block.nnz()))
        return ca.Function(name, [ca.vertcat(*self.inputs)], [nonzeros], {"cse": True})

    def numbers(self) -> dict[str, Any]:
        """Its places say where each block's nonzeros lie in it, column by column."""
        return {
            "inputs": sum(symbol.numel() for symbol in self.inputs),
            "counts": [block.nnz() for block in self.blocks],
            "places": [place for block in self.blocks for place in block.sparsity().find()],
        }


class Code(NamedTuple):
    sizes: dict[str, int]
    routines: dict[str, Routine]


def differentiate(functions: Functions, scheme: Scheme, parameters: int, moves: int) -> Code:
    """The solver's state is x, any last control, and the parameters, whose dynamics it writes itself."""
    stage, rates = functions
    with suppress(RuntimeError):  # Scalar operations are quicker, but not every graph has them.
        stage, rates = stage.expand(), None if rates is None else rates.expand()
    kind = ca.SX if stage.is_a("SXFunction") else ca.MX
    nx, nu, n_next, own_parameters, n_data, n_du, nz = (stage.numel_in(i) if i < stage.n_in() else 0 for i in range(7))
    hidden, is_running = moves + parameters, bool(stage.numel_out(1))
    lengths = {"x": nx + hidden, "u": nu, "next": n_next + hidden if n_next else 0, "data": n_data, "z": nz}
    state, u, following, data, z = (kind.sym(name, length) for name, length in lengths.items())
    move = u - state[nx : nx + moves, :] if moves and is_running else kind(0, 1)
    p = state[nx + moves : nx + moves + own_parameters, :]
    arguments = [state[:nx, :], u, following[:n_next, :], p, data, move[:n_du, :], z][: stage.n_in()]
    cost, dynamics, equalities, inequalities, *residuals = terms = stage.call(arguments)
    rate, algebraic, cost_rate = [kind(0, 1)] * 3 if rates is None else rates.call(arguments)
    if is_running:
        kept = u[:moves, :] - following[n_next : n_next + moves, :] if n_next else u[:moves, :]
        dynamics = ca.vertcat(dynamics, kept, kind(parameters, 1))

    # Where the cost or a constraint reads z, it is a control that the solver eliminates by the algebraic equations.
    eliminated = nz if nz and ca.depends_on(ca.vertcat(*terms), z) else 0
    own = [state, ca.vertcat(u, z) if eliminated else u, following, data]
    rows = [dynamics, ca.vertcat(equalities, algebraic) if eliminated else equalities, ca.vertcat(inequalities, move)]
    routines = _of_terms(own, cost, rows, *residuals)
    if scheme.order:
        routines.update(_of_rates([state, u, z], data, ca.vertcat(rate, algebraic, cost_rate)))
    elif rate.numel():
        routines["stiffness"] = Routine(own, [ca.jacobian(rate, state)[:, :nx] / scheme.steps])
    sizes = {
        "nx": state.numel(),
        "nu": own[1].numel(),
        "next": dynamics.numel(),
        "is_implicit": bool(n_next),
        "data": n_data,
    }
    sizes.update(
        equalities=rows[1].numel(), inequalities=rows[2].numel(), moving=rate.numel(), has_cost_rate=cost_rate.numel()
    )
    return Code({**sizes, "algebraic": nz, "eliminated": eliminated, **scheme._asdict()}, routines)


def _of_terms(inputs: list[Any], cost: Any, rows: list[Any], residuals: Any = None) -> dict[str, Routine]:
    state, u, following, _ = inputs
    kind, has_residuals = type(state), residuals is not None
    residuals = residuals if has_residuals else kind(0, 1)

    def split(matrix: Any) -> list[Any]:
        """Its columns in the state, and those in u."""
        return [matrix[:, : state.numel()], matrix[:, state.numel() : state.numel() + u.numel()]]

    own, variables = ca.vertcat(state, u), ca.vertcat(state, u, following)
    hessian, gradient = ca.hessian(cost, own)
    if has_residuals:
        slopes = ca.jacobian(residuals, own)
        hessian, gradient = hessian + ca.triu2symm(ca.triu(slopes.T @ slopes)), gradient + slopes.T @ residuals
    in_state, in_u = split(hessian)
    motion = ca.jacobian(rows[0], variables)
    derivatives = [*split(gradient.T), *split(in_state.T), split(in_u.T)[1], *split(motion), motion[:, own.numel() :]]
    for row in rows[1:]:
        derivatives += split(ca.jacobian(row, own))

    weights, of_cost = kind.sym("weights", sum(row.numel() for row in rows)), kind.sym("of_cost")
    forces = kind.sym("forces", residuals.numel())
    curvature, _ = ca.hessian(ca.dot(ca.vertcat(weights, forces), ca.vertcat(*rows, residuals)), variables)
    if has_residuals:
        curvature = ca.substitute(curvature, forces, of_cost * residuals)
        cost = cost + ca.sumsqr(residuals) / 2
    return {
        "values": Routine(inputs, [cost, *rows]),
        "derivatives": Routine(inputs, derivatives),
        "curvature": Routine([*inputs, weights, of_cost], [curvature]),
    }


def _of_rates(variables: list[Any], data: Any, rows: Any) -> dict[str, Routine]:
    point, weights = ca.vertcat(*variables), type(data).sym("weights", rows.numel())
    return {
        "rates": Routine([*variables, data], [rows]),
        "rate_jacobian": Routine([*variables, data], [ca.jacobian(rows, point)]),
        "rate_curvature": Routine([*variables, data, weights], [ca.hessian(ca.dot(weights, rows), point)[0]]),
    }
