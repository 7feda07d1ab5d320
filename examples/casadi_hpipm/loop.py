"""A closed loop on CasADi's `hpipm` plugin, with and without proxlq under it.

usage: loop.py libproxlq_hpipm.so
"""

import ctypes
import multiprocessing
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

MASSES, HORIZON, CYCLES = 6, 30, 100


class Record(NamedTuple):
    controls: Any
    seconds: float  # The median, in the QP solver.
    solved: int
    handed_over: int


def switch_to_proxlq(path: str) -> ctypes.CDLL:
    """CasADi would bind its plugin to HPIPM and to nothing else, so the plugin is loaded here first."""
    library = ctypes.CDLL(path, os.RTLD_GLOBAL)
    ctypes.CDLL(str(Path(ca.__file__).with_name("libcasadi_conic_hpipm.so")), os.RTLD_NOW)
    return library


def play(path: str | None) -> Record:
    library = switch_to_proxlq(path) if path else None
    nx, nu = 2 * MASSES, MASSES // 2
    springs = np.eye(MASSES, k=1) + np.eye(MASSES, k=-1) - 2 * np.eye(MASSES)
    rate = np.block([[0 * springs, np.eye(MASSES)], [springs, 0 * springs]])
    A, B = np.linalg.solve(np.eye(nx) - 0.1 * rate, np.eye(nx) + 0.1 * rate), 0.2 * np.eye(nx)[:, MASSES::2]

    # The plugin wants x_0, u_0, x_1... in that order, and the dynamics as its rows.
    z = ca.SX.sym("z", HORIZON * (nx + nu) + nx)
    x = [z[t * (nx + nu) :][:nx] for t in range(HORIZON + 1)]
    u = [z[t * (nx + nu) + nx :][:nu] for t in range(HORIZON)]
    rows = ca.vertcat(*(A @ x[t] + B @ u[t] - x[t + 1] for t in range(HORIZON)))
    jacobian = ca.evalf(ca.jacobian(rows, z))
    hessian = ca.diag(np.resize(np.r_[np.ones(nx), np.full(nu, 0.1)], z.numel()))
    sizes = {"N": HORIZON, "nx": [nx] * (HORIZON + 1), "nu": [nu] * HORIZON + [0], "ng": [0] * (HORIZON + 1)}
    tolerances = {f"res_{part}_max": 1e-9 for part in "gbdm"}
    options = {**sizes, "hpipm": {"iter_max": 100, **tolerances}}
    solver = ca.conic("solver", "hpipm", {"h": hessian.sparsity(), "a": jacobian.sparsity()}, options)

    upper = np.resize(np.r_[np.full(nx, 10), np.full(nu, 0.5)], z.numel())
    lower, state = -upper, np.r_[np.linspace(-1, 1.5, MASSES), np.zeros(MASSES)]
    controls, seconds = [], []
    for cycle in range(CYCLES):
        lower[:nx] = upper[:nx] = state
        controls.append(
            solver(h=hessian, a=jacobian, lba=0, uba=0, lbx=lower, ubx=upper)["x"][nx : nx + nu].full().ravel()
        )
        seconds.append(solver.stats()["t_wall_solver"])
        state = A @ state + B @ controls[-1]
        state[MASSES] += 1.0 * (cycle % 25 == 24)
    counts = (library.proxlq_hpipm_solved(), library.proxlq_hpipm_handed_over()) if library else (0, 0)
    return Record(np.array(controls), float(np.median(seconds)), *counts)


def quietly(path: str | None) -> Record:
    """The plugin prints every QP."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return play(path)


def main() -> int:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        theirs, ours = (pool.apply(quietly, [path]) for path in (None, sys.argv[1]))
    difference = abs(theirs.controls - ours.controls).max()
    print(f"HPIPM   {1e6 * theirs.seconds:6.0f} us in the median cycle")
    print(f"proxlq  {1e6 * ours.seconds:6.0f} us; it solved {ours.solved} QPs, and left {ours.handed_over} to HPIPM")
    print(f"The controls differ by {difference:.1e} at most.")
    return 0 if (ours.solved, ours.handed_over) == (CYCLES, 0) and difference < 1e-5 else 1


if __name__ == "__main__":
    sys.exit(main())
