"""Checks a stage's symbols and expressions, and joins them into one CasADi function."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi as ca

from .._arrays import as_count

INPUTS = ("x", "u", "x_next", "p", "data")
MORE_INPUTS = ("du", "z")  # A stage that has neither leaves them out.
OUTPUTS = ("cost", "dynamics", "equalities", "inequalities")

_COMPARISONS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE)
_MOST_STEPS = 100000


class Scheme(NamedTuple):
    order: int  # Of Radau collocation, or 0 for RK4.
    steps: int


class Functions(NamedTuple):
    """Both take the same inputs. Whatever was None has no entries, but the cost is then zero."""

    # To OUTPUTS, and then to the residuals if there are any, which the cost leaves out. It holds RK4's steps.
    # Under collocation its dynamics are zero, and its cost lacks the integral.
    stage: Any
    rates: Any  # To dt * rate, algebraic and dt * cost_rate; or None.


def read_scheme(integrator: Any, steps: Any, order: Any, has_rate: bool) -> Scheme:
    if integrator not in (None, "rk4", "radau"):
        raise ValueError(f"integrator is {integrator!r}; it must be 'rk4' or 'radau'")
    if not has_rate and (integrator, steps, order) != (None, None, None):
        raise ValueError("integrator, steps and order need rate and dt")
    if order is not None and (integrator != "radau" or as_count("order", order, 1) not in (1, 3, 5)):
        raise ValueError(f"order is {order}, but only integrator='radau' has a choice: 1, 3 or 5")
    count = 1 if steps is None else as_count("steps", steps, 1)
    if count > _MOST_STEPS:
        raise ValueError(f"steps is {count}; it must be from 1 to {_MOST_STEPS}")
    return Scheme(int(order or 5) if integrator == "radau" else 0, count)


def stage_functions(symbols: Mapping[str, Any], expressions: Mapping[str, Any], scheme: Scheme) -> Functions:
    given = {name: _symbol(name, symbols[name]) for name in INPUTS + MORE_INPUTS if symbols[name] is not None}
    if "x" not in given:
        raise TypeError("a stage needs the symbol x")
    kind = type(given["x"])
    for name, symbol in given.items():
        if not isinstance(symbol, kind):
            raise TypeError(f"{name} is {type(symbol).__name__}, but x is {kind.__name__}; a stage must keep to one")
    input_names = INPUTS if given.keys().isdisjoint(MORE_INPUTS) else INPUTS + MORE_INPUTS
    inputs = [given.get(name, kind.sym(name, 0)) for name in input_names]
    if "du" in given and given["du"].shape != inputs[1].shape:
        raise ValueError(f"du has shape {given['du'].shape}, expected {inputs[1].shape} as u")
    if len(ca.symvar(ca.vertcat(*inputs))) != sum(len(ca.symvar(symbol)) for symbol in inputs):
        raise ValueError(f"{', '.join(given)} must not share a symbol")

    parts = {name: _expression(name, value, given) for name, value in expressions.items() if value is not None}
    for name, part in parts.items():
        _check_symbols(name, part, given)
        _check_shape(name, part, given)
    rates = _rates(inputs, given, parts, scheme)
    if "rate" in parts:
        parts.update(
            {"dynamics": kind.zeros(given["x"].shape)} if scheme.order else _integrate(inputs, parts, scheme.steps)
        )
    if "x_next" in given and "dynamics" not in parts:
        raise ValueError("x_next needs dynamics, which are then a residual that must vanish")
    parts.setdefault("cost", kind(0))
    names = (*OUTPUTS, "residuals") if parts.get("residuals", kind()).numel() else OUTPUTS
    return Functions(
        ca.Function("stage", inputs, [parts.get(name, kind(0, 1)) for name in names], input_names, names), rates
    )


def whole_function(functions: Functions, scheme: Scheme) -> Any:
    """To OUTPUTS, with the squares of the residuals in the cost, and with CasADi's own collocation."""
    function = functions.stage
    if function.n_out() == len(OUTPUTS) and not scheme.order:
        return function
    inputs = function.sx_in() if function.is_a("SXFunction") and not scheme.order else function.mx_in()
    cost, dynamics, equalities, inequalities, *residuals = function.call(inputs)
    if scheme.order:
        x, known, z = inputs[0], ca.vertcat(*inputs[1:6]), ca.vertcat(ca.MX(0, 1), *inputs[6:])
        system = dict(zip(("ode", "alg", "quad"), functions.rates.call(inputs), strict=True), x=x, z=z, p=known)
        options = {"number_of_finite_elements": scheme.steps, "interpolation_order": (scheme.order + 1) // 2}
        end = ca.integrator("radau", "collocation", system, 0, 1, options)(x0=x, z0=z, p=known)
        cost, dynamics = cost + ca.sum1(ca.vec(end["qf"])), end["xf"]
    cost += sum(ca.sumsqr(part) / 2 for part in residuals)
    return ca.Function("stage", inputs, [cost, dynamics, equalities, inequalities], function.name_in(), OUTPUTS)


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
        names = [one for one in names if one != "du" or len(names) == function.n_in()]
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
    if "z" in given:
        lengths["algebraic"] = given["z"].numel()
    if "x_next" in given:
        lengths["dynamics"] = given["x_next"].numel()
    if name in lengths and expression.numel() != lengths[name]:
        raise ValueError(f"{name} has shape {expression.shape}, expected {(lengths[name], 1)}")


def _rates(inputs: list[Any], given: Mapping[str, Any], parts: Mapping[str, Any], scheme: Scheme) -> Any:
    is_continuous = not parts.keys().isdisjoint(("rate", "dt", "cost_rate"))
    if is_continuous and ("rate" not in parts or "dt" not in parts or "dynamics" in parts or inputs[2].numel()):
        raise ValueError("continuous dynamics need both rate and dt, and neither dynamics nor x_next")
    if ("z" in given) != ("algebraic" in parts):
        raise ValueError("algebraic states need both the symbol z, and as many equations in algebraic")
    if "z" in given and ("x_next" in given or (is_continuous and not scheme.order)):
        raise ValueError("algebraic states need integrator='radau', or explicit dynamics")
    if not is_continuous and "z" not in given:
        return None
    none, dt = type(inputs[0])(0, 1), parts.get("dt", 1)
    return ca.Function(
        "rates", inputs, [dt * parts.get("rate", none), parts.get("algebraic", none), dt * parts.get("cost_rate", none)]
    )


def _integrate(inputs: list[Any], parts: Mapping[str, Any], steps: int) -> dict[str, Any]:
    """The classical Runge-Kutta method, on the state and on the cost's integral."""
    x, cost, dt = inputs[0], parts.get("cost", 0), parts["dt"] / steps
    rates = ca.Function("rates", inputs, [ca.vertcat(parts["rate"], parts.get("cost_rate", 0))])
    for _ in range(steps):
        slope = mean = ca.DM.zeros(x.numel() + 1)
        for reach, weight in ((0, 1 / 6), (1 / 2, 1 / 3), (1 / 2, 1 / 3), (1, 1 / 6)):
            slope = rates(x + reach * dt * slope[:-1, :], *inputs[1:])
            mean = mean + weight * slope
        x, cost = x + dt * mean[:-1, :], cost + dt * mean[-1]
    return {"dynamics": x, "cost": cost}
