"""Nonlinear problems, against their reference costs, the QP solver, closed forms and CasADi's own evaluation."""

import pickle
import re

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxlq
from classic import CLASSICS
from proxlq import nonlinear
from proxlq.nonlinear import Problem, Stage
from reference import assert_same_plan, double_integrator, dual, random_problem
from transcription import Transcription, rescaled

x, u, p = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("p")
SWING = [x[1], u - 9.81 * ca.sin(x[0])]


def pendulum(**changes):
    stage = Stage(x, u, rate=SWING, dt=0.05, cost=ca.sumsqr(x) + u**2 / 10, u_min=-3, u_max=3)
    return Problem(stage, Stage(x, cost=10 * ca.sumsqr(x)), **{"x0": [1, 0], "horizon": 30, **changes})


def stages_of(q, kind=ca.SX):
    """The stages of a random problem from reference.py."""
    n, stages = len(q["A"]), []
    for t in range(n + 1):
        x, u, y = (kind.sym("z", size) for size in (len(q["q"][t]), *(q["B"][t].shape[::-1] if t < n else (0, 0))))
        at = {name: ca.DM(value[t]) for name, value in q.items() if name != "x0" and t < len(value)}
        parts = {name: value[t] for name, value in q.items() if name[1:2] == "_" and t < len(value)}
        parts.update(cost=x.T @ at["Q"] @ x / 2 + at["q"].T @ x)
        parts.update(equalities=at["C"] @ x + at["h"], inequalities=at["Gx"] @ x)
        if t < n:
            parts["cost"] += x.T @ at["S"] @ u + u.T @ at["R"] @ u / 2 + at["r"].T @ u
            parts["equalities"] += at["D"] @ u
            parts["inequalities"] += at["Gu"] @ u
            parts.update(u=u, dynamics=at["A"] @ x + at["B"] @ u + at["f"])
            if "E" in q:
                parts.update(x_next=y, dynamics=parts["dynamics"] + at["E"] @ y)
        stages.append(Stage(x, **parts))
    return stages


@pytest.mark.parametrize("name", CLASSICS)
def test_classic_problems(name):
    build, reference = CLASSICS[name]
    problem = build()
    solution, nlp = nonlinear.solve(problem), Transcription(problem)
    cost, violation = nlp.cost_and_violation(nlp.unknowns_of(solution))
    assert solution.success and violation < 1e-5
    assert cost == pytest.approx(reference, rel=1e-4) and solution.cost == pytest.approx(cost)


def test_other_units_keep_the_cost():
    build, reference = CLASSICS["moon_lander"]
    assert nonlinear.solve(rescaled(build(), np.random.default_rng(0))).cost == pytest.approx(reference, rel=1e-4)


@pytest.mark.parametrize(("kind", "soft", "implicit"), [(ca.SX, False, False), (ca.MX, True, True)])
def test_a_qp_has_the_qp_solvers_answer(kind, soft, implicit):
    sizes = [3, 4, 2, 3, 3], [2, 3, 2, 3], [1, 2, 1, 1, 1], [2, 1, 1, 2, 1]
    q = random_problem(18, *sizes, limits=True, soft=soft, implicit=implicit)
    *stages, terminal = stages_of(q, kind)
    ours, theirs = nonlinear.solve(Problem(stages, terminal, q["x0"]), tolerance=1e-9), proxlq.solve(**q)
    assert_same_plan(ours, theirs, 1e-6)
    assert ours.cost == pytest.approx(theirs.cost)
    assert_allclose(dual(ours), dual(theirs), atol=1e-5)
    for name in ("x_multiplier", "u_multiplier", "row_multiplier", "terminal_row_multiplier"):
        assert_allclose(np.hstack(getattr(ours, name)), np.hstack(getattr(theirs, name)), atol=1e-5)


def test_feedback_is_the_riccati_gain():
    q = double_integrator()
    stage = Stage(x, u, dynamics=q["A"] @ x + q["B"] @ u, cost=ca.sumsqr(x) / 2 + u**2 / 20)
    ours = nonlinear.Solver(Problem(stage, Stage(x, cost=ca.sumsqr(x) / 2), q["x0"], horizon=20))
    theirs = proxlq.Solver(**q)
    with pytest.raises(RuntimeError, match="needs a successful solve"):
        ours.feedback(0)
    assert_same_plan(ours.solve(), theirs.solve(), 1e-6)
    assert_allclose(ours.feedback(), theirs.feedback(), atol=1e-5)


def test_parameters_and_free_states():
    """A cart that may choose its first speed and its time: it starts at the limit of 2, and needs half a second."""
    motion = Stage(x, u, p=p, rate=[x[1], u], dt=p / 10, cost=u**2, x_max=[np.inf, 2])
    arrival = Stage(x, p=p, cost=p, equalities=x[0] - 1, x_max=[np.inf, 2])
    solution = nonlinear.solve(Problem(motion, arrival, [0, 0], horizon=10, free_states=[1], p_min=0.1, p_guess=1))
    assert_allclose([*solution.x[0], *solution.p], [0, 2, 0.5], atol=1e-4)
    solver = nonlinear.Solver(Problem(motion, arrival, [0, 0], horizon=10, free_states=[-1], p_min=0.8, p_guess=1))
    for _ in range(2):
        slow = solver.solve()
        assert_allclose([*slow.x[0], *slow.p, *slow.p_multiplier], [0, 1.25, 0.8, -1], atol=1e-4)
        solver.shift()


def test_a_loop_follows_its_data():
    target = ca.SX.sym("target")
    stage = Stage(x, u, data=target, rate=SWING, dt=0.05, cost=100 * (x[0] - target) ** 2 + u**2 / 100)
    path = 0.3 * np.sin(0.1 * np.arange(80))[:, None]
    solver = nonlinear.Solver(Problem(stage, None, [0, 0], horizon=20, data=path[:20]))
    state = solver.solve().x[0]
    solver.set_options(max_iterations=1, real_time=True, gauss_newton=True)
    for cycle in range(60):
        plan = solver.solve(state, data=path[cycle : cycle + 20])
        state = stage.function(x=state, u=plan.u[0])["dynamics"]
        solver.shift()
    assert plan.iterations == 1 and abs(float(state[0]) - path[60, 0]) < 0.01


def test_warm_starts_and_guesses():
    solver = nonlinear.Solver(pendulum(), compile=False)
    cold = solver.solve()
    assert solver.solve().iterations <= 1 and nonlinear.solve(pendulum(), warm_start=cold).iterations <= 1
    assert_same_plan(solver.solve(warm_start=False), cold, 0)
    assert_same_plan(solver.solve(u_guess=1), nonlinear.solve(pendulum(u_guess=np.ones((30, 1)))), 0)
    assert_same_plan(nonlinear.solve(pendulum(), threads=2), cold, 1e-5)
    with pytest.raises(TypeError, match="this kind of problem"):
        solver.solve(warm_start=proxlq.solve(**double_integrator(horizon=30)))


def test_failures_raise_and_leave_the_plan():
    solver = nonlinear.Solver(pendulum())
    plan = solver.solve()
    with pytest.raises(proxlq.SolveError) as caught:
        solver.solve([np.nan, 0])
    assert caught.value.status == "not_finite"
    assert_same_plan(solver.solve([1, 0]), plan, 1e-6)
    with pytest.raises(proxlq.SolveError, match="allow_partial"):
        nonlinear.solve(pendulum(), max_iterations=1)
    assert nonlinear.solve(pendulum(), max_iterations=1, allow_partial=True).status == "out_of_iterations"
    with pytest.raises(proxlq.SolveError) as caught:
        nonlinear.solve(Problem(pendulum().stages[:3], Stage(x, equalities=x[0] - 3), [0, 0]))
    assert caught.value.status == "infeasible"


def test_functions_stand_for_expressions():
    rate = ca.Function("rate", [x, u], [ca.vertcat(*SWING)])
    cost = ca.Function("cost", [u, x], [ca.sumsqr(x) + u**2 / 10], ["u", "x"], ["cost"])
    y, v = ca.MX.sym("y", 2), ca.MX.sym("v")
    stage = Stage(y, v, rate=rate, dt=0.05, cost=cost, u_min=-3, u_max=3)
    solution = nonlinear.solve(Problem(stage, pendulum().stages[-1], [1, 0], horizon=30))
    assert_same_plan(solution, nonlinear.solve(pendulum()), 1e-8)


def test_a_simplified_integrator():
    rk = ca.integrator(
        "rk",
        "rk",
        {"x": x, "p": u, "ode": ca.vertcat(*SWING)},
        0,
        0.05,
        {"simplify": True, "number_of_finite_elements": 1},
    )
    y, v = ca.MX.sym("y", 2), ca.MX.sym("v")
    stage = Stage(y, v, dynamics=rk(x0=y, p=v)["xf"], cost=ca.sumsqr(y) + v**2 / 10, u_min=-3, u_max=3)
    solution = nonlinear.solve(Problem(stage, pendulum().stages[-1], [1, 0], horizon=30))
    assert_same_plan(solution, nonlinear.solve(pendulum()), 1e-8)


def test_the_interpreter_agrees_with_casadi():
    unary = "sqrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh atanh erf fabs sign floor ceil"
    binary = "power hypot atan2 copysign fmod remainder fmin fmax lt le eq ne logic_and logic_or"
    a, b = x[0], x[1]
    values = [getattr(ca, name)(a) for name in unary.split()] + [getattr(ca, name)(b, a) for name in binary.split()]
    values += [ca.acosh(1 + a), ca.if_else(a > b, a, -b), 1 / b, a / b, 2 * a, a * a, a**2.5, a - b, ca.logic_not(b)]
    step, y = Stage(x, dynamics=values), ca.SX.sym("y", len(values))
    for start in ([0.3, 1.7], [0.9, 0.2]):
        solution = nonlinear.solve(Problem([step], Stage(y, cost=ca.sumsqr(y)), start), tolerance=1e-12)
        assert_allclose(solution.x[1], step.function(x=start)["dynamics"].full().ravel(), atol=1e-10)


def test_pickles():
    problem = CLASSICS["moon_lander"][0]()
    solution, twin = nonlinear.solve(problem), pickle.loads(pickle.dumps(problem))
    assert twin.stages[0] is twin.stages[1]
    assert_same_plan(nonlinear.solve(twin), solution, 0)
    stored = pickle.loads(pickle.dumps(solution))
    assert_array_equal(stored.p, solution.p)
    assert nonlinear.solve(problem, warm_start=stored).iterations < solution.iterations / 2


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Stage(2 * x), TypeError, "x must be a CasADi symbol"),
        (lambda: Stage(x, ca.MX.sym("u")), TypeError, "u is MX, but x is SX"),
        (lambda: Stage(x, x[0]), ValueError, "must not share a symbol"),
        (lambda: Stage(x, cost=x), ValueError, "cost has shape (2, 1), expected (1, 1)"),
        (lambda: Stage(x, cost=u), ValueError, "cost depends on u"),
        (lambda: Stage(x, cost=lambda x: x), TypeError, "cost must be an SX expression"),
        (lambda: Stage(x, inequalities=[x[0] <= 1]), ValueError, "holds a comparison"),
        (lambda: Stage(y := ca.MX.sym("y"), equalities=[y, y == 1]), ValueError, "holds a comparison"),
        (lambda: Stage(x, u, rate=SWING), ValueError, "both rate and dt"),
        (lambda: Stage(x, u, rate=u, dt=1), ValueError, "rate has shape (1, 1), expected (2, 1)"),
        (lambda: Stage(x, cost=ca.Function("f", [u], [u])), ValueError, "[(1, 1)], expected [(2, 1)]"),
        (lambda: Stage(x, x_min=[0, 0, 0]), ValueError, "x_min has shape (3,), expected (2,)"),
        (lambda: Stage(x, x_min=1, x_max=0), ValueError, "x_min is 1.0, and x_max is 0.0"),
        (lambda: Stage(x, u_max=1), ValueError, "u_max is given, but there is no u"),
        (lambda: Stage(x, xmin=0), TypeError, "'xmin'"),
        (lambda: pendulum(x0=[1, 2, 3]), ValueError, "x0 has shape (3,), expected (2,)"),
        (lambda: pendulum(x_guess=np.ones((30, 2))), ValueError, "(30, 2), expected (2,) or (31, 2)"),
        (lambda: pendulum(free_states=[2]), ValueError, "free_states holds 2"),
        (lambda: pendulum(data=[1]), ValueError, "no stage has data"),
        (lambda: pendulum(p_min=0), ValueError, "p_min is given, but there is no p"),
        (lambda: pendulum(horizon=None), ValueError, "pass horizon=N"),
        (lambda: Problem([Stage(x, dynamics=x[0])], Stage(x), [0, 0]), ValueError, "shape (1,), expected (2,)"),
        (lambda: Problem([Stage(x)], None, [0, 0]), ValueError, "stage 0 has no dynamics"),
        (lambda: nonlinear.solve(pendulum(), tol=1), TypeError, "'tol'"),
    ],
)
def test_errors_name_their_cause(build, error, message):
    with pytest.raises(error, match=re.escape(message)):
        build()
