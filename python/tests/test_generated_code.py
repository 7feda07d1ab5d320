"""What becomes of a stage in C: the user's text, what C lacks, the compiler and the cache."""

import os
import subprocess

import casadi as ca
import numpy as np
import pytest

from proxlq import nonlinear
from proxlq.nonlinear import Problem, Stage
from reference import assert_same_plan
from test_nonlinear import pendulum

y, v = ca.MX.sym("y"), ca.MX.sym("v")
FLAT = ca.interpolant("flat", "bspline", [np.linspace(-9, 9, 8)], np.zeros(8))


def first_control(extra, **options):
    """It is -1/2 if `extra` is zero."""
    stage = Stage(y, v, dynamics=y + v + FLAT(y) + extra, cost=v**2)
    return nonlinear.solve(Problem([stage], Stage(y, cost=y**2), 1), **options).u[0, 0]


def test_compiled_code_and_its_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PROXLQ_CACHE_DIR", str(tmp_path))
    interpreted = nonlinear.solve(pendulum())
    assert not list(tmp_path.iterdir())
    assert_same_plan(nonlinear.Solver(pendulum()).solve(), interpreted, 1e-8)
    assert [library.suffix for library in tmp_path.iterdir()] == [".so"] * 2
    monkeypatch.setenv("CC", "no-such-compiler")
    assert_same_plan(nonlinear.solve(pendulum(), compile=True), interpreted, 1e-8)
    monkeypatch.setenv("PROXLQ_CACHE_DIR", "")
    assert_same_plan(nonlinear.Solver(pendulum()).solve(), interpreted, 0)
    with pytest.raises(RuntimeError, match=r"needs a C compiler.*no-such-compiler"):
        nonlinear.solve(pendulum(), compile=True)


def test_an_interpolant_is_compiled():
    grid, y, v = np.linspace(-2, 2, 30), ca.MX.sym("y"), ca.MX.sym("v")
    bowl = ca.interpolant("bowl", "bspline", [grid], (grid - 0.5) ** 2)
    problem = Problem([Stage(y, v, dynamics=y + v, cost=v**2)], Stage(y, cost=bowl(y)), 0)
    assert nonlinear.solve(problem).x[1, 0] == pytest.approx(0.25)


def test_a_python_callback_is_refused():
    class Square(ca.Callback):
        def eval(self, arguments):
            return [arguments[0] ** 2]

    square, y = Square(), ca.MX.sym("y")
    square.construct("square", {"enable_fd": True})
    with pytest.raises(ValueError, match="Python callback"):
        nonlinear.solve(Problem([Stage(y, dynamics=square(y))], None, 1))


@pytest.mark.parametrize("text", ["a*/ oops /*", 'say "%s%n" \\', "two\n  lines */ w[0] = 9; /*", "*/"])
def test_text_stays_text(text):
    inner = ca.Function("inner", [y], [FLAT(y)], [text], ["b"], {"never_inline": True})
    assert first_control(inner(y)) == pytest.approx(-0.5)
    assert first_control(FLAT(y).attachAssert(y < 99, text)) == pytest.approx(-0.5)
    assert first_control(FLAT(y).monitor(text)) == pytest.approx(-0.5)


def test_what_c_lacks_is_refused_by_name(tmp_path):
    with pytest.raises(ValueError, match="C has no erfinv"):
        first_control(ca.erfinv(ca.tanh(v) / 2))
    with pytest.raises(ValueError, match=r"(?i)no C for csparse"):
        first_control(ca.solve(ca.blockcat(2 + y * y, 0.1, 0.1, 3), ca.vertcat(v, 0), "csparse")[0])
    generator = ca.CodeGenerator("outside")
    generator.add(ca.Function("outside", [y], [ca.sin(y)]))
    subprocess.run(["cc", "-shared", "-fPIC", generator.generate(f"{tmp_path}/"), "-o", tmp_path / "o.so"], check=True)
    outside = ca.external("outside", str(tmp_path / "o.so"), {"enable_fd": True})
    with pytest.raises(ValueError, match=r"outside, a casadi\.external"):
        first_control(outside(y))


def test_a_solver_inside_a_stage_runs_on_one_thread():
    quiet = dict.fromkeys(("print_time", "print_header", "print_iteration", "print_status"), False)
    quiet.update(qpsol="qrqp", qpsol_options=dict.fromkeys(("print_iter", "print_header", "print_info"), False))
    inner = ca.nlpsol("inner", "sqpmethod", {"x": y, "p": v, "f": (y - v) ** 2 + y**4}, quiet)
    problem = Problem(Stage(y, v, dynamics=y + inner(p=v)["x"], cost=y * y + v * v), None, 1, horizon=200)
    costs = [nonlinear.solve(problem, threads=threads).cost for threads in (1, 2, 2)]
    assert costs == pytest.approx([costs[0]] * 3)


@pytest.mark.parametrize("damage", [lambda b: b[:4000], lambda b: b"", lambda b: b[:999] + bytes(999) + b[1998:]])
def test_a_damaged_entry_is_built_again(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("PROXLQ_CACHE_DIR", str(tmp_path / "$LIB"))
    first_control(0)
    (entry,) = (tmp_path / "$LIB").iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert first_control(0) == pytest.approx(-0.5)
    assert entry.read_bytes() == whole


def test_a_cache_that_cannot_be_written_is_left_out(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PROXLQ_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert first_control(0) == pytest.approx(-0.5)


def test_the_cache_is_the_users_and_knows_the_compiler(tmp_path, monkeypatch):
    monkeypatch.delenv("PROXLQ_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for command in ("cc", "cc -fvisibility=hidden -Werror -Wall -Wextra", "cc"):
        monkeypatch.setenv("CC", command)
        assert first_control(0) == pytest.approx(-0.5)
    assert len(os.listdir(tmp_path / "proxlq")) == 2


@pytest.mark.parametrize("command", ["cc -nostdinc", "false", "true"])
def test_a_compiler_that_cannot_build(command, monkeypatch):
    monkeypatch.setenv("CC", command)
    with pytest.warns(UserWarning, match="interpreted"):
        solver = nonlinear.Solver(pendulum())
    assert_same_plan(solver.solve(), nonlinear.solve(pendulum()), 0)
    with pytest.raises(RuntimeError, match="could not compile"):
        nonlinear.Solver(pendulum(), compile=True)
