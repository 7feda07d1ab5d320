"""What a solution and a batch of them share: the series of a plan."""

from typing import Any, TypeAlias

import numpy as np

from ._arrays import Array
from ._sizes import Sizes

# A list of arrays where the stages differ in size.
Series: TypeAlias = Array | Any


class Plan:
    """Each series is an array with time along its first axis, or a list of arrays if its stages differ in size.

    In a batch, an axis of problems comes before all others.
    """

    _sizes: Sizes
    _flat: Array

    @staticmethod
    def _of(sizes: Sizes, flat: Array) -> "Plan":
        plan = Plan()
        plan._sizes, plan._flat = sizes, flat
        return plan

    def _series(self, name: str) -> Series:
        return self._sizes.spans[name].view(self._flat)

    @property
    def x(self) -> Series:
        """The states, (N + 1, nx)."""
        return self._series("x")

    @property
    def u(self) -> Series:
        """The controls, (N, nu)."""
        return self._series("u")

    @property
    def costate(self) -> Series:
        """(N + 1, nx). Entry 0 is the multiplier of the start, and entry t + 1 that of stage t's dynamics."""
        return self._series("costate")

    @property
    def multiplier(self) -> Series:
        """Those of the equalities before stage N, (N, nc)."""
        return self._series("multiplier")

    @property
    def terminal_multiplier(self) -> Series:
        """Those of stage N's equalities."""
        return self._series("terminal_multiplier")

    @property
    def x_multiplier(self) -> Series:
        """Those of the bounds on x, (N + 1, nx): positive at an upper limit, and negative at a lower one."""
        return self._series("x_multiplier")

    @property
    def u_multiplier(self) -> Series:
        """Those of the bounds on u, (N, nu)."""
        return self._series("u_multiplier")

    @property
    def row_multiplier(self) -> Series:
        """Those of the limited rows before stage N, (N, ng)."""
        return self._series("row_multiplier")

    @property
    def terminal_row_multiplier(self) -> Series:
        """Those of stage N's limited rows."""
        return self._series("terminal_row_multiplier")


def start_from(plan: Any, sizes: Sizes, members: int | None) -> Array:
    """The flat array of a warm start. One plan may start a whole batch."""
    if not isinstance(plan, Plan) or plan._sizes.spans.keys() != sizes.spans.keys():
        raise TypeError(f"warm_start must be a solution of this kind of problem, not {type(plan).__name__}")
    if plan._sizes != sizes:
        name = next(name for name, span in sizes.spans.items() if span.lengths != plan._sizes.spans[name].lengths)
        found, wanted = (span.shape or list(span.lengths) for span in (plan._sizes.spans[name], sizes.spans[name]))
        raise ValueError(f"warm_start.{name} has shape {found}, expected {wanted}")
    lead = () if members is None else (members,)
    if plan._flat.shape[:-1] not in ((), lead):
        raise ValueError(f"warm_start is a batch of {len(plan._flat)} problems, expected {members or 'one'}")
    return np.ascontiguousarray(np.broadcast_to(plan._flat, (*lead, sizes.plan_size)))
