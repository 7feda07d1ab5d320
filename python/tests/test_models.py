"""Nonlinear stages with stiff rates, algebraic states and moves."""

import pickle
import warnings
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxlq
from proxlq import nonlinear as nl

x, u, du, z, p = (ca.SX.sym(name) for name in ("x", "u", "du", "z", "p"))


def lag(horizon=10, **more):
    stage = nl.Stage(x, u, rate=30 * (u - x), dt=0.1, cost=(x - 1) ** 2 + 0.01 * u**2, u_min=-2, u_max=2, **more)
    return nl.Problem(stage, nl.Stage(x, cost=(x - 1) ** 2), [0], horizon=horizon)


def tank(**more):
    """Its outflow z is the root of its level, and both its cost and a limit read that."""
    algebraic = {"z": z, "algebraic": z**2 - x}
    stage = nl.Stage(
        x,
        u,
        du=du,
        rate=u - z,
        dt=0.5,
        integrator="radau",
        cost_rate=(z - 1.5) ** 2,
        cost=0.1 * du**2,
        inequalities=z - 1.45,
        du_max=0.3,
        **algebraic,
        **more,
    )
    return nl.Problem(stage, nl.Stage(x, cost=(z - 1.4) ** 2, **algebraic), [1], horizon=12, u_previous=[1])


def test_an_unstable_step_warns_once_and_not_in_real_time():
    solver = nl.Solver(pickle.loads(pickle.dumps(lag())), compile=False)
    with pytest.warns(UserWarning, match="integrator='radau'"):
        solver.solve()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solver.solve()
        nl.solve(lag(), real_time=True, max_iterations=1)
        for cure in ({"steps": 20}, {"integrator": "radau", "steps": 4}):
            assert_allclose(nl.solve(lag(**cure)).u[0], 1.04141, atol=1e-4)


def test_a_failure_on_a_stiff_model_names_the_cure():
    stage = nl.Stage(x, u, rate=1e4 * (u - x**3), dt=0.1, cost=(x - 1) ** 2 + u**2)
    with pytest.raises(proxlq.SolveError, match="radau"):
        nl.solve(nl.Problem(stage, None, [2], horizon=10))


@pytest.mark.parametrize(("order", "scheme"), [(4, {}), *((k, {"integrator": "radau", "order": k}) for k in (1, 3, 5))])
def test_the_state_and_the_integral_have_the_integrators_order(order, scheme):
    def errors(steps):
        stage = nl.Stage(x, u, rate=-x * ca.sqrt(x), cost_rate=x, dt=2, steps=steps, cost=u**2, **scheme)
        plan = nl.solve(nl.Problem(stage, None, [1], horizon=1), tolerance=1e-12)
        return np.abs([plan.x[1, 0] - 1 / 4, plan.cost - 1])

    assert np.all(np.log2(errors(16) / errors(32)) > order - 0.3)


def test_algebraic_states_and_moves_give_the_answer_of_ipopt():
    plan = nl.solve(tank(), tolerance=1e-9)
    step = nl.Stage(x, u, rate=u - ca.sqrt(x), dt=0.5, integrator="radau", cost_rate=(ca.sqrt(x) - 1.5) ** 2).function
    opti = ca.Opti()
    levels, flows = opti.variable(13), opti.variable(12)
    moves, cost = ca.diff(ca.vertcat(1, flows)), (ca.sqrt(levels[12]) - 1.4) ** 2
    for t in range(12):
        end = step(x=levels[t], u=flows[t])
        cost += end["cost"] + 0.1 * moves[t] ** 2
        opti.subject_to([levels[t + 1] == end["dynamics"], levels[t] <= 1.45**2, moves[t] <= 0.3])
    opti.subject_to(levels[0] == 1)
    opti.minimize(cost)
    opti.set_initial(opti.x, 1)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    assert_allclose(plan.u[:, 0], opti.solve().value(flows), atol=1e-5)
    assert plan.iterations < 25 and plan.du_multiplier[0, 0] > 0
    assert plan.x.shape == plan.costate.shape == (13, 1) and plan.row_multiplier.shape == (12, 1)


def test_a_guess_picks_the_root_and_a_missing_root_is_named():
    def cost(level, **guess):
        stage = nl.Stage(x, u, z=z, algebraic=z**2 - x, dynamics=x, cost=z + u**2, **guess)
        return nl.solve(nl.Problem(stage, None, [level], horizon=1)).cost

    assert_allclose([cost(4), cost(4, z_guess=-3)], [2, -2])
    with pytest.raises(proxlq.SolveError, match="algebraic equations found no solution"):
        cost(-4)


def test_a_temperature_is_found_without_a_guess():
    stage = nl.Stage(
        x,
        u,
        z=z,
        algebraic=ca.exp(9.2 - 2790 / (z - 50)) - x,
        rate=u + 350 - z,
        dt=0.1,
        integrator="radau",
        cost=(z - 360) ** 2,
    )
    plan = nl.solve(nl.Problem(stage, nl.Stage(x, cost=(x - 1) ** 2), [1], horizon=3))
    assert_allclose(plan.x[1], np.exp(0.2), atol=1e-5)


def test_a_runaway_within_a_step_is_named():
    stage = nl.Stage(x, u, rate=ca.exp(x), dt=1, integrator="radau", cost=u**2)
    with pytest.raises(proxlq.SolveError, match="more steps"):
        nl.solve(nl.Problem(stage, None, [1], horizon=1))


@pytest.mark.parametrize("options", [{}, {"real_time": True, "max_iterations": 1}])
def test_a_loop_keeps_its_moves_within_limits_that_change(options):
    solver = nl.Solver(lag(integrator="radau", du_min=-0.2, du_max=0.2), compile=False)
    state = solver.solve().x[0]
    solver.set_options(**options)
    for more, expected in [({}, 0.2), ({}, 0.4), ({"du_max": 0.05}, 0.45), ({"u_previous": [0.1]}, 0.15), ({}, 0.2)]:
        plan = solver.solve(state, **more)
        assert_allclose(plan.u[0], expected, atol=1e-6)
        assert solver.feedback(0).shape == (1, 1)
        state = plan.x[1]
        solver.shift()
    assert_allclose(solver.solve(state, warm_start=pickle.loads(pickle.dumps(plan))).u[0], 0.25, atol=1e-6)


def test_a_step_has_the_true_multipliers_where_equalities_fix_a_weightless_control():
    stage = nl.Stage(x, [u, z], dynamics=z, equalities=3 * z - x - u - 1, cost=(x**2 + u**2) / 2)
    plan = nl.solve(nl.Problem(stage, nl.Stage(x, cost=x**2 / 2), [2], horizon=4), real_time=True, max_iterations=1)
    exact = proxlq.solve([[0]], [[0, 1]], [[1]], np.diag([1, 0]), [2], horizon=4, C=[[-1]], D=[[-1, 3]], h=[-1])
    assert_allclose(np.c_[plan.u, plan.multiplier], np.c_[exact.u, exact.multiplier], atol=1e-9)


def test_a_relaxed_step_keeps_the_rate_limit():
    problem = lag(integrator="radau", du_max=0.01, x_min=0.5)
    plan = nl.solve(problem, real_time=True, max_iterations=1)
    assert plan.relaxed and plan.u[0, 0] <= 0.01


def test_moves_beside_parameters_and_implicit_dynamics():
    following, end = ca.SX.sym("next"), nl.Stage(x, p=p, cost=p, equalities=x - 1)
    for dynamics in (
        {"rate": u, "dt": p / 4, "integrator": "radau"},
        {"x_next": following, "dynamics": x + p / 4 * u - following},
    ):
        stage = nl.Stage(x, u, p=p, du_max=0.1, **dynamics)
        plan = nl.solve(nl.Problem(stage, end, [0], horizon=4, p_min=0, p_guess=1))
        assert_allclose([*plan.u[:, 0], *plan.p], [0.1, 0.2, 0.3, 0.4, 4], atol=1e-4)


def test_the_sample_of_format_3_opens_whole():
    problem, stored, plant = pickle.loads((Path(__file__).parent / "samples" / "format_3.pickle").read_bytes())
    assert_allclose(nl.solve(problem, warm_start=stored).u, nl.solve(tank(z_guess=1)).u, atol=1e-4)
    assert stored.du_multiplier[0, 0] > 0 and "dt 0.5" in repr(plant)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"integrator": "cvodes"}, "'rk4' or 'radau'"),
        ({"steps": 0}, "steps is 0"),
        ({"order": 4, "integrator": "radau"}, "1, 3 or 5"),
        ({"z": z, "algebraic": z - x}, "need integrator='radau'"),
        ({"z": z, "integrator": "radau"}, "need both"),
        ({"du": ca.SX.sym("du", 2)}, "du has shape"),
    ],
)
def test_a_wrong_model_is_refused_by_name(more, words):
    with pytest.raises(ValueError, match=words):
        lag(**more)
