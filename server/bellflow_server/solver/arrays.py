"""Array steps that come so often that NumPy's general forms of them would show in the time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellflow_server.solver.model import Ints

_MOST_FOR_ONE_THREAD = 10_000  # in OpenBLAS


def indices_of(mask: NDArray[Any]) -> Ints:
    # Scanning floats for zeros takes several times as long as converting them and scanning that.
    return mask.astype(np.bool_, copy=False).nonzero()[0].astype(np.int32)


def dot(first: NDArray[Any], second: NDArray[Any]) -> float:
    """On long vectors `@` wakes BLAS's threads, which then spin, heeding no CPU quota."""
    return float(first @ second if len(first) <= _MOST_FOR_ONE_THREAD else (first * second).sum())


def distinct(indices: Ints) -> Ints:
    """Sorted."""
    return indices_of(np.bincount(indices) > 0)


def spans(start: Ints, chosen: NDArray[Any]) -> tuple[Ints, NDArray[np.int64]]:
    """List i has the entries start[i] to start[i + 1]. This puts the chosen lists end to end.

    Returns where each then starts, with one more for the end, and the entries.
    """
    sizes = start[chosen + 1] - start[chosen]
    new_start = np.zeros(len(chosen) + 1, np.int32)
    np.cumsum(sizes, out=new_start[1:])
    return new_start, np.arange(new_start[-1]) + np.repeat(start[chosen] - new_start[:-1], sizes)


def widened(array: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy with room for at least `size` entries. The new ones are not set."""
    wider = np.empty(max(size, len(array)), array.dtype)
    wider[: len(array)] = array
    return wider
