"""The limits of a solver's stages, which may change between cycles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from .._arrays import Array
from ._stage import Limits
from ._values import LIMIT_PARTS, as_limits, as_series, as_vector

StageLimits: TypeAlias = Mapping[str, Array]  # The tables of g, du, x and u. Stages may share one, so it never changes.


class Change(NamedTuple):
    stages: list[int]
    limits: StageLimits


def read_changes(present: Sequence[StageLimits], given: Mapping[str, Any], stage: int | None) -> list[Change]:
    """Checks new limits, of one stage or of all that have the like."""
    values = {name: _per_stage(name, value, present, stage) for name, value in given.items()}
    changes: dict[tuple[Any, ...], Change] = {}
    for t in range(len(present)) if stage is None else [stage]:
        own = {name: series[t] for name, series in values.items() if len(series[t])}
        key = (id(present[t]), *((name, vector.tobytes()) for name, vector in own.items()))
        if own and key not in changes:
            try:
                changes[key] = Change([], _merged(present[t], own))
            except ValueError as error:
                raise ValueError(f"stage {t}: {error}") from None
        if own:
            changes[key].stages.append(t)
    return list(changes.values())


def check_names(names: Iterable[str]) -> None:
    for name in set(names) - Limits.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}. help(proxlq.nonlinear.Stage) lists the limits.")


def _per_stage(name: str, value: Any, present: Sequence[StageLimits], stage: int | None) -> dict[int, Array]:
    if value is None:
        raise TypeError(f"{name} is None; to take a limit away, make it infinite, and a weight zero")
    vector = name.partition("_")[0]
    lengths = tuple(limits[vector].shape[1] for limits in present)
    if not any(lengths if stage is None else [lengths[stage]]):
        where = "no stage has" if stage is None else f"stage {stage} has no"
        raise ValueError(f"{name} is given, but {where} {'inequalities' if vector == 'g' else vector}")
    if stage is None:
        return dict(enumerate(as_series(name, value, lengths)))
    return {stage: as_vector(name, value, lengths[stage])}


def _merged(limits: StageLimits, given: Mapping[str, Array]) -> StageLimits:
    merged = dict(limits)
    for vector in {name.partition("_")[0] for name in given}:
        old = {f"{vector}_{part}": row for part, row in zip(LIMIT_PARTS, limits[vector], strict=True)}
        merged[vector] = as_limits(vector, {**old, **given}, limits[vector].shape[1])
    return merged
