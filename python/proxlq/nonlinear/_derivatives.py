"""The three routines that the solver asks of a stage: its values, its derivatives and its curvature."""

from contextlib import suppress
from typing import Any, NamedTuple

import casadi as ca


class Routine(NamedTuple):
    function: Any  # From one vector to the nonzeros of all blocks.
    places: list[list[int]]  # Where each block's nonzeros lie in it, column by column.


def routines(stage: Any, parameters: int, *, terminal: bool) -> list[Routine]:
    """The solver's state is x followed by the parameters, whose own dynamics it writes itself."""
    with suppress(RuntimeError):  # Scalar operations are quicker, but not every graph has them.
        stage = stage.expand()
    kind = ca.SX if stage.is_a("SXFunction") else ca.MX
    nx, nu, n_next, own_parameters, n_data = (stage.numel_in(i) for i in range(stage.n_in()))
    lengths = {"x": nx + parameters, "u": nu, "next": n_next + parameters if n_next else 0, "data": n_data}
    state, u, following, data = inputs = [kind.sym(name, length) for name, length in lengths.items()]
    p = state[nx : nx + own_parameters, :]
    cost, dynamics, equalities, inequalities, *more = stage.call([state[:nx, :], u, following[:n_next, :], p, data])
    residuals = more[0] if more else kind(0, 1)
    if not terminal:
        dynamics = ca.vertcat(dynamics, kind(parameters, 1))
    rows = [dynamics, equalities, inequalities]

    def split(matrix: Any) -> list[Any]:
        """Its columns in the state, and those in u."""
        return [matrix[:, : state.numel()], matrix[:, state.numel() : state.numel() + nu]]

    own, variables = ca.vertcat(state, u), ca.vertcat(state, u, following)
    hessian, gradient = ca.hessian(cost, own)
    if more:
        slopes = ca.jacobian(residuals, own)
        hessian, gradient = hessian + ca.triu2symm(ca.triu(slopes.T @ slopes)), gradient + slopes.T @ residuals
    in_state, in_u = split(hessian)
    motion = ca.jacobian(dynamics, variables)
    derivatives = [*split(gradient.T), *split(in_state.T), split(in_u.T)[1], *split(motion), motion[:, own.numel() :]]
    for row in (equalities, inequalities):
        derivatives += split(ca.jacobian(row, own))

    weights, of_cost = kind.sym("weights", sum(row.numel() for row in rows)), kind.sym("of_cost")
    forces = kind.sym("forces", residuals.numel())
    curvature, _ = ca.hessian(ca.dot(ca.vertcat(weights, forces), ca.vertcat(*rows, residuals)), variables)
    if more:
        curvature = ca.substitute(curvature, forces, of_cost * residuals)
        cost = cost + ca.sumsqr(residuals) / 2
    return [
        _routine("values", inputs, [cost, *rows]),
        _routine("derivatives", inputs, derivatives),
        _routine("curvature", [*inputs, weights, of_cost], [curvature]),
    ]


def _routine(name: str, inputs: list[Any], blocks: list[Any]) -> Routine:
    kind = type(inputs[0])
    nonzeros = ca.vertcat(kind(0, 1), *(ca.vec(block.nz[:]) for block in blocks if block.nnz()))
    function = ca.Function(name, [ca.vertcat(*inputs)], [nonzeros], {"cse": True})
    return Routine(function, [block.sparsity().find() for block in blocks])
