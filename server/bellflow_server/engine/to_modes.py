"""Checks links' settings and the purification, and turns them into the solver's modes."""

import bisect
from dataclasses import dataclass

import numpy as np

from bellflow import v1
from bellflow_server.engine import fields, ranges
from bellflow_server.engine.faults import Faults
from bellflow_server.engine.link_table import LinkTable, MessageTable
from bellflow_server.engine.to_circuits import CircuitHardware
from bellflow_server.limits import Limits, refusal
from bellflow_server.solver.model import Circuits, Decay, Floats, Modes
from bellflow_server.solver.modes import (
    Memories,
    Purification,
    Settings,
    build_modes,
    circuit_modes,
    decaying_modes,
    plain_modes,
)

_LINKS = "problem.network.links"
_PURIFICATION = "problem.network.purification"
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class NamedModes:
    modes: Modes
    decay: Decay | None
    circuits: Circuits | None
    ideal_loss: Floats  # by mode, if memories did not decay
    ways: int  # for each setting: one more than the most rounds
    setting_ids: list[str]  # as in Settings; empty with no settings or purification

    def hop(self, mode: int) -> tuple[str, int]:
        """Its setting's id, and its rounds."""
        setting, rounds = divmod(mode, self.ways)
        return self.setting_ids[setting] if self.setting_ids else "", rounds

    def find(self, link: int, setting: str, rounds: int) -> int:
        """The mode, or -1 if there is none."""
        first, end = (self.modes.first[link : link + 2] // self.ways).tolist()
        ids = self.setting_ids[first:end] if self.setting_ids else [""]
        if setting not in ids or not 0 <= rounds < self.ways:
            return -1
        return int(first + ids.index(setting)) * self.ways + rounds


def to_modes(
    network: v1.Network,
    links: LinkTable,
    own: Settings,
    memories: Memories | None,
    hardware: CircuitHardware | None,
    limits: Limits,
    faults: Faults,
) -> NamedModes:
    """`own` has each link's own setting alone."""
    purification = _purification(network, faults)
    ways = purification.max_rounds + 1
    if links.setting_count or network.HasField("purification"):
        if (count := (len(links) + links.setting_count) * ways) > limits.max_modes:
            found = f"{count:,} ways to run its links, counting each setting and number of rounds"
            raise refusal("problem.network", found, limits, "max_modes")
        settings, ids = _settings(links, own, limits, faults)
        ideal = build_modes(settings, purification)
    else:
        settings = own
        ids = []
        ideal = plain_modes(own)
    modes, decay, circuits = ideal, None, None
    if memories and hardware:
        modes, times = circuit_modes(settings, purification, memories, hardware.delay)
        circuits = Circuits(
            qubits=hardware.qubits,
            single_interface=hardware.single_interface,
            decay_rate=memories.node_rate,
            delay=hardware.delay,
            swap_time=memories.swap_time,
            mode_time=times,
            mode_rounds=np.arange(len(times), dtype=np.int32) % ways,
        )
    elif memories:
        modes, decay = decaying_modes(settings, purification, memories)
    return NamedModes(modes, decay, circuits, ideal_loss=ideal.loss, ways=ways, setting_ids=ids)


def _purification(network: v1.Network, faults: Faults) -> Purification:
    if not network.HasField("purification"):
        return Purification()
    message = network.purification
    faults.check_enum(f"{_PURIFICATION}.protocol", message.protocol, v1.Protocol, zero=False)
    noise = message.round_werner if message.HasField("round_werner") else 1.0
    faults.check(f"{_PURIFICATION}.round_werner", noise, ranges.FRACTION)
    if not 0 <= message.max_rounds <= _MOST_ROUNDS:
        complaint = f"is {message.max_rounds}; it must be from 0 to {_MOST_ROUNDS}"
        faults.add(f"{_PURIFICATION}.max_rounds", complaint)
        return Purification()
    return Purification(message.max_rounds, message.protocol == v1.Protocol.PROTOCOL_BBPSSW, noise)


def _settings(
    links: LinkTable, own: Settings, limits: Limits, faults: Faults
) -> tuple[Settings, list[str]]:
    if not links.setting_count:
        return own, [""] * len(links)
    counts = [len(link.settings) for link in links.rows]
    if (most := max(counts)) > limits.max_settings:
        field = f"{_LINKS}[{counts.index(most)}].settings"
        raise refusal(field, f"{most:,} settings", limits, "max_settings")
    starts = np.cumsum([0, *counts]).tolist()
    table = MessageTable([setting for link in links.rows for setting in link.settings])

    def row(index: int) -> str:
        link = bisect.bisect_right(starts, index) - 1
        return f"{_LINKS}[{link}].settings[{index - starts[link]}]"

    given = table.column("id")
    ids = []
    fields.check_lengths(lambda index: f"{row(index)}.id", given, limits)
    for index in (index for index, name in enumerate(given) if not name):
        faults.add(f"{row(index)}.id", "is missing; the empty id is the link's own setting")
    for link in range(len(links)):
        names = given[starts[link] : starts[link + 1]]
        ids += ["", *names]
        fields.check_unique(f"{_LINKS}[{link}].settings", names, faults)
    capacity = np.insert(fields.capacities(table, row, faults), starts[:-1], own.capacity)
    loss = np.insert(fields.losses(table, row, faults), starts[:-1], own.loss)
    first = (np.arange(len(starts)) + starts).astype(np.int32)
    return Settings(first, capacity, loss), ids
