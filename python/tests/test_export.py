"""Exports: their files, and what they do once built."""

import shutil
import subprocess
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxlq
from proxlq import linear, nonlinear

CART = {"A": [[1, 0.1], [0, 1]], "B": [[0], [0.1]], "Q": np.eye(2), "R": [[0.1]], "x0": [1, 0], "horizon": 8}


def make_reactor():
    x, u, du, goal = (ca.SX.sym(name) for name in ("x", "u", "du", "goal"))
    stage = nonlinear.Stage(
        x,
        u,
        du=du,
        data=goal,
        rate=50 * (u - x - x**3),
        dt=0.1,
        integrator="radau",
        residuals=[x - goal, du],
        u_max=3,
        du_max=0.3,
    )
    solver = nonlinear.Solver(nonlinear.Problem(stage, None, [0], horizon=6, data=[1]), compile=False)
    solver.solve()
    solver.set_options(real_time=True, max_iterations=1)
    return solver


def export_all(folder):
    tank = linear.Controller(
        linear.Plant(0, 1, 1, Bd=-1, continuous=True, dt=0.5, delay=0.7, measured_delay=0.2), 10, du_max=0.2
    )
    tank.step(0.1, reference=1, measured=0.3)
    controllers = {
        "reactor": make_reactor(),
        "lift": proxlq.Solver(**CART, u_min=-1),
        "free": proxlq.Solver(**CART),
        "tank": tank,
    }
    for name, controller in controllers.items():
        controller.export(folder / name, name=name)
    return controllers.values()


def play(reactor, lift, free, tank):
    """As export/all_kinds.cpp does."""
    seen, plans = [], {}

    def note(solver, x):
        try:
            plans[solver] = solver.solve(x)
            seen.extend([plans[solver].u[0, 0], solver.feedback(0)[0, 0]])
        except proxlq.SolveError:
            most = {reactor: plans[reactor].u[0, 0] + 0.2, lift: 0.5, free: np.inf}[solver]
            seen.extend([min(plans[solver].u[1, 0], most), 99])

    for k in range(5):
        x = np.nan if k == 2 else 0.1 * k
        reactor.update(data=[1 + 0.1 * k], du_max=0.3 - 0.05 * k)
        reactor.update(stage=3, x_max=2)
        if k > 2:
            reactor.prepare()
        note(reactor, [x])
        lift.update(q=[-1, 0.1 * k], x_min=[-9, -0.2], **({"A": [[1, 0.2], [0, 0.9]]} if k == 3 else {}))
        lift.update(stage=0, u_max=0.5)
        note(lift, [x, 0])
        free.update(stage=1, f=[0, 0.1 * k])
        note(free, [x, 1])
        tank.update(u_max=0.4)
        seen.extend([tank.step(x, reference=0.2 * k, measured=0.1)[0], tank.feedback()[0, 0]])
        for solver in (reactor, lift, free):
            solver.shift()
    return seen


@pytest.mark.skipif(not all(map(shutil.which, ("cmake", "ninja"))), reason="it builds with CMake and Ninja")
def test_all_kinds_live_in_one_program_and_do_as_python_does(tmp_path):
    controllers, build = export_all(tmp_path), tmp_path / "build"
    options = ["-GNinja", f"-DEXPORTS={tmp_path}", "-DCMAKE_CXX_FLAGS=-DPROXLQ_NO_VECTOR_KERNELS"]
    subprocess.run(["cmake", "-S", Path(__file__).parent / "export", "-B", build, *options], check=True)
    subprocess.run(["cmake", "--build", build, "--parallel", "2"], check=True)
    for name in ("reactor", "lift", "free", "tank"):
        subprocess.run([build / f"{name}_test"], check=True)
    printed = subprocess.run([build / "all_kinds"], stdout=subprocess.PIPE, check=True).stdout
    assert_allclose(np.array(printed.split(), float), play(*controllers), atol=1e-8)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_same_model_gives_the_same_files_and_the_solver_stays_as_it_was(tmp_path):
    solver = make_reactor()
    solver.export(tmp_path / "a", "reactor")
    make_reactor().export(tmp_path / "b", "reactor")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert np.array_equal(solver.solve().u, make_reactor().solve().u)
    assert Path(proxlq.get_include(), "proxlq", "proxlq.hpp").is_file()


def test_only_its_own_files_are_replaced(tmp_path):
    solver = proxlq.Solver(**CART)
    make_reactor().export(tmp_path, "cart")
    (tmp_path / "build").mkdir()
    (tmp_path / "build" / "CMakeCache.txt").write_text("")
    solver.export(tmp_path, "cart")
    assert not (tmp_path / "cart_model.c").exists()
    for name, path in [("other", None), ("cart", "notes.txt"), ("cart", "README.md")]:
        if path:
            (tmp_path / path).write_text("mine")
        before = contents(tmp_path)
        with pytest.raises(FileExistsError, match=path or "has"):
            solver.export(tmp_path, name)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["", "2nd", "a b", "../up", "class", "a__b", "x\n", "é", None])
def test_a_name_must_be_an_identifier(tmp_path, name):
    with pytest.raises(ValueError, match="no identifier"):
        proxlq.Solver(**CART).export(tmp_path / "new", name)
    assert not list(tmp_path.iterdir())


def test_a_model_with_static_state_is_refused(tmp_path):
    x, u = ca.MX.sym("x"), ca.MX.sym("u")
    inner = ca.nlpsol("inner", "sqpmethod", {"x": x, "p": u, "f": (x - u) ** 2 + x**4}, {"qpsol": "qrqp"})
    stage = nonlinear.Stage(x, u, dynamics=x + inner(p=u)["x"], cost=x**2 + u**2)
    with pytest.raises(ValueError, match="static state"):
        nonlinear.Solver(nonlinear.Problem(stage, None, [1], horizon=2)).export(tmp_path / "new")
    assert not list(tmp_path.iterdir())
