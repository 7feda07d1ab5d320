"""Nonlinear MPC: the real-time iteration, residuals, and what may change between cycles."""

import pickle

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxlq
from proxlq import nonlinear
from proxlq.nonlinear import Problem, Stage

A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
REAL_TIME = {"real_time": True, "max_iterations": 1}
x, u, goal = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("goal")


def cart(**options):
    limits = {"u_min": -1, "u_max": 1, "x_max": [np.inf, 2]}
    stage = Stage(x, u, data=goal, dynamics=ca.DM(A) @ x + ca.DM(B) @ u, residuals=[x[0] - goal, x[1], u], **limits)
    problem = Problem(stage, Stage(x, data=goal, residuals=[x[0] - goal, x[1]]), [3, 0], horizon=10, data=0)
    solver = nonlinear.Solver(problem, compile=False, tolerance=1e-9)
    solver.solve()
    solver.set_options(**options)
    return solver


def optimum(x0, goals=0, **limits):
    q = np.outer(-np.broadcast_to(goals, 11), [1, 0])
    limits = {"u_min": -1, "u_max": 1, **limits}
    return proxlq.solve(A, B, np.eye(2), [[1.0]], x0, horizon=10, q=q[:10], Qf=np.eye(2), qf=q[10], **limits).u


def swing(kind, as_residuals):
    x, u = kind.sym("x", 2), kind.sym("u")
    r = ca.vertcat(4 * ca.sin(x[0] / 2), x[1] * ca.cos(u), u)
    cost = {"residuals": r, "cost": u / 10} if as_residuals else {"cost": ca.sumsqr(r) / 2 + u / 10}
    stage = Stage(x, u, rate=[x[1], u + ca.sin(x[0])], dt=0.1, u_min=-1, u_max=1, **cost)
    return Problem(stage, None, [1, 0], horizon=20)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_residuals_are_a_cost_with_its_exact_hessian_in_a_full_solve(kind):
    squares, plain = swing(kind, True), swing(kind, False)
    solution, expected = nonlinear.solve(squares), nonlinear.solve(plain)
    assert solution.cost == pytest.approx(expected.cost) and abs(solution.iterations - expected.iterations) <= 1
    assert nonlinear.solve(squares, gauss_newton=True).cost == pytest.approx(expected.cost)
    point = [1, 2], 0.3, [], [], []
    assert float(squares.stages[0].function(*point)[0]) == pytest.approx(float(plain.stages[0].function(*point)[0]))
    assert_array_equal(nonlinear.solve(pickle.loads(pickle.dumps(squares))).u, solution.u)


def test_a_real_time_step_has_the_gauss_newton_hessian():
    y = ca.SX.sym("y")
    stage = Stage(y, u, dynamics=y, residuals=u**2 - 2)
    plan = nonlinear.solve(Problem(stage, None, [0], horizon=1, u_guess=1), **REAL_TIME)
    assert plan.u[0, 0] == pytest.approx(1.5) and plan.status == "out_of_iterations" and not plan.relaxed


def test_contradictory_limits_give_the_control_that_violates_them_least():
    plan = cart(**REAL_TIME).solve([-30, 2.25])
    assert plan.relaxed and "stage 1" in plan.message and "contradict" in plan.message
    assert_allclose(plan.u[:2], -1)
    assert pickle.loads(pickle.dumps(plan)).relaxed


def test_the_two_phases():
    solver = cart(**REAL_TIME)
    solver.shift()
    solver.prepare(data=1)
    plan = solver.solve([2, 0.5])
    assert plan.function_time == 0 and np.isnan(plan.cost)
    assert_allclose(plan.u, optimum([2, 0.5], 1), atol=1e-7)
    for change, expected in [({"data": 2}, optimum([2, 0], 2)), ({"u_min": 0.5}, optimum([2, 0], 2, u_min=0.5))]:
        solver.prepare()
        assert_allclose(solver.solve([2, 0], **change).u, expected, atol=1e-7)
    solver.set_options(mu=1e-3)
    with pytest.raises(ValueError, match="needs real_time, an iteration, and no mu"):
        solver.prepare()
    with pytest.raises(RuntimeError, match="call solve first"):
        nonlinear.Solver(swing(ca.SX, True), compile=False, **REAL_TIME).prepare()


@pytest.mark.parametrize("options", [{}, REAL_TIME])
def test_limits_change_for_all_stages_or_one_and_to_infinity(options):
    solver, lower = cart(**options), np.full((10, 1), -0.5)
    assert_allclose(solver.solve(u_min=-0.5).u, optimum([3, 0], u_min=lower), atol=1e-6)
    solver.update(stage=1, u_min=-np.inf)
    lower[1] = -np.inf
    assert_allclose(solver.solve().u, optimum([3, 0], u_min=lower), atol=1e-6)
    solver.shift(u_min=0.25)
    assert_allclose(solver.solve().u, optimum([3, 0], u_min=np.r_[lower[1:], [[0.25]]]), atol=1e-6)
    solver.update(u_min=lower, u_soft_quadratic=3)
    assert_allclose(solver.solve().u, optimum([3, 0], u_min=lower, u_soft_quadratic=3), atol=1e-6)
    solver.update(stage=-1, x_min=[-np.inf, 0.125])
    assert solver.solve().x[-1, 1] == pytest.approx(0.125)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"u_min": 2, "data": 5}, ValueError, "stage 0: entry 0 has no value left"),
        ({"u_min": 0, "x_max": [1, 2, 3]}, ValueError, "x_max has shape"),
        ({"u_max": None}, TypeError, "make it infinite"),
        ({"g_max": 1}, ValueError, "no stage has inequalities"),
        ({"stage": 10, "u_max": 1}, ValueError, "stage 10 has no u"),
        ({"stage": 11, "data": 1}, IndexError, "out of range"),
        ({"umax": 1}, TypeError, "unexpected keyword"),
    ],
)
def test_a_refused_update_changes_nothing(change, error, text):
    solver = cart()
    with pytest.raises(error, match=text):
        solver.update(**change)
    with pytest.raises(ValueError, match="data has shape"):
        solver.shift(data=[1, 2])
    assert solver.solve().iterations == 0


def test_a_shift_takes_the_data_of_the_new_stage():
    solver, goals = cart(), np.arange(11.0)
    solver.update(data=goals[:, None])
    solver.shift(data=-20)
    assert_allclose(solver.solve().u, optimum([3, 0], np.r_[goals[1:10], -20, 10]), atol=1e-6)


def test_a_shift_of_the_plan_leaves_the_stages():
    solver, upper = cart(), np.r_[[[1.0]] * 3, [[0.0]] * 7]
    before = solver.solve(u_min=-upper, u_max=upper)
    solver.shift(stages=False)
    solver.set_options(max_iterations=0, real_time=True)
    assert_array_equal(solver.solve(before.x[1]).x[:10], before.x[1:])
    solver.set_options(max_iterations=100, real_time=False)
    assert_allclose(solver.solve().u, optimum(before.x[1], u_min=-upper, u_max=upper), atol=1e-6)
