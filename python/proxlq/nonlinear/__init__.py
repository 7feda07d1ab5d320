"""Nonlinear trajectory optimization and MPC, for problems written in CasADi.

    minimise    sum_t  cost_t(x_t, u_t, p)                      t = 0..N, no u at N
    subject to  x_{t+1} = dynamics_t(x_t, u_t, p),    equalities_t(x_t, u_t, p) = 0,
                g_min <= inequalities_t(x_t, u_t, p) <= g_max,    bounds on x_t, u_t and p

A `Stage` holds the expressions, and a `Problem` joins stages. The derivatives are exact, and a solve calls no Python.
"""

try:
    import casadi  # noqa: F401
except ImportError as error:
    raise ImportError("proxlq.nonlinear needs CasADi: pip install 'proxlq[nonlinear]'") from error

from ._problem import Problem
from ._solution import Solution
from ._solver import Solver, solve
from ._stage import Stage

__all__ = ["Problem", "Solution", "Solver", "Stage", "solve"]

# Pickles name these classes, so they must not depend on the private modules' names.
for _public in (Problem, Solution, Solver, Stage):
    _public.__module__ = __name__
