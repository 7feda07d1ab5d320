"""The solution of a nonlinear problem."""

import numpy as np

from .. import _storage
from .._answer import Answer
from .._arrays import Array
from .._outcome import Outcome
from .._plan import Series
from .._sizes import Sizes


class Solution(Answer):
    """A local optimum, with the series of `proxlq.Solution` and the parameters. It owns its arrays, and pickles.

    `multiplier` belongs to the equalities, and `row_multiplier` to the inequalities.
    """

    def __init__(self, sizes: Sizes, flat: Array, outcome: Outcome, seconds: float, function_seconds: float) -> None:
        """Solutions come from `solve` and `Solver.solve`."""
        self._sizes, self._flat, self._outcome = sizes, flat, outcome
        self._seconds, self._function_seconds = seconds, function_seconds

    @property
    def p(self) -> Series:
        """The parameters, (np,)."""
        return self._series("p")

    @property
    def p_multiplier(self) -> Series:
        """The multipliers of the bounds on p."""
        return self._series("p_multiplier")

    @property
    def du_multiplier(self) -> Series:
        """The multipliers of the limits on the moves, (N, nu); or (N, 0) in a problem without moves."""
        return self._series("du_multiplier") if self._sizes.moves else np.zeros((self._sizes.horizon, 0))

    @property
    def relaxed(self) -> bool:
        """Whether the linearised constraints of a real-time step contradicted each other. It violates them least."""
        return self._outcome.stage >= 0

    @property
    def time(self) -> float:
        """The seconds that the solve took."""
        return self._seconds

    @property
    def function_time(self) -> float:
        """The seconds spent in the stages' functions and their derivatives, summed over the threads."""
        return self._function_seconds

    def __getstate__(self) -> _storage.State:
        state = _storage.stamp(
            sizes=(*self._sizes.native, self._sizes.parameters),
            series=_storage.encode_series(self._sizes.spans, self._flat),
            outcome=self._outcome._asdict(),
            time=self._seconds,
            function_time=self._function_seconds,
        )
        if self._sizes.moves:
            state.update(format=_storage.FORMAT_WITH_MODELS, sizes=(*state["sizes"], self._sizes.moves))
        return state

    def __setstate__(self, state: _storage.State) -> None:
        _storage.check_stamp(state)
        self._sizes = Sizes(*state["sizes"])
        self._flat = _storage.decode_series(self._sizes.spans, state["series"])
        self._outcome = Outcome(**state["outcome"])
        self._seconds, self._function_seconds = state["time"], state["function_time"]
