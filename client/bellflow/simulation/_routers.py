"""A plan's rules as the rules of SeQUeNCe's routers.

Generation, purification and swapping are SeQUeNCe's own protocols, on Bell-diagonal states. Its
reservations would choose their own swap order and purify to a threshold, so they are not used.
"""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from sequence.constants import BELL_DIAGONAL_STATE_FORMALISM, SINGLE_HERALDED
from sequence.entanglement_management.generation import (
    EntanglementGenerationA,
    EntanglementGenerationB,
)
from sequence.entanglement_management.purification import PurificationProtocol
from sequence.entanglement_management.purification.bbpssw_bds import BBPSSW_BDS
from sequence.entanglement_management.purification.dejmps_bds import DEJMPS_BDS
from sequence.entanglement_management.swapping import EntanglementSwappingA, EntanglementSwappingB
from sequence.kernel.event import Event
from sequence.kernel.process import Process
from sequence.kernel.quantum_manager import QuantumManager
from sequence.resource_management import action_condition_set as stock
from sequence.resource_management.resource_manager import ResourceManager
from sequence.resource_management.rule_manager import Rule
from sequence.topology.node import QuantumRouter

from bellflow import v1

_HOLDING = ("ENTANGLED", "PURIFIED")  # the states of a memory whose pair is free to use
_RESERVATION = "plan"  # both ends of a link must name the same one


class Router(QuantumRouter):  # type: ignore[misc]
    """One position on a chain. Each of its links has `memories` memories of its own here."""

    def __init__(
        self, name: str, timeline: Any, memories: int, coherence_time: float | None, seed: int
    ) -> None:
        # With no cut-off, a pair decays for as long as it waits, but is never thrown away.
        array = {"coherence_time": coherence_time or -1, "cutoff_flag": False}
        super().__init__(name, timeline, 2 * memories, seed, {"MemoryArray": array})
        self.resource_manager = _PatientResourceManager(self, self.memo_arr_name)
        self.towards_source, self.towards_target = range(memories), range(memories, 2 * memories)
        self.round_werner = 1.0
        self.rounds_left: dict[str, int] = {}  # by memory name
        self.purified: set[int] = set()  # the memories with no round left

    def receive_message(self, src: str, msg: Any) -> None:
        if msg.receiver is not None:
            super().receive_message(src, msg)
            return
        # A station's herald. SeQUeNCe shows it to every waiting memory, which is slow.
        for protocol in self.protocols:
            if abs(getattr(protocol, "expected_time", math.inf) - msg.time) <= msg.resolution:
                protocol.received_message(src, msg)

    def set_rounds_left(self, memory: Any, rounds: int) -> None:
        self.rounds_left[memory.name] = rounds
        index = memory.memory_array.memory_name_to_index[memory.name]
        (self.purified.discard if rounds else self.purified.add)(index)

    def generate(
        self, peer: str, middle: str, fidelity: float, rounds: int, *, is_left_end: bool
    ) -> None:
        """Make pairs with a neighbour whenever a memory is free, and purify each `rounds` times."""
        memories = self.towards_target if is_left_end else self.towards_source
        for index in memories:
            self.components[self.memo_arr_name][index].raw_fidelity = fidelity
        begin = stock.eg_rule_action_request if is_left_end else stock.eg_rule_action_await

        def action(infos: list[Any], arguments: Any) -> Any:
            self.set_rounds_left(infos[0].memory, rounds)
            return begin(infos, arguments)

        def is_unfinished(info: Any, *_: Any) -> list[Any]:
            waits = info.state in _HOLDING and info.index not in self.purified
            return [info] if waits and info.index in memories else []

        def with_its_like(info: Any, manager: Any, _: Any) -> list[Any]:
            if is_unfinished(info):
                level = self.rounds_left[info.memory.name]
                for other in map(manager.__getitem__, memories):
                    holds = other is not info and other.state in _HOLDING
                    if holds and self.rounds_left[other.memory.name] == level:
                        return [info, other]
            return []

        self._load(
            action,
            stock.eg_rule_condition,
            memory_indices=memories,
            mid=middle,
            path=[peer, self.name, peer],
            index=1,
            name=self.name,
            reservation=_RESERVATION,
        )
        # The end with the greater name writes the purified state. It must be the one that asks,
        # and so starts last, or the other would draw its outcome from the new state.
        if rounds and self.name > peer:
            self._load(stock.ep_rule_action_request, with_its_like)
        elif rounds:
            self._load(stock.ep_rule_action_await, is_unfinished)

    def swap(self, left: str, right: str, success: float, werner: float) -> None:
        """Join pairs with `left` and `right`. Hold any shorter pair for another node's swap."""
        self.gate_fid = werner  # in a swap, SeQUeNCe multiplies the Werner parameter by it
        ready = {"memory_indices": self.purified, "fidelity": 0, "left": left, "right": right}
        self._load(
            stock.es_rule_action_A,
            stock.es_rule_condition_A,
            swapping_success_prob=success,
            **ready,
        )
        self._load(stock.es_rule_action_B, stock.es_rule_condition_B, **ready)

    def await_swaps(self, peer: str) -> None:
        """At an end of the chain: hold each pair for swaps until it reaches `peer`."""
        ready = {"memory_indices": self.purified, "fidelity": 0, "target_remote": peer}
        self._load(stock.es_rule_action_B, stock.es_rule_condition_B_end, **ready)

    def _load(
        self, action: Callable[..., Any], condition: Callable[..., Any], **arguments: Any
    ) -> None:
        rule = Rule(0, action, condition, arguments, arguments)
        rule.set_reservation(_RESERVATION)
        self.resource_manager.load(rule)


class _PatientResourceManager(ResourceManager):  # type: ignore[misc]
    """Keeps a request to make a pair until a memory is free for it.

    SeQUeNCe's refuses it, and the asker tries again at once, which takes most of a run's time.
    """

    def __init__(self, owner: Router, memory_array_name: str) -> None:
        super().__init__(owner, memory_array_name)
        self._kept: deque[tuple[str, Any]] = deque()

    def received_message(self, src: str, msg: Any) -> None:
        to_generate = getattr(msg, "req_condition_func", None) is stock.eg_match_func
        if to_generate and stock.eg_match_func(self.waiting_protocols, msg.req_args) is None:
            self._kept.append((src, msg))
        else:
            super().received_message(src, msg)

    def send_request(self, protocol: Any, req_dst: str | None, *request: Any) -> None:
        super().send_request(protocol, req_dst, *request)
        if self._kept and req_dst is None and isinstance(protocol, EntanglementGenerationA):
            again = Process(self, "received_message", list(self._kept.popleft()))
            self.owner.timeline.schedule(Event(self.owner.timeline.now(), again))

    def _record_memory_update(self) -> None:
        """Skip SeQUeNCe's metric, which counts all memories at every change."""


class _PlannedRound(PurificationProtocol):  # type: ignore[misc]
    """What a plan adds to either protocol: a count of rounds, and the model's noise."""

    def start(self) -> None:
        # SeQUeNCe asserts that purifying is worthwhile, but a plan purifies even a decayed pair.
        # This figure is only a label: the outcome comes from the states.
        self.kept_memo.fidelity = self.meas_memo.fidelity = 1
        super().start()
        self.owner.set_rounds_left(self.kept_memo, self.owner.rounds_left[self.kept_memo.name] - 1)

    def purification_res(self) -> tuple[float, Any]:
        # A router has one gate fidelity, and here it is the swap's.
        own, peer = self.owner, self.owner.timeline.get_entity_by_name(self.remote_node_name)
        swap_gates = own.gate_fid, peer.gate_fid
        own.gate_fid = peer.gate_fid = 1
        success, state = super().purification_res()
        own.gate_fid, peer.gate_fid = swap_gates
        noisy = own.round_werner * state + (1 - own.round_werner) / 4
        return min(max(success, 0.5), 1), noisy  # rounding can leave the range that it asserts


@PurificationProtocol.register(f"bellflow {v1.Protocol.PROTOCOL_BBPSSW}")
class _BBPSSW(_PlannedRound, BBPSSW_BDS):  # type: ignore[misc]
    pass


@PurificationProtocol.register(f"bellflow {v1.Protocol.PROTOCOL_DEJMPS}")
class _DEJMPS(_PlannedRound, DEJMPS_BDS):  # type: ignore[misc]
    pass


@contextlib.contextmanager
def protocols(purification: v1.Protocol.ValueType) -> Iterator[None]:
    """Select the protocols. SeQUeNCe keeps its choices in globals, so put them back after."""
    choices = [
        (QuantumManager, "_global_formalism", BELL_DIAGONAL_STATE_FORMALISM),
        (EntanglementGenerationA, "_global_type", SINGLE_HERALDED),
        (EntanglementGenerationB, "_global_type", SINGLE_HERALDED),
        (EntanglementSwappingA, "_global_formalism", BELL_DIAGONAL_STATE_FORMALISM),
        (EntanglementSwappingB, "_global_formalism", BELL_DIAGONAL_STATE_FORMALISM),
        (PurificationProtocol, "_global_formalism", f"bellflow {purification}"),
    ]
    with contextlib.ExitStack() as undo:
        for owner, name, choice in choices:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, choice)
        yield
