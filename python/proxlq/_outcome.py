"""How a solve ended, in this package's words."""

from typing import Any, NamedTuple, TypeAlias

# From the library: the status, its cause, that limit's entry, and then the fields of an Outcome from `answered` on.
Report: TypeAlias = tuple[str, str, int, bool, int, int, float, float, float]

RAISE_THE_LIMIT = "raise the limit, or take the best iterate with allow_partial=True"

_ADVICE = {
    "not_convex": "the cost has negative curvature along a direction that the constraints allow. "
    "Add a multiple of I to Q and R and call again.",
    "singular": "the cost is flat along a direction that the constraints allow, so there is no single minimiser. "
    "Give the free control or state a weight, or add a multiple of I to Q and R.",
    "unbounded": "the cost falls without end along a direction that the constraints allow. Add a weight or a limit.",
    "infeasible": "the equalities contradict each other, or ask for a state that cannot be reached. "
    "Remove a row, or lengthen the horizon.",
    "not_finite": "the data is finite, but the solution or the cost-to-go overflowed. Rescale the problem.",
    "inaccurate": "the problem is too ill-conditioned, or too near an infeasible one, for the tolerance. "
    "Rescale it, soften a limit, or raise tolerance or max_iterations.",
}


def _advice(status: str, block: str, entry: int, answered: bool) -> str:
    name = f"{block}[{entry}]" if entry >= 0 else "x0 (or g0)" if block == "g0" else block
    if block and status == "infeasible":
        return f"{name} cannot hold together with the dynamics and the other constraints. Widen it, or make it soft."
    if block:
        return f"{name} holds a NaN or Inf. Mend the data and call again."
    if answered:
        return "the solution holds the best iterate, with its controls inside their bounds."
    return _ADVICE.get(status, f"{RAISE_THE_LIMIT}.")


class SolveError(RuntimeError):
    """A solve found no answer.

    Attributes
    ----------
    status : str
        Why, as in `Solution.status`.
    stage : int or None
        Where the failure showed.
    iterations : int
        How many were spent.
    """

    def __init__(self, message: str, status: str, stage: int | None = None, iterations: int = 0) -> None:
        super().__init__(message)
        self.status, self.stage, self.iterations = status, stage, iterations

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.status, self.stage, self.iterations)


class Outcome(NamedTuple):
    status: str
    text: str  # Empty on success.
    answered: bool  # Whether the plan holds numbers.
    iterations: int
    stage: int  # -1 for none.
    cost: float
    primal_residual: float
    dual_residual: float

    @classmethod
    def of(cls, report: Report) -> "Outcome":
        """For an LQ problem or a QP."""
        status, block, entry, answered, _, stage = report[:6]
        if status == "success":
            return cls(status, "", *report[3:])
        place = f" at stage {stage}" if stage >= 0 else ""
        return cls(status, f"{status}{place}: {_advice(status, block, entry, answered)}", *report[3:])

    @property
    def message(self) -> str:
        return self.text or self.status

    def error(self) -> SolveError:
        return SolveError(self.message, self.status, None if self.stage < 0 else self.stage, self.iterations)


def plain_error(error: ValueError) -> ValueError:
    """The library's error, without its name."""
    return ValueError(str(error).replace("proxlq: ", ""))
