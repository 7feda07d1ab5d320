"""Batches against single solves."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import proxlq
from reference import assert_same_plan, double_integrator, random_problem

STATES = np.random.default_rng(11).normal(size=(30, 2))


@pytest.mark.parametrize("limits", [False, True])
def test_every_block_may_differ(limits):
    problems = [random_problem(seed, [4] * 6, [2] * 5, [1] * 6, limits=limits) for seed in range(9)]
    batch = proxlq.solve_batch(**{name: [p[name] for p in problems] for name in problems[0]})
    assert batch and (len(batch), batch.x.shape, batch.u.shape) == (9, (9, 6, 4), (9, 5, 2))
    for solution, p, cost in zip(batch, problems, batch.cost, strict=True):
        alone = proxlq.solve(**p)
        assert_same_plan(solution, alone, 0)
        assert_same_plan(proxlq.solve(solution.problem), alone, 0)
        assert cost == alone.cost


def test_blocks_broadcast():
    weights = np.linspace(0.1, 3, 30)
    shared = double_integrator(u_min=-1, q=np.linspace([0, 0], [1, 0], 21))
    own = {"x0": STATES, "R": weights.reshape(30, 1, 1, 1), "Qf": weights[:, None, None] * np.eye(2)}
    batch = proxlq.solve_batch(**{**shared, **own})
    assert_array_equal(proxlq.solve_batch(proxlq.Problem(**shared), **own).u, batch.u)
    for i in (0, 7, -1):
        assert_same_plan(batch[i], proxlq.solve(**{**shared, **{name: v[i] for name, v in own.items()}}), 0)


@pytest.mark.parametrize("nc", [None, [0] * 12 + [2]])
@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize("nx", [3, 21])
def test_the_answers_depend_on_neither_threads_nor_neighbours(nx, limits, nc):
    p = random_problem(12, [nx] * 13, [2] * 12, nc, limits=limits, soft=True)
    states = np.random.default_rng(12).normal(size=(20, nx))
    forwards = proxlq.solve_batch(**{**p, "x0": states}, threads=1)
    assert forwards
    assert_array_equal(proxlq.solve_batch(**{**p, "x0": states[::-1]}).u[::-1], forwards.u)


def test_each_problem_has_its_status():
    states = np.array([[0.1, 0], [50, 0], [np.nan, 0], [-0.1, 0]])
    p = double_integrator(u_min=-1, u_max=1, Cf=np.eye(2))
    batch = proxlq.solve_batch(**{**p, "x0": states})
    assert list(batch.status) == ["success", "infeasible", "not_finite", "success"]
    assert_array_equal(np.isnan(batch.u).any(axis=(1, 2)), ~batch.success)
    assert "cannot hold" in batch.message[1]
    assert_same_plan(batch[3], proxlq.solve(**{**p, "x0": states[3]}), 0)
    again = proxlq.solve_batch(**{**p, "x0": states}, warm_start=batch)
    assert list(again.status) == list(batch.status) and again.iterations[0] <= batch.iterations[0]


def test_a_warm_start_saves_iterations():
    p = double_integrator(u_min=-1, u_max=1, x0=3 * STATES)
    cold = proxlq.solve_batch(**p)
    assert proxlq.solve_batch(**p, warm_start=cold).iterations.sum() < cold.iterations.sum() / 2


def test_a_list_of_problems_may_differ_in_size():
    problems = [proxlq.Problem(**random_problem(n, [n] * (n + 1), [2] * n, limits=n % 2 == 0)) for n in range(1, 8)]
    *solutions, failed = proxlq.solve_batch([*problems, proxlq.Problem(**double_integrator(R=-1))])
    for solution, problem in zip(solutions, problems, strict=True):
        assert_same_plan(solution, proxlq.solve(problem), 0)
    assert failed.status == "not_convex"


def test_an_empty_batch():
    batch = proxlq.solve_batch(**double_integrator(x0=STATES[:0]))
    assert batch.u.shape == (0, 20, 1)
    assert not batch.gradient(u=batch.u)["A"].any()
    assert proxlq.solve_batch([]) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Qf": np.ones((7, 2, 2))}, "Qf has shape (7, 2, 2), expected (2, 2) or (30, 2, 2)"),
        ({"A": np.ones((30, 2, 2))}, "pass A[:, None]"),
        ({"A": np.ones((30, 2, 2)), "horizon": None}, "pass horizon=N"),
        ({"x0": STATES[0]}, "no argument has an axis of problems"),
        ({"u_min": np.arange(30.0).reshape(30, 1, 1), "u_max": 16.5}, "problem 17 of the batch: stage 0"),
    ],
)
def test_errors(changes, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        proxlq.solve_batch(**double_integrator(**{"x0": STATES, **changes}))
