"""Random problems, and their solutions by a dense KKT system and by PIQP.

A problem here is a dict of lists with an entry for each stage. The blocks that can serve stage N all do.
"""

import numpy as np
import piqp
from numpy.testing import assert_allclose


def double_integrator(**changes):
    blocks = {"A": np.array([[1, 0.1], [0, 1]]), "B": np.array([[0.005], [0.1]]), "Q": np.eye(2), "R": np.eye(1) / 10}
    return {**blocks, "x0": np.array([2.0, 0]), "horizon": 20, **changes}


def random_problem(seed, nx, nu, nc=None, ng=None, *, implicit=False, limits=False, soft=False):
    """nx has N + 1 sizes and nu has N. Every constraint holds on a hidden trajectory, so the problem is feasible."""
    rng = np.random.default_rng(seed)
    n, draw = len(nu), lambda *shape: rng.normal(size=shape)
    widths = [*nu, 0]
    x, u = [draw(size) for size in nx], [draw(size) for size in widths]
    roots = [draw(a + b, a + b) for a, b in zip(nx, widths, strict=True)]
    hessians = [root @ root.T / len(root) + 0.3 * np.eye(len(root)) for root in roots]
    p = {
        "Q": [hessians[t][: nx[t], : nx[t]] for t in range(n + 1)],
        "S": [hessians[t][: nx[t], nx[t] :] for t in range(n)],
        "R": [hessians[t][nx[t] :, nx[t] :] for t in range(n)],
        "q": [2 * draw(size) for size in nx],
        "r": [2 * draw(size) for size in nu],
        "A": [draw(nx[t + 1], nx[t]) / np.sqrt(nx[t]) for t in range(n)],
        "B": [draw(nx[t + 1], nu[t]) for t in range(n)],
        "x0": x[0],
    }
    links = [implicit * draw(size, size) / (3 * size) - np.eye(size) for size in nx[1:]]
    p["f"] = [-(p["A"][t] @ x[t] + p["B"][t] @ u[t] + links[t] @ x[t + 1]) for t in range(n)]
    if implicit:
        p["E"] = links

    def add_rows(in_x, in_u, counts):
        p[in_x] = [draw(counts[t], nx[t]) for t in range(n + 1)]
        in_controls = [draw(counts[t], widths[t]) for t in range(n + 1)]
        p[in_u] = in_controls[:-1]
        return [p[in_x][t] @ x[t] + in_controls[t] @ u[t] for t in range(n + 1)]

    if nc:
        p["h"] = [-value for value in add_rows("C", "D", nc)]
    limited = {"x": x, "u": u[:-1]} if limits else {}
    if ng:
        limited["g"] = add_rows("Gx", "Gu", ng)
    for name, values in limited.items():
        p[f"{name}_min"] = [v - rng.uniform(0.1, 1, len(v)) for v in values]
        p[f"{name}_max"] = [v + rng.uniform(0.1, 1, len(v)) for v in values]
        if soft:
            p[f"{name}_soft_linear"] = [rng.uniform(0.1, 1, len(v)) for v in values]
            p[f"{name}_soft_quadratic"] = [rng.uniform(0.5, 2, len(v)) for v in values]
    return p


class Dense:
    """min z'H z / 2 + g'z with J z + b = 0, where z is all states and then all controls."""

    def __init__(self, p):
        n = len(p["A"])
        sizes = [len(v) for v in p["q"] + p["r"]]
        picks = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        x, u = picks[: n + 1], picks[n + 1 :]
        self.H = sum(x[t].T @ p["Q"][t] @ x[t] for t in range(n + 1))
        for t in range(n):
            cross = x[t].T @ p["S"][t] @ u[t]
            self.H = self.H + cross + cross.T + u[t].T @ p["R"][t] @ u[t]
        self.g = np.concatenate(p["q"] + p["r"])

        def rows(in_x, in_u):
            return [p[in_x][t] @ x[t] + (p[in_u][t] @ u[t] if t < n else 0) for t in range(n + 1)] if in_x in p else []

        start, offset = (p["G0"] @ x[0], p["g0"]) if "G0" in p else (-x[0], p["x0"])
        arrivals = [p["E"][t] @ x[t + 1] if "E" in p else -x[t + 1] for t in range(n)]
        dynamics = [p["A"][t] @ x[t] + p["B"][t] @ u[t] + arrivals[t] for t in range(n)]
        self.J = np.vstack([start, *dynamics, *rows("C", "D")])
        self.b = np.concatenate([offset, *p["f"], *p.get("h", [])])
        limited = {name: v for name, v in {"x": x, "u": u, "g": rows("Gx", "Gu")}.items() if f"{name}_min" in p}
        self.G = np.vstack([self.J[:0], *(matrix for matrices in limited.values() for matrix in matrices)])
        self.lower, self.upper, self.linear, self.quadratic = (
            np.concatenate([[], *(v for name in limited for v in p.get(f"{name}_{part}", []))])
            for part in ("min", "max", "soft_linear", "soft_quadratic")
        )

    def by_kkt(self):
        """z, the multipliers and the cost."""
        kkt = np.block([[self.H, self.J.T], [self.J, np.zeros((len(self.b),) * 2)]])
        z, y = np.split(np.linalg.solve(kkt, -np.concatenate([self.g, self.b])), [len(self.g)])
        return z, y, z @ self.H @ z / 2 + self.g @ z

    def by_piqp(self):
        """z and the cost. Soft limits get one slack each."""
        n, m, slacks = len(self.g), len(self.G), len(self.linear)
        H = np.block([[self.H, np.zeros((n, slacks))], [np.zeros((slacks, n)), np.diag(self.quadratic)]])
        g, give = np.concatenate([self.g, self.linear]), np.eye(m, slacks)
        G = np.block([[self.G, -give], [-self.G, -give], [np.zeros((slacks, n)), -np.eye(slacks)]])
        upper = np.concatenate([self.upper, -self.lower, np.zeros(slacks)])
        J = np.hstack([self.J, np.zeros((len(self.J), slacks))])
        solver = piqp.DenseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = 1e-12
        solver.setup(*map(np.asfortranarray, (H, g, J, -self.b, G)), None, upper)
        assert solver.solve() == piqp.PIQP_SOLVED
        z = solver.result.x
        return z[:n].copy(), z @ H @ z / 2 + g @ z


def primal(solution):
    return np.concatenate([*solution.x, *solution.u])


def dual(solution):
    return np.concatenate([*solution.costate, *solution.multiplier, solution.terminal_multiplier])


def assert_same_plan(solution, other, tolerance=1e-9):
    assert_allclose(primal(solution), primal(other), rtol=0, atol=tolerance, equal_nan=False)
