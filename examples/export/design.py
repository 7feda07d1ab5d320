"""Designs a controller that swings a pole up, exports it, and plays the same closed loop in Python and in C++."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import casadi as ca
import numpy as np

from proxlq import nonlinear

CYCLES, MOST_FORCE, MOST_MOVE = 150, 8, 3
HERE = Path(__file__).parent


def design() -> nonlinear.Solver:
    x, force, move, goal = ca.SX.sym("x", 4), ca.SX.sym("force"), ca.SX.sym("move"), ca.SX.sym("goal")
    place, angle, speed, spin = ca.vertsplit(x)
    push = (force + 0.1 * ca.sin(angle) * (0.8 * spin**2 - 9.81 * ca.cos(angle))) / (1 + 0.1 * ca.sin(angle) ** 2)
    rate = [speed, spin, push, (9.81 * ca.sin(angle) - push * ca.cos(angle)) / 0.8]
    error = ca.vertcat(3 * (place - goal), 10 * ca.sin(angle / 2), 0.3 * speed, 0.3 * spin)
    stage = nonlinear.Stage(
        x,
        force,
        du=move,
        data=goal,
        rate=rate,
        dt=0.04,
        residuals=[error, 0.1 * force, 0.1 * move],
        u_min=-MOST_FORCE,
        u_max=MOST_FORCE,
        du_min=-MOST_MOVE,
        du_max=MOST_MOVE,
    )
    end = nonlinear.Stage(x, data=goal, residuals=3 * error)
    solver = nonlinear.Solver(nonlinear.Problem(stage, end, [0, np.pi, 0, 0], horizon=40, data=[0]))
    solver.solve()
    solver.set_options(real_time=True, max_iterations=1)
    return solver


def play(solver: nonlinear.Solver) -> list[float]:
    """As loop.cpp does."""
    x, forces = np.array([0, np.pi, 0, 0]), []
    for cycle in range(CYCLES):
        plan = solver.solve(x, data=[0.5 if cycle >= 90 else 0])
        forces.append(plan.u[0, 0])
        x = plan.x[1] + [0, 0, 0, 0.5 if cycle == 70 else 0]
        solver.shift()
    return forces


def main() -> None:
    solver = design()
    with tempfile.TemporaryDirectory() as folder:
        solver.export(Path(folder, "cart"), name="cart")
        shutil.copy(HERE / "project.cmake", Path(folder, "CMakeLists.txt"))
        shutil.copy(HERE / "loop.cpp", folder)
        start = time.perf_counter()
        for command in (["-B", "build", "-G", "Ninja", f"-DSUPPORT={HERE.parents[1] / 'tests'}"], ["--build", "build"]):
            subprocess.run(["cmake", *command], cwd=folder, check=True)
        program = Path(folder, "build", "loop")
        print(
            f"Built in {time.perf_counter() - start:.0f} s, to a program of {program.stat().st_size / 1e6:.1f} MB.",
            flush=True,
        )
        subprocess.run([Path(folder, "build", "cart_test")], check=True)
        theirs = np.array(subprocess.run([program], stdout=subprocess.PIPE, check=True).stdout.split(), float)
    ours = np.array(play(solver))
    difference = abs(ours - theirs).max() / MOST_FORCE
    print(f"In closed loop, the forces of C++ and Python differ by {difference:.1e} of their limit.")
    if not difference <= 1e-9 or not np.allclose([abs(ours).max(), abs(np.diff(ours)).max()], [MOST_FORCE, MOST_MOVE]):
        raise SystemExit("The loops differ, or a limit never acts.")


if __name__ == "__main__":
    main()
