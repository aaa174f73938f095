"""Lays one chain out in SeQUeNCe, runs it, and counts what it delivers."""

import heapq
import math
import random
from collections.abc import Generator, Iterable
from fractions import Fraction
from typing import Any

from sequence.components.optical_channel import ClassicalChannel, QuantumChannel
from sequence.constants import SECOND, SINGLE_HERALDED
from sequence.kernel.timeline import Timeline
from sequence.topology.node import BSMNode

from bellflow.simulation._chains import Chain
from bellflow.simulation._hardware import Hardware
from bellflow.simulation._routers import Router, protocols

# SeQUeNCe counts whole picoseconds, and its detectors have a dead time. So that any rates work,
# time is stretched until the chain's fastest link makes a pair in this many picoseconds.
_PERIOD = 10**9
_MESSAGE_DELAY = _PERIOD // 100
_IDEAL_STATION = {
    "encoding_type": SINGLE_HERALDED,
    "SingleHeraldedBSM": {"success_rate": 1, "detectors": [{"efficiency": 1}] * 2},
}


def run_chain(
    chain: Chain,
    hardware: Hardware,
    stops: Iterable[float],
    *,
    memories: int,
    coherence_time: float | None,
    seed: int,
) -> Generator[list[float], None, None]:
    """Run to each of `stops`, in seconds, and yield the fidelities delivered since the last."""
    if any(hop.rate == 0 for hop in chain.hops):
        yield from ([] for _ in stops)
        return
    fastest = Fraction(max(hop.rate for hop in chain.hops))
    stretch = float(fastest * _PERIOD / SECOND)
    seeds = random.Random(f"{seed} {chain.path_id}")
    with protocols(hardware.purification.protocol):
        timeline = Timeline()
        lifetime = coherence_time and coherence_time * stretch
        # Names are positions, which sort as text in the chain's order.
        routers = [
            Router(f"{position:04}", timeline, memories, lifetime, seeds.getrandbits(64))
            for position in range(len(chain.nodes))
        ]
        links = list(zip(routers, routers[1:], chain.hops, strict=False))
        stations = [
            _lay_link(
                start, end, int(_PERIOD * fastest / Fraction(hop.rate)), seeds.getrandbits(64)
            )
            for start, end, hop in links
        ]
        for swap in chain.swaps:
            _connect(routers[swap.at], routers[swap.left])
            _connect(routers[swap.at], routers[swap.right])
        timeline.init()

        receiver = _Receiver(routers[0], routers[-1])
        for swap in chain.swaps:
            left, right = routers[swap.left].name, routers[swap.right].name
            routers[swap.at].swap(left, right, swap.success, swap.werner)
        for (start, end, hop), station in zip(links, stations, strict=True):
            start.round_werner = end.round_werner = hardware.round_werner
            start.generate(end.name, station, hop.fidelity, hop.rounds, is_left_end=True)
            end.generate(start.name, station, hop.fidelity, hop.rounds, is_left_end=False)

        for stop in stops:
            timeline.stop_time = round(stop * stretch * SECOND)
            timeline.run()
            _drop_endless_events(timeline)
            yield receiver.take()


def _lay_link(start: Router, end: Router, period: int, seed: int) -> str:
    """Join two routers through a heralding station, and return its name."""
    name = f"{start.name}-{end.name}"
    station = BSMNode(name, start.timeline, [start.name, end.name], seed, _IDEAL_STATION)
    for router in (start, end):
        _Fibre(f"{router.name}~{name}", start.timeline, period).set_ends(router, name)
        _connect(router, station)
    _connect(start, end)
    return name


class _Fibre(QuantumChannel):  # type: ignore[misc]
    """Carries one photon every `period` picoseconds. None is lost, so that sets the link's rate.

    SeQUeNCe finds time bins in floating point, and at most rates the two ends come to disagree.
    """

    def __init__(self, name: str, timeline: Any, period: int) -> None:
        super().__init__(name, timeline, attenuation=0, distance=0, frequency=SECOND / period)
        self._period = period

    def time_to_timebin(self, time: int, frequency: float) -> int:
        return -(-time // self._period)

    def timebin_to_time(self, time_bin: int, frequency: float) -> int:
        return time_bin * self._period


def _connect(one: Any, other: Any) -> None:
    for sender, receiver in ((one, other), (other, one)):
        if receiver.name not in sender.cchannels:
            name = f"{sender.name}>{receiver.name}"
            channel = ClassicalChannel(name, sender.timeline, 0, _MESSAGE_DELAY)
            channel.set_ends(sender, receiver.name)


def _drop_endless_events(timeline: Any) -> None:
    """Each swap schedules its pair to expire at infinity. A long run would fill up with these."""
    events = timeline.events.data
    events[:] = [event for event in events if event.time < math.inf]
    heapq.heapify(events)


class _Receiver:
    """The application at both ends. It takes a pair once both know of it."""

    def __init__(self, source: Router, target: Router) -> None:
        self._fidelities: list[float] = []
        self._peers = {source.name: target, target.name: source}
        for router, peer in ((source, target), (target, source)):
            router.set_app(self)
            router.await_swaps(peer.name)

    def get_memory(self, info: Any) -> None:
        """SeQUeNCe calls this with each memory that no rule wants."""
        router = info.memory.owner
        peer = self._peers[router.name]
        if info.remote_node != peer.name or info.index not in router.purified:
            return
        far_memory = router.timeline.get_entity_by_name(info.remote_memo)
        far = peer.resource_manager.memory_manager.get_info_by_memory(far_memory)
        if far.state != "OCCUPIED":
            far_memory.bds_decohere()
            self._fidelities.append(float(info.memory.get_bds_state()[0]))
            router.resource_manager.update(None, info.memory, "RAW")
            peer.resource_manager.update(None, far_memory, "RAW")

    def take(self) -> list[float]:
        taken, self._fidelities = self._fidelities, []
        return taken
