"""Single-click settings: which curve rate = d (1 - w) each link lies on, and the points on it."""

import contextlib
import copy
import math
from collections.abc import Mapping

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow._shared.wording import Note, counted, some
from bellflow.errors import InvalidRequestError
from bellflow.formats.core import link_fibre
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.link_fibre import between

MAX_SIZE = 1000
_MOST_NOISE = 0.5  # 1 - w at the grid's fast end
_STEEP = 20  # a curve that reaches this many times the link's own rate is doubtful
_OF_ATTEMPTS = ("modes", "clock", "light_speed", "length_scale")
_OF_HERALDS = ("source_efficiency", "detector_efficiency", "attenuation")


def add(network: v1.Network, size: int, given: Mapping[str, float], context: ReadContext) -> None:
    """Give each link `size` settings. `given` has the d of any links, by id."""
    grid = _grid(size)
    model = link_fibre.saved_model(network)
    arcs = link_fibre.arc_lengths(network)
    of_fibre = []
    perfect = []
    steep = []
    for index, link in enumerate(network.links):
        name = link.id or str(index)
        if name in given:
            _add_settings(link, grid, given[name])
            continue
        if not link.HasField("capacity") or not link.HasField("quality"):
            raise InvalidRequestError(f"link {name!r} needs a capacity and a quality to give its d")
        length = arcs.get(index, link_fibre.length_of(link.fibre))
        if length is not None:
            context.applied.update(_OF_ATTEMPTS)
        # A modelled capacity is of two-photon heralding, and so is no point on the curve. Nor is a
        # stated one, if the curve through it would make more pairs than the fibre has attempts.
        if length is not None and (
            link_fibre.has_modelled_capacity(link)
            or _top_rate(link) > link_fibre.attempts(model, link.fibre, length)
        ):
            _add_settings(link, grid, link_fibre.single_click_slope(model, link.fibre, length))
            context.applied.update(_OF_HERALDS)
            of_fibre.append(link)
        elif (noise := _noise_of(link)) > 0:
            _add_settings(link, grid, link.capacity / noise)
            if length is None and _top_rate(link) > _STEEP * link.capacity:
                steep.append(link)
        elif noise == 0:
            perfect.append(link)
    _note_fibres(of_fibre, context.note)
    _note_doubts(perfect, steep, context.note)


def remove(network: v1.Network, note: Note) -> int | None:
    """Take off the settings that `add` made and return their number, unless they were changed."""
    size = max((sum(map(_is_click, link.settings)) for link in network.links), default=0)
    if not size:
        return None
    bare = copy.deepcopy(network)
    for link in bare.links:
        others = [setting for setting in link.settings if not _is_click(setting)]
        del link.settings[:]
        link.settings.extend(others)
    remade = copy.deepcopy(bare)
    with contextlib.suppress(InvalidRequestError):
        add(remade, size, {}, ReadContext(lambda _: None))
    if remade != network:
        note("the single-click settings are not the saved fibre model's, so they stay as they are")
        return None
    for link, plain in zip(network.links, bare.links, strict=True):
        link.CopyFrom(plain)
    return size


def _is_click(setting: v1.LinkSetting) -> bool:
    return setting.id.startswith("w=")


def _top_rate(link: v1.Link) -> float:
    """The fastest setting's rate on the curve through the link's own; 0 if there is no curve."""
    noise = _noise_of(link)
    return link.capacity * _MOST_NOISE / noise if noise > 0 else 0.0


def _noise_of(link: v1.Link) -> float:
    """The link's 1 - w."""
    if link.HasField("loss"):
        return -math.expm1(-max(link.loss, 0))
    return 4 * (1 - link.fidelity) / 3 if link.HasField("fidelity") else 1 - link.werner


def _grid(size: int) -> dict[str, float]:
    """Each setting's 1 - w by its id, rounded so that the id is short and exact."""
    if not isinstance(size, int) or not 1 <= size <= MAX_SIZE:
        raise InvalidRequestError(
            f"the single-click grid has size {size!r}; it must be a whole number from 1 to "
            f"{MAX_SIZE}"
        )
    noises = (float(f"{(k / size) ** 3 * _MOST_NOISE:.4g}") for k in range(1, size + 1))
    return {f"w={1 - noise:.15g}": noise for noise in noises}


def _add_settings(link: v1.Link, grid: dict[str, float], slope: float) -> None:
    own = {setting.id for setting in link.settings}
    for name, noise in grid.items():
        if name not in own:
            link.settings.add(id=name, capacity=slope * noise, werner=1 - noise)


def _note_fibres(links: list[v1.Link], note: Note) -> None:
    """`links` are those whose curve came from their fibre."""
    if too_fast := [link for link in links if not link_fibre.has_modelled_capacity(link)]:
        note(
            f"on {counted(len(too_fast), 'link')}, such as {between(too_fast[0])}, a single-click "
            "curve through the stated capacity would make more pairs than the fibre has attempts, "
            f"so the fibre model gives the curve; if links are multiplexed, give {mark('--modes')}"
        )
    if links:
        note(
            f"single-click settings are modelled from the fibre of {counted(len(links), 'link')}; "
            "they have only the protocol's own noise, so fidelity is overstated if there is more"
        )
    if stated := [link for link in links if not link_fibre.has_modelled_quality(link)]:
        worst = max(stated, key=_noise_of)
        note(
            f"the single-click settings ignore the quality given for {counted(len(stated), 'link')}"
            f", which is as low as fidelity {1 - 0.75 * _noise_of(worst):.4g} from "
            f"{between(worst)}, so fidelity and key are overstated if that noise would remain"
        )


def _note_doubts(perfect: list[v1.Link], steep: list[v1.Link], note: Note) -> None:
    if perfect:
        note(
            "a perfect link (w = 1) lies on no single-click curve, and gets no settings: "
            + some(perfect, 1, between)
        )
    if steep:
        link = max(steep, key=_top_rate)
        note(
            f"the single-click curve through the link from {between(link)} reaches "
            f"{_top_rate(link):,.6g} pairs/s; if its capacity came from the fibre model, or it "
            "makes fewer attempts than that, rates are overstated: read a file that has its length"
        )
