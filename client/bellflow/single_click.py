"""Link settings for single-click generation, which trades fidelity for rate: rate = d (1 - w).

The model is that of Vardoyan and Wehner, "Quantum Network Utility Maximization".
"""

import math
import warnings
from collections.abc import Callable, Mapping

from bellflow import v1
from bellflow.errors import InvalidRequestError

MAX_SIZE = 1000


def with_single_click(
    network: v1.Network,
    size: int = 16,
    *,
    d: float | Mapping[str, float] | None = None,
    on_note: Callable[[str], None] | None = None,
) -> v1.Network:
    """A copy of the network in which each link has `size` settings on the curve rate = d (1 - w).

    They stand at 1 - w = (k / size)^3 / 2 for k = 1 to size, so they crowd towards w = 1, which
    long paths need, and doubling `size` keeps every point. Each is named like `w=0.9375`.

    `d` is in pairs/s: one for all links, or by link id. By default it is the link's capacity /
    (1 - w), which puts the link's own setting on the curve. No curve passes through a perfect link
    (w = 1): without a `d` it gets no settings, and `on_note` (default: a warning) says so.
    """
    if not isinstance(size, int) or not 1 <= size <= MAX_SIZE:
        raise InvalidRequestError(
            f"the single-click grid has size {size!r}; it must be a whole number from 1 to "
            f"{MAX_SIZE}"
        )
    tuned = v1.Network()
    tuned.CopyFrom(network)
    ids = [link.id or str(index) for index, link in enumerate(tuned.links)]
    given = d if isinstance(d, Mapping) else {} if d is None else dict.fromkeys(ids, d)
    _check_slopes(given, ids)
    grid = _grid(size)
    perfect = []
    for name, link in zip(ids, tuned.links, strict=True):
        if name in given:
            _add_settings(link, grid, given[name])
        elif not link.HasField("capacity") or not link.HasField("quality"):
            raise InvalidRequestError(f"link {name!r} needs a capacity and a quality to give its d")
        elif (noise := _noise(link)) > 0:
            _add_settings(link, grid, link.capacity / noise)
        elif noise == 0:
            perfect.append(link)
    if perfect:
        note = (
            "a perfect link (w = 1) lies on no single-click curve, and gets no settings: "
            f"{perfect[0].source!r} to {perfect[0].target!r}"
            + (f" and {len(perfect) - 1:,} more" if len(perfect) > 1 else "")
        )
        if on_note:
            on_note(note)
        else:
            warnings.warn(note, stacklevel=2)
    return tuned


def _check_slopes(slopes: Mapping[str, float], ids: list[str]) -> None:
    if strangers := slopes.keys() - set(ids):
        raise InvalidRequestError(f"d names the link {strangers.pop()!r}, which the network lacks")
    for slope in slopes.values():
        if not 0 <= slope < math.inf:
            raise InvalidRequestError(f"d is {slope}; it must be finite and at least 0")


def _grid(size: int) -> dict[str, float]:
    """Each setting's 1 - w by its id, rounded so that the id is short and exact."""
    noises = (float(f"{(k / size) ** 3 / 2:.4g}") for k in range(1, size + 1))
    return {f"w={1 - noise:.15g}": noise for noise in noises}


def _noise(link: v1.Link) -> float:
    """The link's 1 - w."""
    if link.HasField("loss"):
        return -math.expm1(-max(link.loss, 0))
    return 4 * (1 - link.fidelity) / 3 if link.HasField("fidelity") else 1 - link.werner


def _add_settings(link: v1.Link, grid: dict[str, float], slope: float) -> None:
    own = {setting.id for setting in link.settings}
    for name, noise in grid.items():
        if name not in own:
            link.settings.add(id=name, capacity=slope * noise, werner=1 - noise)
