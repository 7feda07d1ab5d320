"""Answers against SciPy's Riccati solver, a dense KKT solve and PIQP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

import proxlq
from reference import Dense, assert_same_plan, double_integrator, dual, primal, random_problem

SIZES = {
    "one stage": ([3, 2], [2], [0, 0]),
    "scalar": ([1] * 6, [1] * 5, None),
    "even": ([5] * 9, [3] * 8, [1] * 9),
    "wide": ([19] * 5, [7] * 4, [2] * 5),
    "uneven": ([3, 4, 4, 2, 5, 3], [2, 0, 3, 4, 2], [1, 0, 2, 0, 1, 1]),
}


@pytest.mark.parametrize(("nx", "nu"), [(2, 1), (7, 3), (36, 12)])
def test_riccati_fixed_point(nx, nu):
    p = random_problem(nx, [nx, nx], [nu])
    A, B, Q, R, S = (p[name][0] for name in "ABQRS")
    P = solve_discrete_are(A, B, Q, R, s=S)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + S.T)
    solver = proxlq.Solver(A, B, Q, R, p["x0"], S=S, Qf=P, horizon=15)
    plan = solver.solve()
    assert (plan.x.shape, plan.u.shape) == ((16, nx), (15, nu))
    assert_allclose(plan.u, plan.x[:-1] @ K.T, atol=1e-9)
    assert_allclose(solver.feedback(), np.broadcast_to(K, (15, nu, nx)), atol=1e-9)
    assert_allclose(solver.cost_to_go(), np.broadcast_to(P, (16, nx, nx)), atol=1e-8)
    assert plan.cost == pytest.approx(p["x0"] @ P @ p["x0"] / 2)


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize("sizes", SIZES)
def test_dense_kkt(sizes, implicit):
    p = random_problem(1, *SIZES[sizes], implicit=implicit)
    z, y, cost = Dense(p).by_kkt()
    solution = proxlq.solve(**p)
    assert solution and solution.status == "success"
    assert_allclose(primal(solution), z, atol=1e-9)
    assert_allclose(dual(solution), y, atol=1e-8)
    assert solution.cost == pytest.approx(cost)


@pytest.mark.parametrize("rows", [0, 2])
def test_partly_free_start(rows):
    p = random_problem(2, [4] * 6, [2] * 5)
    p.update(G0=np.arange(rows * 4.0).reshape(rows, 4), g0=p.pop("x0")[:rows])
    z, y, _ = Dense(p).by_kkt()
    solution = proxlq.solve(**p)
    assert_allclose(primal(solution), z, atol=1e-9)
    assert_allclose(dual(solution), y, atol=1e-9)


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("sizes", SIZES)
def test_piqp(sizes, soft):
    nx, nu, nc = SIZES[sizes]
    p = random_problem(3, nx, nu, nc, [2] * len(nx), limits=True, soft=soft, implicit=soft)
    dense = Dense(p)
    z, cost = dense.by_piqp()
    solution = proxlq.solve(**p)
    assert_allclose(primal(solution), z, atol=1e-6)
    assert solution.cost == pytest.approx(cost)
    forces = np.concatenate(
        [*solution.x_multiplier, *solution.u_multiplier, *solution.row_multiplier, solution.terminal_row_multiplier]
    )
    assert forces.any()
    assert_allclose(dense.H @ primal(solution) + dense.g + dense.J.T @ dual(solution), -dense.G.T @ forces, atol=1e-6)


def test_terminal_blocks_are_the_last_of_a_stack():
    p = random_problem(4, [4] * 7, [3] * 6, [1] * 6 + [2], [2] * 6 + [3], limits=True, soft=True)
    twins = {"Q": "Qf", "q": "qf", "C": "Cf", "h": "hf", "Gx": "Gf", "x_min": "xf_min", "x_max": "xf_max"}
    twins |= {name: name.replace("g_", "gf_") for name in p if name.startswith("g_")}
    split = {**p, **{name: p[name][:-1] for name in twins}, **{twin: p[name][-1] for name, twin in twins.items()}}
    assert_same_plan(proxlq.solve(**split), proxlq.solve(**p), 0)


def test_rows_in_x_alone_hold_at_the_end():
    pulled = double_integrator(qf=[0, -50])
    rows = proxlq.solve(**pulled, Gx=[[0, 1]], g_max=0.25)
    assert_same_plan(rows, proxlq.solve(**pulled, x_max=[np.inf, 0.25]))
    assert rows.terminal_row_multiplier[0] > 1
    assert proxlq.solve(**pulled, Gx=[[0, 1]], Gu=[[0]], g_max=0.25).x[-1, 1] > 0.3


@pytest.mark.parametrize("limits", [{}, {"u_min": -1}])
def test_threads_share_the_horizon(limits):
    p = {name: stages[0] for name, stages in random_problem(5, [24, 24], [8]).items() if name != "x0"}
    p.update(x0=np.ones(24), horizon=300, **limits)
    assert_same_plan(proxlq.solve(**p, threads=2), proxlq.solve(**p), 1e-7)
