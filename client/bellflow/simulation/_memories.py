"""Each node's memories in SeQUeNCe, and the raw pairs that links put in them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sequence.components.memory import Memory
from sequence.constants import SECOND
from sequence.topology.node import Node

from bellflow.simulation._chains import Hop
from bellflow.simulation._formulas import werner_state
from bellflow.simulation._hardware import Hardware

# SeQUeNCe's coherence time is the mean time between Pauli errors. An error takes w to -w / 3,
# so w falls as exp(-4t / 3T), and its T is this many times the request's.
_COHERENCE_FACTOR = 4 / 3
_EQUAL_PAULI_ERRORS = [1 / 3] * 3


class Router(Node):  # type: ignore[misc]
    """A node, which counts the memories that hold a qubit, and the links that it attempts."""

    def __init__(self, name: str, timeline: Any, seed: int, hardware: Hardware, node: str) -> None:
        super().__init__(name, timeline, seed)
        self.coherence_time = hardware.coherence_time_at(node)
        self.qubits = hardware.qubits(node)
        self.single_interface = hardware.single_interface(node)
        self.held = 0
        self.most_held = 0
        self.attempting = 0

    def send_message(self, *_: Any) -> None:
        """The testbed reads each outcome, and makes it known after the step's pause."""


class _Memory(Memory):  # type: ignore[misc]
    def __init__(self, bank: "Bank") -> None:
        router = bank.router
        lifetime = router.coherence_time
        super().__init__(
            f"memory {len(router.timeline.entities)}",
            router.timeline,
            fidelity=1,
            frequency=0,
            efficiency=1,
            coherence_time=lifetime * _COHERENCE_FACTOR if lifetime else -1,
            wavelength=0,
            decoherence_errors=_EQUAL_PAULI_ERRORS if lifetime else None,
            cutoff_flag=False,
        )
        self.bank = bank
        self.router = router
        # SeQUeNCe asserts from this label that a pair is worth purifying, but a plan purifies even
        # a decayed one. Outcomes come from the states, not from the label.
        self.fidelity = 1


class Bank:
    """The memories at one end of one link of a path. They are made as they are needed."""

    def __init__(self, router: Router, position: int) -> None:
        self.router = router
        self.position = position
        self.held = 0
        self._free: list[_Memory] = []

    def take(self, age: float) -> _Memory:
        """A memory whose qubit has already decayed for `age` seconds."""
        self.held += 1
        self.router.held += 1
        self.router.most_held = max(self.router.most_held, self.router.held)
        memory = self._free.pop() if self._free else _Memory(self)
        memory.last_update_time = self.router.timeline.now() - age * SECOND
        return memory

    def put_back(self, memory: _Memory) -> None:
        self.held -= 1
        self.router.held -= 1
        self._free.append(memory)


class Pair(NamedTuple):
    """Two entangled memories. The left one is on the source's side."""

    left: _Memory
    right: _Memory

    def free(self) -> None:
        for memory in self:
            memory.bank.put_back(memory)


@dataclass(eq=False)
class Generation:
    """The making of raw pairs on one hop."""

    hop: Hop
    left: Bank
    right: Bank

    def has_room(self, memories: int) -> bool:
        return self.left.held < memories and self.right.held < memories

    def begin_attempts(self) -> None:
        """A circuit's attempts take a qubit and an interface at each end. Its rules leave both."""
        for router in (self.left.router, self.right.router):
            assert not (router.single_interface and router.attempting)
            router.attempting += 1
            router.most_held = max(router.most_held, router.held + router.attempting)
            assert router.most_held <= router.qubits

    def end_attempts(self) -> None:
        self.left.router.attempting -= 1
        self.right.router.attempting -= 1

    def make(self) -> Pair:
        """The pair has decayed while its herald came along the link."""
        pair = linked(self.left.take(self.hop.delay), self.right.take(self.hop.delay))
        keys = [memory.qstate_key for memory in pair]
        pair.left.timeline.quantum_manager.set(keys, werner_state(self.hop.fidelity))
        return pair


def linked(left: _Memory, right: _Memory) -> Pair:
    left.entangled_memory = {"node_id": right.router.name, "memo_id": right.name}
    right.entangled_memory = {"node_id": left.router.name, "memo_id": left.name}
    return Pair(left, right)
