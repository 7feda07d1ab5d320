"""Checks a stage's symbols and expressions, and joins them into one CasADi function."""

from collections.abc import Mapping
from typing import Any

import casadi as ca

INPUTS = ("x", "u", "x_next", "p", "data")
OUTPUTS = ("cost", "dynamics", "equalities", "inequalities")

_COMPARISONS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE)


def stage_function(symbols: Mapping[str, Any], expressions: Mapping[str, Any]) -> Any:
    """A function from INPUTS to OUTPUTS, and then to the residuals if there are any, which its cost leaves out.

    Whatever is None has no entries, but the cost is then zero.
    """
    given = {name: _symbol(name, symbols[name]) for name in INPUTS if symbols[name] is not None}
    if "x" not in given:
        raise TypeError("a stage needs the symbol x")
    kind = type(given["x"])
    for name, symbol in given.items():
        if not isinstance(symbol, kind):
            raise TypeError(f"{name} is {type(symbol).__name__}, but x is {kind.__name__}; a stage must keep to one")
    inputs = [given.get(name, kind.sym(name, 0)) for name in INPUTS]
    if len(ca.symvar(ca.vertcat(*inputs))) != sum(len(ca.symvar(symbol)) for symbol in inputs):
        raise ValueError(f"{', '.join(given)} must not share a symbol")

    parts = {name: _expression(name, value, given) for name, value in expressions.items() if value is not None}
    for name, part in parts.items():
        _check_symbols(name, part, given)
        _check_shape(name, part, given)
    if "rate" in parts or "dt" in parts or "cost_rate" in parts:
        parts.update(_integrate(inputs, parts))
    if "x_next" in given and "dynamics" not in parts:
        raise ValueError("x_next needs dynamics, which are then a residual that must vanish")
    parts.setdefault("cost", kind(0))
    names = (*OUTPUTS, "residuals") if parts.get("residuals", kind()).numel() else OUTPUTS
    return ca.Function("stage", inputs, [parts.get(name, kind(0, 1)) for name in names], INPUTS, names)


def with_whole_cost(function: Any) -> Any:
    """The function from INPUTS to OUTPUTS whose cost has the squares of the residuals."""
    if function.n_out() == len(OUTPUTS):
        return function
    inputs = function.sx_in() if function.is_a("SXFunction") else function.mx_in()
    cost, *rows, residuals = function.call(inputs)
    return ca.Function("stage", inputs, [cost + ca.sumsqr(residuals) / 2, *rows], INPUTS, OUTPUTS)


def _column(value: Any) -> Any:
    return ca.vertcat(ca.DM(0, 1), *value) if isinstance(value, (list, tuple)) else value


def _symbol(name: str, value: Any) -> Any:
    symbol = ca.vertcat(*value) if isinstance(value, (list, tuple)) else value
    if not isinstance(symbol, (ca.SX, ca.MX)) or not symbol.is_valid_input():
        raise TypeError(f"{name} must be a CasADi symbol, such as casadi.SX.sym({name!r}, 2)")
    if not symbol.is_column() or not symbol.is_dense():
        raise ValueError(f"{name} has shape {symbol.shape}, expected a dense ({symbol.numel()}, 1)")
    return symbol


def _expression(name: str, value: Any, given: Mapping[str, Any]) -> Any:
    """A dense column. A function is called with the symbols that it names, or else with all that the stage has."""
    kind = type(given["x"])
    if isinstance(value, ca.Function):
        value = _call(name, value, given)
    try:
        expression = kind(_column(value))
    except (NotImplementedError, RuntimeError, TypeError) as error:
        raise TypeError(
            f"{name} must be an {kind.__name__} expression, a list of them, or a casadi.Function"
        ) from error
    if min(expression.shape) > 1:
        raise ValueError(f"{name} has shape {expression.shape}, expected a vector")
    if name in ("equalities", "inequalities"):
        entries = ca.vertsplit(ca.vec(expression)) if kind is ca.SX else expression.primitives()
        if any(entry.nnz() and any(map(entry.is_op, _COMPARISONS)) for entry in entries):
            raise ValueError(f"{name} holds a comparison, whose value is only 0 or 1; write a <= b or a == b as a - b")
    return ca.densify(ca.vec(expression))


def _call(name: str, function: Any, given: Mapping[str, Any]) -> Any:
    names = function.name_in()
    if not set(names) <= set(given):
        names = [one for one in given if one != "x_next" or name == "dynamics"]
    found = [function.size_in(i) for i in range(function.n_in())]
    expected = [given[one].shape for one in names]
    if found != expected:
        raise ValueError(f"{name} takes inputs of shapes {found}, expected {expected} for {', '.join(names)}")
    if function.n_out() != 1:
        raise ValueError(f"{name} has {function.n_out()} outputs, expected one")
    return function.call([given[one] for one in names])[0]


def _check_symbols(name: str, expression: Any, given: Mapping[str, Any]) -> None:
    allowed = {one: symbol for one, symbol in given.items() if one != "x_next" or name == "dynamics"}
    probe = ca.Function("probe", list(allowed.values()), [expression], {"allow_free": True})
    if probe.has_free():
        raise ValueError(f"{name} depends on {', '.join(probe.get_free())}, which is not in {' or '.join(allowed)}")


def _check_shape(name: str, expression: Any, given: Mapping[str, Any]) -> None:
    lengths = {"cost": 1, "cost_rate": 1, "dt": 1, "rate": given["x"].numel()}
    if "x_next" in given:
        lengths["dynamics"] = given["x_next"].numel()
    if name in lengths and expression.numel() != lengths[name]:
        raise ValueError(f"{name} has shape {expression.shape}, expected {(lengths[name], 1)}")


def _integrate(inputs: list[Any], parts: Mapping[str, Any]) -> dict[str, Any]:
    """One step of the classical Runge-Kutta method, on the state and on the cost's integral."""
    if "rate" not in parts or "dt" not in parts or "dynamics" in parts or inputs[INPUTS.index("x_next")].numel():
        raise ValueError("continuous dynamics need both rate and dt, and neither dynamics nor x_next")
    x, dt = inputs[0], parts["dt"]
    rates = ca.Function("rates", inputs, [ca.vertcat(parts["rate"], parts.get("cost_rate", 0))])
    slope = mean = ca.DM.zeros(x.numel() + 1)
    for reach, weight in ((0, 1 / 6), (1 / 2, 1 / 3), (1 / 2, 1 / 3), (1, 1 / 6)):
        slope = rates(x + reach * dt * slope[:-1, :], *inputs[1:])
        mean = mean + weight * slope
    return {"dynamics": x + dt * mean[:-1, :], "cost": parts.get("cost", 0) + dt * mean[-1]}
