"""Pickles, and the samples that every later release must open."""

import copy
import pickle
import pickletools
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxlq
from proxlq import nonlinear
from reference import assert_same_plan, double_integrator, dual, random_problem

SAMPLES = Path(__file__).parent / "samples"


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


def uneven_problem():
    p = random_problem(17, [2, 3, 2, 2], [2, 1, 2], [1, 0, 0, 1], [1, 1, 0, 1], implicit=True, limits=True, soft=True)
    return proxlq.Problem(**{**p, "r": [p["r"][0], None, p["r"][2]]})


@pytest.mark.parametrize("duplicate", [round_trip, copy.deepcopy])
def test_problems_and_solutions(duplicate):
    problem = uneven_problem()
    solution = proxlq.solve(problem)
    assert_same_plan(proxlq.solve(duplicate(problem)), solution, 0)
    twin = duplicate(solution)
    assert_same_plan(twin, solution, 0)
    assert_array_equal(dual(twin), dual(solution))
    assert (twin.status, twin.cost, twin.iterations) == (solution.status, solution.cost, solution.iterations)
    assert_array_equal(twin.gradient(u=twin.u)["x0"], solution.gradient(u=solution.u)["x0"])
    assert_same_plan(duplicate(proxlq.Solver(problem).solve()), solution)


def test_a_solver_points_to_its_problem():
    with pytest.raises(TypeError, match="its `problem` can"):
        pickle.dumps(proxlq.Solver(**double_integrator()))


def test_only_public_classes_and_plain_values_are_stored():
    stored = pickle.dumps(proxlq.solve_batch(**double_integrator(x0=np.eye(2)))[0])
    texts = {argument for _, argument, _ in pickletools.genops(stored) if isinstance(argument, str)}
    assert "proxlq" in texts
    assert not [text for text in texts if "numpy" in text or text.startswith("proxlq.")]


def test_a_later_format_is_refused():
    problem = uneven_problem()
    with pytest.raises(pickle.UnpicklingError, match="format 4, but this release reads up to format 3"):
        problem.__setstate__({**problem.__getstate__(), "format": 4})


def test_format_1():
    """Never write this sample again: add one for each new format."""
    sample = pickle.loads((SAMPLES / "format_1.pickle").read_bytes())
    problem, solution, batch = sample["problem"], sample["solution"], sample["batch"]
    assert problem.horizon == 3 and problem.blocks["r"][1] is None
    fresh = proxlq.solve(problem)
    assert solution.success and solution.cost == pytest.approx(fresh.cost)
    assert_same_plan(solution, fresh, 1e-7)
    for name in ("costate", "x_multiplier", "u_multiplier", "row_multiplier"):
        assert_allclose(np.concatenate(getattr(solution, name)), np.concatenate(getattr(fresh, name)), atol=1e-6)
    assert_allclose(solution.gradient(x=fresh.x)["x0"], fresh.gradient(x=fresh.x)["x0"], atol=1e-6)
    swing, plan = sample["nonlinear problem"], sample["nonlinear solution"]
    again = nonlinear.solve(swing)
    assert_same_plan(plan, again, 1e-4)
    assert_allclose(plan.p, again.p, atol=1e-4)
    assert nonlinear.solve(swing, warm_start=plan).iterations < again.iterations
    assert list(batch.status) == ["success", "not_finite"] and np.isnan(batch.u[1]).all()
    assert_same_plan(batch[0], proxlq.solve(**double_integrator(horizon=5, u_min=-1)), 1e-7)


def test_format_2():
    """One step of Gauss-Newton on the residual u**2 - 2, from u = 1."""
    problem = pickle.loads((SAMPLES / "format_2.pickle").read_bytes())
    assert nonlinear.solve(problem, real_time=True, max_iterations=1).u[0, 0] == pytest.approx(1.5)
    assert nonlinear.solve(problem).u[0, 0] == pytest.approx(2**0.5)


def test_a_failure_that_was_stored_in_the_names_of_cpp_reads_in_ours():
    batch = proxlq.solve_batch([[1.0]], [[1.0]], [[1.0]], [[1.0]], [[5.0]], horizon=2, u_min=-1, x_max=1)
    state = batch.__getstate__()
    state["outcomes"][0]["text"] = batch.message[0].replace("x_max", "x.upper")
    opened = proxlq.BatchSolution.__new__(proxlq.BatchSolution)
    opened.__setstate__(state)
    assert opened.message[0] == batch.message[0]
    assert "x_max[0] cannot hold" in opened.message[0]


def test_stages_that_casadi_3_7_wrote():
    """Their dynamics call casadi.solve: directly, inside an RK4 step, and inside a map."""
    direct, integrated, mapped = pickle.loads((SAMPLES / "casadi_3_7.pickle").read_bytes())
    for stored, stage in zip((direct, integrated), stages_with_a_solve(), strict=False):
        problems = (nonlinear.Problem(one, None, [1], horizon=4) for one in (pickle.loads(stored), stage))
        assert_same_plan(*map(nonlinear.solve, problems), 1e-9)
    if not ca.__version__.startswith("3.7"):
        with pytest.raises(pickle.UnpicklingError, match=r"another release of CasADi.*inner function"):
            pickle.loads(mapped)


def stages_with_a_solve():
    x, u = ca.MX.sym("x"), ca.MX.sym("u")
    push = ca.solve(ca.blockcat(2 + x * x, 0.1, 0.1, 3), ca.vertcat(u, u))[0]
    twice = ca.Function("push", [x, u], [push]).map(2)
    motions = {"dynamics": x + 0.1 * push}, {"rate": push, "dt": 0.1}, {"dynamics": x + ca.sum2(twice(x, u))}
    return [nonlinear.Stage(x, u, cost=x * x + u * u, **motion) for motion in motions]
