"""Problems as files, and the subproblem of a nonlinear solve."""

import re
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxlq
from proxlq import nonlinear

SAMPLE = Path(__file__).parents[2] / "tests" / "interop" / "samples" / "version_1.json"
CART = {"A": [[1, 0.1], [0, 1]], "B": [[0], [0.1]], "Q": np.eye(2), "R": [[0.1]], "x0": [1, 0], "horizon": 6}


def test_the_sample_of_cpp_opens_whole():
    problem, options, start = proxlq.load(SAMPLE)
    assert options == {"threads": 1, "max_iterations": 50}
    assert_array_equal(start.u_multiplier, [[-1], [0]])
    assert_allclose(proxlq.solve(problem, warm_start=start, **options).u, [[-1], [-1]])


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"u_min": -0.5, "x_max": [np.inf, 0.1], "x_max_soft_linear": 3, "Qf": 3 * np.eye(2)},
        {"Gu": [[2.0]], "g_min": -1, "Gf": np.eye(2), "gf_max": 2, "E": -2 * np.eye(2)},
        {"Gx": [[0, 1.0]], "g_min": -0.1, "Cf": [[0, 1.0]], "x0": None, "G0": [[1.0, 0]], "g0": [-1]},
        {"D": [None] * 5 + [[[1.0]]], "h": [None] * 5 + [[0.2]]},
    ],
)
def test_a_saved_problem_has_the_same_answer(tmp_path, more):
    problem, first, second = proxlq.Problem(**{**CART, **more}), tmp_path / "a.json", tmp_path / "b.json"
    plan = proxlq.solve(problem, tolerance=1e-9)
    proxlq.save(first, problem, warm_start=plan, tolerance=1e-9)
    saved = proxlq.load(first)
    assert_array_equal(proxlq.solve(saved.problem, **saved.options).u, plan.u)
    assert_array_equal(saved.warm_start.x, plan.x)
    proxlq.save(second, saved.problem, warm_start=saved.warm_start, **saved.options)
    assert_array_equal(proxlq.load(second).warm_start.costate[1], plan.costate[1])


def test_every_double_keeps_its_bits(tmp_path):
    bits = np.random.default_rng(0).integers(0, 2**64, (7, 2), np.uint64)
    bits[:4, 0] = 0x7FF8000000000000, 0xFFF8000000000123, 0xFFF0000000000000, 0x8000000000000000
    proxlq.save(tmp_path / "a.json", proxlq.Problem(**CART, q=bits.view(float)))
    assert_array_equal(np.array(proxlq.load(tmp_path / "a.json").problem.blocks["q"]).view(np.uint64), bits)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: text.rfind('"B"') + 6], "cut short, at stages[1].B"),
        (lambda text: text.replace('"version":1', '"version":2'), "version is 2"),
        (lambda text: text.replace('"R":[[1.0]]', '"R":[[1,2]]'), "stages[0].R[0] has 2"),
        (lambda text: text.replace("u.lower", "u.lowr"), "stages[0].u.lowr is an unknown"),
        (lambda text: text.replace('"g0"', '"G0"'), "G0 is given twice"),
        (lambda text: "[" * 100000, "nests too deeply"),
    ],
)
def test_a_damaged_file_is_refused_by_key_and_stage(tmp_path, damage, words):
    (tmp_path / "a.json").write_text(damage(SAMPLE.read_text()))
    with pytest.raises(ValueError, match=re.escape(words)):
        proxlq.load(tmp_path / "a.json")


def test_a_mangled_file_is_read_or_refused(tmp_path):
    random, text = np.random.default_rng(1), SAMPLE.read_text()
    words = ["", "0", "-1", "1e999", "[]", "[[1]]", ",1", "null", '"', "NaN", "{}", "\\", "true"]
    for at in random.choice([found.start() for found in re.finditer(r"[\[\]01]", text)], 2000):
        (tmp_path / "a.json").write_text(text[:at] + random.choice(words) + text[at + random.integers(6) :])
        try:
            assert proxlq.load(tmp_path / "a.json").problem.horizon == 2
        except ValueError as error:
            assert "a.json: " in str(error)


@pytest.mark.parametrize("real_time", [False, True])
def test_the_subproblem_gives_the_next_step(tmp_path, real_time):
    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    stage = nonlinear.Stage(x, u, dynamics=x + u, cost=(x**2 + u**2) / 2, u_min=-1)
    solver = nonlinear.Solver(
        nonlinear.Problem(stage, nonlinear.Stage(x, cost=x**2 / 2), [3], horizon=2), compile=False
    )
    with pytest.raises(RuntimeError, match="needs a solve"):
        solver.subproblem()
    solver.set_options(max_iterations=1, allow_partial=True, real_time=real_time)
    plan = solver.solve()
    proxlq.save(tmp_path / "a.json", solver.subproblem())
    step = proxlq.solve(proxlq.load(tmp_path / "a.json").problem)
    assert_allclose(step.u + (0 if real_time else plan.u), [[-1], [-1]], atol=1e-6)
