"""Reads a serialized function, which another release of CasADi may have written.

A stored MX function holds the layout of its work vector. Where an operation has since come to need more of it, as
`solve` did in CasADi 3.8, the operation overwrites its neighbours. The graph is sound, so it is laid out anew.
"""

from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

import casadi as ca


def read_function(stored: str) -> Any:
    try:
        function = ca.Function.deserialize(stored)
    except RuntimeError as error:
        raise UnpicklingError(
            f"CasADi {ca.__version__} cannot read this stage; a later one may have written it"
        ) from error
    if not function.is_a("MXFunction") or not _stale_parts(function):
        return function
    is_foreign = function.serialize() != stored
    inputs = function.mx_in()
    outputs = _graph(function, inputs)
    with suppress(RuntimeError):  # A function that is never to be inlined.
        while calls := _stale_calls(_like(function, inputs, outputs)):
            outputs = _inlined(outputs, calls[-1])
    function = _like(function, inputs, outputs)
    if is_foreign and (stale := _stale_parts(function)):
        raise UnpicklingError(
            f"another release of CasADi wrote this stage, and {ca.__version__} would run its inner function "
            f"{stale[0].name()} wrongly. Load it under the CasADi that wrote it, or build the stage anew"
        )
    return function


def _nodes(function: Any, operation: int) -> list[Any]:
    steps = range(function.n_instructions())
    return [function.instruction_MX(k) for k in steps if function.instruction_id(k) == operation]


def _graph(function: Any, arguments: list[Any]) -> list[Any]:
    return list(function.call(arguments, True, False))


def _like(function: Any, inputs: list[Any], outputs: list[Any]) -> Any:
    names = function.name_in(), function.name_out()
    return ca.Function("stage", inputs, outputs, *names, {"allow_duplicate_io_names": True})


def _is_stale(function: Any) -> bool:
    inputs = function.mx_in()
    try:
        return bool(_like(function, inputs, _graph(function, inputs)).sz_w() > function.sz_w())
    except RuntimeError:
        return bool(_nodes(function, ca.OP_SOLVE))


def _stale_parts(function: Any) -> list[Any]:
    return [part for part in (function, *function.find_functions(-1)) if part.is_a("MXFunction") and _is_stale(part)]


def _stale_calls(function: Any) -> list[Any]:
    calls = _nodes(function, ca.OP_CALL)
    return [call for call in calls if call.which_function().is_a("MXFunction") and _stale_parts(call.which_function())]


def _inlined(outputs: list[Any], call: Any) -> list[Any]:
    """With the graph of one inner function in place of its call."""
    inner = call.which_function()
    results = [call.get_output(i) for i in range(inner.n_out())]
    return list(ca.graph_substitute(outputs, results, _graph(inner, [call.dep(i) for i in range(call.n_dep())])))
