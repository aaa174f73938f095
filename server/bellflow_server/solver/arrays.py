"""Array steps that come so often that NumPy's general forms of them would show in the time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellflow_server.solver.model import Ints


def indices_of(mask: NDArray[Any]) -> Ints:
    return mask.nonzero()[0].astype(np.int32)


def distinct(indices: Ints) -> Ints:
    """Sorted."""
    return indices_of(np.bincount(indices) > 0)


def widened(array: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy with room for at least `size` entries. The new ones are not set."""
    wider = np.empty(max(size, len(array)), array.dtype)
    wider[: len(array)] = array
    return wider
