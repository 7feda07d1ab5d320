"""The solver object: updates, shifts, warm starts and gains."""

import gc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxlq
from reference import assert_same_plan, double_integrator, random_problem


@pytest.mark.parametrize("limits", [False, True])
def test_each_update_equals_a_fresh_solve(limits):
    sizes = ([4] * 7, [3] * 6, [1] * 7, [2] * 7 if limits else None)
    p, other = (random_problem(seed, *sizes, implicit=True, limits=limits, soft=True) for seed in (8, 9))
    solver = proxlq.Solver(**p, tolerance=1e-11)
    for name in sorted(set(p) - {"S"}, key=lambda name: (name.endswith("_max"), name)):
        p[name] = np.array(other[name])
        if name in "QR":
            p[name] += 3 * np.eye(p[name].shape[-1])
        if name.endswith("_min"):
            p[name] = np.minimum(p[name], p[name.replace("min", "max")])
        assert_same_plan(solver.solve(**{name: p[name]}), proxlq.solve(**p, tolerance=1e-11), 1e-7)


def test_an_update_may_bring_a_new_block():
    p = double_integrator()
    solver = proxlq.Solver(**p)
    solver.solve()
    for changes in ({"q": [1, 0]}, {"Qf": 9 * np.eye(2)}, {"Q": 2 * np.eye(2)}, {"E": -1.1 * np.eye(2)}, {"u_min": -1}):
        p.update(changes)
        solver.update(**changes)
        assert_same_plan(solver.solve(), proxlq.solve(**p))
    solver.update(stage=-2, u_max=-0.5)
    assert solver.solve().u[18, 0] == -0.5
    assert_same_plan(solver.solve(), proxlq.solve(solver.problem))


@pytest.mark.parametrize("nu", [[2] * 5, [2, 1, 3, 0, 2]])
def test_shift_turns_the_stages(nu):
    p = random_problem(10, [3] * 6, nu, ng=[1, 0, 2, 1, 1, 2], limits=True, soft=True)
    solver = proxlq.Solver(**p)
    for cycle in range(7):
        solver.solve()
        p = {name: v if name == "x0" else [*v[1:5], v[0], *v[5:]] for name, v in p.items()}
        p["r"][-1] = p["r"][-1] + cycle
        solver.shift(r=p["r"][-1])
        assert_same_plan(solver.solve(), proxlq.solve(**p), 1e-7)
    assert_same_plan(proxlq.solve(solver.problem), proxlq.solve(**p), 0)


def test_warm_starts_save_iterations():
    p = double_integrator(u_min=-1, u_max=1, horizon=60)
    solver, x, warm, cold = proxlq.Solver(**p), p["x0"], 0, 0
    for _ in range(15):
        plan, fresh = solver.solve(x), proxlq.solve(**{**p, "x0": x})
        assert_same_plan(plan, fresh, 1e-7)
        warm, cold, x = warm + plan.iterations, cold + fresh.iterations, plan.x[1]
        solver.shift()
    assert warm < cold / 2
    first = proxlq.solve(**p)
    assert solver.solve(p["x0"], R=p["R"], warm_start=False).iterations == first.iterations > 1
    assert proxlq.solve(**p, warm_start=first).iterations == 1
    with pytest.raises(ValueError, match=r"warm_start.x has shape \(61, 2\), expected \(21, 2\)"):
        proxlq.solve(**double_integrator(), warm_start=first)


@pytest.mark.parametrize("limits", [{}, {"u_min": -1, "u_max": 1}])
def test_gains_predict_a_nearby_plan(limits):
    solver = proxlq.Solver(**double_integrator(q=[0.3, 0], **limits))
    plan = solver.solve()
    K, k = solver.feedback(), solver.feedforward()
    assert_array_equal(solver.feedback(-1), K[19])
    assert (K[0] == 0).all() == bool(limits)
    nearby = solver.solve(plan.x[0] + 1e-3)
    assert_allclose(nearby.u, k + np.einsum("tij,tj->ti", K, nearby.x[:-1]), atol=1e-7)


def test_gains_are_never_stale():
    solver = proxlq.Solver(**double_integrator())
    for spoil in (lambda: None, solver.shift, lambda: solver.update(R=2)):
        spoil()
        with pytest.raises(RuntimeError, match="needs a successful solve"):
            solver.feedback(0)
        solver.solve()
    with pytest.raises(IndexError):
        solver.feedback(20)


@pytest.mark.parametrize("limits", [{}, {"u_min": -1}])
def test_refusals_and_failures_leave_the_solver_sound(limits):
    p = double_integrator(**limits)
    solver = proxlq.Solver(**p)
    plan = solver.solve()
    for call in (solver.update, solver.solve, solver.shift):
        with pytest.raises(ValueError, match=r"R has shape \(2, 2\), expected \(1, 1\)"):
            call(A=np.eye(2), R=np.eye(2))
    with pytest.raises(TypeError, match="u_min is None"):
        solver.update(u_min=None)
    with pytest.raises(ValueError, match="Cf cannot be added"):
        solver.update(Cf=np.eye(2))
    with pytest.raises(proxlq.SolveError):
        solver.solve([np.nan, 0])
    with pytest.raises(ValueError, match="not symmetric"):
        solver.solve(Q=[[1, 1], [0, 1]])
    assert_same_plan(solver.solve(p["x0"], Q=p["Q"]), plan)


def test_what_the_sizes_forbid():
    p = random_problem(19, [2, 3, 3], [1, 1])
    with pytest.raises(ValueError, match="they have 2, 3 and 3"):
        proxlq.Solver(**p).shift()
    with pytest.raises(ValueError, match=r"x0 has shape \(1,\), expected \(2,\)"):
        proxlq.Solver(**p).solve(np.ones(1))
    with pytest.raises(ValueError, match="not by both"):
        proxlq.Solver(**{**p, "x0": None}, G0=np.eye(2)).solve(np.ones(2))


def test_options_can_change():
    solver = proxlq.Solver(**double_integrator(u_min=-1, u_max=1), max_iterations=1, allow_partial=True)
    assert solver.solve(R=0.1).status == "out_of_iterations"
    solver.set_options(max_iterations=None, threads=2)
    assert solver.solve().success


def test_results_outlive_the_solver_and_its_inputs():
    solver = proxlq.Solver(**double_integrator())
    u, K = solver.solve().u, solver.feedback(0)
    kept = u.copy(), K.copy()
    solver.solve([5, 5], R=7)
    del solver
    gc.collect()
    proxlq.solve(**double_integrator(R=3))
    assert_array_equal(u, kept[0])
    assert_array_equal(K, kept[1])


def cart(**blocks):
    return {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "Q": np.eye(2), "R": 0.1, "horizon": 20, **blocks}


def test_a_solver_keeps_its_work_until_a_matrix_changes():
    p = cart(x0=[2, 0], u_min=-1, u_max=1, x_min=[0, -0.5], q=[1, 0])
    solver = proxlq.Solver(**p)
    fresh = proxlq.solve(**p)
    assert solver.solve().iterations < fresh.iterations
    for weight in (0.2, 0.3):
        p["R"] = weight
        assert_same_plan(solver.solve(R=weight), proxlq.solve(**p), 1e-6)
        for _ in range(3):
            plan = solver.solve(warm_start=False)
            assert_same_plan(plan, proxlq.solve(**p), 1e-6)
        assert plan.iterations < fresh.iterations


@pytest.mark.parametrize(
    "frozen",
    [
        {"u_min": [-1] * 5 + [0] * 15, "u_max": [1] * 5 + [0] * 15},
        {"B": [[[0.005], [0.1]]] * 5 + [[[0], [0]]] * 15, "u_min": -1},
        {"B": [[[0.005], [0.1]]] * 5 + [np.zeros((2, 0))] * 15, "R": [[[0.1]]] * 5 + [np.zeros((0, 0))] * 15},
        {"D": [None] * 5 + [[[1]]] * 15, "u_min": -1},
    ],
)
def test_a_control_horizon_stays_where_it_is(frozen):
    stacked = {name: np.array(v, float)[:, None] if name[0] == "u" and np.ndim(v) else v for name, v in frozen.items()}
    p = cart(x0=[2, 0], **stacked)
    solver = proxlq.Solver(**p)
    for _ in range(8):
        plan = solver.solve(p["x0"])
        assert_same_plan(plan, proxlq.solve(**p), 1e-6)
        p["x0"] = plan.x[1]
        solver.shift(stages=False)
    with pytest.warns(UserWarning, match=r"shift\(stages=False\)"):
        proxlq.Solver(**p).shift()
    proxlq.Solver(**p).shift(stages=True)


def test_a_shift_of_the_plan_alone_is_a_warm_start_and_takes_blocks():
    p = cart(x0=[4, 0], u_min=-1, u_max=1, horizon=60)
    moved, turned = proxlq.Solver(**p), proxlq.Solver(**p)
    x = moved.solve().x[1]
    turned.solve()
    moved.shift(stages=False, R=0.2, u_max=-0.25)
    turned.shift(R=0.2, u_max=-0.25)
    plan, expected = moved.solve(x), turned.solve(x)
    assert_same_plan(plan, expected, 1e-9)
    assert plan.iterations == expected.iterations and plan.u[-1, 0] == -0.25


def test_a_limit_may_be_soft_on_one_side():
    p = {"A": 0, "B": 1, "Q": 0, "R": 1, "x0": [0], "horizon": 1, "u_min": -1, "u_max": 1, "u_max_soft_linear": 0.5}
    solver = proxlq.Solver(**p)
    plan = solver.solve(r=-3)
    assert_allclose([plan.u[0, 0], plan.cost], [2.5, 2.5**2 / 2 - 7.5 + 0.75])
    assert solver.solve(r=3).u[0, 0] == -1
    assert_allclose(solver.solve(u_min_soft_quadratic=3).u, -1.5)
    gradient = proxlq.solve(solver.problem).gradient(u=[[1]])
    assert_allclose([gradient["u_min_soft_quadratic"].sum(), gradient["u_max_soft_linear"].sum()], [0.125, 0])
    with pytest.raises(ValueError, match="entry 0 of u_max_soft_linear"):
        solver.solve(u_max_soft_linear=-1)
