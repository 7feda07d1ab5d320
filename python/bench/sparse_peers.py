"""PIQP and OSQP as controllers of a plant. Each is set up once, and gets only the new x_0 in a cycle."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import osqp
import piqp
from scipy import sparse

from plant import MOST_U, MOST_X, Array, Plant

Controller: TypeAlias = Callable[[Array], Array]


class SparseForm:
    """In z = (u_0, x_1, u_1, ..., x_N): min z'H z / 2 with J z = b and |z| <= most, where b starts with -A x_0."""

    def __init__(self, plant: Plant) -> None:
        self.nx, self.nu = plant.B.shape
        n, A = plant.horizon, np.where(np.abs(plant.A) > 1e-12, plant.A, 0)
        B = np.where(np.abs(plant.B) > 1e-12, plant.B, 0)
        own, before = np.hstack([B, -np.eye(self.nx)]), np.hstack([0 * B, A])
        self.H = sparse.csc_matrix(sparse.block_diag([plant.R, plant.Q] * n))
        self.J = sparse.csc_matrix(sparse.kron(sparse.eye(n), own) + sparse.kron(sparse.eye(n, k=-1), before))
        self.H.eliminate_zeros()
        self.J.eliminate_zeros()
        self.most = np.tile([MOST_U] * self.nu + [MOST_X] * self.nx, n)
        self.b = np.zeros(n * self.nx)


def with_piqp(plant: Plant, kkt_solver: str, tolerance: float) -> Controller:
    form, solver = SparseForm(plant), piqp.SparseSolver()
    settings = solver.settings
    settings.kkt_solver = getattr(piqp.KKTSolver, kkt_solver)
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
    solver.setup(form.H, 0 * form.most, form.J, form.b, x_l=-form.most, x_u=form.most)

    def control(x: Array) -> Array:
        form.b[: form.nx] = -plant.A @ x
        solver.update(b=form.b)
        solved = solver.solve() == piqp.PIQP_SOLVED
        return np.array(solver.result.x[: form.nu]) if solved else np.full(form.nu, np.nan)

    return control


def with_osqp(plant: Plant, cost_scale: float, scaling: int, shift: bool, tolerance: float) -> Controller:
    """It starts from its last plan, shifted or not. Its own scaling suits this cost only once that is scaled down."""
    form, solver = SparseForm(plant), osqp.OSQP()
    rows = sparse.csc_matrix(sparse.vstack([form.J, sparse.eye(len(form.most))]))
    lower, upper = np.concatenate([form.b, -form.most]), np.concatenate([form.b, form.most])
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iter": 100_000, "check_termination": 5}
    solver.setup(cost_scale * form.H, 0 * form.most, rows, lower, upper, scaling=scaling, verbose=False, **settings)

    def later(values: Array, width: int) -> Array:
        return np.concatenate([values[width:], values[-width:]])

    def control(x: Array) -> Array:
        lower[: form.nx] = upper[: form.nx] = -plant.A @ x
        solver.update(l=lower, u=upper)
        result = solver.solve(raise_error=False)
        u = np.array(result.x[: form.nu]) if result.info.status == "solved" else np.full(form.nu, np.nan)
        if shift:
            width, split = form.nx + form.nu, len(form.b)
            duals = np.concatenate([later(result.y[:split], form.nx), later(result.y[split:], width)])
            solver.warm_start(later(result.x, width), duals)
        return u

    return control
