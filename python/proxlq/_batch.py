"""Many problems in one call."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _storage
from ._arrays import Array
from ._blocks import Block
from ._gradient import differentiate, is_per_member, read_loss
from ._inference import has_member_axis, warn_of_batch_as_time
from ._options import Arguments, Options, Settings, processors, take_options, to_settings
from ._outcome import Outcome, plain_error
from ._plan import Plan, start_from
from ._problem import Data, Problem
from ._solution import Solution

if TYPE_CHECKING:
    from typing_extensions import Unpack


class BatchSolution(Plan):
    """The solutions of a batch. It has the members of `Solution`, each with a first axis of problems, and pickles.

    The arrays and the cost of a problem that failed are NaN. `batch[i]` is one `Solution`, and the batch is true only
    if every problem succeeded.
    """

    def __init__(self, data: Data, flat: Array, outcomes: list[Outcome], tolerance: float) -> None:
        """A batch comes from `solve_batch`."""
        self._data, self._sizes, self._flat = data, data.sizes, flat
        self._outcomes, self._tolerance = outcomes, tolerance

    def _column(self, field: str, dtype: type) -> NDArray[Any]:
        return np.array([getattr(outcome, field) for outcome in self._outcomes], dtype)

    @property
    def success(self) -> NDArray[np.bool_]:
        """Which problems were solved."""
        return np.array([outcome.status == "success" for outcome in self._outcomes], bool)

    @property
    def status(self) -> NDArray[np.str_]:
        """The status of each problem."""
        return self._column("status", str)

    @property
    def message(self) -> NDArray[np.str_]:
        """What happened to each problem."""
        return self._column("message", str)

    @property
    def cost(self) -> Array:
        """The objective of each problem."""
        return self._column("cost", float)

    @property
    def iterations(self) -> NDArray[np.int_]:
        """The iterations of each problem."""
        return self._column("iterations", int)

    @property
    def primal_residual(self) -> Array:
        """The relative residual of each problem's constraints."""
        return self._column("primal_residual", float)

    @property
    def dual_residual(self) -> Array:
        """The relative residual of each problem's gradient."""
        return self._column("dual_residual", float)

    def gradient(
        self,
        *,
        x: Block | None = None,
        u: Block | None = None,
        costate: Block | None = None,
        multiplier: Block | None = None,
        terminal_multiplier: ArrayLike | None = None,
        wrt: Iterable[str] | None = None,
        threads: int | None = None,
    ) -> dict[str, Any]:
        """As `Solution.gradient`, on all threads. The gradient of a block that the problems share is their sum.

        A problem that failed, or has no derivative, gives NaN: in its own part of each gradient, and in all of a shared
        one. To leave it out, pass zeros as its part of the loss's gradient.
        """
        parts = {"x": x, "u": u, "costate": costate, "multiplier": multiplier}
        loss = read_loss(self._data, self._flat, {**parts, "terminal_multiplier": terminal_multiplier})
        counts, success = np.any(loss != 0, axis=1), self.success
        team = to_settings(processors(), threads=threads).threads
        wanted = (counts & success).tolist()
        gradients, outcomes = differentiate(self._data, self._flat, loss, wanted, wrt, self._tolerance, team)
        failed = counts & ~np.array([outcome.answered for outcome in outcomes], bool)
        for name, gradient in gradients.items() if failed.any() else ():
            for part in gradient if isinstance(gradient, list) else [gradient]:
                if part is not None:
                    part[failed if is_per_member(self._data, name) else ...] = np.nan
        return gradients

    def __len__(self) -> int:
        return len(self._outcomes)

    def __getitem__(self, index: int) -> Solution:
        outcome = self._outcomes[operator.index(index)]
        blocks: dict[str, Any] = {
            name: value[index if len(value) > 1 else 0] if has_member_axis(name, value) else value
            for name, value in self._data.blocks.items()
        }
        problem = Problem(**blocks, horizon=self._sizes.horizon)
        return Solution(self._sizes, self._flat[index].copy(), outcome, problem, self._tolerance)

    def __iter__(self) -> Iterator[Solution]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.success.all())

    def __repr__(self) -> str:
        return f"<BatchSolution: {self.success.sum()} of {len(self)} solved, horizon {self._sizes.horizon}>"

    def __getstate__(self) -> _storage.State:
        return _storage.stamp(
            problems=self._data.store(),
            series=_storage.encode_series(self._sizes.spans, self._flat),
            outcomes=[outcome._asdict() for outcome in self._outcomes],
            tolerance=self._tolerance,
        )

    def __setstate__(self, state: _storage.State) -> None:
        _storage.check_stamp(state)
        self._data = Data.restore(state["problems"], batch=True)
        self._sizes = self._data.sizes
        self._flat = _storage.decode_series(self._sizes.spans, state["series"])
        self._outcomes = [_storage.decode_outcome(outcome) for outcome in state["outcomes"]]
        self._tolerance = state["tolerance"]


@overload
def solve_batch(
    A: Sequence[Problem], /, *, warm_start: Sequence[Solution] | None = None, **options: Unpack[Options]
) -> list[Solution]: ...


@overload
def solve_batch(
    A: Problem,
    /,
    *,
    x0: ArrayLike | None = None,
    warm_start: BatchSolution | Solution | None = None,
    **arguments: Unpack[Arguments],
) -> BatchSolution: ...


@overload
def solve_batch(
    A: Block,
    B: Block,
    Q: Block,
    R: Block,
    x0: ArrayLike | None = None,
    *,
    warm_start: BatchSolution | Solution | None = None,
    **arguments: Unpack[Arguments],
) -> BatchSolution: ...


def solve_batch(
    A: Any, B: Any = None, Q: Any = None, R: Any = None, x0: Any = None, *, warm_start: Any = None, **arguments: Any
) -> BatchSolution | list[Solution]:
    """Solves many problems on all threads. A failure raises nothing: it has a status, and its arrays are NaN.

    The arguments are those of `solve`, and broadcast as in NumPy over leading axes of (problems, time):

        x0     (nx,) or (batch, nx), and likewise Qf and every other block that has no time
        A      (nx, nx), (N, nx, nx), (batch, N, nx, nx), or (batch, 1, nx, nx) if it is constant in time

    `threads` defaults to all processors, and does not change the answers. `time_limit` is for each problem.

    `solve_batch(problem, x0=starts)` takes the other blocks from a `Problem`.
    `solve_batch(problems)` takes a list of `Problem`s of any sizes, and returns a list of `Solution`s.
    """
    settings = to_settings(processors(), **take_options(arguments))
    given = {"B": B, "Q": Q, "R": R, "x0": x0, **arguments}
    settled: set[str] = set()  # The blocks of a Problem have no axis of problems.
    if isinstance(A, Problem):
        changes = {name: value for name, value in given.items() if value is not None}
        given = {**A.blocks, "horizon": A.horizon, **changes}
        settled = A.blocks.keys() - changes
    elif B is None and isinstance(A, Iterable) and not isinstance(A, np.ndarray):
        if any(value is not None for value in given.values()):
            raise TypeError("solve_batch takes either A, B, Q, R and further blocks, or a list of problems and none")
        return _solve_list(list(A), warm_start, settings)
    horizon = given.pop("horizon", None)
    data = Data({"A": A, **given}, horizon, batch=True)
    doubtful = {name: value for name, value in data.blocks.items() if name not in settled}
    warn_of_batch_as_time(doubtful, data.layout.members or 0)
    (flat,), outcomes = _run([data], [warm_start], settings)
    return BatchSolution(data, flat, outcomes, settings.tolerance)


def _solve_list(problems: list[Any], warm_start: Any, settings: Settings) -> list[Solution]:
    for index, problem in enumerate(problems):
        if not isinstance(problem, Problem):
            raise TypeError(f"entry {index} of the batch must be a Problem, not {type(problem).__name__}")
    starts = [None] * len(problems) if warm_start is None else list(warm_start)
    if len(starts) != len(problems):
        raise ValueError(f"warm_start has {len(starts)} solutions, expected {len(problems)}")
    flats, outcomes = _run([problem._data for problem in problems], starts, settings)
    return [
        Solution(problem._data.sizes, flat[0], outcome, problem, settings.tolerance)
        for problem, flat, outcome in zip(problems, flats, outcomes, strict=True)
    ]


def _run(datas: list[Data], starts: list[Any], settings: Settings) -> tuple[list[Array], list[Outcome]]:
    groups, flat_starts, flats = [], [], []
    for data, start in zip(datas, starts, strict=True):
        members = 1 if data.layout.members is None else data.layout.members
        groups.append((data.sizes.native, data.pieces, members))
        flat_starts.append(None if start is None else start_from(start, data.sizes, members))
        flats.append(np.empty((members, data.sizes.plan_size)))
    try:
        reports = _native.solve_groups(groups, flat_starts, flats, settings)
    except ValueError as error:
        raise plain_error(error) from None
    return flats, list(map(Outcome.of, reports))
