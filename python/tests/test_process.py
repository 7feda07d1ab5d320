"""Threads, forks, signals and exits. Each runs in a process of its own, so that a crash or a hang fails one test."""

import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

PRELUDE = """
import multiprocessing, os, signal, threading, time
import numpy as np
import proxlq

def plant(nx, horizon, **more):
    rng = np.random.default_rng(0)
    A, B = np.linalg.qr(rng.normal(size=(nx, nx)))[0], rng.normal(size=(nx, max(nx // 3, 1)))
    return dict(A=A, B=B, Q=np.eye(nx), R=np.eye(B.shape[1]), x0=np.ones(nx), horizon=horizon) | more

def slow_swing(**options):
    import casadi as ca
    from proxlq import nonlinear
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    swing = nonlinear.Stage(x, u, rate=[x[1], u - ca.sin(x[0])], dt=1e-3, cost=u**2, u_min=-0.3, u_max=0.3)
    upright = nonlinear.Stage(x, equalities=x - ca.DM([3.14, 0]))
    return nonlinear.Solver(nonlinear.Problem(swing, upright, [0, 0], horizon=30_000), compile=False, **options)

def interrupted(call, after=0.05):
    '''Whether the call was left by Ctrl-C from another thread, which can only run if the GIL is released.'''
    threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        call()
    except KeyboardInterrupt:
        return True
    return False

signal.signal(signal.SIGINT, signal.default_int_handler)
"""


def run(script):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PRELUDE + dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=Path(__file__).parent)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("limits", ["{}", "dict(u_min=-0.01, u_max=0.01)"])
def test_ctrl_c_leaves_a_solve_and_the_solver_goes_on(limits):
    run(f"""
        p = plant(300, 120, **{limits})
        solver = proxlq.Solver(**p)
        assert interrupted(solver.solve)
        try:
            solver.feedback(0)
            assert not {limits}, "the QP was solved to its end"
        except RuntimeError:
            pass
        assert np.abs(solver.solve(1e-3 * p["x0"]).x[0] - 1e-3).max() < 1e-12
        assert interrupted(lambda: solver.solve(p["x0"]))
        del solver
    """)


def test_ctrl_c_stops_a_batch():
    run("""
        states = np.ones((2000, 150))  # Many minutes of work.
        assert interrupted(lambda: proxlq.solve_batch(**plant(150, 40, x0=states, u_min=-1e-3, u_max=1e-3)), 0.3)
    """)


def test_ctrl_c_stops_a_nonlinear_solve():
    run("""
        solver = slow_swing(threads=2)
        assert interrupted(solver.solve)
        try:
            solver.feedback(0)
        except RuntimeError:
            solver.set_options(max_iterations=1, allow_partial=True)
            assert solver.solve().iterations == 1
        else:
            raise AssertionError("it was solved to its end")
    """)


def test_a_nonlinear_solve_calls_no_python():
    run("""
        import sys
        solver, counts = slow_swing(allow_partial=True), []
        for iterations in (1, 4):
            solver.set_options(max_iterations=iterations)
            events = []
            sys.setprofile(lambda *event: events.append(event))
            plan = solver.solve(warm_start=False)
            sys.setprofile(None)
            counts.append(len(events))
            assert plan.iterations == iterations
        assert counts[1] <= counts[0]
    """)


@pytest.mark.parametrize(
    "solver", ["proxlq.Solver(**plant(300, 120))", "proxlq.Solver(**plant(300, 120, u_max=0))", "slow_swing()"]
)
def test_a_signal_handler_runs_in_mid_solve_but_cannot_enter_the_solver(solver):
    run(f"""
        solver = {solver}
        signal.signal(signal.SIGINT, lambda *_: solver.shift())
        try:
            interrupted(solver.solve)
        except RuntimeError as error:
            assert "in the middle of a call" in str(error)
        else:
            raise AssertionError("the handler was let in")
    """)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it needs two processors")
def test_a_batch_leaves_the_processor_that_openmp_binds_it_to(monkeypatch):
    monkeypatch.setenv("OMP_PROC_BIND", "true")
    run("""
        seen, done = set(), threading.Event()
        def watch():
            while not done.wait(0.002):
                for task in os.listdir("/proc/self/task"):
                    try:
                        seen.update(os.sched_getaffinity(int(task)) if task not in before else ())
                    except OSError:
                        pass
        before = os.listdir("/proc/self/task")
        threading.Thread(target=watch).start()
        proxlq.solve_batch(**plant(12, 30, x0=np.ones((3000, 12)), u_min=-0.1))
        done.set()
        assert len(seen) > 1
    """)


def test_threads_share_a_solver():
    run("""
        from concurrent.futures import ThreadPoolExecutor
        p = plant(12, 30, u_min=-0.3, u_max=0.3)
        solver, states = proxlq.Solver(**p), np.random.default_rng(1).normal(size=(300, 12))

        def cycle(x):
            solver.shift(R=p["R"])
            return solver.solve(x).u, proxlq.solve(**p | {"x0": x}).u

        with ThreadPoolExecutor(6) as pool:
            shared, own = zip(*pool.map(cycle, states))
        expected = proxlq.solve_batch(**p | {"x0": states}).u
        assert np.allclose(shared, expected, atol=1e-7) and np.array_equal(own, expected)
    """)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_pools_after_threads_have_run(method):
    run(f"""
        from functools import partial
        problem = proxlq.Problem(**plant(24, 300, u_max=0.1))
        solver = proxlq.Solver(problem, threads=2)
        expected = solver.solve().u
        proxlq.solve_batch([problem] * 4)

        def inherited(_):
            return solver.solve()

        with multiprocessing.get_context("{method}").Pool(2) as pool:
            solutions = pool.map(partial(proxlq.solve, threads=2), [problem] * 2)
            solutions += pool.apply(proxlq.solve_batch, ([problem] * 3,))
            solutions += pool.map(inherited, range(2)) if "{method}" == "fork" else []
            failure = pool.apply_async(proxlq.solve, (problem.replace(x0=np.full(24, np.nan)),))
            try:
                failure.get()
            except proxlq.SolveError as error:
                status = error.status
        assert status == "not_finite" and all(np.allclose(one.u, expected, atol=1e-7) for one in solutions)
    """)


def test_a_fork_in_the_middle_of_another_threads_solve():
    run("""
        solver = proxlq.Solver(**plant(300, 120, u_min=-0.01, u_max=0.01))
        threading.Thread(target=solver.solve, daemon=True).start()
        time.sleep(0.1)

        def child():
            try:
                solver.solve()
            except RuntimeError as error:
                os._exit(0 if "forked" in str(error) and proxlq.solve(**plant(4, 5)) else 1)
            os._exit(2)

        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        assert process.exitcode == 0
    """)


def test_daemon_threads_may_be_solving_at_exit():
    run("""
        def forever(call, p):
            while True:
                call(**p)

        batch = plant(12, 30, x0=np.ones((50, 12)))
        for job in ((proxlq.solve, plant(4, 10)), (proxlq.solve, plant(100, 50, u_max=0)), (proxlq.solve_batch, batch)):
            threading.Thread(target=forever, args=job, daemon=True).start()
        time.sleep(0.3)
    """)


def test_casadi_is_optional():
    run("""
        import sys
        assert "casadi" not in sys.modules and "scipy" not in sys.modules
        sys.modules["casadi"] = None
        try:
            import proxlq.nonlinear
        except ImportError as error:
            assert "proxlq[nonlinear]" in str(error)
        else:
            raise AssertionError("the import went through")
    """)
