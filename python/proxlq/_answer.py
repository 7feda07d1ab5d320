"""A plan, with how its solve ended."""

from ._outcome import Outcome
from ._plan import Plan


class Answer(Plan):
    _outcome: Outcome

    @property
    def success(self) -> bool:
        """Whether the KKT conditions hold to the tolerance."""
        return self._outcome.status == "success"

    @property
    def status(self) -> str:
        """success, infeasible, unbounded, not_convex, singular, not_finite, inaccurate, stalled, out_of_iterations or
        out_of_time."""
        return self._outcome.status

    @property
    def message(self) -> str:
        """What happened, where, and what to do about it."""
        return self._outcome.message

    @property
    def cost(self) -> float:
        """The objective, with the price of violated soft limits."""
        return self._outcome.cost

    @property
    def iterations(self) -> int:
        """The refinement steps of an LQ problem, the factorizations of a QP, or a nonlinear problem's Newton steps."""
        return self._outcome.iterations

    @property
    def primal_residual(self) -> float:
        """The largest residual of a constraint: relative to its terms, or absolute in a nonlinear problem."""
        return self._outcome.primal_residual

    @property
    def dual_residual(self) -> float:
        """The largest entry of the Lagrangian's gradient, likewise."""
        return self._outcome.dual_residual

    def __bool__(self) -> bool:
        return self.success

    def __repr__(self) -> str:
        return f"<Solution: {self.status}, cost {self.cost:.6g}, horizon {self._sizes.horizon}>"
