"""A problem as a value."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _storage
from ._arrays import Value, as_value
from ._blocks import AllBlocks, Block, OptionalBlocks, check_names
from ._inference import infer_layout
from ._sizes import Sizes

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Data:
    """Checked, read-only copies of the blocks of a problem or of a batch."""

    def __init__(self, blocks: Mapping[str, Any], horizon: Any, *, batch: bool) -> None:
        check_names(blocks)
        self.blocks = {name: as_value(name, value, copy=True) for name, value in blocks.items() if value is not None}
        self.layout = infer_layout(self.blocks, horizon, batch=batch)
        self.pieces = [piece for name, value in self.blocks.items() for piece in self.layout.pieces(name, value)]

    @property
    def sizes(self) -> Sizes:
        return self.layout.sizes

    def store(self) -> _storage.State:
        blocks = {name: _storage.encode(value) for name, value in self.blocks.items()}
        return _storage.stamp(horizon=self.sizes.horizon, blocks=blocks)

    @staticmethod
    def restore(state: _storage.State, *, batch: bool) -> Data:
        _storage.check_stamp(state)
        blocks = {name: _storage.decode(stored) for name, stored in state["blocks"].items()}
        return Data(blocks, state["horizon"], batch=batch)


class Problem:
    """An LQ problem or a QP. It holds read-only copies of its arguments, and pickles.

        minimise    sum_t  1/2 x'Q x + x'S u + 1/2 u'R u + q'x + r'u          t = 0..N, no u at N
        subject to  x_{t+1} = A x_t + B u_t + f,    C x_t + D u_t + h = 0,    x_0 = x0,
                    x_min <= x_t <= x_max,    u_min <= u_t <= u_max,    g_min <= Gx x_t + Gu u_t <= g_max

    A block is given once for all stages, or stacked along a first axis of time, or as a list with an entry for each
    stage where sizes change. A block or an entry that is None is zero, or no limit.

    Parameters
    ----------
    A, B, f : (nx, nx), (nx, nu), (nx,), on N stages
        The dynamics.
    E : (nx, nx), on N stages
        Makes them implicit: A x_t + B u_t + E x_{t+1} + f = 0. The default is -I.
    Q, q : (nx, nx), (nx,), on N + 1 stages
        The cost of the states. Q is symmetric.
    R, S, r : (nu, nu), (nx, nu), (nu,), on N stages
        The cost of the controls. R is symmetric.
    x0 : (nx,)
        The initial state.
    G0, g0 : (n, nx), (n,)
        In place of x0: G0 x_0 + g0 = 0. With n = 0 the start is free.
    horizon : int
        N. It is needed only if no block is stacked.
    x_min, x_max : number or (nx,), on N + 1 stages
    u_min, u_max : number or (nu,), on N stages
        Bounds, which may be infinite or equal. A hard bound on a given x_0 is ignored.
    C, D, h : (nc, nx), (nc, nu), (nc,), on N stages
        Equalities. Without D, or stacked N + 1 times, C and h hold at stage N too.
    Gx, Gu, g_min, g_max : (ng, nx), (ng, nu), number or (ng,), on N stages
        Limited rows. Without Gu, or stacked N + 1 times, they hold at stage N too.
    x_soft_linear, x_soft_quadratic, u_soft_linear, u_soft_quadratic, g_soft_linear, g_soft_quadratic
        Make a limit soft: a violation v costs linear * v + quadratic * v**2 / 2. Shaped like the limit.
    x_min_soft_linear, x_min_soft_quadratic, x_max_soft_linear, x_max_soft_quadratic
    u_min_soft_linear, u_min_soft_quadratic, u_max_soft_linear, u_max_soft_quadratic
    g_min_soft_linear, g_min_soft_quadratic, g_max_soft_linear, g_max_soft_quadratic
    gf_min_soft_linear, gf_min_soft_quadratic, gf_max_soft_linear, gf_max_soft_quadratic
        Added to those weights on one side alone. A side that has no weight is hard.
    Qf, qf, xf_min, xf_max, Cf, hf, Gf, gf_min, gf_max, gf_soft_linear, gf_soft_quadratic
        Stage N's own Q, q, x_min, x_max, C, h, Gx and limits of Gx. The block that one replaces then has N stages.

    Raises
    ------
    ValueError
        For a wrong shape. It names the argument, its shape and the expected one.
    TypeError
        For an unknown or missing argument, or one that does not hold real numbers.
    """

    def __init__(
        self,
        A: Block,
        B: Block,
        Q: Block,
        R: Block,
        x0: ArrayLike | None = None,
        *,
        horizon: int | None = None,
        **blocks: Unpack[OptionalBlocks],
    ) -> None:
        self._data = Data({"A": A, "B": B, "Q": Q, "R": R, "x0": x0, **blocks}, horizon, batch=False)

    @property
    def horizon(self) -> int:
        """N, the number of controls."""
        return self._data.sizes.horizon

    @property
    def blocks(self) -> Mapping[str, Value | Any]:
        """The blocks by name, in the shapes that they were given in."""
        blocks = self._data.blocks
        return MappingProxyType({name: list(v) if isinstance(v, list) else v for name, v in blocks.items()})

    def replace(self, *, horizon: int | None = None, **blocks: Unpack[_Replaced]) -> Problem:
        """A new problem with these arguments changed. None takes a block out."""
        return Problem(**{**self._data.blocks, **blocks}, horizon=self.horizon if horizon is None else horizon)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        sizes = self._data.sizes
        return f"<Problem: horizon {self.horizon}, nx {sizes.nx[0]}, nu {sizes.nu[0]}; {' '.join(self._data.blocks)}>"

    def __getstate__(self) -> _storage.State:
        return self._data.store()

    def __setstate__(self, state: _storage.State) -> None:
        self._data = Data.restore(state, batch=False)


class _Replaced(AllBlocks, total=False):
    x0: ArrayLike | None


def as_problem(first: Any, others: Mapping[str, Any]) -> Problem:
    """The problem of a call that takes either a Problem or its arguments."""
    if not isinstance(first, Problem):
        return Problem(first, **others)
    changes = {name: value for name, value in others.items() if value is not None}
    return first.replace(**changes) if changes else first
