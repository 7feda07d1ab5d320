"""The numbers that describe a controller, by name, as the library reads them in memory or in an export."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Array

Archive: TypeAlias = dict[str, Array]


def archive_of(numbers: Mapping[str, Any]) -> Archive:
    """One that is None or empty is left out."""
    arrays = {name: np.ascontiguousarray(value, float) for name, value in numbers.items() if value is not None}
    return {name: array for name, array in arrays.items() if array.size}


def distinct(arrays: Sequence[Array]) -> tuple[list[Array], list[int]]:
    """Each different one once, and which each of them is."""
    known: dict[bytes, int] = {}
    indices = [known.setdefault(array.tobytes(), len(known)) for array in arrays]
    return list(dict(zip(indices, arrays, strict=True)).values()), indices
