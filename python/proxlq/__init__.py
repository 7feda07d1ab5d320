"""Linear-quadratic optimal control with limits, for MPC: NumPy in, NumPy out.

    minimise    sum_t  1/2 x'Q x + x'S u + 1/2 u'R u + q'x + r'u          t = 0..N, no u at N
    subject to  x_{t+1} = A x_t + B u_t + f,    C x_t + D u_t + h = 0,    x_0 = x0,
                x_min <= x_t <= x_max,    u_min <= u_t <= u_max,    g_min <= Gx x_t + Gu u_t <= g_max

`solve` takes one problem, `solve_batch` many, and a `Solver` serves a control loop. `Problem` describes the arguments.
`proxlq.linear` controls a plant from its outputs, and `proxlq.nonlinear` solves problems written in CasADi.
"""

from . import _native
from ._batch import BatchSolution, solve_batch
from ._export._folder import package_folder as _package_folder
from ._file import load, save
from ._outcome import SolveError
from ._problem import Problem
from ._solution import Solution
from ._solver import Solver, solve

__all__ = [
    "BatchSolution",
    "Problem",
    "Solution",
    "SolveError",
    "Solver",
    "get_include",
    "instruction_set",
    "load",
    "save",
    "solve",
    "solve_batch",
]
__version__: str = _native.VERSION

# Pickles name these classes, so they must not depend on the private modules' names.
for _public in (BatchSolution, Problem, Solution, SolveError, Solver):
    _public.__module__ = __name__


def instruction_set() -> str:
    """The kernels that were chosen for this processor, such as "avx2" or "avx512"."""
    return _native.INSTRUCTION_SET


def get_include() -> str:
    """The folder of the C++ headers, for a compiler's -I."""
    return str(_package_folder() / "include")
