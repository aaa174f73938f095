"""Link settings for single-click generation, which trades fidelity for rate: rate = d (1 - w).

The model is that of Vardoyan and Wehner, "Quantum Network Utility Maximization".
"""

import math
import warnings
from collections.abc import Callable, Mapping

from bellflow import v1
from bellflow.errors import FormatError, InvalidRequestError
from bellflow.formats import click_settings
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.link_fibre import check_fibres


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

    Args:
        network: The network, which is left as it is.
        size: How many settings each link gets, from 1 to 1000.
        d: In pairs/s: one for all links, or by link id. By default the curve passes through the
            link's own setting. It comes from the link's `fibre` instead if the capacity was
            modelled, or if that curve would make more pairs than the fibre has attempts.
        on_note: Told of curves that come from a fibre or are doubtful, and of perfect links
            (w = 1), which have none and get no settings. Default: a warning.

    Returns:
        The copy.

    Raises:
        InvalidRequestError: `size` or `d` is out of range, or a link has nothing to give its d.
    """
    tuned = v1.Network()
    tuned.CopyFrom(network)
    ids = [link.id or str(index) for index, link in enumerate(tuned.links)]
    given = d if isinstance(d, Mapping) else {} if d is None else dict.fromkeys(ids, d)
    _check_slopes(given, ids)
    try:
        check_fibres(network)
    except FormatError as error:
        raise InvalidRequestError(str(error)) from None
    notes: list[str] = []
    click_settings.add(tuned, size, given, ReadContext(on_note or notes.append))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return tuned


def _check_slopes(slopes: Mapping[str, float], ids: list[str]) -> None:
    if strangers := slopes.keys() - set(ids):
        raise InvalidRequestError(f"d names the link {strangers.pop()!r}, which the network lacks")
    for slope in slopes.values():
        if not 0 <= slope < math.inf:
            raise InvalidRequestError(f"d is {slope}; it must be finite and at least 0")
