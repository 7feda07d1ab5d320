"""The linear controller, against simulations and regulators that share no code with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import proxlq
from proxlq import linear

PLANTS = {
    "lag": ([[-0.2]], [[0.2]], [[1]]),
    "tank": ([[0]], [[0.5]], [[1]]),
    "cart": ([[0, 1], [0, 0]], [[0], [1]], [[1, 0]]),
    "unstable": ([[0, 1], [0.5, -0.1]], [[0], [1]], [[1, 0]]),
    "wide": ([[-0.3, 0.1], [0, -0.5]], [[1, 0], [0.3, 1]], [[1, 0.5]]),
    "square": ([[0, 0.2], [0, -0.4]], [[1, 0], [0.3, 1]], [[1, 0], [0, 1]]),
}


def simulate(A, B, delay, dt, ticks=10):
    """Returns step(u) -> x, for delays that are multiples of dt / ticks."""
    nx, nu = np.shape(B)
    whole = linalg.expm(np.block([[np.array(A), np.eye(nx)], [np.zeros((nx, 2 * nx))]]) * dt / ticks)
    lags, past = np.rint(np.broadcast_to(delay, (nx, nu)) * ticks / dt).astype(int), [np.zeros(nu)] * 200
    state = np.zeros(nx)

    def step(u):
        for _ in range(ticks):
            past.append(np.array(u))
            force = [sum(B[i][j] * past[-1 - lags[i, j]][j] for j in range(nu)) for i in range(nx)]
            state[:] = whole[:nx] @ np.r_[state, force]
        return state.copy()

    return step


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("tuning", [{}, {"u_weight": 0.3, "lqr_terminal": True, "control_horizon": 10}])
def test_it_tracks_without_offset_under_a_load_a_wrong_gain_and_lost_measurements(name, tuning):
    A, B, C = map(np.array, PLANTS[name])
    mpc = linear.Controller(linear.Plant(A, B, C, continuous=True, dt=0.2, delay=0.26), 30, u_min=-3, u_max=3, **tuning)
    plant, y = simulate(A, 1.05 * B, 0.26, 0.2), np.zeros(len(C))
    for k in range(300):
        u = mpc.step(np.where((k + np.arange(len(y))) % 7 == 3, np.nan, y), reference=np.ones(len(y)))
        assert abs(u).max() <= 3
        y = C @ plant(u + 0.2 * (k > 50)) + 0.1 * (k > 80)
    assert_allclose(y, 1, atol=1e-4)


def test_it_predicts_the_outputs_and_the_cost_under_dead_times():
    A, B, C = map(np.array, PLANTS["square"])
    Bd, delay, feed = np.array([[0.5], [1]]), np.array([[0.35, 0], [1, 0.1]]), np.linspace(0, 1, 12)[:, None]
    plant = linear.Plant(A, B, C, Bd=Bd, continuous=True, dt=0.5, delay=delay, measured_delay=[0.7])
    mpc = linear.Controller(
        plant, 12, control_horizon=4, y_weight=[2, 1], du_weight=0.5, du_max=0.2, y_max=0.8, y_soft_linear=3
    )
    goal = np.linspace([0, 1], [1, -1], 12)
    mpc.step([0, 0], reference=goal, measured=feed)
    step = simulate(A, np.c_[B, Bd], np.c_[delay, [0.7, 0.7]], 0.5)
    y, moves = np.array([step(u) for u in np.c_[mpc.inputs, feed]]), np.diff(mpc.inputs, axis=0, prepend=0)
    assert_allclose(mpc.outputs, y, atol=1e-9)
    assert_allclose(moves[4:], 0, atol=1e-9)
    assert_allclose(
        mpc.cost, ((y - goal) ** 2 @ [2, 1]).sum() / 2 + (moves**2).sum() / 4 + 3 * np.maximum(y - 0.8, 0).sum()
    )


def test_the_terminal_cost_makes_any_horizon_the_regulator():
    A, B, x = np.array([[1.2, 0.1], [0, 0.9]]), np.array([[0], [1.0]]), np.array([1, -2.0])
    P = linalg.solve_discrete_are(A, B, np.eye(2), [[0.3]])
    K = -np.linalg.solve(0.3 + B.T @ P @ B, B.T @ P @ A)
    mpc = linear.Controller(
        signal.StateSpace(A, B, np.eye(2), 0 * B, dt=0.1), 2, u_weight=0.3, lqr_terminal=True, disturbance=None
    )
    assert_allclose(mpc.step(x=x), K @ x)
    assert_allclose(mpc.feedback(), K)
    assert_allclose(mpc.cost, x @ (P - np.eye(2)) @ x / 2)


def test_the_units_of_the_states_do_not_matter():
    A, B, C = map(np.array, PLANTS["unstable"])
    unit = np.array([1e7, 1e-6])
    both = [
        linear.Controller(linear.Plant(a, b, c, continuous=True, dt=0.2), 20)
        for a, b, c in [(A, B, C), (A * unit[:, None] / unit, B * unit[:, None], C / unit)]
    ]
    for y in np.sin(np.arange(10)):
        assert_allclose(*(mpc.step(y, reference=1) for mpc in both), rtol=1e-6)


def test_a_failed_step_falls_back_on_the_last_plan():
    mpc = linear.Controller(linear.Plant(0.9, 0.1, 1, delay=3), 10, u_max=2, u_min=-2, y_max=1.5, disturbance="output")
    mpc.step(0, reference=1)
    planned = mpc.inputs[1]
    with pytest.raises(proxlq.SolveError, match=r"y_max\[0\]|u_min\[0\]"):
        mpc.step(50)
    assert_array_equal(mpc.inputs[0], planned)
    with pytest.raises(ValueError, match="leave no value"):
        mpc.update(u_min=3, y_max=99)
    mpc.step(0)
    assert mpc.outputs.max() <= 1.5


def test_a_limit_is_ignored_within_the_dead_time():
    mpc = linear.Controller(linear.Plant(0.9, 0.1, 1, delay=3), 10, y_max=1.5, disturbance="output")
    mpc.step(1.6, reference=2)
    assert mpc.status == "success" and mpc.outputs[0, 0] > 1.5 >= mpc.outputs[3:].max() - 1e-8


@pytest.mark.parametrize(
    ("plant", "tuning", "words"),
    [
        ((np.diag([1.1, 0.5]), [1, 1], [0, 1]), {}, "cannot be observed"),
        ((np.diag([1.0, 0.5]), [0, 1], [1, 1]), {}, "cannot be stabilised"),
        ((np.eye(2), [1, 1], np.eye(2)), {}, "cannot be stabilised"),
        ((1, 1, 1), {"disturbance": "output"}, "needs a stable plant"),
        ((0.5, 1, 1), {"y_weight": -1}, "y_weight must be symmetric and positive"),
        ((0.5, 1, 1), {"control_horizon": 11}, "control_horizon is 11"),
        ((np.eye(2), [1, 1, 1]), {}, r"B has shape \(3,\)"),
        ((signal.StateSpace(0.5, 1, 1, 1, dt=1),), {}, "D is not zero"),
        ((signal.StateSpace(0.5, 1, 1, 0),), {}, "needs dt"),
    ],
)
def test_what_cannot_work_is_refused_by_name(plant, tuning, words):
    with pytest.raises(ValueError, match=words):
        linear.Controller(linear.Plant(*plant), 10, **tuning)
