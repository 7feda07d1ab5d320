"""The adjoint against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxlq
from reference import double_integrator, random_problem

SERIES = ("x", "u", "costate", "multiplier", "terminal_multiplier")


def each(function, *values):
    """Applies a function to arrays, or to the entries of lists of them."""
    if isinstance(values[0], list):
        return [function(*entries) for entries in zip(*values, strict=True)]
    return function(*values)


def inner(a, b):
    return np.sum(each(np.vdot, a, b))


def check_against_differences(solve, blocks, **fixed):
    rng = np.random.default_rng(13)

    def random_like(value):
        return each(lambda v: rng.normal(size=v.shape), value)

    solution = solve(**blocks, **fixed)
    weights = {name: random_like(getattr(solution, name)) for name in SERIES}
    gradient = solution.gradient(**weights)
    assert gradient.keys() == blocks.keys()

    def loss(name, direction, step):
        moved = solve(**{**blocks, name: each(lambda v, d: v + step * d, blocks[name], direction)}, **fixed)
        return sum(inner(getattr(moved, series), weights[series]) for series in SERIES)

    for name, value in blocks.items():
        assert each(np.shape, gradient[name]) == each(np.shape, value)
        direction = random_like(value)
        if name in ("Q", "Qf", "R"):
            direction = each(lambda d: d + d.swapaxes(-1, -2), direction)
        slope = (loss(name, direction, 1e-6) - loss(name, direction, -1e-6)) / 2e-6
        assert inner(gradient[name], direction) == pytest.approx(slope, rel=1e-5, abs=1e-5), name


@pytest.mark.parametrize("kind", [{}, {"limits": True}, {"limits": True, "soft": True}])
def test_stages_of_changing_size(kind):
    rows = [1, 2, 0, 1, 1] if kind else None
    p = random_problem(14, [3, 4, 2, 3, 3], [3, 2, 4, 3], [1, 0, 1, 0, 1], rows, implicit=True, **kind)
    check_against_differences(proxlq.solve, p, tolerance=1e-12)


def shared_blocks():
    p = double_integrator(Qf=3 * np.eye(2), u_min=-1.5, x_min=[-9, -0.8], x_soft_quadratic=20, Cf=[[0, 1]], hf=[0.1])
    return {name: np.array(value, float) for name, value in p.items() if name != "horizon"}


def test_a_block_given_once_sums_over_the_stages():
    check_against_differences(proxlq.solve, shared_blocks(), horizon=20, tolerance=1e-12)


@pytest.mark.parametrize("members", [1, 5, 150])
def test_a_batch_with_shared_and_own_blocks(members):
    rng = np.random.default_rng(15)
    own = {"x0": (2,), "R": (1, 1, 1), "q": (21, 2), "qf": (2,)}
    blocks = shared_blocks() | {name: rng.uniform(0.1, 2, (members, *shape)) for name, shape in own.items()}
    blocks |= {"q": blocks["q"][:, :20], "r": rng.normal(size=(20, 1))}
    check_against_differences(proxlq.solve_batch, blocks, tolerance=1e-12)


def test_a_batch_gradient_does_not_depend_on_the_threads():
    batch = proxlq.solve_batch(**double_integrator(x0=np.random.default_rng(16).normal(size=(200, 2)), u_min=-1))
    one, many = (batch.gradient(u=batch.u, wrt=["A", "x0"], threads=threads) for threads in (1, None))
    assert list(one) == ["A", "x0"]
    assert_array_equal(one["A"], many["A"])
    assert_allclose(one["x0"][3], batch[3].gradient(u=batch.u[3])["x0"])


def test_a_failed_member_gives_nan_unless_it_is_left_out():
    batch = proxlq.solve_batch(**double_integrator(x0=[[1, 0], [np.nan, 0]]))
    spoilt = batch.gradient(u=np.ones((2, 20, 1)))
    assert np.isnan(spoilt["A"]).all() and np.isnan(spoilt["x0"]).tolist() == [[False] * 2, [True] * 2]
    masked = batch.gradient(u=np.nan_to_num(batch.u))
    assert_allclose(masked["A"], batch[0].gradient(u=batch.u[0])["A"])
    assert not masked["x0"][1].any()


def test_misuse():
    solution = proxlq.solve(**double_integrator())
    with pytest.raises(ValueError, match=r"u has shape \(20,\), expected \(20, 1\)"):
        solution.gradient(u=np.ones(20))
    with pytest.raises(ValueError, match="wrt names 'S'"):
        solution.gradient(u=solution.u, wrt=["S"])
    with pytest.raises(proxlq.SolveError, match="loss gradient"):
        solution.gradient(u=solution.u * np.nan)
    with pytest.raises(RuntimeError, match=r"solver\.problem"):
        proxlq.Solver(solution.problem).solve().gradient(u=solution.u)
