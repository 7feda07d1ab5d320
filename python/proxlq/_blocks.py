"""The names of a problem's blocks: their shapes, and the stages that they serve."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from enum import Enum, auto
from typing import NamedTuple, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from . import _native

Block: TypeAlias = ArrayLike | Sequence[ArrayLike | None]


class OptionalBlocks(TypedDict, total=False):
    """The keywords of a problem besides A, B, Q, R and x0. `Problem` explains them."""

    S: Block | None
    q: Block | None
    r: Block | None
    Qf: ArrayLike | None
    qf: ArrayLike | None
    E: Block | None
    f: Block | None
    C: Block | None
    D: Block | None
    h: Block | None
    Cf: ArrayLike | None
    hf: ArrayLike | None
    G0: ArrayLike | None
    g0: ArrayLike | None
    x_min: Block | None
    x_max: Block | None
    xf_min: ArrayLike | None
    xf_max: ArrayLike | None
    x_soft_linear: Block | None
    x_soft_quadratic: Block | None
    x_min_soft_linear: Block | None
    x_min_soft_quadratic: Block | None
    x_max_soft_linear: Block | None
    x_max_soft_quadratic: Block | None
    u_min: Block | None
    u_max: Block | None
    u_soft_linear: Block | None
    u_soft_quadratic: Block | None
    u_min_soft_linear: Block | None
    u_min_soft_quadratic: Block | None
    u_max_soft_linear: Block | None
    u_max_soft_quadratic: Block | None
    Gx: Block | None
    Gu: Block | None
    g_min: Block | None
    g_max: Block | None
    g_soft_linear: Block | None
    g_soft_quadratic: Block | None
    g_min_soft_linear: Block | None
    g_min_soft_quadratic: Block | None
    g_max_soft_linear: Block | None
    g_max_soft_quadratic: Block | None
    Gf: ArrayLike | None
    gf_min: ArrayLike | None
    gf_max: ArrayLike | None
    gf_soft_linear: ArrayLike | None
    gf_soft_quadratic: ArrayLike | None
    gf_min_soft_linear: ArrayLike | None
    gf_min_soft_quadratic: ArrayLike | None
    gf_max_soft_linear: ArrayLike | None
    gf_max_soft_quadratic: ArrayLike | None


class AllBlocks(OptionalBlocks, total=False):
    """The keywords of an update."""

    A: Block
    B: Block
    Q: Block
    R: Block


class Reach(Enum):
    RUNNING = auto()  # Stages 0 to N - 1.
    STATES = auto()  # Stages 0 to N, unless the block's terminal twin is given.
    ROWS = auto()  # One or the other, together with the other blocks of the same rows.
    FINAL = auto()
    START = auto()


class Spec(NamedTuple):
    slot: int
    axes: tuple[str, ...]  # Names of `Sizes`.
    reach: Reach
    absent: float  # What None stands for, in a list.
    is_limit: bool  # A number then serves every entry.

    @property
    def has_time(self) -> bool:
        return self.reach not in (Reach.FINAL, Reach.START)


def _spec(slot: str, axes: str, reach: Reach) -> Spec:
    absent = {"min": -float("inf"), "max": float("inf")}.get(slot[2:], 0.0)
    return Spec(_native.SLOTS.index(slot), tuple(axes.split()), reach, absent, "_" in slot)


def _specs(reach: Reach, **axes: str) -> dict[str, Spec]:
    return {name: _spec(name, its_axes, reach) for name, its_axes in axes.items()}


def _limits(vector: str) -> list[str]:
    weights = [f"{side}soft_{kind}" for side in ("", "min_", "max_") for kind in ("linear", "quadratic")]
    return [f"{vector}_{part}" for part in ("min", "max", *weights)]


# The horizon is read from the first block here that is stacked.
SPECS = {
    **_specs(Reach.RUNNING, A="next nx", B="next nu", E="next next", f="next", R="nu nu", S="nx nu", r="nu"),
    **_specs(Reach.RUNNING, D="nc nu", Gu="ng nu", **dict.fromkeys(_limits("u"), "nu")),
    **_specs(Reach.STATES, Q="nx nx", q="nx", **dict.fromkeys(_limits("x"), "nx")),
    **_specs(Reach.ROWS, C="nc nx", h="nc", Gx="ng nx", **dict.fromkeys(_limits("g"), "ng")),
    **_specs(Reach.START, G0="start nx", g0="start"),
    "x0": _spec("g0", "nx", Reach.START),
}

TWINS = {"Q": "Qf", "q": "qf", "x_min": "xf_min", "x_max": "xf_max", "C": "Cf", "h": "hf", "Gx": "Gf"}
TWINS.update(zip(_limits("g"), _limits("gf"), strict=True))
SPECS.update({twin: SPECS[name]._replace(reach=Reach.FINAL) for name, twin in TWINS.items()})

# The matrices in x and in u of each kind of row.
ROW_MATRICES = {"nc": ("C", "D"), "ng": ("Gx", "Gu")}

# Each of these means nothing without one of those.
NEEDS = {
    "h": ("C", "D"),
    "hf": ("Cf",),
    "g0": ("G0",),
    **dict.fromkeys(_limits("g"), ("Gx", "Gu")),
    **dict.fromkeys(_limits("gf"), ("Gf",)),
}


def check_names(names: Iterable[str]) -> None:
    for name in names:
        if name not in SPECS:
            similar = get_close_matches(name, SPECS)
            hint = (
                f"Did you mean {' or '.join(similar)}?" if similar else "Only blocks go here: see help(proxlq.Problem)."
            )
            raise TypeError(f"unexpected keyword argument {name!r}. {hint}")
