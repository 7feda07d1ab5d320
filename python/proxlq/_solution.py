"""The solution of one problem."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from . import _storage
from ._answer import Answer
from ._arrays import Array
from ._blocks import Block
from ._gradient import differentiate, read_loss
from ._outcome import Outcome, SolveError
from ._problem import Problem
from ._sizes import Sizes


class Solution(Answer):
    """The states, controls and multipliers of one problem. It owns its arrays, and pickles.

    Each series is an array with time along its first axis, or a list of arrays if its stages differ in size. A solution
    is true only if its solve succeeded. The arrays of one that failed, as in a batch, are NaN.
    """

    def __init__(self, sizes: Sizes, flat: Array, outcome: Outcome, problem: Problem | None, tolerance: float) -> None:
        """Solutions come from `solve`, `solve_batch` and `Solver.solve`."""
        self._sizes, self._flat, self._outcome = sizes, flat, outcome
        self._problem, self._tolerance = problem, tolerance

    @property
    def problem(self) -> Problem | None:
        """The problem that was solved. A `Solver` keeps no copy of its changing one, so its solutions have None."""
        return self._problem

    def gradient(
        self,
        *,
        x: Block | None = None,
        u: Block | None = None,
        costate: Block | None = None,
        multiplier: Block | None = None,
        terminal_multiplier: ArrayLike | None = None,
        wrt: Iterable[str] | None = None,
    ) -> dict[str, Any]:
        """The gradient of a loss in the problem's blocks, for the cost of one or two more solves.

        Parameters
        ----------
        x, u, costate, multiplier, terminal_multiplier
            The loss's gradient in each of these series, in its shape. One that is left out is zero.
        wrt : names of blocks
            The default is all that the problem was given.

        Returns
        -------
        dict
            Each gradient has the shape that its block was given in, so that of a block given once is the sum over the
            stages. Those in Q and R are symmetric. Where the solution has a kink, as when a limit just touches,
            it is the derivative from one side.

        Raises
        ------
        SolveError
            If the solve did not succeed, or the solution has no derivative.
        """
        if self._problem is None:
            raise RuntimeError("a Solver's solutions have no gradient; use proxlq.solve(solver.problem).gradient(...)")
        data = self._problem._data
        parts = {"x": x, "u": u, "costate": costate, "multiplier": multiplier}
        loss = read_loss(data, self._flat, {**parts, "terminal_multiplier": terminal_multiplier})
        if not self.success:
            raise self._outcome.error()
        gradients, (outcome,) = differentiate(data, self._flat, loss, [True], wrt, self._tolerance, 1)
        if outcome.status == "inaccurate":
            raise SolveError("the solution has no derivative, as when it is not unique", outcome.status)
        if not outcome.answered:
            raise outcome.error()
        return gradients

    def __getstate__(self) -> _storage.State:
        return _storage.stamp(
            sizes=self._sizes.native,
            series=_storage.encode_series(self._sizes.spans, self._flat),
            outcome=self._outcome._asdict(),
            problem=self._problem,
            tolerance=self._tolerance,
        )

    def __setstate__(self, state: _storage.State) -> None:
        _storage.check_stamp(state)
        self._sizes = Sizes(*state["sizes"])
        self._flat = _storage.decode_series(self._sizes.spans, state["series"])
        self._outcome = _storage.decode_outcome(state["outcome"])
        self._problem, self._tolerance = state["problem"], state["tolerance"]
