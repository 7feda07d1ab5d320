"""How a solve ended, and the library's messages in this package's names."""

import re
from typing import Any, NamedTuple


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

    @property
    def message(self) -> str:
        return translate(self.text) or self.status

    def error(self) -> SolveError:
        return SolveError(self.message, self.status, None if self.stage < 0 else self.stage, self.iterations)


_PHRASES = [
    (r"proxlq: ", ""),
    (r"\brows\.(?=lower|upper|soft)", "g."),
    (r"\b([xug])\.lower", r"\1_min"),
    (r"\b([xug])\.upper", r"\1_max"),
    (r"\b([xug])\.soft", r"\1_soft"),
    (r"the Hessian( \(Regularization.*?\))?", "Q and R"),
    (r"lengthen the horizon, or soften the rows with a mu in sweep", "or lengthen the horizon"),
    (r"use a wider scalar type, ", ""),
    (r"Options::|options\.", ""),
    (r"\bg0 holds", "x0 (or g0) holds"),
]


def translate(text: str) -> str:
    for pattern, phrase in _PHRASES:
        text = re.sub(pattern, phrase, text)
    return text
